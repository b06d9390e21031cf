"""What a model's names and values must satisfy before it can be solved."""

import math
from collections.abc import Iterable
from typing import Protocol

from sympy import Expr

from spicegen.core.errors import InputError, shorten, unknown_name
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.parsing import check_name
from spicegen.expressions.rendering import to_text
from spicegen.signals.spikes import SpikeRule


class Declared(Protocol):
    """What these checks read of a model."""

    name: str
    states: tuple[str, ...]
    parameters: dict[str, float]
    spikes: tuple[SpikeRule, ...]
    equations: dict[str, Expr]
    start_formulas: dict[str, Expr]
    bounds: dict[str, tuple[Expr | None, Expr | None]]

    @property
    def delays(self) -> tuple[Expr, ...]: ...

    def bound_values(self) -> tuple[list[float], list[float]]: ...


def check_names(
    model: Declared,
    start: Iterable[str],
    outputs: Iterable[str],
    energies: Iterable[str],
    about_states: Iterable[str],
) -> None:
    if not model.states:
        raise InputError(f"{model.name} has no equations. Give d/dt of at least one state.")
    for name in (*model.states, *model.parameters):
        check_name("state or parameter", name)
    seen: set[str] = set()
    for name in (*model.states, *model.parameters, *outputs, *energies):
        if name in seen:
            raise InputError(f'{model.name}: "{shorten(name)}" is declared twice. Rename one.')
        seen.add(name)
    for name in (*start, *about_states):
        if name not in model.states:
            raise InputError(f"{model.name}: {unknown_name('state', name, model.states)}")
    if missing := [state for state in model.states if state not in start]:
        raise InputError(f"{model.name}: no start value for {', '.join(missing)}. Give one for each state.")
    for rule in model.spikes:
        if not isinstance(rule, SpikeRule):
            raise InputError(f'{model.name}: spikes takes rules. Write one like SpikeRule("x", threshold=1).')
        if rule.signal not in (*model.states, *outputs):
            raise InputError(
                f"{model.name}: {unknown_name('spike signal', rule.signal, [*model.states, *outputs])}"
            )


def checked_start(model: Declared) -> dict[str, float]:
    values = {state: evaluate(formula, model.parameters) for state, formula in model.start_formulas.items()}
    for (state, value), low, high in zip(values.items(), *model.bound_values(), strict=True):
        if not math.isfinite(value):
            raise InputError(f"{model.name}: the start of {state} is {value}. Check the parameters it uses.")
        if low > high:
            raise InputError(
                f"{model.name}: {state} has the bounds {low:g} and {high:g}. Give the lower first."
            )
        if not low <= value <= high:
            raise InputError(f"{model.name}: {state} starts at {value:g}. Start it from {low:g} to {high:g}.")
    for node in model.delays:
        if not 0 <= (delay := evaluate(node.args[1], model.parameters)) < math.inf:
            raise InputError(f"{model.name}: the delay of {to_text(node)} is {delay:g}. Give 0 or more.")
    return values
