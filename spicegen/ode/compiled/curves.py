"""A component's polynomial over one step. A place in it is a share of its length, from 0 to 1."""

from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.memory import Doubles

MOST_TURNS = 20
EXACTLY = 1e-14
_TURN_PRECISION = 1e-5  # A peak's height hardly depends on its place.
_PROBES = 4  # Places in a step at which a turn of the curve is looked for.


def value_at(rows: Doubles, place: float) -> float:
    """Odd and even powers are summed side by side, which halves the wait for Horner's rule."""
    first = second = 0.0
    square = place * place
    for power in range(int(rows[at.DEGREE]) - 1, -1, -1):
        first, second = second * square + rows[at.CURVE + power * at.LANES], first
    return (first + second * place) * place + rows[at.VALUE]


def slope_at(rows: Doubles, place: float) -> float:
    first = second = 0.0
    square, factor = place * place, rows[at.DEGREE]
    for power in range(int(rows[at.DEGREE]) - 1, -1, -1):
        first, second = second * square + factor * rows[at.CURVE + power * at.LANES], first
        factor -= 1
    return first + second * place


def _height(rows: Doubles, of_slope: bool, place: float) -> float:
    if of_slope:
        return slope_at(rows, place)
    return value_at(rows, place)


def stays_within(rows: Doubles, low: float, high: float) -> bool:
    """A quick test that spares most steps any search."""
    reach = abs(rows[at.CURVE]) + 0.5 * rows[at.BEND]
    return low <= rows[at.VALUE] - reach and rows[at.VALUE] + reach < high


def crossing(rows: Doubles, level: float, left: float, right: float, precision: float) -> float:
    return _root(rows, False, level, left, right, precision)


def _root(rows: Doubles, of_slope: bool, level: float, left: float, right: float, precision: float) -> float:
    """Where the curve, or its slope, passes `level`: false position with the Illinois rule."""
    low, high = _height(rows, of_slope, left) - level, _height(rows, of_slope, right) - level
    if low == 0 or (low > 0) == (high > 0):
        return left
    for _ in range(60):
        place = right - high * (right - left) / (high - low)
        excess = _height(rows, of_slope, place) - level
        if excess == 0 or not abs(place - right) > precision:
            return place
        if (excess > 0) == (high > 0):
            low *= 0.5
        else:
            left, low = right, high
        right, high = place, excess
    return right


def next_turn(rows: Doubles, place: float, end: float) -> float:
    """How far the curve goes on from `place` without changing direction."""
    if not rows[at.BEND] > abs(rows[at.CURVE]):
        return end
    left = place + 1e-3 if place > 0 else 0.0
    rising = slope_at(rows, left) > 0
    while left < end:
        right = min(end, left + 1 / _PROBES)
        if (slope_at(rows, right) > 0) != rising:
            return max(_root(rows, True, 0.0, left, right, _TURN_PRECISION), min(end, place + 1e-9))
        left = right
    return end
