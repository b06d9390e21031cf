"""Leaves out the moment that a circuit takes over each reset, in which it has no true state."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spicegen.core.types import Array
from spicegen.ode.model import Model
from spicegen.signals.trajectory import Trajectory


def reset_times(model: Model, pieces: Iterable[Trajectory]) -> Array:
    """Find the time of the first sample of each reset."""
    guards, found = [reset.guard for reset in model.resets], [np.empty(0)]
    for piece in pieces if guards else ():
        values = model.along(guards, piece.time, [piece[name] for name in model.states])
        found += [piece.time[1:][(row[:-1] < 0) & (row[1:] >= 0)] for row in values]
    return np.sort(np.concatenate(found))


def is_clear(time: Array, resets: Array, margin: float) -> NDArray[np.bool_]:
    """Mark the times that do not follow one of the `resets` within `margin`."""
    return time - np.append(-np.inf, resets)[np.searchsorted(resets, time, side="right")] > margin


def without_resets(piece: Trajectory, resets: Array, margin: float) -> Trajectory:
    kept = is_clear(piece.time, resets, margin)
    kept[0] |= not kept.any()
    return replace(piece, time=piece.time[kept], signals={k: row[kept] for k, row in piece.signals.items()})
