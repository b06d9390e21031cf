"""Guards on SymPy's exact arithmetic, which can take for ever over a short formula."""

import math
from functools import cache

import sympy
from sympy import Expr

from spicegen.core import limits
from spicegen.core.errors import InputError
from spicegen.expressions import symbolic
from spicegen.expressions.symbolic import SMOOTH

_HYPERBOLIC_TERMS = limits.Limit("the terms of a hyperbolic function within another function", 1000)
_DEEPEST_CONSTANT = 4
_LARGEST_GROWTH = math.log(limits.NUMBER_SIZE.default)


def check_size(expression: Expr) -> None:
    size, depth = _measure(expression)
    limits.NESTING.check(depth / 2, "Write it with fewer brackets")
    limits.EXPRESSION_SIZE.check(size, "Split it over several states")


def term_count(*formulas: Expr) -> int:
    """Count the nodes that the formulas would have with their shared parts written out."""
    return _measure(sympy.Tuple(*formulas))[0] - 1


def _measure(expression: Expr) -> tuple[int, int]:
    """The nodes and the depth that it would have with shared parts written out, without writing them out."""

    @cache
    def measure(node: Expr) -> tuple[int, int]:
        parts = [measure(part) for part in node.args]
        return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)

    return measure(expression)


def checked(expression: Expr) -> Expr:
    """Keeps constants real, finite and short, so that exact arithmetic on them stays quick."""
    constant, rest = expression.as_coeff_Mul()
    if constant.is_Rational and max(constant.p.bit_length(), constant.q.bit_length()) > 900:
        limits.NUMBER_SIZE.check(abs(float(constant)), "Rescale the variables")
        expression = symbolic.exact(float(constant)) * rest
    if not expression.is_Rational and _is_plain_constant(expression):
        try:
            value = complex(expression)
        except TypeError:  # Infinity that has no direction.
            value = math.nan
        if value.imag or value != value or expression.has(sympy.zoo):
            raise InputError("a constant part has no real, finite value. Look for a division by zero.")
        limits.NUMBER_SIZE.check(abs(value), "Rescale the variables")
        if _measure(expression)[1] > _DEEPEST_CONSTANT:  # SymPy's time doubles with each level.
            return symbolic.exact(value.real)
    return expression


def _is_plain_constant(expression: Expr) -> bool:
    """A number without our own functions, which SymPy cannot evaluate."""
    return expression.is_number and all(type(f) in SMOOTH.values() for f in expression.atoms(sympy.Function))


def check_hyperbolics(operand: Expr) -> None:
    """Before a function or a root of tanh(u) is formed, SymPy multiplies out u's real and imaginary parts."""

    @cache
    def terms(node: Expr) -> float:
        parts = [terms(part) for part in node.args]
        if node.is_Pow and node.exp.is_Integer:
            return min(1e9, max(2, int(node.exp) ** 2) * parts[0] ** min(abs(int(node.exp)), 4))
        total = math.prod(parts) if node.is_Mul else sum(parts) * (1 if node.is_Add else 3)
        return min(1e9, float(total or 1))

    for function in operand.atoms(sympy.sinh, sympy.cosh, sympy.tanh):
        _HYPERBOLIC_TERMS.check(terms(function), "Write the hyperbolic function with exp()")


def exponential(argument: Expr) -> Expr:
    """SymPy would turn exp(n*log(x)) into x^n, without the checks on a power."""
    powers, others = [], []
    for term in sympy.Add.make_args(argument):
        number, rest = term.as_coeff_Mul()
        if isinstance(rest, sympy.log):
            powers.append(raised(rest.args[0], number))
        else:
            others.append(term)
    return sympy.Mul(*powers, sympy.exp(sympy.Add(*others)))


def raised(base: Expr, exponent: Expr) -> Expr:
    if not exponent.is_Integer:
        check_hyperbolics(base)
        check_hyperbolics(exponent)
    if exponent.is_Number:
        limits.POWER.check(abs(float(exponent)), "Use exp() and log(), or rescale")
    if exponent.is_Rational and not exponent.is_Integer:
        # SymPy would factorise the constant, and raise its factors to the exponent's numerator.
        constant = sympy.Mul(*(factor for factor in sympy.Mul.make_args(base) if _is_plain_constant(factor)))
        is_simple = exponent.q <= 12 and all(
            max(abs(n.p), n.q) <= 1000 for n in constant.atoms(sympy.Rational)
        )
        if not is_simple and (size := abs(float(constant))) not in (0, 1):
            growth = float(exponent) * math.log(size)
            limits.NUMBER_SIZE.check(math.exp(min(growth, _LARGEST_GROWTH + 1)), "Rescale the variables")
            rest = base / constant if float(constant) > 0 else -base / constant
            return checked(symbolic.exact(size ** float(exponent)) * rest**exponent)
    result = base**exponent
    for power in sympy.Mul.make_args(result):
        if power.is_Pow and power.exp.is_Number:
            limits.POWER.check(abs(float(power.exp)), "Use exp() and log(), or rescale")
    return checked(result)
