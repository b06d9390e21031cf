"""The bifurcations between two neighbouring cycles of a branch."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from spicegen.analysis.cycles.collocation import MAX_INTERVALS, Solution, solve
from spicegen.analysis.cycles.floquet import ROUGH, Multipliers, multipliers
from spicegen.analysis.cycles.orbit import TOLERANCE, Orbit
from spicegen.analysis.cycles.predictor import Predictor
from spicegen.analysis.cycles.problem import Problem

T = TypeVar("T")

_ITERATIONS = 24
_FINEST = 1e-10
_ON_CIRCLE = 0.02  # Of a logarithm. Farther off, what was located is a leap and no crossing.


@dataclass(frozen=True, eq=False)
class Point:
    orbit: Orbit
    tangent: Orbit
    multipliers: Multipliers
    kind: str = ""
    """The bifurcation there, if any. The tangent is then that of the step, as a branch point has two."""

    @staticmethod
    def of(problem: Problem, solution: Solution) -> "Point":
        """Find the multipliers, on a finer mesh if the trivial one asks for it."""
        orbit, found = solution.orbit, multipliers(problem, solution.orbit)
        if found.error > ROUGH and orbit.tolerance > _FINEST:
            finer = replace(orbit, tolerance=orbit.tolerance / 30)
            mesh = finer.adapted_mesh(problem.corners(orbit)[0])
            if len(mesh) < MAX_INTERVALS and (again := solve(problem, finer.on(mesh), solution.across)):
                return Point.of(problem, again)
        if found.error < 1e-3 * ROUGH:
            orbit = replace(orbit, tolerance=min(TOLERANCE, 3 * orbit.tolerance))
        return Point(orbit, solution.tangent, found)


@dataclass(frozen=True, eq=False)
class Step:
    """The piece of a branch from a predictor's orbit to the next point."""

    predictor: Predictor
    length: float
    end: Orbit

    def locate(
        self,
        problem: Problem,
        test: Callable[[Solution], tuple[float, T]],
        values: list[float],
        precision: float,
    ) -> T | None:
        """Close in on a change of sign, by the Illinois method. `values` are the test's at the two ends."""
        ends, last, best, least = [0.0, self.length], -1, None, math.inf
        for _ in range(_ITERATIONS):
            share = float(np.clip(values[0] / (values[0] - values[1]), 1e-4, 1 - 1e-4))
            length = ends[0] + share * (ends[1] - ends[0])
            if (solution := self.predictor.corrected(problem, length)) is None:
                break
            value, result = test(solution)
            if abs(value) < least:
                best, least = result, abs(value)
            side = int((value > 0) == (values[1] > 0))
            if side == last:
                values[1 - side] /= 2
            ends[side], values[side], last = length, value, side
            if not (abs(value) > precision and ends[1] - ends[0] > 1e-9 * self.length):
                break
        return best


def events_between(problem: Problem, before: Point, step: Step, after: Point) -> list[Point]:
    """Locate each crossing of the unit circle. The k-th largest modulus is continuous along a branch."""
    one, other = before.multipliers, after.multipliers
    if not (one.trusted and other.trusted):
        return []
    noise = 1e-7 + 10 * max(one.error, other.error)
    ranks = list(range(*sorted((one.unstable, other.unstable))))
    events = []
    while ranks:
        rank = ranks.pop(0)
        if max(abs(one.logs[rank].real), abs(other.logs[rank].real)) < noise:
            continue

        def modulus(solution: Solution, rank: int = rank) -> tuple[float, Point]:
            point = Point.of(problem, solution)
            return point.multipliers.logs[rank].real, replace(point, tangent=solution.across)

        point = step.locate(
            problem, modulus, [one.logs[rank].real, other.logs[rank].real], 1e-9 + noise / 100
        )
        if point is None:
            continue
        critical = point.multipliers.logs[rank]
        if point.multipliers.is_complex[rank] and abs(np.sin(critical.imag)) > 1e-5:
            kind, ranks = "torus", ranks[1:]
        elif np.cos(critical.imag) < 0:
            kind = "period-doubling"
        else:
            rises = np.array([before.tangent.value, after.tangent.value]) / (problem.high - problem.low)
            kind = "cycle-fold" if rises.prod() < 0 or np.abs(rises).min() < 1e-6 else "cycle-branch"
        if abs(critical.real) < _ON_CIRCLE or kind == "cycle-fold":
            events.append(replace(point, kind=kind))
    return events if one.unstable < other.unstable else events[::-1]
