"""The base class of two-terminal devices."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import sympy
from sympy import Expr, Symbol

from spicegen.circuit.device_help import with_parameters
from spicegen.circuit.law import Bench, I, Law, V, law_of
from spicegen.circuit.parts import Branch, Node, Parameter, Part, Typed, Value
from spicegen.circuit.passives import Capacitor
from spicegen.core.errors import InputError, require_mapping, unknown_name
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.parsing import Formula, parse_expression
from spicegen.expressions.resets import Reset
from spicegen.expressions.symbolic import TIME, exact, from_sympy, substitute

_FAR = {sympy.oo: sympy.Integer(10**30), -sympy.oo: sympy.Integer(-(10**30))}


class _AnySignal(dict[str, Expr]):
    """A namespace that accepts any signal's name, which only the finished circuit can check."""

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and "_" in name

    def __missing__(self, name: str) -> Expr:
        return Symbol(name)


def _control(formula: Formula, label: str) -> Expr:
    if not isinstance(formula, sympy.Basic):
        return parse_expression(formula, _AnySignal(), label)
    # Only a signal's name counts. The positive symbols are the units of a proof.
    plain = {
        s: TIME if s.name == TIME.name else Symbol(s.name) for s in formula.free_symbols if not s.is_positive
    }
    return from_sympy(formula).xreplace(plain)


class Device(Part):
    """The base class of two-terminal devices. Subclass it to add your own.

    In the class body, declare each `Parameter`, `State` and `Input`, and then the law, with the attributes
    below. Formulas are text or SymPy, in SI units. In a circuit, the state ``flux`` of the part M is the
    signal ``flux_M``. A subclass's `help()` lists its declarations.

    Parameters
    ----------
    name : str
        The part's name in its circuit.
    plus, minus : str or int
        Its nodes. ``v`` is the voltage from `plus` to `minus`, and ``i`` enters at `plus`.
    start : mapping of str to float or str, optional
        Initial conditions by state, in SI units. The defaults are those of each `State`.
    **values : float or str
        A value for any `Parameter`, in SI units, and a formula for each `Input`.

    Attributes
    ----------
    current, voltage : str
        The terminal law: the current in terms of ``v``, or the voltage in terms of ``i``. Give one.
    rates : dict of str to str
        The time derivative of each state.
    definitions : dict of str to str, optional
        Named subexpressions.
    resets : Reset or sequence of Reset, optional
        New values for its states when a signal crosses a level.
    energy : str, optional
        The stored energy.
    shunt_capacitance : str, optional
        A capacitance across the terminals.
    positive : dict of str to str, optional
        Formulas in the parameters that must be above zero, each with its error message.
    threshold_width : str, optional
        A tiny width over which the netlist blends the branches of a switched rate, where a true jump would
        need a shorter step than ngspice can take.

    Raises
    ------
    InputError
        If the law is incomplete, or a value is unknown, missing or outside its range.

    Examples
    --------
    >>> from spicegen import Circuit, Device, Parameter, VoltageSource
    >>> class Cubic(Device):
    ...     g = Parameter(1e-3, "A/V³", "strength", above=0)
    ...     current = "g*v^3"
    >>> circuit = Circuit().add(VoltageSource("V1", "a", 0, 2), Cubic("N", "a", 0, g=5e-3))
    >>> circuit.tunable()["N_g"]
    (0.005, 'A/V³')
    """

    current: ClassVar[Formula | None] = None
    voltage: ClassVar[Formula | None] = None
    rates: ClassVar[Mapping[str, Formula]] = {}
    definitions: ClassVar[Mapping[str, Formula]] = {}
    resets: ClassVar[Reset | Sequence[Reset]] = ()
    energy: ClassVar[Formula | None] = None
    shunt_capacitance: ClassVar[Formula | None] = None
    threshold_width: ClassVar[Formula | None] = None
    bench: ClassVar[Bench] = Bench()
    positive: ClassVar[Mapping[str, str]] = {}

    _parsed: ClassVar[Law]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.__doc__ = with_parameters(cls)

    @classmethod
    def law(cls) -> Law:
        if "_parsed" not in vars(cls):
            cls._parsed = law_of(cls)
        return cls._parsed

    def __init__(
        self,
        name: str,
        plus: Node,
        minus: Node,
        /,
        *,
        start: Mapping[str, Typed] | None = None,
        **values: Typed,
    ) -> None:
        super().__init__(name, plus, minus)
        self._configure(self.law(), values, require_mapping(f"{name}'s start", start))

    def _configure(self, law: Law, values: Mapping[str, Typed], start: Mapping[str, Typed]) -> None:
        self.definition = law
        for key in values:
            if key not in law.parameters and key not in law.inputs:
                raise InputError(
                    f"{self.name}: {unknown_name('parameter', key, [*law.parameters, *law.inputs])}"
                )
        required = [*(key for key, spec in law.parameters.items() if spec.default is None), *law.inputs]
        if missing := [key for key in required if key not in values]:
            raise InputError(f"{self.name} has no value for {', '.join(missing)}. Give one.")
        self.values: dict[str, Value] = {
            key: spec.read(f"{self.name}'s {key}", values[key]) if key in values else float(spec.default or 0)
            for key, spec in law.parameters.items()
        }
        self.controls = {key: _control(values[key], f"{self.name}'s {key}") for key in law.inputs}
        for formula, complaint in law.positive:
            if isinstance(value := self.constant(formula), float) and not value > 0:
                raise InputError(f"{self.name}: {complaint}.")
        self._set_start(start)

    def _set_start(self, start: Mapping[str, Typed]) -> None:
        law = self.definition
        units = {key: state.unit for key, state in law.states.items()}
        units |= {} if law.shunt_capacitance is None else {"v": "V"}
        for key in start:
            if key not in units:
                raise InputError(f"{self.name}, start: {unknown_name('state', key, units)}")
        self._given_start = dict(start)
        """The other start values follow the parameters."""
        self.start: dict[str, Value] = {}
        for key, unit in units.items():
            ends = (None if end is None else self.constant(end) for end in law.bounds.get(key, (None, None)))
            low, high = (end if isinstance(end, float) else None for end in ends)
            spec = Parameter(unit=unit, at_least=low, at_most=high)
            value = start[key] if key in start else self.constant(law.start.get(key, sympy.S.Zero))
            self.start[key] = spec.read(f"the start of {self.name}'s {key}", value)

    def constant(self, formula: Expr) -> Value:
        """Evaluate a formula in the parameters, for this instance."""
        if all(isinstance(self.values[symbol.name], float) for symbol in formula.free_symbols):
            return evaluate(formula, self.values)
        return substitute(formula, self.values)

    def signal(self, state: str) -> str:
        return f"{state}_{self.name}" + ("" if state in self.definition.states else "_shunt")

    def branches(self) -> list[Branch]:
        law = self.definition
        branch = Branch(self.name, self.nodes[0], self.nodes[1])
        states = {key: Symbol(self.signal(key)) for key in law.states}
        meanings = {key: exact(value) for key, value in self.values.items()} | states | self.controls
        own = {Symbol(key): meaning for key, meaning in meanings.items()} | {V: branch.v, I: branch.i}

        def local(formula: Expr | None) -> Expr | None:
            return None if formula is None else _without_infinity(formula, own)

        branch.current, branch.voltage, branch.energy = (
            local(law.current),
            local(law.voltage),
            local(law.energy),
        )
        branch.rates = {states[key]: local(rate) for key, rate in law.rates.items()}
        branch.start = {symbol: self.start[key] for key, symbol in states.items()}
        branch.bounds = {states[key]: (local(low), local(high)) for key, (low, high) in law.bounds.items()}
        branch.resets = [reset.xreplace(own).xreplace(_FAR) for reset in law.resets]
        if law.shunt_capacitance is None or (shunt := self.constant(law.shunt_capacitance)) == 0:
            return [branch]
        capacitor = Capacitor(f"{self.name}_shunt", branch.plus, branch.minus, shunt, start=self.start["v"])
        return [branch, *capacitor.branches()]

    def idealised(self) -> tuple[Expr, Part, Part] | None:
        """For a switch, return its switching function, and its ideal replacements above and below zero."""
        return None

    def tunable(self) -> dict[str, tuple[Value, str]]:
        law = self.definition
        return {
            f"{self.name}_{key}": (value, law.parameters[key].unit)
            for key, value in self.values.items()
            if value != math.inf and not (value == 0 and Symbol(key) == law.shunt_capacitance)
        }

    def settable(self) -> list[str]:
        return [*(f"{self.name}_{key}" for key in self.values), *map(self.signal, self.start)]

    def with_values(self, values: Mapping[str, Typed]) -> Self:
        part = copy.copy(self)
        own = {key: values.get(f"{self.name}_{key}", old) for key, old in self.values.items()}
        start = {key: values[self.signal(key)] for key in self.start if self.signal(key) in values}
        part._configure(self.definition, own | self.controls, self._given_start | start)
        return part

    def placed(self, suffix: str, nodes: Mapping[str, str]) -> Self:
        part = super().placed(suffix, nodes)
        part.controls = {
            key: formula.xreplace({s: Symbol(s.name + suffix) for s in formula.free_symbols - {TIME}})
            for key, formula in self.controls.items()
        }
        return part


def _without_infinity(formula: Expr, meanings: Mapping[Symbol, Expr]) -> Expr:
    """Substitute values. An infinite time becomes a finite one that no run reaches."""
    return formula.xreplace(meanings).xreplace(_FAR)
