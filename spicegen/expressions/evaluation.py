"""Expressions as Python functions, on floats or on NumPy arrays.

The generated source holds only numbers, our own variable names and the functions below: no user's text.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from spicegen.expressions.derivatives import derivative
from spicegen.expressions.implicit import UNKNOWN, Equations
from spicegen.expressions.newton import SparseSystem, scalar_root
from spicegen.expressions.noise import gaussian
from spicegen.expressions.rendering import Binding, Piece, Renderer
from spicegen.expressions.symbolic import SMOOTH, not_with_delays
from spicegen.expressions.tables import Table, lookup, position


def residual_and_slope(equations: Equations) -> "Evaluator":
    """Return the evaluator of a root's equation, which takes the unknown and then the inputs."""
    if "evaluator" not in equations.cache:
        residual = equations.residuals[0]
        equations.cache["evaluator"] = Evaluator(
            [residual, derivative(residual, UNKNOWN)], [UNKNOWN], equations.inputs
        )
    return equations.cache["evaluator"]


def _root(*arguments: Any) -> Any:
    return scalar_root(residual_and_slope(arguments[-1]).on_arrays, *arguments[:-1])


def _operating_point(index: float, *arguments: Any) -> Any:
    """The latest solution is kept, since each state asks for its own part of it."""
    *values, equations = arguments
    table = np.stack(np.broadcast_arrays(0.0, *values), axis=-1)
    latest = equations.cache.get("latest")
    if latest is None or not np.array_equal(latest[0], table):
        points = table.reshape(-1, table.shape[-1])[:, 1:]
        system, guessed = _sparse_system(equations)
        guess = np.zeros((len(points), system.size))
        guess[:, list(guessed)] = points[:, list(guessed.values())]
        latest = equations.cache["latest"] = table, system.solve(guess, points)
    return latest[1][:, int(index)].reshape(table.shape[:-1])


def _sparse_system(equations: Equations) -> tuple[SparseSystem, dict[int, int]]:
    """Also tell which input holds the guess for which unknown."""
    if "system" not in equations.cache:
        columns = {unknown: k for k, unknown in enumerate(equations.unknowns)}
        entries = {
            (row, columns[symbol]): derivative(residual, symbol)
            for row, residual in enumerate(equations.residuals)
            for symbol in residual.free_symbols & columns.keys()
        }
        evaluator = Evaluator([*equations.residuals, *entries.values()], equations.unknowns, equations.inputs)
        guessed = {
            columns[unknown]: k
            for k, symbol in enumerate(equations.inputs)
            if (unknown := Symbol(symbol.name.removeprefix("guess "))) in columns
        }
        is_node = [unknown.name.startswith("v(") for unknown in equations.unknowns]
        equations.cache["system"] = SparseSystem(evaluator.on_arrays, list(entries), is_node), guessed
    return equations.cache["system"]


_ON_FLOATS: dict[str, Any] = {name: getattr(math, name) for name in (*SMOOTH, "sqrt", "pow")} | {
    "floor": lambda value: float(math.floor(value)),
    "gaussian": lru_cache(maxsize=256)(lambda index, seed: float(gaussian(index, seed))),
    "inf": math.inf,
    "Root": lambda *arguments: float(_root(*arguments)),
    "OperatingPoint": lambda *arguments: float(_operating_point(*arguments)),
    "Lookup": lambda index, values: float(values[min(max(int(index), 0), len(values) - 1)]),
    "Position": lambda value, values: float(position(value, values)),
}
_ON_ARRAYS: dict[str, Any] = {
    name: getattr(np, name) for name in (*SMOOTH, "sqrt", "floor", "where", "inf")
} | {
    "pow": np.float_power,
    "max": np.maximum,
    "min": np.minimum,
    "gaussian": gaussian,
    "Root": _root,
    "OperatingPoint": _operating_point,
    "Lookup": lookup,
    "Position": position,
}


class PythonRenderer(Renderer):
    """Python on floats, with the `math` module's names."""

    def number(self, value: Expr) -> str:
        return repr(float(value))

    def power(self, base: Expr, exponent: Expr) -> Piece:
        if exponent in (2, 3, 4) and base.is_Symbol:
            return "*".join([self(base)] * int(exponent)), Binding.PRODUCT
        if exponent.is_Integer:
            return f"{self(base, Binding.ATOM)}**{exponent}", Binding.POWER
        return self.call("pow", base, exponent), Binding.ATOM

    def root(self, expression: Expr) -> str:
        return self.call("Root", *expression.args)

    def delayed(self, state: Expr, delay: Expr) -> str:
        raise not_with_delays()

    def where(self, guard: Expr, above: Expr, otherwise: Expr) -> str:
        return f"({self(above)} if {self(guard)} > 0.0 else {self(otherwise)})"


class _ArrayRenderer(PythonRenderer):
    where = Renderer.where


class Evaluator:
    """Evaluates `expressions`. It takes one sequence of values for each group of symbols."""

    def __init__(self, expressions: Sequence[Expr], *groups: Sequence[Symbol]) -> None:
        self._expressions, self._groups = list(expressions), [list(group) for group in groups]

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (self._expressions, *self._groups)

    def __call__(self, *groups: Sequence[float]) -> list[float]:
        """On floats. What has no real value comes back as nan or inf."""
        try:
            return self.on_floats(*groups)
        except (ArithmeticError, ValueError):
            return [float(value) for value in self.on_arrays(*groups)]

    def on_arrays(self, *groups: Sequence[Any]) -> list[Any]:
        """On arrays that broadcast. A constant expression comes back as a scalar."""
        with np.errstate(all="ignore"):
            return self._on_arrays(*([np.asarray(value, float) for value in group] for group in groups))

    @cached_property
    def on_floats(self) -> Callable[..., list[float]]:
        """The bare function, for inner loops. It raises where Python's arithmetic does."""
        return self._compile(PythonRenderer, _ON_FLOATS)

    @cached_property
    def _on_arrays(self) -> Callable[..., list[Any]]:
        return self._compile(_ArrayRenderer, _ON_ARRAYS)

    @cached_property
    def _shared(self) -> tuple[list[tuple[Symbol, Expr]], list[Expr]]:
        return sympy.cse(self._expressions, symbols=sympy.numbered_symbols(cls=sympy.Dummy), order="none")

    def _compile(self, renderer: type[Renderer], functions: dict[str, Any]) -> Callable[..., Any]:
        shared, results = self._shared
        names = {symbol: f"c{k}" for k, (symbol, _) in enumerate(shared)}
        lines = [f"def evaluate({', '.join(f'g{g}' for g in range(len(self._groups)))}):"]
        for g, group in enumerate(self._groups):
            names |= {symbol: f"g{g}_{k}" for k, symbol in enumerate(group)}
            lines.append(f"    [{', '.join(f'g{g}_{k}' for k in range(len(group)))}] = g{g}")
        missing = set().union(*(expression.free_symbols for expression in self._expressions)) - set(names)
        if missing:
            raise KeyError(f"no value for {sorted(map(str, missing))}")
        tables = {table for expression in self._expressions for table in expression.atoms(Table, Equations)}
        names |= {table: f"table_{table.digest}" for table in tables}
        render = renderer(names)
        lines += [f"    {names[symbol]} = {render(value)}" for symbol, value in shared]
        lines.append(f"    return [{', '.join(map(render, results))}]")
        namespace = functions | {names[table]: getattr(table, "values", table) for table in tables}
        exec("\n".join(lines), namespace)
        return namespace["evaluate"]


@lru_cache(maxsize=4096)
def _evaluator(expression: Expr) -> tuple[list[Symbol], Evaluator]:
    symbols = list(expression.free_symbols)
    return symbols, Evaluator([expression], symbols)


def evaluate(expression: Expr, values: Any) -> float:
    """One number, with `values` giving a float for each symbol's name."""
    if expression.is_Number:
        return float(expression)
    symbols, evaluator = _evaluator(expression)
    return evaluator([values[symbol.name] for symbol in symbols])[0]
