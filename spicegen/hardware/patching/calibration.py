"""Adjusts a latched design until it spikes at its model's rate.

A latch shuts at once and fully, where the model's channel goes on leaking. To make up for that, the level
of the last latch to turn off in a cycle is moved a little. The run up to the first spike is not affected.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
from sympy import Expr, Symbol

from spicegen.core.errors import SpicegenError, shorten
from spicegen.core.types import Array
from spicegen.expressions.symbolic import TIME, Where, exact
from spicegen.hardware.errors import UnbuildableError
from spicegen.hardware.patching.latches import Latching
from spicegen.hardware.rounding import significant
from spicegen.ode.model import Model
from spicegen.ode.solve import solve
from spicegen.signals.trajectory import Trajectory
from spicegen.verification.agreement import SPIKE_TIMES, TOLERANCES

_CLOSE_ENOUGH = 3e-4
_FURTHEST = 0.05  # Of the sensed state's range.


def calibrated(
    latching: Latching, model: Model, rates: Mapping[Symbol, Expr], reference: Trajectory
) -> Latching:
    """Return the adjusted design, or the same one unless the model spikes and adjusting helps.

    If the model's rate changes during the run, and no one level follows it, the design is refused.
    """
    spikes = reference.spike_times
    cycling = [state for state, latch in latching.latches.items() if latch.first_off < np.inf]
    integrated = {state.name for state in rates if state not in latching.latches}
    if not cycling or len(spikes) < 4 or model.spikes[0].signal not in integrated:
        return latching
    interval = float(spikes[-1] - spikes[-2])
    is_regular = np.ptp(np.diff(spikes[1:])) <= 0.01 * interval
    wanted = np.array([interval]) if is_regular else np.diff(spikes[1:])
    last = max(cycling, key=lambda state: latching.latches[state].first_off)
    latch = latching.latches[last]
    assert latch.levels
    (on, off), span = latch.levels, float(np.ptp(reference[latch.sensed.name]))
    level = Symbol("level" + "_" * max(map(len, model.states)))
    latched = _latched_model(
        latching, model, rates, (last, level), float(spikes[2]) + interval / 2 if is_regular else model.stop
    )

    @cache
    def errors(shift: float) -> Array:
        try:
            shifted = latched.with_values({level.name: off + shift * span})
            found = np.diff(solve(shifted, method="compiled", tolerance=1e-8).spike_times[1:])[: len(wanted)]
        except SpicegenError:
            return np.array([np.nan])
        return found / wanted[: len(found)] - 1 if len(found) else np.array([np.nan])

    shift = _root(lambda shift: float(errors(shift).max() + errors(shift).min()) / 2)
    if not is_regular and (worst := np.abs(errors(shift)).max()) > TOLERANCES[SPIKE_TIMES]:
        raise UnbuildableError(
            f"{shorten(model.name)}: its spike interval changes during the run, and latches with fixed "
            f"levels miss it by {worst:.1%} at best, where {TOLERANCES[SPIKE_TIMES]:.1%} is allowed. Make "
            "the slow states parameters, and design a board for each stage of the run."
        )
    moved = replace(latch, levels=(on, significant(off + shift * span, 4)))
    return replace(latching, latches=latching.latches | {last: moved})


def _latched_model(
    latching: Latching,
    model: Model,
    rates: Mapping[Symbol, Expr],
    adjusted: tuple[Symbol, Symbol],
    stop: float,
) -> Model:
    """The board's own equations, with each latch as a state that flips between 0 and 1 at once.

    `adjusted` is a latch, and the parameter that stands for its off level.
    """
    resting = {state: exact(latch.rest) for state, latch in latching.latches.items()}
    equations = {state: rate.xreplace(resting) for state, rate in rates.items() if state not in resting}
    bases, quick = dict(equations), exact(significant(1e7 / stop, 1))
    for state, latch in latching.latches.items():
        share = exact(latch.share) * (state if latch.levels else 1)
        for other, base in bases.items():
            equations[other] += (rates[other].xreplace(resting | {state: exact(latch.active)}) - base) * share
        equations[state] = exact(0.0)
        if latch.levels:
            on, off = map(exact, latch.levels)
            way, off = 1 if on > off else -1, adjusted[1] if state == adjusted[0] else off
            opening = Where(TIME - exact(latch.held_until), quick, 0) if latch.held_until else quick
            # Once it has begun to open it goes on, as the real latch has moved its own threshold.
            closing = Where(way * (off - latch.sensed), -quick, 0) + Where(state - 1e-3, quick / 2, 0)
            equations[state] = Where(way * (latch.sensed - on), opening, closing)
    return Model(
        model.name,
        equations={state.name: rate for state, rate in equations.items()},
        start={name: 0.0 if Symbol(name) in resting else value for name, value in model.start.items()},
        stop=stop,
        parameters={adjusted[1].name: 1.0},
        bounds={state.name: (0, 1) for state in resting},
        spikes=model.spikes[0],
        scales={name: size for name, size in model.scales.items() if Symbol(name) not in resting},
    )


def _root(interval_error: Callable[[float], float]) -> float:
    """Find the best shift in a few secant steps; 0 if none is an improvement."""
    tried, shift = [(0.0, interval_error(0.0))], -_FURTHEST / 10
    while len(tried) < 6 and abs(tried[-1][1]) > _CLOSE_ENOUGH:
        if len(tried) > 1:
            (x0, y0), (x1, y1) = tried[-2:]
            if y0 == y1:
                break
            shift = float(np.clip(x1 - y1 * (x1 - x0) / (y1 - y0), -_FURTHEST, _FURTHEST))
        tried.append((shift, interval_error(shift)))
    return min(tried, key=lambda pair: np.inf if np.isnan(pair[1]) else abs(pair[1]))[0]
