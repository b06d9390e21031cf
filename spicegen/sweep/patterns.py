"""Each point's firing pattern on the ode engine, from the evidence that the kernels gather."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy
from numpy.typing import NDArray

from spicegen.core import progress
from spicegen.core.errors import LimitError, SimulationError
from spicegen.core.types import Array
from spicegen.expressions.symbolic import Floor
from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled import solve_compiled
from spicegen.ode.compiled.batch import Batch
from spicegen.ode.compiled.layout import Status
from spicegen.ode.compiled.outcome import Outcome
from spicegen.ode.compiled.request import Controls, Request, tangent_tolerance
from spicegen.ode.model import Model, ResetRule
from spicegen.signals.repetition import REPEATS
from spicegen.sweep.measures import WORDS
from spicegen.sweep.plan import Plan, with_every_term
from spicegen.sweep.waveforms import pattern_of

_REST, _PERIODIC, _QUASI_PERIODIC, _, _UNDECIDED, _BURSTING = range(len(WORDS))
_BLOCKS = 20
_ALIGNING = 0.1  # Of the measured time, for the tangent vector to find its direction first.
_ENOUGH_IRREGULAR = 8 * at.LANES
_LONGEST_HOLD = 2.0  # Seconds.


def gathered(outcomes: Iterator[tuple[Outcome, float]]) -> Iterator[tuple[Outcome, float]]:
    """Hold finished points back until enough of them need an exponent to keep all lanes busy."""
    held: list[Outcome] = []
    irregular, since = 0, time.monotonic()
    for outcome, underway in outcomes:
        held.append(outcome)
        irregular += int(_is_irregular(outcome.evidence).sum())
        if 0 < irregular < _ENOUGH_IRREGULAR and time.monotonic() < since + _LONGEST_HOLD:
            yield (
                outcome.where(np.zeros(len(outcome.points), bool)),
                underway + sum(len(o.points) for o in held),
            )
        else:
            yield Outcome.joined(held), underway
            held, irregular, since = [], 0, time.monotonic()
    if held:
        yield Outcome.joined(held), 0.0


def _is_irregular(evidence: Array) -> NDArray[np.bool_]:
    """Find the points whose cycles neither repeat nor settle, so that only an exponent can decide."""
    excuses = evidence[:, [at.RESTS, at.PERIOD, at.DRIFTS, at.SETTLES]]
    return (evidence[:, at.CYCLES] >= REPEATS) & ~excuses.any(axis=1)


class PatternJudge:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @property
    def levels(self) -> tuple[float, float]:
        """The threshold and the re-arming level of the spikes that may form bursts; inf for the usual."""
        rule = self.plan.spikes
        if isinstance(rule, ResetRule):
            if rule.level.has(*map(sympy.Symbol, self.plan.names)):
                return math.inf, math.inf
            below = rule.threshold - 1e-9 * abs(
                rule.threshold
            )  # A reset's top is its level, but for rounding.
            return below, below
        return (rule.threshold, rule.rearm_level) if rule else (math.inf, math.inf)

    def columns(
        self,
        model: Model,
        controls: Controls,
        outcome: Outcome,
        inputs: tuple[Array, Array, Array],
        values: Array,
    ) -> Array:
        """Return the `PATTERN_COLUMNS` of finished points, with a row for each.

        `inputs` are their parameters, starts and scales. `values` are what is varied.
        """
        evidence, (parameters, _, scales) = outcome.evidence.copy(), inputs
        alone = np.zeros(len(evidence), bool)
        for rows, signal in self._other_signals(model, evidence):
            if signal is None:
                alone |= rows
            elif rows.any():
                evidence[rows] = _evidence_of(signal, model, controls, [table[rows] for table in inputs])
        order = np.select(
            [evidence[:, at.RESTS] > 0, evidence[:, at.PERIOD] > 0], [_REST, _PERIODIC], _UNDECIDED
        )
        irregular = _is_irregular(evidence) & ~alone
        if model.delays:  # There is no exponent, so the waveform has to tell.
            alone |= irregular
        elif irregular.any():
            states, cycles = outcome.first_states[irregular], evidence[irregular, at.CYCLES]
            order[irregular] = _by_exponent(
                model, controls, parameters[irregular], states, scales[irregular], cycles
            )
        order[(order == _QUASI_PERIODIC) & (evidence[:, at.CREEPS] > 0)] = _UNDECIDED
        needed = np.where((order == _PERIODIC) | (order == _QUASI_PERIODIC), at.GROUPED, at.CLEARLY_GROUPED)
        word = np.where(evidence[:, at.BURSTS] >= needed, _BURSTING, order)
        cycles = np.where(order <= _PERIODIC, evidence[:, at.PEAKS_IN_PERIOD], math.nan)
        table = np.column_stack(
            (word, order, cycles, np.where(order == _PERIODIC, evidence[:, at.PERIOD], math.nan))
        )
        for row in np.flatnonzero(alone).tolist():
            try:
                own = self.plan.model.with_values(**self.plan.settings_at(values[row]))
                table[row] = pattern_of(self.plan, solve_compiled(own), own, controls.prominence)
            except (LimitError, SimulationError):
                table[row] = _UNDECIDED, _UNDECIDED, math.nan, math.nan
        return table

    @cached_property
    def _turn(self) -> float:
        """The period of a signal that is an angle; inf for any other, and nan if it may be varied."""
        model, signal = self.plan.model, sympy.Symbol(self.plan.signal)
        calls = sympy.Tuple(*model.equations.values()).atoms(sympy.sin, sympy.cos, sympy.tan, Floor)
        slopes = [call.args[0].diff(signal) for call in calls if call.has(signal)]
        if not slopes or signal.name not in model.states:
            return math.inf
        if sympy.Tuple(*slopes).has(*map(sympy.Symbol, set(self.plan.names) - set(model.states))):
            return math.nan
        from spicegen.analysis.angles import state_period

        return state_period(with_every_term(model, self.plan.names), signal.name)

    def _other_signals(
        self, model: Model, evidence: Array
    ) -> Iterator[tuple[NDArray[np.bool_], sympy.Expr | None]]:
        """Yield the points that `analyse` would judge by another signal, with it; None if that varies."""
        signal, moves = self.plan.signal, evidence[:, at.RESTS] == 0
        if math.isnan(self._turn):
            yield moves, None
            return
        rotates = evidence[:, at.RANGE] > self._turn
        if rotates.any():
            yield rotates, sympy.sin(math.tau / self._turn * sympy.Symbol(signal))
        others = [state for state in model.states if state not in model.drifting]
        if signal in model.drifting and others and self.plan.chosen_signal is None:
            drifts = evidence[:, at.MOVED] > 0.5 * evidence[:, at.RANGE]
            yield drifts & moves & ~rotates, sympy.Symbol(others[0])


def _finished(batch: Batch) -> Iterator[Outcome]:
    with progress.task("Judging patterns") as advance:
        for outcome in batch.run():
            advance(int(batch.job["finished"]) / int(batch.job["points"]))
            yield outcome.where(outcome.status == Status.DONE)


def _evidence_of(signal: sympy.Expr, model: Model, controls: Controls, inputs: list[Array]) -> Array:
    evidence = np.zeros((len(inputs[0]), at.EVIDENCE))
    own = replace(controls, reports_peaks=False, pattern_levels=(math.inf, math.inf))
    for outcome in _finished(Batch(model, Request(signal), own, *inputs)):
        evidence[outcome.points] = outcome.evidence
    return evidence


def _by_exponent(
    model: Model, controls: Controls, parameters: Array, states: Array, scales: Array, cycles: Array
) -> Array:
    """Run the measured time again from `states` with a tangent vector, and return each point's order."""
    from spicegen.analysis.lyapunov import LyapunovSpectrum  # The analyses import SciPy, which is slow.
    from spicegen.analysis.pattern import order_by_exponent

    orders, duration = np.full(len(states), _UNDECIDED), (1 - _ALIGNING) * (model.stop - controls.transient)
    marks = np.linspace(model.stop - duration, model.stop, _BLOCKS + 1).tolist()
    own = Controls(tangent_tolerance(model, controls.tolerance), milestones=tuple(marks))
    spans = np.tile([controls.transient, math.inf], (len(states), 1))
    for outcome in _finished(Batch(model, Request(vectors=1), own, parameters, states, scales, spans=spans)):
        growth = outcome.sums(len(marks))[:, 1:]
        rates = np.where(np.isfinite(growth), growth, -1e100) * (_BLOCKS / duration)
        errors = np.maximum(rates.std(axis=1, ddof=1) / math.sqrt(_BLOCKS), 1 / duration)
        for row, mean, error, history in zip(outcome.points, rates.mean(axis=1), errors, rates, strict=True):
            exponent = LyapunovSpectrum(mean, error, math.nan, duration, history[:, 0])
            orders[row] = WORDS.index(order_by_exponent(int(cycles[row]), exponent))
    return orders
