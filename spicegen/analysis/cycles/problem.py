"""A model's equations as a periodic boundary-value problem: its drive, its angles and its switches."""

import copy
import math
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from spicegen.analysis.angles import period_formula
from spicegen.analysis.cycles.orbit import NODES, Orbit, phases_of
from spicegen.analysis.equilibria import state_sizes
from spicegen.core.errors import InputError
from spicegen.core.types import Array
from spicegen.expressions.derivatives import derivative
from spicegen.expressions.evaluation import Evaluator, evaluate
from spicegen.expressions.symbolic import TIME, Floor, Gaussian, Removable, Where, substitute
from spicegen.ode.model import Model

_BISECTIONS = 36


class Problem:
    """The rates at many points at once, with the states along the last axis.

    A state that no rate depends on, such as a flux that is only recorded, is left out: it may drift.
    """

    def __init__(self, model: Model, parameter: str, ends: list[float], time: float | None) -> None:
        model.require_smooth("continuation of cycles")
        self.model = model = model if time is None else _frozen(model, time)
        self.parameter, self.low, self.high = parameter, *ends
        # At no special value: a zero would drop out of the rates, and a round one could hide a second tone.
        general = model.with_values({parameter: self.low + (self.high - self.low) / math.e})
        self.kept = _coupled_states(general)
        self.symbols = [model.state_symbols[k] for k in self.kept]
        rates = [general.rates[k] for k in self.kept]
        self.drive = _drive_period(general, rates)
        variables = [*self.symbols, Symbol(parameter), TIME]
        slopes = [derivative(rate, variable) for rate in rates for variable in variables]
        self._rates, self._linearised = model.evaluator(rates), model.evaluator([*rates, *slopes])
        self._sides = model.evaluator(sides) if (sides := _sides([*rates, *slopes], self.symbols)) else None
        self._turns = [None if s.name in model.bounds else period_formula(general, s) for s in self.symbols]
        self.angles = np.array([turn is not None for turn in self._turns])
        self.sizes = np.where(
            self.angles, self.turn(general.parameters[parameter]), state_sizes(model)[self.kept]
        )
        if self.is_driven and self._moves_an_edge(rates):
            raise InputError(
                f"{model.name}: {parameter} moves an edge of the drive within its period. Continuation of "
                "cycles in such a parameter is not offered. Smooth the edge with tanh, or use a sweep."
            )

    def _moves_an_edge(self, rates: list[Expr]) -> bool:
        edges = [side for side in _sides(rates, []) if not side.has(*self.symbols)]
        phases, states = (np.arange(4096) + 0.4142) / 4096, np.zeros((4096, len(self.kept)))
        one, other = (
            self._evaluate(self.model.evaluator(edges), phases * self.drive_period(value)[0], states, value)
            for value in self.low + (self.high - self.low) * np.array([0.13, 0.89])
        )
        return not np.array_equal(one, other)

    @property
    def is_driven(self) -> bool:
        return self.drive is not None

    @property
    def rounding(self) -> Array:
        return 1e-13 * self.sizes

    def _constant(self, formula: Expr, value: float) -> float:
        return evaluate(formula, self.model.parameters | {self.parameter: value})

    def turn(self, value: float) -> Array:
        """The size of one turn of each angle, and 0 for other states."""
        return np.array([0.0 if turn is None else self._constant(turn, value) for turn in self._turns])

    def advance(self, orbit: Orbit) -> tuple[Array, Array]:
        """What each state gains in one period, and its derivative by the parameter."""
        parameter = Symbol(self.parameter)
        slopes = [self._constant(derivative(t or sympy.S.Zero, parameter), orbit.value) for t in self._turns]
        return orbit.turns * self.turn(orbit.value), orbit.turns * np.array(slopes)

    def drive_period(self, value: float) -> tuple[float, float]:
        """The drive's period, and the derivative of its logarithm by the parameter."""
        period = self._constant(self.drive, value)
        slope = self._constant(derivative(self.drive, Symbol(self.parameter)), value)
        return period, float(np.divide(slope, period))

    def _evaluate(self, formulas: Evaluator, time: Array, states: Array, value: float) -> Array:
        columns: list[Array | float] = [0.0] * len(self.model.states)
        for place, k in enumerate(self.kept):
            columns[k] = states[..., place]
        results = formulas.on_arrays(
            [time], columns, list((self.model.parameters | {self.parameter: value}).values())
        )
        table = np.empty((*states.shape[:-1], len(results)))
        for k, result in enumerate(results):
            table[..., k] = result
        return table

    def rates(self, time: Array, states: Array, value: float) -> Array:
        return self._evaluate(self._rates, time, states, value)

    def linearised(self, time: Array, states: Array, value: float) -> tuple[Array, Array, Array, Array]:
        """The rates and their derivatives by the states, the parameter and time. States count in `sizes`."""
        table, count = self._evaluate(self._linearised, time, states, value), len(self.kept)
        slopes = table[..., count:].reshape(*states.shape, count + 2) / self.sizes[:, None]
        rates = table[..., :count] / self.sizes
        return rates, slopes[..., :count] * self.sizes, slopes[..., count], slopes[..., count + 1]

    def dot(self, one: Orbit, other: Orbit) -> float:
        """The inner product by which arclength is measured."""
        states = one.mean(one.at_gauss * other.on(one.mesh).at_gauss) @ self.sizes**-2
        values = one.value * other.value / (self.high - self.low) ** 2
        return float(states + self.period_weight * one.log_period * other.log_period + values)

    @property
    def period_weight(self) -> float:
        return 0.0 if self.is_driven else 0.1

    def unit(self, direction: Orbit) -> Orbit:
        return direction.times(self.dot(direction, direction) ** -0.5)

    def measure(self, largest: Array) -> None:
        """Take the states' sizes from their largest values in a run."""
        self.sizes = np.where(self.angles | (largest == 0), self.sizes, largest)

    def grow_to(self, orbit: Orbit) -> None:
        """Let the sizes follow a cycle that outgrows them."""
        largest = np.abs(orbit.states).max(axis=(0, 1))
        self.sizes = np.where(self.angles, self.sizes, np.maximum(self.sizes, largest))

    def corners(self, orbit: Orbit) -> tuple[Array, bool]:
        """The phases at which the rates change form, and whether a state's crossing makes one jump."""
        if self._sides is None:
            return np.empty(0), False
        formulas = self._sides

        def sides(phases: Array) -> Array:
            return self._evaluate(formulas, phases * orbit.period, orbit.at(phases), orbit.value)

        grid = np.unique(np.clip(phases_of(orbit.mesh, NODES[:-1]), 1e-10, None))
        grid = np.union1d(grid, np.linspace(1e-10, 1 - 1e-10, 1024 * orbit.drives + 2))  # For narrow pulses.
        on_grid = sides(grid)
        changes, columns = np.nonzero(on_grid[1:] != on_grid[:-1])
        if not len(changes):
            return np.empty(0), False
        before, after, rows = grid[changes], grid[changes + 1], np.arange(len(changes))
        for _ in range(_BISECTIONS):
            middle = (before + after) / 2
            same = sides(middle)[rows, columns] == on_grid[changes, columns]
            before, after = np.where(same, middle, before), np.where(same, after, middle)
        # Both sides at one time, so that an edge of the drive is not taken for a jump with the state.
        left, right = (
            self.rates((after + 1e-8) * orbit.period, orbit.at(phases), orbit.value)
            for phases in (before - 1e-11, after + 1e-11)
        )
        largest = np.abs(self.rates(grid * orbit.period, orbit.at(grid), orbit.value)).max(axis=0)
        after = np.sort(after)
        return after[np.diff(after, prepend=0) > 1e-9], bool(np.any(np.abs(right - left) > 1e-4 * largest))

    def timed(self, orbit: Orbit) -> Orbit:
        """Give a driven orbit the period of its drive."""
        if not self.is_driven:
            return orbit
        return replace(orbit, log_period=float(np.log(orbit.drives * self.drive_period(orbit.value)[0])))


def _frozen(model: Model, time: float) -> Model:
    frozen = copy.copy(model)
    frozen.cache, frozen.jumps = {}, ()
    moment = {TIME: substitute(Symbol("time"), {"time": time})}
    for group in ("equations", "outputs", "energies"):
        setattr(frozen, group, {name: f.xreplace(moment) for name, f in getattr(model, group).items()})
    return frozen


def _coupled_states(model: Model) -> list[int]:
    kept = list(range(len(model.states)))
    while True:
        used = set().union(*(model.rates[k].free_symbols for k in kept))
        coupled = [k for k in kept if model.state_symbols[k] in used]
        if len(coupled) in (0, len(kept)):
            return kept
        kept = coupled


def _drive_period(model: Model, rates: list[Expr]) -> Expr | None:
    everything = sympy.Tuple(*rates)
    if not (everything.has(TIME) or model.jumps):
        return None
    guards = [where.args[0] for where in everything.atoms(Where)]
    happens_once = any(g.has(TIME) and not g.has(Floor, sympy.sin, sympy.cos, sympy.tan) for g in guards)
    period = None if happens_once or model.jumps or everything.has(Gaussian) else period_formula(model, TIME)
    if period is None:
        raise InputError(
            f"{model.name} depends on time, but not periodically, so it has no cycles to follow. Turn its "
            "pulses, noise or second tone off, or give a time at which to freeze them."
        )
    return period


def _sides(formulas: list[Expr], states: list[Symbol]) -> list[Expr]:
    """Formulas that are constant between the switches and kinks of these."""
    everything = sympy.Tuple(*formulas)
    guards = {where.args[0] for where in everything.atoms(Where) if not isinstance(where, Removable)}
    sides = {Where(guard, 1, 0) for guard in guards} | everything.atoms(Floor)
    return sorted((side for side in sides if side.has(TIME, *states)), key=sympy.default_sort_key)
