"""The periodic drives of a model: their frequencies, and when they are all back at their first phase."""

import math

import numpy as np
import sympy

from spicegen.core.types import Array
from spicegen.expressions.derivatives import derivative
from spicegen.expressions.symbolic import TIME, Floor, Gaussian
from spicegen.ode.model import Model

_PERIODS = {sympy.sin: math.tau, sympy.cos: math.tau, sympy.tan: math.pi, Floor: 1.0}
_MOST_PERIODS = 1000


def drive_frequencies(model: Model, parameters: Array) -> Array:
    """Return each drive's frequency in cycles per unit of time, in a row for each row of `parameters`.

    A drive is a sine, cosine, tangent or floor of a phase that grows evenly with time after the run's end.
    """
    formulas = sympy.Tuple(*model.rates, *(reset.guard for reset in model.resets))
    noise = {floor for sample in formulas.atoms(Gaussian) for floor in sample.atoms(Floor)}
    slopes = {
        derivative(call.args[0], TIME) / _PERIODS[call.func]
        for call in formulas.atoms(*_PERIODS) - noise
        if not any(floor.has(TIME) for floor in call.args[0].atoms(Floor))  # It repeats as that floor does.
    }
    steady = [slope for slope in slopes if slope != 0 and slope.free_symbols.isdisjoint(model.state_symbols)]
    if not steady:
        return np.empty((len(parameters), 0))
    evaluate = model.evaluator(sorted(steady, key=sympy.default_sort_key)).on_arrays
    now, later = (
        np.column_stack(
            np.broadcast_arrays(
                np.empty(len(parameters)), *evaluate([time], [0.0] * len(model.states), list(parameters.T))
            )[1:]
        )
        for time in (model.stop, 2 * model.stop)
    )
    return np.where(np.isclose(now, later, rtol=1e-12, atol=0), np.abs(now), 0.0)


def next_return(frequencies: Array, time: float) -> tuple[float, float]:
    """Find the time, from `time` on, at which all drives are nearest to their phase at 0.

    Return it with the worst drive's distance from that phase, in cycles. Drives with no common period are
    searched for as long again as `time`. One whose period is longer than `time` counts as a slow change.
    """
    frequencies = frequencies[frequencies * time >= 1]
    if not len(frequencies):
        return time, 0.0
    slowest = frequencies.min()
    first = math.ceil(time * slowest - 1e-9)
    times = (first + np.arange(min(max(first, 16), _MOST_PERIODS))) / slowest
    phases = times[:, None] * frequencies
    misses = np.abs(phases - np.rint(phases)).max(axis=1)
    best = int(np.argmin(np.maximum(misses, 1e-6)))
    return max(time, float(times[best])), float(misses[best])
