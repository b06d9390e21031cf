"""Resets as a model's spikes."""

from collections.abc import Mapping
from typing import Protocol

import sympy
from sympy import Expr, Symbol

from spicegen.core.errors import warn
from spicegen.expressions.delays import without_delays
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.rendering import to_text
from spicegen.expressions.resets import Reset
from spicegen.expressions.symbolic import TIME
from spicegen.ode.validation import Declared
from spicegen.signals.spikes import SpikeRule


class HasResets(Declared, Protocol):
    outputs: dict[str, Expr]
    energies: dict[str, Expr]
    resets: tuple[Reset, ...]

    @property
    def start(self) -> dict[str, float]: ...


class ResetRule(SpikeRule):
    """The spikes are the first reset's. The threshold follows the parameters in its `level`."""

    level: Expr

    @staticmethod
    def at(signal: str, level: Expr, parameters: Mapping[str, float]) -> "ResetRule":
        rule = ResetRule(signal, min(max(evaluate(level, parameters), -1e300), 1e300))
        object.__setattr__(rule, "level", level)
        return rule


def spike_rule_of(model: HasResets, guard: Expr) -> ResetRule:
    """Watch a state that rises to a constant level, or else the guard itself, as a further output."""
    states = list(map(Symbol, model.states))
    level, signal = guard.as_independent(TIME, *states, as_Add=True)
    if signal not in states:
        name = "reset_signal"
        while (
            name in (*model.states, *model.parameters, *model.energies)
            or model.outputs.get(name, guard) != guard
        ):
            name += "_"
        model.outputs[name], level, signal = guard, sympy.S.Zero, Symbol(name)
    return ResetRule.at(signal.name, -level, model.parameters)


def warn_of_missed_resets(model: HasResets) -> None:
    """Name a reset that would bring its signal back, if only that did not start beyond the level."""
    values = {TIME.name: 0.0} | model.parameters | model.start if model.resets else {}
    for reset in model.resets:
        guard, *targets = map(without_delays, reset.formulas)
        after = values | {
            name: evaluate(new, values) for name, new in zip(reset.states, targets, strict=True)
        }
        if evaluate(guard, values) >= 0 > evaluate(guard, after):
            warn(
                f"{model.name}: {to_text(reset.signal)} starts on or beyond the level of its reset, which "
                "therefore waits until it has been short of it. Start it short of the level."
            )
