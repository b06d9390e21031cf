"""Follows a signal through a step, to report its peaks and to keep the last of them for its pattern.

A maximum counts once the signal has fallen from it by more than the solver's own ripple.
"""

import math

from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.curves import MOST_TURNS, crossing, next_turn, value_at
from spicegen.ode.compiled.memory import Doubles, Job, Lane, component, kept_peak, record_event
from spicegen.signals.repetition import LEVEL

_FALL = 0.05  # A flat top has no time, so a peak is dated by its fall through this share of its rise.


def is_uneventful(lane: Lane, column: Doubles, rows: Doubles) -> bool:
    """Whether the signal just goes on its way, so that the next step's start tells all about this one."""
    return (
        (rows[at.BEND] <= lane.direction * rows[at.CURVE])
        & (lane.direction * rows[at.TRIAL] < lane.alarm)
        & (column[at.END] < min(lane.quiet_until, column[at.HORIZON]))
        & (lane.cut_guard == 0)
    )


def find_peaks(job: Job, lane: Lane, column: Doubles, end: float) -> None:
    rows, middle = component(column, job.peak_signal), 0.5 * (job.transient + column[at.STOP])
    if lane.direction == 0:
        lane.direction, lane.alarm = -1.0, math.inf
        lane.extreme = lane.first_value = lane.early_low = lane.early_high = rows[at.VALUE]
        lane.late_low, lane.late_high = math.inf, -math.inf
    _visit(job, lane, column, 0.0, 0.0, rows[at.VALUE])  # It catches a jump.
    place = 0.0
    if not _is_ripple(rows, job.prominence * rows[at.SIZE]):
        for _ in range(MOST_TURNS):
            turn = next_turn(rows, place, end)
            if turn >= end:
                break
            _visit(job, lane, column, place, turn, value_at(rows, turn))
            place = turn
    _visit(job, lane, column, place, end, rows[at.TRIAL])
    lane.quiet_until = middle if column[at.END] < middle else column[at.STOP]
    if lane.cut_guard or column[at.END] >= column[at.HORIZON]:  # The next step may begin with a jump.
        lane.quiet_until = 0.0


def _is_ripple(rows: Doubles, margin: float) -> bool:
    """Whether a step is straight but for the solver's own error, which has turns in every step at rest."""
    return (
        rows[at.BEND] <= 10 * margin and abs(rows[at.VALUE] + rows[at.CURVE] - rows[at.TRIAL]) <= 0.1 * margin
    )


def _visit(job: Job, lane: Lane, column: Doubles, place: float, turn: float, value: float) -> None:
    """Follow the signal from `place` to `turn`, where it has `value`. It keeps its direction in between."""
    rows, time = component(column, job.peak_signal), column[at.TIME] + turn * column[at.TRIED]
    if column[at.TIME] <= 0.5 * (job.transient + column[at.STOP]):
        lane.early_low, lane.early_high = min(lane.early_low, value), max(lane.early_high, value)
    if column[at.END] >= 0.5 * (job.transient + column[at.STOP]):
        lane.late_low, lane.late_high = min(lane.late_low, value), max(lane.late_high, value)
    gain = lane.direction * (value - lane.extreme)
    if -gain > job.prominence * rows[at.SIZE]:
        _turn(job, lane)
    elif not gain > 0:
        return
    lane.extreme, lane.extreme_time = value, time
    while lane.direction * value >= lane.alarm and lane.alarm < math.inf:
        # A rise's time serves only to tell bursts, and may be rough.
        share = crossing(rows, lane.direction * lane.alarm, place, turn, 1e-2 if lane.direction > 0 else 1e-6)
        _note_crossing(job, lane, column[at.TIME] + share * column[at.TRIED])


def _turn(job: Job, lane: Lane) -> None:
    """Note the extreme that the signal has left, and the next level whose crossing is to be timed."""
    lane.direction, lane.alarm = -lane.direction, math.inf
    if lane.direction > 0:
        lane.low = lane.extreme
    elif job.reports_peaks:
        record_event(job, lane, at.PEAK, lane.extreme)
    if not lane.kept:
        return
    peak = kept_peak(lane, lane.peaks)
    if lane.direction > 0:
        lowest, highest = min(lane.early_low, lane.late_low), max(lane.early_high, lane.late_high)
        lane.cycle_level = lowest + LEVEL * (highest - lowest)
        lane.alarm = _next_level(job, lane, lane.low)
        peak[at.SPIKE_TIME] = peak[at.CYCLE_TIME] = math.inf
    else:
        peak[at.PEAK_TIME], peak[at.HEIGHT], peak[at.LOW_BEFORE] = lane.extreme_time, lane.extreme, lane.low
        peak[at.CYCLE_TIME] = min(peak[at.CYCLE_TIME], lane.extreme_time)
        peak[at.SPIKE_TIME] = peak[at.SPIKE_TIME] if peak[at.SPIKE_TIME] < math.inf else peak[at.CYCLE_TIME]
        lane.alarm = _FALL * (lane.extreme - lane.low) - lane.extreme
        lane.peaks += 1


def _next_level(job: Job, lane: Lane, passed: float) -> float:
    spike = job.burst_threshold if job.burst_threshold > passed else math.inf
    return min(spike, lane.cycle_level if lane.cycle_level > passed else math.inf)


def _note_crossing(job: Job, lane: Lane, time: float) -> None:
    if lane.direction < 0:
        kept_peak(lane, lane.peaks - 1)[at.PEAK_TIME], lane.alarm = time, math.inf
        return
    if lane.alarm == job.burst_threshold:
        kept_peak(lane, lane.peaks)[at.SPIKE_TIME] = time
    if lane.alarm == lane.cycle_level:
        kept_peak(lane, lane.peaks)[at.CYCLE_TIME] = time
    lane.alarm = _next_level(job, lane, lane.alarm)
