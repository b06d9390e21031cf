"""A model: ordinary differential equations as a paper prints them. It knows nothing of circuits."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from spicegen.core.display import Displayable
from spicegen.core.errors import InputError, require_mapping, shorten, unknown_name, warn
from spicegen.core.quantities import parse_named, parse_positive, typed_unit, unit_in_use
from spicegen.core.types import Array
from spicegen.expressions.delays import check_delays, delayed_states, with_history
from spicegen.expressions.evaluation import Evaluator, evaluate
from spicegen.expressions.parsing import (
    NO_CALLS,
    Calls,
    Formula,
    parse_definitions,
    parse_expression,
    symbols_for,
)
from spicegen.expressions.rendering import to_latex, to_text
from spicegen.expressions.resets import Reset, parse_resets, timers, with_timers
from spicegen.expressions.singularities import with_limits
from spicegen.expressions.symbolic import TIME, Delayed, clamp, held, not_with_delays
from spicegen.ode.record import Record
from spicegen.ode.resets import ResetRule, spike_rule_of
from spicegen.ode.validation import check_names, checked_start
from spicegen.signals.spikes import SpikeRule
from spicegen.signals.trajectory import Trajectory

Values = Mapping[str, float | str]


@dataclass(frozen=True)
class Jump:
    """A change of state at a set time, such as the sharing of charge when a switch closes.

    Parameters
    ----------
    time : formula
        When it happens: a value, or a formula in the parameters.
    states : mapping of str to formula
        The new value of each state that changes.
    """

    time: Formula
    states: Mapping[str, Formula]


class Model(Displayable):
    """Differential equations with parameter values, an initial condition and a stop time.

    Formulas are text or SymPy, in the states, the parameters, the definitions and the time ``t``.
    ``x(t - tau)`` is a state after a constant delay. Values are numbers, or text such as ``"4.7k"``.

    Parameters
    ----------
    name : str
        What results and messages call the model.
    equations : mapping of str to formula
        The time derivative of each state.
    start : mapping of str to formula
        The initial condition of each state: a value, or a formula in the parameters.
    stop : float or str
        The end of a run, in the model's time.
    parameters : mapping of str to float or str, optional
        The constants, which a run or a sweep may change.
    definitions : mapping of str to formula, optional
        Named parts of formulas. Each may use those before it.
    outputs, energies : mapping of str to formula, optional
        Further signals of a run.
    spikes : SpikeRule or sequence of SpikeRule, optional
        What counts as a spike. The first rule gives a run's ``spike_times``.
    bounds : mapping of str to (low, high), optional
        A state stops at its bounds. Either end may be None.
    jumps : sequence of Jump, optional
        Changes of state at set times.
    drifting : iterable of str, optional
        The states with no range of their own, such as a flux or a phase.
    units : mapping of str to str, optional
        The unit in which a signal or a parameter counts, such as ``"mV"``. Typed values are converted to it.
    scales : mapping of str to float, optional
        A state's typical size, where that is far from 1. Left out, it is measured.
    time_unit : str, default ""
        The unit in which time counts, such as ``"ms"``.
    resets : Reset or sequence of Reset, optional
        New values for states when a signal crosses a level. Without `spikes`, the first one's are the spikes.
    history : mapping of str to formula, optional
        A delayed state before time 0, in ``t`` and the parameters. The default is its initial condition.
    functions : mapping of str to formula, optional
        Functions that formulas may call, such as ``{"gate(v, k)": "1/(1 + exp(-v/k))"}``.

    Raises
    ------
    InputError
        If a name is unknown or declared twice, or a formula or a value cannot be read.

    Examples
    --------
    >>> decay = spicegen.Model("decay", equations={"x": "-k*x"}, parameters={"k": 2}, start={"x": 1}, stop=1)
    >>> round(spicegen.run(decay, engine="ode").final["x"], 6)
    0.135335
    """

    is_smoothed = False
    """Whether ramps stand in for its switches, because a state slides along one."""
    ignores_case = False
    """Whether the names that a user types match in any letter case, as XPPAUT's do."""
    resets: tuple[Reset, ...] = ()
    """Parsed, each with one direction. A refractory time has become a state; see `timers`."""
    history: Mapping[str, Expr] = MappingProxyType({})
    past: Record | None = None
    """The run from which delayed states are read, in a copy made by `with_past`."""
    _typed_in_si = False
    _calls = NO_CALLS

    def __init__(
        self,
        name: str,
        *,
        equations: Mapping[str, Formula],
        start: Mapping[str, Formula],
        stop: float | str,
        parameters: Values | None = None,
        definitions: Mapping[str, Formula] | None = None,
        outputs: Mapping[str, Formula] | None = None,
        energies: Mapping[str, Formula] | None = None,
        spikes: SpikeRule | Sequence[SpikeRule] = (),
        bounds: Mapping[str, tuple[Formula | None, Formula | None]] | None = None,
        jumps: Sequence[Jump] = (),
        drifting: Iterable[str] = (),
        units: Mapping[str, str] | None = None,
        scales: Mapping[str, float] | None = None,
        time_unit: str = "",
        resets: Reset | Sequence[Reset] = (),
        history: Mapping[str, Formula] | None = None,
        functions: Mapping[str, Formula] | None = None,
    ) -> None:
        self.name, self.time_unit = str(name), time_unit
        equations, start = require_mapping("equations", equations), require_mapping("start", start)
        self.units = dict(units or {})
        self.scales = {
            key: parse_positive(f"{name}, scale of {key}", size) for key, size in (scales or {}).items()
        }
        self.states = tuple(equations)
        self.drifting = (drifting,) if isinstance(drifting, str) else tuple(drifting)
        self.spikes = (spikes,) if isinstance(spikes, SpikeRule) else tuple(spikes)
        parameters = require_mapping("parameters", parameters)
        self._typed_in_si = any(map(typed_unit, (stop, *parameters.values(), *start.values())))
        self.stop = parse_positive(f"{name}, stop", self.value_of("stop", None, stop, is_own=True))
        self.parameters = {
            key: self.value_of("parameter", key, value, is_own=True) for key, value in parameters.items()
        }
        jumping = (state for jump in jumps for state in jump.states)
        about_states = [*(bounds or {}), *self.drifting, *self.scales, *jumping, *(history or {})]
        check_names(self, start, outputs or {}, energies or {}, about_states)
        self.spikes = tuple(map(self._in_own_units, self.spikes))
        constants = symbols_for(self.parameters)
        self._calls = Calls.of(self.states, functions or {}, name)
        names = symbols_for(self.parameters, self.states)
        names = parse_definitions(definitions or {}, names, name, self._calls)
        self._calls.check(names, name)
        self.equations = self._parse("equation", equations, names)
        self.outputs = self._parse("output", outputs or {}, names)
        self.energies = self._parse("energy", energies or {}, self.outputs | names)
        self.bounds = {state: self._ends(state, ends, names) for state, ends in (bounds or {}).items()}
        self.jumps = tuple(
            (self._constant("jump time", jump.time, constants), self._parse("jump of", jump.states, names))
            for jump in jumps
        )
        self.start_formulas = {state: self._start(state, start[state], names) for state in self.states}
        self.history = self._parse("history of", history or {}, names)
        self.cache: dict[Any, Any] = {}
        """Compiled forms of the equations, shared by every copy that differs only in its values."""
        if resets:
            self._add_resets(resets, self.outputs | names)
        check_delays(self.name, self.delays, self.resets, self.history, self.states)

    def _add_resets(self, resets: Reset | Sequence[Reset], names: Mapping[str, Expr]) -> None:
        def read(what: str, formula: Formula, like: str | None) -> Expr:
            if isinstance(formula, str) and formula.strip() not in names:
                with suppress(InputError):
                    formula = self.value_of(what, like, formula, is_own=True)
            return parse_expression(formula, names, f"{self.name}, {what}", self._calls)

        parsed = parse_resets(resets, read, self.states, self.name)
        self.equations, self.resets = with_timers(
            self.equations, parsed, self.parameters, [*names, *self.energies]
        )
        added, self.states = list(self.equations)[len(self.states) :], tuple(self.equations)
        vars(self).pop("state_symbols", None)
        self.start_formulas |= dict.fromkeys(added, sympy.S.Zero)
        self.units |= dict.fromkeys(added, self.time_unit) if self.time_unit else {}
        if not self.spikes and (len(parsed) == 1 or parsed[0].guard != -parsed[1].guard):
            self.spikes = (spike_rule_of(self, parsed[0].guard),)

    def value_of(self, kind: str, name: str | None, value: float | str, is_own: bool = False) -> float:
        """Read a value of `name`, or a time, in the model's unit. `is_own` marks the model's definition."""
        label = f"{self.name}, {kind} {shorten(name or '')}".rstrip()
        unit = (self.time_unit if name is None else self.units.get(name)) or None
        if unit is None and (typed := typed_unit(value)):
            unit = unit_in_use(typed, [*self.units.values(), self.time_unit], self._typed_in_si or is_own)
            if unit is None:
                plain = parse_named(label, value)
                doubt = f'{label}: the model does not say in which unit it counts, so "{shorten(value)}"'
                remedy = "Give a plain number in the model's own units, or declare the unit"
                if not is_own:
                    raise InputError(
                        f"{doubt} cannot be converted. {remedy}; spicegen show gives any scaling."
                    )
                warn(f"{doubt} is read in SI units, as {plain:g}. {remedy}.")
        return parse_named(label, value, unit, finite=kind != "parameter")

    def _in_own_units(self, rule: SpikeRule) -> SpikeRule:
        levels = {
            key: self.value_of(f"{key} of", rule.signal, text, is_own=True)
            for key, text in rule.typed.items()
        }
        return replace(rule, **levels) if levels else rule  # type: ignore[arg-type]

    def _parse(
        self, kind: str, formulas: Mapping[str, Formula], names: Mapping[str, Expr]
    ) -> dict[str, Expr]:
        return {
            key: parse_expression(formula, names, f"{self.name}, {kind} {shorten(key)}", self._calls)
            for key, formula in formulas.items()
        }

    def _constant(self, what: str, formula: Formula, names: Mapping[str, Expr]) -> Expr:
        expression = parse_expression(formula, names, f"{self.name}, {what}", self._calls)
        if not expression.free_symbols <= set(self.parameter_symbols):
            raise InputError(f"{self.name}, {what}: it may use parameters only, not states or time.")
        return expression

    def _ends(
        self, state: str, ends: tuple[Formula | None, Formula | None], names: Mapping[str, Expr]
    ) -> tuple[Expr | None, Expr | None]:
        """An infinite end is none."""
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"{self.name}, bounds of {state}: give a pair, such as [0, 1] or [0, inf].")
        low, high = (
            None if end in (None, far) else self._constant(f"bound of {state}", end, names)
            for end, far in zip(ends, (-math.inf, math.inf), strict=True)
        )
        return low, high

    def _start(self, state: str, formula: Formula, names: Mapping[str, Expr]) -> Expr:
        if not isinstance(formula, sympy.Basic):
            try:
                formula = self.value_of("start of", state, formula, is_own=True)
            except InputError:
                if not isinstance(formula, str):
                    raise
        return with_limits(self._constant(f"start of {state}", formula, names), self.parameter_symbols)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.states)}>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"cache": {}}

    def with_values(
        self,
        parameters: Values | None = None,
        start: Values | None = None,
        stop: float | str | None = None,
        is_own: bool = False,
    ) -> "Model":
        """Copy the model with other numbers. `is_own` marks values that belong to its definition."""
        changed = copy.copy(self)
        changed.cache, changed.past = self.cache, None
        changed.parameters, changed.start_formulas = dict(self.parameters), dict(self.start_formulas)
        for typed, value in require_mapping("parameters", parameters).items():
            name = self.own_name(typed)
            if name in self.states:
                raise InputError(f'"{name}" is a state of {self.name}, not a parameter. Set its start value.')
            if name not in self.parameters:
                raise unknown_name("parameter", name, self.parameters)
            changed.parameters[name] = self.value_of("parameter", name, value, is_own)
        for typed, value in require_mapping("start", start).items():
            name = self.own_name(typed)
            if name not in self.states:
                raise unknown_name("state", name, self.states)
            changed.start_formulas[name] = sympy.Float(self.value_of("start of", name, value, is_own), 17)
        if stop is not None:
            changed.stop = parse_positive("stop", self.value_of("stop", None, stop, is_own))
        changed.spikes = tuple(
            ResetRule.at(rule.signal, rule.level, changed.parameters) if isinstance(rule, ResetRule) else rule
            for rule in self.spikes
        )
        return changed

    def own_name(self, name: str) -> str:
        """Return a parameter's or a signal's name as it was declared, if the model `ignores_case`."""
        declared = (
            (*self.parameters, *self.states, *self.outputs, *self.energies) if self.ignores_case else ()
        )
        if name in declared:
            return name
        return next((own for own in declared if own.casefold() == str(name).casefold()), name)

    @property
    def formulas(self) -> list[Expr]:
        """The equations, the outputs, the energies, and the formulas of the resets and the jumps."""
        tables = self.equations, self.outputs, self.energies, *(states for _, states in self.jumps)
        return [
            *(f for table in tables for f in table.values()),
            *(f for r in self.resets for f in r.formulas),
        ]

    @property
    def timers(self) -> tuple[str, ...]:
        """The states that count down a refractory time."""
        return timers(self.equations) if self.resets else ()

    @property
    def delays(self) -> tuple[Expr, ...]:
        """Each distinct `Delayed` state in the `formulas`."""
        if (key := ("delays", *self.outputs)) not in self.cache:
            self.cache[key] = delayed_states(self.formulas)
        return self.cache[key]

    def require_no_delays(self, what: str) -> None:
        """Refuse a model with a delay, and say that `what` is not offered."""
        if self.delays:
            raise not_with_delays(what, self.name)

    def require_smooth(self, what: str) -> None:
        """Refuse a model with a reset or a delay, and say that `what` is not offered."""
        self.require_no_delays(what)
        if self.resets:
            raise InputError(
                f"{self.name} has a reset, and {what} is not offered with one. Use run, analyse or sweep."
            )

    def with_past(self, time: Array, states: Sequence[Array] | Array) -> "Model":
        """Copy the model so that `along` reads delayed states from this run, which begins at time 0."""
        if not self.delays:
            return self
        changed = self.with_values()
        rows = {node.args[0].name: states[self.states.index(node.args[0].name)] for node in self.delays}
        changed.past = Record(time, rows)
        return changed

    @property
    def start(self) -> dict[str, float]:
        key = *self.parameters.values(), *self.start_formulas.values()
        if (last := self.cache.get("last start")) is None or last[0] != key:
            last = self.cache["last start"] = key, checked_start(self)
        return dict(last[1])

    def bound_values(self) -> tuple[list[float], list[float]]:
        """Every state's lower bound, and every state's upper bound."""
        ends = [self.bounds.get(state, (None, None)) for state in self.states]
        return (
            [-math.inf if low is None else evaluate(low, self.parameters) for low, _ in ends],
            [math.inf if high is None else evaluate(high, self.parameters) for _, high in ends],
        )

    @cached_property
    def state_symbols(self) -> tuple[Symbol, ...]:
        return tuple(map(Symbol, self.states))

    @cached_property
    def parameter_symbols(self) -> tuple[Symbol, ...]:
        return tuple(map(Symbol, self.parameters))

    @property
    def rates(self) -> list[Expr]:
        """The equations as a solver integrates them, besides clamping bounded states and applying `jumps`.

        They are held at their bounds, take their limits at 0/0, and lack the terms that a zero turns off.
        """
        key = "rates", self.zero_parameters
        if key not in self.cache:
            self.cache[key] = [self._rate(state) for state in self.states]
        return self.cache[key]

    @property
    def zero_parameters(self) -> tuple[str, ...]:
        return tuple(name for name, value in self.parameters.items() if value == 0)

    @property
    def clamps(self) -> dict[Symbol, Expr]:
        """What stands in `rates` for each bounded state."""
        return {Symbol(name): clamp(Symbol(name), *ends) for name, ends in self.bounds.items()}

    def _rate(self, state: str) -> Expr:
        try:
            rate = self.with_limits(self.equations[state]).xreplace(
                {Symbol(name): sympy.S.Zero for name in self.zero_parameters}
            )
        except TypeError:  # A comparison met the result of a division by zero.
            rate = sympy.nan
        if rate.has(sympy.zoo, sympy.nan):
            divisors = {s for p in self.equations[state].atoms(sympy.Pow) for s in p.base.free_symbols}
            culprits = [
                name for name in self.zero_parameters if Symbol(name) in divisors
            ] or self.zero_parameters
            raise InputError(
                f"{self.name}, equation {state}: it has no value with {' and '.join(culprits)} at 0. "
                "Give a value that is not zero."
            )
        unclamped = {node: node for node in rate.atoms(Delayed)}
        return held(
            rate.xreplace(self.clamps | unclamped), Symbol(state), *self.bounds.get(state, (None, None))
        )

    def formula_of(self, signal: str) -> Expr:
        """Return the formula of a state, an output or an energy."""
        formulas = symbols_for(self.states) | self.outputs | self.energies
        if (signal := self.own_name(signal)) not in formulas:
            raise unknown_name("signal", signal, formulas)
        return self.with_limits(formulas[signal])

    def with_limits(self, formula: Expr) -> Expr:
        """Give a formula in this model's names its limits where it is 0/0."""
        if ("limits", formula) not in self.cache:
            self.cache["limits", formula] = with_limits(formula, {TIME, *self.state_symbols})
        return self.cache["limits", formula]

    @property
    def fast_outputs(self) -> dict[str, Expr]:
        """The outputs and energies that can outpace the states: all but polynomials in them."""
        signals = self.outputs | self.energies
        if (key := ("fast outputs", *signals)) not in self.cache:
            self.cache[key] = {
                name: self.with_limits(formula)
                for name, formula in signals.items()
                if formula.has(TIME, Delayed) or not formula.is_polynomial(*self.state_symbols)
            }
        return self.cache[key]

    @property
    def outputs_with_poles(self) -> set[str]:
        """The outputs that divide by something that moves, or take its tangent or its logarithm."""
        moving = TIME, *self.state_symbols
        return {
            name
            for name, formula in self.fast_outputs.items()
            for part in formula.atoms(sympy.tan, sympy.log, sympy.Pow)
            if not (part.is_Pow and part.exp.is_positive) and part.has(*moving)
        }

    def evaluator(self, expressions: Iterable[Expr]) -> Evaluator:
        """A cached function of ([time], states, parameter values) for expressions in this model's names."""
        key = "evaluator", *expressions
        if key not in self.cache:
            self.cache[key] = Evaluator(key[1:], [TIME], self.state_symbols, self.parameter_symbols)
        return self.cache[key]

    def along(self, expressions: Iterable[Expr], time: Array, states: Sequence[Array] | Array) -> list[Array]:
        """Each expression at each sample of a run."""
        formulas, times = list(expressions), [time]
        if self.past:
            names = {node: Symbol(f"delayed {k}") for k, node in enumerate(self.delays)}
            if (key := ("delayed", *formulas, *names)) not in self.cache:
                readable = [with_history(formula, self.history, names) for formula in formulas]
                groups = [TIME, *names.values()], self.state_symbols, self.parameter_symbols
                self.cache[key] = Evaluator(readable, *groups)
            times += [self.past(n.args[0].name, time - evaluate(n.args[1], self.parameters)) for n in names]
        evaluator = self.cache[key] if self.past else self.evaluator(formulas)
        values = evaluator.on_arrays(times, list(states), list(self.parameters.values()))
        return [value if np.shape(value) == time.shape else np.full(time.shape, value) for value in values]

    def trajectory(self, time: Array, states: Sequence[Array] | Array, info: Mapping[str, Any]) -> Trajectory:
        """A run's states, one row each, completed with outputs, energies and spike times."""
        if self.delays and not self.past and time[0] == 0:
            return self.with_past(time, states).trajectory(time, states, info)
        derived = self.outputs | self.energies
        signals = dict(zip(self.states, states, strict=True))
        signals |= zip(
            derived, self.along(map(self.with_limits, derived.values()), time, states), strict=True
        )
        units = {name: self.units[name] for name in signals if self.units.get(name)}
        parameters = {name: value for name, value in self.parameters.items() if name.isidentifier()}
        settings = {"system": self.name, "parameters": parameters, "start": self.start, **info}
        spike_times = self.spikes[0].times(Trajectory(time, signals)) if self.spikes else np.empty(0)
        return Trajectory(time, signals, self.states, units, self.time_unit, spike_times, settings)

    def as_text(self) -> str:
        """Write the equations in the syntax of model files.

        Returns
        -------
        str
            One line for each state, reset and history.
        """
        lines = [f"d{state}/dt = {to_text(rate)}" for state, rate in self.equations.items()]
        lines += [reset.describe(to_text) for reset in self.resets]
        return "\n".join([*lines, *(f"{s} = {to_text(f)} before t = 0" for s, f in self.history.items())])

    def as_latex(self) -> str:
        """Write the equations in LaTeX.

        Returns
        -------
        str
            An ``aligned`` environment, with one row for each state, reset and history.
        """
        rows = [
            rf"\frac{{d{to_latex(Symbol(s))}}}{{dt}} &= {to_latex(rate)}"
            for s, rate in self.equations.items()
        ]
        rows += [
            "&" + reset.describe(to_latex, r"\text{{ {} }}".format, r"\leftarrow") for reset in self.resets
        ]
        rows += [
            rf"{to_latex(Symbol(s))} &= {to_latex(f)} \text{{ before }} t = 0"
            for s, f in self.history.items()
        ]
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"
