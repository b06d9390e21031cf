"""Dormand and Prince's explicit pair of order 8 (DOP853), on all lanes at once, each with its own step.

The method and its interpolant are those of Hairer, Nørsett and Wanner, Solving Ordinary Differential
Equations I (1993). The coefficients are read from SciPy.
"""

import operator
from collections.abc import Sequence
from functools import reduce

from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.elementary import rough_exp2, rough_log2
from spicegen.ode.compiled.vector import Rows, Vector

_STAGES = 12
_AIM = -1.5  # log2 of the share of the tolerance that a step aims at.
_GAIN, _DAMPING = 0.11, 0.03  # A proportional-integral control, which is calm at the edge of stability.


def _slope(stage: int) -> int:
    return at.SLOPES + stage * at.LANES


def _combine(component: Rows, weights: Sequence[float]) -> Vector:
    return reduce(operator.add, (component[_slope(k)] * w for k, w in enumerate(weights) if w))


def _rates(work: Rows, time: Vector, source: int, stage: int) -> None:
    work[at.STAGE_TIME] = time
    work.call("rates", work.at(source), work.at(_slope(stage)))


def _stage(work: Rows, coupled: int, stage: int, weights: Sequence[float], node: float) -> None:
    step = work[at.TRIED]
    with work.each(at.HEADER, at.COMPONENT, coupled) as component:
        component[at.STAGE] = _combine(component, weights[:stage]) * step + component[at.VALUE]
    _rates(work, step * node + work[at.TIME], at.STAGE, stage)


def emit_span(work: Rows, wanted: Vector, slack: float) -> Vector:
    """Counts an attempt, and gives its length: `wanted`, or what is left to the next fixed time."""
    time, limit = work[at.TIME], work[at.MILESTONE].at_most(work[at.HORIZON])
    arrives = wanted * slack >= limit - time
    work[at.TRIED] = step = arrives.choose(limit - time, wanted)
    work[at.END] = arrives.choose(limit, time + wanted)
    work[at.ATTEMPTS] = work[at.ATTEMPTS] + 1
    return step


def emit_attempt(work: Rows, states: int, coupled: int, components: int) -> None:
    """One step into TRIAL, its verdict into ACCEPTED, and the length to try next into STEP."""
    from scipy.integrate import DOP853  # Slow to import, and Taylor's method does without.

    time, wanted = work[at.TIME], work[at.STEP]
    emit_span(work, wanted, slack=1.01)
    _rates(work, time, at.VALUE, 0)
    for stage in range(1, _STAGES):
        _stage(work, coupled, stage, DOP853.A[stage], DOP853.C[stage])

    step, fifth, third = work[at.TRIED], work.variable(0), work.variable(0)
    with work.each(at.HEADER, at.COMPONENT, components) as component:
        value, slope = component[at.VALUE], _combine(component, DOP853.B)
        component[at.TRIAL] = trial = slope * step + value
        size = abs(trial).at_least(abs(value))
        weight = step / (size * component[at.RELATIVE] + component[at.FLOOR])
        error = _combine(component, DOP853.E5) * weight
        rough = (slope + _combine(component, DOP853.E3[:_STAGES] - DOP853.B)) * weight
        fifth[0] = error * error + fifth[0]
        # An overflow would otherwise make its own error look small.
        third[0] = rough * rough + third[0] + (trial - trial if components == coupled else 0)
    square = fifth[0] * (fifth[0] / (third[0] * 0.01 + fifth[0] + 1e-300))
    allowed = work[at.TOLERANCE] * work[at.TOLERANCE] * states
    accepted = square <= allowed
    excess = (0.5 * (rough_log2(abs(square)) - rough_log2(allowed)) - _AIM).at_least(-30)
    last = work[at.LAST_ERROR]
    change = accepted.choose(_DAMPING * last - _GAIN * excess, -0.125 * excess)
    proposed = step * rough_exp2(change.at_least(-3).at_most(2.5))
    # A step that was cut short to reach a fixed time says little about the next.
    proposed = (accepted & (step < wanted)).choose(proposed.at_least(wanted), proposed)
    work[at.STEP] = proposed.at_most(work[at.STOP] * (1 / at.STEPS_AT_LEAST))
    work[at.LAST_ERROR] = accepted.choose(excess.at_least(-8), last)
    work[at.ACCEPTED] = accepted.choose(1, 0)


def emit_interpolate(work: Rows, coupled: int, components: int) -> None:
    """The polynomial of degree 7 through the last attempt, into CURVE."""
    from scipy.integrate import DOP853

    _rates(work, work[at.END], at.TRIAL, _STAGES)
    for extra, (weights, node) in enumerate(zip(DOP853.A_EXTRA, DOP853.C_EXTRA, strict=True), start=1):
        _stage(work, coupled, _STAGES + extra, weights, node)
    step = work[at.TRIED]
    with work.each(at.HEADER, at.COMPONENT, components) as component:
        mean, first, last = _combine(component, DOP853.B), component[_slope(0)], component[_slope(_STAGES)]
        nested = [mean, first - mean, 2 * mean - first - last, *(_combine(component, w) for w in DOP853.D)]
        # Multiplies out a + (1 - θ)(b + θ(c + (1 - θ)(d + …))).
        powers = [nested[-1]]
        for depth in reversed(range(len(nested) - 1)):
            if depth % 2:
                powers = [nested[depth], *powers]
            else:
                differences = [a - b for a, b in zip(powers[1:], powers, strict=False)]
                powers = [nested[depth] + powers[0], *differences, -powers[-1]]
        for row, value in curve_rows([coefficient * step for coefficient in powers]).items():
            component[row] = value


def curve_rows(curve: Sequence[Vector]) -> dict[int, Vector | float]:
    """Return the rows that hold a step's polynomial, given from power 1 up."""
    bend = reduce(operator.add, (abs(term) * power for power, term in enumerate(curve[1:], start=2)))
    terms = {at.CURVE + power * at.LANES: term for power, term in enumerate(curve)}
    return {at.DEGREE: len(curve), at.BEND: bend, **terms}


def emit_commit(work: Rows, components: int) -> None:
    """Moves the lanes whose attempt was accepted to its end."""
    accepted = work[at.ACCEPTED] > 0
    work[at.TIME] = accepted.choose(work[at.END], work[at.TIME])
    work[at.ACCEPTED] = 0
    with work.each(at.HEADER, at.COMPONENT, components) as component:
        component[at.VALUE] = value = accepted.choose(component[at.TRIAL], component[at.VALUE])
        component[at.SIZE] = component[at.SIZE].at_least(abs(value))
