"""What happens within a step, read from its polynomials: switches, peaks, spikes and samples.

A place in a step is given as a share of its length, from 0 to 1.
"""

import math

from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.curves import (
    EXACTLY,
    MOST_TURNS,
    crossing,
    next_turn,
    slope_at,
    stays_within,
    value_at,
)
from spicegen.ode.compiled.memory import (
    Doubles,
    Job,
    Lane,
    call,
    component,
    doubles,
    lane_record,
    record_event,
)
from spicegen.ode.compiled.peaks import find_peaks, is_uneventful

_STRAIGHTNESS = 1e-4  # How far a line between two samples may stray, as a share of the signal's range.
_BESIDE = 1e-7  # The distance of the samples on either side of a switch, as a share of the step.
_MOST_SAMPLES = at.MOST_RECORDS_PER_STEP - 4


def watch(job: Job) -> None:
    for k in range(at.LANES):
        lane, column = lane_record(job.lanes, k), doubles(job.work) + k
        if lane.point < 0 or column[at.ACCEPTED] == 0 or column[at.TIME] < job.watch_from:
            continue
        if job.counts_resets and column[at.SPIKED] and column[at.TIME] >= job.transient:
            record_event(job, lane, at.SPIKE, column[at.TIME])
        column[at.SPIKED] = 0.0
        end = _cut_at_switch(job, lane, column) if job.guards else 1.0
        if column[at.ACCEPTED] == 0:
            continue
        if job.spike_signal >= 0:
            _find_spikes(job, lane, column, end)
        is_measured = job.peak_signal >= 0 and column[at.TIME] >= job.transient
        if is_measured and not is_uneventful(lane, column, component(column, job.peak_signal)):
            find_peaks(job, lane, column, end)
        if job.times:
            _sample_at_times(job, lane, column)
        if job.samples:
            _sample_freely(job, lane, column, end)


def _is_off_course(job: Job, column: Doubles, place: float) -> bool:
    """Compare the curve's slopes with the rates. The step's error estimate does not cover its curve."""
    for k in range(job.components):
        component(column, k)[at.STAGE] = value_at(component(column, k), place)
    work, column[at.STAGE_TIME] = doubles(job.work), column[at.TIME] + place * column[at.TRIED]
    call(job.rates, work, work + at.STAGE, work + at.PROBE)
    for k in range(job.states):
        rows = component(column, k)
        allowed = column[at.TOLERANCE] * (abs(rows[at.VALUE]) + rows[at.FLOOR])
        if abs(slope_at(rows, place) - rows[at.PROBE] * column[at.TRIED]) > 30 * allowed:
            return True
    return False


def _cut_at_switch(job: Job, lane: Lane, column: Doubles) -> float:
    """End the step just past the first change of mode, and return that place; or reject the step."""
    end, crossed = 1.0, 0
    for guard in range(job.guards):
        rows = component(column, job.states * (1 + job.vectors) + job.integrals + guard)
        mode = rows[at.MODE]
        if doubles(job.is_floor)[guard]:
            low, high = mode, mode + 1
        elif mode:
            low, high = 0.0, math.inf
        else:
            low, high = -math.inf, 0.0
        place = end if stays_within(rows, low, high) else 0.0
        while place < end:
            turn = next_turn(rows, place, end)
            value = value_at(rows, turn)
            if value < low or value > high:
                level = low if value < low else high
                end, crossed = crossing(rows, level, place, turn, EXACTLY), guard + 1
                break
            place = turn
    if job.retakes and 1e-6 < end < 1:
        # Past the switch a clamped rate is flat, and says nothing of what came before. If most stages lay
        # there, or if they bent the curve, the step is taken again.
        share = 1.1
        if end >= 0.5 and not column[at.IMPLICIT] and _is_off_course(job, column, end):
            share = 0.9
        if end < 0.5 or share < 1:
            column[at.ACCEPTED] = 0.0
            column[at.STEP] = column[at.IMPLICIT_STEP] = share * end * column[at.TRIED]
            return end
    repeated, lane.cut_guard = crossed == lane.cut_guard, crossed
    if not crossed:
        return 1.0
    # Rounding can leave the state on the near side. It is then pushed further each time.
    mode = component(column, job.states * (1 + job.vectors) + job.integrals + crossed - 1)[at.MODE]
    lane.nudge = min(1.0, 30 * lane.nudge) if repeated and mode == lane.cut_mode else 1e-12
    lane.cut_mode = mode
    lane.crossings += 1
    column[at.CROSSED] = crossed
    end += lane.nudge
    if end >= 1:
        return 1.0
    for k in range(job.components):
        component(column, k)[at.TRIAL] = value_at(component(column, k), end)
    column[at.END] = min(column[at.END], column[at.TIME] + end * column[at.TRIED])
    return end


def _find_spikes(job: Job, lane: Lane, column: Doubles, end: float) -> None:
    """The rule of `spicegen.signals.spikes`. The first piece has no length: it catches a jump."""
    rows = component(column, job.spike_signal)
    if column[at.TIME] == 0:
        lane.armed = rows[at.VALUE] < job.threshold
    if stays_within(rows, -math.inf if lane.armed else job.rearm, job.threshold if lane.armed else math.inf):
        return
    place = turn = 0.0
    for _ in range(MOST_TURNS):
        value = value_at(rows, turn)
        if value < job.rearm:
            lane.armed = 1
        elif lane.armed and value >= job.threshold:
            lane.armed = 0
            time = column[at.TIME] + column[at.TRIED] * crossing(rows, job.threshold, place, turn, EXACTLY)
            if time >= job.transient:
                record_event(job, lane, at.SPIKE, time)
        if turn >= end:
            break
        place, turn = turn, next_turn(rows, turn, end)


def _read_states(job: Job, column: Doubles, place: float, row: Doubles) -> None:
    for k in range(job.states):
        row[k] = value_at(component(column, k), place)


def _sample(job: Job, lane: Lane, column: Doubles, time: float, place: float) -> None:
    row = doubles(job.samples) + job.sample_count * (job.states + 2)
    lane.sampled = max(time, lane.sampled)
    row[0], row[1] = lane.point, lane.sampled
    _read_states(job, column, place, row + 2)
    job.sample_count += 1


def _sample_at_times(job: Job, lane: Lane, column: Doubles) -> None:
    while lane.next_time < lane.last_time and doubles(job.times)[lane.next_time] <= column[at.END]:
        place = (doubles(job.times)[lane.next_time] - column[at.TIME]) / column[at.TRIED]
        _read_states(job, column, place, doubles(job.dense) + lane.next_time * job.states)
        lane.next_time += 1


def _bend(rows: Doubles, end: float) -> float:
    """Estimate how far a step's curve strays from its chord, as a share of the range so far."""
    rows[at.LOWEST] = min(rows[at.LOWEST], rows[at.VALUE], rows[at.TRIAL])
    rows[at.HIGHEST] = max(rows[at.HIGHEST], rows[at.VALUE], rows[at.TRIAL])
    middle, last = slope_at(rows, 0.5 * end), slope_at(rows, end)
    turning = max(abs(middle - rows[at.CURVE]), abs(last - middle)) * end / 4
    size = max(rows[at.SIZE], abs(rows[at.TRIAL]))
    return turning / (min(max(rows[at.HIGHEST] - rows[at.LOWEST], 1e-4 * size), size) + 1e-300)


def _sample_freely(job: Job, lane: Lane, column: Doubles, end: float) -> None:
    """Take as many samples as straight lines between them need, and one on each side of a jump."""
    time, span = column[at.TIME], column[at.END] - column[at.TIME]
    if column[at.JUMPED]:
        column[at.JUMPED] = 0.0
        _sample(job, lane, column, max(time, lane.sampled) * (1 + 2.3e-16), 0.0)
    if lane.switched:
        _sample(job, lane, column, time + _BESIDE * span, _BESIDE * end)
    lane.switched = job.brackets and (lane.cut_guard or column[at.END] >= column[at.HORIZON])
    bend = 0.0
    for k in range(job.components):
        if k < job.states or k >= job.first_signal:
            bend = max(bend, _bend(component(column, k), end))
    count = 1 + int(min(math.sqrt(bend / _STRAIGHTNESS), _MOST_SAMPLES))
    for k in range(1, count + 1):
        if k == count and lane.switched:
            _sample(job, lane, column, column[at.END] - _BESIDE * span, (1 - _BESIDE) * end)
        _sample(job, lane, column, column[at.END] - span * (count - k) / count, end * k / count)
