"""Compares two runs from start to end, and tells chaos from numerical error by how their distance grows."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from spicegen.core.types import Array
from spicegen.signals.trajectory import Trajectory
from spicegen.verification.agreement import Agreement
from spicegen.verification.distance import activity, allow_for_timing, interpolated

_CHUNK = 16_384
_FEWEST_OSCILLATIONS = 3
_APART = 0.05
_HIGHEST_ORDER = 2.3  # Errors add up as time, or as its square where the period depends on the amplitude.


def compare_whole_runs(
    run: Iterable[Trajectory],
    other: Iterable[Trajectory],
    ranges: Mapping[str, float],
    method: str,
    tolerance: float,
    is_chaotic: Callable[[float], bool] | None = None,
    both_ways: bool = True,
) -> Agreement:
    """Compare the signals that have `ranges`, at the samples of `run` and, `both_ways`, of the other.

    In chaos the result has a `horizon`, and its error is that of the part before it. Where the equations
    are known, `is_chaotic` decides that from the time at which the runs part.
    """
    comparison = _Comparison(list(ranges), np.array(list(ranges.values())), tolerance)
    others = (comparison.table(piece) for piece in other)
    kept = next(others)
    for piece in run:
        comparison.samples += len(piece.time)
        for first in range(0, len(piece.time) - 1, _CHUNK):
            if not comparison.have_parted:
                table = comparison.table(piece, slice(first, first + _CHUNK + 1))
                kept = _covering(kept, others, table[0, 0], table[0, -1])
                comparison.add(table, kept, both_ways)
    return comparison.agreement(method, is_chaotic)


def _covering(kept: Array, tables: Iterator[Array], first: float, last: float) -> Array:
    """Extend a table past `last`, and drop what lies long before `first`."""
    parts = [kept[:, max(0, np.searchsorted(kept[0], 2 * first - last) - 1) :]]
    while parts[-1][0, -1] <= last and (following := next(tables, None)) is not None:
        parts.append(following[:, 1:] if following.shape[1] > 1 else following)
    return parts[0] if len(parts) == 1 else np.hstack(parts)


class _Comparison:
    def __init__(self, names: list[str], ranges: Array, tolerance: float) -> None:
        self.names, self.ranges, self.tolerance = names, ranges, tolerance
        self.worst = 0.0, names[0], 0.0
        """The error, its signal and its time."""
        self.first_failure: tuple[str, float, float] | None = None
        """The signal, the time, and the worst error before it."""
        self.travelled, self.samples = 0.0, 0
        self.areas: Any = np.zeros(0)
        self.lengths: Any = np.zeros(0)
        """For each oscillation, the integral of the distance and the duration."""

    def table(self, piece: Trajectory, part: slice = slice(None)) -> Array:
        return np.array([piece.time[part], *(piece.signals[name][part] for name in self.names)])

    @property
    def have_parted(self) -> bool:
        """Whether the runs are so far apart that the rest can tell nothing more."""
        return bool(self.first_failure and (self.areas > 2 * _APART * self.lengths)[:-1].any())

    def add(self, own: Array, other: Array, both_ways: bool) -> None:
        own = own[:, np.searchsorted(own[0], other[0, 0]) :]  # ngspice's first sample follows its first step.
        if own.shape[1] < 2:
            return
        between = other[:, slice(*np.searchsorted(other[0], own[0, [0, -1 if both_ways else 0]]))]
        (time, distances, errors), (times_between, _, errors_between) = (
            self._errors(own, other),
            self._errors(between, own),
        )
        self._add_oscillations(own, distances)
        time, errors = np.append(time, times_between), np.hstack((errors, errors_between))
        largest = errors.max(axis=0)
        if self.first_failure is None and (failing := largest > self.tolerance).any():
            k = int(np.where(failing, time, np.inf).argmin())
            before = max(self.worst[0], float(largest[time < time[k]].max(initial=0.0)))
            self.first_failure = self.names[errors[:, k].argmax()], float(time[k]), before
        k = int(largest.argmax())
        self.worst = max(self.worst, (float(largest[k]), self.names[errors[:, k].argmax()], float(time[k])))

    def _errors(self, points: Array, curve: Array) -> tuple[Array, Array, Array]:
        """Return the times, the largest distance at each, and each signal's error."""
        time = points[0]
        errors = np.abs(points[1:] - interpolated(time, curve[0], curve[1:])) / self.ranges[:, None]
        errors[~np.isfinite(errors)] = 0.0  # An output without a value gets its own warning.
        distances = errors.max(axis=0, initial=0.0)
        for row in np.flatnonzero((errors > self.tolerance).any(axis=1) & (self.first_failure is None)):
            pair = (time, points[row + 1]), (curve[0], curve[row + 1])
            allow_for_timing(errors[row], *pair, self.ranges[row], time, self.tolerance)
        return time, distances, errors

    def _add_oscillations(self, table: Array, distances: Array) -> None:
        travelled = self.travelled + activity(table[1:], self.ranges)
        self.travelled, numbers, steps = (
            travelled[-1],
            (travelled[:-1] / 2).astype(np.intp),
            np.diff(table[0]),
        )
        self.areas, self.lengths = (
            np.bincount(np.append(np.arange(len(sums)), numbers), np.append(sums, weights))
            for sums, weights in ((self.areas, steps * distances[1:]), (self.lengths, steps))
        )

    def agreement(self, method: str, is_chaotic: Callable[[float], bool] | None) -> Agreement:
        error, signal, time = self.worst
        mean, horizon = float(self.areas.sum() / max(self.lengths.sum(), 1e-300)), None
        if self.first_failure:
            signal, time, before = self.first_failure
            distances = self.areas / np.maximum(self.lengths, 1e-300)
            if is_chaotic is None:
                is_sensitive = _grows_exponentially(distances, self.tolerance)
            else:
                is_sensitive = (
                    len(distances) > _FEWEST_OSCILLATIONS
                    and self.lengths[:_FEWEST_OSCILLATIONS].sum() < time
                    and is_chaotic(time)
                )
            if is_sensitive:
                error, horizon = before, time
        # Runs that have parted are as far apart at any step, but a shorter one parts them later.
        extras = {"mean_error": mean, "later": 1.4 * time, "horizon": horizon, "samples": self.samples}
        return Agreement(method, error, self.tolerance, signal, time, **extras)  # type: ignore[arg-type]


def _grows_exponentially(distances: Array, tolerance: float) -> bool:
    """Judge the mean distance in each oscillation: it rises tenfold twice, in few but several of them."""
    peaks = np.maximum.accumulate(distances)
    top = min(peaks[-1] / 2, _APART)
    # Two close solutions show it over far more than that, however unevenly they part in the end.
    first, second, third = np.searchsorted(peaks, top / np.array([1e6, 1e3, 1.0])).tolist()
    shorter, longer = sorted((second - first, third - second))
    if first > 0 and shorter >= _FEWEST_OSCILLATIONS and longer <= 3 * shorter:
        return True
    low, middle, high = (int(np.searchsorted(peaks, top / factor)) + 1 for factor in (100, 10, 1))
    begins_right = low > 1 and peaks[0] < tolerance
    is_fast = min(math.sqrt(high / low), high / middle) ** _HIGHEST_ORDER < 10
    # Steady drift takes ten times as long for the second rise, and a fault at one moment no time at all.
    return bool(begins_right and is_fast and high - low >= 2 and high - middle <= 7 * (middle - low) + 2)
