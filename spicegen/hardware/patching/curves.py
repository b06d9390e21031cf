"""Builds a function that is too steep for a polynomial as a sum of tanh stages, a rectifier and a switch.

Segments are added one at a time, each time the one that helps most. Their weights follow by linear least
squares, and their centres and widths by variable projection (Golub and Pereyra, 1973).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spicegen.core.types import Array
from spicegen.hardware.patching.patch import Linear, Patch
from spicegen.hardware.rounding import significant

MOST_SEGMENTS = 8
_TOLERANCE = 3e-4  # The root mean square over the run, as a share of the function's range.
_NARROWEST = 1e-3  # Of the argument's range: about 8 mV.
_SATURATED, _FURTHEST = 6.0, 40.0  # Arguments of a tanh: where it is flat, and where it needs clipping.
_CLIPPING_COST = 1.3  # A segment that needs another rectifier must be this much better.
_RIDGE = 5e-5  # Against large weights that cancel, which the resistors' tolerances would undo.
_UNVISITED = 0.05  # The weight of the whole range, beside that of the time spent in each part of it.


@dataclass(frozen=True)
class _Segment:
    """A function of x − centre. With a `side`, it is zero on the other one. The range is 0 to 1."""

    shape: Literal["tanh", "ramp", "step"]
    centre: float
    width: float = 1.0
    side: int = 0

    def __call__(self, points: Array) -> Array:
        excess = np.maximum(self.side * (points - self.centre), 0) if self.side else points - self.centre
        if self.shape == "step":
            return np.where(excess > 0, 1.0, 0.0)
        return np.tanh(excess / self.width) if self.shape == "tanh" else excess


@dataclass(frozen=True)
class _Target:
    points: Array
    values: Array
    weights: Array

    def solve(self, segments: Sequence[_Segment]) -> tuple[Array, Array]:
        """Return the constant and each segment's weight, and the residuals."""
        columns = np.column_stack([np.ones_like(self.points), *(each(self.points) for each in segments)])
        matrix = np.vstack((columns * self.weights[:, None], _RIDGE * np.eye(len(segments) + 1)[1:]))
        wanted = np.append(self.values * self.weights, np.zeros(len(segments)))
        weights = np.asarray(np.linalg.lstsq(matrix, wanted)[0], float)
        return weights, matrix @ weights - wanted

    def error(self, segments: Sequence[_Segment]) -> float:
        return float(np.linalg.norm(self.solve(segments)[1]))


def shaped(patch: Patch, function: Callable[[Array], Array], argument: Linear, term: str) -> Linear | None:
    """Follow `function` over its argument's range. None if no few segments are close enough."""
    low, span = float(argument.values.min()), float(np.ptp(argument.values))
    points, values = _samples(lambda shares: function(low + span * shares))
    if not (span and np.isfinite(values).all() and (height := float(np.ptp(values)))):
        return None
    edges = np.concatenate(([0], (points[1:] + points[:-1]) / 2, [1]))
    weights = _time_spent(patch.time, (argument.values - low) / span, edges) + _UNVISITED * np.diff(edges)
    target = _Target(points, (values - values.min()) / height, np.sqrt(weights))
    segments = _chosen(target, corner=float(points[np.argmin(np.diff(points))]))
    if segments is None:
        return None
    constant, *sizes = target.solve(segments)[0] * height
    total = Linear.of(constant + float(values.min()))
    for segment, size in zip(segments, sizes, strict=True):
        total += _lowered(patch, segment, (argument - Linear.of(low)) * (1 / span), term) * float(size)
    patch.notes.append(
        f"{term} is too steep for a polynomial, and is a sum of {len(segments)} segments that holds while "
        f"its argument is between {low:.4g} and {low + span:.4g}."
    )
    return total


def _samples(function: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Sample from 0 to 1, halving each interval in which the function is not straight."""
    points = np.linspace(0, 1, 201)
    for _ in range(14):
        values, middles = function(points), (points[1:] + points[:-1]) / 2
        bent = np.abs(function(middles) - (values[1:] + values[:-1]) / 2) > 1e-4 * np.ptp(values)
        if not bent.any() or len(points) > 1000:
            break
        points = np.union1d(points, middles[bent])
    return points, function(points)


def _time_spent(time: Array, shares: Array, edges: Array) -> Array:
    even = np.sort(np.interp(np.linspace(time[0], time[-1], 20_000), time, shares))
    return np.diff(np.interp(edges, even, np.linspace(0, 1, len(even))))


def _chosen(target: _Target, corner: float) -> list[_Segment] | None:
    segments: list[_Segment] = []
    while target.error(segments) > _TOLERANCE:
        if len(segments) == MOST_SEGMENTS:
            return None
        trials = (
            _refined(target, min(([*segments, each] for each in family), key=target.error))
            for family in _families(corner)
        )
        segments = min(trials, key=lambda trial: target.error(trial) * _CLIPPING_COST ** _clippings(trial))
    for segment in list(segments):  # A later one may have made an earlier one needless.
        fewer = [each for each in segments if each is not segment]
        segments = fewer if target.error(fewer) <= _TOLERANCE else segments
    return segments


def _clippings(segments: Sequence[_Segment]) -> int:
    """Count the rectifiers that keep narrow tanh stages from overload."""
    ends = np.array([0.0, 1.0])
    reaches = (replace(each, shape="ramp")(ends) / each.width for each in segments if each.shape == "tanh")
    return sum(int(np.sum(np.abs(reach) > _FURTHEST)) for reach in reaches)


def _families(corner: float) -> Iterator[list[_Segment]]:
    """Yield the candidates. Those that need a rectifier or a switch all break at the sharpest bend."""
    widths = np.geomspace(2 * _NARROWEST, 0.5, 9).tolist()
    yield [_Segment("step", corner), *(_Segment("ramp", corner, side=side) for side in (0, 1, -1))]
    yield [_Segment("tanh", corner, width, side) for width in widths for side in (1, -1)]
    centres = corner, *np.linspace(0, 1, 11).tolist()
    yield [_Segment("tanh", centre, width) for width in widths for centre in centres]


def _refined(target: _Target, segments: list[_Segment]) -> list[_Segment]:
    """Optimise the width of each tanh, and the centre of each that has two sides."""
    from scipy.optimize import least_squares  # SciPy is slow to import.

    curved = [k for k, each in enumerate(segments) if each.shape == "tanh"]

    def moved(changes: Array) -> list[_Segment]:
        result = list(segments)
        for k, (widening, shift) in zip(curved, changes.reshape(-1, 2).tolist(), strict=True):
            old = segments[k]
            width = float(np.clip(old.width * np.exp(min(widening, 10)), _NARROWEST, 1.0))
            centre = old.centre if old.side else float(np.clip(old.centre + shift * old.width, -0.5, 1.5))
            result[k] = replace(old, width=width, centre=centre)
        return result

    if not curved:
        return segments
    found = least_squares(
        lambda changes: target.solve(moved(changes))[1], np.zeros(2 * len(curved)), max_nfev=30
    )
    return [replace(each, width=significant(each.width, 3)) for each in moved(found.x)]


def _lowered(patch: Patch, segment: _Segment, share: Linear, term: str) -> Linear:
    excess = share - Linear.of(segment.centre)
    if segment.shape == "step":
        gate, direct = patch.compare(excess, term)
        step = patch.gated(gate, Linear.of(1.0), term)
        return step if direct else Linear.of(1.0) - step
    if segment.side:
        excess = patch.rectify(excess * segment.side, term, may_flip=False)
    return excess if segment.shape == "ramp" else _limited_tanh(patch, excess * (1 / segment.width), term)


def _limited_tanh(patch: Patch, argument: Linear, term: str) -> Linear:
    """Add a tanh stage, behind rectifiers that clip an argument which would overload its input."""
    for side in (1, -1):
        if (side * argument.values).max() > _FURTHEST:
            limit = Linear.of(_SATURATED)
            argument = (limit - patch.rectify(limit - argument * side, term, may_flip=False)) * side
    return patch.tanh(argument, term)
