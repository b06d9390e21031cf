"""A model with resets or delays, as it is at a fixed point."""

import copy

import numpy as np
import sympy
from sympy import Expr, Symbol

from spicegen.core.types import Array
from spicegen.expressions.delays import delayed_states, without_delays
from spicegen.expressions.derivatives import derivative
from spicegen.expressions.resets import Reset
from spicegen.expressions.symbolic import TIME
from spicegen.ode.model import Model

_PROJECTIONS = 8


def at_rest(model: Model) -> Model:
    """The model between its resets, with no refractory time left, and a past that equals the present."""
    if not (model.resets or model.delays):
        return model
    if "at rest" not in model.cache:
        equations = {
            state: _resting(model, rate)
            for state, rate in model.equations.items()
            if state not in model.timers
        }
        model.cache["at rest"] = equations, {}
    resting = copy.copy(model)
    resting.equations, resting.cache = model.cache["at rest"]
    resting.states = tuple(resting.equations)
    vars(resting).pop("state_symbols", None)
    resting.start_formulas = {state: model.start_formulas[state] for state in resting.states}
    resting.resets, resting.history, resting.outputs, resting.energies, resting.jumps = (), {}, {}, {}, ()
    return resting


def _without_timers(model: Model, formula: Expr) -> Expr:
    return formula.xreplace({Symbol(timer): sympy.S.Zero for timer in model.timers})


def _resting(model: Model, formula: Expr) -> Expr:
    return _without_timers(model, without_delays(formula))


def delayed_slopes(model: Model) -> list[tuple[Expr, int, list[Expr]]]:
    """For each delayed state: the delay, the state's column, and the derivative of each rate by it."""
    key = "delayed slopes", model.zero_parameters
    if key not in model.cache:
        states = at_rest(model).states
        rates = [model.rates[model.states.index(state)] for state in states]
        names = {node: sympy.Dummy() for node in delayed_states(rates)}
        present = {name: node.args[0] for node, name in names.items()}
        model.cache[key] = [
            (
                node.args[1],
                states.index(node.args[0].name),
                [
                    _without_timers(model, derivative(r.xreplace(names), name).xreplace(present))
                    for r in rates
                ],
            )
            for node, name in names.items()
        ]
    return model.cache[key]


def is_kicked(model: Model) -> bool:
    """Whether a reset's signal depends on time."""
    return any(reset.guard.has(TIME) for reset in model.resets)


def barriers(model: Model, time: float) -> list[Expr]:
    """The guards of the resets that turn a run back, so that none comes to rest where a guard is positive."""
    guards = [_resting(model, reset.guard) for reset in model.resets]
    return [
        guard
        for reset, guard in zip(model.resets, guards, strict=True)
        if guard.has(*model.state_symbols) and -guard not in guards and _turns_back(model, reset, guard, time)
    ]


def _turns_back(model: Model, reset: Reset, guard: Expr, time: float) -> bool:
    """Whether the reset takes its signal back from the level, or reverses its motion there, as a wall does.

    Others let it pass, such as one that only kicks a synapse. This is judged at sample points on the level.
    """
    resting, times = at_rest(model), np.full(32, time)
    gradient = [derivative(guard, state) for state in resting.state_symbols]
    start = np.array(list(resting.start.values()))[:, None]
    sizes = np.array([[model.scales.get(name, 1.0)] for name in resting.states]) + np.abs(start)
    points = start + sizes * np.random.default_rng(0).uniform(-0.2, 0.2, (len(start), len(times)))
    new_states = [
        _resting(model, sympy.sympify(reset.states.get(s.name, s), strict=True))
        for s in resting.state_symbols
    ]
    speed = sympy.Add(*(slope * rate for slope, rate in zip(gradient, resting.rates, strict=True)))
    with np.errstate(all="ignore"):
        for _ in range(_PROJECTIONS):
            excess, *slopes = resting.along([guard, *gradient], times, points)
            scaled = np.array(slopes) * sizes
            points = points - sizes * scaled * excess / np.sum(scaled**2, axis=0)
        after: Array = np.array(resting.along(new_states, times, points))
        (level, arriving), (left, leaving) = (
            resting.along([guard, speed], times, p) for p in (points, after)
        )
        return bool(np.mean((left < level) | ((left == level) & (arriving * leaving < 0))) > 0.9)
