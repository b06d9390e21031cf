"""Shows symbolically that a circuit's scaled state equations are its model's, for all parameter values."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Unpack

import sympy
from sympy import Expr, Symbol

from spicegen.circuit.algebra import NotLinearError, solve_in_order
from spicegen.circuit.circuit import Circuit
from spicegen.circuit.device import Device
from spicegen.circuit.equations import state_equations
from spicegen.core.errors import CircuitError, LimitError, unknown_name
from spicegen.expressions.rendering import to_text
from spicegen.expressions.symbolic import TIME, Where, exact
from spicegen.systems.catalog import Settings, SystemLike, load_system
from spicegen.systems.system import Scaling, System, namespace
from spicegen.verification.identities import Branch, Forms, differ_somewhere, differing_terms

Status = Literal["proved", "differs", "undecided", "not needed"]


@dataclass(frozen=True)
class Proof:
    """The outcome of the symbolic comparison of a circuit with its model.

    Attributes
    ----------
    status : str
        ``"proved"``, ``"differs"``, ``"undecided"``, or ``"not needed"`` where one was made from the other.
    findings : tuple of str
        Each equation and term that differs, or why nothing was decided.
    """

    status: Status
    findings: tuple[str, ...] = ()
    by_branch: bool = False

    def __bool__(self) -> bool:
        return self.status in ("proved", "not needed")

    def __str__(self) -> str:
        if self.status == "proved":
            how = "branch by branch, " * self.by_branch
            return f"proved: the circuit's equations equal the model's, {how}for all parameter values"
        return f"{self.status}: " + "\n".join(self.findings)


class _UndecidedError(Exception):
    pass


def prove(system: SystemLike, **settings: Unpack[Settings]) -> Proof:
    """Derive a circuit's equations by Kirchhoff's laws, scale them, and compare them with its model's.

    Parameters
    ----------
    system : str, path, Model, Circuit or System
        A built-in name, a model file, or an object of yours.

    Other Parameters
    ----------------
    preset, parameters, start, stop, units : optional
        The system's values, as in `run`. A proof holds for all values of the parameters.

    Returns
    -------
    Proof
        Its status, and any terms that differ.

    Examples
    --------
    >>> spicegen.prove("fhn-neuron").status
    'proved'
    """
    loaded = load_system(system, **settings)
    if loaded.origin:
        return Proof("not needed", (f"this is {loaded.origin}",))
    loaded.realise()
    key = "proof", loaded.build
    if key not in loaded.model.cache:
        try:
            loaded.model.cache[key] = _Prover(loaded).proof()
        except (CircuitError, LimitError, _UndecidedError) as error:
            loaded.model.cache[key] = Proof("undecided", (str(error),))
    return loaded.model.cache[key]


class _Prover:
    def __init__(self, system: System) -> None:
        self.system, self.model = system, system.model
        self.units = {name: Symbol(name, positive=True) for name in system.units}
        self.forms = Forms()
        self.findings: dict[str, bool] = {}
        """Each difference, and whether numbers confirm it."""
        self.switches = False

    def proof(self) -> Proof:
        if self.model.delays:
            raise _UndecidedError("a delay is compared by numbers only.")
        # The builder's symbols must not be taken for signals that happen to have their names.
        hidden = {name: Symbol(f"{name}'") for name in (*self.model.parameters, *self.model.states)}
        self.revealed = {symbol: Symbol(name) for name, symbol in hidden.items()}
        values = {name: hidden[name] for name in self.model.parameters} | self.units
        try:
            circuit, scaling = self.system.build(
                namespace(values, {name: hidden[name] for name in self.model.states})
            )
        except TypeError as error:
            raise _UndecidedError(
                f"the circuit cannot be built from symbols ({error}). Use only arithmetic and "
                f"SymPy's functions."
            ) from None
        for ideal, fixed in self._switch_positions(circuit, scaling):
            self._compare(ideal, scaling, fixed)
        has_resets = any(isinstance(part, Device) and part.definition.resets for part in circuit)
        if not self.findings and (has_resets or self.model.resets):
            raise _UndecidedError("the equations are equal, and the resets are compared by numbers only.")
        if not self.findings:
            return Proof("proved", by_branch=self.switches)
        return Proof("differs" if any(self.findings.values()) else "undecided", tuple(self.findings))

    def _switch_positions(self, circuit: Circuit, scaling: Scaling) -> Iterator[tuple[Circuit, Branch]]:
        """The circuit with each switch as an open or a short, and the branch that this stands for."""
        switches = [ideal for part in circuit if isinstance(part, Device) and (ideal := part.idealised())]
        for positions in itertools.product((True, False), repeat=len(switches)):
            branch, parts = {}, []
            for (guard, above, below), is_above in zip(switches, positions, strict=True):
                in_model_time = guard.xreplace({TIME: TIME * exact(scaling.time)}).xreplace(self.revealed)
                form, same = self.forms.side_of(in_model_time)
                branch[form] = is_above == same
                parts.append(above if is_above else below)
            yield circuit.replacing(*parts), branch

    def _compare(self, circuit: Circuit, scaling: Scaling, fixed: Branch) -> None:
        equations, seconds = state_equations(circuit), exact(scaling.time)
        scaled = {}
        for state, (signal, unit) in scaling.states.items():
            if Symbol(signal) not in equations.signals:
                raise unknown_name("signal", signal, sorted(symbol.name for symbol in equations.signals))
            scaled[state] = equations.signals[Symbol(signal)] / exact(unit)
        in_model_terms = self._inverse(scaled, set(equations.rates)) | {TIME: TIME * seconds}

        def translated(expression: Expr) -> Expr:
            return expression.xreplace(in_model_terms).xreplace(self.revealed)

        for state, signal in scaled.items():
            moving = signal.free_symbols & equations.rates.keys()
            rate = signal.diff(TIME) + sympy.Add(*(signal.diff(s) * equations.rates[s] for s in moving))
            self._compare_one(
                f"equation {state}", self.model.equations[state], translated(seconds * rate), fixed
            )
            signal_name, unit = scaling.states[state]
            bounds = equations.bounds.get(Symbol(signal_name), (None, None))
            for side, typed, own in zip(
                ("lower", "upper"), self.model.bounds.get(state, (None, None)), bounds, strict=True
            ):
                if typed is not None and own is not None:
                    self._compare_one(f"{side} bound of {state}", typed, translated(own / exact(unit)), fixed)
                elif typed is not own:
                    owner = "circuit" if typed is None else "model"
                    self.findings[f"state {state}: only the {owner} has a {side} bound"] = True

    def _inverse(self, scaled: dict[str, Expr], states: set[Symbol]) -> dict[Symbol, Expr]:
        """The circuit's states in terms of the model's."""
        residuals: dict[Symbol, Expr] = {}
        for name, signal in sorted(scaled.items(), key=lambda item: len(item[1].free_symbols & states)):
            free = sorted((signal.free_symbols & states) - residuals.keys(), key=str)
            if not free:
                raise _UndecidedError(
                    f"the scaling ties {name} to the other states. Give it a signal of its own."
                )
            residuals[free[0]] = signal - Symbol(f"{name}'")
        try:
            return solve_in_order({}, residuals)
        except NotLinearError:
            raise _UndecidedError(
                "the scaling cannot be inverted. Map each state to a state of a part."
            ) from None

    def _compare_one(self, what: str, typed: Expr, derived: Expr, fixed: Branch) -> None:
        self.switches |= bool(fixed) or typed.has(Where)
        if self.forms.equal(typed, derived):  # In every branch at once, which is far quicker.
            return
        for branch, left, right in self.forms.branches(typed, derived, fixed):
            if self.forms.equal(left, right):
                continue
            only_model, only_circuit = map(to_text, differing_terms(left, right))
            place = f"{what}, where {self.forms.describe(branch)}" if branch else what
            # The branch may be one that cannot occur, so numbers are tried on the whole equations.
            pair = (left, right) if branch == fixed else (typed, derived)
            confirmed = differ_somewhere(*pair, self.model.parameters | self.system.unit_values)
            self.findings[f"{place}: the model has {only_model} where the circuit gives {only_circuit}"] = (
                confirmed
            )
            return
