"""Gives a quotient its limit where it is 0/0, as Hodgkin and Huxley's rates are at one voltage."""

import math
from collections.abc import Collection, Iterator

import sympy
from sympy import Expr, Symbol

from spicegen.expressions.symbolic import SMOOTH, Delayed, Removable

_NEAR = sympy.Rational(1, 1000)  # Here the series is good to 1e-10, and so is the quotient at a double zero.
_TERMS = 3
_HIGHEST_ZERO = 3
_LARGEST_FACTOR = 60  # Operations.


def with_limits(formula: Expr, moving: Collection[Expr]) -> Expr:
    """Replace each quotient by its Taylor series near a point where it is 0/0.

    Such a point is sought where the argument of a function, linear in one of `moving`, is zero.
    """
    if delayed := formula.atoms(Delayed):
        names = {node: Symbol(f"delayed {node}") for node in delayed}
        patched = with_limits(formula.xreplace(names), {*moving, *names.values()})
        return patched.xreplace({name: node for node, name in names.items()})
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in done:
            parts = [visit(part) for part in node.args]
            rebuilt = node if parts == list(node.args) else node.func(*parts)
            done[node] = _patched(rebuilt, moving) if rebuilt.is_Mul else rebuilt
        return done[node]

    return visit(formula)


def _patched(product: Expr, moving: Collection[Expr]) -> Expr:
    factors = [factor.as_base_exp() if factor.is_Pow else (factor, sympy.S.One) for factor in product.args]
    if not any(power.is_Integer and power < 0 and base.has(*moving) for base, power in factors):
        return product
    small = [pair for pair in factors if pair[1].is_Integer and sympy.count_ops(pair[0]) <= _LARGEST_FACTOR]
    z = sympy.Dummy()
    for argument, variable, slope in _candidates([base for base, _ in small], moving):
        near = {variable: (z - argument.xreplace({variable: sympy.S.Zero})) / slope}
        shifted = {
            pair: pair[0].xreplace({argument: z} if argument.args else {}).xreplace(near) for pair in small
        }
        vanishing = [pair for pair in small if pair[0].has(variable) and _at_zero(shifted[pair], z) == 0]
        if not any(power < 0 for _, power in vanishing):
            continue
        expansions = {pair: _series(shifted[pair], z) for pair in vanishing}
        order = sum(zeros * power for (_, power), (zeros, _) in expansions.items())
        if order < 0 or any(series is None for _, series in expansions.values()):
            continue
        series = sympy.Mul(*(series**power for (_, power), (_, series) in expansions.items()))
        limit = sympy.Add(
            *(_at_zero(series.diff(z, k), z) / math.factorial(k) * z ** (order + k) for k in range(_TERMS))
        )
        quotient = sympy.Mul(*(base**power for base, power in vanishing))
        rest = sympy.Mul(*(base**power for base, power in factors if (base, power) not in vanishing))
        patch = Removable(argument**2 - _NEAR**2, quotient, limit.xreplace({z: argument}))
        return (_patched(rest, moving) if rest.is_Mul else rest) * patch
    return product


def _candidates(bases: list[Expr], moving: Collection[Expr]) -> Iterator[tuple[Expr, Symbol, Expr]]:
    """Yield each function's argument, with a variable in which it is linear and its slope."""
    calls = {call for base in bases for call in base.atoms(*SMOOTH.values())}
    arguments = {call.args[0] - int(isinstance(call, sympy.log)) for call in calls}
    for argument in sorted(arguments, key=sympy.default_sort_key):
        for variable in sorted(argument.free_symbols.intersection(moving), key=str):
            slope = argument.diff(variable)
            if slope != 0 and not slope.has(*moving):
                yield argument, variable, slope


def _at_zero(formula: Expr, z: Symbol) -> Expr:
    return sympy.expand(formula.xreplace({z: sympy.S.Zero}), multinomial=False)


def _series(formula: Expr, z: Symbol) -> tuple[int, Expr | None]:
    """Return the order of the zero at z = 0, and the series with that power of z divided out."""
    terms: list[Expr] = []
    for order in range(1, _HIGHEST_ZERO + _TERMS):
        formula = formula.diff(z)
        if (term := _at_zero(formula, z) / math.factorial(order)) != 0 or terms:
            terms.append(term)
        if term.has(sympy.nan, sympy.zoo, sympy.Derivative, sympy.Subs):
            break
        if len(terms) == _TERMS:
            return order - _TERMS + 1, sympy.Add(*(term * z**k for k, term in enumerate(terms)))
    return 0, None
