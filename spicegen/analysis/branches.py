"""Fixed points followed through a parameter, and the values at which they appear or change stability."""

import math
from dataclasses import replace

import numpy as np

from spicegen.analysis.diagram import Bifurcation, Branch
from spicegen.analysis.equilibria import Region, search, search_region
from spicegen.analysis.stability import FixedPoint
from spicegen.analysis.vector_field import RestingField, VectorField
from spicegen.core import progress
from spicegen.core.errors import InputError, warn
from spicegen.core.types import Array
from spicegen.ode.model import Model

_SEARCHES = 7
_LONGEST_STEP = 0.01
_SHORTEST_STEP = 1e-10
_MAX_STEPS = 20_000
_LARGEST_TURN = math.cos(0.1)


class NotIsolatedError(InputError):
    """The fixed points fill a line or a surface."""


def follow_fixed_points(
    model: Model, parameter: str, ends: list[float], within: Region | None, time: float | None
) -> tuple[list[Branch], list[Bifurcation]]:
    """Return the branches between the `ends` of the parameter's range, and their bifurcations."""
    tracer = _Tracer(RestingField(model, time, parameter), ends, within)
    curves: list[Array] = []
    with np.errstate(all="ignore"), progress.task(f"Following the fixed points of {model.name}") as advance:
        for k, value in enumerate(np.linspace(ends[0], ends[1], _SEARCHES)):
            seeds, isolated = search(RestingField(model.with_values({parameter: value}), time), within, 1024)
            if not isolated and 0 < k < _SEARCHES - 1:
                raise NotIsolatedError(
                    f"{model.name}: its fixed points are not isolated at {parameter} = {value:g}, so they "
                    "form no branches. Make the state that is left free a parameter."
                )
            for seed in seeds if isolated else []:
                point = np.append(seed, value) / tracer.sizes
                if not any(tracer.lies_on(point, curve) for curve in curves):
                    curves.append(tracer.whole_curve(point))
            advance((k + 1) / _SEARCHES)
        curves = [curve for curve in curves if len(curve) > 1]
        events = [event for curve in curves for event in tracer.events(curve)]
    branches = [
        Branch(curve[:, -1] * tracer.sizes[-1], list(map(tracer.fixed_point, curve))) for curve in curves
    ]
    return branches, _merged(events, tracer.sizes)


def _merged(events: list[Bifurcation], sizes: Array) -> list[Bifurcation]:
    """Two branches that cross both see the event; at a pitchfork, one of them sees it as a fold."""
    kept: list[tuple[Array, Bifurcation]] = []
    for event in sorted(events, key=lambda event: event.kind):
        place = np.array([*event.point.state.values(), event.value]) / sizes
        if not any(
            np.abs(place - other).max() < 1e-4 and (event.kind == "hopf") == (known.kind == "hopf")
            for other, known in kept
        ):
            kept.append((place, event))
    return sorted((event for _, event in kept), key=lambda event: event.value)


class _Tracer:
    """Works on points (states..., parameter), each divided by its size."""

    def __init__(self, field: VectorField, ends: list[float], within: Region | None) -> None:
        low, high, sizes = search_region(field, within)
        self.field = field
        self.turning = np.append(field.angles & [s not in (within or {}) for s in field.model.states], False)
        self.sizes = np.append(sizes, ends[1] - ends[0])
        self.low = np.where(self.turning, -np.inf, np.append(low, ends[0]) / self.sizes - 1e-12)
        self.high = np.where(self.turning, np.inf, np.append(high, ends[1]) / self.sizes + 1e-12)

    def fixed_point(self, point: Array) -> FixedPoint:
        actual = point * self.sizes
        state = dict(zip(self.field.model.states, actual[:-1].tolist(), strict=True))
        return FixedPoint(state, self.field.derivatives(actual)[:, :-1], delayed=self.field.delayed(actual))

    def _allows(self, point: Array) -> bool:
        return bool(self.field.allows(point * self.sizes))

    def _linearised(self, point: Array) -> tuple[Array, Array]:
        matrix = self.field.derivatives(point * self.sizes) * self.sizes
        rows = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
        return matrix / rows[:, None], self.field.rates(point * self.sizes) / rows

    def tangent(self, point: Array, along: Array) -> Array:
        direction = np.linalg.svd(self._linearised(point)[0])[2][-1]
        return direction if direction @ along >= 0 else -direction

    def corrected(self, guess: Array, across: Array) -> Array | None:
        """The point of the curve in the plane through `guess` that is normal to `across`."""
        point = guess
        for _ in range(12):
            matrix, residual = self._linearised(point)
            if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
                return None
            step = np.linalg.lstsq(np.vstack((matrix, across)), np.append(residual, 0.0))[0]
            point = point - step
            if np.abs(step).max() < 1e-11:
                return point if np.abs(residual).max() < 1e-8 else None
        return None

    def _offset(self, difference: Array) -> Array:
        turn = np.where(self.turning, np.append(self.field.periods, 1), 1) / self.sizes
        return np.where(self.turning, (difference + turn / 2) % turn - turn / 2, difference)

    def lies_on(self, point: Array, curve: Array) -> bool:
        if len(curve) < 2:
            return False
        offsets, chords = self._offset(point - curve[:-1]), np.diff(curve, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        shares = np.clip(np.sum(offsets * chords, axis=1) / np.maximum(lengths**2, 1e-300), 0, 1)
        return bool(
            np.any(np.linalg.norm(offsets - shares[:, None] * chords, axis=1) <= 0.05 * lengths + 1e-8)
        )

    def whole_curve(self, seed: Array) -> Array:
        direction = self.tangent(seed, np.ones(len(seed)))
        forward, closed = self._follow(seed, direction)
        backward = [] if closed else self._follow(seed, -direction)[0]
        return np.array([*reversed(backward), seed, *forward])

    def _follow(self, seed: Array, direction: Array) -> tuple[list[Array], bool]:
        """The points after `seed`, and whether they came back to it."""
        points, point, step, setting_out = list[Array](), seed, _LONGEST_STEP / 10, direction
        while step > _SHORTEST_STEP and len(points) < _MAX_STEPS:
            guess = point + step * direction
            ahead = self.corrected(guess, direction)
            turned = None if ahead is None else self.tangent(ahead, direction)
            if (
                ahead is None
                or turned is None
                or np.linalg.norm(ahead - guess) > 0.1 * step
                or turned @ direction < _LARGEST_TURN
            ):
                step /= 2
            elif np.any(ahead < self.low) or np.any(ahead > self.high) or not self._allows(ahead):
                if step < 1e-9:
                    return points, False
                step /= 4
            else:
                if (
                    len(points) > 8
                    and turned @ setting_out > 0
                    and self.lies_on(seed, np.array([point, ahead]))
                ):
                    return [*points, ahead], True
                points.append(point := ahead)
                # States far from their start are followed in proportion to their size.
                direction, step = turned, min(1.6 * step, _LONGEST_STEP * max(1, np.abs(point[:-1]).max()))
        if points:
            warn(
                f"{self.field.model.name}: a branch could not be followed past {self.field.parameter} = "
                f"{point[-1] * self.sizes[-1]:.6g}, where the equations may have a kink. Events there are "
                "not listed."
            )
        return points, False

    def _unstable(self, point: Array) -> int:
        values = self.fixed_point(point).eigenvalues
        return int(np.sum(values.real > 1e-12 * np.abs(values)))

    def events(self, curve: Array) -> list[Bifurcation]:
        counts = [self._unstable(point) for point in curve]
        events = []
        for k in np.flatnonzero(np.diff(counts)):
            start, end, chord = curve[k], curve[k + 1], curve[k + 1] - curve[k]
            # More than one eigenvalue may cross within a step, so go on from each crossing.
            for _ in range(len(start)):
                before, after = self._bracket(start, end, chord)
                events.append(self._event(before, after, chord))
                start = after
                if self._unstable(start) == counts[k + 1]:
                    break
        for end, inside in (curve[[0, 1]], curve[[-1, -2]]):
            if not self._allows(end + 1e-7 * self.tangent(end, end - inside)):
                point = self.field.fixed_point(end * self.sizes, self.sizes[:-1])
                events.append(Bifurcation("reset", float(end[-1] * self.sizes[-1]), point))
        return events

    def _bracket(self, before: Array, after: Array, chord: Array) -> tuple[Array, Array]:
        count = self._unstable(before)
        for _ in range(40):
            middle = self.corrected((before + after) / 2, chord)
            if middle is None:
                break
            before, after = (middle, after) if self._unstable(middle) == count else (before, middle)
        return before, after

    def _event(self, place: Array, after: Array, chord: Array) -> Bifurcation:
        point = self.field.fixed_point(place * self.sizes, self.sizes[:-1])
        across = np.abs(self.fixed_point(after).jacobian - point.jacobian)
        point = replace(point, jacobian_error=point.jacobian_error + 2 * across)
        unstable = max(place, after, key=self._unstable)
        critical = self.fixed_point(unstable).eigenvalues[self._unstable(unstable) - 1]
        if abs(critical.imag) > 1e3 * abs(critical.real):
            kind = "hopf"
        else:
            sides = [self.corrected(place + share * chord, chord) for share in (-0.05, 0.05)]
            rises = [side[-1] - place[-1] for side in sides if side is not None]
            kind = "fold" if math.prod(rises) > 0 else "branch"
        return Bifurcation(kind, float(place[-1] * self.sizes[-1]), point)
