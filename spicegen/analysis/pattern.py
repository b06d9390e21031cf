"""The firing pattern of a run, with the evidence for it."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from spicegen.analysis.lyapunov import SHEAR_FOLDS, LyapunovSpectrum
from spicegen.analysis.recurrence import MIN_CYCLES_FOR_NEIGHBOURS, Cycles
from spicegen.analysis.signals import samples, signal_name
from spicegen.analysis.spikes import SpikeTrain, is_flat
from spicegen.core.types import Array
from spicegen.signals.repetition import DECAYED, FLAT, MANY_BURSTS, MIN_BURSTS, REPEATS
from spicegen.signals.trajectory import Trajectory

Order = Literal["rest", "periodic", "quasi-periodic", "chaotic", "undecided"]

_MIN_CYCLES_FOR_TORUS = 30
_MIN_SAMPLES_PER_CYCLE = 6
_STRAIGHT = 6.0  # The least rise of a line through the growth, over the scatter about it.
_NEUTRAL = 0.02  # The largest growth per cycle, in e-foldings, that still counts as none.


@dataclass(frozen=True, eq=False)
class FiringPattern:
    """The firing pattern of a run, with the evidence for it.

    Attributes
    ----------
    order : {"rest", "periodic", "quasi-periodic", "chaotic", "undecided"}
        How the run repeats, whether or not its spikes come in bursts.
    evidence : tuple of str
        The reasons, in words.
    signal : str
        The signal that was classified.
    span : (float, float)
        The first and last time that the verdict covers.
    spikes : SpikeTrain
        The spikes within that span.
    period : float or None
        In the run's unit of time, if it is periodic.
    exponent : LyapunovSpectrum or None
        The largest Lyapunov exponent, if the equations are known.
    bursts : tuple of ndarray
        The spike times of each whole burst. Empty if it does not burst.
    """

    order: Order
    evidence: tuple[str, ...]
    signal: str
    span: tuple[float, float]
    spikes: SpikeTrain
    period: float | None = None
    exponent: LyapunovSpectrum | None = None
    bursts: tuple[Array, ...] = ()

    @property
    def name(self) -> str:
        """The word "bursting" if the spikes come in bursts, and otherwise `order`."""
        return "bursting" if self.bursts else self.order

    def __str__(self) -> str:
        known = self.name == "bursting" and self.order != "undecided"
        return f"bursting ({self.order})" if known else self.name


def classify(
    steady: Trajectory,
    signal: str | None,
    spikes: SpikeTrain,
    exponent: LyapunovSpectrum | None = None,
    earlier_range: float = 0.0,
) -> FiringPattern:
    """Classify all of `steady`. `earlier_range` is how far the signal moved in the transient before it."""
    name = signal_name(steady, signal)
    time, values = steady.time, samples(steady, name)
    pattern = FiringPattern("undecided", (), name, (float(time[0]), float(time[-1])), spikes, None, exponent)
    if resting := _rest(time, values, earlier_range):
        return replace(
            pattern,
            order="rest",
            evidence=(f"{name} {resting}",),
            spikes=SpikeTrain(np.empty(0), spikes.rule),
        )
    cycles = Cycles.of_any_sampling(time, values)
    order, period, evidence = _order(cycles, exponent, spikes)
    if order != "undecided" and (each := len(time) / max(cycles.count, 1)) < _MIN_SAMPLES_PER_CYCLE:
        evidence.append(
            f"with about {each:.1f} samples per cycle, aliasing may have misled this: sample faster"
        )
    if period and 0 < len(spikes) < 0.9 * np.ptp(time) / period - 1:
        evidence.append("some spikes fall between the samples, so their count is too low")
    # A spike rule may count the ripple between bursts, which the cycles leave out.
    for train, what in ((spikes, "spikes"), (SpikeTrain(cycles.starts), "cycles")):
        if period and train.burst_period > 1.2 * period:
            continue  # The gaps are spikes that the samples missed.
        if len(train.bursts) >= MIN_BURSTS and (order.endswith("periodic") or _pauses_stand_out(train)):
            sizes = sorted(map(len, train.bursts))
            size = sizes[0] if sizes[0] == sizes[-1] else f"{sizes[0]} to {sizes[-1]}"
            evidence.insert(
                0, f"{len(sizes)} whole bursts of {size} {what}, one every {train.burst_period:.6g}"
            )
            pattern = replace(pattern, bursts=tuple(train.bursts))
            break
    return replace(pattern, order=order, period=period, evidence=tuple(evidence))


def _pauses_stand_out(train: SpikeTrain) -> bool:
    """Whether the pauses are more than the chance gaps of irregular firing."""
    sizes = [len(burst) for burst in train.bursts]
    if len(sizes) < MANY_BURSTS and max(sizes) > 2 * min(sizes) + 1:
        return False
    within = np.concatenate([np.diff(burst) for burst in train.bursts])
    pauses = [later[0] - earlier[-1] for earlier, later in pairwise(train.bursts)]
    return bool(min(pauses) / within.max() > within.max() / np.quantile(within, 0.1))


def _rest(time: Array, values: Array, earlier_range: float) -> str:
    if is_flat(values) or np.ptp(values) <= FLAT * earlier_range:
        return f"stays at {np.median(values):.6g}"
    middle = max(1, int(np.searchsorted(time, (time[0] + time[-1]) / 2)))
    first, second = np.ptp(values[: middle + 1]), np.ptp(values[middle - 1 :])
    if second < 0.5 * first and second < DECAYED * max(earlier_range, first):
        return f"settles at {values[-1]:.6g}, and moves by {second:.1g} at the end"
    return ""


def _order(
    cycles: Cycles, exponent: LyapunovSpectrum | None, spikes: SpikeTrain
) -> tuple[Order, float | None, list[str]]:
    notes = [f"the largest Lyapunov exponent is {exponent}"] if exponent else []
    repeat, trend = cycles.repeat(), cycles.trend()
    if exponent and _diverges(exponent) and cycles.count >= REPEATS and not trend:
        if repeat or order_by_exponent(cycles.count, exponent) != "chaotic" or _settles_late(cycles):
            return "undecided", None, [*notes, "but the run is regular at its end: run longer"]
        folds = exponent.largest * exponent.duration
        return "chaotic", None, [f"{notes[0]}: nearby trajectories diverge by {folds:.0f} e-foldings"]
    if repeat and repeat.is_doubtful and not trend:
        each = len(cycles.time) / cycles.count
        seen = f"the cycles look alike, but {each:.1f} samples in each are too few to be sure: sample faster"
        return "undecided", None, [seen, *notes]
    if repeat and not repeat.is_doubtful:
        repeat = replace(repeat, period=_period_of_spikes(spikes, repeat.period))
        unit = "one cycle" if repeat.cycles == 1 else f"a run of {repeat.cycles} cycles"
        seen = (
            f"{unit} recurs {repeat.repeats} times, with period {repeat.period:.6g}, to {repeat.mismatch:.2%}"
        )
        return "periodic", repeat.period, [seen, *notes]
    if trend:
        return "undecided", None, [f"it has not settled: {trend}", *notes]
    irregular = f"{cycles.count} cycles do not repeat"
    if cycles.count < (_MIN_CYCLES_FOR_TORUS if exponent else MIN_CYCLES_FOR_NEIGHBOURS):
        return "undecided", None, [f"{cycles.count} cycles are too few to tell: run longer", *notes]
    if _settles_late(cycles):
        return "undecided", None, ["irregular at first, but it repeats at the end: run longer", *notes]
    order, reason = _by_exponent(cycles, exponent) if exponent else _by_neighbours(cycles)
    if order == "quasi-periodic" and cycles.creeps():
        return "undecided", None, [f"{irregular}, but they creep one way: run longer", *notes]
    return order, None, [irregular, *notes, reason]


def _period_of_spikes(spikes: SpikeTrain, period: float) -> float:
    """The period from the spike times if those repeat closely, since a solver locates them exactly."""
    count = round(period * spikes.rate) if len(spikes) > 2 else 0
    if not 0 < count < len(spikes) - 1:
        return period
    spans = spikes.times[count:] - spikes.times[:-count]
    is_sharp = np.ptp(spans) < 1e-5 * period and abs(spans.mean() - period) < 0.005 * period
    return float(spans.mean()) if is_sharp else period


def _settles_late(cycles: Cycles) -> bool:
    """Whether the last third is periodic, for longer than chaos or a slow beat would be by chance."""
    late = slice(int(np.searchsorted(cycles.time, (cycles.time[0] + 2 * cycles.time[-1]) / 3)), None)
    values = cycles.values[late]
    if np.ptp(values) < 0.01 * cycles.span:
        return True
    repeat = Cycles(cycles.time[late], values, cycles.noise).repeat()
    return repeat is not None and repeat.repeats >= 10 and repeat.cycles <= 8


def _diverges(exponent: LyapunovSpectrum) -> bool:
    """Whether the exponent is clearly positive, or the distance of nearby trajectories rises along a line.

    That distance also swings within each cycle, which inflates the standard error but hardly bends the line.
    """
    if exponent.chaotic or not exponent.largest * exponent.duration > SHEAR_FOLDS:
        return exponent.chaotic
    folds = np.cumsum(exponent.history) * exponent.duration / len(exponent.history)
    places = np.linspace(-0.5, 0.5, len(folds))
    rise = folds @ places / (places @ places)
    return bool(rise > max(SHEAR_FOLDS, _STRAIGHT * np.std(folds - rise * places)))


def order_by_exponent(cycles: int, exponent: LyapunovSpectrum) -> Order:
    """Tell the order of so many cycles that neither repeat nor settle."""
    if _diverges(exponent):
        return "undecided" if exponent.fades else "chaotic"
    is_neutral = exponent.excursion < min(SHEAR_FOLDS, _NEUTRAL * cycles)
    return "quasi-periodic" if is_neutral and cycles >= _MIN_CYCLES_FOR_TORUS else "undecided"


def _by_exponent(cycles: Cycles, exponent: LyapunovSpectrum) -> tuple[Order, str]:
    if order_by_exponent(cycles.count, exponent) == "quasi-periodic":
        if cycles.is_too_rough:
            return "undecided", "it is not chaos, but the samples are too coarse to compare its cycles"
        return (
            "quasi-periodic",
            f"the distance of nearby trajectories changes by {exponent.excursion:.1f} e-foldings at most",
        )
    if exponent.largest < -3 * exponent.uncertainties[0]:
        return (
            "undecided",
            "nearby trajectories converge, so it is noise, a long transient or a very long period",
        )
    return "undecided", "the exponent cannot yet be told from zero: run longer"


def _by_neighbours(cycles: Cycles) -> tuple[Order, str]:
    pairs = cycles.neighbours()
    if pairs is None:
        return "undecided", "they are too few to compare: run longer"
    seen = (
        f"cycles with a similar past differ by {pairs.next_cycle:.0%} of the usual distance at once, "
        f"and by {pairs.latest:.0%} many cycles later"
    )
    if pairs.latest < min(0.25, 2 * pairs.next_cycle):
        return "quasi-periodic", f"{seen}: they stay together"
    if pairs.next_cycle < 0.25 and pairs.later > 4 * pairs.next_cycle and pairs.latest > 0.3:
        if pairs.spacing > 0.125:
            return "chaotic", f"{seen}: the future follows from the past, but only briefly"
        return "undecided", f"{seen}, but similar cycles lie close in time, so it may only be drifting"
    if pairs.next_cycle > 0.5 or math.isnan(pairs.next_cycle):
        return "undecided", f"{seen}: the past predicts nothing, as with noise"
    return "undecided", f"{seen}, which fits neither chaos nor quasi-periodic motion: run longer"
