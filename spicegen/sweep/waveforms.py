"""The measures of sampled runs: those of the circuit engine and of the reference solver."""

from collections.abc import Sequence

import numpy as np

from spicegen.core.types import Array
from spicegen.signals.trajectory import Trajectory
from spicegen.sweep.measures import Ragged, Readings
from spicegen.sweep.plan import Plan

PROMINENCE = 1e-4
"""For ngspice's runs."""


def read_waveforms(plan: Plan, runs: Sequence[Trajectory], prominence: float) -> Readings:
    """A peak must stand out by `prominence`, as a share of the signal's size."""
    nothing, transient = np.empty(0), plan.transient
    energies = plan.model.energies if "energy" in plan.measures else {}
    spikes = (plan.spikes.times(run) if plan.spikes else nothing for run in runs)
    return Readings(
        np.array([[run[state][-1] for state in plan.finals] for run in runs]),
        Ragged.of(
            _peaks(run.time, run[plan.signal], transient, prominence) if "peaks" in plan.measures else nothing
            for run in runs
        ),
        Ragged.of(times[times >= transient] for times in spikes),
        np.array(
            [[_time_mean(*_after(run.time, run[name], transient)) for name in energies] for run in runs]
        ),
        np.empty((len(runs), 0, 0)),
        np.array([[run[state][-1] for state in plan.model.states if plan.keeps_ends] for run in runs]),
    )


def _time_mean(time: Array, values: Array) -> float:
    from spicegen.analysis.signals import time_mean  # The analyses import SciPy, which is slow.

    return time_mean(time, values)


def _after(time: Array, values: Array, transient: float) -> tuple[Array, Array]:
    first = np.searchsorted(time, transient, side="right")
    return np.append(transient, time[first:]), np.append(np.interp(transient, time, values), values[first:])


def _peaks(time: Array, values: Array, transient: float, prominence: float) -> Array:
    """The rule of the compiled kernels: a maximum counts once the signal has fallen clearly from it."""
    margin = prominence * np.abs(values).max()
    time, values = _after(time, values, transient)
    climbs = np.diff(values) > 0
    turns = [*(np.flatnonzero(climbs[1:] != climbs[:-1]) + 1).tolist(), len(values) - 1]
    tops, rising, extreme = [], False, 0
    for turn in turns:
        if (values[turn] > values[extreme]) == rising:
            extreme = turn
        elif abs(values[turn] - values[extreme]) > margin:
            if rising:
                tops.append(extreme)
            rising, extreme = not rising, turn
    return _vertices(time, values, np.array(tops, np.intp))


def _vertices(time: Array, values: Array, tops: np.ndarray) -> Array:
    """The top of the parabola through each highest sample and its neighbours."""
    before, after = time[tops] - time[tops - 1], time[tops + 1] - time[tops]
    rise, fall = values[tops] - values[tops - 1], values[tops] - values[tops + 1]
    with np.errstate(all="ignore"):
        bend = (rise / before + fall / after) / (before + after)
        gain = (rise / before - bend * before) ** 2 / (4 * bend)
    # Very uneven steps mark a corner, which no parabola fits.
    smooth = (before < 4 * after) & (after < 4 * before) & np.isfinite(gain)
    return values[tops] + np.where(smooth, gain, 0.0)
