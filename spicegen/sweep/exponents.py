"""The last Lyapunov exponent as the mean divergence less the others (Liouville's formula).

Following its own fast decay with a tangent vector would need far shorter steps than the orbit does.
"""

from dataclasses import replace

import numpy as np
import sympy

from spicegen.core.types import Array
from spicegen.expressions.derivatives import derivative
from spicegen.ode.compiled.request import Request
from spicegen.ode.model import Model
from spicegen.ode.switching import Switched

_SLIDING_FOLDS = 1e4  # Only the ramp that stands in for a switch shrinks a direction by so many e-foldings.


def by_divergence(model: Model, request: Request) -> Request:
    """Ask for the integral of the divergence in place of the last vector, where that tells as much."""
    if request.vectors < 2 or not _has_continuous_rates(model):
        return request
    if (key := ("divergence", model.zero_parameters)) not in model.cache:
        model.cache[key] = sympy.Add(*map(derivative, model.rates, model.state_symbols))
    return replace(request, vectors=request.vectors - 1, integrands=(*request.integrands, model.cache[key]))


def with_last_growth(model: Model, growth: Array, volume_growth: Array) -> Array:
    """Append the last direction's growth, by point and block. Where a state slides, it collapses."""
    last = volume_growth - growth.sum(axis=2)
    return np.dstack((growth, np.where(model.is_smoothed & (last < -_SLIDING_FOLDS), -np.inf, last)))


def _has_continuous_rates(model: Model) -> bool:
    """Whether volumes change by the divergence alone, and never at a switch, a bound, a jump or a reset."""
    switched = Switched.of(model)
    is_harmless = (kink or timed for kink, timed in zip(switched.is_kink, switched.is_timed, strict=True))
    return all(is_harmless) and not (model.bounds or model.jumps or model.resets)
