"""SymPy expressions as vector instructions, with whatever is constant taken out of the inner loop."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

import sympy
from sympy import Expr, Symbol

from spicegen.expressions.derivatives import derivative
from spicegen.expressions.implicit import UNKNOWN, Root
from spicegen.expressions.newton import MOST_ITERATIONS, Search
from spicegen.expressions.symbolic import Past
from spicegen.expressions.tables import Lookup, Position
from spicegen.ode.compiled import elementary
from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.vector import Rows, Vector


class Hoisting:
    """Replaces each largest part that depends on `known` alone by a symbol. `parts` defines them."""

    def __init__(self, prefix: str, known: Iterable[Symbol]) -> None:
        self.prefix, self.known = prefix, set(known)
        self.parts: dict[Expr, Symbol] = {}
        self._done: dict[Expr, Expr] = {}
        self._symbols: dict[Expr, frozenset[Symbol]] = {}

    def __call__(self, node: Expr) -> Expr:
        if node not in self._done:
            self._done[node] = self._hoist(node)
        return self._done[node]

    def _symbols_of(self, node: Expr) -> frozenset[Symbol]:
        """SymPy's `free_symbols` would walk a shared part once for each use."""
        if node not in self._symbols:
            own = () if node.args else node.free_symbols
            self._symbols[node] = frozenset(own).union(*map(self._symbols_of, node.args))
        return self._symbols[node]

    def _hoist(self, node: Expr) -> Expr:
        if not node.args or not self._symbols_of(node):
            return node
        if self._symbols_of(node) <= self.known:
            if node.could_extract_minus_sign() and (-node).is_Symbol:
                return node
            return self.parts.setdefault(node, Symbol(f"{self.prefix} {len(self.parts)}"))
        parts = list(node.args)
        if node.is_Add or node.is_Mul:
            fixed = [part for part in parts if self._symbols_of(part) <= self.known]
            if len(fixed) > 1:
                parts = [node.func(*fixed), *(part for part in parts if part not in fixed)]
            # Evaluating would multiply a number into a sum, at the cost of a product for each term.
            return node.func(*map(self, parts), evaluate=False)
        return node.func(*map(self, parts))


class Lowering:
    """Emits each distinct subexpression once. `places` gives the row that holds each symbol."""

    def __init__(self, work: Rows, places: Mapping[Symbol, int]) -> None:
        self.work, self.places = work, places
        self.values: dict[Expr, Vector] = {}

    def __call__(self, node: Expr) -> Vector:
        if node not in self.values:
            self.values[node] = self._emit(node)
        return self.values[node]

    def _emit(self, node: Expr) -> Vector:
        if node.is_Symbol:
            return self.work[self.places[node]]
        if not node.args:
            return self.work.constant(float(node) if node.is_extended_real else float("nan"))
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul:
            return self._fold(operator.mul, sorted(node.args, key=depth))
        if node.is_Pow:
            return self._power(node.base, node.exp)
        if isinstance(node, Root):
            return self._root(node)
        if isinstance(node, Past):
            return self._past(self(node.args[0]), self.work.at(self.places[node.args[1]]), int(node.args[2]))
        if isinstance(node, Lookup):
            return self(node.args[0]).looked_up(node.args[1])
        if isinstance(node, Position):
            return elementary.position(self(node.args[0]), node.args[1])
        return elementary.FUNCTIONS[node.func.__name__](*map(self, node.args))

    def _past(self, time: Vector, rows: Rows, order: int) -> Vector:
        """Evaluate a derivative of the loaded piece that holds `time`."""
        pieces = [rows.at(at.DELAY_PIECES + k * at.PIECE) for k in range(at.PIECES)]
        have_begun = [time > piece[at.PIECE_START] for piece in pieces]

        def chosen(row: int) -> Vector:
            value = pieces[0][row]
            for piece, has_begun in zip(pieces[1:], have_begun[1:], strict=True):
                value = has_begun.choose(piece[row], value)
            return value

        rate, total = chosen(at.PIECE_RATE), self.work.constant(0)
        place = (time - chosen(at.PIECE_START)) * rate
        for power in reversed(range(order, at.PAST_TERMS)):
            total = total * place + chosen(at.PIECE_CURVE + power * at.LANES) * math.perm(power, order)
        return total * _whole_power(rate, order) if order else total

    def _root(self, node: Expr) -> Vector:
        """Iterate until every lane has converged. One that has is left alone, whatever its neighbours do."""
        *arguments, equations = node.args
        inputs, work = [self(argument) for argument in arguments], self.work
        is_sound = abs(sum(inputs, work.constant(0))) < math.inf
        first = Search(is_sound.choose(0, math.nan), is_sound.choose(1, 0))
        fields, count = [work.variable(value) for value in first], work.variable(0)
        with work.repeat() as go_on_if:
            search, inner = Search(*(field[0] for field in fields)), Lowering(work, {})
            inner.values = dict(zip(equations.inputs, inputs, strict=True)) | {UNKNOWN: search.x}
            residual = equations.residuals[0]
            search = search.advanced(
                inner(residual), inner(derivative(residual, UNKNOWN)), Vector.choose, _rough_log
            )
            for field, value in zip(fields, search, strict=True):
                field[0] = value
            count[0] = count[0] + 1
            go_on_if((search.going > 0) & (count[0] < MOST_ITERATIONS))
        return (search.going > 0).choose(math.nan, search.x)

    def _fold(self, operation: Callable[[Vector, Vector], Vector], parts: Iterable[Expr]) -> Vector:
        return reduce(operation, map(self, parts))

    def _sum(self, node: Expr) -> Vector:
        """Plain terms first, so that each product can be fused into the sum, and slow ones last."""
        return self._fold(operator.add, sorted(node.args, key=depth))

    def _power(self, base: Expr, exponent: Expr) -> Vector:
        if not (exponent.is_Rational and exponent.q <= 2):
            return elementary.power(self(base), self(exponent))
        if exponent.q == 2:
            root = self(base).intrinsic("sqrt")
            return _whole_power(root if exponent > 0 else 1 / root, abs(exponent.p))
        return _whole_power(self(base) if exponent > 0 else 1 / self(base), abs(exponent.p))


def _rough_log(value: Vector) -> Vector:
    return elementary.rough_log2(value) * math.log(2)


def _whole_power(value: Vector, exponent: int) -> Vector:
    if exponent == 1:
        return value
    half = _whole_power(value * value, exponent // 2)
    return half * value if exponent % 2 else half


@sympy.cacheit
def depth(node: Expr) -> int:
    """Roughly how long a value takes to arrive."""
    if node.is_Mul and len(node.args) == 2 and node.args[0] == -1:
        return depth(node.args[1])
    return (10 if node.is_Function else bool(node.args)) + max(map(depth, node.args), default=0)
