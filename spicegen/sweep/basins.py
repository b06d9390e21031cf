"""Basins of attraction: finds the attractors that a sweep's points end on, and which point ends on which."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from spicegen.core.errors import LimitError, SimulationError, warn
from spicegen.core.types import Array
from spicegen.ode.compiled import solve_compiled
from spicegen.ode.model import Model
from spicegen.sweep.attractors import Attractor, trace
from spicegen.sweep.grid import Grid, Indices
from spicegen.sweep.plan import TOLERANCE, Plan

_LENGTHS = (1, 2, 4, 8)  # A point that is on no attractor yet is run again, for so many stop times.
_MOST_ATTRACTORS = 32
_MISSES = 4  # Tracing runs in a row that may find nothing new, before the open points are run for longer.
_PILOTS = 7
_NUDGE = 1e-5  # Of a state's range. It takes a tracing run off a saddle, and off the way to one.

Rerun = Callable[[Indices, float], Array]
"""Gives the states of some points at a later stop time; nan for one that fails."""


@dataclass(frozen=True)
class Basins:
    numbers: Array
    """Each point's attractor, from 1; 0 if it reached none, and nan if it failed."""
    attractors: list[dict[str, Any]]


def find_basins(plan: Plan, grid: Grid, ends: Array, rerun: Rerun) -> Basins:
    """Sort the points by attractor. `ends` holds their states at the stop time."""
    ran = np.flatnonzero(np.isfinite(ends).all(axis=1))
    search = _Search(plan, grid, ran)
    owners, seen_on = np.full(len(grid), -1), np.full(len(grid), -1)
    points, states = ran, ends[ran]
    for length in _LENGTHS:
        if not len(points):
            break
        time = length * plan.model.stop
        states = states if length == 1 else rerun(points, time)
        nearest = search.nearest(points, time, states)
        # One state may lie near an irregular attractor by chance. With a delay, it is not the whole state.
        is_sure = np.array([a.is_regular and not plan.model.delays for a in search.attractors] + [False])
        settled = (nearest >= 0) & (is_sure[nearest] | (nearest == seen_on[points]))
        seen_on[points[nearest >= 0]] = nearest[nearest >= 0]
        owners[points[settled]] = nearest[settled]
        points = points[~settled]
    if len(points):
        _warn_of_undecided(plan, len(points), len(grid), search.is_full)
    reached = sorted(set(owners[owners >= 0].tolist()), key=lambda k: _middle(search, k))
    numbers = np.full(len(grid), np.nan)
    numbers[ran] = 0
    attractors = []
    for number, k in enumerate(reached, start=1):
        numbers[owners == k] = number
        attractors.append({"attractor": number, "share": np.mean(owners == k)} | search.attractors[k].facts)
    return Basins(numbers, attractors)


def _middle(search: "_Search", index: int) -> list[float]:
    """Return the middle of an attractor, rounded so that the first state that differs decides the order."""
    facts = search.attractors[index].facts
    middle = np.mean([list(facts[end].values()) for end in ("lowest", "highest")], axis=0)
    return np.round(middle / np.where(search.ranges > 0, search.ranges, 1), 2).tolist()


def _warn_of_undecided(plan: Plan, count: int, total: int, is_full: bool) -> None:
    reason = (
        f"The search ended at {_MOST_ATTRACTORS} attractors. If they form a continuum, as they do beside a "
        "conserved quantity, map final or peaks instead."
        if is_full
        else f"They reached none in {_LENGTHS[-1]} times the stop time: they run away, lie on the way to a "
        "saddle, or need a later stop."
    )
    warn(f"{plan.model.name}: {count} of {total} points are undecided, and have attractor 0. {reason}")


class _Search:
    """The attractors found so far. Points whose states are on none are followed to find more."""

    def __init__(self, plan: Plan, grid: Grid, points: Indices) -> None:
        self.plan, self.grid = plan, grid
        self.attractors: list[Attractor] = []
        self.traced = np.zeros(len(grid), bool)
        ranges = []
        for point in np.random.default_rng(0).permutation(points)[:_PILOTS]:
            with suppress(SimulationError, LimitError):
                run = solve_compiled(self._model_at(point), tolerance=TOLERANCE)
                ranges.append([np.ptp(run[state]) for state in plan.model.states])
        self.ranges = np.median(ranges or np.zeros((1, len(plan.model.states))), axis=0)
        """How far each state usually moves in a run."""

    @property
    def is_full(self) -> bool:
        return len(self.attractors) >= _MOST_ATTRACTORS

    def _model_at(self, point: int) -> Model:
        return self.plan.model.with_values(**self.plan.settings_at(self.grid.values(np.array([point]))[0]))

    def nearest(self, points: Indices, time: float, states: Array) -> Indices:
        """Return the index of the attractor that each state is on, or -1, after a search for new ones."""
        times, nearest, least = (
            np.full(len(points), time),
            np.full(len(points), -1),
            np.full(len(points), np.inf),
        )

        def compare(index: int) -> None:
            attractor = self.attractors[index]
            distances = attractor.distances(times, states) + (not attractor.is_regular)
            nearest[distances < least] = index
            np.minimum(least, distances, out=least)

        for index in range(len(self.attractors)):
            compare(index)
        # The next run starts from the point whose end is least like those that were followed.
        scaled = states / np.where(self.ranges > 0, self.ranges, 1)
        novelty, misses = np.where(np.isfinite(states).all(axis=1), np.inf, -1), 0
        while misses < _MISSES and not self.is_full:
            novelty[(nearest >= 0) | self.traced[points]] = -1
            if novelty[row := int(np.argmax(novelty))] < 0:
                break
            novelty = np.fmin(novelty, np.abs(scaled - scaled[row]).max(axis=1))
            found = self._follow(points[row])
            if found is None or any(found is known for known in self.attractors):
                misses += 1 if found else 2  # A run that finds nothing is the longest.
            else:
                self.attractors.append(found)
                compare(len(self.attractors) - 1)
        return nearest

    def _follow(self, point: int) -> Attractor | None:
        self.traced[point], model = True, self._model_at(point)
        nudge = _NUDGE * self.ranges * np.sin(np.arange(1.0, len(model.states) + 1) ** 2)
        start = np.clip(np.add(list(model.start.values()), nudge), *model.bound_values())
        model = model.with_values(start=dict(zip(model.states, start.tolist(), strict=True)))
        try:
            return trace(model, self.ranges, self.plan.chosen_signal, self.attractors)
        except (SimulationError, LimitError):
            return None
