"""Tests on a waveform alone: for a period, a trend, and the divergence of similar cycles."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from spicegen.analysis import sampling
from spicegen.analysis.signals import is_even, noise_level
from spicegen.core.types import Array
from spicegen.signals import repetition
from spicegen.signals.repetition import BAND, LEVEL, QUIET, REPEATS, SHORT_PATTERN, TOLERANCE
from spicegen.signals.spikes import rising_crossings

MIN_CYCLES_FOR_NEIGHBOURS = 60

_LONGEST_PATTERN = 200
_JITTER = 5e-4  # What a simulator's steps alone can make like cycles differ by.
_MAX_NEIGHBOURS = 2000
_WINDOW_SAMPLES = 48
_MIN_UNALIASED = 16  # Samples per cycle.
_ALIASED = 0.05  # Samples that may miss a peak by this share of the range hide a change of pattern.


@dataclass(frozen=True)
class Repeat:
    period: float
    cycles: int
    repeats: int
    mismatch: float
    """The largest difference between like cycles, as a fraction of the range or the period."""
    is_doubtful: bool = False
    """Whether the samples are so coarse that they could hide a change from cycle to cycle."""


@dataclass(frozen=True)
class Neighbours:
    """How the pairs of cycles with the most similar past go on, as shares of the distance of any two."""

    next_cycle: float
    later: float
    latest: float
    spacing: float
    """Their typical distance in time, as a fraction of the run. Drift makes it small."""


class Cycles:
    """A signal cut at its rises through the middle of its range."""

    def __init__(self, time: Array, values: Array, noise: float | None = None) -> None:
        self.time, self.values = time, values
        low, self.span = float(values.min()), float(np.ptp(values))
        self.noise = noise = noise_level(values) if noise is None else noise
        level = low + LEVEL * self.span
        band = min(max(BAND * self.span, 8 * noise), 0.4 * self.span)
        self.starts = rising_crossings(time, values, level, level - band)
        self.count = max(0, len(self.starts) - 1)
        if not self.count:
            return
        edges = np.searchsorted(time, self.starts)
        self.lengths = np.diff(self.starts)
        self.features = np.column_stack(
            (
                self.lengths / self.lengths.mean(),
                np.maximum.reduceat(values, edges)[:-1] / self.span,
                np.minimum.reduceat(values, edges)[:-1] / self.span,
            )
        )
        # Noise and coarse samples make like cycles differ; neither is a change of pattern.
        slopes = np.abs(values[edges] - values[edges - 1]) / self.span
        dwell = np.diff(time)[np.abs(values[1:] - level) < band].sum() / len(self.starts)
        jitter = 2 * np.max((time[edges] - time[edges - 1]) * slopes) + 5 * noise * dwell / band
        self.tolerances = TOLERANCE + np.array(
            [
                jitter / self.lengths.mean(),
                *[(8 * noise + self._peak_sampling_error(sign)) / self.span for sign in (1, -1)],
            ]
        )

    @classmethod
    def of_any_sampling(cls, time: Array, values: Array) -> "Cycles":
        """The cycles of a signal that may have only a few samples in each."""
        cycles = cls(time, values, 0.0)
        if not cycles.is_coarse or len(time) < 8:
            return cls(time, values)
        cycles = cls(time, values, sampling.noise_floor(time, values))
        if not (fine := sampling.interpolated(time, values, len(time) / cycles.count)):
            return cycles
        # A harmonic that was aliased into the band would be interpolated as a second tone.
        may_alias = len(time) < _MIN_UNALIASED * cycles.count and not cycles.trend()
        if may_alias and (found := sampling.harmonic_period(time, values, cycles.noise)):
            cycles.folded = cycles._as_repeat(*found)
            return cycles
        return cls(*fine, cycles.noise)

    @property
    def is_coarse(self) -> bool:
        return len(self.time) < sampling.FINE * self.count

    @property
    def is_too_rough(self) -> bool:
        """Whether noise or coarse samples hide how like one cycle is to the next."""
        return bool(self.tolerances.max() > 0.3)

    @cached_property
    def folded(self) -> Repeat | None:
        """The repetition that phase folding finds, where single cycles are too rough to compare."""
        is_rough = self.count and (self.is_coarse or self.tolerances.max() > _ALIASED)
        found = sampling.folded_period(self.time, self.values) if is_rough else None
        return self._as_repeat(*found) if found else None

    def _as_repeat(self, period: float, cycles: int, mismatch: float) -> Repeat:
        return Repeat(period, cycles, int(np.ptp(self.time) / period), mismatch)

    def _peak_sampling_error(self, sign: int) -> float:
        """How far the samples may fall short of a smooth extreme: its curvature times step²/8."""
        edges = np.searchsorted(self.time, self.starts[-50:])
        tops = np.array([a + np.argmax(sign * self.values[a:b]) for a, b in pairwise(edges)])
        around = np.clip(tops, 1, len(self.time) - 2)[:, None] + [-1, 0, 1]
        steps, rises = np.diff(self.time[around]), np.diff(self.values[around])
        with np.errstate(all="ignore"):
            curvature = 2 * np.abs(np.diff(rises / steps)[:, 0]) / steps.sum(axis=1)
        shortfall = np.fmin(curvature * steps.max(axis=1) ** 2 / 8, np.abs(rises).max(axis=1))
        is_located = steps.min(axis=1) < 1e-4 * np.ptp(self.time) / len(self.time)  # A solver's event.
        shortfall[is_located] = 0
        return float(np.quantile(shortfall, 0.9))

    def repeat(self) -> Repeat | None:
        """The shortest run of cycles that recurs unchanged from the first sample to the last."""
        if self.folded or not self.count or self.is_too_rough or self._has_quiet_end():
            return self.folded
        is_doubtful = (
            self.is_coarse and self.tolerances.max() > _ALIASED and sampling.can_fold(self.time, self.count)
        )
        for cycles in range(1, min(self.count // REPEATS, _LONGEST_PATTERN) + 1):
            if cycles > SHORT_PATTERN and self.count < 2 * REPEATS * cycles:
                break
            if np.any(np.abs(self.features[cycles] - self.features[0]) > self.tolerances):
                continue
            spread = np.max([np.ptp(self.features[k::cycles], axis=0) for k in range(cycles)], axis=0)
            # Any slow drift or beat nearly repeats after enough cycles. In a true pattern, like cycles
            # are much closer to each other than unlike ones are.
            spacing = np.ptp(self.features, axis=0).max() / cycles
            allowed = self.tolerances if cycles == 1 else self.tolerances - max(0, TOLERANCE - 0.2 * spacing)
            if np.all(spread <= allowed) and (cycles <= SHORT_PATTERN or spread.max() <= spacing):
                return self._refined(cycles, float(spread.max()), is_doubtful)
        # Even samples miss a corner by more than the tolerance allows for a smooth peak.
        missed = max(self._peak_sampling_error(sign) for sign in (1, -1)) / self.span
        if 0.2 * TOLERANCE < missed < _ALIASED and not self.is_coarse and is_even(self.time):
            found = sampling.folded_period(self.time, self.values)
            return self._as_repeat(*found) if found else None
        return None

    def _refined(self, cycles: int, mismatch: float, is_doubtful: bool) -> Repeat:
        """Correct a repeat for a doubling finer than the tolerance, or an alternation that is dying out."""
        features = self.features.ravel().tolist()
        # Samples miss a corner by several times what the tolerances allow for a smooth peak.
        noise = _JITTER + 8 * (float(self.tolerances.max()) - TOLERANCE)
        settled = repetition.settled_period(features, self.count, noise) if noise < TOLERANCE else 0
        if settled and settled != cycles and self.count >= REPEATS * settled:
            cycles, mismatch = settled, repetition.spread(features, 0, self.count, settled)
        repeats = self.count // cycles
        period = (self.starts[repeats * cycles] - self.starts[0]) / repeats
        return Repeat(float(period), cycles, repeats, mismatch, is_doubtful)

    def creeps(self) -> bool:
        return repetition.creeps(self.features.ravel().tolist(), self.count)

    def _has_quiet_end(self) -> bool:
        silence = max(self.starts[0] - self.time[0], self.time[-1] - self.starts[-1])
        return bool(silence > QUIET * self.lengths.max())

    def trend(self) -> str:
        """In words, what changes from the first third of the cycles to the last; empty if nothing does."""
        if self.count < REPEATS:
            return ""
        if self._has_quiet_end() and self.time[-1] - self.starts[-1] > 3 * self.lengths.max():
            return "the oscillation shrinks or stops"
        if self._has_quiet_end() and self.starts[0] - self.time[0] > 3 * self.lengths.max():
            return "the oscillation grows or starts late"
        early, late = self.features[: self.count // 3], self.features[-(self.count // 3) :]
        words = (
            ("cycles lengthen", "cycles shorten"),
            ("peaks rise", "peaks fall"),
            ("lows rise", "lows fall"),
        )
        for k, (up, down) in enumerate(words):
            change = late[:, k].mean() - early[:, k].mean()
            apart = late[:, k].min() > early[:, k].max() or late[:, k].max() < early[:, k].min()
            if apart and abs(change) > self.tolerances[k] / 3 and self.count >= 3 * REPEATS:
                return f"the {up if change > 0 else down} steadily"
        if self.is_coarse:  # Single peaks are then too rough to show it.
            swings = np.array([part.std() for part in np.array_split(self.values, 8)])
            if abs(np.sign(np.diff(swings)).sum()) == 7 and np.ptp(swings) > 4 * TOLERANCE * swings.mean():
                return f"the oscillation {'grows' if swings[-1] > swings[0] else 'shrinks'} steadily"
        return ""

    def neighbours(self) -> Neighbours | None:
        """The method of analogues (Lorenz, 1969). None if there are too few cycles for it."""
        from scipy.spatial import KDTree

        if self.count < MIN_CYCLES_FOR_NEIGHBOURS:
            return None
        length = float(self.lengths.mean())
        farthest = min(40.0, self.count / 4)
        usable = (self.starts - 3 * length > self.time[0]) & (
            self.starts + (farthest + 1) * length < self.time[-1]
        )
        anchors = self.starts[usable][-_MAX_NEIGHBOURS:]
        if len(anchors) < MIN_CYCLES_FOR_NEIGHBOURS // 2:
            return None

        def windows(first: float, last: float) -> Array:
            offsets = np.linspace(first, last, _WINDOW_SAMPLES) * length
            return np.interp(anchors[:, None] + offsets, self.time, self.values)

        past, own = windows(-3, 0), np.arange(len(anchors))
        nearest = KDTree(past).query(past, k=8)[1]
        partner = nearest[own, np.argmax(np.abs(nearest - own[:, None]) > 3, axis=1)]
        shuffled = np.random.default_rng(0).permutation(own)

        def apart(first: float) -> float:
            future = windows(first, first + 1)
            paired = np.median(np.linalg.norm(future - future[partner], axis=1))
            return float(paired / max(np.mean(np.linalg.norm(future - future[shuffled], axis=1)), 1e-300))

        spacing = float(np.median(np.abs(partner - own)) / len(own))
        return Neighbours(apart(0), apart(min(12.0, farthest)), apart(farthest), spacing)
