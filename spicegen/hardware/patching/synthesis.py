"""Finds the patch with the fewest multipliers for a model and its reference run."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy
from sympy import Expr, Symbol

from spicegen.core.errors import shorten
from spicegen.core.types import Array
from spicegen.expressions.symbolic import TIME, substitute
from spicegen.hardware.errors import UnbuildableError
from spicegen.hardware.events import outside_refractory
from spicegen.hardware.patching import logarithms
from spicegen.hardware.patching.bounds import add_limiter
from spicegen.hardware.patching.calibration import calibrated
from spicegen.hardware.patching.latches import Latching, find_latches
from spicegen.hardware.patching.lowering import Lowering, quoted, turning_part
from spicegen.hardware.patching.patch import Linear, Node, Patch, Phase
from spicegen.hardware.patching.resets import Timing, add_reset
from spicegen.hardware.patching.sigmoids import with_sigmoids_as_tanh
from spicegen.hardware.rounding import coarse_down, significant
from spicegen.ode.model import Model
from spicegen.signals.trajectory import Trajectory

_WIDEST_FITTED_ANGLE = 2.5 * math.pi
_MOST_EXPANDED_TERMS = 60


def synthesise(model: Model, reference: Trajectory, timings: Sequence[Timing] = ()) -> Patch:
    rates = {
        Symbol(state): substitute(outside_refractory(model, rate), model.parameters)
        for state, rate in model.equations.items()
        if state not in model.timers
    }
    rates = {state: with_sigmoids_as_tanh(rate) for state, rate in rates.items()}
    latching = calibrated(find_latches(model, rates, reference), model, rates, reference)
    patches, refusals = [], []
    for form in (lambda rate: rate, _expanded, lambda rate: _factored(_expanded(rate))):
        try:
            patches.append(_patch(model, rates, reference, latching, timings, form))
        except UnbuildableError as error:
            refusals.append(error)
    if not patches:
        raise refusals[0]
    return min(patches, key=lambda patch: (patch.count("product", "quotient", "tanh"), len(patch.nodes)))


def _patch(
    model: Model,
    rates: Mapping[Symbol, Expr],
    reference: Trajectory,
    latching: Latching,
    timings: Sequence[Timing],
    form: Callable[[Expr], Expr],
) -> Patch:
    patch, run = Patch(reference.time), {Symbol(state): reference[state] for state in model.states}
    rates = {state: form(rate) for state, rate in rates.items() if state not in latching.latches}
    lower = Lowering(patch, rates, run)
    # A reset or a bound acts on a state's own voltage.
    plain = {Symbol(name) for timing in timings for name in timing.event.states} | set(latching.limited)
    plain |= {symbol for timing in timings for f in timing.event.formulas for symbol in f.free_symbols}
    phases = {
        state: angle for state, angle in _find_phases(model, rates, lower).items() if state not in plain
    }
    logarithmic = {}
    for state in [state for state in rates if state not in plain]:
        if not lower.turning and (factored := logarithms.with_state_factored_out(state, run[state], rates)):
            rates, logarithmic[state] = factored
    integrators = {}
    for state in rates:
        if state not in phases and state not in logarithmic:
            centre = latching.centres.get(state, _centre(float(run[state].min()), float(run[state].max())))
            if any(timing.event.guard.has(state) for timing in timings):
                centre = _resting_level(reference.time, run[state]) or centre
            name = f"({state} {'−' if centre > 0 else '+'} {abs(centre):g})" if centre else state.name
            integrators[state] = node = patch.add("integrator", name, run[state] - centre, term=state.name)
            patch.states[state.name], lower.known[state] = (node, centre), Linear.of(node) + Linear.of(centre)
    try:
        for state, ratios in logarithmic.items():
            integrators[state] = logarithms.add_logarithm(lower, state, ratios)
        latching.add_comparators(lower)
        # A logarithm's rate has one factor fewer than its state's, so others can build on its products.
        for state in sorted(rates, key=lambda state: state not in logarithmic):
            if state in phases:
                sine, cosine = lower.oscillator(phases[state])
                patch.phases[state.name] = Phase(sine, cosine, float(phases[state] / state))
            else:
                rate = logarithms.per_unit(rates[state], state) if state in logarithmic else rates[state]
                integrators[state].inputs = latching.lowered(rate, lower)
    except UnbuildableError as error:
        raise UnbuildableError(f"{shorten(model.name)}, equation {state}: {error}.") from None
    try:
        _add_switching(lower, model, latching, timings, integrators)
    except UnbuildableError as error:
        raise UnbuildableError(f"{shorten(model.name)}, reset: {error}.") from None
    patch.states = {state: patch.states[state] for state in model.states if state in patch.states}
    patch.prune()
    return patch


def _add_switching(
    lower: Lowering,
    model: Model,
    latching: Latching,
    timings: Sequence[Timing],
    integrators: dict[Symbol, Node],
) -> None:
    for name, low, high in zip(model.states, *model.bound_values(), strict=True):
        if Symbol(name) in latching.limited:
            node, centre = lower.patch.states[name]
            add_limiter(lower.patch, node, low - centre, high - centre)
    for timing in timings:
        if turning := [a for a in lower.turning if a.has(*map(Symbol, timing.event.states))]:
            raise UnbuildableError(
                f"it moves the angle {quoted(turning[0])}, whose oscillator cannot jump. Let the angle turn "
                "on instead, or keep it within one turn"
            )
        add_reset(lower, model, timing, integrators)


def _find_phases(model: Model, rates: Mapping[Symbol, Expr], lower: Lowering) -> dict[Symbol, Expr]:
    """Mark the angles that need an oscillator, and return the states that act only through one."""
    sines = sorted({s for rate in rates.values() for s in rate.atoms(sympy.sin, sympy.cos)}, key=str)
    angles = {sine: turning_part(sine.args[0])[0] for sine in sines if sine.free_symbols - {TIME}}
    lower.turning += [angle for angle in angles.values() if _turns(angle, model, lower)]
    hidden = {sine: sympy.Dummy() for sine, angle in angles.items() if angle in lower.turning}
    needed = set().union(*(rate.xreplace(hidden).free_symbols for rate in rates.values()))
    needed |= {symbol for angle in lower.turning if _is_curved(angle) for symbol in angle.free_symbols}
    return {s: angle for angle in lower.turning for s in rates if s not in needed and (angle / s).is_number}


def _turns(angle: Expr, model: Model, lower: Lowering) -> bool:
    drifts = any(symbol.name in model.drifting for symbol in angle.free_symbols) or angle.has(TIME)
    return drifts or bool(np.ptp(lower.along(angle)) > _WIDEST_FITTED_ANGLE)


def _is_curved(angle: Expr) -> bool:
    return any(angle.diff(symbol).free_symbols for symbol in angle.free_symbols)


def _centre(low: float, high: float) -> float:
    """Choose a round offset for a state that stays far from zero, so that it uses the whole swing."""
    if not 0 < 3 * (high - low) < abs(high + low) or high - low < 1e-6 * abs(high):
        return 0.0
    grid = coarse_down((high - low) / 2)
    return significant(round((low + high) / 2 / grid) * grid, 12)


def _resting_level(time: Array, values: Array) -> float:
    """Choose a round offset for a state that spikes from a level far from zero; 0 if it does not.

    Counted from there, the terms of a rate such as 0.04·v² + 5·v + 140 no longer cancel each other.
    """
    usual = np.quantile(values, 0.5, weights=np.gradient(time), method="inverted_cdf")
    span = float(np.ptp(values))
    if not 0 < span < 2 * abs(usual):
        return 0.0
    grid = coarse_down(span / 20)
    return significant(round(usual / grid) * grid, 12)


def _expanded(rate: Expr) -> Expr:
    """Expand sums and products, and leave everything else as it is."""
    kept: dict[Expr, Expr] = {}

    def polynomial(part: Expr) -> tuple[Expr, int]:
        if part.is_Add or part.is_Mul:
            parts, sizes = zip(*map(polynomial, part.args), strict=True)
            return part.func(*parts), sum(sizes) if part.is_Add else math.prod(sizes)
        if part.is_Pow and part.exp.is_Integer and part.exp > 0:
            base, size = polynomial(part.base)
            return base**part.exp, math.comb(size + int(part.exp) - 1, size - 1)
        return part if part.is_Atom else kept.setdefault(part, Symbol(f"#{len(kept)}")), 1

    skeleton, size = polynomial(rate)
    if size > _MOST_EXPANDED_TERMS:
        return rate
    return sympy.expand(skeleton).xreplace({name: part for part, name in kept.items()})


def _factored(rate: Expr) -> Expr:
    """Rewrite x·y − x·z as x·(y − z), taking out the commonest factor of the nonlinear terms first."""
    terms = sympy.Add.make_args(rate)
    factors = {
        term: [factor for factor in sympy.Mul.make_args(term) if factor.free_symbols] for term in terms
    }
    counts = Counter(factor for term in terms if len(factors[term]) > 1 for factor in factors[term])
    common, count = min(counts.items(), key=lambda item: (-item[1], str(item[0])), default=(None, 0))
    if count < 2:
        return rate
    sharing = [term for term in terms if common in factors[term] and len(factors[term]) > 1]
    inside = _factored(sympy.Add(*(term / common for term in sharing)))
    return common * inside + _factored(sympy.Add(*(term for term in terms if term not in sharing)))
