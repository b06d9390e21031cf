"""A model's resets and timed jumps, and when they happen in a run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from spicegen.core.types import Array
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.symbolic import TIME
from spicegen.ode.model import Model
from spicegen.signals.trajectory import Trajectory

_INSTANT = 1e-8  # Of the run. The samples on either side of a jump are closer than this.
_MATCH = 1e-5  # Of a state's range.


@dataclass(frozen=True)
class Event:
    """When `guard` rises through zero, `states` take new values. `timer` counts its `refractory` time."""

    guard: Expr
    states: Mapping[str, Expr]
    refractory: float = 0.0
    timer: str | None = None

    @property
    def formulas(self) -> list[Expr]:
        return [self.guard, *self.states.values()]

    def samples(self, model: Model, time: Array, states: Array) -> NDArray[np.intp]:
        """Find the last sample before each occurrence, in a solution of the model."""
        guard, *targets = model.along(self.formulas, time, states)
        found = np.diff(time) < _INSTANT * model.stop
        # A signal that runs away can outpace the resolution of time, and seem to stop short of its level.
        earlier = np.interp(time[:-1] - 10 * _INSTANT * model.stop, time, guard)
        reached = np.maximum(2 * guard[:-1] - earlier, guard[1:])
        found &= (earlier < 0) & (reached >= -1e-3 * np.ptp(guard))
        moved = np.zeros_like(found)
        for name, target in zip(self.states, targets, strict=True):
            values = states[model.states.index(name)]
            found &= np.abs(values[1:] - target[:-1]) <= _MATCH * np.ptp(values)
            moved |= np.abs(np.diff(values)) > _MATCH * np.ptp(values)
        return np.flatnonzero(found & moved)


@dataclass(frozen=True)
class OneShot:
    """The pulse on `net` that carries out an event. It begins `lead` before it, and lasts for `width`."""

    event: Event
    net: str
    lead: float
    width: float
    brief: float
    """The first part of the pulse, in which the states move."""
    is_spike: bool
    """Whether the model counts a spike for each occurrence."""

    def times(self, time: Array, volts: Array) -> Array:
        """Find the event's times from the pulse's voltage."""
        return time[1:][(volts[:-1] < 0) & (volts[1:] >= 0)] + self.lead

    def is_switching(self, time: Array, times: Array) -> NDArray[np.bool]:
        """Mark the samples in which the states jump, or an op-amp's output has a glitch from a switch."""
        since = time - np.append(-np.inf, times - self.lead)[np.searchsorted(times - self.lead, time)]
        return (since < 1.2 * self.brief) | (np.abs(since - self.width) < 0.2 * self.brief)


def events_of(model: Model) -> list[Event]:
    events = []
    for reset in model.resets:
        timer = next((name for name in reset.states if name in model.timers), None)
        states = {name: value for name, value in reset.states.items() if name != timer}
        wait = max(evaluate(reset.states[timer], model.parameters), 0.0) if timer else 0.0
        events.append(Event(outside_refractory(model, reset.guard), states, wait, timer))
    due = [(time, states) for time, states in model.jumps if evaluate(time, model.parameters) < math.inf]
    return events + [Event(TIME - time, states) for time, states in due]


def outside_refractory(model: Model, formula: Expr) -> Expr:
    return formula.xreplace({Symbol(name): sympy.S.Zero for name in model.timers})


def state_rows(model: Model, run: Trajectory) -> Array:
    return np.array([run[name] for name in model.states])


def without_leads(model: Model, run: Trajectory, leads: Sequence[tuple[Event, float]]) -> Trajectory:
    """Cut from a solution what a board skips: the given time before each occurrence of each event."""
    states, kept, begins = state_rows(model, run), np.ones(len(run.time), bool), [np.empty(0)]
    for event, lead in leads:
        for last in event.samples(model, run.time, states) if lead else ():
            begins.append(np.array([max(run.time[last] - lead, 0.0)]))
            kept[np.searchsorted(run.time, begins[-1][0], "right") : last + 1] = False
    time = np.union1d(run.time[kept], np.concatenate(begins))
    signals = {name: np.interp(time, run.time, values) for name, values in run.signals.items()}
    return replace(run, time=time, signals=signals)
