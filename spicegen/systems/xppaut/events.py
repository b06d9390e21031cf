"""The statement `global`: assignments that are made when a condition crosses zero."""

import re
from dataclasses import dataclass, replace

from sympy import Expr

from spicegen.core.errors import shorten, unknown_name
from spicegen.systems.xppaut.declarations import Declarations, Declared
from spicegen.systems.xppaut.formulas import Translator
from spicegen.systems.xppaut.lines import Line
from spicegen.systems.xppaut.syntax import COMPARISONS

_GLOBAL = re.compile(r"([+-]?[01])(?![\w.])\s*(?:\{([^{}]*)\}\s*|([^{}]*))\{([^{}]*)\}[\s;]*")
_ABOUT_OUTPUT = ("out_put", "no_interp")


@dataclass(frozen=True)
class Global:
    """One statement. `sign` is 1 for a rise through zero, and -1 for a fall."""

    sign: int
    condition: Declared
    assignments: tuple[Declared, ...]


@dataclass
class Event:
    """All the statements with one sign and condition. `values` is keyed by lower-case names."""

    sign: int
    condition: Expr
    values: dict[str, Expr]
    line: Line


def globals_of(found: Declarations) -> list[Global]:
    """Parse the statements that set a state or a parameter."""
    statements = []
    for entry in found.of("global"):
        if not (match := _GLOBAL.fullmatch(entry.text)):
            raise entry.line.error("write it as global 1 v-30 {v=c; u=u+d}, with the sign 1, -1 or 0.")
        assignments = [_assignment(text, entry.line, found) for text in match[4].split(";") if text.strip()]
        condition = Declared("formula", "", match[2] or match[3] or "", entry.line)
        if any(assignments):
            statements.append(Global(int(match[1]), condition, tuple(filter(None, assignments))))
    return statements


def _assignment(text: str, line: Line, found: Declarations) -> Declared | None:
    name, equals, formula = (piece.strip() for piece in text.partition("="))
    if not equals:
        raise line.error(f'"{shorten(text)}" is no assignment. Write name=formula, with ; between two.')
    target = found.names.get(name.lower())
    if target and target.kind in ("state", "par"):
        return Declared(target.kind, name.lower(), formula, line)
    if name.lower() == "arret":
        line.note("arret does not end the run here, which goes on to its stop time.")
    elif name.lower() in (output.name.lower() for output in found.of("aux")):
        line.note(f"as in XPPAUT, setting the aux quantity {name} has no effect.")
    elif name.lower() not in _ABOUT_OUTPUT:
        with line.blamed():
            raise unknown_name("state or parameter", name, (e.name for e in found.of("state", "par")))
    return None


def events_of(statements: list[Global], translator: Translator) -> list[Event]:
    """Write the new values in terms of those just before the event.

    In XPPAUT each assignment sees the states that were set before it, but the old parameters and fixed
    quantities.
    """
    events: dict[tuple[int, Expr], Event] = {}
    for statement in statements:
        tree, line = statement.condition.tree, statement.condition.line
        while tree.kind == "brackets":
            tree = tree.parts[0]
        if statement.sign and tree.kind in (*COMPARISONS, "&", "|", "not"):
            raise line.error(
                "this condition is 0 or 1, so it never crosses zero. Write a difference, as v-30 for v>30."
            )
        key = statement.sign, translator.formula(statement.condition)
        event = events.setdefault(key, Event(*key, {}, line))
        for assignment in statement.assignments:
            states = {name: value for name, value in event.values.items() if translator.is_state(name)}
            scope = replace(translator.scope, states=states)
            event.values[assignment.name] = translator.formula(assignment, scope)
    return list(events.values())
