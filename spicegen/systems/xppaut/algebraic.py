"""Algebraic conditions, `0=formula`, solved for the unknowns that `solve` declares."""

import sympy
from sympy import Expr, Symbol

from spicegen.expressions.arithmetic import check_size
from spicegen.expressions.derivatives import derivative
from spicegen.expressions.implicit import root_of
from spicegen.expressions.symbolic import Absolute, Floor, Maximum, Minimum, Where
from spicegen.systems.xppaut.declarations import Declarations
from spicegen.systems.xppaut.formulas import Translator

_MOST_UNKNOWNS = 5  # A determinant has 120 terms there.


def solutions(found: Declarations, translator: Translator) -> dict[Symbol, Expr]:
    """Return the formula of each unknown: by Cramer's rule if the conditions are linear, else as a root."""
    conditions, unknowns = found.of("condition"), found.of("solve")
    if len(conditions) != len(unknowns):
        raise (conditions or unknowns)[-1].line.error(
            f"there are {len(conditions)} condition(s) 0=… for {len(unknowns)} unknown(s). "
            "Give one condition for each solve."
        )
    symbols = [Symbol(unknown.name) for unknown in unknowns]
    residuals = {place: translator.formula(condition) for place, condition in enumerate(conditions)}
    solved: dict[Symbol, Expr] = {}
    while residuals:
        left = [symbol for symbol in symbols if symbol not in solved]
        alone = [place for place, residual in residuals.items() if len(residual.free_symbols & {*left}) == 1]
        places = alone[:1] or list(residuals)
        group, line = [residuals.pop(place) for place in places], conditions[places[0]].line
        wanted = [symbol for symbol in left if not alone or group[0].has(symbol)]
        with line.blamed():
            if len(wanted) <= _MOST_UNKNOWNS and _is_linear(group, wanted):
                values = _cramer(group, wanted)
            elif alone:
                guess = sympy.S.Zero
                if not _is_monotonic(group[0], wanted[0]):
                    guess = translator.constant(unknowns[symbols.index(wanted[0])], "a guess")
                    line.note(
                        f"this condition may have several solutions. {wanted[0]} is always sought from its "
                        "guess, where XPPAUT follows the one that it has. Check that the run does not jump."
                    )
                values = [guess + root_of(group[0].xreplace({wanted[0]: guess + wanted[0]}), wanted[0])]
            else:
                raise line.unsupported(
                    f"conditions that share their unknowns, unless linear and at most {_MOST_UNKNOWNS}, are"
                )
            if any(value.has(sympy.zoo, sympy.nan) for value in values):
                raise line.error("the conditions do not determine their unknowns. Differentiate one.")
            for symbol, value in zip(wanted, values, strict=True):
                solved[symbol] = value.xreplace(solved)
                check_size(solved[symbol])
    return solved


def _is_linear(residuals: list[Expr], unknowns: list[Symbol]) -> bool:
    switches = (part for residual in residuals for part in residual.atoms(Where, Floor))
    slopes = (derivative(residual, unknown) for residual in residuals for unknown in unknowns)
    return not any(part.has(*unknowns) for parts in (switches, slopes) for part in parts)


def _cramer(residuals: list[Expr], unknowns: list[Symbol]) -> list[Expr]:
    columns = [[derivative(residual, unknown) for residual in residuals] for unknown in unknowns]
    right = [-residual.xreplace(dict.fromkeys(unknowns, sympy.S.Zero)) for residual in residuals]
    whole = _determinant(columns)
    return [_determinant([*columns[:k], right, *columns[k + 1 :]]) / whole for k in range(len(columns))]


def _determinant(rows: list[list[Expr]]) -> Expr:
    """Expand by minors. SymPy's own would multiply the entries out."""
    if not rows:
        return sympy.S.One
    minors = ([row[:k] + row[k + 1 :] for row in rows[1:]] for k in range(len(rows)))
    return sympy.Add(*((-1) ** k * rows[0][k] * _determinant(minor) for k, minor in enumerate(minors)))


def _is_monotonic(residual: Expr, unknown: Symbol) -> bool:
    """Tell whether the slope keeps its sign for all real values, as far as SymPy sees at a glance."""
    slope = derivative(residual, unknown)
    if residual.has(Where, Floor, Absolute, Maximum, Minimum) or sympy.count_ops(slope) > 50:
        return False
    slope = slope.xreplace({symbol: sympy.Dummy(real=True) for symbol in slope.free_symbols})
    return bool(slope.is_nonnegative or slope.is_nonpositive)
