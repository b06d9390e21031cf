"""Branches of cycles as users receive them."""

from collections.abc import Sequence

import numpy as np

from spicegen.analysis.cycles.events import Point
from spicegen.analysis.cycles.following import Curve
from spicegen.analysis.cycles.orbit import Orbit, phases_of
from spicegen.analysis.cycles.problem import Problem
from spicegen.analysis.diagram import ENDINGS, CycleBranch, LimitCycle
from spicegen.analysis.signals import running_integral
from spicegen.core.errors import warn
from spicegen.core.types import Array

_SAMPLES = 12  # In each interval.
_SHORTFALLS = ("not-isolated", "switch", "no-convergence", "limit")


def as_branch(problem: Problem, curve: Curve) -> CycleBranch:
    values = np.array([point.orbit.value for point in curve.points])
    return CycleBranch(values, [as_cycle(problem, point) for point in curve.points], curve.ends)


def as_cycle(problem: Problem, point: Point) -> LimitCycle:
    orbit, model = point.orbit, problem.model.with_values({problem.parameter: point.orbit.value})
    phases = _with_extremes(orbit, np.append(phases_of(orbit.mesh, np.arange(_SAMPLES) / _SAMPLES), 1))
    time, states = phases * orbit.period, np.zeros((len(model.states), len(phases)))
    states[problem.kept] = orbit.at(phases).T
    recorded = [k for k in range(len(states)) if k not in problem.kept]
    for _ in recorded:  # One of these may integrate another.
        rates = model.along([model.rates[k] for k in recorded], time, states)
        states[recorded] = [running_integral(time, rate) for rate in rates]
    model = model.with_values(
        start=dict(zip(model.states, np.clip(states[:, 0], *model.bound_values()), strict=True))
    )
    run = model.trajectory(time, states, {"engine": "ode", "method": "collocation"})
    return LimitCycle(orbit.period, run, point.multipliers.values, point.multipliers.trivial)


def _with_extremes(orbit: Orbit, phases: Array) -> Array:
    slopes = orbit.slope().at(phases)
    rows, columns = np.nonzero(slopes[:-1] * slopes[1:] < 0)
    shares = slopes[rows, columns] / (slopes[rows, columns] - slopes[rows + 1, columns])
    return np.union1d(phases, phases[rows] + shares * np.diff(phases)[rows])


def warn_of_shortfalls(name: str, parameter: str, branches: Sequence[CycleBranch]) -> None:
    """Name the branches that end early, and where multipliers cannot be trusted."""
    for number, branch in enumerate(branches, 1):
        which = f"{name}: branch {number} of cycles"
        for ending, value in zip(branch.ends, branch.values[[0, -1]], strict=True):
            if ending in _SHORTFALLS:
                warn(f"{which} was not followed past {parameter} = {value:.6g}: {ENDINGS[ending]}.")
        if doubtful := [k for k, cycle in enumerate(branch.points) if not cycle.trusted]:
            low, high = (f"{pick(branch.values[doubtful]):.6g}" for pick in (np.min, np.max))
            warn(
                f"{which} has {len(doubtful)} whose trivial multiplier is far from 1, at {parameter} = "
                f"{low if low == high else f'{low} to {high}'}. Their other multipliers cannot be trusted, "
                "and no bifurcations are looked for among them."
            )
