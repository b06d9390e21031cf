"""Every branch of cycles that can be reached from the Hopf points and from runs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spicegen.analysis.cycles.events import Point
from spicegen.analysis.cycles.following import Curve, follow, lies_on, signature
from spicegen.analysis.cycles.orbit import Orbit
from spicegen.analysis.cycles.problem import Problem
from spicegen.analysis.cycles.results import as_branch, as_cycle, warn_of_shortfalls
from spicegen.analysis.cycles.starts import NoBranchError, at_branching, at_hopf_point, one_lap, simulated
from spicegen.analysis.diagram import Bifurcation, CycleBranch
from spicegen.analysis.stability import FixedPoint
from spicegen.core import progress
from spicegen.core.errors import warn

_RUNS = 15
_MAX_BRANCHES = 60


def follow_cycles(
    problem: Problem, events: Sequence[Bifurcation], doublings: int
) -> tuple[list[CycleBranch], list[Bifurcation]]:
    """Return the branches and their bifurcations. `events` are those of the fixed points."""
    name, parameter = problem.model.name, problem.parameter
    with np.errstate(all="ignore"), progress.task(f"Following the cycles of {name}") as advance:
        seeds = _seeds(problem, lambda share: advance(0.2 * share))
        hopf_points = [
            (np.array(list(event.point.state.values()))[problem.kept], event.value)
            for event in events
            if event.kind == "hopf" and isinstance(event.point, FixedPoint)
        ]
        done, total = 0, len(hopf_points) + len(seeds)
        search = _Search(problem, doublings, lambda: advance(0.2 + 0.8 * done / total))
        for state, value in hopf_points:
            search.from_birth(*at_hopf_point(problem, state, value), "hopf", 0)
            done += 1
        for seed in seeds:
            # Chaos holds unstable cycles without end, so one of those is only a last resort.
            if not (seed.multipliers.unstable and search.curves):
                search.from_cycle(seed)
            done += 1
        branches = [as_branch(problem, curve) for curve in search.curves]
        found = [Bifurcation(p.kind, p.orbit.value, as_cycle(problem, p)) for p in search.events()]
    if len(branches) >= _MAX_BRANCHES:
        warn(f"{name}: only the first {_MAX_BRANCHES} branches of cycles are followed. Narrow the range.")
    if not branches:
        free = (s.name for s, is_angle in zip(problem.symbols, problem.angles, strict=True) if not is_angle)
        drifting = ", ".join(state for state in free if state in problem.model.drifting)
        warn(
            f"{name}: no cycle to follow was found for {parameter} from {problem.low:g} to {problem.high:g}. "
            "If there is one, give a value and an initial condition that lead to it, or a longer run."
            + f" There is none while {drifting} drifts, since the rates depend on it."
            * bool(drifting)
        )
    warn_of_shortfalls(name, parameter, branches)
    return branches, found


def _seeds(problem: Problem, advance: progress.Advance) -> list[Point]:
    """The cycles that runs settle on, stable and short ones first. They also set the states' sizes."""
    own = problem.model.parameters[problem.parameter]
    values = [own] * (problem.low <= own <= problem.high)
    values += list(problem.low + (problem.high - problem.low) * (np.arange(_RUNS) + 0.47) / _RUNS)
    seeds, largest, obstacles = [], np.zeros(len(problem.kept)), dict[str, float]()
    for k, value in enumerate(values):
        try:
            if found := simulated(problem, float(value)):
                seeds.append(found[0])
                largest = np.maximum(largest, found[1])
        except NoBranchError as error:
            obstacles.setdefault(str(error), value)
        advance((k + 1) / len(values))
    for obstacle, value in obstacles.items():
        warn(f"{problem.model.name}: the cycle at {problem.parameter} = {value:g} {obstacle}")
    problem.measure(largest)
    return sorted(seeds, key=lambda seed: (seed.multipliers.unstable > 0, len(seed.orbit.mesh)))


class _Search:
    """Follows branches, and those that are born of them, each once."""

    def __init__(self, problem: Problem, doublings: int, report: Callable[[], None]) -> None:
        self.problem, self.doublings, self.report = problem, doublings, report
        self.curves: list[Curve] = []
        self._arrivals: list[tuple[str, Orbit]] = []

    def _is_same(self, one: Orbit, other: Orbit, tolerance: float) -> bool:
        apart = np.abs(signature(self.problem, one) - signature(self.problem, other)).max()
        span = self.problem.high - self.problem.low
        return bool(apart < tolerance and abs(one.value - other.value) < 0.1 * tolerance * span)

    def _is_known(self, orbit: Orbit) -> bool:
        return any(lies_on(self.problem, orbit, curve.steps) for curve in self.curves)

    def from_birth(self, orbit: Orbit, direction: Orbit, kind: str, depth: int) -> None:
        """Follow the branch that is born at a Hopf point, a period doubling or a branch point."""
        arrivals = [end for ending, end in self._arrivals if ending == kind]
        if len(self.curves) >= _MAX_BRANCHES or any(self._is_same(orbit, end, 0.01) for end in arrivals):
            return
        points, steps, ending = follow(self.problem, orbit, direction, None, self.report)
        if len(points) > 1 and not (kind == "branch" and self._is_known(points[len(points) // 2].orbit)):
            self._arrivals.append((ending, points[-1].orbit))
            self._add(Curve(points, steps, (kind, ending)), depth)
        elif len(points) <= 1 and ending != "range":
            warn(
                f"{self.problem.model.name}: the cycles born at {self.problem.parameter} = "
                f"{orbit.value:.6g} ({kind}) could not be followed."
            )

    def from_cycle(self, seed: Point) -> None:
        """Follow the branch through a cycle, both ways."""
        if len(self.curves) >= _MAX_BRANCHES or self._is_known(seed.orbit):
            return
        problem, tangent = self.problem, self.problem.unit(seed.tangent)
        forward, steps, last = follow(
            problem, seed.orbit, tangent, replace(seed, tangent=tangent), self.report
        )
        backward, first = list[Point](), last
        if last != "closed":
            back = replace(seed, tangent=tangent.times(-1))
            backward, more, first = follow(problem, seed.orbit, back.tangent, back, self.report)
            steps += more
        curve = Curve([*reversed(backward), seed, *forward], steps, (first, last))
        for end in (0, -1):
            if curve.ends[end] == "period-doubling":
                # The cascade is counted from its root, which may lead back to this branch.
                if parent := one_lap(problem, curve.points[end].orbit, 2):
                    self.from_cycle(Point.of(problem, parent))
                if not self._is_known(seed.orbit):
                    self._add_with_ends(curve, self.doublings)
                return
        self._add_with_ends(curve, 0)

    def _add_with_ends(self, curve: Curve, depth: int) -> None:
        self._arrivals += [(curve.ends[end], curve.points[end].orbit) for end in (0, -1)]
        self._add(curve, depth)

    def _add(self, curve: Curve, depth: int) -> None:
        self.curves.append(curve)
        for event in curve.points:
            if event.kind == "period-doubling" and depth < self.doublings:
                self.from_birth(*at_branching(self.problem, event), event.kind, depth + 1)
            elif event.kind == "cycle-branch":
                orbit, direction = at_branching(self.problem, event)
                for side in (1, -1):
                    self.from_birth(orbit, direction.times(side), "branch", depth)

    def events(self) -> list[Point]:
        """Each once, though two branches that cross both see it."""
        kept: list[Point] = []
        for event in (point for curve in self.curves for point in curve.points if point.kind):
            if not any(
                event.kind == known.kind and self._is_same(event.orbit, known.orbit, 1e-5) for known in kept
            ):
                kept.append(event)
        return kept
