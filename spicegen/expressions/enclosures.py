"""Bounds over a step, in midpoint-radius interval arithmetic, on the functions that can hide a pulse.

A Gaussian, a sigmoid or a high power is flat on either side of a narrow rise, so no estimate of a step's
error sees one that lies within the step. The function's argument does not hide it.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache

import sympy
from sympy import Expr, Symbol

from spicegen.expressions.symbolic import SMOOTH, Absolute, Maximum, Minimum, Where, largest

_MILD_POWER = 20


@dataclass(frozen=True)
class Steepness:
    """A function is flat where `argument` is beyond ±`reach`. Within that, a step may cover `stride`."""

    argument: Expr
    reach: int
    stride: int


def steep_parts(formulas: Iterable[Expr], moving: Collection[Expr]) -> list[Steepness]:
    """Find the functions of `moving` that can rise and fall back unseen."""
    kinds = sympy.exp, sympy.tanh, sympy.cosh, sympy.sinh, sympy.atan, sympy.Pow
    nodes = {node for formula in formulas for node in formula.atoms(*kinds)}
    found = (_steepness(node, moving) for node in nodes if not node.free_symbols.isdisjoint(moving))
    return sorted({part for part in found if part}, key=lambda part: (str(part.argument), part.reach))


def _steepness(node: Expr, moving: Collection[Expr]) -> Steepness | None:
    if not node.is_Pow:
        return Steepness(node.args[0], *((40, 15) if isinstance(node, sympy.exp) else (20, 8)))
    base, exponent = node.args
    if not exponent.is_Number or abs(exponent) > _MILD_POWER:
        return Steepness(exponent * sympy.log(Maximum(Absolute(base), sympy.S.Half)), 40, 15)
    terms = (term.as_independent(*moving, as_Add=False)[1] for term in base.args if term.has(*moving))
    if (
        exponent < 0 and base.is_Add and all(term.is_Pow and not term.exp.is_odd for term in terms)
    ):  # A Lorentzian.
        return Steepness(sympy.log(Absolute(base)), 1000, 4)
    return None


def step_excess(formulas: Iterable[Expr], radii: Mapping[Symbol, Symbol]) -> Expr | None:
    """Return a formula that exceeds 1 if a step could hide a pulse; None if none can.

    In it each key of `radii` is the middle of the values that it takes in the step, and they reach as far
    from it as its radius. Switches must be frozen.
    """

    @cache
    def radius(node: Expr) -> Expr:
        if node.free_symbols.isdisjoint(radii):
            return sympy.S.Zero
        if node.is_Symbol:
            return radii[node]
        own = [radius(part) for part in node.args]
        if node.is_Add:
            return sympy.Add(*own)
        if node.is_Mul:
            first, rest = node.as_two_terms()
            return (Absolute(first) + own[0]) * radius(rest) + Absolute(rest) * own[0]
        if isinstance(node, Where):
            return Where(node.args[0], *own[1:])
        return largest(*own) if isinstance(node, Absolute | Maximum | Minimum) else _of_function(node, own)

    shares = []
    for part in steep_parts(formulas, radii):
        middle, spread = part.argument, radius(part.argument)
        covered = Minimum(middle + spread, part.reach) - Maximum(middle - spread, -part.reach)
        shares.append(Where(covered, covered / part.stride, 0))  # Without a value it counts for nothing.
    while len(shares) > 2:  # In pairs, since a chain of hundreds would be too deep to walk.
        shares = [largest(*shares[k : k + 2]) for k in range(0, len(shares), 2)]
    return largest(*shares) if shares else None


def _of_function(node: Expr, radii: list[Expr]) -> Expr:
    inner, spread = node.args[0], radii[0]
    if isinstance(node, sympy.sin | sympy.cos):
        slope = sympy.cos(inner) if isinstance(node, sympy.sin) else sympy.sin(inner)
        return Minimum(spread * (Absolute(slope) + spread / 2), 2)
    if isinstance(node, sympy.log):
        return 2 * spread / Absolute(inner)
    if node.is_Pow and node.exp.is_positive:
        return (Absolute(inner) + spread) ** node.exp - Absolute(inner) ** node.exp
    if node.is_Pow and not spread:
        return Absolute(node) * (sympy.exp(radii[1] * Absolute(sympy.log(inner))) - 1)
    if node.is_Pow or node.func in SMOOTH.values():
        ends = (node.func(inner + side * spread, *node.args[1:], evaluate=False) for side in (1, -1))
        return largest(*(Absolute(end - node) for end in ends))
    return sympy.S.Zero  # A table or a floor, whose steps are located.
