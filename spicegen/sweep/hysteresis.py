"""A sweep that starts each point from its neighbour's end: forward along a line of points, then backward."""

from collections.abc import Iterator

import numpy as np

from spicegen.core.errors import SpicegenError, warn
from spicegen.core.types import Array
from spicegen.ode.compiled.batch import Batch
from spicegen.ode.compiled.layout import Status
from spicegen.ode.compiled.request import Controls, Request
from spicegen.ode.scales import assumed_scales
from spicegen.sweep import screening
from spicegen.sweep.drives import drive_frequencies, next_return
from spicegen.sweep.grid import Grid, Indices
from spicegen.sweep.measures import Piece, end_states, joined
from spicegen.sweep.plan import TOLERANCE, Plan, with_every_term
from spicegen.sweep.protocol import Engine

_NUDGE = 1e-6  # Of a state's size. Without it, a run would stay on an equilibrium that has turned unstable.
_LEAST_SIZE = 1e-6
_MOST_LINES = 256
_PHASE_SLIP = 0.01


class HysteresisEngine:
    """Runs whole lines of points, side by side, through another engine.

    A line's points are consecutive: each value of the last varied name, forward and then backward.
    """

    def __init__(self, plan: Plan, engine: Engine) -> None:
        self.plan, self.engine = plan, engine
        self.model = with_every_term(plan.model, plan.names)
        self.group = 2 * plan.line
        self.smallest_share = self.group * engine.smallest_share
        self.largest_share = self.group * min(engine.largest_share, _MOST_LINES)

    @property
    def description(self) -> str:
        return self.engine.description

    def warm_up(self) -> dict[str, str]:
        return self.engine.warm_up()

    def run(self, points: Indices, values: Array) -> Iterator[Piece]:
        lines = np.arange(len(points)).reshape(-1, self.group)
        order = [*range(0, self.group, 2), *range(self.group - 1, 0, -2)]
        carried = np.full((len(lines), len(self.model.states)), np.nan)
        sizes, pieces = np.zeros_like(carried), []
        for done, rows in enumerate(lines.T[order], start=1):
            parameters, own_starts = screening.parameters_and_starts(self.plan, values[rows])
            starts = np.where(np.isnan(carried), own_starts, carried)
            underway = done * len(lines)
            step = []
            for piece in self.engine.run(points[rows], np.hstack((values[rows], starts))):
                step.append(piece)
                yield Piece(underway=underway)
            pieces.append(piece := joined(step))
            carried = np.full_like(carried, np.nan)  # After a failure, a line begins again.
            if done < self.group and len(piece.points):
                ran = np.searchsorted(points[rows], piece.points)
                carried[ran] = self._in_phase(parameters[ran], end_states(piece.scalars), own_starts[ran])
                sizes = np.fmax(sizes, np.fmax(np.abs(starts), np.abs(carried)))
                following = screening.parameters_and_starts(self.plan, values[lines[:, order[done]]])[0]
                nudged = self._after_resets(carried, parameters, self._nudged(carried, sizes), following)
                carried = np.clip(nudged, *screening.bounds(self.model, following))
        yield joined(pieces)

    def _in_phase(self, parameters: Array, ends: Array, own_starts: Array) -> Array:
        """Run on until the drives have their first phase again, since the next point begins at time 0."""
        model = self.model
        times = np.array([next_return(row, model.stop)[0] for row in drive_frequencies(model, parameters)])
        late = np.flatnonzero(times > model.stop * (1 + 1e-12))
        if not len(late):
            return ends
        spans = np.column_stack((np.full(len(late), model.stop), times[late]))
        controls = Controls(self.plan.tolerance or TOLERANCE, milestones=(np.inf,))
        scales, ends = assumed_scales(model, own_starts[late]), ends.copy()
        scales = np.minimum(scales, np.fmax(np.abs(ends[late]), 1e-6 * scales))
        batch = Batch(model, Request(), controls, parameters[late], ends[late], scales, spans=spans)
        for outcome in batch.run():
            for row, status, final in zip(late[outcome.points], outcome.status, outcome.final, strict=True):
                done = status == Status.DONE
                ends[row] = final if done else self._alone(parameters[row], ends[row], times[row])
        return ends

    def _alone(self, parameters: Array, state: Array, until: float) -> Array:
        """Run on as a single run would, which copes with a sliding state. nan if that fails too."""
        from spicegen.analysis.resuming import resumed
        from spicegen.ode.solve import solve

        model = self.model.with_values(dict(zip(self.model.parameters, parameters.tolist(), strict=True)))
        start = dict(zip(model.states, state.tolist(), strict=True))
        try:
            final = solve(resumed(model, model.stop, start, until - model.stop)).final
        except SpicegenError:
            return np.full_like(state, np.nan)
        return np.array([final[name] for name in model.states])

    def _after_resets(
        self, old_states: Array, old_parameters: Array, states: Array, parameters: Array
    ) -> Array:
        """Apply each reset whose level the change of values has moved past the state."""
        model, states = self.model, states.copy()
        for reset in model.resets:
            evaluate = model.evaluator(reset.formulas).on_arrays
            before = evaluate([0.0], list(old_states.T), list(old_parameters.T))[0]
            after, *values = evaluate([0.0], list(states.T.copy()), list(parameters.T))
            for name, value in zip(reset.states, values, strict=True):
                np.copyto(states[:, model.states.index(name)], value, where=(before < 0) & (after >= 0))
        return states

    def _nudged(self, states: Array, sizes: Array) -> Array:
        """Move each state away from 0, by shares that no symmetry of a model is likely to keep."""
        drifts = [state in self.model.drifting for state in self.model.states]
        sizes = np.where(sizes > 0, np.where(drifts, np.minimum(sizes, 1), sizes), _LEAST_SIZE)
        shares = _NUDGE * (0.75 + 0.25 * np.sin(np.arange(1.0, states.shape[1] + 1) ** 2))
        return states + np.where(states < 0, -shares, shares) * sizes


def warn_of_phase_slips(plan: Plan, grid: Grid) -> None:
    """Warn if a sample of the points has drives that cannot all be handed on in phase."""
    points = np.linspace(0, len(grid) - 1, min(len(grid), 101)).astype(np.intp)
    parameters, _ = screening.parameters_and_starts(plan, grid.values(points))
    frequencies = drive_frequencies(with_every_term(plan.model, plan.names), parameters)
    if (worst := max(next_return(row, plan.model.stop)[1] for row in frequencies)) > _PHASE_SLIP:
        warn(
            f"{plan.model.name}: its drives have no common period within the run, so one of them jumps by up "
            f"to {worst:.2g} of a cycle between two points. That may end a branch early. Stop later."
        )
