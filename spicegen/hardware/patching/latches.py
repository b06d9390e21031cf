"""Bounded states that thresholds drive from one bound to the other, such as ion channels.

Such a state acts on the rest of the model like a switch, so it becomes a comparator that latches itself
through an analog switch. The model's switch takes time, and does not always close fully. The latch is
given the levels at which the reference run really flips.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from spicegen.core.types import Array
from spicegen.expressions.evaluation import Evaluator
from spicegen.expressions.symbolic import TIME, Where, exact
from spicegen.hardware.patching.lowering import Lowering
from spicegen.hardware.patching.patch import Linear, Node
from spicegen.hardware.rounding import coarse_down, significant
from spicegen.ode.model import Model
from spicegen.signals.trajectory import Trajectory

_LONGEST_IN_BETWEEN = 0.3
_SPREAD = 0.6


@dataclass(frozen=True)
class Latch:
    rest: float
    active: float
    """The bound at which the state starts, and the other one."""
    sensed: Symbol
    is_on: NDArray[np.bool]
    share: float
    """How much of its full effect the state has while it is on."""
    levels: tuple[float, float] | None = None
    """The values of the sensed state at which it turns on, and off. None if it has its share all the time."""
    first_off: float = np.inf
    held_until: float = 0.0
    held_share: float = 0.0
    """Its first opening is slow if it has far to go. Until then it is held off, and has this share."""


@dataclass
class Latching:
    latches: dict[Symbol, Latch] = field(default_factory=dict)
    limited: tuple[Symbol, ...] = ()
    """The other states that rest on a bound."""
    _holders: dict[Symbol, Node] = field(default_factory=dict)

    @property
    def centres(self) -> dict[Symbol, float]:
        """Centre each sensed state among its thresholds, so that tolerances move them least."""
        levels: dict[Symbol, list[float]] = {}
        for latch in self.latches.values():
            if latch.levels:
                levels.setdefault(latch.sensed, []).extend(latch.levels)
        grids = {state: coarse_down(float(np.ptp(values)) / 15) for state, values in levels.items()}
        return {s: significant(round(np.median(levels[s]) / grid) * grid, 12) for s, grid in grids.items()}

    def add_comparators(self, lower: Lowering) -> None:
        patch, reset = lower.patch, lower.patch.reset
        for state, latch in self.latches.items():
            node = None
            if latch.levels:
                node = patch.add("comparator", state.name, np.where(latch.is_on, 1.0, 0.0), term=state.name)
                patch.brief_gates.append(node)
                on, off = latch.levels
                excess = (lower(latch.sensed) - Linear.of(on)) * np.sign(on - off)
                holder = _timer(lower, latch.held_until, state.name) if latch.held_until else reset
                self._holders[state] = holder
                force = coarse_down(4 * float(np.abs(excess.values).max()))
                node.inputs = excess + Linear({(None, node): abs(on - off), (None, holder): -force})
                patch.notes.append(
                    f"{state} is a latch: on at {latch.sensed} = {on:.4g}, off at {off:.4g}"
                    + (f", and held off until time {latch.held_until:.4g}." if latch.held_until else ".")
                )
            else:
                patch.notes.append(f"{state} never switches in this run, so it is a fixed resistance.")
            patch.latches[state.name] = node, latch.rest, latch.active

    def lowered(self, rate: Expr, lower: Lowering) -> Linear:
        """The rate with every latch at rest, plus the switched effect of each."""
        resting = {state: exact(latch.rest) for state, latch in self.latches.items()}
        total = base = lower(rate.xreplace(resting))
        for state, latch in self.latches.items():
            effect = lower(rate.xreplace(resting | {state: exact(latch.active)})) - base
            if node := lower.patch.latches[state.name][0]:
                total += lower.patch.gated(node, effect * latch.share, state.name)
                total += lower.patch.gated(self._holders[state], effect * latch.held_share, state.name)
            else:
                total += effect * latch.share
        return total


def _timer(lower: Lowering, duration: float, term: str) -> Node:
    """Add a timer that is on during reset and for `duration` after it: a decay that passes 1/e."""
    patch = lower.patch
    decay = patch.add("integrator", patch.fresh_name("timer"), np.exp(-patch.time / duration), term=term)
    decay.inputs = Linear.of(decay) * (-1 / duration)
    return patch.compare(Linear.of(decay) - Linear.of(float(np.exp(-1))), term)[0]


def find_latches(model: Model, rates: Mapping[Symbol, Expr], reference: Trajectory) -> Latching:
    """Find the states that act as latches, among those that rest on a bound."""
    ends = {}
    for state, low, high in zip(model.states, *model.bound_values(), strict=True):
        values = reference[state]
        slack = 1e-9 * np.abs(values).max()
        at_bound = (values <= low + slack) | (values >= high - slack)
        if state in model.bounds and np.count_nonzero(at_bound) > 2:
            ends[Symbol(state)] = (low, high) if values[0] - low <= high - values[0] else (high, low)
    switched = {state: pair for state, pair in ends.items() if rates[state].has(Where)}
    found = {state: _latch(state, switched, rates, reference) for state in switched}
    latches = {state: latch for state, latch in found.items() if latch}
    return Latching(latches, tuple(state for state in ends if state not in latches))


def _latch(
    state: Symbol, ends: Mapping[Symbol, tuple[float, float]], rates: Mapping[Symbol, Expr], run: Trajectory
) -> Latch | None:
    """Describe a state as a latch, if thresholds on one other state quickly drive it from bound to bound."""
    rest, active = ends[state]
    guards = [choice.args[0] for choice in rates[state].atoms(Where)]
    sensed = set().union(*(guard.free_symbols for guard in guards)) - set(ends)
    if len(sensed) != 1 or TIME in sensed or not np.isfinite(active):
        return None
    [signal] = sensed
    time, share = run.time, _share(state, ends, rates, run)
    weights = np.gradient(time)
    full = float(share.max())
    is_on = share > full / 2
    flips = np.flatnonzero(np.diff(is_on))
    if full < 0.02 or not len(flips):
        return Latch(rest, active, signal, is_on, significant(np.average(share, weights=weights), 4))
    if is_on[0]:
        return None
    between = np.average((share > 0.1 * full) & (share < 0.9 * full), weights=weights)
    if between > _LONGEST_IN_BETWEEN:
        return None
    # The later cycles are the ones that the board will repeat.
    cycles = len(flips) // 2
    since = flips[2 * (cycles // 2) - 1] if cycles > 1 else -1
    steady = is_on & (np.arange(len(time)) > since)
    on_share = significant(np.quantile(share[steady], 0.5, weights=weights[steady], method="inverted_cdf"), 4)
    values, later = run[signal.name], flips[flips > since]
    on = significant(np.median(values[later[~is_on[later]] + 1]), 4)
    if cycles:
        off = significant(np.median(values[later[is_on[later]] + 1]), 4)
    else:  # It stays on, so any level that the run does not reach will do.
        off = significant(on + 2 * np.sign(values[0] - on) * np.ptp(values), 2)
    if on == off:
        return None
    latch = Latch(rest, active, signal, is_on, on_share, (on, off), time[flips[1]] if cycles else np.inf)
    first = flips[0] + 1
    if time[np.argmax((values - on) * np.sign(on - off) >= 0)] > 0.95 * time[first]:
        return latch
    # What the state lets through before it flips is spread over the wait, and the rest moves the flip.
    passed = float(np.trapezoid(share[: first + 1], time[: first + 1]))
    until = significant(time[first] - (1 - _SPREAD) * passed / on_share, 4)
    return replace(latch, held_until=until, held_share=significant(_SPREAD * passed / until, 2))


def _share(
    state: Symbol, ends: Mapping[Symbol, tuple[float, float]], rates: Mapping[Symbol, Expr], run: Trajectory
) -> Array:
    """Measure the state's effect on the other rates, from 0 at rest to 1 at its other bound."""
    driven = [rate for other, rate in rates.items() if other not in ends and rate.has(state)]
    if not driven:
        return (run[state.name] - ends[state][0]) / (ends[state][1] - ends[state][0])
    evaluator = Evaluator([sympy.Add(*driven)], [TIME], list(rates))

    def rate(value: Array | float, sample: int | slice) -> Array:
        others = [ends[s][0] if s in ends else run[s.name][sample] for s in rates]
        states = [value if s == state else other for s, other in zip(rates, others, strict=True)]
        return evaluator.on_arrays([run.time[sample]], states)[0]

    rest, active = ends[state]
    strongest = int(np.argmax(np.abs(rate(active, slice(None)) - rate(rest, slice(None)))))
    base = rate(rest, strongest)
    return (rate(run[state.name], strongest) - base) / (rate(active, strongest) - base)
