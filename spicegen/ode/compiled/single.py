"""One run of a model through the compiled kernels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy
from numpy.typing import ArrayLike

from spicegen.core import progress
from spicegen.core.errors import InputError, SpicegenError
from spicegen.core.limits import TIME_STEPS
from spicegen.core.types import Array
from spicegen.expressions.derivatives import derivative
from spicegen.ode.compiled.batch import Batch
from spicegen.ode.compiled.layout import Status
from spicegen.ode.compiled.outcome import Outcome
from spicegen.ode.compiled.request import Controls, Request, tangent_tolerance
from spicegen.ode.failures import blow_up, pile_up, refuse_if_too_many_steps, sliding, too_long
from spicegen.ode.model import Model
from spicegen.ode.scales import Pass, solve_to_scale
from spicegen.ode.sliding import SLIDING_TOLERANCE
from spicegen.signals.trajectory import Trajectory

TOLERANCE = 1e-10
_FIRST_SAMPLES = 5000  # Enough to judge a run's pace by.


def solve_compiled(
    model: Model, *, tolerance: float = TOLERANCE, times: ArrayLike | None = None
) -> Trajectory:
    """Integrate from 0 to the model's stop time, with error control, in machine code.

    The states come at `times`, or else wherever straight lines between them need a sample. Spike times are
    located on the solver's own polynomials, whatever the sampling.
    """
    wanted = None if times is None else _checked_times(times, model.stop)

    def integrate(done: Pass) -> Trajectory:
        if wanted is None:
            first, *others = compiled_blocks(done, tolerance, np.empty(0), advance)
            table = np.concatenate([first, *(block[1:] for block in others)])
            time, states = table[:, 0].copy(), np.clip(table[:, 1:], *model.bound_values()).T.copy()
        else:
            time, states = wanted, states_at(done, wanted, tolerance, advance)
        info = {"engine": "ode", "method": "compiled", "tolerance": tolerance}
        return replace(done.model.trajectory(time, states, info), spike_times=done.spike_times)  # type: ignore[arg-type]

    with progress.task(f"Solving {model.name}") as advance:
        return solve_to_scale(model, integrate)


def states_at(
    done: Pass, times: Array, tolerance: float, advance: progress.Advance = lambda share: None
) -> Array:
    """Make one pass, and return a row for each state."""
    batch = _waveform_batch(done, tolerance)
    states = batch.sample_at(times, [0, len(times)])
    *_, outcome = _outcomes(done, batch, advance)
    states[times == done.model.stop] = outcome.final[0]
    return np.clip(states, *done.model.bound_values()).T.copy()


def compiled_blocks(done: Pass, tolerance: float, grid: Array, advance: progress.Advance) -> Iterator[Array]:
    """Yield rows of time and states: the samples that straight lines need, and those at the `grid`.

    Each block begins with the last row of the one before.
    """
    batch, last = _waveform_batch(done, tolerance), np.array([[0.0, *done.model.start.values()]])
    batch.sample_freely()
    on_grid, passed, count, under_way = batch.sample_at(grid, [0, len(grid)]), 0, 0, 0.0
    for outcome in _outcomes(done, batch, advance):
        if not len(own := batch.take_samples()[:, 1:]):
            continue
        if len(outcome.points):
            own[own[:, 0] == done.model.stop, 1:] = outcome.final[0]
        reached = int(np.searchsorted(grid, own[-1, 0], side="right"))
        block = np.concatenate((last, np.column_stack((grid[passed:reached], on_grid[passed:reached])), own))
        block = block[np.argsort(block[:, 0], kind="stable")]
        last, passed, count = block[-1:], reached, count + len(own)
        yield block[np.append(np.diff(block[:, 0]) > 0, True)]
        under_way = under_way or last[0, 0] * (count > _FIRST_SAMPLES)
        refuse_if_too_many_steps(count, last[0, 0], under_way, done.model.stop)
        TIME_STEPS.check(count, "Shorten the run")


def _waveform_batch(done: Pass, tolerance: float) -> Batch:
    controls = Controls(tolerance)
    for rule in done.model.spikes[:1]:
        controls = Controls(tolerance, threshold=rule.threshold, rearm=rule.rearm_level)
    return _batch(done, Request.waveforms(done.model), controls)


def _batch(done: Pass, request: Request, controls: Controls) -> Batch:
    model = done.model
    if model.is_smoothed:
        controls = replace(controls, tolerance=min(controls.tolerance, SLIDING_TOLERANCE))
    parameters, starts = np.array([list(model.parameters.values())]), np.array([list(model.start.values())])
    return Batch(model, request, controls, parameters, starts, done.scales[None], done.most_steps)


def _outcomes(done: Pass, batch: Batch, advance: progress.Advance) -> Iterator[Outcome]:
    """Run one point. Only the last outcome holds it."""
    for outcome in batch.run():
        advance(batch.partial_progress)
        if len(outcome.points):
            done.steps, done.sizes, done.spike_times = (
                outcome.attempts[0],
                outcome.sizes[0],
                outcome.events[:, 2].copy(),
            )
            if outcome.status[0] != Status.DONE:
                raise failure(done.model, outcome, 0, done.scales)
        yield outcome


def tangent_growth(
    model: Model, times: ArrayLike, count: int, tolerance: float = 1e-9
) -> tuple[Array, Array]:
    """Measure the growth of `count` orthonormalised tangent vectors in each interval of `times`.

    Return its logarithm, one row for each interval, and the integral of the Jacobian's trace. The run starts
    at 0, so the first time ends the transient. At a switch that depends on the state, the vectors are
    deflected as neighbouring orbits are; the trace leaves that out. Where a state comes to rest on a bound,
    one direction collapses, and its growth is hugely negative or -inf.
    """
    model.require_no_delays("a Lyapunov exponent")
    if not 1 <= count <= (most := len(model.states) - len(model.timers)):
        raise InputError(f"{model.name} has {most} exponents. Ask for 1 to as many, not {count}.")
    marks = _checked_times(times, model.stop)

    def integrate(done: Pass) -> Array:
        rates = zip(done.model.rates, model.state_symbols, strict=True)
        divergence = sympy.Add(*(derivative(rate, state) for rate, state in rates))
        controls = Controls(tangent_tolerance(model, tolerance), milestones=tuple(marks))
        batch = _batch(done, Request(integrands=(divergence,), vectors=count), controls)
        *_, outcome = _outcomes(done, batch, advance)
        return outcome.sums(len(marks))[0]

    with progress.task(f"Solving {model.name}") as advance:
        sums = solve_to_scale(model, integrate)
    return sums[1:, :count], np.diff(sums[:, count])


def failure(model: Model, outcome: Outcome, row: int, scales: Array) -> SpicegenError:
    """Explain why a point did not reach its stop time."""
    status, time, state = outcome.status[row], float(outcome.time[row]), outcome.final[row]
    if status == Status.PILES_UP:
        return pile_up(model, time, state)
    if status == Status.CHATTERS:
        return sliding(model, time, state, outcome.sizes[row])
    return too_long(time) if status == Status.TOO_LONG else blow_up(model, time, state, scales.tolist())


def _checked_times(times: ArrayLike, stop: float) -> Array:
    wanted = np.atleast_1d(np.asarray(times, float))
    inside = wanted.ndim == 1 and len(wanted) and wanted[0] >= 0 and wanted[-1] <= stop * (1 + 1e-12)
    if not (inside and np.all(np.diff(wanted) >= 0)):
        raise InputError(f"the run covers 0 to {stop:g}. Ask for increasing times within it.")
    return np.minimum(wanted, stop)
