"""The forms that an expression may hold, as SymPy trees.

Besides sums, products, powers and `SMOOTH`, there are two discontinuous forms, `Where` and `Floor`, and
the kinks `Absolute`, `Maximum` and `Minimum`. SymPy's own versions of these rewrite themselves and
assume complex arguments; ours stay as they were typed, so every printer and solver has one case each.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy
from sympy import Expr, Symbol

from spicegen.core.errors import InputError, shorten

TIME = Symbol("t", real=True)
"""The assumption keeps it distinct from a user's own variable called t."""

SMOOTH = {
    name: getattr(sympy, name)
    for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log")
}


class Where(sympy.Function):
    """`Where(guard, above, otherwise)` is `above` while guard > 0."""

    @classmethod
    def eval(cls, guard: Expr, above: Expr, otherwise: Expr) -> Expr | None:
        if above == otherwise:
            return above
        if guard.is_Number and guard is not sympy.nan:
            return above if guard > 0 else otherwise
        return None

    def _eval_derivative(self, variable: Symbol) -> Expr:
        guard, above, otherwise = self.args
        return self.func(guard, above.diff(variable), otherwise.diff(variable))


class Removable(Where):
    """A choice between two forms of one smooth function, so that no solver need locate it."""


class Tabulated(sympy.Function):
    """A function of a value and a table of numbers. See `spicegen.expressions.tables`."""


class Implicit(sympy.Function):
    """A function whose last argument is the equations that define it. See `spicegen.expressions.implicit`."""


class Floor(sympy.Function):
    @classmethod
    def eval(cls, value: Expr) -> Expr | None:
        return sympy.floor(value) if value.is_Number else None

    def _eval_derivative(self, variable: Symbol) -> Expr:
        return sympy.S.Zero


class Gaussian(sympy.Function):
    """`Gaussian(index, seed)`, as `spicegen.expressions.noise.gaussian` computes it."""

    def _eval_derivative(self, variable: Symbol) -> Expr:
        return sympy.S.Zero


class Delayed(sympy.Function):
    """`Delayed(state, delay)` is the state at that much earlier a time."""

    @classmethod
    def eval(cls, state: Expr, delay: Expr) -> Expr | None:
        return state if delay == 0 else None

    def fdiff(self, argindex: int = 1) -> Expr:
        raise not_with_delays()


class Past(sympy.Function):
    """`Past(TIME, place, order)` is a derivative of a delayed state, which a solver keeps at `place`."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return Past(*self.args[:2], self.args[2] + 1)


def not_with_delays(what: str = "this", owner: str = "the model") -> InputError:
    return InputError(
        f"{owner} has a delay, and {what} is not offered with one. Set the delay to 0, or replace it by a "
        "chain of further states."
    )


class Absolute(sympy.Function):
    @classmethod
    def eval(cls, value: Expr) -> Expr | None:
        return abs(value) if value.is_Number else None

    def _eval_derivative(self, variable: Symbol) -> Expr:
        return Where(self.args[0], 1, -1) * self.args[0].diff(variable)


class Maximum(sympy.Function):
    @classmethod
    def eval(cls, first: Expr, second: Expr) -> Expr | None:
        return max(first, second) if first.is_Number and second.is_Number else None

    def _eval_derivative(self, variable: Symbol) -> Expr:
        first, second = self.args
        return Where(second - first, second.diff(variable), first.diff(variable))


class Minimum(sympy.Function):
    @classmethod
    def eval(cls, first: Expr, second: Expr) -> Expr | None:
        return min(first, second) if first.is_Number and second.is_Number else None

    def _eval_derivative(self, variable: Symbol) -> Expr:
        first, second = self.args
        return Where(first - second, second.diff(variable), first.diff(variable))


def largest(*values: Expr) -> Expr:
    return reduce(Maximum, values)


def smallest(*values: Expr) -> Expr:
    return reduce(Minimum, values)


def step(value: Expr) -> Expr:
    """1 from 0 upward, 0 below."""
    return Where(-value, 0, 1)


def sign(value: Expr) -> Expr:
    return Where(value, 1, Where(-value, -1, 0))


def noise(position: Expr, seed: Expr) -> Expr:
    """Unit Gaussian samples at whole positions, joined by straight lines."""
    index = Floor(position)
    return Gaussian(index, seed) * (index + 1 - position) + Gaussian(index + 1, seed) * (position - index)


def clamp(value: Expr, low: Expr | None, high: Expr | None) -> Expr:
    value = value if low is None else Maximum(value, low)
    return value if high is None else Minimum(value, high)


def held(rate: Expr, state: Symbol, low: Expr | None, high: Expr | None) -> Expr:
    """The rate of a state that stops at its bounds."""
    result = rate if low is None else Where(state - low, rate, Maximum(rate, 0))
    return result if high is None else Where(high - state, result, Minimum(rate, 0))


def is_never_negative(value: Expr) -> bool:
    if isinstance(value, Maximum | Minimum):
        return (any if isinstance(value, Maximum) else all)(map(is_never_negative, value.args))
    return isinstance(value, Absolute | sympy.exp) or bool(value.is_nonnegative)


def domain(node: Expr) -> list[Expr]:
    """List what must not be negative for this one operation to have a value."""
    if isinstance(node, sympy.asin | sympy.acos):
        return [1 - node.args[0] ** 2]
    return [node.args[0]] if isinstance(node, sympy.log) or (node.is_Pow and not node.exp.is_integer) else []


def domain_limits(formula: Expr) -> list[Expr]:
    """List the parts that may turn negative, and leave the formula without a value."""
    nodes = formula.atoms(sympy.log, sympy.asin, sympy.acos, sympy.Pow)
    return [part for node in nodes for part in domain(node) if not is_never_negative(part)]


def exact(value: float | Expr) -> Expr:
    """A float as a simple fraction, or the one that its digits spell, so that proofs are free of rounding."""
    if isinstance(value, sympy.Basic):
        return value.xreplace({number: exact(float(number)) for number in value.atoms(sympy.Float)})
    if math.isinf(value):
        return sympy.oo if value > 0 else -sympy.oo
    simple = Fraction(value).limit_denominator(1000)
    return (
        sympy.Rational(*simple.as_integer_ratio())
        if simple and float(simple) == value and abs(value) < 1e6
        else sympy.Rational(repr(float(value)))
    )


def substitute(expression: Expr, values: Mapping[str, float | Expr]) -> Expr:
    return expression.xreplace({Symbol(name): exact(value) for name, value in values.items()})


_OWN = (Where, Removable, Floor, Gaussian, Delayed, Past, Absolute, Maximum, Minimum)
_RECIPROCALS = {sympy.cot: sympy.tan, sympy.coth: sympy.tanh}
_EQUIVALENTS: dict[Any, Callable[..., Expr]] = {
    sympy.Abs: Absolute,
    sympy.floor: Floor,
    sympy.sign: sign,
    sympy.Heaviside: lambda *arguments: step(arguments[0]),
    sympy.Max: largest,
    sympy.Min: smallest,
}


@sympy.cacheit
def from_sympy(expression: Expr) -> Expr:
    """A SymPy expression in the allowed forms."""
    if expression.is_Symbol or expression.is_Rational or isinstance(expression, sympy.NumberSymbol):
        return expression
    if expression.is_Float:
        return exact(expression)
    if isinstance(expression, sympy.Piecewise) and expression.args[-1].cond is sympy.true:
        result = from_sympy(expression.args[-1].expr)
        for value, condition in reversed(expression.args[:-1]):
            result = _choose(condition, from_sympy(value), result)
        return result
    kind = expression.func
    if isinstance(expression, Tabulated | Implicit):
        return kind(*map(from_sympy, expression.args[:-1]), expression.args[-1])
    if kind in _RECIPROCALS:
        return 1 / _RECIPROCALS[kind](from_sympy(expression.args[0]))
    if kind in (sympy.Add, sympy.Mul, sympy.Pow, *_OWN, *SMOOTH.values(), *_EQUIVALENTS):
        return _EQUIVALENTS.get(kind, kind)(*map(from_sympy, expression.args))
    raise InputError(f'"{shorten(expression)}" is no real function that SPICE has. Write it another way.')


def _choose(condition: Any, chosen: Expr, otherwise: Expr) -> Expr:
    if isinstance(condition, sympy.And):
        for part in condition.args:
            chosen = _choose(part, chosen, otherwise)
        return chosen
    if isinstance(condition, sympy.Or):
        for part in condition.args:
            otherwise = _choose(part, chosen, otherwise)
        return otherwise
    if getattr(condition, "rel_op", None) not in ("<", "<=", ">", ">="):
        raise InputError(f'cannot use the condition "{shorten(condition)}". Compare with <, <=, > or >=.')
    return where(from_sympy(condition.lhs), condition.rel_op, from_sympy(condition.rhs), chosen, otherwise)


def where(left: Expr, comparison: str, right: Expr, chosen: Expr, otherwise: Expr) -> Expr:
    excess = left - right if comparison.startswith(">") else right - left
    return Where(-excess, otherwise, chosen) if comparison.endswith("=") else Where(excess, chosen, otherwise)
