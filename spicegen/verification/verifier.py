"""A circuit's run beside its model, at ever shorter steps while that helps."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from spicegen.core.errors import warn
from spicegen.core.types import Array
from spicegen.ode.compiled.windows import solve_windows
from spicegen.ode.model import Model
from spicegen.ode.scales import Pass
from spicegen.ode.solve import pieces_of
from spicegen.signals.pieces import EVERYTHING, Pieces, Selection
from spicegen.signals.trajectory import Trajectory
from spicegen.simulation.preparation import Prepared, surveyed
from spicegen.simulation.survey import TOLERANCE
from spicegen.systems.system import System
from spicegen.verification.agreement import (
    SPIKE_TIMES,
    TOLERANCES,
    UNBOUNDED,
    WAVEFORM,
    WHOLE_RUN,
    Agreement,
    unverified,
)
from spicegen.verification.refinement import Refined, refine
from spicegen.verification.resets import reset_times, without_resets
from spicegen.verification.spike_times import compare_spike_times
from spicegen.verification.waveforms import (
    JUMP_MARGIN,
    WINDOW_IN_TIME_SCALES,
    compare_waveforms,
    signal_ranges,
)
from spicegen.verification.whole_run import compare_whole_runs


def method_of(system: System) -> str:
    return SPIKE_TIMES if system.switching and system.model.spikes else WAVEFORM


def agreement_of(
    system: System,
    run: Trajectory | Pieces,
    time_scale: float,
    tolerance: float | None = None,
    *,
    drift: bool = False,
    drift_tolerance: float = TOLERANCES[WHOLE_RUN],
) -> Agreement:
    """Compare a run in the model's units with the model, by the method that suits the system.

    With `drift`, the errors of the windows must not add up either.
    """
    method, pieces = method_of(system), run if isinstance(run, Pieces) else Pieces.of(run)
    tolerance = tolerance or TOLERANCES[method]
    if method == SPIKE_TIMES:
        return compare_spike_times(system.model, EVERYTHING.apply(pieces), tolerance)
    model = system.model.with_values(stop=max(system.model.stop, pieces.read(pieces.count - 1).time[-1]))
    # In a window, the delayed states are the run's own, like the state at its start.
    first = pieces.read(0) if model.delays else None
    bound = (
        model.with_past(first.time, [first[name] for name in model.states]) if first is not None else model
    )
    window, resets = WINDOW_IN_TIME_SCALES * time_scale, reset_times(bound, pieces)
    if len(resets):
        pieces = pieces.converted(partial(without_resets, resets=resets, margin=JUMP_MARGIN * window))
    ranges, sizes = signal_ranges(bound, pieces)
    windows = compare_waveforms(bound, pieces, (ranges, sizes), window, tolerance, resets)
    if not (drift and windows.passed):
        return windows
    reference = pieces_of(Pass(model, sizes), "compiled", TOLERANCE)
    is_chaotic = partial(_is_chaotic, model, pieces, np.array([ranges[name] for name in model.states]), sizes)
    whole = compare_whole_runs(
        reference, pieces, ranges, WHOLE_RUN, drift_tolerance, is_chaotic, both_ways=False
    )
    return (
        replace(windows, horizon=whole.horizon) if whole.passed else replace(whole, samples=windows.samples)
    )


def trajectory_agreement(system: System, run: Trajectory, tolerance: float | None = None) -> Agreement:
    """Compare a run that did not come from the system's own netlist, such as a board's."""
    system, time_scale, _ = surveyed(system)
    return agreement_of(system, run, time_scale, tolerance)


def _is_chaotic(model: Model, pieces: Pieces, ranges: Array, sizes: Array, horizon: float) -> bool:
    """Whether two solutions that are close shortly before the `horizon` move apart faster than a drift."""
    piece = next(piece for piece in pieces if piece.time[-1] > horizon / 3)
    k = 0 if model.delays else int(np.searchsorted(piece.time, horizon / 3))
    span = np.array([[piece.time[k], min(2 * horizon, model.stop)]])
    start, times = (
        np.array([[piece[name][k] for name in model.states]]),
        np.linspace(span[0, 0], span[0, 1], 2001)[1:],
    )
    one, other = (
        solve_windows(
            model, span, np.clip(start + nudge * ranges, *model.bound_values()), times, sizes, TOLERANCE
        )[0]
        for nudge in (0, 1e-8 * np.cos(np.arange(len(ranges))))
    )
    distances = (np.abs(one - other) / ranges).max(axis=1)
    return bool(distances.max() > min(4 * distances[: len(times) // 2].max(), 1e-2))


def best_run(
    prepared: Prepared,
    *,
    tolerance: float | None = None,
    drift: bool = True,
    may_refine: bool = True,
    selection: Selection = EVERYTHING,
    timeout: float | str | None = None,
) -> Refined[Trajectory]:
    """Run the circuit, compare it with the model, and shorten the step if need be."""
    with ExitStack() as stack:

        def attempt(factor: float) -> tuple[Pieces, Agreement]:
            pieces = stack.enter_context(prepared.refined(factor).simulating(selection, timeout=timeout))
            agreement = agreement_of(prepared.system, pieces, prepared.time_scale, tolerance, drift=drift)
            return pieces, with_lost_digits(agreement, prepared)

        can_help = may_refine and not prepared.lost_digits
        best = refine(attempt) if can_help else Refined(*attempt(1.0))
        return replace(best, result=selection.apply(best.result, *prepared.system.model.spikes))  # type: ignore[arg-type, return-value]


def with_lost_digits(agreement: Agreement, prepared: Prepared) -> Agreement:
    """Fail a run whose reference depends on rounding, since both may then be wrong alike."""
    if not (finding := prepared.lost_digits):
        return agreement
    return replace(agreement, error=UNBOUNDED, reference_doubt=lambda: finding)


def verified_run(
    prepared: Prepared,
    *,
    verify: bool = True,
    may_refine: bool = True,
    selection: Selection = EVERYTHING,
    timeout: float | str | None = None,
) -> Trajectory:
    """Run the circuit, and warn if it does not agree with its model. `info` tells how well it does."""
    if not verify:
        with prepared.simulating(selection, timeout=timeout) as pieces:
            run = selection.apply(pieces, *prepared.system.model.spikes)
        return replace(run, info={**run.info, **unverified("verification was turned off")})
    best = best_run(prepared, may_refine=may_refine, selection=selection, timeout=timeout)
    if not best.agreement.passed:
        warn(f"{prepared.system.label}: {best.agreement.warning_message}")
    info = {**best.result.info, "sampled_error": best.agreement.error, **best.agreement.as_info()}
    return replace(best.result, info=info)
