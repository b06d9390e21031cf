"""The time scales and the events of a model that states none, measured on its reference solution."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from spicegen.core.quantities import round_down
from spicegen.core.types import Array
from spicegen.expressions.enclosures import steep_parts
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.resets import runaway_states
from spicegen.expressions.symbolic import TIME, Absolute, Floor, Maximum, Minimum, Removable, Where
from spicegen.ode.model import Model
from spicegen.ode.rounding import RoundingWatch
from spicegen.ode.sampling import angles, sample_indices
from spicegen.ode.scales import Pass
from spicegen.ode.solve import solve_in_pieces
from spicegen.signals.trajectory import Trajectory

LAYER = 1e-6
"""The width of the ramps along which a state slides in ngspice, as a share of their guards' sizes."""
TOLERANCE = 1e-11
_GRID = 2000
_MOST_EVENTS = 1_000_000


@dataclass(frozen=True)
class Survey:
    """The scales are rounded, so that the last digits of a chaotic run cannot change a netlist."""

    model: Model
    """The model itself or, if a state slides, its smoothed form."""
    time_scale: float
    """The time over which the states change much."""
    turn: float
    """The time in which the fastest drive, phase or output turns by a third of a radian, or any delay."""
    shortest: float
    """The shortest time in which a state moves by a hundredth of its range."""
    sizes: dict[str, float]
    jumps: tuple[Array, ...]
    """For each switch that depends on time alone: when it happens."""
    turns: tuple[Array, ...]
    """The same for each corner, and for the flanks of each smooth pulse."""
    others: Array
    """The times of all such events that depend on the states."""
    of_outputs: Array | None
    """A time between each two events, if any of them is an output's."""
    lost_digits: str
    """The finding of the `RoundingWatch`."""


def survey_of(model: Model) -> Survey:
    """Measure the model, unless that was last done with the same values."""
    key = *model.parameters.values(), *model.start.values(), model.stop, *model.outputs
    last = model.cache.get("last survey")
    if last is None or last[0] != key:
        options = {"tolerance": TOLERANCE, "spacing": model.stop / _GRID, "layer": LAYER}
        last = model.cache["last survey"] = key, solve_in_pieces(model, _measure, **options)  # type: ignore[arg-type]
    return last[1]


def _measure(done: Pass, pieces: Iterator[Trajectory]) -> Survey:
    model, count = done.model, len(done.model.states)
    formulas = [*model.rates, *model.fast_outputs.values(), *(Where(r.guard, 1, 0) for r in model.resets)]

    def ungated(guard: Expr, *branches: Expr) -> Expr:
        """Leave out a drive that is on for part of the run. Its breakpoints alert the error control."""
        return Where(guard, *branches) if guard.has(*model.state_symbols) else guard

    turning, phases = (
        angles([formula.replace(Where, ungated) for formula in formulas]),
        [angle for angle in angles(model.rates) if angle.has(*model.state_symbols)],
    )
    turning = list(dict.fromkeys([*turning, *phases]))
    events, watch = _Events(model, formulas), RoundingWatch(model)
    travel, speeds = np.zeros(count + len(turning)), np.zeros(count)
    for piece in pieces:
        time, states = piece.time, np.array([piece[name] for name in model.states])
        moves, steps = (
            np.abs(np.diff(np.nan_to_num([*states, *model.along(turning, time, states)]))),
            np.diff(time),
        )
        travel += moves.sum(axis=1)
        is_motion = steps > 1e-14 * time[1:]  # And not a jump.
        speeds = np.maximum(speeds, (moves[:count, is_motion] / steps[is_motion]).max(axis=1, initial=0.0))
        events.add(time, states)
        watch.add(piece)
    ranges, sizes = watch.high - watch.low, np.maximum(np.abs(watch.low), np.abs(watch.high))
    moving = ranges > 1e-6 * np.maximum(sizes, [model.scales.get(name, 0.0) for name in model.states])
    # A sine of angular frequency ω crosses its range ω/π times in a unit of time.
    fastest = math.pi * (travel[:count][moving] / ranges[moving]).max(initial=0.0)
    # A phase has no range to cross, and can be chaotic all the same.
    fastest = max([fastest, *(travel[count + turning.index(phase)] / 5 for phase in phases)])
    found = {
        formula: np.concatenate(parts) for formula, parts in zip(events.formulas, events.found, strict=True)
    }
    timed = {f: times for f, times in found.items() if len(times) and not f.has(*model.state_symbols)}
    every = np.sort(np.concatenate([np.empty(0), *found.values()]))
    time_scale = model.stop / max(2 * fastest, 40)
    shortest = 0.01 / (speeds[moving] / ranges[moving]).max(initial=0.01 / model.stop)
    if any(runaway_states(model.equations, reset) for reset in model.resets):  # The circuit slows them.
        shortest = max(shortest, 1e-3 * time_scale)
    delays = [delay for node in model.delays if (delay := evaluate(node.args[1], model.parameters))]
    return Survey(
        model.with_values(),
        time_scale=round_down(time_scale),
        turn=round_down(min([model.stop / travel[count:].max(initial=1.0) / 3, *delays])),
        shortest=round_down(shortest),
        sizes={
            name: size and round_down(size) for name, size in zip(model.states, sizes.tolist(), strict=True)
        },
        jumps=tuple(times for formula, times in timed.items() if formula in events.abrupt)
        + tuple(np.array([delay]) for delay in delays if model.history),
        turns=tuple(times for formula, times in timed.items() if formula not in events.abrupt),
        others=np.sort(np.concatenate([np.empty(0), *(found[f] for f in found if f not in timed)])),
        of_outputs=(every[1:] + every[:-1]) / 2
        if _Events(model, [*model.fast_outputs.values()]).formulas
        else None,
        lost_digits=watch.finding,
    )


class _Events:
    """Each event is a formula passing a whole number. The solver has put samples on or beside them."""

    def __init__(self, model: Model, formulas: list[Expr]) -> None:
        self.model, moving = model, {TIME, *model.state_symbols}
        nodes = {
            node
            for f in formulas
            for node in f.atoms(Where, Floor, Absolute, Maximum, Minimum) - sample_indices(f)
        }
        nodes = {node for node in nodes if not isinstance(node, Removable)}
        guards = {
            node.args[0] - (node.args[1] if isinstance(node, Maximum | Minimum) else 0) for node in nodes
        }
        floors = {node.args[0] for node in nodes if isinstance(node, Floor)}
        self.abrupt = {node.args[0] for node in nodes if isinstance(node, Where | Floor)}
        self.kinds: dict[Expr, float | None] = dict.fromkeys(guards)
        """None for a guard, whose only level is zero; otherwise the reach of the levels."""
        self.kinds |= dict.fromkeys(floors, math.inf)
        for part in steep_parts(formulas, moving):
            self.kinds[2 * part.argument / part.stride + sympy.Rational(1, 3)] = 2 * part.reach / part.stride
        self.formulas = sorted((f for f in self.kinds if f.has(*moving)), key=sympy.default_sort_key)
        self.found: list[list[Array]] = [[] for _ in self.formulas]
        self.count = 0

    def add(self, time: Array, states: Array) -> None:
        if self.count > _MOST_EVENTS:
            return
        for formula, values, found in zip(
            self.formulas, self.model.along(self.formulas, time, states), self.found, strict=True
        ):
            reach, values = self.kinds[formula], np.nan_to_num(values)
            levels = 1.0 * (values > 0) if reach is None else np.floor(np.clip(values, -reach, reach))
            k = np.flatnonzero(levels[1:] != levels[:-1])
            level = 0.0 if reach is None else np.maximum(levels[k], levels[k + 1])
            found.append(
                time[k] + (time[k + 1] - time[k]) * (level - values[k]) / (values[k + 1] - values[k])
            )
            self.count += len(k)
