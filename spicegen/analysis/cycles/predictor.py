"""The guess for the next cycle of a branch, on a mesh that moves with the cycle's features.

Along a branch of spiking cycles, most of the change is that spikes come earlier or later in the period.
Adding the tangent would follow that only for a fraction of a spike's width. So the tangent is split into a
smooth stretch of the phase, which moves the mesh, and the change that is left.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_banded

from spicegen.analysis.cycles.collocation import Solution, solve
from spicegen.analysis.cycles.orbit import GAUSS, NODES, WEIGHTS, Orbit
from spicegen.analysis.cycles.problem import Problem
from spicegen.core.types import Array

_STIFFNESS = 0.03  # The weight of a stretch in the arclength.
_LARGEST_STRETCH = 0.4


@dataclass(frozen=True, eq=False)
class Predictor:
    orbit: Orbit
    tangent: Orbit
    change: Orbit
    motion: Array
    """Of each mesh point. Like `tangent` and `change`, it is per unit of arclength."""
    length: float
    """The arclength of the tangent as it was given."""

    @staticmethod
    def of(problem: Problem, orbit: Orbit, tangent: Orbit) -> "Predictor":
        corners = problem.corners(orbit)[0]
        tangent, slope = tangent.on(orbit.mesh), orbit.slope()
        lead = np.zeros(len(orbit.mesh))
        if not (problem.is_driven and len(corners)):  # The edges of a drive stay where they are.
            lead = _lead(problem, slope, tangent)
        at_nodes = lead[:-1, None] + np.diff(lead)[:, None] * NODES
        change = replace(tangent, states=tangent.states - at_nodes[..., None] * slope.states)
        stretch = _STIFFNESS * np.sum(np.diff(lead) ** 2 / orbit.widths)
        scale = float(problem.dot(change, change) + stretch + 1e-300) ** -0.5
        return Predictor(
            orbit, tangent.times(scale), change.times(scale), (lead[0] - lead) * scale, 1 / scale
        )

    @property
    def longest_step(self) -> float:
        fastest = np.max(np.abs(np.diff(self.motion)) / self.orbit.widths)
        return float(_LARGEST_STRETCH / fastest) if fastest else math.inf

    def ahead(self, step: float) -> tuple[Orbit, Orbit]:
        """The guess, and the direction across which it is corrected."""
        mesh = self.orbit.mesh + step * self.motion
        return replace(self.orbit.plus(self.change, step), mesh=mesh), replace(self.change, mesh=mesh)

    def cosine(self, problem: Problem, step: float, later: "Predictor") -> float:
        """Of the angle by which the branch turns between here and `later`, a step ahead."""
        across = self.ahead(step)[1]
        motion = np.interp(across.mesh, later.orbit.mesh, later.motion)
        stretch = _STIFFNESS * np.sum(np.diff(self.motion) * np.diff(motion) / across.widths)
        return problem.dot(across, later.change) + float(stretch)

    def corrected(self, problem: Problem, step: float) -> Solution | None:
        return solve(problem, *self.ahead(step))


def _lead(problem: Problem, slope: Orbit, tangent: Orbit) -> Array:
    """The a that minimises the integral of |tangent - a slope|² + stiffness a'², at each mesh point."""
    widths, hats = slope.widths, np.array([1 - GAUSS, GAUSS])
    weights = widths[:, None] * WEIGHTS
    speeds, overlaps = (
        weights * ((slope.at_gauss * other.at_gauss) @ problem.sizes**-2) for other in (slope, tangent)
    )

    def at_points(at_ends: Array) -> Array:
        return at_ends[:, 0] + np.roll(at_ends[:, 1], 1)

    diagonal = at_points(speeds @ (hats**2).T + _STIFFNESS / widths[:, None])
    beside = speeds @ hats.prod(axis=0) - _STIFFNESS / widths
    known = at_points(overlaps @ hats.T)
    # The first point is also the last, and joins the tridiagonal rest at both ends.
    joint = np.zeros(len(widths) - 1)
    joint[0], joint[-1] = beside[0], beside[-1]
    bands = np.array([beside[:-1], diagonal[1:], beside[1:]])
    own, by_first = solve_banded((1, 1), bands, np.column_stack((known[1:], joint)), check_finite=False).T
    pivot = diagonal[0] - joint @ by_first
    is_pinned = problem.is_driven or pivot < 1e-10 * diagonal[0]
    first = 0.0 if is_pinned else (known[0] - joint @ own) / pivot
    return np.array([first, *(own - first * by_first), first])
