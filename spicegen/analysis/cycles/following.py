"""Pseudo-arclength steps along one branch of cycles, until it ends."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spicegen.analysis.cycles.collocation import MAX_INTERVALS, Solution, along_parameter, solve
from spicegen.analysis.cycles.events import Point, Step, events_between
from spicegen.analysis.cycles.orbit import GAUSS, Orbit, phases_of
from spicegen.analysis.cycles.predictor import Predictor
from spicegen.analysis.cycles.problem import Problem
from spicegen.core.types import Array

FIRST_STEP = 2e-3
MAX_STEPS = 1500
_LONGEST_STEP = 0.04
_SHORTEST_STEP = 1e-8
_LARGEST_TURN = math.cos(0.4)
_REACH = 100.0  # In units of a state's size.


@dataclass(frozen=True, eq=False)
class Curve:
    points: list[Point]
    steps: list[Step]
    ends: tuple[str, str]


def follow(
    problem: Problem, orbit: Orbit, tangent: Orbit, start: Point | None, report: Callable[[], None]
) -> tuple[list[Point], list[Step], str]:
    """Return the points beyond `orbit`, the steps, and why they end. A branch that is born has no `start`."""
    problem = copy.copy(problem)  # Its sizes grow with this branch alone.
    points, steps, sizes = [start] if start else [], list[Step](), problem.sizes
    predictor, length, ending = Predictor.of(problem, orbit, tangent), FIRST_STEP, ""
    while not ending:
        report()
        length = min(length, _LONGEST_STEP, predictor.longest_step)
        if length < _SHORTEST_STEP or len(points) > MAX_STEPS or len(orbit.mesh) > MAX_INTERVALS:
            ending = "no-convergence" if length < _SHORTEST_STEP else "limit"
            break
        solution, taken = _step(problem, predictor, length, is_first=not points)
        if abs(taken) < 1e-12:
            return points[start is not None :], steps, "range"
        if solution is None or problem.corners(solution.orbit)[1]:
            beyond = predictor.ahead(min(0.01, predictor.longest_step))[0]
            ending = "switch" if length < 1e-5 and problem.corners(beyond)[1] else ""
            length /= 2
            continue
        point = Point.of(problem, solution)
        if points and length > 1e-4 and _multipliers_leap(points[-1], point):
            length /= 2
            continue
        steps.append(Step(predictor, taken, point.orbit))
        points += [*(events_between(problem, points[-1], steps[-1], point) if points else ()), point]
        problem.grow_to(point.orbit)
        orbit = point.orbit.on(point.orbit.adapted_mesh(problem.corners(point.orbit)[0]))
        predictor = Predictor.of(problem, orbit, point.tangent)
        collapse, distance = _collapse(problem, orbit, predictor.tangent)
        if taken != length:
            ending = "range"
        elif len(steps) > 8 and lies_on(problem, steps[2].end, steps[-1:]):
            ending = "closed"
        elif distance < FIRST_STEP:
            ending = collapse
        elif np.any(problem.sizes > _REACH * sizes):
            ending = "unbounded"
        elif _period_diverges(problem, points):
            ending = "infinite-period"
        elif len(points) > 5 and all(each.multipliers.has_another_one for each in points[-5:]):
            ending = "not-isolated"
        length = min(length * (1.6 if solution.iterations <= 4 else 1.0), 0.6 * distance)
    return points[start is not None :], steps, ending


def _step(
    problem: Problem, predictor: Predictor, length: float, is_first: bool
) -> tuple[Solution | None, float]:
    """Predict and correct. Also return the step's length, which an end of the range cuts short."""
    (guess, across), solution = predictor.ahead(length), None
    value, slack = guess.value, 1e-9 * (problem.high - problem.low)
    if problem.low - slack <= value <= problem.high + slack:
        if (solution := solve(problem, guess, across)) is None:
            return None, length
        value = solution.orbit.value
    edge, taken = min(max(value, problem.low), problem.high), length
    if abs(value - edge) > slack:
        taken *= (edge - predictor.orbit.value) / (value - predictor.orbit.value)
        guess = predictor.ahead(taken)[0]
        outward = along_parameter(problem, guess).times(math.copysign(1, value - edge))
        solution = solve(problem, replace(guess, value=edge), outward)
    if solution is None or is_first:
        return solution, taken
    is_near = Predictor.of(problem, guess, solution.orbit.plus(guess, -1)).length < 0.5 * length + 1e-5
    turn = predictor.cosine(problem, taken, Predictor.of(problem, solution.orbit, solution.tangent))
    # A kink in the rates can put one in the branch, which no shorter step would round.
    is_straight = turn > _LARGEST_TURN * (length > 1e-5)
    return (solution if is_near and is_straight else None), taken


def _multipliers_leap(before: Point, after: Point) -> bool:
    """Whether a multiplier could have crossed the unit circle and come back, or two have traded places."""
    if not (before.multipliers.trusted and after.multipliers.trusted):
        return False
    values = [point.multipliers.values for point in (before, after)]
    one, other = (np.sort((each / np.maximum(np.abs(each) / 3, 1)).real) for each in values)
    return bool(np.abs(one - other).max(initial=0) > 1)


def _collapse(problem: Problem, orbit: Orbit, direction: Orbit) -> tuple[str, float]:
    """How far ahead the cycle shrinks to a point, or its two halves become one; and which of these."""
    parts = {}
    if not (problem.is_driven or orbit.turns.any()):
        parts["hopf"] = [each.at_gauss - each.mean(each.at_gauss) for each in (orbit, direction)]
    if not (orbit.drives % 2 or np.any(orbit.turns % 2)):
        phases = phases_of(orbit.mesh, GAUSS)
        gain = np.where(phases < 0.5, 0.5, -0.5)[..., None] * problem.advance(orbit)[0]
        now, change = ((each.at_gauss - each.at((phases + 0.5) % 1)) / 2 for each in (orbit, direction))
        parts["period-doubling"] = [now + gain / 2, change]
    for name, (now, change) in parts.items():
        pairs = (now, now), (now, change), (change, change)
        size, overlap, speed = (float(orbit.mean(a * b) @ problem.sizes**-2) for a, b in pairs)
        if overlap < -0.9 * math.sqrt(size * speed) and speed > 0.05:
            return name, size / -overlap
    return "", math.inf


def _period_diverges(problem: Problem, points: Sequence[Point]) -> bool:
    """Whether the period has grown while the parameter and the cycle's extent stood still."""
    last = points[-1].orbit
    # A cycle that needs the finest mesh all but touches a fixed point, and further steps would crawl.
    growth = 1.1 if last.tolerance < 1e-9 else 1.5
    for point in reversed(points):
        if abs(point.orbit.value - last.value) > 1e-4 * (problem.high - problem.low):
            return False
        if point.orbit.period < last.period / growth:
            extents = [np.ptp(orbit.states, axis=(0, 1)) for orbit in (point.orbit, last)]
            return bool(np.all(np.abs(extents[1] - extents[0]) <= 0.02 * extents[1] + 1e-6 * problem.sizes))
    return False


def signature(problem: Problem, orbit: Orbit) -> Array:
    """Numbers that tell cycles apart, wherever in its period each begins."""
    states = orbit.at_gauss / problem.sizes
    angles = math.tau * orbit.at_gauss[..., problem.angles] / problem.turn(orbit.value)[problem.angles]
    features = np.concatenate((states[..., ~problem.angles], np.sin(angles), np.cos(angles)), axis=-1)
    means = orbit.mean(features)
    return np.array([orbit.log_period, *means, *np.sqrt(orbit.mean((features - means) ** 2))])


def lies_on(problem: Problem, orbit: Orbit, steps: Sequence[Step]) -> bool:
    """Whether one of these steps passes through the cycle."""
    for step in steps:
        offsets = [end.value - orbit.value for end in (step.predictor.orbit, step.end)]
        if offsets[0] == offsets[1] or offsets[0] * offsets[1] > 0:
            continue
        own, one, other = (signature(problem, each) for each in (orbit, step.predictor.orbit, step.end))
        if np.abs(own - one).max() > 2 * np.abs(other - one).max() + 1e-4:
            continue
        precision = 1e-11 * (problem.high - problem.low)
        there = step.locate(problem, lambda s: (s.orbit.value - orbit.value, s.orbit), offsets, precision)
        if there and np.abs(signature(problem, there) - own).max() < 1e-4:
            return True
    return False
