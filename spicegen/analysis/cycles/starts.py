"""Where branches of cycles begin: at a Hopf point, at a bifurcation of another cycle, or in a run."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spicegen.analysis.cycles.collocation import (
    MAX_INTERVALS,
    Linearisation,
    Solution,
    along_parameter,
    solve,
)
from spicegen.analysis.cycles.events import Point
from spicegen.analysis.cycles.floquet import multipliers
from spicegen.analysis.cycles.orbit import NODES, Orbit, phases_of
from spicegen.analysis.cycles.problem import Problem
from spicegen.core.errors import SpicegenError
from spicegen.core.types import Array
from spicegen.ode.compiled import solve_compiled
from spicegen.ode.model import Model

_RUNS = 3  # Each twice as long as the one before.
_MAX_SAMPLES = 4e5
_MAX_RETURNS = 24
_CLOSE = 0.03  # Of each state's range.
_SWITCHES = (
    "meets a switch or a bound, where a rate jumps. Continuation of such cycles is not offered. Smooth the "
    "switch with tanh, or use a sweep."
)
_NOT_ISOLATED = (
    "is not isolated, as where a quantity is conserved, so it lies on no branch. Make that quantity a "
    "parameter."
)


class NoBranchError(Exception):
    """A run has settled on a cycle that cannot be followed. The message says what that cycle does."""


def at_hopf_point(problem: Problem, state: Array, value: float) -> tuple[Orbit, Orbit]:
    """The fixed point as a cycle of no size, and the direction in which it grows."""
    values, vectors = np.linalg.eig(problem.linearised(np.zeros(()), state, value)[1])
    critical = np.argmin(np.where(values.imag > 0, np.abs(values.real) / np.abs(values), np.inf))
    mesh = np.linspace(0, 1, 13)
    wave = np.exp(1j * math.tau * phases_of(mesh, NODES))[..., None] * vectors[:, critical] * problem.sizes
    log_period = float(np.log(math.tau / np.abs(values[critical])))
    orbit = Orbit(mesh, state + 0 * wave.real, log_period, value, np.zeros(len(state)), problem.rounding)
    return orbit, problem.unit(replace(orbit, states=wave.real, log_period=0.0, value=0.0))


def at_branching(problem: Problem, event: Point) -> tuple[Orbit, Orbit]:
    """The cycle at a period doubling or a branch point, and the direction of the branch that is born."""
    orbit, along = event.orbit, event.tangent
    if event.kind == "period-doubling":
        orbit, along = (
            orbit.twice(problem.advance(orbit)[0]),
            replace(along.twice(), log_period=along.log_period),
        )
    return orbit, Linearisation(problem, orbit, along).null_direction()


def one_lap(problem: Problem, orbit: Orbit, laps: int) -> Solution | None:
    """The shorter cycle that an orbit goes round, or nearly so, this many times."""
    mesh = np.append(laps * orbit.mesh[orbit.mesh < 1 / laps - 1e-9], 1)
    states, log_period = orbit.at(phases_of(mesh, NODES) / laps), orbit.log_period - math.log(laps)
    once = replace(orbit, mesh=mesh, states=states, log_period=log_period)
    once = replace(once, turns=orbit.turns / laps, drives=orbit.drives // laps)
    return solve(problem, once, along_parameter(problem, once))


def simulated(problem: Problem, value: float) -> tuple[Point, Array] | None:
    """The stable cycle that a run settles on, or else an unstable one that it comes close to.

    The second result is the largest size of each state in that run.
    """
    model, problem = problem.model.with_values({problem.parameter: value}), copy.copy(problem)
    unstable, drive = None, problem.drive_period(value)[0] if problem.is_driven else 0.0
    largest = np.zeros(len(problem.kept))
    try:
        state, duration = model.start, max(model.stop, 8 * drive)
        for _ in range(_RUNS if math.isfinite(drive) else 0):
            duration = drive * math.ceil(duration / drive) if drive else duration
            run = solve_compiled(model.with_values(start=state, stop=duration))
            states = np.column_stack([run[model.states[k]] for k in problem.kept])
            problem.measure(largest := np.maximum(largest, np.abs(states).max(axis=0)))
            onward = model.with_values(start=run.final)
            for begin, turns in _close_returns(problem, value, run.time, states, drive):
                point = _closed(problem, onward, run.time[run.time > begin] - begin, turns)
                if point and not point.multipliers.unstable:
                    return point, largest
                unstable = unstable or point
            if len(run.time) > _MAX_SAMPLES:
                break
            state, duration = run.final, 2 * duration
    except SpicegenError:
        pass  # A run that fails at one value is only no place to start from.
    return (unstable, largest) if unstable else None


def _close_returns(
    problem: Problem, value: float, time: Array, states: Array, drive: float
) -> Iterator[tuple[float, Array]]:
    """Yield when a run was where it ends, and the turns since: the latest time, then much closer ones."""
    late = states[time >= time[-1] / 2]
    ranges, turn = np.ptp(late, axis=0), problem.turn(value)
    ranges = np.where(problem.angles, np.minimum(ranges, turn), ranges)
    if not drive and np.all(ranges < 1e-5 * np.minimum(np.abs(states).max(axis=0), problem.sizes) + 1e-300):
        return
    ranges = np.maximum(ranges, 1e-6 * problem.sizes)

    def offsets(points: Array) -> tuple[Array, Array]:
        turns = np.round((states[-1] - points) / np.where(problem.angles, turn, np.inf))
        return (points + turns * turn - states[-1]) / ranges, turns

    if drive:
        times = time[-1] - drive * np.arange(1, min(round(time[-1] / drive), _MAX_RETURNS) + 1)
    else:
        apart, turns = offsets(states)
        height = apart @ (problem.rates(time[-1], states[-1], value) / ranges)
        rises = (height[:-2] < 0) & (height[1:-1] >= 0)
        index = np.flatnonzero(rises)[::-1][: 8 * _MAX_RETURNS]
        times = time[index] + np.diff(time)[index] * height[index] / (height[index] - height[index + 1])
    apart, turns = offsets(np.column_stack([np.interp(times, time, column) for column in states.T]))
    limit = _CLOSE
    for when, distance, count in zip(times, np.abs(apart).max(axis=1), turns, strict=True):
        if distance < limit and limit > 1e-4:
            limit = distance / 5
            yield float(when), count


def _closed(problem: Problem, model: Model, samples: Array, turns: Array) -> Point | None:
    """Solve one period on a mesh that suits it, and close it by Newton's method.

    `samples` are the times that the solver needed in the period before, which end at its length.
    """
    period, value = float(samples[-1]), model.parameters[problem.parameter]
    drives = round(period / problem.drive_period(value)[0]) if problem.is_driven else 0
    own = samples[: -1 : max(8, len(samples) // 400)] / period
    mesh = np.unique(np.round([*np.linspace(0, 1, 11), *own], 12))
    for _ in range(6):
        phases = phases_of(mesh, NODES)
        times = np.maximum.accumulate(phases.ravel()) * period
        run = solve_compiled(model.with_values(stop=period), times=times)
        states = np.stack([run[model.states[k]].reshape(phases.shape) for k in problem.kept], axis=-1)
        orbit = Orbit(mesh, states, math.log(period), value, turns, problem.rounding, drives)
        corners, jumps = problem.corners(orbit)
        if jumps:
            raise NoBranchError(_SWITCHES)
        if len(mesh := orbit.adapted_mesh(corners, 8.0)) > MAX_INTERVALS:
            return None
        if orbit.errors().max() < 10:
            break
    orbit, ranges = orbit.on(mesh), np.ptp(states, axis=(0, 1))
    solution = solve(problem, orbit, along_parameter(problem, orbit), iterations=14)
    if solution and (drives or np.any(np.ptp(solution.orbit.states, axis=(0, 1)) > 0.01 * ranges)):
        point = Point.of(problem, _shortest(problem, solution))
        if not point.multipliers.has_another_one:
            return point
    elif not np.any(np.abs(multipliers(problem, orbit).logs) < 1e-3):
        return None
    raise NoBranchError(_NOT_ISOLATED)


def _shortest(problem: Problem, solution: Solution) -> Solution:
    """A cycle that was gone round several times, once."""
    orbit, advance = solution.orbit, problem.advance(solution.orbit)[0]
    ranges = np.ptp(orbit.states, axis=(0, 1)) + 1e-6 * problem.sizes
    for laps in range(_MAX_RETURNS, 1, -1):
        gaps = orbit.at(np.array(1 / laps)) - advance / laps - orbit.states[0, 0]
        if (
            orbit.drives % laps == 0
            and not np.any(orbit.turns % laps)
            and np.all(np.abs(gaps) < 1e-5 * ranges)
        ):
            return one_lap(problem, orbit, laps) or solution
    return solution
