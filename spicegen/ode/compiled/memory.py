"""Raw pointers, for the routines that `scalar.py` compiles. They never run as Python."""

from typing import Any

from spicegen.ode.compiled import layout as at

Doubles = Any
"""A pointer to doubles, indexed like an array. Adding a whole number moves it."""
Job = Any
"""A pointer to a `layout.JOB`."""
Lane = Any
"""A pointer to a `layout.LANE`."""


def doubles(address: int) -> Doubles:
    """Take an address as a pointer to doubles."""
    raise NotImplementedError("only compiled code has pointers")


def lane_record(address: int, index: int) -> Lane:
    """Point to one of an array of lanes."""
    raise NotImplementedError("only compiled code has pointers")


def call(address: int, *pointers: Any) -> None:
    """Call the C function at an address."""
    raise NotImplementedError("only compiled code has pointers")


def component(column: Doubles, index: int) -> Doubles:
    """Point to the rows of one component, in the same lane as `column`."""
    return column + (at.HEADER + index * at.COMPONENT)


def kept_peak(lane: Lane, number: int) -> Doubles:
    """Point to one of the lane's last peaks, which are numbered from the point's first."""
    return doubles(lane.kept) + (number & (at.KEPT_PEAKS - 1)) * at.PEAK_WIDTH


def milestone_sums(job: Job, lane: Lane) -> Doubles:
    """Point to the results for the lane's next milestone: each vector's growth, then each integral."""
    first = at.RESULT_STATES + 3 * job.states + lane.milestone * (job.vectors + job.integrals)
    return doubles(job.results) + (lane.point * job.result_width + first)


def record_event(job: Job, lane: Lane, kind: float, value: float) -> None:
    event = doubles(job.events) + job.event_count * at.EVENT_WIDTH
    event[0], event[1], event[2] = lane.point, kind, value
    job.event_count += 1
