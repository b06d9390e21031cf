"""States that count only up to whole turns, such as a phase that the rates see through sin or mod."""

import math

import numpy as np
import sympy

from spicegen.core.types import Array
from spicegen.expressions.delays import without_delays
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.symbolic import TIME, Absolute, Floor
from spicegen.ode.model import Model

_OWN_PERIODS = {sympy.sin: 2 * sympy.pi, sympy.cos: 2 * sympy.pi, sympy.tan: sympy.pi, Floor: sympy.S.One}
_MAX_MULTIPLES = 6
_SAMPLES_PER_TURN = 128
_MAX_SAMPLES = 4e6


def state_period(model: Model, state: str) -> float:
    """The shift of `state` that leaves every rate unchanged; inf if there is none, or no rate uses it."""
    period = None if state in model.bounds else period_formula(model, sympy.Symbol(state))
    return math.inf if period is None else evaluate(period, model.parameters)


def period_formula(model: Model, variable: sympy.Symbol) -> sympy.Expr | None:
    """The rates' period in a state or in time, as a formula in the parameters; None if they have none."""
    if any(variable.name in r.states or sympy.Tuple(*r.formulas).has(variable) for r in model.resets):
        return None
    periods, formulas = {}, [without_delays(rate) for rate in model.rates]
    for call in sympy.Tuple(*formulas).atoms(*_OWN_PERIODS):
        slope = call.args[0].diff(variable)
        if slope.free_symbols <= set(model.parameter_symbols) and (size := evaluate(slope, model.parameters)):
            periods[float(_OWN_PERIODS[call.func]) / abs(size)] = _OWN_PERIODS[call.func] / Absolute(slope)
    if not periods:
        return None
    random, longest = np.random.default_rng(0), max(periods)
    time = random.uniform(0, model.stop, 32)
    points = np.array([value * random.uniform(0.5, 1.5, 32) for value in model.start.values()])
    points += [model.scales.get(name, 1.0) * random.random(32) for name in model.states]
    table, row = np.vstack((time, points)), (TIME, *model.state_symbols).index(variable)
    table[row] = longest * (random.uniform(-2, 2, 32) + 2 * (variable == TIME))
    with np.errstate(all="ignore"):
        rates = np.array(model.along(formulas, table[0], table[1:]))
        sizes = np.abs(np.nan_to_num(rates)).max(axis=1, keepdims=True)
        for multiple in range(1, _MAX_MULTIPLES + 1):
            shifted = table + multiple * longest * (np.arange(len(table)) == row)[:, None]
            change = np.abs(np.array(model.along(formulas, shifted[0], shifted[1:])) - rates)
            if np.isfinite(rates).any() and not np.any(change > 1e-11 * sizes):
                return multiple * periods[longest]
    return None


def sine_of_angle(time: Array, angle: Array, period: float) -> tuple[Array, Array]:
    """A sine with one cycle per turn, with samples added where the angle moves fast."""
    turns = angle / period
    moves = np.abs(np.diff(turns))
    parts = np.maximum(np.ceil(moves * min(_SAMPLES_PER_TURN, _MAX_SAMPLES / moves.sum())), 1)
    edges = np.append(0, np.cumsum(parts))
    fine = np.arange(edges[-1] + 1)
    return np.interp(fine, edges, time), np.sin(math.tau * np.interp(fine, edges, turns))
