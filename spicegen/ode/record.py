"""A finished run as the past of its delayed states."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from spicegen.core.types import Array


class Record:
    """Cubics through the samples of some states. Before the first sample, each has its first value."""

    def __init__(self, time: Array, states: Mapping[str, Array]) -> None:
        is_last = np.append(np.diff(time) > 0, True)  # Two samples can share a time.
        self.time, self.states = time[is_last], {name: row[is_last] for name, row in states.items()}

    @cached_property
    def cubics(self) -> dict[str, Array]:
        """For each state, four rows: the coefficients in the share of each interval, from power 0 up."""
        steps = np.diff(self.time)
        return {name: _cubics(steps, values) for name, values in self.states.items()}

    def __call__(self, name: str, times: Array) -> Array:
        k = np.clip(np.searchsorted(self.time, times, side="right") - 1, 0, len(self.time) - 2)
        share = np.clip((times - self.time[k]) / (self.time[k + 1] - self.time[k]), 0.0, 1.0)
        return np.polynomial.polynomial.polyval(share, self.cubics[name][:, k], tensor=False)


def _cubics(steps: Array, values: Array) -> Array:
    """Take each slope from a parabola, but beside a jump from the gentler side, so that none overshoots."""
    changes = np.diff(values)
    chords = changes / steps
    before, after = np.append(chords[0], chords), np.append(chords, chords[-1])
    weight = np.concatenate(([0.5], steps[1:] / (steps[1:] + steps[:-1]), [0.5]))
    limit = 3 * np.minimum(np.abs(before), np.abs(after))
    slopes = np.clip(weight * before + (1 - weight) * after, -limit, limit)
    first, last = slopes[:-1] * steps, slopes[1:] * steps
    return np.array([values[:-1], first, 3 * changes - 2 * first - last, first + last - 2 * changes])
