"""Compares waveforms in short windows, restarting the reference from the run's own state in each.

In chaos any two runs part for good, so a whole-run difference cannot tell a right circuit from a wrong one.
The reference chooses its own steps and finds its own events. It is compared at the run's samples, and at
its own with the run's straight lines, so that what the run stepped over counts too.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from spicegen.core import progress
from spicegen.core.errors import SimulationError, SpicegenError
from spicegen.core.types import Array
from spicegen.ode.compiled.windows import solve_windows
from spicegen.ode.model import Model
from spicegen.ode.sampling import least_ranges
from spicegen.ode.schedule import jump_times
from spicegen.signals.pieces import Pieces
from spicegen.signals.trajectory import Trajectory
from spicegen.verification.agreement import UNBOUNDED, WAVEFORM, Agreement, overall
from spicegen.verification.distance import activity, allow_for_timing, interpolated
from spicegen.verification.resets import before_resets

WINDOW_IN_TIME_SCALES = 7.5
_MOST_CROSSINGS = 8  # Of a range, in one window. A burst in a quiet run gets windows of its own.
JUMP_MARGIN = 1e-4  # Of a window. A real switch takes a moment over what the model does at once.
_TOLERANCE = 1e-10
_RECORDED_TOLERANCE = 1e-8  # A past that is read from a run's samples is no smoother than that.
_NUDGE = 1e-6  # Of a range: less than any run in ngspice is off by.


def signal_ranges(model: Model, pieces: Iterable[Trajectory]) -> tuple[dict[str, float], Array]:
    """Measure the range of each state and output, and the size of each state.

    A signal at rest has no range, and its last digits are rounding. An output with a pole has none either,
    and is left out.
    """
    names, count = [*model.states, *model.outputs], len(model.states)
    low, high, least, usual = np.inf, -np.inf, np.zeros(len(names)), np.zeros(len(names))
    formulas = [model.formula_of(name) for name in model.outputs]
    for piece in pieces:
        rows = np.array([piece.signals[name] for name in names])
        low, high = np.fmin(low, np.fmin.reduce(rows, axis=1)), np.fmax(high, np.fmax.reduce(rows, axis=1))
        if formulas:
            least[count:] = np.maximum(least[count:], least_ranges(model, formulas, piece.time, rows[:count]))
            even = interpolated(np.linspace(piece.time[0], piece.time[-1], 50), piece.time, rows)
            usual = np.fmax(usual, np.median(np.abs(even), axis=1))
    sizes = np.fmax(np.fmax(np.abs(low), np.abs(high)), [model.scales.get(name, 0.0) for name in names])
    sizes = np.where(sizes > 0, sizes, 1.0)
    ranges = np.fmax(np.fmax(high - low, least), 1e-4 * sizes)
    singular = {name for name, big, small in zip(names, sizes, usual, strict=True) if big > 1e3 * small}
    singular &= model.outputs_with_poles
    regular = {name: size for name, size in zip(names, ranges.tolist(), strict=True) if name not in singular}
    return regular, sizes[:count]


def compare_waveforms(
    model: Model,
    pieces: Pieces,
    measured: tuple[dict[str, float], Array],
    window: float,
    tolerance: float,
    resets: Array,
) -> Agreement:
    """Compare every window of the run. `measured` is what `signal_ranges` found.

    The samples within the run's `resets` must have been left out.
    """
    ranges, sizes = measured
    windows, found = (
        _Windows(model, window, tolerance, list(ranges), np.array([*ranges.values()]), sizes, resets),
        [],
    )
    with progress.task(f"Comparing with {model.name}") as advance:
        for number, piece in enumerate(pieces):
            found.append(
                windows.compare(piece, number == 0, partial(_within_piece, advance, number, pieces.count))
            )
            if pieces.count > 1:  # The evidence would grow with the run.
                found[-1] = replace(found[-1], reference=None, errors=None)
                if not all(earlier.passed for earlier in found[:-1]):
                    found[-1] = replace(found[-1], reference_doubt=str)
            advance((number + 1) / pieces.count)
    return overall(found)


def _within_piece(advance: progress.Advance, number: int, count: int, share: float) -> None:
    advance((number + 0.9 * share) / count)


@dataclass(frozen=True)
class _Windows:
    model: Model
    length: float
    tolerance: float
    names: list[str]
    """The states, then the outputs."""
    ranges: Array
    sizes: Array
    resets: Array

    def compare(self, piece: Trajectory, is_first: bool, advance: progress.Advance) -> Agreement:
        model, count = self.model, len(self.model.states)
        time, rows = self._away_from_jumps(piece.time, np.array([piece.signals[name] for name in self.names]))
        if len(time) < 2:
            return Agreement(WAVEFORM, 0.0, self.tolerance, model.states[0], float(piece.time[0]))
        edges = self._edges(time, rows[:count])
        if len(self.resets):
            edges = before_resets(time, edges, self.resets, self.length / 10)
        spans = np.column_stack((time[edges[:-1]], time[edges[1:]]))
        starts = np.clip(rows[:count, edges[:-1]].T, *model.bound_values())
        if is_first:
            spans[0, 0], starts[0] = 0.0, list(model.start.values())
        expected, own, failure = self._reference(spans, starts, time, advance)
        if failure and time[0] >= failure.time:
            return failure
        own_time, own_rows = self._away_from_jumps(*own)
        scales = _error_scales(model, rows, edges, self.ranges)
        errors = self._errors((time, rows), expected, (own_time, own_rows), spans, scales)
        covered = own_time >= time[0]
        between = own_time[covered], own_rows[:, covered]
        on_lines = interpolated(between[0], time, rows)
        missed = self._errors(between, on_lines, (time, rows), spans, scales)
        # A miss between two samples counts at the later one.
        later = np.minimum(np.searchsorted(time, between[0]), len(time) - 1)
        for row in range(len(errors)):
            np.maximum.at(errors[row], later, missed[row])
        agreement = self._judge(time, expected, errors, spans, starts)
        if is_first and agreement.time <= time[1] and not agreement.passed:
            # Unless the reference has moved by then, and the first step is to blame.
            first = int(time[0] == 0)
            moved = np.abs(expected[:count, first] - starts[0]) / self.ranges[:count]
            wrong_start = bool(moved.max() < self.tolerance and agreement.time == time[first])
            agreement = replace(agreement, wrong_start=wrong_start)
        return overall([agreement, failure]) if failure else agreement

    def _away_from_jumps(self, time: Array, rows: Array) -> tuple[Array, Array]:
        for jump in jump_times(self.model):
            kept = np.abs(time - jump) > JUMP_MARGIN * self.length
            time, rows = time[kept], rows[:, kept]
        return time, rows

    def _edges(self, time: Array, states: Array) -> NDArray[np.intp]:
        starts = np.searchsorted(time, np.arange(time[0], time[-1], self.length))
        edges = np.unique(np.append(starts, len(time) - 1))
        crossed = np.repeat(activity(states[:, ::4], self.ranges[: len(states)]), 4)[: len(time)]
        busy = np.flatnonzero(np.diff(crossed[edges]) > _MOST_CROSSINGS)
        levels = [np.arange(crossed[edges[k]], crossed[edges[k + 1]], _MOST_CROSSINGS / 2)[1:] for k in busy]
        return np.union1d(edges, np.searchsorted(crossed, np.concatenate([np.empty(0), *levels])))

    def _reference(
        self, spans: Array, starts: Array, time: Array, advance: progress.Advance = lambda share: None
    ) -> tuple[Array, tuple[Array, Array], Agreement | None]:
        """Return the signals at `time`, the reference's own samples, and its first failure."""
        at_times, samples, failed = solve_windows(
            self.model,
            spans,
            starts,
            time,
            self.sizes,
            _RECORDED_TOLERANCE if self.model.past else _TOLERANCE,
            advance,
        )
        own, failure = [samples[:, 1:], np.column_stack((spans[:1, 0], starts[:1]))], None
        for k in failed:
            within = slice(
                np.searchsorted(time, spans[k, 0], "right" if k else "left"),
                np.searchsorted(time, spans[k, 1], "right"),
            )
            at_times[within] = np.nan
            if failure:
                continue
            try:
                at_times[within], steps = self._second_solution(spans[k], starts[k], time[within])
                own.append(steps)
            except SpicegenError as error:
                state = self.model.states[int(np.argmax(np.abs(starts[k]) / self.sizes))]
                doubt = f"from the circuit's state at t = {spans[k, 0]:.6g}, the reference fails: {error}"
                failure = Agreement(
                    WAVEFORM,
                    UNBOUNDED,
                    self.tolerance,
                    state,
                    float(spans[k, 0]),
                    reference_doubt=partial(str, doubt),
                )
        table = np.concatenate(own)
        table = table[np.argsort(table[:, 0], kind="stable")]
        return self._signals(time, at_times), (table[:, 0], self._signals(table[:, 0], table[:, 1:])), failure

    def _second_solution(self, span: Array, start: Array, times: Array) -> tuple[Array, Array]:
        from spicegen.ode.reference.window import solve_window  # SciPy is slow to import.

        if self.model.delays:  # Only the compiled solver has them, so it is run at another tolerance.
            found = solve_windows(self.model, span[None], start[None], times, self.sizes, _TOLERANCE)
            if found[2]:
                raise SimulationError("the solver gave up")
            return found[0], found[1][:, 1:]
        return solve_window(self.model, span, start, times, self.sizes, _TOLERANCE)

    def _signals(self, time: Array, states: Array) -> Array:
        rows = np.ascontiguousarray(
            (np.clip(states, *self.model.bound_values()) if self.model.bounds else states).T
        )
        outputs = [self.model.formula_of(name) for name in self.names[len(rows) :]]
        return np.vstack((rows, *self.model.along(outputs, time, rows))) if outputs else rows

    def _errors(
        self,
        samples: tuple[Array, Array],
        wanted: Array,
        curve: tuple[Array, Array],
        spans: Array,
        scales: Array,
    ) -> Array:
        """Measure `samples` against `wanted`, the values of the other side's `curve` at their times."""
        time, rows = samples
        counts = np.diff(np.searchsorted(time, spans[:-1, 1], side="right"), prepend=0, append=len(time))
        scale, errors = np.repeat(scales, counts, axis=1), np.abs(rows - wanted)
        errors /= scale
        errors[~np.isfinite(errors)] = 0.0  # An output without a value gets its own warning.
        for row in np.flatnonzero(errors.max(axis=1, initial=0.0) > self.tolerance):
            elapsed = time - np.repeat(spans[:, 0] - 0.02 * (spans[:, 1] - spans[:, 0]), counts)
            allow_for_timing(
                errors[row], (time, rows[row]), (curve[0], curve[1][row]), scale[row], elapsed, self.tolerance
            )
        return errors

    def _judge(self, time: Array, expected: Array, errors: Array, spans: Array, starts: Array) -> Agreement:
        model, worst = self.model, errors.max(axis=0)
        sample = int(np.argmax(worst > self.tolerance) if worst.max() > self.tolerance else np.argmax(worst))
        k = min(int(np.searchsorted(spans[:, 1], time[sample])), len(spans) - 1)
        within = slice(*np.searchsorted(time, spans[k], side="right"))
        excess = np.maximum(worst[within] - self.tolerance, 0) @ np.diff(time[within], prepend=spans[k, 0])

        def trajectory(rows: Array, units: dict[str, str]) -> Trajectory:
            return Trajectory(
                time, dict(zip(self.names, rows, strict=True)), model.states, units, model.time_unit
            )

        return Agreement(
            WAVEFORM,
            min(float(worst.max()), UNBOUNDED),
            self.tolerance,
            self.names[int(np.argmax(errors[:, sample]))],
            float(time[sample]),
            reference=trajectory(
                expected, {name: model.units[name] for name in self.names if name in model.units}
            ),
            errors=trajectory(errors, {}),
            mean_error=float(excess / (spans[k, 1] - spans[k, 0])),
            later=float(spans[k, 1]),
            samples=len(time),
            reference_doubt=partial(
                self._doubt, spans[k], starts[k], time[within][: sample - within.start + 1 + 20]
            ),
        )

    def _doubt(self, span: Array, start: Array, times: Array) -> str:
        """Test the reference in one window: by a second solver, from a state that is very slightly off."""
        if not len(times):
            return ""
        count = len(start)
        nudged = np.clip(
            start + _NUDGE * self.ranges[:count] * np.cos(np.arange(count)), *self.model.bound_values()
        )
        expected, own, _ = self._reference(span[None], start[None], times)
        try:
            second = self._signals(
                times, self._second_solution(np.append(span[0], times)[[0, -1]], nudged, times)[0]
            )
        except SpicegenError as error:
            return f"a second solver fails after t = {span[0]:.6g}: {error}"
        errors = self._errors((times, second), expected, own, span[None], self.ranges[:, None])
        if errors.max(initial=0.0) <= self.tolerance:
            return ""
        return f"after t = {span[0]:.6g} an error of {_NUDGE:g} in the state grows past the tolerance"


def _error_scales(model: Model, rows: Array, edges: NDArray[np.intp], ranges: Array) -> Array:
    """Find what a signal's error is a share of, in each window: its range, or its movement if it drifts."""
    scales = np.repeat(ranges[:, None], len(edges) - 1, axis=1)
    for row in map(model.states.index, model.drifting):
        highs, lows = (extreme.reduceat(rows[row], edges[:-1]) for extreme in (np.maximum, np.minimum))
        movements = highs - lows
        # Where it happens to stand still, its usual movement is the measure.
        scales[row] = np.maximum(movements, max(movements.mean(), 1e-4 * ranges[row]))
    return scales
