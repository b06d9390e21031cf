"""Taylor's method for equations made of products, sines and cosines, on all lanes at once.

Each coefficient follows from the lower ones by recurrence, and the last two give the step (Jorba and Zou,
2005). No step is wasted, and the series is its own interpolant, which makes this up to three times as fast
as the Runge–Kutta pair. It is kept to equations whose series cannot hide a sharp change ahead.
"""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce

import sympy
from sympy import Expr, Symbol

from spicegen.expressions.symbolic import TIME, Where
from spicegen.ode.compiled import elementary
from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.elementary import rough_exp2, rough_log2
from spicegen.ode.compiled.lowering import Lowering, depth
from spicegen.ode.compiled.stepping import curve_rows, emit_span
from spicegen.ode.compiled.vector import Rows, Vector

_HIGHEST_DEGREE = 6  # A higher power can be flat in every term that the series has, and yet rise steeply.
_MOST_OPERATIONS = 8000  # Beyond this, the code compiles slowly and outgrows the processor's cache.
_GROWTH = 2.0

Term = Vector | None
"""None is a coefficient that is known to be zero."""
Series = Callable[[int], Term]


def suits(rates: Sequence[Expr], moving: Iterable[Symbol], order: int) -> bool:
    variables = {*moving, TIME}
    products: set[Expr] = set()

    @cache
    def degree(node: Expr) -> float:
        if node.free_symbols.isdisjoint(variables):
            return 0
        if node.is_Symbol:
            return 1
        parts = [degree(part) for part in node.args]
        if node.is_Add or (isinstance(node, Where) and not parts[0]):
            return max(parts)
        if not node.is_Mul or sum(map(bool, parts)) > 1:
            products.add(node)
        if node.is_Mul:
            return sum(parts)
        if node.is_Pow and node.exp.is_Integer and node.exp > 0:
            return parts[0] * int(node.exp)
        return parts[0] if isinstance(node, sympy.sin | sympy.cos) else math.inf

    smooth = all(degree(rate) <= _HIGHEST_DEGREE for rate in rates)
    return smooth and (len(products) * order / 2 + degree.cache_info().currsize) * order <= _MOST_OPERATIONS


def _total(terms: Iterable[Term]) -> Term:
    present = [term for term in terms if term is not None]
    return reduce(operator.add, present) if present else None


def _times(first: Term, second: Term | float) -> Term:
    return None if first is None or second is None else first * second


def _inside_out(first: int, last: int) -> list[int]:
    """The newest coefficients stand at the ends of a convolution. Taken last, they keep nobody waiting."""
    return sorted(range(first, last + 1), key=lambda j: abs(2 * j - first - last))


def _product(first: Series, second: Series) -> Series:
    return cache(lambda k: _total(_times(first(j), second(k - j)) for j in _inside_out(0, k)))


def _square(base: Series) -> Series:
    def term(k: int) -> Term:
        half = _total(_times(base(j), base(k - j)) for j in reversed(range((k + 1) // 2)))
        return _total([None if k % 2 else _times(base(k // 2), base(k // 2)), _times(half, 2.0)])

    return cache(term)


class _Expansion:
    """The series of each subexpression, emitted as its coefficients are asked for."""

    def __init__(self, lower: Lowering, known: dict[Expr, Series]) -> None:
        self.lower, self.series, self.variables = lower, dict(known), set(known)
        self.waves: dict[Expr, tuple[Series, Series]] = {}

    def __call__(self, node: Expr) -> Series:
        if node not in self.series:
            self.series[node] = cache(self._expand(node))
        return self.series[node]

    def _is_fixed(self, node: Expr) -> bool:
        return node.free_symbols.isdisjoint(self.variables)

    def _expand(self, node: Expr) -> Series:
        if self._is_fixed(node):
            return lambda k: None if k else self.lower(node)
        if node.is_Add:
            parts = [self(part) for part in sorted(node.args, key=depth)]
            return lambda k: _total(part(k) for part in parts)
        if node.is_Mul:
            return self._multiplied(node)
        if node.is_Pow:
            if node.exp % 2:
                return _product(self(node.base ** (node.exp - 1)), self(node.base))
            return _square(self(node.base ** (node.exp // 2)))
        if isinstance(node, Where):
            chosen, above, otherwise = self.lower(node.args[0]) > 0, self(node.args[1]), self(node.args[2])
            return lambda k: (above(k) or otherwise(k)) and chosen.choose(above(k) or 0, otherwise(k) or 0)
        return self._wave(node.args[0])[isinstance(node, sympy.cos)]

    def _multiplied(self, node: Expr) -> Series:
        moving = sorted((part for part in node.args if not self._is_fixed(part)), key=sympy.default_sort_key)
        if fixed := [part for part in node.args if self._is_fixed(part)]:
            factor, rest = self.lower(sympy.Mul(*fixed)), self(sympy.Mul(*moving))
            return lambda k: _times(rest(k), factor)
        return _product(self(sympy.Mul(*moving[:-1])), self(moving[-1]))

    def _wave(self, phase: Expr) -> tuple[Series, Series]:
        """The sine and the cosine, each of which is the other's rate."""
        if phase not in self.waves:
            angle = self(phase)
            speed = cache(lambda j: _times(angle(j), float(j)))

            def grown(other: Series, k: int, sign: float) -> Term:
                return _times(_total(_times(speed(j), other(k - j)) for j in _inside_out(1, k)), sign / k)

            start = angle(0) or self.lower.work.constant(0)
            sine: Series = cache(lambda k: grown(cosine, k, 1.0) if k else elementary.sin(start))
            cosine: Series = cache(lambda k: grown(sine, k, -1.0) if k else elementary.cos(start))
            self.waves[phase] = sine, cosine
        return self.waves[phase]


def emit_attempt(
    lower: Lowering, rates: Sequence[Expr], moving: Sequence[Symbol], order: int, kept: range
) -> None:
    """Emit one step into TRIAL.

    The series is in units of STEP, which is the longest step allowed, and is stored only for the components
    that are `kept` for interpolation.
    """
    work = lower.work
    components = [work.at(at.HEADER + k * at.COMPONENT) for k in range(len(rates))]
    unit, time = work[at.STEP], work[at.TIME]
    terms: list[list[Term]] = [[component[at.VALUE]] for component in components]
    known: dict[Expr, Series] = {symbol: own.__getitem__ for symbol, own in zip(moving, terms, strict=False)}
    expand = _Expansion(lower, known | {TIME: lambda k: (time, unit, None)[min(k, 2)]})
    for k in range(order):
        share = unit * (1 / (k + 1))
        for number, (component, own, rate) in enumerate(zip(components, terms, rates, strict=True)):
            own.append(_times(expand(rate)(k), share))
            if number in kept:
                component[at.SLOPES + k * at.LANES] = own[-1] or 0
    zero = work.constant(0)
    table = [[term or zero for term in own] for own in terms]

    weights = [1 / (abs(c[at.VALUE]) * c[at.RELATIVE] + c[at.FLOOR]) for c in components]
    allowed, reach = rough_log2(work[at.TOLERANCE]), zero
    for k in (order - 1, order):
        size = _largest([abs(own[k]) * weight for own, weight in zip(table, weights, strict=True)])
        reach = reach.at_most((allowed - rough_log2(size)) * (1 / k))
    wanted = unit * rough_exp2(reach)
    step = emit_span(work, wanted, slack=1.0)
    work[at.SHARE] = place = step / unit

    poison = zero  # Turns to nan with any state that is no longer finite.
    for number, (component, series) in enumerate(zip(components, table, strict=True)):
        component[at.TRIAL] = trial = reduce(lambda total, term: total * place + term, reversed(series))
        if number < len(moving):
            poison = trial * 0 + poison
    accepted = poison.equals(0)
    work[at.ACCEPTED] = accepted.choose(1, 0)
    longest = work[at.STOP] * (1 / at.STEPS_AT_LEAST)
    work[at.STEP] = accepted.choose((wanted * _GROWTH).at_most(longest), unit * 1e-3)


def _largest(values: list[Vector]) -> Vector:
    middle = len(values) // 2
    return _largest(values[:middle]).at_least(_largest(values[middle:])) if middle else values[0]


def emit_interpolate(work: Rows, read: range, order: int) -> None:
    """The series in units of the step that was taken, into CURVE, for the components that are `read`."""
    powers = [work[at.SHARE]]
    for k in range(1, order):
        powers.append(powers[k // 2] * powers[(k - 1) // 2])
    with work.each(at.row(read.start), at.COMPONENT, len(read)) as component:
        curve = [component[at.SLOPES + k * at.LANES] * power for k, power in enumerate(powers)]
        for row, value in curve_rows(curve).items():
            component[row] = value
