"""The classical fixed-step Runge–Kutta method, as the papers use it, with a watch on its error."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from spicegen.core.errors import warn
from spicegen.core.limits import TIME_STEPS
from spicegen.core.progress import Advance
from spicegen.core.types import Array
from spicegen.ode.failures import blow_up
from spicegen.ode.model import Model
from spicegen.ode.sampling import with_outputs_resolved
from spicegen.ode.schedule import Resets, apply_jumps

_LARGEST_STEP_ERROR = 1e-3
_BLOCK = 4096


def runge_kutta(model: Model, step: float, scales: Sequence[float], advance: Advance) -> Iterator[Array]:
    """Blocks of rows of time and states. Each begins with the last row of the one before."""
    model.require_no_delays("the method rk4")
    TIME_STEPS.check(model.stop / step, "Shorten the run or lengthen the step")
    count = max(1, math.ceil(model.stop / step - 1e-9))
    evaluator, parameters = model.evaluator(model.rates), list(model.parameters.values())
    low, high = model.bound_values()
    remedy = f"RK4's step of {step:g} may be too long here: shorten it, or use the default method"

    def rates(time: float, state: Array) -> Array:
        return np.array(evaluator((time,), state.tolist(), parameters))

    def armed(time: float, state: Array) -> list[bool]:
        guards = model.evaluator(reset.guard for reset in model.resets)((time,), state.tolist(), parameters)
        return [guard < 0 for guard in guards]

    state = np.array(list(model.start.values()))
    resets = Resets(model, armed, 0.0, state)
    k1, watch = rates(0.0, state), _ErrorWatch(state)
    for first in range(0, count, _BLOCK):
        numbers = np.arange(first, min(first + _BLOCK, count) + 1)
        times = np.where(numbers == count, model.stop, numbers * step)
        states, errors = np.tile(state, (len(times), 1)), np.zeros((len(times), len(state)))
        for n, (time, later) in enumerate(pairwise(times.tolist()), start=1):
            h = later - time
            k2 = rates(time + h / 2, state + h / 2 * k1)
            k3 = rates(time + h / 2, state + h / 2 * k2)
            k4 = rates(later, state + h * k3)
            stepped = state + h / 6 * (k1 + 2 * (k2 + k3) + k4)
            if not math.isfinite(stepped.sum()):
                raise blow_up(model, time, state, scales, stepped, remedy)
            state = np.clip(stepped, low, high) if model.bounds else stepped
            states[n] = state = apply_jumps(model, time, later, state) if model.jumps else state
            k1 = rates(later, state)
            errors[n] = h / 6 * (k4 - k1)  # The distance to an embedded third-order result, at no extra cost.
            if (after := resets.apply(later, state)) is not state:  # At the step's end, as papers do.
                state, k1 = after, rates(later, after)
        watch.add(times, states, np.abs(errors))
        advance(numbers[-1] / count)
        yield np.vstack(with_outputs_resolved(model, times, states.T)).T
    if excess := watch.first_excess(scales):
        warn(f"{model.name}: {model.states[excess[1]]} is inaccurate from t = {excess[0]:.6g} on. {remedy}.")


class _ErrorWatch:
    """Keeps the record errors, to judge them against each state's range once that is known.

    The first error to pass any level is larger than all before it, so only those need be kept.
    """

    def __init__(self, start: Array) -> None:
        self.lowest = self.highest = start
        self.largest = np.zeros_like(start)
        self.records: list[tuple[float, Array]] = []

    def add(self, times: Array, states: Array, errors: Array) -> None:
        self.lowest = np.minimum(self.lowest, states.min(axis=0))
        self.highest = np.maximum(self.highest, states.max(axis=0))
        largest = np.fmax.accumulate(np.vstack((self.largest, errors)))
        is_record = (largest[1:] > largest[:-1]).any(axis=1)
        self.records += zip(times[is_record].tolist(), errors[is_record], strict=True)
        self.largest = largest[-1]

    def first_excess(self, scales: Sequence[float]) -> tuple[float, int] | None:
        """The time, and the number of the state."""
        allowed = _LARGEST_STEP_ERROR * np.maximum(self.highest - self.lowest, 1e-9 * np.asarray(scales))
        excesses = ((time, errors > allowed) for time, errors in self.records)
        return next(((time, int(over.argmax())) for time, over in excesses if over.any()), None)
