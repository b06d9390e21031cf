"""A solution of the equations, verified by a second one at another tolerance or by another method."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from spicegen.core.errors import SpicegenError, warn
from spicegen.core.types import Array
from spicegen.ode.compiled.single import states_at
from spicegen.ode.model import Model
from spicegen.ode.rounding import RoundingWatch
from spicegen.ode.scales import Pass, solve_to_scale
from spicegen.ode.solve import solve
from spicegen.signals.pieces import Selection
from spicegen.signals.trajectory import Trajectory
from spicegen.verification.agreement import FINER_RUN, TOLERANCES, WHOLE_RUN, Agreement, unverified
from spicegen.verification.waveforms import signal_ranges
from spicegen.verification.whole_run import compare_whole_runs

_SECOND_TOLERANCE = 1e-10


def verified_solution(
    model: Model, method: str, step: float | str | None, selection: Selection, verify: bool = True
) -> Trajectory:
    """Solve the equations, and warn if a second solution differs. `info` tells how well they agree."""
    if not verify:
        run = solve(model, method=method, step=step, selection=selection)
        return replace(run, info={**run.info, **unverified("verification was turned off")})
    kept = _Excerpt()
    run = solve(model, method=method, step=step, selection=selection, watch=kept.watch)
    doubt = kept.rounding.finding
    try:
        agreement = None if doubt else kept.agreement()
    except SpicegenError as error:
        agreement, doubt = None, f"a second solver fails: {error}".rstrip(".")
    if agreement and not agreement.passed:
        remedy = "Shorten the step" if method == "rk4" else "It depends on the last digits of the states"
        doubt = f"{agreement.state} differs from a second solution after t = {agreement.time:.6g}. {remedy}"
    if doubt:
        warn(f"{model.name}: the waveform is not to be trusted: {doubt}.")
    return replace(run, info={**run.info, **(agreement.as_info() if agreement else unverified(doubt))})


class _Excerpt:
    """Keeps some thousand samples of a run's last pass. The most are early, where chaos first shows."""

    def watch(self, done: Pass, pieces: Iterator[Trajectory]) -> Iterator[Trajectory]:
        rounding, tables, self.ranges = RoundingWatch(done.model), [], dict[str, float]()
        for piece in pieces:
            rounding.add(piece)
            for name, values in piece.signals.items():
                self.ranges[name] = max(self.ranges.get(name, 0.0), float(np.ptp(values)))
            shares = np.maximum(piece.time / done.model.stop, 1e-9)
            kept = 1 + np.flatnonzero(np.diff(np.floor(300 * np.log(shares) + 2000 * shares)))
            tables.append(np.array([piece.time[kept], *(piece[name][kept] for name in piece.states)]))
            yield piece
        self.done, self.rounding = done, rounding
        self.table: Array = np.hstack(tables)

    def agreement(self) -> Agreement:
        model, time = self.done.model, self.table[0]
        second = solve_to_scale(
            model.with_values(), partial(states_at, times=time, tolerance=_SECOND_TOLERANCE)
        )
        run, other = (model.trajectory(time, states, {}) for states in (self.table[1:], second))
        ranges = {name: max(size, self.ranges[name]) for name, size in signal_ranges(model, [run])[0].items()}
        return compare_whole_runs([run], [other], ranges, FINER_RUN, TOLERANCES[WHOLE_RUN])
