"""The rule by which a run's cycles repeat, for single runs and for sweeps.

A cycle has three features: its length as a share of the mean, and its highest and lowest value as shares of
the range. They lie end to end in one array. Sweeps compile these functions, so they keep to the plain Python
that `spicegen.ode.compiled.scalar` takes.
"""

import math
from typing import Any

Doubles = Any

FEATURES = 3
TOLERANCE = 0.005
"""Two cycles are alike when their features agree to this."""
REPEATS = 3
SHORT_PATTERN = 8
"""A longer run of cycles must recur twice as often, for chance favours it."""
LEVEL, BAND = 0.57, 0.12
"""A cycle begins as the signal rises through this share of its range, from so far below. The level is odd, so
that no symmetric waveform has a turning point on it."""
QUIET = 1.5
"""A run that ends or begins with a silence of so many of its longest cycles does not repeat."""
FLAT, DECAYED = 1e-7, 1e-4
"""A signal rests if it moves by this share of its size, or has decayed to this share of its range."""
MIN_BURSTS, MANY_BURSTS = 2, 10
_FINE = 0.002
_SHORT_DRIFT, _LONGEST_DRIFT = 4, 64


def spread(features: Doubles, first: int, last: int, lag: int) -> float:
    """Return the largest difference between like cycles from `first` to before `last`, `lag` apart."""
    largest = 0.0
    for place in range(FEATURES * first, FEATURES * (first + lag)):
        low, high, other = math.inf, -math.inf, place
        while other < FEATURES * last:
            low, high = min(low, features[other]), max(high, features[other])
            other += FEATURES * lag
        largest = max(largest, high - low)
    return largest


def ends_alike(features: Doubles, count: int, lag: int) -> bool:
    """Compare the last cycle with that `lag` before it, which rules most lags out at once."""
    alike = True
    for place in range(FEATURES * (count - 1), FEATURES * count):
        alike &= abs(features[place] - features[place - FEATURES * lag]) <= TOLERANCE
    return alike


def settled_period(features: Doubles, count: int, noise: float) -> int:
    """Return the number of cycles in the period that the run has settled on, or 0 if it has not.

    Like cycles must end up equal to within `noise`, or close in on each other geometrically. So a fine period
    doubling counts, and an alternation that is dying out does not.
    """
    for lag in range(1, count // 2 + 1 if count >= REPEATS else 0):
        if not ends_alike(features, count, lag):
            continue
        window = max(count // 3, 2 * lag)
        shift = (count - window) // (2 * lag) * lag
        late = spread(features, count - window, count, lag)
        if late <= TOLERANCE and _closes_in(features, count, lag, window, shift, noise):
            return _shortest(features, count, lag, window, shift, noise)
    return 0


def _closes_in(features: Doubles, count: int, lag: int, window: int, shift: int, noise: float) -> bool:
    """Whether like cycles differ by noise at the end, or by less and less in windows `shift` apart."""
    late, whole = spread(features, count - window, count, lag), spread(features, 0, count, lag)
    if not shift:
        is_closing = count >= REPEATS * lag and whole <= TOLERANCE and late <= 0.3 * whole
        return is_closing or (late <= noise and whole <= 4 * TOLERANCE)
    middle = spread(features, count - window - shift, count - shift, lag)
    early = spread(features, count - window - 2 * shift, count - 2 * shift, lag)
    if late <= noise or middle > 4 * TOLERANCE:
        return middle <= 4 * TOLERANCE
    # A slow passage past the ghost of a cycle also slows down at first, but covers more ground.
    if middle > 0.98 * early or late > 0.98 * middle or (whole > TOLERANCE and late > 0.2 * middle):
        return False
    slowing = early + late - 2 * middle
    limit = (early * late - middle * middle) / slowing if slowing > 0 else 0.0  # Aitken's extrapolation.
    if late <= _FINE and spread(features, count - window, count, 2 * lag) < 0.5 * late:
        return limit <= 0.85 * late  # Beside a period doubling, an alternation shrinks ever more slowly.
    return limit <= 0.2 * late and late <= TOLERANCE * (1 - late / middle)


def _shortest(features: Doubles, count: int, lag: int, window: int, shift: int, noise: float) -> int:
    """Return `lag` if the differences that rule out its divisors will last, and else a divisor or 0."""
    first = count - window - shift if shift else 0
    late, middle = spread(features, count - window, count, lag), spread(features, first, count - shift, lag)
    for part in range(1, lag // 2 + 1):
        if lag // part * part != lag:
            continue
        split = spread(features, count - window, count, part)
        if split <= 5 * late:
            return part if late <= noise else 0
        is_steady = split >= 0.97 * spread(features, first, count - shift, part)
        if not (is_steady or (late <= 0.1 * split and late * late < 0.02 * split * (middle - late))):
            return 0
    return lag


def creeps(features: Doubles, count: int) -> bool:
    """Whether the cycles close in on some pattern or move one way, as they do not on a torus."""
    third = count // 3
    late, middle = spread(features, count - third, count, 1), spread(features, third, 2 * third, 1)
    if late < 0.97 * middle and middle < 0.97 * spread(features, 0, third, 1):
        return True
    for lag in range(1, min(count // 4, _LONGEST_DRIFT) + 1):
        travelled = moved = first_pace = last_pace = 0.0
        for place in range(FEATURES * lag):
            other = place
            while other < FEATURES * (count - lag):
                travelled += abs(features[other + FEATURES * lag] - features[other])
                other += FEATURES * lag
            moved += abs(features[other] - features[place])
            first_pace += abs(features[place + FEATURES * lag] - features[place])
            last_pace += abs(features[other] - features[other - FEATURES * lag])
        # On a torus too, cycles nearly recur after some long lag, but then they move on at an even pace.
        if moved > 0.9 * travelled and (lag <= _SHORT_DRIFT or last_pace < 0.7 * first_pace):
            return True
    return False
