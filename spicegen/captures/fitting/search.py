"""Leads multiple shooting from a rough guess to the fit: first guesses of the states, then continuation."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy
from scipy.spatial import KDTree

from spicegen.captures.fitting.record import Record
from spicegen.captures.fitting.shooting import Point, Prior, Shooting, is_driven
from spicegen.core.errors import SimulationError
from spicegen.core.types import Array
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.symbolic import TIME
from spicegen.ode.compiled import solve_compiled
from spicegen.ode.model import Model
from spicegen.signals.trajectory import Trajectory

_SLACKS = 100.0, 10.0
_PHASES, _OPENING_WINDOWS = 8, 24
_LAGS = np.array([0.0, 0.5, 1.0, 1.5])  # In windows.


def best_fit(model: Model, record: Record, priors: Mapping[str, Prior]) -> tuple[Shooting, Point]:
    """Fit the parameters in `priors`, with loosely joined windows first and tightly joined ones last."""
    run = _survey(model, record)
    states = np.array([run[name] for name in model.states])
    scales = np.maximum(states.std(axis=1), 1e-3 * np.abs(states).max(axis=1))
    for name, spread in zip(record.signals, record.spread, strict=True):
        if name in model.states:
            scales[model.states.index(name)] = spread
    whole = Shooting(model, record, priors, np.where(scales > 0, scales, 1.0))
    point = whole.point(np.clip(_first_guess(model, record, run), *model.bound_values()), 0.0)
    if driven := is_driven(model):
        point = _in_step_with_drive(whole, point)
    for slack in _SLACKS[driven:]:
        point, _ = replace(whole, slack=slack).solve(point, enough=5)
    return whole, whole.solve(point)[0]


def guess_states(model: Model, record: Record) -> Array:
    """Guess each window's states from a run at the model's own values."""
    return _first_guess(model, record, _survey(model, record))


def states_from_reset(model: Model, record: Record) -> Array:
    """Take each window's states from the model's run at the same time."""
    begins = record.time[: -1 : record.width]
    times = np.linspace(0, record.time[-1], 20 * len(begins))
    run = solve_compiled(
        model.with_values(stop=float(times[-1])), tolerance=1e-7, times=np.union1d(times, begins)
    )
    return np.column_stack([np.interp(begins, run.time, run[name]) for name in model.states])


def _survey(model: Model, record: Record) -> Trajectory:
    """Run the model at the guessed values, for as long as it will go."""
    duration = float(np.ptp(record.time))
    for stop in max(duration, model.stop) * np.array([1, 0.1, 0.01]):
        with suppress(SimulationError):
            times = np.linspace(0, stop, 20_000)
            return solve_compiled(model.with_values(stop=float(stop)), tolerance=1e-7, times=times)
    raise SimulationError(
        f"{model.name} cannot be solved at the guessed values. Give closer ones with --set."
    )


def _first_guess(model: Model, record: Record, run: Trajectory) -> Array:
    """Take each window's states from where the model's own run looks most like it."""
    begins, smooth = record.time[: -1 : record.width], record.smooth
    lags = _LAGS * np.ptp(record.time) / record.windows

    def delays(times: Array, time: Array, rows: Array) -> Array:
        scaled = rows / record.spread[:, None]
        return np.column_stack([np.interp(times + lag, time, row) for row in scaled for lag in lags])

    known = delays(run.time, run.time, np.nan_to_num([run[name] for name in record.signals]))
    nearest = KDTree(known).query(delays(begins, record.time, smooth))[1]
    starts = np.column_stack([run[name][nearest] for name in model.states])
    for name, row in zip(record.signals, smooth, strict=True):
        if name in model.states:
            starts[:, model.states.index(name)] = row[: -1 : record.width]
    return starts


def _in_step_with_drive(whole: Shooting, point: Point) -> Point:
    """Find the drive's phase on the first windows, and then take in more and more of them."""
    count = len(whole.priors)

    def opening(windows: int, shared: Array, known: Array) -> tuple[Point, float]:
        part = replace(whole, record=whole.record.first(windows), slack=_SLACKS[1])
        starts = np.vstack((known, point.starts[len(known) : part.record.windows]))
        return part.solve(Point(starts, shared), iterations=12, enough=5)

    trials = []
    for begins in _trigger_times(whole.model, float(whole.record.time[0])):
        shared = point.shared.copy()
        shared[count] = begins
        trials.append(opening(_OPENING_WINDOWS, shared, point.starts[:0]))
    best = min(trials, key=lambda trial: trial[1])[0]
    while len(best.starts) < len(point.starts):
        best = opening(3 * len(best.starts), best.shared, best.starts)[0]
    return best


def _trigger_times(model: Model, first: float) -> list[float]:
    """List model times for the first sample: that of a trigger on the reset, and phases of each sine."""
    waves = {wave for rate in model.equations.values() for wave in rate.atoms(sympy.sin, sympy.cos)}
    speeds = {wave.args[0].diff(TIME) for wave in waves if wave.has(TIME)}
    constant = [each for each in speeds if each.free_symbols <= set(model.parameter_symbols)]
    omegas = sorted({abs(evaluate(each, model.parameters)) for each in constant} - {0.0})
    times = [max(first, 0.0)]
    if omegas:
        count = min(round(_PHASES * omegas[-1] / omegas[0]) * len(omegas), 8 * _PHASES)
        times += list(2 * np.pi / omegas[0] * (1 + len(omegas) * np.arange(count) / count))
    return times
