"""Turns the trees of formulas into SymPy, with functions, fixed quantities and sums written out."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import sympy
from sympy import Expr, Symbol

from spicegen.core import limits
from spicegen.core.errors import InputError, LimitError, shorten, unknown_name
from spicegen.core.quantities import parse_quantity
from spicegen.expressions.arithmetic import check_size, checked, raised
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.parsing import parse_expression
from spicegen.expressions.symbolic import TIME, Delayed, Where, exact, where
from spicegen.systems.xppaut import networks, tables
from spicegen.systems.xppaut.declarations import Declarations, Declared
from spicegen.systems.xppaut.lines import Line
from spicegen.systems.xppaut.syntax import COMPARISONS, Node

TERMS = limits.Limit("the terms of an .ode file, with arrays and sums written out", 1e5, "SPICEGEN_MAX_TERMS")
_DEPTH = limits.Limit("the nesting of a formula, with functions written out", 150)

_SAME = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "ln", "log", "log10")
_FUNCTIONS = {name: f"{name}(a)" for name in (*_SAME, "sqrt", "abs", "sign", "ceil")}
_FUNCTIONS |= {name: f"{name}(a, b)" for name in ("atan2", "max", "min", "mod")}
_FUNCTIONS |= {"heav": "step(a)", "flr": "floor(a)"}
"""Each of XPPAUT's functions, in the syntax of model files."""
_FORMS = {"if": 3, "sum": 3, "shift": 2, "delay": 2, "del_shft": 3}
_RANDOM = ("ran", "normal", "poisson")
_MISSING = ("besselj", "bessely", "besseli", "erf", "erfc", "lgamma", "hom_bcs", "ishift", "set")
_CONSTANTS = ("par", "number", "constant", "derived", "wiener")
_ONE, _ZERO = sympy.S.One, sympy.S.Zero
_THEN, _OTHERWISE = sympy.Dummy("then"), sympy.Dummy("otherwise")


class StructuralParametersError(Exception):
    """These parameters set a sum's length or an index, so the file must be read with them as numbers."""

    def __init__(self, names: Collection[str], line: Line) -> None:
        self.names, self.line = names, line


@dataclass(frozen=True)
class Scope:
    """What names mean where a formula is worked out."""

    time: Expr
    arguments: Mapping[str, Expr] = field(default_factory=dict)
    states: Mapping[str, Expr] = field(default_factory=dict)
    """The states that have another value than their own, as after an earlier assignment of a reset."""
    index: Expr = _ZERO
    """The value of i' within a sum."""
    before_run: bool = False
    """Whether XPPAUT works it out before the run, when fixed quantities have no value yet."""


class Translator:
    """Gives formulas their values.

    `values` has those of the states, parameters and numbers. `at_start` maps each state that stands for a
    parameter to that parameter.
    """

    def __init__(
        self,
        found: Declarations,
        values: Mapping[str, Expr],
        parameters: Mapping[str, float],
        at_start: Mapping[Expr, Expr],
        time: Expr,
    ) -> None:
        self._at_start, self._constants = at_start, set(map(Symbol, parameters))
        self._tables: dict[str, tables.Samples] = {}
        self.names, self.values, self.parameters = found.names, dict(values), parameters
        self.scope = Scope(time)
        self.delayed: dict[str, Line] = {}
        """The states that a delay reads."""
        self._rows = [
            {entry.name.lower(): place for place, entry in enumerate(row)}
            for row in (found.of("state") + found.of("fixed"), found.of(*_CONSTANTS))
        ]
        self._orders = [list(row) for row in self._rows]
        self._open: list[Declared] = []
        self._failed: dict[str, InputError] = {}
        self._calls: dict[object, Expr] = {}
        self._terms = self._total = self._depth = 0
        for entry in found.of("derived") + found.of("fixed"):  # In order, so that a long chain does not nest.
            try:
                self.named(entry.name.lower(), self.scope)
            except LimitError:
                raise
            except InputError as error:  # It matters only if the model uses it.
                self._failed[entry.name.lower()] = error

    def formula(self, entry: Declared, scope: Scope | None = None) -> Expr:
        """Return the value of a whole formula, held to the limits on size."""
        outer, self._terms = self._terms, 0
        self._open.append(entry)
        try:
            with entry.line.blamed():
                value = self.value(entry.tree, scope or self.scope)
                check_size(value)
                TERMS.check(max(self._total, self._terms * entry.line.copies), "Make the arrays shorter")
                if value.has(sympy.zoo, sympy.nan):
                    raise InputError("it has no finite value. Look for a division by zero.")
                return value
        finally:
            self._terms = outer
            self._open.pop()

    def constant(self, entry: Declared, what: str, scope: Scope | None = None) -> Expr:
        """Return a formula that may hold only parameters and the time."""
        value = self.formula(entry, replace(scope or self.scope, before_run=True)).xreplace(self._at_start)
        if not value.free_symbols <= {*self._constants, TIME}:
            raise entry.line.error(f"{what} cannot depend on a state. Write it in the parameters.")
        return value

    def is_state(self, name: str) -> bool:
        return name in self.names and self.names[name].kind == "state"

    def count(self, terms: int) -> None:
        self._terms += terms
        self._total += terms
        limits.EXPRESSION_SIZE.check(self._terms, "Split it over several states")

    def value(self, node: Node, scope: Scope) -> Expr:
        self.count(1)
        if node.kind == "number":
            return exact(parse_quantity(node.text))
        with self._nested():
            return self._value(node, scope)

    @contextmanager
    def _nested(self) -> Iterator[None]:
        _DEPTH.check(self._depth + 1, "Write it with fewer brackets, and let no function call itself")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def _value(self, node: Node, scope: Scope) -> Expr:
        if node.kind == "name":
            return self.named(node.text, scope)
        if node.kind == "call":
            return self._call(node.text, node.parts, scope)
        if node.kind in ("&", "|", "not", *COMPARISONS):
            return self._chosen(node, scope, _ONE, _ZERO)
        values = [self.value(part, scope) for part in node.parts]
        if node.kind == "entry":
            table = self._table(node.text)
            with self.names[node.text].line.blamed():
                return table.entry(values[0], self._tabulated)
        if node.kind == "add":
            return checked(sympy.Add(*values))
        if node.kind == "multiply":
            constant, factors = _ONE, []
            for number, factor in (value.as_coeff_Mul() for value in values):
                constant = checked(constant * number)
                factors.append(factor)
            return checked(sympy.Mul(constant, *factors))
        if node.kind == "^":
            return raised(*values)
        if node.kind == "invert":
            return checked(1 / values[0])
        return -values[0] if node.kind == "negate" else values[0]

    def _chosen(self, condition: Node, scope: Scope, then: Expr, otherwise: Expr) -> Expr:
        """Choose by a condition, so that each comparison in it is an event that solvers can locate."""
        self.count(1)
        kind, parts = condition.kind, condition.parts
        with self._nested():
            if kind == "brackets":
                return self._chosen(parts[0], scope, then, otherwise)
            if kind == "not":
                return self._chosen(parts[0], scope, otherwise, then)
            if kind in ("&", "|"):
                second = self._chosen(parts[1], scope, then, otherwise)
                check_size(second)
                return self._chosen(
                    parts[0], scope, *((second, otherwise) if kind == "&" else (then, second))
                )
            if kind not in COMPARISONS:
                return _unless_zero(self.value(condition, scope), then, otherwise)
            left, right = (self.value(part, scope) for part in parts)
        if kind in ("==", "!="):
            return _unless_zero(left - right, *((then, otherwise) if kind == "!=" else (otherwise, then)))
        return where(left, kind, right, then, otherwise)

    def named(self, name: str, scope: Scope) -> Expr:
        """Return the value of a name."""
        if name in scope.arguments:
            return scope.arguments[name]
        if name in scope.states:
            return scope.states[name]
        if name not in self.names:
            if name in (built_in := {"t": scope.time, "pi": sympy.pi, "i'": scope.index}):
                return built_in[name]
            raise unknown_name("name", name, (entry.name for entry in self.names.values()), "Declared")
        entry = self.names[name]
        if entry.kind == "fixed" and scope.before_run:
            raise InputError(
                f"XPPAUT works this out before the fixed quantity {entry.name} has a value. "
                f"Declare that as !{entry.name}=…."
            )
        if entry.kind == "fixed" and self._open and (user := self._open[-1]).kind == "fixed":
            places = self._rows[0]
            if places[name] > places[user.name.lower()]:
                user.line.note(
                    f"{entry.name} is used above its definition. XPPAUT takes its value from the step "
                    "before, and spicegen the present one. Move the definition up."
                )
        if name in self._failed:
            raise self._failed[name]
        if name not in self.values:
            self.values[name] = self._defined(entry)
        return self.values[name]

    def _defined(self, entry: Declared) -> Expr:
        if entry.kind == "wiener":
            raise entry.line.unsupported("Wiener processes are", "Remove the noise, or run it in XPPAUT")
        if entry.kind not in ("fixed", "derived"):
            raise InputError(f'{entry.name} is a {entry.kind}. Give it an argument: "{entry.name}(…)".')
        if any(entry is other for other in self._open):
            raise entry.line.unsupported(
                f"{entry.name} depends on its own last value, which is", "Make it a state"
            )
        if entry.kind == "fixed":
            return self.formula(entry)
        value = self.formula(entry, replace(self.scope, before_run=True))
        if not value.free_symbols <= {*self._constants, *self._at_start}:
            raise entry.line.error(
                f"the derived parameter {entry.name} depends on a state or the time. Remove its !."
            )
        return value

    def whole(self, value: Expr, what: str) -> int:
        """Return the integer part of a value that shapes the equations."""
        if not value.free_symbols <= self._constants:
            raise InputError(f"{what} that changes during the run is not supported. Make it a constant.")
        if value.free_symbols:
            raise StructuralParametersError(sorted(s.name for s in value.free_symbols), self._open[-1].line)
        if not math.isfinite(number := evaluate(value, {})):
            raise InputError(f"{what} has no finite value. Look for a division by zero.")
        return int(number)

    def shifted(self, name: str, offset: int) -> str:
        """Return the name that is declared `offset` places after another of its kind."""
        for places, order in zip(self._rows, self._orders, strict=True):
            if name in places:
                if not 0 <= places[name] + offset < len(order):
                    raise InputError(f"nothing is declared {offset} places from {name}. Check the index.")
                return order[places[name] + offset]
        raise unknown_name("state or parameter", name, [*self._rows[0], *self._rows[1]], "Declared")

    def applied(self, entry: Declared, values: list[Expr], scope: Scope) -> Expr:
        """Return the value of a function, a table or a network at some arguments."""
        _require_count(entry.name, len(values), len(entry.arguments) or 1)
        with entry.line.blamed():
            if entry.kind == "table":
                return self._table(entry.name.lower()).at(values[0], self._tabulated)
            if entry.kind == "special":
                outside = replace(scope, arguments={})
                return self.value(networks.element(entry, self.whole(values[0], "an index")), outside)
            numbered = {f"arg{k}": value for k, value in enumerate(values, 1)}
            arguments = numbered | dict(zip(entry.arguments, values, strict=True))
            value = self.value(entry.tree, replace(scope, arguments=arguments))
            check_size(value)
            return value

    def _table(self, name: str) -> tables.Samples:
        if name not in self._tables:
            if name not in self.names or self.names[name].kind != "table":
                raise unknown_name("table", name, (e.name for e in self.names.values() if e.kind == "table"))
            with self.names[name].line.blamed():
                self._tables[name] = tables.samples_of(self.names[name])
        return self._tables[name]

    def _tabulated(self, tree: Node, argument: Expr) -> Expr:
        """Return a table's formula, in which t stands for the argument."""
        value = self.value(tree, Scope(argument, before_run=True))
        if not value.free_symbols <= {*self._constants, *argument.free_symbols}:
            raise InputError("a table cannot depend on what changes during the run. Make it a function.")
        return value

    def _call(self, name: str, parts: tuple[Node, ...], scope: Scope) -> Expr:
        entry = self.names.get(name)
        if entry and entry.kind in ("function", "table", "special"):
            return self.applied(entry, [self.value(part, scope) for part in parts], scope)
        if name in _FORMS:
            _require_count(name, len(parts), _FORMS[name])
            return self._form(name, parts, scope)
        if name in (*_RANDOM, *_MISSING):
            reason = ", since its numbers are random" * (name in _RANDOM)
            raise InputError(f"{name}() is not supported{reason}. Replace it, or run this file in XPPAUT.")
        if name not in _FUNCTIONS:
            own = [other.name for other in self.names.values() if other.kind == "function"]
            raise unknown_name("function", name, [*own, *_FUNCTIONS, *_FORMS])
        _require_count(name, len(parts), _FUNCTIONS[name].count(",") + 1)
        values = [self.value(part, scope) for part in parts]
        is_fixed = name == "mod" and values[1].free_symbols <= self._constants
        if is_fixed and evaluate(values[1], self.parameters) < 0:
            raise InputError("mod() with a negative period is not supported. Give a positive one.")
        if (key := (name, *values)) not in self._calls:
            self._calls[key] = parse_expression(_FUNCTIONS[name], dict(zip("ab", values, strict=False)))
        return self._calls[key]

    def _form(self, name: str, parts: tuple[Node, ...], scope: Scope) -> Expr:
        """Work out a call that does not simply take the values of its arguments."""
        if name == "if":
            test = self._chosen(parts[0], scope, _THEN, _OTHERWISE)
            branches = zip((_THEN, _OTHERWISE), parts[1:], strict=True)
            return test.xreplace({mark: self.value(part, scope) for mark, part in branches if test.has(mark)})
        if name == "sum":
            first, last = (self.whole(self.value(part, scope), "a sum's limit") for part in parts[:2])
            limits.EXPRESSION_SIZE.check(last - first, "Make the sum shorter")
            indices = map(sympy.Integer, range(first, last + 1))
            return checked(sympy.Add(*(self.value(parts[2], replace(scope, index=i)) for i in indices)))
        if parts[0].kind != "name" or parts[0].text in scope.arguments:
            raise InputError(f"{name}() needs a declared name as its first argument, not a formula.")
        offset = 0 if name == "delay" else self.whole(self.value(parts[1], scope), "a shift")
        target = self.shifted(parts[0].text, offset)
        if name == "shift":
            return self.named(target, replace(scope, arguments={}))
        return self.delay(target, self.value(parts[-1], scope), scope)

    def delay(self, name: str, lag: Expr, scope: Scope) -> Expr:
        """Return a state as it was `lag` earlier."""
        entry = self.names[name]
        if entry.kind != "state":
            raise InputError(f"only a state can be delayed, and {shorten(entry.name)} is none.")
        if not lag.free_symbols <= self._constants:
            raise InputError("a delay that changes during the run is not supported. Make it a constant.")
        if lag == 0:
            return self.named(name, replace(scope, arguments={}))
        self.delayed.setdefault(name, self._open[-1].line)
        return Delayed(Symbol(entry.name), lag)


def _require_count(name: str, given: int, wanted: int) -> None:
    if given != wanted:
        raise InputError(f"{name}() takes {wanted} argument(s), not {given}.")


def _unless_zero(value: Expr, then: Expr, otherwise: Expr) -> Expr:
    return Where(value, then, Where(-value, then, otherwise))
