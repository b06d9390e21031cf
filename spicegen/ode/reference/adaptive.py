"""SciPy's error-controlled solvers, restarted at each threshold crossing, timed switch and jump."""

import math
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate

from spicegen.core.limits import TIME_STEPS
from spicegen.core.progress import Advance
from spicegen.core.types import Array
from spicegen.expressions.symbolic import TIME
from spicegen.ode.failures import blow_up, refuse_if_too_many_steps, sliding, too_long
from spicegen.ode.model import Model, ResetRule
from spicegen.ode.reference.crossing import Curve, Watch
from spicegen.ode.sampling import with_outputs_resolved
from spicegen.ode.scales import Pass
from spicegen.ode.schedule import Resets, apply_jumps, jump_times
from spicegen.ode.switching import Switched

METHODS = {
    "lsoda": integrate.LSODA,
    "dop853": integrate.DOP853,
    "rk45": integrate.RK45,
    "radau": integrate.Radau,
    "bdf": integrate.BDF,
}
_WITH_JACOBIAN = ("lsoda", "radau", "bdf")
_LARGEST_JACOBIAN = 40  # Beyond this many states, deriving it costs more than differencing.
_CHATTER_EVENTS = 200
_WIDEST_DEADBAND = 2.0**18
_IDLE_STEPS = 1000
_BLOCK = 4096
_HULL = np.array([[1, -0.5, 0], [0, 2, 0], [0, -0.5, 1]])  # From three points of a parabola to its hull.


@contextmanager
def quietly() -> Iterator[None]:
    """A solver's failure is reported as our error, so its own warnings would only repeat it."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"scipy\.")
        warnings.filterwarnings("ignore", category=integrate.ODEintWarning)
        yield


@dataclass
class Step:
    """One accepted step. Its `curve` takes the time since `origin`."""

    time: float
    state: Array
    curve: Curve
    origin: float

    def between(self, times: Array) -> Array:
        """Return the states within the step, one row each."""
        return self.curve(times - self.origin)


class Integration:
    def __init__(self, done: Pass, method: str, tolerance: float) -> None:
        model, scales = done.model, done.scales.tolist()
        model.require_no_delays(f"the method {method}")
        self.done, self.model, self.method, self.tolerance, self.scales = (
            done,
            model,
            method,
            tolerance,
            scales,
        )
        self.switched = Switched.of(model, list(model.fast_outputs.values()))
        self.parameters = list(model.parameters.values())
        self.low, self.high = model.bound_values()
        self.absolute = [
            1e-100 * scale if keeps_sign else 0.01 * tolerance * scale
            for scale, keeps_sign in zip(scales, self.switched.keeps_sign, strict=True)
        ]
        self.jump_times = jump_times(model)
        driven = any(part.has(TIME) for part in (*self.switched.rates, *self.switched.guards))
        self.longest = model.stop / (2000 if driven else 50)
        """A state at rest would let the steps outgrow a drive's period."""
        self.deadband = 1.0
        """Grows while a guard flips without time passing, as one with much cancellation inside it does."""

    def stretch(self, time: float, state: Array, stop: float) -> tuple[list[float], float]:
        """The modes at `time`, and how far they last unless a state crosses a threshold."""
        ahead = time + 16 * math.ulp(max(abs(time), stop * 1e-6))
        values = state.tolist()
        modes = self.switched.modes_at(time, ahead, values, self.parameters)
        timed = max(ahead, self.switched.next_timed_change(ahead, values, self.parameters, modes))
        return modes, min(stop, timed, *(jump for jump in self.jump_times if jump > time))

    def steps(self, time: float, state: Array, stop: float) -> Iterator[Step]:
        events: deque[float] = deque(maxlen=_CHATTER_EVENTS)
        self.resets = resets = Resets(self.model, partial(self._armed, stop), time, state)
        while time < stop:
            modes, end = self.stretch(time, state, stop)
            for step in self._segment(time, state, end, modes):
                self.done.sizes = np.maximum(self.done.sizes, np.abs(step.state))
                yield step
            stalled = step.time - time < 1e-11 * step.time
            self.deadband = min(4 * self.deadband, _WIDEST_DEADBAND) if stalled else 1.0
            time, state = (
                step.time,
                resets.apply(step.time, apply_jumps(self.model, time, step.time, step.state)),
            )
            if state is not step.state:
                yield replace(step, time=math.nextafter(time, math.inf), state=state)
            if time < end:
                events.append(time)
                if len(events) == _CHATTER_EVENTS and time - events[0] < 1e-7 * self.model.stop:
                    raise sliding(self.model, time, state, self.done.sizes)

    def _armed(self, stop: float, time: float, state: Array) -> list[float]:
        modes = self.stretch(time, state, stop)[0]
        return self.switched.evaluate_armed([time], state.tolist(), self.parameters, modes)

    def functions(self, origin: float, modes: Sequence[float]) -> tuple[Any, Any]:
        """The rates and their Jacobian, in time since `origin`."""
        parameters, size = self.parameters, len(self.scales)
        quick, careful = self.switched.evaluate_rates.on_floats, self.switched.evaluate_rates

        def rates(elapsed: float, state: Array) -> list[float]:
            try:
                return quick((origin + elapsed,), state.tolist(), parameters, modes)
            except (ArithmeticError, ValueError):
                return careful((origin + elapsed,), state.tolist(), parameters, modes)

        def jacobian(elapsed: float, state: Array) -> Array:
            entries = self.switched.evaluate_jacobian((origin + elapsed,), state.tolist(), parameters, modes)
            matrix = np.array(entries).reshape(size, size)
            return np.where(np.isfinite(matrix), matrix, 0.0)

        return rates, jacobian if size <= _LARGEST_JACOBIAN else None

    def _segment(self, origin: float, state: Array, end: float, modes: list[float]) -> Iterator[Step]:
        """Step up to `end`, or to the first change of mode.

        Time counts from `origin`, which keeps the digits that a switching transient of femtoseconds needs.
        """
        rates, jacobian = self.functions(origin, modes)
        if not np.all(np.isfinite(rates(0.0, state))):
            raise blow_up(self.model, origin, state, self.scales)
        options = {"jac": jacobian} if self.method in _WITH_JACOBIAN else {}
        options |= {"rtol": self.tolerance, "atol": self.absolute, "max_step": self.longest}
        length = end - origin
        # A reset can leave its signal on the level, and be due again sooner than a usual first step.
        first = min(length, self.longest, self.resets.shortest) / 100 if self.model.resets else None
        solver = METHODS[self.method](rates, 0.0, state, length, first_step=first, **options)
        watch, idle, most_steps = None, 0, min(TIME_STEPS.value, self.done.most_steps)
        if not all(self.switched.is_timed):
            watch = Watch(self.switched, self.parameters, origin, modes, self.deadband, self._allowed_error)
        while solver.status == "running":
            before, state = solver.t, solver.y
            solver.step()
            self.done.steps += 1
            idle = idle + 1 if solver.t - before <= 100 * math.ulp(before) else 0
            if solver.status == "failed" or idle > _IDLE_STEPS or not math.isfinite(solver.y.sum()):
                raise blow_up(self.model, origin + before, state, self.scales, solver.y)
            if self.done.steps > most_steps:
                raise too_long(origin + before)
            curve = solver.dense_output()
            if self._could_hide_a_pulse(curve, origin, before, solver.t, modes):
                shorter = (solver.t - before) / 5
                solver = METHODS[self.method](rates, before, state, length, first_step=shorter, **options)
            elif watch and (event := watch.first_change(curve, before, solver.t)):
                yield Step(origin + event[0], np.clip(event[1], self.low, self.high), curve, origin)
                return
            else:
                yield Step(end if solver.t == length else origin + solver.t, solver.y, curve, origin)

    def _allowed_error(self, state: Array) -> Array:
        return self.tolerance * np.abs(state) + self.absolute

    def _could_hide_a_pulse(
        self, curve: Curve, origin: float, begin: float, end: float, modes: list[float]
    ) -> bool:
        excess, half = self.switched.evaluate_excess, (end - begin) / 2
        if excess is None or half < 1e-13 * (origin + begin) + 1e-18 * self.model.stop:
            return False
        corners = curve(np.array([begin, begin + half, end])) @ _HULL
        low, high = corners.min(axis=1), corners.max(axis=1)
        middle, radii = ((low + high) / 2).tolist(), ((high - low) / 2).tolist()
        return excess([origin + begin + half], middle, self.parameters, modes, [half, *radii])[0] > 1


def scipy_blocks(
    done: Pass, method: str, tolerance: float, spacing: float, advance: Advance
) -> Iterator[Array]:
    """Yield rows of time and states: the solver's steps, and each multiple of `spacing`."""
    model, start = done.model, np.array(list(done.model.start.values()))
    times, states, steps, passed, first_end = [0.0], [start], [], 1, 0.0
    with quietly():
        for step in (integration := Integration(done, method, tolerance)).steps(0.0, start, model.stop):
            if passed * spacing < step.time and (reached := math.ceil(step.time / spacing - 1e-9)) > passed:
                grid, passed = np.arange(passed, reached, dtype=np.float64) * spacing, reached
                times.extend(grid)
                states.extend(step.between(grid).T)
            times.append(step.time)
            states.append(step.state)
            steps.append(step)
            if len(times) > _BLOCK:
                yield _resolved(model, times, states, steps)
                times, states, steps = times[-1:], states[-1:], []
                advance(step.time / model.stop)
                refuse_if_too_many_steps(
                    done.steps, step.time, first_end := first_end or step.time, model.stop
                )
        if any(isinstance(rule, ResetRule) for rule in model.spikes):
            done.spike_times = np.array(integration.resets.spike_times)
        if steps:
            yield _resolved(model, times, states, steps)


def _resolved(model: Model, times: list[float], states: list[Array], steps: list[Step]) -> Array:
    def states_at(wanted: Array) -> Array:
        parts = np.split(wanted, np.searchsorted(wanted, [step.time for step in steps[:-1]], side="right"))
        return np.hstack([step.between(part) for step, part in zip(steps, parts, strict=True) if len(part)])

    return np.vstack(with_outputs_resolved(model, np.array(times), np.array(states).T, states_at)).T
