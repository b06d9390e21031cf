"""Newton's method for a periodic orbit: the rates hold at the Gauss points of each interval."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spicegen.analysis.cycles.orbit import (
    AT_GAUSS,
    DEGREE,
    GAUSS,
    SLOPE_AT_GAUSS,
    TOLERANCE,
    Orbit,
    phases_of,
)
from spicegen.analysis.cycles.problem import Problem
from spicegen.core.types import Array

MAX_INTERVALS = 2000
_CONVERGED = 1e-7  # Of the last correction; the error that it leaves is far smaller.
_ACCEPTED_ERROR = 30.0  # Times the mesh's tolerance.
_ADAPTATIONS = 6


@dataclass(frozen=True, eq=False)
class Solution:
    orbit: Orbit
    tangent: Orbit
    across: Orbit
    iterations: int


class Linearisation:
    """The linearised equations about an orbit, reduced to its first state, its period and the parameter.

    The last two equations fix the phase, or the period under a drive, and the place along `across`.
    """

    def __init__(self, problem: Problem, orbit: Orbit, across: Orbit) -> None:
        self.problem, self.orbit = problem, orbit
        count, span = len(problem.kept), problem.high - problem.low
        local = _within_intervals(problem, orbit)
        advance, by_parameter = problem.advance(orbit)
        following = np.concatenate((orbit.states[1:, 0], orbit.states[:1, 0] + advance))
        constants = local[:, -1, :, count:].copy()
        constants[..., 2] += (orbit.states[:, -1] - following) / problem.sizes
        constants[-1, :, 1] -= by_parameter * span / problem.sizes
        minus_one = np.broadcast_to(-np.eye(count), (len(local), count, count))
        starts, closure = _around_ring(local[:, -1, :, :count], minus_one, constants)
        # Every node's correction, as a matrix on (first state, log period, parameter, 1).
        self.nodes = local[..., :count] @ starts[:, None]
        self.nodes[..., count:] += local[..., count:]
        at_gauss = np.einsum("gj,ijkz->igkz", AT_GAUSS, self.nodes)

        def projection(direction: Orbit) -> Array:
            return orbit.mean(np.einsum("igk,igkz->igz", direction.at_gauss / problem.sizes, at_gauss))

        if problem.is_driven:
            phase = np.array([*np.zeros(count), 1, -span * problem.drive_period(orbit.value)[1], 0])
        else:
            phase = projection(orbit.slope())
        along = projection(across.on(orbit.mesh))
        along[count : count + 2] += problem.period_weight * across.log_period, across.value / span
        self.matrix = np.vstack((closure, *(row / np.abs(row[:-1]).max() for row in (phase, along))))

    def _expanded(self, reduced: Array) -> Orbit:
        value = reduced[-2] * (self.problem.high - self.problem.low)
        states = self.nodes @ reduced * self.problem.sizes
        return replace(self.orbit, states=states, log_period=float(reduced[-3]), value=float(value))

    def correction(self) -> Orbit:
        return self._expanded(np.append(np.linalg.solve(self.matrix[:, :-1], -self.matrix[:, -1]), 1))

    def tangent(self) -> Orbit:
        reduced = np.linalg.solve(self.matrix[:, :-1], np.eye(len(self.matrix))[-1])
        return self.problem.unit(self._expanded(np.append(reduced, 0)))

    def null_direction(self) -> Orbit:
        """Where two branches cross, the direction in which the other one leaves."""
        return self.problem.unit(self._expanded(np.append(np.linalg.svd(self.matrix[:, :-1])[2][-1], 0)))


def _within_intervals(problem: Problem, orbit: Orbit) -> Array:
    """Each node's correction, as a matrix on (its interval's first state, log period, parameter, 1)."""
    intervals, count = len(orbit.states), len(problem.kept)
    time = phases_of(orbit.mesh, GAUSS) * orbit.period
    rates, jacobians, by_parameter, by_time = problem.linearised(time, orbit.at_gauss, orbit.value)
    steps = orbit.period * orbit.widths[:, None, None]
    blocks = -(steps[..., None] * jacobians)[:, :, :, None, :] * AT_GAUSS[:, None, :, None]
    blocks += SLOPE_AT_GAUSS[:, None, :, None] * np.eye(count)[:, None, :]
    blocks = blocks.reshape(intervals, DEGREE * count, -1)
    columns = (
        steps * (rates + time[..., None] * by_time),
        steps * by_parameter * (problem.high - problem.low),
        steps * rates - SLOPE_AT_GAUSS @ (orbit.states - orbit.states[:, :1]) / problem.sizes,
    )
    known = np.concatenate((-blocks[..., :count], np.stack(columns, -1).reshape(intervals, -1, 3)), axis=-1)
    later = np.linalg.solve(blocks[..., count:], known).reshape(intervals, DEGREE, count, -1)
    first = np.broadcast_to(np.eye(count, count + 3), (intervals, 1, count, count + 3))
    return np.concatenate((first, later), axis=1)


def _around_ring(here: Array, ahead: Array, constants: Array) -> tuple[Array, Array]:
    """Reduce here[i] x[i] + ahead[i] x[i + 1] + constants[i] g = 0, where the last x is the first again.

    Return each x[i] as a matrix on (x[0], g), and the equations left for those. Every other x is eliminated
    by rotations, which stay accurate however unstable the cycle is (Wright, 1992).
    """
    size, count = here.shape[:2]
    if size == 1:
        return np.eye(count, count + constants.shape[-1])[None], np.hstack((here[0] + ahead[0], constants[0]))
    even, odd = slice(0, size - 1, 2), slice(1, size, 2)
    zero = np.zeros_like(here[odd])
    upper = np.concatenate((ahead[even], here[even], zero, constants[even]), axis=-1)
    lower = np.concatenate((here[odd], zero, ahead[odd], constants[odd]), axis=-1)
    rotated = np.asarray(np.linalg.qr(np.concatenate((upper, lower), axis=1), mode="r"))
    rest = np.split(rotated[:, count:, count:], [count, 2 * count], axis=-1)
    unpaired = (part[2 * (size // 2) :] for part in (here, ahead, constants))
    kept, closure = _around_ring(*map(np.concatenate, zip(rest, unpaired, strict=True)))
    weights = -np.linalg.solve(rotated[:, :count, :count], rotated[:, :count, count:])
    neighbours = np.concatenate((kept, np.roll(kept, -1, axis=0)), axis=1)[: size // 2]
    states = np.empty((size, *kept.shape[1:]))
    states[::2], states[odd] = kept, weights[..., : 2 * count] @ neighbours
    states[odd, :, count:] += weights[..., 2 * count :]
    return states, closure


def newton(problem: Problem, guess: Orbit, across: Orbit, iterations: int = 8) -> Solution | None:
    """Find the orbit in the plane through `guess` that is normal to `across`, on the guess's mesh."""
    orbit, last = problem.timed(guess), math.inf
    try:
        for iteration in range(1, iterations + 1):
            linear = Linearisation(problem, orbit, across)
            step = linear.correction()
            length = math.sqrt(problem.dot(step, step))
            if not length < min(3.0, 2 * last + 1e-6):
                return None
            orbit, last = problem.timed(orbit.plus(step)), length
            if length < _CONVERGED:
                return Solution(orbit, linear.tangent(), across, iteration)
    except (np.linalg.LinAlgError, ZeroDivisionError):
        pass
    return None


def solve(problem: Problem, guess: Orbit, across: Orbit, iterations: int = 8) -> Solution | None:
    """As `newton`, but adapt the mesh until the orbit is resolved, and its kinks lie on mesh points."""
    first = solution = newton(problem, guess, across, iterations)
    for attempt in range(_ADAPTATIONS):
        if first is None or solution is None:
            break
        orbit = solution.orbit
        corners, jumps = problem.corners(orbit)
        astray = np.abs(corners[:, None] - orbit.mesh).min(axis=1).max(initial=0)
        # A tolerance that was tightened for the multipliers' sake is an aim, and no reason to fail.
        accepted = _ACCEPTED_ERROR * (TOLERANCE / orbit.tolerance if attempt > 1 else 1)
        if jumps or (orbit.errors().max() < accepted and astray < 1e-7):
            return replace(solution, iterations=first.iterations)
        if len(mesh := orbit.adapted_mesh(corners, 1.0)) > 2 * MAX_INTERVALS:
            break
        solution = newton(problem, orbit.on(mesh), across, iterations)
    return None


def along_parameter(problem: Problem, orbit: Orbit) -> Orbit:
    """The direction in which only the parameter changes. Across it, the parameter is fixed."""
    return replace(orbit, states=0 * orbit.states, log_period=0.0, value=problem.high - problem.low)
