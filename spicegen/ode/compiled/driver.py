"""The loop that keeps every lane busy with a point. It is compiled once, for all models.

It returns to Python after `job.rounds` rounds, or when it needs something, and can be called again.
"""

import math

from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.layout import Status
from spicegen.ode.compiled.memory import (
    Doubles,
    Job,
    Lane,
    call,
    component,
    doubles,
    lane_record,
    milestone_sums,
)

_, _DONE, _STUCK, _CHATTERS, _TOO_LONG, _PILES_UP = map(int, Status)
_WINDOW = 128  # Attempts between two reviews of a lane.
_TRIAL = 24  # Attempts that a method gets to show its step.
_STALL_WINDOW = 8192
_LONG_RUN = 10_000  # With fewer explicit steps ahead, the implicit method is not worth a trial.


def drive(job: Job) -> None:
    work = doubles(job.work)
    implicit_lanes, busy_lanes, attend = 0, 0, True
    for _ in range(job.rounds):
        if attend:
            implicit_lanes = _attend(job, work)
            busy_lanes = job.started - job.finished
            job.wants_implicit = implicit_lanes > 0 and job.implicit == 0
            if job.finished == job.points or job.wants_implicit:
                return
        if implicit_lanes < busy_lanes:
            call(job.attempt, work)
            if job.watch and _is_watched(job, work):
                call(job.interpolate, work)
        else:
            for k in range(at.LANES):
                work[at.ATTEMPTS + k] += 1
        if implicit_lanes:
            call(job.implicit, work)
        if job.bound:
            _reject_blind_steps(job, work)
        if job.watch:
            call(job.watch, job)
        if job.remember:
            call(job.remember, job)
        call(job.settle, work)
        if job.vectors:
            call(job.orthonormalise, work)
        if job.event_count > job.event_room or job.sample_count > job.sample_room or job.wants_room:
            return
        attend = False
        for k in range(at.LANES):
            attend |= (work[at.TIME + k] >= work[at.MILESTONE + k]) | (
                work[at.ATTEMPTS + k] >= work[at.REVIEW + k]
            )


def _reject_blind_steps(job: Job, work: Doubles) -> None:
    """Shorten each step that could hide a pulse, as far as the precision of time allows."""
    call(job.bound, work)
    for k in range(at.LANES):
        column = work + k
        excess, step = column[at.EXCESS], column[at.TRIED]
        if (
            excess > 0.1
            and column[at.ACCEPTED] > 0
            and step > 1e-13 * column[at.TIME] + 1e-18 * column[at.STOP]
        ):
            if excess > 1:
                column[at.ACCEPTED] = 0.0
            column[at.STEP] = column[at.IMPLICIT_STEP] = min(column[at.STEP], step * max(0.7 / excess, 0.2))


def _is_watched(job: Job, work: Doubles) -> bool:
    watched = False
    for k in range(at.LANES):
        watched |= (work[at.ACCEPTED + k] > 0) & (work[at.TIME + k] >= job.watch_from)
    return watched


def _attend(job: Job, work: Doubles) -> int:
    """Handle due events, retire finished points and load new ones. Return the number of implicit lanes."""
    implicit_lanes, started = 0, job.started
    for k in range(at.LANES):
        lane, column = lane_record(job.lanes, k), work + k
        if lane.point >= 0:
            status = 0
            if column[at.TIME] >= column[at.MILESTONE]:
                status = _pass_milestone(job, lane, column)
            if status == 0 and column[at.ATTEMPTS] >= column[at.REVIEW]:
                status = _status(job, lane, column)
                _choose_method(job, lane, column)
            if status:
                _finish(job, lane, column, status)
        if lane.point < 0 and job.started < job.points:
            _start(job, lane, column)
        implicit_lanes += column[at.IMPLICIT] > 0
    if job.started > started:
        call(job.prepare, work)
        if job.remember:
            call(job.remember, job)
        call(job.settle, work)
    for k in range(at.LANES if job.weigh and job.started > started else 0):
        if lane_record(job.lanes, k).point >= started:
            lane_record(job.lanes, k).start_value = component(work + k, job.peak_signal)[at.VALUE]
    return implicit_lanes


def _start(job: Job, lane: Lane, column: Doubles) -> None:
    """An input row holds the parameters, each component's value, each one's floor, and the span."""
    count = job.components
    row = doubles(job.inputs) + job.started * (job.parameters + 2 * count + at.SPAN_WIDTH)
    span = row + (job.parameters + 2 * count)
    for k in range(job.parameters):
        component(column, count)[k * at.LANES] = row[k]
    for k in range(count):
        rows = component(column, k)
        rows[at.VALUE] = row[job.parameters + k]
        rows[at.FLOOR] = row[job.parameters + count + k]
        rows[at.GROWTH] = 0.0
        rows[at.SIZE], rows[at.LOWEST], rows[at.HIGHEST] = 0.0, math.inf, -math.inf
    column[at.TIME] = column[at.JUMPS_DONE] = lane.review_time = lane.stall_time = span[0]
    lane.sampled = span[0]
    lane.end, lane.next_time, lane.last_time = span[1], int(span[2]), int(span[3])
    column[at.ATTEMPTS] = column[at.LAST_ERROR] = column[at.ACCEPTED] = 0.0
    column[at.CROSSED] = column[at.JUMPED] = column[at.SPIKED] = column[at.PILED_UP] = 0.0
    column[at.IS_NEW] = 1.0
    column[at.STEP] = 1e-5 * column[at.STOP]
    column[at.MILESTONE] = min(doubles(job.milestones)[0], lane.end)
    column[at.REVIEW] = _WINDOW
    lane.point = job.started
    lane.milestone = lane.crossings = lane.cut_guard = lane.switched = lane.records = lane.peaks = 0
    lane.stall_attempts = lane.review_attempts = 0.0
    lane.next_trial = lane.patience = lane.direction = lane.quiet_until = 0.0
    job.started += 1


def _finish(job: Job, lane: Lane, column: Doubles, status: int) -> None:
    result = doubles(job.results) + lane.point * job.result_width
    result[at.RESULT_STATUS] = status
    result[at.RESULT_TIME] = column[at.TIME]
    result[at.RESULT_ATTEMPTS] = column[at.ATTEMPTS]
    for k in range(job.states):
        result[at.RESULT_STATES + k] = component(column, k)[at.VALUE]
        result[at.RESULT_STATES + job.states + k] = component(column, k)[at.SIZE]
    if job.weigh and status == _DONE:
        call(job.weigh, job, lane, column, result + (job.result_width - at.EVIDENCE))
    column[at.MILESTONE] = column[at.REVIEW] = math.inf
    column[at.STEP] = 0.0
    lane.point, column[at.IMPLICIT] = -1, 0
    job.finished += 1


def _pass_milestone(job: Job, lane: Lane, column: Doubles) -> int:
    """The last milestone ends the run."""
    sums = milestone_sums(job, lane)
    for k in range(job.vectors):
        rows = component(column, job.states * (1 + k))
        sums[k], rows[at.GROWTH] = rows[at.GROWTH], 0.0
    for k in range(job.integrals):
        sums[job.vectors + k] = component(column, job.states * (1 + job.vectors) + k)[at.VALUE]
    first = doubles(job.results) + (lane.point * job.result_width + at.RESULT_STATES + 2 * job.states)
    for k in range(job.states if lane.milestone == 0 else 0):
        first[k] = component(column, k)[at.VALUE]
    lane.milestone += 1
    if lane.milestone == job.milestone_count or column[at.TIME] >= lane.end:
        return _DONE
    column[at.MILESTONE] = min(doubles(job.milestones)[lane.milestone], lane.end)
    return 0


def _status(job: Job, lane: Lane, column: Doubles) -> int:
    """The status of a point that gets nowhere, or 0."""
    time, attempts, stop = column[at.TIME], column[at.ATTEMPTS], column[at.STOP]
    if column[at.PILED_UP]:
        return _PILES_UP
    if attempts > doubles(job.most_attempts)[lane.point]:
        return _TOO_LONG
    if not column[at.STEP] > 1e-40 * stop:
        return _STUCK
    if attempts - lane.stall_attempts >= _STALL_WINDOW:
        if lane.crossings > _STALL_WINDOW // 8 and time - lane.stall_time < 1e-6 * stop:
            return _CHATTERS
        if time - lane.stall_time <= 1e-10 * time:
            return _STUCK
        lane.stall_time, lane.stall_attempts, lane.crossings = time, attempts, 0
    return 0


def _choose_method(job: Job, lane: Lane, column: Doubles) -> None:
    """Stiffness is judged by trial: the implicit method goes on while it covers more time for its cost."""
    time, attempts, cost = column[at.TIME], column[at.ATTEMPTS], job.implicit_cost
    stride = (time - lane.review_time) / (attempts - lane.review_attempts)
    is_long = column[at.STOP] - time > stride * _LONG_RUN
    window = _WINDOW
    if column[at.IMPLICIT]:
        # While it is far ahead, the other lanes are spared most of the explicit method's trials.
        if stride < 10 * cost * lane.explicit_stride or attempts > lane.explicit_attempts + 16 * _WINDOW:
            if stride > cost * lane.explicit_stride:
                lane.patience, window = 0.0, _TRIAL
            else:
                lane.patience = min(3 * lane.patience + 200 * cost, 100 * _TRIAL * cost)
            column[at.IMPLICIT], lane.next_trial = 0, attempts + lane.patience
            column[at.STEP] = min(column[at.STEP], lane.explicit_stride + 1e-20 * column[at.STOP])
    elif is_long and (attempts >= lane.next_trial or stride < lane.explicit_stride / 30):
        column[at.IMPLICIT], column[at.IMPLICIT_STEP] = 1, column[at.STEP]
        lane.explicit_stride, lane.explicit_attempts = stride, attempts
        window = 2 * _WINDOW if attempts - lane.review_attempts == _TRIAL else _TRIAL
    lane.review_time, lane.review_attempts = time, attempts
    column[at.REVIEW] = attempts + window
