"""What a finished point's last peaks say about its firing pattern. It is compiled once, for all models.

These are the tests of `spicegen.analysis.recurrence` and of `SpikeTrain.bursts`, on located turning points in
place of samples. A cycle's length runs from the fall of its first peak to that of the next cycle's.
"""

import math

from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.memory import Doubles, Job, Lane, component, doubles, kept_peak
from spicegen.signals import repetition as rule
from spicegen.signals.repetition import FEATURES, REPEATS, TOLERANCE

_BURST_GAP = 2.0
_SHOWN_PERIODS = 4  # One period of a periodic train is repeated so often, to look for bursts.


def weigh(job: Job, lane: Lane, column: Doubles, found: Doubles) -> None:
    """Fill a point's row of evidence."""
    rows = component(column, job.peak_signal)
    lowest, highest = min(lane.early_low, lane.late_low), max(lane.early_high, lane.late_high)
    found[at.RANGE], found[at.MOVED] = highest - lowest, abs(rows[at.VALUE] - lane.first_value)
    found[at.RESTS] = _rests(job, lane, rows)
    # The first peak's rise was seen only in part, and the last one's fall may not have been.
    first, last = max(1, _oldest(lane)), lane.peaks - (lane.direction < 0 and lane.alarm < math.inf)
    began = job.transient
    if first > 1:
        began, lowest, highest = kept_peak(lane, first)[at.PEAK_TIME], math.inf, -math.inf
        for k in range(first, last):
            lowest = min(lowest, kept_peak(lane, k)[at.LOW_BEFORE])
            highest = max(highest, kept_peak(lane, k)[at.HEIGHT])
    if found[at.RESTS] or not lane.peaks:
        return
    first -= first == 1 and lane.peaks > 1
    span, starts = highest - lowest, doubles(job.scratch)
    features, times = starts + at.KEPT_PEAKS, starts + (1 + FEATURES) * at.KEPT_PEAKS
    level = lowest + rule.LEVEL * span
    count = _rises(lane, first, last, level, level - rule.BAND * span, starts) - 1
    found[at.CYCLES] = max(count, 0)
    if count < REPEATS:
        return
    longest = _describe(lane, starts, count, span, features)
    before, after = _time(lane, starts[0]) - began, column[at.TIME] - _time(lane, starts[count])
    found[at.DRIFTS] = max(before, after) > 3 * longest or _has_trend(features, count)
    period = 0
    if max(before, after) <= rule.QUIET * longest:
        noise = min(10 * job.prominence * max(1.0, rows[at.SIZE] / span), 0.2 * TOLERANCE)
        period = rule.settled_period(features, count, noise)
    if period:
        first, last = int(starts[count - period]), int(starts[count])
        found[at.PEAKS_IN_PERIOD] = last - first
        found[at.PERIOD] = _time(lane, last) - _time(lane, first)
    else:
        found[at.SETTLES] = 3 * after > column[at.TIME] - began or _nearly_repeats(features, count)
        found[at.CREEPS] = rule.creeps(features, count)
    threshold, rearm = job.burst_threshold, job.burst_rearm
    if threshold == math.inf:
        threshold, rearm = lowest + 0.6 * span, lowest + 0.4 * span
    begun = max(2 * first - last, _oldest(lane), 0) if period else first  # It tells whether a rise is armed.
    count = _rises(lane, begun, last, threshold, rearm, times)
    of_spikes = _bursts(times, _intervals(lane, times, count, first, at.SPIKE_TIME, found[at.PERIOD]))
    count = _rises(lane, begun, last, level, level - rule.BAND * span, times)
    of_cycles = _bursts(times, _intervals(lane, times, count, first, at.CYCLE_TIME, found[at.PERIOD]))
    found[at.BURSTS] = max(of_spikes, of_cycles)


def _rests(job: Job, lane: Lane, rows: Doubles) -> bool:
    early, late = lane.early_high - lane.early_low, lane.late_high - lane.late_low
    moves = max(lane.early_high, lane.late_high) - min(lane.early_low, lane.late_low)
    # The signal was not watched in the transient, but moved at least this far.
    earlier = max(moves, rows[at.SIZE] - abs(rows[at.VALUE]), abs(rows[at.VALUE] - lane.start_value))
    if moves <= rule.FLAT * max(earlier, abs(rows[at.VALUE])):
        return True
    is_ripple = moves <= job.prominence * rows[at.SIZE] and late < 2 * early
    return is_ripple or (late < 0.5 * early and late < rule.DECAYED * earlier)


def _oldest(lane: Lane) -> int:
    """The number of the oldest peak that is kept. The coming peak's row is already in use."""
    return lane.peaks + 1 - at.KEPT_PEAKS


def _time(lane: Lane, number: float) -> float:
    return kept_peak(lane, int(number))[at.PEAK_TIME]


def _rises(lane: Lane, first: int, last: int, level: float, rearm: float, numbers: Doubles) -> int:
    """List the peaks that end a rise through `level` from below `rearm`, and return their number."""
    count, armed = 0, False
    for k in range(first, last):
        peak = kept_peak(lane, k)
        armed |= peak[at.LOW_BEFORE] < rearm
        if armed and peak[at.HEIGHT] >= level:
            numbers[count], armed = k, False
            count += 1
    return count


def _describe(lane: Lane, starts: Doubles, count: int, span: float, features: Doubles) -> float:
    """Write each cycle's features, and return the length of the longest."""
    mean, longest = (_time(lane, starts[count]) - _time(lane, starts[0])) / count, 0.0
    for cycle in range(count):
        high, low = -math.inf, math.inf
        for k in range(int(starts[cycle]), int(starts[cycle + 1])):
            high, low = (
                max(high, kept_peak(lane, k)[at.HEIGHT]),
                min(low, kept_peak(lane, k + 1)[at.LOW_BEFORE]),
            )
        length, own = _time(lane, starts[cycle + 1]) - _time(lane, starts[cycle]), features + FEATURES * cycle
        own[0], own[1], own[2] = length / mean, high / span, low / span
        longest = max(longest, length)
    return longest


def _has_trend(features: Doubles, count: int) -> bool:
    """Whether some feature of the first third of the cycles lies wholly apart from that of the last."""
    third = count // 3
    for k in range(FEATURES if count >= 3 * REPEATS else 0):
        early_low = late_low = math.inf
        early_high = late_high = -math.inf
        change = 0.0
        for cycle in range(third):
            early, late = features[FEATURES * cycle + k], features[FEATURES * (count - 1 - cycle) + k]
            early_low, early_high = min(early_low, early), max(early_high, early)
            late_low, late_high = min(late_low, late), max(late_high, late)
            change += (late - early) / third
        if (late_low > early_high or late_high < early_low) and abs(change) > TOLERANCE / 3:
            return True
    return False


def _nearly_repeats(features: Doubles, count: int) -> bool:
    """Whether like cycles are alike throughout, or in the last third for longer than chance would have it."""
    for lag in range(1, count // REPEATS + 1):
        if lag > rule.SHORT_PATTERN and count < 2 * REPEATS * lag:
            break
        first = count - count // 3 if lag <= rule.SHORT_PATTERN and count // 3 >= 10 * lag else 0
        if rule.ends_alike(features, count, lag):
            allowed = (
                TOLERANCE if lag == 1 else min(TOLERANCE, 0.2 * rule.spread(features, 0, count, 1) / lag)
            )
            if rule.spread(features, first, count, lag) <= allowed:
                return True
    return False


def _intervals(lane: Lane, out: Doubles, listed: int, first: int, time: int, period: float) -> int:
    """Replace a list of peaks by the intervals between those from `first` on, and return their number."""
    count = 0
    for k in range(listed):
        if out[k] >= first:
            out[count] = kept_peak(lane, int(out[k]))[time]
            count += 1
    if period > 0 and count:
        for k in range(count, _SHOWN_PERIODS * count + 1):
            out[k] = out[k - count] + period
        count = _SHOWN_PERIODS * count + 1
    for k in range(count - 1):
        out[k] = out[k + 1] - out[k]
    return count - 1


def _bursts(intervals: Doubles, count: int) -> int:
    """Return `GROUPED` if the intervals make bursts, `CLEARLY_GROUPED` if their pauses stand out, or 0."""
    shortest, longest = math.inf, 0.0
    for k in range(count):
        shortest, longest = min(shortest, intervals[k]), max(longest, intervals[k])
    if count < 3 or shortest <= 0 or longest < _BURST_GAP * shortest:
        return 0
    ordered, tried = intervals + count, math.inf
    for k in range(count):
        ordered[k] = intervals[k]
    _sort(ordered, count)
    while True:  # The widest gap between the intervals' lengths is tried first.
        widest, pause = 0.0, 0.0
        for k in range(1, count):
            gap = ordered[k] / ordered[k - 1]
            if widest < gap < tried:
                widest, pause = gap, ordered[k]
        if widest < _BURST_GAP:
            return 0
        grouping, tried = _grouping(intervals, count, pause, ordered), widest
        if grouping >= 0:
            return grouping


def _grouping(intervals: Doubles, count: int, pause: float, spare: Doubles) -> int:
    """Judge the whole groups between pauses as `_bursts` does; -1 if too many are single spikes."""
    groups = singles = size = largest = first = last = 0
    smallest = count
    for k in range(count):
        size += size > 0
        if intervals[k] >= pause:
            if size:
                groups, singles, last = groups + 1, singles + (size == 2), k
                smallest, largest = min(smallest, size - 1), max(largest, size - 1)
            else:
                first = k
            size = 1
    if not groups or 3 * singles > groups:
        return -1
    if groups < rule.MIN_BURSTS:
        return 0
    if groups < rule.MANY_BURSTS and largest > 2 * smallest + 1:
        return at.GROUPED
    within, shortest_pause = 0, math.inf
    for k in range(first + 1, last):
        if intervals[k] < pause:
            spare[within] = intervals[k]
            within += 1
        else:
            shortest_pause = min(shortest_pause, intervals[k])
    _sort(spare, within)
    longest, short = spare[within - 1], spare[(within - 1) // 10]
    return at.CLEARLY_GROUPED if shortest_pause / longest > longest / short else at.GROUPED


def _sort(values: Doubles, count: int) -> None:
    """Shell's sort."""
    gap = count
    while gap > 1:
        gap = max(1, gap * 5 // 11)
        for k in range(gap, count):
            value, place = values[k], k
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value
