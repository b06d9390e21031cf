"""Jumps of the state at set times, and resets, for the solvers that are written in Python."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from sympy import Expr

from spicegen.core.types import Array
from spicegen.expressions.evaluation import evaluate
from spicegen.ode.failures import pile_up
from spicegen.ode.model import Model

CLOSEST = 1e-11
"""Resets pile up if one happens twice within this share of the time so far."""
SHRINKING = 1e-5
"""They also do if its intervals keep shrinking, to this share. Rounding would soon hide the next."""


def jump_times(model: Model) -> list[float]:
    """A jump that is due at or before the start happens just after it."""
    times = (evaluate(time, model.parameters) for time, _ in model.jumps)
    return [max(time, 1e-15 * model.stop) for time in times if time < math.inf]


def apply_jumps(model: Model, since: float, time: float, state: Array) -> Array:
    """The state after the jumps that fall after `since` and up to `time`; `state` itself if none does."""
    pending = [formulas for due, formulas in model.jumps if evaluate(due, model.parameters) < math.inf]
    for due, formulas in zip(jump_times(model), pending, strict=True):
        if since < due <= time:
            state = _assigned(model, formulas, time, state)
    return state


def _assigned(model: Model, formulas: Mapping[str, Expr], time: float, state: Array) -> Array:
    values = model.evaluator(formulas.values())([time], state.tolist(), list(model.parameters.values()))
    state = state.copy()
    state[[model.states.index(name) for name in formulas]] = values
    return state


class Resets:
    """Follows one run. `armed(time, state)` tells which signals are short of their levels."""

    def __init__(
        self, model: Model, armed: Callable[[float, Array], Sequence[float]], time: float, state: Array
    ) -> None:
        self.model, self.armed = model, armed
        self.were_armed = list(armed(time, state)) if model.resets else []
        self.intervals = [(-math.inf, 0.0, 0.0)] * len(model.resets)
        """For each reset: its last time, the interval before that, and the first of the shrinking ones."""
        self.spike_times: list[float] = []
        self.shortest = math.inf

    def apply(self, time: float, state: Array) -> Array:
        """Apply the first reset that is due, and so on until none is. If none was, return `state` itself."""
        while self.were_armed:
            now = self.armed(time, state)
            due = [k for k, was in enumerate(self.were_armed) if was and not now[k]]
            self.were_armed = [bool(is_armed) or k in due[1:] for k, is_armed in enumerate(now)]
            if not due:
                break
            self._watch_intervals(due[0], time, state)
            self.spike_times += [time] * (due[0] == 0)
            state = _assigned(self.model, self.model.resets[due[0]].states, time, state)
            state = np.clip(state, *self.model.bound_values())
        return state

    def _watch_intervals(self, number: int, time: float, state: Array) -> None:
        last, previous, first = self.intervals[number]
        self.shortest = interval = time - last
        longest = (first or interval) if interval < previous else 0.0
        if interval <= CLOSEST * time or interval < SHRINKING * longest:
            raise pile_up(self.model, time, state)
        self.intervals[number] = time, interval, longest
