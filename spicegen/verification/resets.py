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


def _is_clear(time: Array, resets: Array, margin: float) -> NDArray[np.bool_]:
    """Mark the times that do not follow one of the `resets` within `margin`."""
    return time - np.append(-np.inf, resets)[np.searchsorted(resets, time, side="right")] > margin


def without_resets(piece: Trajectory, resets: Array, margin: float) -> Trajectory:
    """Make each reset instant: drop its samples, and carry the line that follows it back to its first."""
    time, kept = piece.time, _is_clear(piece.time, resets, margin)
    clear, firsts = np.flatnonzero(kept), np.flatnonzero(kept[:-1] & ~kept[1:]) + 1
    following = np.searchsorted(clear, firsts)
    firsts, following = (each[following < len(clear) - 1] for each in (firsts, following))
    near, far = clear[following], clear[following + 1]
    share = (time[firsts] - time[near]) / (time[far] - time[near])
    rows = np.array(list(piece.signals.values()))
    rows[:, firsts] = rows[:, near] + np.where(far == near + 1, share, 0.0) * (rows[:, far] - rows[:, near])
    kept[firsts], kept[0] = True, kept[0] or not kept.any()
    return replace(piece, time=time[kept], signals=dict(zip(piece.signals, rows[:, kept], strict=True)))


def before_resets(time: Array, edges: NDArray[np.intp], resets: Array, lead: float) -> NDArray[np.intp]:
    """Move the inner `edges` of windows back from the `resets`, by `lead` or half the way to the one before.

    A window that began just before one would allow its circuit no time for it.
    """
    inner, around = edges[1:-1], np.concatenate(([-np.inf], resets, [np.inf]))
    following = np.searchsorted(resets, time[inner]) + 1
    latest = np.maximum(around[following] - lead, (around[following - 1] + around[following]) / 2)
    return np.union1d(edges[[0, -1]], np.minimum(inner, np.searchsorted(time, latest)))
