"""An attractor as a curve in state space, traced by one long run, and the distance of states from it.

Comparing places, and not statistics, tells mirror images apart and joins all phases of one cycle. The phase
of each periodic drive is a further coordinate, and an angle counts only up to whole turns.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy
from scipy.spatial import KDTree

from spicegen.analysis.angles import state_period
from spicegen.analysis.firing import judge
from spicegen.analysis.pattern import FiringPattern
from spicegen.core.types import Array
from spicegen.ode.compiled import solve_compiled
from spicegen.ode.model import Model
from spicegen.signals.trajectory import Trajectory
from spicegen.sweep.drives import drive_frequencies, next_return

# Distances are shares of each state's range on the attractor, or of a tenth of its range on the way there.
_RETRACED = 5e-4  # A regular orbit passes this close to itself. Lines between samples stray by 1e-4.
_RADIUS = 2e-3
_WELL_COVERED = 0.03
_LONGEST_SEGMENT = 0.02
_NEIGHBOURS = 8
_PROBES = 2000
_LENGTHS = (8, 32, 128)  # Of the tracing run, in stop times.
_MOST_VALUES = 6e6
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Coordinates:
    """Maps times and states to points whose distances are comparable."""

    weights: Array
    """One over each state's scale, or over its period; 0 for a state that drifts."""
    is_angle: Array
    frequencies: Array

    @property
    def periods(self) -> Array:
        """1 for each coordinate that wraps around, and 0 for the others."""
        return np.append(self.is_angle, np.ones(len(self.frequencies)))

    def of(self, time: Array, states: Array) -> Array:
        return np.hstack((states * self.weights, time[:, None] * self.frequencies))

    def wrapped(self, points: Array) -> Array:
        return np.where(self.periods > 0, points % 1 % 1, points)  # Just below 0, one remainder gives 1.


class Curve:
    """Straight lines through the samples of a run, but for its jumps."""

    def __init__(self, coordinates: Coordinates, time: Array, states: Array) -> None:
        self.coordinates, points = coordinates, coordinates.of(time, states)
        steps = np.diff(points, axis=0, append=points[-1:])
        lengths, waits = np.linalg.norm(steps, axis=1), np.diff(time, append=np.inf)
        is_jump = waits < 1e-5 * np.median(waits)
        steps[is_jump], lengths[is_jump] = 0, 0
        parts = np.clip(np.ceil(lengths / _LONGEST_SEGMENT), 1, 64).astype(np.intp)
        owners = np.repeat(np.arange(len(points)), parts)
        self.steps = steps[owners] / parts[owners, None]
        places = np.arange(len(owners)) - (np.cumsum(parts) - parts)[owners]
        self.middles = coordinates.wrapped(points[owners] + (places[:, None] + 0.5) * self.steps)
        self.tree = KDTree(self.middles, boxsize=coordinates.periods, balanced_tree=False)

    def distances(self, time: Array, states: Array, within: float = 1.0) -> Array:
        """Return each state's distance from the curve. One beyond `within` may come out as inf."""
        points = self.coordinates.wrapped(self.coordinates.of(time, states))
        nearest = np.full(len(points), np.inf)
        for rows in np.array_split(np.flatnonzero(np.isfinite(points).all(axis=1)), 1 + len(points) // 8192):
            reach, found = self.tree.query(points[rows], _NEIGHBOURS, distance_upper_bound=within + 0.05)
            found = np.minimum(found, len(self.middles) - 1)
            offsets, steps = points[rows, None] - self.middles[found], self.steps[found]
            offsets -= np.rint(offsets) * self.coordinates.periods
            along = (offsets * steps).sum(axis=2) / ((steps**2).sum(axis=2) + 1e-300)
            apart = np.linalg.norm(offsets - along.clip(-0.5, 0.5)[..., None] * steps, axis=2)
            nearest[rows] = np.where(np.isfinite(reach), apart, np.inf).min(axis=1)
        return nearest


@dataclass(frozen=True)
class Attractor:
    curve: Curve
    radius: float
    """A state within this distance of the curve counts as being on the attractor."""
    facts: dict[str, Any]
    """As JSON values."""

    @property
    def is_regular(self) -> bool:
        """Whether its curve holds all of it, as for an equilibrium or a cycle."""
        return self.radius <= _RADIUS

    def distances(self, time: Array, states: Array) -> Array:
        """Return each state's distance from it, or inf for one that is not on it."""
        distances = self.curve.distances(time, states, self.radius)
        return np.where(distances <= self.radius, distances, np.inf)


class _Stretch:
    """A part of a run, between two shares of its length."""

    def __init__(self, run: Trajectory, first: float, last: float) -> None:
        part = run.between(first * run.time[-1], last * run.time[-1])
        self.time, self.states = part.time, np.column_stack([part[state] for state in run.states])

    def probes(self) -> tuple[Array, Array]:
        """Return the times and states of samples that are spread evenly in time."""
        rows = np.unique(np.searchsorted(self.time, np.linspace(self.time[0], self.time[-1], _PROBES)))
        return self.time[rows], self.states[rows]


def trace(model: Model, ranges: Array, signal: str | None, known: list[Attractor]) -> Attractor | None:
    """Follow the model from its start to an attractor: one of the `known`, a new one, or none that shows.

    `ranges` says how far each state usually moves on the way.
    """
    for length in _LENGTHS:
        longer = model.with_values(stop=length * model.stop)
        run = solve_compiled(longer, tolerance=_TOLERANCE)
        early, late = _Stretch(run, 0.25, 0.5), _Stretch(run, 0.75, 1)
        for attractor in known:
            if np.isfinite(attractor.distances(*late.probes())).mean() > 0.95:
                return attractor
        is_last = length == _LENGTHS[-1] or 4 * len(run.time) * len(model.states) > _MOST_VALUES
        coordinates = _coordinates(model, early, late, ranges)
        curve, gaps = _curve_and_gaps(coordinates, early, late)
        if gaps.max() < _RETRACED:
            pattern = judge(run, longer, signal, transient=late.time[0])
            return Attractor(curve, _RADIUS, _facts(model, pattern, late))
        radius = max(1.5 * float(np.quantile(gaps, 0.998)), 1.01 * _RADIUS)
        if radius < _WELL_COVERED or is_last:
            pattern = judge(run, longer, signal, transient=early.time[0])
            if pattern.order in ("chaotic", "quasi-periodic") and radius < 1:
                whole = _Stretch(run, 0.25, 1)
                curve = Curve(coordinates, whole.time, whole.states)
                return Attractor(curve, radius, _facts(model, pattern, whole))
        if is_last:
            break
    return None


def _coordinates(model: Model, early: _Stretch, late: _Stretch, ranges: Array) -> Coordinates:
    scales = np.max([np.ptp(late.states, axis=0), 0.1 * ranges, 1e-5 * np.abs(late.states[-1])], axis=0)
    periods = np.array([state_period(model, state) for state in model.states])
    weights = 1 / np.where(np.isfinite(periods), periods, np.maximum(scales, 1e-100))
    used = sympy.Tuple(*model.rates).free_symbols
    may_drift = [symbol.name in model.drifting or symbol not in used for symbol in model.state_symbols]
    moves_on = np.abs(late.states[-1] - early.states[-1]) > np.maximum(np.ptp(early.states, axis=0), scales)
    weights[moves_on & may_drift & np.isinf(periods)] = 0
    frequencies = drive_frequencies(model, np.array([list(model.parameters.values())]))[0]
    return Coordinates(weights, np.isfinite(periods), np.unique(frequencies[frequencies > 0]))


def _curve_and_gaps(coordinates: Coordinates, early: _Stretch, late: _Stretch) -> tuple[Curve, Array]:
    """Return the late curve, and the distances of samples of each stretch from the other's curve."""
    if np.all(np.ptp(late.states, axis=0) * coordinates.weights < 0.1 * _RETRACED):
        at_rest = replace(coordinates, frequencies=np.empty(0))
        curve = Curve(at_rest, late.time[-1:], late.states[-1:])
        return curve, np.minimum(curve.distances(*early.probes()), 1)
    first, last = (Curve(coordinates, stretch.time, stretch.states) for stretch in (early, late))
    return last, np.minimum(np.append(first.distances(*late.probes()), last.distances(*early.probes())), 1)


def _facts(model: Model, pattern: FiringPattern, stretch: _Stretch) -> dict[str, Any]:
    """Describe an attractor. Its `state` is at the drives' first phase, so that it can start a run."""
    frequencies = drive_frequencies(model, np.array([list(model.parameters.values())]))[0]
    time = min(next_return(frequencies, (stretch.time[0] + stretch.time[-1]) / 2)[0], stretch.time[-1])
    state = [np.interp(time, stretch.time, values) for values in stretch.states.T]
    places = {"state": state, "lowest": stretch.states.min(axis=0), "highest": stretch.states.max(axis=0)}
    return {
        "pattern": pattern.name,
        "order": pattern.order,
        "period": pattern.period,
        **{key: dict(zip(model.states, map(float, row), strict=True)) for key, row in places.items()},
    }
