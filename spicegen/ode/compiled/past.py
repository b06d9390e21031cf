"""The past of delayed states: each step's polynomial is kept, and those that a step will need are loaded.

A step reaches over few earlier steps, so it cannot miss a pulse that they resolved. It also ends where
a jump or a corner in the past comes round, until that has been smoothed by `ECHOES` delays.
"""

import math

from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.memory import Doubles, Job, Lane, component, doubles, lane_record

_ECHOES = 4


def remember(job: Job) -> None:
    """Keep each accepted attempt, and load the past for the step that follows."""
    for k in range(at.LANES):
        lane, column = lane_record(job.lanes, k), doubles(job.work) + k
        if lane.point < 0:
            continue
        ring = doubles(job.past) + k * job.past_stride
        if job.past_stride == 0:  # All lanes read one recorded run, in order of time.
            lane.records = job.recorded
        elif lane.records == 0:
            _keep_start(job, lane, column, ring)
        elif column[at.ACCEPTED] > 0:
            _keep_step(job, lane, column, ring)
        now = column[at.END] if column[at.ACCEPTED] > 0 else column[at.TIME]
        column[at.PAST_HORIZON], lane.echoes = math.inf, 0.0
        for delay in range(job.delays):
            _load(job, lane, column, ring, delay, now)


def _record(job: Job, ring: Doubles, number: int) -> Doubles:
    return ring + (number & job.past_mask) * (at.RECORD_CURVES + job.sources * at.PAST_TERMS)


def _rows(job: Job, column: Doubles, delay: int) -> Doubles:
    return column + (job.first_delay + delay * at.DELAY)


def _append(job: Job, lane: Lane, column: Doubles, ring: Doubles, is_step: bool) -> None:
    record = _record(job, ring, lane.records)
    record[at.RECORD_START] = column[at.TIME]
    record[at.RECORD_END] = column[at.END] if is_step else column[at.TIME]
    record[at.RECORD_RATE] = 1 / column[at.TRIED] if is_step else 0.0
    for source in range(job.sources):
        rows = component(column, int(doubles(job.source_states)[source]))
        curve = record + (at.RECORD_CURVES + source * at.PAST_TERMS)
        curve[0] = rows[at.VALUE]
        for power in range(1, at.PAST_TERMS):
            is_kept = is_step and power <= rows[at.DEGREE]
            curve[power] = rows[at.CURVE + (power - 1) * at.LANES] if is_kept else 0.0
    record[at.RECORD_ECHOES] = 0.0 if is_step else _ECHOES
    lane.records += 1


def _keep_start(job: Job, lane: Lane, column: Doubles, ring: Doubles) -> None:
    _append(job, lane, column, ring, False)
    for delay in range(job.delays):
        _rows(job, column, delay)[at.DELAY_CURSOR] = 0.0


def _keep_step(job: Job, lane: Lane, column: Doubles, ring: Doubles) -> None:
    if column[at.END] > column[at.TIME]:
        _append(job, lane, column, ring, True)
    echoes = 0.0
    if column[at.END] >= column[at.PAST_HORIZON]:
        echoes = lane.echoes
    elif column[at.END] >= column[at.HORIZON]:
        echoes = _ECHOES
    record = _record(job, ring, lane.records - 1)
    record[at.RECORD_ECHOES] = max(record[at.RECORD_ECHOES], _ECHOES if lane.cut_guard else echoes)


def _load(job: Job, lane: Lane, column: Doubles, ring: Doubles, delay: int, now: float) -> None:
    rows = _rows(job, column, delay)
    lag, cursor = rows[at.DELAY_LAG], int(rows[at.DELAY_CURSOR])
    if cursor and job.past_stride == 0 and _record(job, ring, cursor)[at.RECORD_START] + lag > now * 1.000001:
        cursor = 0
    while cursor < lane.records - 1 and _record(job, ring, cursor)[at.RECORD_END] + lag <= now * (1 + 4e-15):
        cursor += 1
    rows[at.DELAY_CURSOR] = cursor
    job.wants_room |= lane.records - cursor > job.past_mask - 1
    first = at.RECORD_CURVES + int(doubles(job.delay_sources)[delay]) * at.PAST_TERMS
    limit, echoes = math.inf, 0.0
    for number in range(at.PIECES):
        piece, record = rows + (at.DELAY_PIECES + number * at.PIECE), _record(job, ring, cursor + number)
        piece[at.PIECE_START] = math.inf
        if echoes == 0 and cursor + number < lane.records:
            piece[at.PIECE_START], piece[at.PIECE_RATE] = (
                record[at.RECORD_START] + lag,
                record[at.RECORD_RATE],
            )
            for power in range(at.PAST_TERMS):
                piece[at.PIECE_CURVE + power * at.LANES] = record[first + power] if lag >= 0 else math.nan
            limit, echoes = record[at.RECORD_END] + lag, record[at.RECORD_ECHOES]
    if lag > 0 and limit <= column[at.PAST_HORIZON]:
        lane.echoes = max(echoes - 1, lane.echoes if limit == column[at.PAST_HORIZON] else 0.0)
        column[at.PAST_HORIZON] = limit
