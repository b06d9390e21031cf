"""One period of an orbit as a piecewise polynomial, and the mesh that suits it."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from spicegen.core.types import Array

DEGREE = 6
TOLERANCE = 1e-6
NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
"""Where within an interval a polynomial's values are kept."""
GAUSS, WEIGHTS = (legendre.leggauss(DEGREE)[0] + 1) / 2, legendre.leggauss(DEGREE)[1] / 2

_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, DEGREE))
_DERIVATIVE = 2 * legendre.legvander(2 * NODES - 1, DEGREE - 1) @ legendre.legder(_TO_LEGENDRE)
_MIN_INTERVALS = 10
_GRADING = 2.5  # The largest ratio of two neighbouring intervals.


def interpolation(places: Array) -> Array:
    """The matrix that takes a polynomial from its `NODES` to these places between 0 and 1."""
    return legendre.legvander(2 * places - 1, DEGREE) @ _TO_LEGENDRE


AT_GAUSS = interpolation(GAUSS)
SLOPE_AT_GAUSS = AT_GAUSS @ _DERIVATIVE


def phases_of(mesh: Array, places: Array) -> Array:
    """The same places in every interval, one row for each."""
    return mesh[:-1, None] + np.diff(mesh)[:, None] * places


@dataclass(frozen=True, eq=False)
class Orbit:
    """A point of a branch, or a direction along one. The phase runs from 0 to 1 in one period."""

    mesh: Array
    states: Array
    """By interval, node and state."""
    log_period: float
    value: float
    turns: Array
    """The whole turns that each angle makes in one period."""
    rounding: Array
    """Of each state. The mesh is not refined for anything smaller."""
    drives: int = 0
    """The periods of the drive in one period; 0 without a drive."""
    tolerance: float = TOLERANCE
    """The size allowed to each polynomial's last Legendre term, as a share of the state's range."""

    @property
    def period(self) -> float:
        return float(np.exp(self.log_period))

    @property
    def widths(self) -> Array:
        return np.diff(self.mesh)

    @property
    def at_gauss(self) -> Array:
        return AT_GAUSS @ self.states

    def mean(self, at_gauss: Array) -> Array:
        """Average over the period."""
        return np.tensordot(self.widths[:, None] * WEIGHTS, at_gauss, 2)

    def at(self, phases: Array) -> Array:
        index = np.clip(np.searchsorted(self.mesh, phases, side="right") - 1, 0, len(self.states) - 1)
        weights = interpolation((phases - self.mesh[index]) / self.widths[index])
        return np.einsum("...j,...jk->...k", weights, self.states[index])

    def slope(self) -> "Orbit":
        """The derivative by the phase."""
        return replace(self, states=_DERIVATIVE @ self.states / self.widths[:, None, None])

    def on(self, mesh: Array) -> "Orbit":
        if mesh is self.mesh:
            return self
        return replace(self, mesh=mesh, states=self.at(phases_of(mesh, NODES)))

    def plus(self, other: "Orbit", times: float = 1.0) -> "Orbit":
        return replace(
            self,
            states=self.states + times * other.on(self.mesh).states,
            log_period=self.log_period + times * other.log_period,
            value=self.value + times * other.value,
        )

    def times(self, factor: float) -> "Orbit":
        return self.plus(self, factor - 1)

    def twice(self, advance: Array | float = 0.0) -> "Orbit":
        """Two periods as one. `advance` is what the angles gain in each."""
        mesh = np.append(self.mesh[:-1], self.mesh + 1) / 2
        states = np.concatenate((self.states, self.states + advance))
        doubled = replace(self, turns=2 * self.turns, drives=2 * self.drives)
        return replace(doubled, mesh=mesh, states=states, log_period=self.log_period + math.log(2))

    def errors(self) -> Array:
        """Each interval's error, in units of the tolerance."""
        ranges = np.ptp(self.states, axis=(0, 1))
        # A state that hardly moves holds little but rounding.
        ranges = np.maximum(ranges, 1e-4 * np.abs(self.states).max(axis=(0, 1)))
        ranges = np.maximum(ranges, 1e-300)
        last_terms = np.maximum(np.abs(_TO_LEGENDRE[-1] @ self.states) - self.rounding, 0)
        return np.max(last_terms / ranges, axis=1) / self.tolerance

    def adapted_mesh(self, corners: Array, coarsening: float = 1.5) -> Array:
        """A mesh on which each interval has the same error, with a point at each of the `corners`.

        Intervals widen by the factor `coarsening` at most. A stiff mode rings on a mesh that is suddenly
        coarse, and the ringing would pass for detail.
        """
        widths = self.widths
        density = np.maximum(self.errors() ** (1 / DEGREE) / widths, _MIN_INTERVALS)
        # The last term can vanish by chance, and a sharp feature moves a little in the next step.
        beside = np.maximum(np.roll(density, 1), np.roll(density, -1)) / _GRADING
        density = np.maximum(density, np.minimum(beside, 2 / widths))
        count = np.append(0, np.cumsum(np.maximum(density * widths, 1 / coarsening)))
        edges = np.unique([0.0, *corners, 1.0])
        pieces = [
            np.interp(np.linspace(a, b, math.ceil(b - a + 1e-9) + 1)[:-1], count, self.mesh)
            for a, b in pairwise(np.interp(edges, self.mesh, count))
        ]
        return np.unique(np.append(np.concatenate(pieces), 1.0))
