"""From what an engine read off its runs to the numbers that a sweep reports."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from spicegen.core.types import Array
from spicegen.sweep.grid import Indices
from spicegen.sweep.plan import Plan

LYAPUNOV_BLOCKS = 8
WORDS = ("rest", "periodic", "quasi-periodic", "chaotic", "undecided", "bursting")
PATTERN_COLUMNS = ("pattern", "order", "cycles", "period")
"""The first two hold the index of one of the `WORDS`, until the table is made."""
END = "end "
"""Begins the names of the scalars that hold the last states, which no result shows."""


@dataclass(frozen=True)
class Ragged:
    """A list of numbers for each of several points, end to end."""

    counts: Indices
    values: Array

    @staticmethod
    def of(lists: Iterable[Array]) -> "Ragged":
        rows = list(lists)
        return Ragged(np.array([len(row) for row in rows], np.intp), np.concatenate([np.empty(0), *rows]))

    @property
    def owners(self) -> Indices:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def places(self) -> Indices:
        """Each value's position in its own list."""
        return np.arange(len(self.values)) - np.repeat(np.cumsum(self.counts) - self.counts, self.counts)

    def last(self, most: int) -> "Ragged":
        kept = self.places >= self.counts[self.owners] - most
        return Ragged(np.minimum(self.counts, most), self.values[kept])

    def differences(self) -> "Ragged":
        return Ragged(np.maximum(self.counts - 1, 0), np.diff(self.values)[self.places[1:] > 0])

    def reduce(self, operation: np.ufunc) -> Array:
        """nan for an empty list."""
        reduced, filled = np.full(len(self.counts), math.nan), self.counts > 0
        reduced[filled] = operation.reduceat(self.values, (np.cumsum(self.counts) - self.counts)[filled])
        return reduced

    def mean(self) -> Array:
        return np.bincount(self.owners, self.values, len(self.counts)) / self.counts

    def deviation(self) -> Array:
        return np.sqrt(Ragged(self.counts, (self.values - self.mean()[self.owners]) ** 2).mean())


@dataclass(frozen=True)
class Readings:
    """One row or list for each point. What the plan does not ask for may be empty."""

    final: Array
    peaks: Ragged
    spike_times: Ragged
    mean_energies: Array
    exponents: Array
    """By point, each of LYAPUNOV_BLOCKS, and tangent vector."""
    ends: Array
    """The last states. For a netlist they are not the `final` signals."""
    patterns: Array = field(default_factory=lambda: np.empty((0, len(PATTERN_COLUMNS))))


@dataclass(frozen=True)
class Piece:
    """Finished points: those that were measured, and those that failed, with their reasons."""

    points: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    scalars: Mapping[str, Array] = field(default_factory=dict)
    lists: Mapping[str, Ragged] = field(default_factory=dict)
    failures: Mapping[int, str] = field(default_factory=dict)
    underway: float = 0.0
    """Work on unfinished points, in points. It only moves the progress bar."""

    def __len__(self) -> int:
        return len(self.points) + len(self.failures)


def joined(pieces: Sequence[Piece]) -> Piece:
    failures = {point: reason for piece in pieces for point, reason in piece.failures.items()}
    measured = [piece for piece in pieces if len(piece.points)]
    if not measured:
        return Piece(failures=failures)
    lists = {name: [piece.lists[name] for piece in measured] for name in measured[0].lists}
    return Piece(
        np.concatenate([piece.points for piece in measured]),
        {name: np.concatenate([piece.scalars[name] for piece in measured]) for name in measured[0].scalars},
        {
            name: Ragged(np.concatenate([p.counts for p in parts]), np.concatenate([p.values for p in parts]))
            for name, parts in lists.items()
        },
        failures,
    )


def reduce_readings(plan: Plan, points: Indices, readings: Readings) -> Piece:
    scalars: dict[str, Array] = {}
    lists: dict[str, Ragged] = {}
    with np.errstate(all="ignore"):
        for measure in plan.measures:
            for name, values in _REDUCERS[measure](plan, readings).items():
                if isinstance(values, Ragged):
                    lists[name] = values.last(plan.keep)
                else:
                    scalars[name] = values
    if plan.keeps_ends:
        scalars |= {f"{END}{k}": column for k, column in enumerate(readings.ends.T)}
    return Piece(points, scalars, lists)


def end_states(scalars: Mapping[str, Array]) -> Array:
    """Return the last states of a plan that `keeps_ends`, with a row for each point."""
    return np.column_stack([column for name, column in scalars.items() if name.startswith(END)])


def blank_piece(plan: Plan) -> Piece:
    """No points, but every name that the plan's results have."""
    none, model = Ragged.of([]), plan.model
    final, energies, ends = (
        np.empty((0, len(names))) for names in (plan.finals, model.energies, model.states)
    )
    exponents = np.empty((0, LYAPUNOV_BLOCKS, plan.exponents))
    return reduce_readings(plan, np.empty(0, np.intp), Readings(final, none, none, energies, exponents, ends))


def unit_of(plan: Plan, name: str) -> str:
    model = plan.model
    kind, _, subject = name.partition("_")
    if kind in ("final", "energy"):
        return model.units.get(subject, "")
    if name.endswith(("_count", "_cv")) or name in PATTERN_COLUMNS[:3]:
        return ""
    if kind in ("peak", "peaks"):
        return model.units.get(plan.signal, "")
    if kind in ("isi", "period") or not model.time_unit:
        return model.time_unit
    return "Hz" if (kind, model.time_unit) == ("rate", "s") else f"1/{model.time_unit}"


Reduced = Mapping[str, Array | Ragged]


def _final(plan: Plan, readings: Readings) -> Reduced:
    return {f"final_{state}": readings.final[:, k] for k, state in enumerate(plan.finals)}


def _peaks(plan: Plan, readings: Readings) -> Reduced:
    peaks = readings.peaks
    return {
        "peaks": peaks,
        "peak_count": peaks.counts.astype(float),
        "peak_min": peaks.reduce(np.minimum),
        "peak_max": peaks.reduce(np.maximum),
        "peak_mean": peaks.mean(),
    }


def _intervals(plan: Plan, readings: Readings) -> Reduced:
    intervals = readings.spike_times.differences()
    return {
        "isi": intervals,
        "spike_count": readings.spike_times.counts.astype(float),
        "isi_min": intervals.reduce(np.minimum),
        "isi_max": intervals.reduce(np.maximum),
        "isi_mean": intervals.mean(),
        "isi_cv": np.where(intervals.counts > 1, intervals.deviation() / intervals.mean(), math.nan),
    }


def _rate(plan: Plan, readings: Readings) -> Reduced:
    """One over the mean interval, which is exact for a regular train.

    That would flatter a train that starts late or dies out, so such a one gets its count over the whole span.
    """
    spikes, stop = readings.spike_times, plan.model.stop
    intervals = spikes.differences()
    silence = np.maximum(spikes.reduce(np.minimum) - plan.transient, stop - spikes.reduce(np.maximum))
    sustained = silence <= 2 * intervals.reduce(np.maximum)
    return {
        "rate": np.where(sustained, 1 / intervals.mean(), spikes.counts / (stop - plan.transient)),
        "spike_count": spikes.counts.astype(float),
    }


def _lyapunov(plan: Plan, readings: Readings) -> Reduced:
    blocks = Ragged(np.full(len(readings.exponents), LYAPUNOV_BLOCKS), readings.exponents[..., 0].ravel())
    return {"lyapunov": blocks.mean(), "lyapunov_error": blocks.deviation() / math.sqrt(LYAPUNOV_BLOCKS - 1)}


def _exponents(plan: Plan, readings: Readings) -> Reduced:
    """A direction that collapses, as when a state stops at its bound, has the exponent -inf."""
    rates = np.where(np.isfinite(readings.exponents), readings.exponents, -math.inf)
    return {f"exponent_{k}": -column for k, column in enumerate(np.sort(-rates.mean(axis=1)).T, start=1)}


def _energies(plan: Plan, readings: Readings) -> Reduced:
    return {f"energy_{name}": readings.mean_energies[:, k] for k, name in enumerate(plan.model.energies)}


_REDUCERS: dict[str, Callable[[Plan, Readings], Reduced]] = {
    "final": _final,
    "peaks": _peaks,
    "isi": _intervals,
    "rate": _rate,
    "lyapunov": _lyapunov,
    "energy": _energies,
    "pattern": lambda plan, readings: dict(zip(PATTERN_COLUMNS, readings.patterns.T, strict=True)),
    "exponents": _exponents,
    "basins": lambda plan, readings: {},  # They are found from all the points together.
}
