"""The size against which each state's error is judged: assumed at first, and corrected by a further pass."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from spicegen.core.errors import LimitError, SimulationError
from spicegen.core.types import Array
from spicegen.ode.failures import PileUpError, SlidingError
from spicegen.ode.model import Model
from spicegen.ode.sliding import LAYER, smoothed

T = TypeVar("T")

RESCALINGS = 3
RESCALED_EFFORT = 50
"""A rescaled run may take this many times the steps. Beyond that, the small state is only rounding noise."""


@dataclass
class Pass:
    """One integration of a whole run. The solver fills in `steps`, `sizes` and any exact `spike_times`."""

    model: Model
    scales: Array
    most_steps: float = math.inf
    steps: float = 0
    sizes: Array = field(default_factory=lambda: np.zeros(1))
    """Each state's largest magnitude so far."""
    spike_times: Array | None = None


def assumed_scales(model: Model, starts: Array) -> Array:
    """Guess the scales, for one row of initial conditions or for many."""
    stated = np.array([model.scales.get(state, np.nan) for state in model.states])
    return np.where(np.isnan(stated), np.where(starts == 0, 1.0, np.minimum(np.abs(starts), 1.0)), stated)


def corrected_scales(model: Model, scales: Array, sizes: Array) -> Array:
    """Lower the scale of each state that proved far smaller, and so had too loose a tolerance."""
    misjudged = (sizes < 1e-3 * scales) & (sizes > 0) & [state not in model.scales for state in model.states]
    return np.where(misjudged, np.maximum(sizes, 1e-12 * scales), scales)


def solve_to_scale(model: Model, integrate: Callable[[Pass], T], layer: float = LAYER) -> T:
    """Call `integrate` until the scales fit. If a state slides, the passes get the `smoothed` model."""
    try:
        return _rescaled(model, integrate)
    except SlidingError as error:
        return _rescaled(smoothed(model, error, layer), integrate)


def _rescaled(model: Model, integrate: Callable[[Pass], T]) -> T:
    starts = np.array(list(model.start.values()))
    done = Pass(model, assumed_scales(model, starts))
    try:
        result = integrate(done)
    except SimulationError as error:
        # States that start at 0 give no hint of their size. If they are tiny, that may be the cause.
        guessed = (starts == 0) & [state not in model.scales for state in model.states]
        if not guessed.any() or isinstance(error, SlidingError | PileUpError):
            raise
        done = Pass(model, np.where(guessed, 1e-12, done.scales), RESCALED_EFFORT * max(done.steps, 1e4))
        try:
            result = integrate(done)
        except (SimulationError, LimitError):
            raise error from None
    for _ in range(RESCALINGS):
        again = Pass(
            model, corrected_scales(model, done.scales, done.sizes), RESCALED_EFFORT * done.steps + 1e4
        )
        if np.array_equal(again.scales, done.scales):
            break
        try:
            result, done = integrate(again), again
        except SlidingError:
            raise
        except (SimulationError, LimitError):
            break
    return result
