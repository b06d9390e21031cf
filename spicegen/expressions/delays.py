"""Delayed states in formulas, and their history before time 0."""

from collections.abc import Iterable, Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from spicegen.core.errors import InputError
from spicegen.expressions.rendering import to_text
from spicegen.expressions.resets import Reset
from spicegen.expressions.symbolic import TIME, Delayed, Where


def delayed_states(formulas: Iterable[Expr]) -> tuple[Expr, ...]:
    """List each distinct `Delayed`, in an order that is the same in every process."""
    return tuple(sorted(sympy.Tuple(*formulas).atoms(Delayed), key=sympy.default_sort_key))


def with_history(formula: Expr, history: Mapping[str, Expr], readings: Mapping[Expr, Expr]) -> Expr:
    """Replace each `Delayed` by its reading of the run, and until the delay has passed by any `history`."""

    def value(node: Expr) -> Expr:
        state, delay = node.args
        if state.name not in history:
            return readings[node]
        return Where(TIME - delay, readings[node], history[state.name].xreplace({TIME: TIME - delay}))

    return formula.xreplace({node: value(node) for node in formula.atoms(Delayed)}) if readings else formula


def without_delays(formula: Expr) -> Expr:
    """Take each delayed state as the present one."""
    return formula.xreplace({node: node.args[0] for node in formula.atoms(Delayed)})


def check_delays(
    owner: str,
    delays: Iterable[Expr],
    resets: Sequence[Reset],
    history: Mapping[str, Expr],
    states: Sequence[str],
) -> None:
    """Refuse a delay that is not constant, and a history or a reset that cannot be followed."""
    symbols = set(map(Symbol, states))
    for node in delays:
        if node.args[0] not in symbols or node.args[1].has(TIME, *symbols):
            raise InputError(f"{owner}: {to_text(node)} is no constant delay of a state. Write x(t - tau).")
    for state, formula in history.items():
        if formula.has(*symbols):
            raise InputError(f"{owner}, history of {state}: it may use t and parameters only, not states.")
    ending = {r.guard for r in resets if not r.guard.has(Delayed) and r.guard.has(*map(Symbol, r.states))}
    for reset in resets:
        if reset.guard.has(Delayed) and without_delays(reset.guard) in ending:
            raise InputError(
                f"{owner}: {to_text(reset.signal)} only touches its level, since another reset acts there. "
                "Give the delayed one a level that is reached sooner."
            )
