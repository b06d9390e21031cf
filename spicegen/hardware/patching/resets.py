"""Resets: a comparator fires a one-shot, whose pulse gives the states their new values.

A switch pulls a state to a constant, and holds it for the refractory time. Any other state gets a packet of
charge, whose size is sampled and held. The pulse takes time where the model takes none, so it begins early.
That also skips the end of a spike that runs away, which no rails could hold.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from spicegen.core.types import Array
from spicegen.expressions.derivatives import derivative
from spicegen.expressions.symbolic import TIME, exact, substitute
from spicegen.hardware.events import Event, events_of, outside_refractory, state_rows, without_leads
from spicegen.hardware.patching.lowering import Lowering, quoted
from spicegen.hardware.patching.patch import Linear, Node, Patch
from spicegen.hardware.rounding import significant
from spicegen.ode.model import Model
from spicegen.signals.trajectory import Trajectory

_SETTLING = 13.0  # Time constants in a pulse.
_RUNAWAY, _STEEPEST = 300.0, 50.0  # In ranges per mean interval. A rate above the first is cut to the second.
_PULSE_MOTION, _PULSE_SHARE = 0.05, 0.02  # A pulse is under this much of a range, and of an interval.
_TIMING = 5e-4  # Of an interval: how well a fixed level must foretell the event.
_SHORTEST_PACKET = 0.05  # Of a refractory time, which shares its timer.


@dataclass(frozen=True)
class Timing:
    """An event, and its pulse in model time."""

    event: Event
    times: Array
    lead: float
    width: float
    brief: float
    """The time in which a state is pulled to its value, or a packet is delivered."""
    shortest: float
    """The shortest interval between two occurrences."""
    level: float | None
    """The guard's value when the pulse is due, if that is always the same."""
    stays: bool
    """Whether the guard may still be positive after the pulse."""
    losses: Mapping[str, float] = field(default_factory=dict)
    """What each state that runs on would miss during the pulse. It is added to its packet."""


def timings(model: Model, run: Trajectory) -> list[Timing]:
    """Plan the pulse of each event that happens in the run."""
    states = state_rows(model, run)
    found = ((event, event.samples(model, run.time, states)) for event in events_of(model))
    return [_timing(model, run, event, last) for event, last in found if len(last)]


def _is_constant(model: Model, value: Expr) -> bool:
    return not value.has(TIME, *model.state_symbols)


def _timing(model: Model, run: Trajectory, event: Event, last: NDArray[np.intp]) -> Timing:
    times = run.time[last]
    intervals = np.diff(times) if len(times) > 1 else np.array([model.stop])
    shortest = float(intervals.min())
    for runaway in (0.0, *np.geomspace(1e-5, _PULSE_SHARE, 36) * shortest):
        speed = _speed(model, without_leads(model, run, [(event, runaway)]), event)
        if speed * intervals.mean() <= (_STEEPEST if runaway else _RUNAWAY):
            break
    brief = significant(min(_PULSE_MOTION / speed, _PULSE_SHARE * shortest), 2)
    if any(_is_constant(model, value) for value in event.states.values()):
        lead = max(significant(runaway, 2), brief - event.refractory)
    else:
        lead = max(significant(runaway, 2), brief / 2)
    width = max(lead + event.refractory, brief)
    brief = width if width < 2 * brief else max(brief, _SHORTEST_PACKET * width)
    [guard] = model.along([event.guard], run.time, state_rows(model, run))
    early, span = np.interp(times - lead, run.time, guard), float(np.ptp(guard))
    usual = significant(float(np.median(early)), 5)
    level: float | None
    if not lead or not (runaway or np.all(np.abs(guard[last]) < 1e-3 * span)):
        level = 0.0  # A signal that jumps through its level gives no notice.
    else:
        slopes = (np.interp(times - 0.9 * lead, run.time, guard) - early) / (0.1 * lead)
        is_steady = np.all(np.abs(early - usual) <= _TIMING * shortest * slopes)
        level = usual if is_steady or runaway else None
    after = np.interp(times - lead + width, run.time, guard) if width > lead else guard[last + 1]
    stays = bool(np.any(after > early.min() - 0.01 * span))
    timing = Timing(event, times, lead, width, brief, shortest, level, stays)
    return replace(timing, losses=_losses(model, run, timing, last))


def _losses(model: Model, run: Trajectory, timing: Timing, last: NDArray[np.intp]) -> dict[str, float]:
    """Follow the board through each pulse by the midpoint rule, and average how far it ends from the run."""
    event, rows, count = timing.event, state_rows(model, run), 40
    pulled = np.array(
        [name in event.states and _is_constant(model, event.states[name]) for name in model.states]
    )
    span, begins = max(timing.lead * (1 + 1e-6), timing.brief), timing.times - timing.lead
    rates = [outside_refractory(model, rate) for rate in model.equations.values()]
    first = np.array([np.interp(begins, run.time, row) for row in rows])
    states, steps, length = first, rows[:, last + 1] - rows[:, last], span / count

    def moved(since: float, by: float, at: Array) -> Array:
        delivered = (min(since + by, timing.brief) - min(since, timing.brief)) / timing.brief
        free = states + by * np.array(model.along(rates, begins + since + by / 2, at)) + delivered * steps
        left = np.exp(-_SETTLING * (since + by) / timing.brief)
        return np.where(pulled[:, None], first * left + rows[:, last + 1] * (1 - left), free)

    for since in length * np.arange(count):
        states = moved(since, length, moved(since, length / 2, states))
    losses = {}
    for name, row, reached, is_pulled in zip(model.states, rows, states, pulled, strict=True):
        misses = np.interp(begins + span, run.time, row) - reached
        loss = float(np.mean(misses))
        if not is_pulled and name not in model.timers and abs(loss) > max(1e-4 * np.ptp(row), misses.std()):
            losses[name] = significant(loss, 3)
    return losses


def _speed(model: Model, run: Trajectory, event: Event) -> float:
    """Return the fastest rate of the states that an event sets, in ranges per unit of time."""
    formulas = [outside_refractory(model, model.equations[name]) for name in event.states]
    rates = model.along(formulas, run.time, state_rows(model, run))
    speeds = (np.abs(rate).max() / np.ptp(run[name]) for name, rate in zip(event.states, rates, strict=True))
    return max(1 / model.stop, *speeds)


def add_reset(lower: Lowering, model: Model, timing: Timing, integrators: dict[Symbol, Node]) -> None:
    """Add the one-shot for an event, and switch its terms into the integrators."""
    patch, event, term = lower.patch, timing.event, "reset"

    def ahead(formula: Expr, by: float) -> Linear:
        """Lower a formula as it will be a little later."""
        slopes = [derivative(formula, state) * rate for state, rate in lower.rates.items()]
        return lower(formula + exact(by) * sympy.Add(derivative(formula, TIME), *slopes))

    guard = substitute(event.guard, model.parameters)
    excess = ahead(guard, timing.lead) if timing.level is None else lower(guard) - Linear.of(timing.level)
    values = {Symbol(name): substitute(value, model.parameters) for name, value in event.states.items()}
    pulse, ready, timer = _one_shot(patch, timing, excess)
    idle, packet = ready, pulse
    if timing.stays:
        idle = patch.comparator("idle", Linear.of(0.5) - _high(pulse), term)
    if timing.brief < timing.width:
        share = timing.brief / timing.width
        packet = patch.comparator(
            "packet", _high(pulse) * 2 * share - Linear.of(share) - Linear.of(timer), term
        )
    patch.brief_gates += [pulse, packet]
    settling = significant(_SETTLING / timing.brief, 3)
    for state, value in values.items():
        node = integrators[state]
        if not value.free_symbols:
            pull = lower(value) - lower(state)
            node.inputs = patch.gated(idle, node.inputs, term) + patch.gated(pulse, pull * settling, term)
            continue
        step = ahead(sympy.expand_mul(value - state), timing.lead + 1 / settling)
        if step.varying.terms:
            held = patch.add("integrator", patch.fresh_name("held"), step.values, term=f"step of {state}")
            held.inputs, step = patch.gated(idle, (step - Linear.of(held)) * settling, term), Linear.of(held)
            patch.helpers.append(held)
        node.inputs += patch.gated(packet, step * (1 / timing.brief), term)
    for name, loss in timing.losses.items():
        if name in patch.states and patch.states[name][0].kind == "integrator":
            integrators[Symbol(name)].inputs += _high(packet) * (loss / timing.brief)
    patch.pulses.append(pulse)
    patch.shortest_pulse = min(patch.shortest_pulse, timing.brief)
    patch.notes.append(_note(timing, pulse.name, guard))


def _high(gate: Node) -> Linear:
    return Linear({(None, gate): 1.0})


def _one_shot(patch: Patch, timing: Timing, excess: Linear) -> tuple[Node, Node, Node]:
    """Add a latch that the crossing sets and a ramp clears. It is ready again once the signal is back."""
    term, since = "reset", patch.time[:, None] - (timing.times - timing.lead)[None, :64]
    ramp = np.where((since > 0) & (since < timing.width), since / timing.width, 0.0).max(axis=1)
    # The ramp sets the scale, though it may fall between the samples. A signal that starts high is spent.
    ramp[-1], ramp[0] = 1.05, 1.05 * (excess.values[0] >= 0)
    timer = patch.add("integrator", patch.fresh_name("timer"), ramp, term="timer")
    crossed = patch.comparator("crossed", excess, term)
    pulse = patch.comparator("pulse", Linear.of(-1.0), term)
    expired = patch.comparator("expired", Linear.of(timer) - Linear.of(1.0), term)
    ready = patch.comparator("ready", Linear.of(0.5) - _high(pulse) - _high(crossed), term)
    cleared = _high(expired) + _high(patch.reset)
    pulse.inputs = _high(crossed) + _high(pulse) - Linear.of(0.5) - cleared * 2
    recovery = significant(
        max(2 / timing.width, 3 * _SETTLING / max(timing.shortest - timing.width, timing.brief)), 2
    )
    timer.inputs = _high(pulse) * (1 / timing.width) - Linear({(timer, ready): recovery})
    patch.helpers.append(timer)
    return pulse, ready, timer


def _note(timing: Timing, name: str, guard: Expr) -> str:
    crossing = guard if timing.level is None else guard - exact(timing.level)
    note = (
        f"{name} resets {' and '.join(timing.event.states)}, and lasts for {timing.width:.3g} of model time."
    )
    if timing.lead:
        note += f" It begins {timing.lead:.3g} early"
        note += "." if timing.level is None else f", when {quoted(crossing)} rises through 0."
    return note
