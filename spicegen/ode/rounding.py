"""Notices a state that comes closer to a level than floating point can hold, and is then pushed off it.

A memristor's window function does this. The true state returns; the computed one has lost its distance.
"""

import numpy as np
import sympy
from sympy import Symbol

from spicegen.core.types import Array
from spicegen.expressions.delays import without_delays
from spicegen.expressions.derivatives import derivative
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.rendering import to_text
from spicegen.expressions.symbolic import Delayed
from spicegen.ode.model import Model
from spicegen.signals.trajectory import Trajectory

CLOSE = 1e-7
"""A state counts as at a level within this share of its size."""
_GROWTH = 7.0  # Growing by e^7 within that, it has come from 1e-10: a hundred times the solver's error.


def window_functions(model: Model, state: str) -> list[sympy.Expr]:
    """List the factors of a state's rate that depend on that state alone."""
    own, factors = Symbol(state), sympy.Mul.make_args(model.equations[state])
    alone = [f for f in factors if f.free_symbols - set(model.parameter_symbols) == {own}]
    return [
        factor
        for factor in alone
        if factor != own and not factor.has(Delayed) and not (factor.is_Pow and factor.exp.is_negative)
    ]


class RoundingWatch:
    """Takes a run piece by piece. `finding` is empty, or says what was lost."""

    def __init__(self, model: Model) -> None:
        self.model, self.finding = model, ""
        self.starts = np.array(list(model.start.values()))
        self.low = self.high = self.starts
        self.carried: dict[tuple[int, bool], tuple[float, float]] = {}
        """For a state at its highest or lowest level: since when, and the growth of its distance."""

    def add(self, piece: Trajectory) -> None:
        states = np.array([piece[name] for name in self.model.states])
        self.low, self.high = (
            np.minimum(self.low, states.min(axis=1)),
            np.maximum(self.high, states.max(axis=1)),
        )
        close = CLOSE * np.maximum(np.abs(self.low), np.abs(self.high))
        for is_high, levels in ((False, self.low), (True, self.high)):
            at_level = np.abs(states - levels[:, None]) <= close[:, None]
            arrived = (at_level.sum(axis=1) > 2) & (np.abs(levels - self.starts) > close)
            for row in np.flatnonzero(arrived).tolist() if not self.finding else ():
                self._follow((row, is_high), piece.time, states, at_level[row], levels[row], close[row])

    def _follow(
        self,
        key: tuple[int, bool],
        time: Array,
        states: Array,
        at_level: np.ndarray,
        level: float,
        close: float,
    ) -> None:
        model, row = self.model, key[0]
        name = model.states[row]
        if ("slopes", name) not in model.cache:
            rate = model.with_limits(without_delays(model.equations[name]))
            model.cache["slopes", name] = [rate, *(derivative(rate, state) for state in model.state_symbols)]
        rates, *slopes = np.nan_to_num(model.along(model.cache["slopes", name], time, states))
        own = slopes.pop(row)
        sizes = np.delete(np.maximum(np.abs(self.low), np.abs(self.high)), row)
        pushes = np.abs(rates) + 1e-3 * sizes @ np.abs(np.reshape(slopes, (len(sizes), len(time))))
        if not (pushes[at_level] <= 30 * close * np.abs(own[at_level]).max()).all():
            return  # Something else holds it there, and can move it again.
        digits_kept = np.abs(rates - own * states[row]) <= 1e-3 * np.abs(rates)
        if abs(level) <= close and (digits_kept & (states[row] != 0))[at_level].all():
            return  # Near zero, floating point has digits to spare.
        stays = at_level[:-1] & at_level[1:]
        since, before = self.carried.get(key, (time[0], 0.0))
        growth = np.cumsum(np.append(before, np.where(stays, np.diff(time) * (own[:-1] + own[1:]) / 2, -100)))
        growth -= np.minimum(np.minimum.accumulate(growth), 0.0)
        end = int(np.argmax(growth > _GROWTH)) if growth.max() > _GROWTH else len(stays)
        if len(moves := np.flatnonzero(~stays[:end])):
            since = time[moves[-1] + 1]
        self.carried[key] = since, growth[-1]
        if growth.max() > _GROWTH:
            self.finding = _finding(model, name, round(level / close) * close, since, time[end])


def _finding(model: Model, name: str, level: float, since: float, time: float) -> str:
    values = model.parameters | {name: level}
    windows = [window for window in window_functions(model, name) if abs(evaluate(window, values)) < 1e-4]
    zero = f"the window function {to_text(windows[0])}" if windows else "its rate"
    return (
        f"from t = {since:.6g}, {name} is closer to {level:.6g} than floating point can hold, where {zero} "
        f"is zero. From t = {time:.6g} it is pushed away again, and what follows depends on the lost digits. "
        "Use a window that lets go of the boundary, such as Biolek's, or a weaker drive"
    )
