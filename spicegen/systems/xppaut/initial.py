"""Initial conditions, and the history that a delay reads before the start."""

import sympy
from sympy import Expr

from spicegen.core.errors import InputError, shorten, unknown_name
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.symbolic import TIME, exact
from spicegen.systems.xppaut.declarations import Declarations, Declared, leading_number
from spicegen.systems.xppaut.formulas import Scope, Translator


def start_of(found: Declarations, translator: Translator) -> dict[str, Expr]:
    """Return each state's initial condition, by its name in lower case. The default is 0."""
    start = {state.name.lower(): sympy.S.Zero for state in found.of("state")}
    entries = found.of("init", "at zero")
    last = {_state_of(entry, start): entry for entry in entries if not _is_array_formula(entry)}
    formulas = {_state_of(entry, start): entry for entry in entries if _is_array_formula(entry)}
    for name, entry in last.items():
        if name not in formulas:
            start[name] = exact(entry.number if entry.kind == "init" else _at_zero(entry, translator))
    scope = Scope(sympy.S.Zero, states=dict(start))
    return start | {
        name: translator.constant(entry, "an initial condition", scope) for name, entry in formulas.items()
    }


def history_of(found: Declarations, translator: Translator) -> dict[str, Expr]:
    """Return the past of each delayed state: the formula of its x(0)=, and else 0, whatever init says."""
    given = {entry.name.lower(): entry for entry in found.of("at zero") if not _is_array_formula(entry)}
    return {
        name: translator.constant(given[name], "a history") if name in given else sympy.S.Zero
        for name in list(translator.delayed)
    }


def _is_array_formula(entry: Declared) -> bool:
    """Only in u[1..6](0)=formula does XPPAUT work the formula out, and that wins over any init."""
    return entry.kind == "at zero" and entry.line.own_range


def _state_of(entry: Declared, states: dict[str, Expr]) -> str:
    if entry.name.lower() not in states:
        with entry.line.blamed():
            raise unknown_name("state", entry.name, states)
    return entry.name.lower()


def _at_zero(entry: Declared, translator: Translator) -> float:
    """XPPAUT starts from the number that the formula begins with. Warn where that is not its value."""
    number, rest = leading_number(entry)
    if not rest:
        return number
    try:
        formula = translator.constant(entry, "an initial condition").xreplace({TIME: sympy.S.Zero})
        is_same = evaluate(formula, translator.parameters) == number and not formula.free_symbols
    except InputError:
        is_same = False
    if not is_same:
        entry.line.note(
            f'as in XPPAUT, {entry.name} starts at {number:g}, since "{shorten(entry.text)}" serves only '
            "as the history of a delay. Give the initial condition as a plain number."
        )
    return number
