"""The memory that generated kernels, the driver and Python share.

`LANES` points are integrated side by side, each with its own time and step. The work area is made of
rows with one number per lane: a header, a block of rows for each component of the extended system, and
then the model's parameters, the constants that are derived from them, and a block for each reset and delay.
"""

from enum import IntEnum
from itertools import count

import numpy as np

LANES = 8

_header = count(0, LANES)
TIME = next(_header)
STEP = next(_header)  # The length that error control asks for.
TRIED = next(_header)  # The length of the last attempt.
SHARE = next(_header)  # Its length in the unit of its Taylor series.
END = next(_header)  # The time at its end.
ACCEPTED = next(_header)
ATTEMPTS = next(_header)
LAST_ERROR = next(_header)  # log2 of the last accepted step's error.
MILESTONE = next(_header)  # The next time that the driver needs: a step ends exactly there.
REVIEW = next(_header)  # The number of attempts at which the driver next looks at the lane's progress.
HORIZON = next(_header)  # The model's next timed switch or jump.
TOLERANCE = next(_header)
STOP = next(_header)
STAGE_TIME = next(_header)
CROSSED = next(_header)  # One more than the number of the guard that cut the last step short, or 0.
JUMPS_DONE = next(_header)  # The time up to which jumps have been applied.
JUMPED = next(_header)
EXCESS = next(_header)  # Above 1, the last attempt was long enough to hide a pulse.
IMPLICIT = next(_header)  # Whether the lane takes the implicit method's steps.
IMPLICIT_STEP = next(_header)
IS_NEW = next(_header)  # Whether the lane's point has yet to meet its resets.
SPIKED = next(_header)  # Whether the first reset has happened since the last step.
PILED_UP = next(_header)
PAST_HORIZON = next(_header)  # How far the loaded past of the delayed states reaches.
TANGENT_SLACK = next(_header)  # A tangent component's floor, over its state's scale.
HEADER = next(_header)

STAGES = 16
"""Of the Runge–Kutta pair. It is also the highest order of a Taylor series."""
_component = count(0, LANES)
VALUE = next(_component)
TRIAL = next(_component)
FLOOR = next(_component)  # Below this size, the error is controlled absolutely.
RELATIVE = next(_component)  # The share of the value that is added to the floor.
SIZE = next(_component)  # The largest magnitude so far.
STAGE = next(_component)
PROBE = next(_component)
LOWEST = next(_component)  # Of the samples so far.
HIGHEST = next(_component)
MODE = next(_component)  # Of a guard: the mode that it set.
GROWTH = next(_component)  # Of a tangent vector: the logarithm, since the last milestone.
DEGREE = next(_component)
BEND = next(_component)  # Within the step, the curve's slope stays this close to its first.
SLOPES = next(_component)  # STAGES rows.
CURVE = SLOPES + STAGES * LANES  # The step's polynomial in (t - TIME)/TRIED, from power 1 up.
COMPONENT = CURVE + STAGES * LANES


def row(component: int, offset: int = VALUE) -> int:
    """Locate one of a component's rows in the work area."""
    return HEADER + component * COMPONENT + offset


# Rows of each reset: whether its signal is short of the level, its last time, the interval before that, and
# the first of the ever shorter intervals that led up to it.
RESET_ARMED, RESET_TIME, RESET_INTERVAL, RESET_LONGEST, RESET = range(0, 5 * LANES, LANES)

PAST_TERMS = 8
PIECES = 4
"""How many earlier steps one step may reach over."""
# A record of a step holds these numbers, and then a polynomial for each state that is delayed.
RECORD_START, RECORD_END, RECORD_RATE, RECORD_ECHOES, RECORD_CURVES = range(5)
# Rows of each delay, which end with its loaded pieces: polynomials in (t - start)·rate.
DELAY_LAG, DELAY_CURSOR, DELAY_PIECES = range(0, 3 * LANES, LANES)
PIECE_START, PIECE_RATE, PIECE_CURVE = range(0, 3 * LANES, LANES)
PIECE = PIECE_CURVE + PAST_TERMS * LANES
DELAY = DELAY_PIECES + PIECES * PIECE

STEPS_AT_LEAST = 64
"""No step covers more than this part of a run, so that a quiet start cannot hide what follows."""


class Status(IntEnum):
    RUNNING = 0
    DONE = 1
    STUCK = 2
    CHATTERS = 3
    TOO_LONG = 4
    PILES_UP = 5


# A point's row of results starts with these, followed by states, sizes, the states at the first milestone,
# each milestone's sums, and any evidence of a pattern.
RESULT_STATUS, RESULT_TIME, RESULT_ATTEMPTS, RESULT_STATES = range(4)
# The evidence. RANGE and MOVED are the signal's, after the transient. SETTLES: the cycles nearly repeat.
RANGE, MOVED, RESTS, CYCLES, PEAKS_IN_PERIOD, PERIOD, DRIFTS, SETTLES, CREEPS, BURSTS, EVIDENCE = range(11)
GROUPED, CLEARLY_GROUPED = 1, 2
# For that, each lane keeps its last peaks in a ring, in rows like this. The last two times are when the
# signal rose through the spikes' threshold, and through the level that begins a cycle in its range so far.
PEAK_TIME, HEIGHT, LOW_BEFORE, SPIKE_TIME, CYCLE_TIME, PEAK_WIDTH = range(6)
KEPT_PEAKS = 1 << 12
SCRATCH = 10 * KEPT_PEAKS
# An event is a row of (point, kind, value): a peak's height, or a spike's time.
PEAK, SPIKE = 0, 1
EVENT_WIDTH = 3
MOST_RECORDS_PER_STEP = 64
# A point's row of inputs ends with the times that it spans, and the range of indices of its sample times.
SPAN_WIDTH = 4


def _record(whole: str, real: str) -> np.dtype:
    return np.dtype([(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()])


JOB = _record(
    # Addresses of functions, then of arrays.
    "prepare settle attempt interpolate bound rates watch implicit orthonormalise remember weigh "
    "work lanes inputs results milestones events samples times dense is_floor most_attempts "
    "past source_states delay_sources scratch "
    # Components, in this order: states, tangent vectors, integrals, guards, signals.
    "states vectors integrals guards components parameters first_signal peak_signal spike_signal "
    "points started finished result_width milestone_count rounds wants_implicit retakes "
    "event_count event_room sample_count sample_room brackets counts_resets reports_peaks "
    "delays sources first_delay past_stride past_mask recorded wants_room",
    "transient watch_from threshold rearm prominence implicit_cost burst_threshold burst_rearm",
)
LANE = _record(
    "point milestone crossings cut_guard armed switched next_time last_time records kept peaks",
    "review_time review_attempts patience next_trial explicit_stride explicit_attempts "
    "stall_time stall_attempts nudge cut_mode extreme end echoes sampled "
    # Of the signal whose peaks are taken. `alarm` is the next level to be timed, times the direction.
    "direction alarm quiet_until extreme_time low cycle_level start_value first_value "
    "early_low early_high late_low late_high",
)
