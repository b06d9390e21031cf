"""The measures of sampled runs: those of the circuit engine and of the reference solver."""

import math

import numpy as np

from spicegen.core.types import Array
from spicegen.ode.model import Model, ResetRule
from spicegen.signals.trajectory import Trajectory
from spicegen.sweep.measures import WORDS, Ragged, Readings
from spicegen.sweep.plan import Plan

PROMINENCE = 1e-4
"""For ngspice's runs."""


def read_waveform(plan: Plan, run: Trajectory, model: Model | None, prominence: float) -> Readings:
    """Read one point's run. A peak must stand out by `prominence`, as a share of the signal's size."""
    nothing, transient = np.empty(0), plan.transient
    energies = plan.model.energies if "energy" in plan.measures else {}
    rule, spikes = plan.spikes if plan.counts_spikes else None, nothing
    if isinstance(rule, ResetRule):
        spikes = run.spike_times
    elif rule:
        spikes = rule.times(run)
    peaks = _peaks(run.time, run[plan.signal], transient, prominence) if "peaks" in plan.measures else nothing
    return Readings(
        np.array([[run[state][-1] for state in plan.finals]]),
        Ragged.of([peaks]),
        Ragged.of([spikes[spikes >= transient]]),
        np.array([[_time_mean(*_after(run.time, run[name], transient)) for name in energies]]),
        np.empty((1, 0, 0)),
        np.array([[run[state][-1] for state in plan.model.states if plan.keeps_ends]]),
        np.array([pattern_of(plan, run, model, prominence) if "pattern" in plan.measures else ()]),
    )


def pattern_of(plan: Plan, run: Trajectory, model: Model | None, prominence: float) -> tuple[float, ...]:
    """Return the `PATTERN_COLUMNS` of a run, as `analyse` judges it. `model` has its equations, if known."""
    from spicegen.analysis.firing import judge, without_drift

    signal, rule = plan.signal if plan.is_typed else plan.chosen_signal, plan.spikes
    levels = () if rule is None or rule in plan.model.spikes else (rule.threshold, rule.rearm_level)
    pattern = judge(run, model, signal, plan.transient, *levels)
    cycles = 0 if pattern.order == "rest" else math.nan
    if period := pattern.period:
        shown, name = (
            (run, plan.signal)
            if model is None
            else without_drift(run, model, plan.signal, plan.transient, signal is None)
        )
        time, values = _after(shown.time, shown[name], plan.transient)
        cycles = _count_in_period(time[_tops(values, prominence * np.abs(shown[name]).max())], period)
    return WORDS.index(pattern.name), WORDS.index(pattern.order), cycles, period or math.nan


def _count_in_period(times: Array, period: float) -> int:
    """Count the peaks in a late period that ends in the widest gap between two, so that none is on an end."""
    if len(times) < 2:
        return len(times)
    gaps = np.where(times[1:] > times[-1] - period, np.diff(times), 0)
    end = times[np.argmax(gaps)] + gaps.max() / 2
    return int(np.count_nonzero((times > end - period) & (times <= end)))


def _time_mean(time: Array, values: Array) -> float:
    from spicegen.analysis.signals import time_mean  # The analyses import SciPy, which is slow.

    return time_mean(time, values)


def _after(time: Array, values: Array, transient: float) -> tuple[Array, Array]:
    first = np.searchsorted(time, transient, side="right")
    return np.append(transient, time[first:]), np.append(np.interp(transient, time, values), values[first:])


def _peaks(time: Array, values: Array, transient: float, prominence: float) -> Array:
    margin = prominence * np.abs(values).max()
    time, values = _after(time, values, transient)
    return _vertices(time, values, _tops(values, margin))


def _tops(values: Array, margin: float) -> np.ndarray:
    """The rule of the compiled kernels: a maximum counts once the signal has fallen clearly from it."""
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
    return np.array(tops, np.intp)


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
