"""A capture prepared for fitting: in the model's units, thinned, and cut into short windows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from spicegen.analysis.signals import noise_level
from spicegen.captures.verdict import averaged
from spicegen.core.errors import InputError
from spicegen.core.types import Array

_MOST_SAMPLES, _LEAST_SAMPLES = 6000, 40
_SAMPLES_PER_CYCLE = 100  # Averaging down to this flattens a sine by under 0.02%.
_WINDOWS_PER_CYCLE, _LEAST_WINDOWS, _MOST_WINDOWS = 4, 16, 400
_LEAST_SIGNAL = 1.5  # Times the noise. Some model would fit anything weaker.
_LEAST_NOISE = 1e-3  # Of a signal's spread. No board follows its equations more closely.


@dataclass(frozen=True)
class Record:
    signals: tuple[str, ...]
    time: Array
    values: Array
    """One row for each signal."""
    noise: Array
    spread: Array
    clipped: Array
    """1 where a channel is clipped at the top of the screen, −1 at the bottom, and 0 elsewhere."""
    width: int
    """The samples in each window. The first sample of all lies before the first window."""

    @property
    def windows(self) -> int:
        return (len(self.time) - 1) // self.width

    @property
    def smooth(self) -> Array:
        return np.asarray(uniform_filter1d(self.values, 1 + 2 * (self.width // 12), mode="nearest"))

    def thinned(self, width: int) -> "Record":
        """Average the samples down to about `width` in each window."""
        size = max(1, self.width // width)
        count = len(self.time) // size

        def means(rows: Array) -> Array:
            return rows[..., : count * size].reshape(*rows.shape[:-1], count, size).mean(axis=-1)

        noise = np.maximum(self.noise / np.sqrt(size), _LEAST_NOISE * self.spread)
        time, values, clipped = means(self.time), means(self.values), np.sign(means(self.clipped))
        fewer = replace(
            self, time=time, values=values, clipped=clipped, noise=noise, width=self.width // size
        )
        return fewer.first(fewer.windows)

    def first(self, windows: int) -> "Record":
        end = min(windows, self.windows) * self.width + 1
        return replace(self, time=self.time[:end], values=self.values[:, :end], clipped=self.clipped[:, :end])


def make_record(signals: list[str], time: Array, values: Array, at_reset: Array) -> Record:
    """Prepare samples. `at_reset` has each signal's initial value."""
    is_finite = np.all(np.abs(values) < 1e100) and np.all(np.abs(time) < 1e100)
    if not is_finite or np.any(np.diff(time) <= 0):
        raise InputError("the capture needs finite values at rising times. Check it, and the scales.")
    if len(time) < _LEAST_SAMPLES:
        raise InputError(f"the capture has {len(time)} samples, and a fit needs {_LEAST_SAMPLES}. Take more.")
    if not np.ptp(values, axis=1).any():
        raise InputError("no channel of the capture moves. Check the probes, and trigger on the reset.")
    first = _release(values, at_reset)
    last = first + _moving(values[:, first:])
    time, values = time[first:last], values[:, first:last]
    noise, clipped = np.array([noise_level(row) for row in values]), np.array([_clipped(v) for v in values])
    cycles = max(1, *map(_count_cycles, values, noise))
    bins = max(_MOST_SAMPLES, _SAMPLES_PER_CYCLE * cycles)
    if len(time) >= 2 * bins:
        step = (time[-1] - time[0]) / bins
        samples, clipped = averaged(time, values, step), np.sign(averaged(time, clipped, step).values)
        time, values, noise = samples.time, samples.values, samples.noise
    if np.all(values.std(axis=1) < _LEAST_SIGNAL * noise):
        raise InputError(
            "the capture shows nothing but noise. Check the probes, sample faster, or trigger on the reset."
        )
    width = max(3, min(len(time) // (_WINDOWS_PER_CYCLE * cycles), len(time) // _LEAST_WINDOWS))
    spread = np.maximum(values.std(axis=1), 1e-3 * np.abs(values).max(axis=1))
    spread[spread == 0] = 1.0
    noise = np.maximum(noise, _LEAST_NOISE * spread)
    record = Record(tuple(signals), time, values, noise, spread, clipped, width)
    return record.first(min(_MOST_WINDOWS, max(_LEAST_WINDOWS, 2 * _MOST_SAMPLES // width)))


def _release(values: Array, at_reset: Array) -> int:
    """Find the first sample after the reset, if the capture begins while that is held."""
    noise, span = np.array([noise_level(row) for row in values]), np.ptp(values, axis=1)
    level = np.median(values[:, :9], axis=1)
    first = int(np.argmax((np.abs(values.T - level) > 5 * noise + 0.002 * span).any(axis=1)))
    is_held = first > 8 and np.all(np.abs(level - at_reset) < 0.05 * span + 3 * noise)
    return first if is_held and len(values[0]) - first >= _LEAST_SAMPLES else 0


def _moving(values: Array) -> int:
    """Count the samples worth keeping. Of a final rest, a short stretch says all that there is to say."""
    noise, count = np.array([noise_level(row) for row in values]), values.shape[1]
    level = np.median(values[:, -max(9, count // 50) :], axis=1)
    away = np.flatnonzero((np.abs(values.T - level) > 6 * noise + 0.005 * np.ptp(values, axis=1)).any(axis=1))
    return max(round(1.5 * away[-1]), 2 * _LEAST_SAMPLES) if len(away) else count


def _clipped(values: Array) -> Array:
    """Mark the samples at the screen's edge: an extreme reading that is commoner than those next to it."""
    levels, counts = np.unique(values, return_counts=True)
    ends = ((0, -1.0, counts[1:4]), (-1, 1.0, counts[-4:-1])) if len(levels) > 16 else ()
    marks = (side * (values == levels[end]) for end, side, near in ends if counts[end] > 3 + 2 * near.max())
    return sum(marks, np.zeros(len(values)))


def _count_cycles(values: Array, noise: float) -> int:
    """Count the cycles that the record would hold if it kept the pace of its quicker ones."""
    untied = values + 1e-9 * np.ptp(values) * np.linspace(0, 1, len(values))  # Equal peaks would all count.
    peaks = find_peaks(untied, prominence=max(0.05 * np.ptp(values), 10 * noise, 1e-300))[0]
    return round(len(values) / np.quantile(np.diff(peaks), 0.3)) if len(peaks) > 2 else len(peaks)
