"""Tables: values at evenly spaced points, joined by lines that carry on beyond both ends."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import sympy
from sympy import Expr

from spicegen.core.errors import InputError, shorten
from spicegen.expressions.symbolic import Floor, Maximum, Where, clamp, exact
from spicegen.expressions.tables import Lookup, Table
from spicegen.systems.xppaut.declarations import Declared
from spicegen.systems.xppaut.syntax import NUMBER, Node, parse

_LONGEST_WRITTEN_OUT = 200  # Up to this length a file's table is a formula, which a netlist can hold.


@dataclass(frozen=True)
class Samples:
    """`count` points from `low`, `spacing` apart. Their values are a formula in t, or a file's numbers."""

    count: int
    low: Expr
    spacing: Expr
    formula: Node | None = None
    values: tuple[float, ...] = ()
    in_steps: bool = False

    def entry(self, index: Expr, work_out: Callable[[Node, Expr], Expr]) -> Expr:
        """Return the value at a point. `work_out` gives the formula's value for a t."""
        if index.is_Integer and not 0 <= index < self.count:
            raise InputError(f"the table has {self.count} entries, and more are used. Make it longer.")
        if self.formula:
            return work_out(self.formula, self.low + index * self.spacing)
        return exact(self.values[index]) if index.is_Integer else Lookup(index, Table(self.values))

    def at(self, x: Expr, work_out: Callable[[Node, Expr], Expr]) -> Expr:
        """Return the value anywhere."""
        position, last = (x - self.low) / self.spacing, sympy.Integer(self.count - 1)
        if position.is_Integer and 0 <= position <= last:
            return self.entry(position, work_out)
        index = clamp(Floor(position), sympy.S.Zero, last - 1)
        if self.values and not position.is_Number and self.count <= _LONGEST_WRITTEN_OUT:
            stepped, line = self._written_out(position)
        else:
            stepped = self.entry(index, work_out)
            line = stepped + (self.entry(index + 1, work_out) - stepped) * (position - index)
        return Where(position + 1, Where(last - position, stepped, line), line) if self.in_steps else line

    def _written_out(self, position: Expr) -> tuple[Expr, Expr]:
        """Return the table as a sum of steps, and as a sum of ramps."""
        values = [exact(value) for value in self.values]
        rises = [after - before for before, after in pairwise(values)]
        inner = range(1, len(rises))
        steps = (Where(k - position, 0, rises[k - 1]) for k in inner)
        ramps = ((rises[k] - rises[k - 1]) * Maximum(position - k, 0) for k in inner)
        return sympy.Add(values[0], *steps), sympy.Add(values[0], rises[0] * position, *ramps)


def samples_of(table: Declared) -> Samples:
    """Read a table's definition, or the file that it names."""
    if table.line.attached is not None:
        return _of_file(table.line.attached)
    words = table.text.removeprefix("%").split(maxsplit=3)
    if not table.text.startswith("%") or len(words) < 4:
        raise InputError('write a table as "table name % points low high formula" or "table name file".')
    return Samples(*_spacing(words[:3]), formula=parse(words[3], table.line))


@lru_cache(maxsize=8)
def _of_file(text: str) -> Samples:
    rows = [row.strip() for row in text.split("\n")] + ["", ""]
    if rows[0].startswith("s"):
        raise InputError("a table with cubic interpolation is not supported. Remove the s from its file.")
    count, low, spacing = _spacing([rows[0].removeprefix("i"), *rows[1:3]])
    if (held := sum(map(bool, rows[3:]))) < count:
        raise InputError(f"the table's file announces {count} values, and holds {held}. Complete it.")
    values = tuple(map(_number, rows[3 : 3 + count]))
    return Samples(count, low, spacing, values=values, in_steps=rows[0].startswith("i"))


def _spacing(words: list[str]) -> tuple[int, Expr, Expr]:
    count, low, high = map(_number, words)
    if not (2 <= count < 1e15 and low < high):
        raise InputError("a table needs at least 2 points, and its low end below its high end.")
    return int(count), exact(low), (exact(high) - exact(low)) / (int(count) - 1)


def _number(text: str) -> float:
    match = re.match(rf"[+-]?{NUMBER}(?=\s|$)", text)
    if not match or not math.isfinite(value := float(match[0])):
        raise InputError(f'the table has "{shorten(text)}" where a number belongs. Give a plain number.')
    return value
