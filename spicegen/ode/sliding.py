"""Filippov's solution for a state that slides along a threshold, as the limit of narrow ramps."""

import copy

import numpy as np
from sympy import Symbol

from spicegen.expressions.delays import without_delays
from spicegen.expressions.ramps import guard_size, jump_guards, ramped
from spicegen.expressions.symbolic import TIME
from spicegen.ode.failures import SlidingError, present_rates
from spicegen.ode.model import Model

LAYER = 1e-8
"""A ramp's width as a share of its guard's size, and so the distance from Filippov's solution."""
SLIDING_TOLERANCE = 1e-11
"""A solver's error must be well within the ramp."""


def smoothed(model: Model, error: SlidingError, layer: float = LAYER) -> Model:
    """Replace each switch that depends on the states by a ramp, sized by the run up to the `error`.

    The widths are further parameters, so that all points of a sweep share one compilation.
    """
    guards = jump_guards(
        model.equations.values(), [s for s in model.state_symbols if s.name not in model.timers]
    )
    if model.is_smoothed or not guards:
        raise error
    values = {TIME.name: error.time} | model.parameters | dict(zip(model.states, error.state, strict=True))
    sizes = dict(zip(model.states, _sizes(model, error).tolist(), strict=True))
    # Names with a space cannot be a user's.
    widths = {guard: Symbol(f"ramp {k}") for k, guard in enumerate(guards, start=1)}
    result = copy.copy(model)
    vars(result).pop("parameter_symbols", None)
    result.cache = model.cache.setdefault("smoothed", {})
    result.equations, result.outputs = result.cache.setdefault(
        ("formulas", *model.outputs),
        [
            {key: ramped(value, widths) for key, value in table.items()}
            for table in (model.equations, model.outputs)
        ],
    )
    result.parameters = model.parameters | {
        width.name: float(f"{layer * guard_size(without_delays(guard), values, sizes):.1g}")
        for guard, width in widths.items()
    }
    result.scales, result.is_smoothed = sizes | model.scales, True
    return result


def _sizes(model: Model, error: SlidingError) -> np.ndarray:
    """Take each state's size so far or, if it has hardly moved, what its rate would soon make it."""
    rates = present_rates(model, error.time, error.state)
    reach = np.abs(np.nan_to_num(rates, posinf=0.0, neginf=0.0)) * model.stop / 1000
    sizes = np.where(error.sizes > 1e-4 * reach, error.sizes, reach)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)
