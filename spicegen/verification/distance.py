"""The distance between sampled signals, as a share of their range. Steep edges are judged by timing."""

import numpy as np

from spicegen.core.types import Array

_STEEP = 30  # Such an edge would cross half as many ranges in an oscillation. A sine's would cross π.
_SHIFTS = (0.1, 0.3, 0.9)


def interpolated(times: Array, curve_time: Array, curves: Array) -> Array:
    """Interpolate each row of `curves` linearly, holding its end values."""
    if len(curves) < 50 or len(curve_time) < 2:
        return np.array([np.interp(times, curve_time, curve) for curve in curves])
    left = np.clip(np.searchsorted(curve_time, times, side="right") - 1, 0, len(curve_time) - 2)
    share = (times - curve_time[left]) / np.maximum(curve_time[left + 1] - curve_time[left], 1e-300)
    return curves[:, left] + (curves[:, left + 1] - curves[:, left]) * np.clip(share, 0, 1)


def activity(rows: Array, ranges: Array) -> Array:
    """Count the ranges that the fastest of the rows has crossed up to each sample. An oscillation has 2."""
    moves = np.abs(np.diff(rows))
    moves /= ranges[:, None]
    return np.append(0.0, np.cumsum(np.fmax.reduce(moves, axis=0, initial=0.0)))


def allow_for_timing(
    errors: Array,
    samples: tuple[Array, Array],
    curve: tuple[Array, Array],
    scale: Array | float,
    elapsed: Array,
    tolerance: float,
) -> None:
    """Lower the `errors` of one signal's `samples` where they lie on a steep edge of the `curve`.

    There the least shift in time gives a difference of the whole range. The shift is the error instead, as a
    share of the last oscillation, or of the time `elapsed` since the two were equal if that is shorter.
    """
    failing = np.flatnonzero(errors > _SHIFTS[0] * tolerance)
    if not len(failing):
        return
    time, values = (column[failing] for column in samples)
    scale = np.broadcast_to(scale, errors.shape)[failing]
    travelled = activity(curve[1][None], np.array([scale.max()]))
    # The tilt makes a pause count up to its start.
    travelled += np.linspace(0, 1e-9, len(travelled))
    oscillation = time - np.interp(np.interp(time, curve[0], travelled) - 2, travelled, curve[0])
    span = np.minimum(elapsed[failing], oscillation)
    jumps = _jump_times(*curve, tolerance * scale.min() / 2, tolerance * span.max() / _STEEP)
    for share in _SHIFTS:
        allowed = share * tolerance
        low, high = _envelope(*curve, time - allowed * span, time + allowed * span)
        shifted = np.maximum(np.maximum(low - values, values - high) / scale, allowed)
        first, last = (np.searchsorted(jumps, time + side * allowed * span) for side in (-1, 1))
        is_steep = (high - low > _STEEP * allowed * scale) | (last > first)
        errors[failing] = np.where(is_steep, np.fmin(errors[failing], shifted), errors[failing])


def _jump_times(time: Array, values: Array, least: float, longest: float) -> Array:
    """Find the jumps of `least` or more. A small one is an edge too, though too low to seem steep."""
    return time[1:][(np.abs(np.diff(values)) > least) & (np.diff(time) < longest)]


def _envelope(time: Array, values: Array, begins: Array, ends: Array) -> tuple[Array, Array]:
    """Find the curve's lowest and highest value in each interval."""
    first, last = np.searchsorted(time, begins), np.searchsorted(time, ends)
    edges, padded = np.column_stack((first, last)).ravel(), np.append(values, values[-1])
    at_ends = np.interp(begins, time, values), np.interp(ends, time, values)
    low, high = (
        extreme(extreme(*at_ends), np.where(last > first, extreme.reduceat(padded, edges)[::2], at_ends[0]))
        for extreme in (np.minimum, np.maximum)
    )
    return low, high
