"""Points of a sweep through the compiled kernels, and through the reference solver where those fail."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spicegen.core.errors import SpicegenError
from spicegen.core.types import Array
from spicegen.ode.compiled import layout
from spicegen.ode.compiled.batch import Batch
from spicegen.ode.compiled.layout import Status
from spicegen.ode.compiled.outcome import Outcome
from spicegen.ode.compiled.request import Controls, Request
from spicegen.ode.compiled.rescaling import run_to_scale
from spicegen.ode.compiled.single import failure
from spicegen.ode.failures import present_rates, sliding
from spicegen.ode.model import Model
from spicegen.ode.rounding import CLOSE, RoundingWatch, window_functions
from spicegen.ode.scales import Pass, assumed_scales, corrected_scales
from spicegen.ode.sliding import SLIDING_TOLERANCE, smoothed
from spicegen.ode.solve import solve, solve_in_pieces
from spicegen.signals.trajectory import Trajectory
from spicegen.sweep import screening
from spicegen.sweep.exponents import by_divergence, with_last_growth
from spicegen.sweep.grid import Indices
from spicegen.sweep.measures import LYAPUNOV_BLOCKS, Piece, Ragged, Readings, reduce_readings
from spicegen.sweep.patterns import PatternJudge, gathered
from spicegen.sweep.plan import TOLERANCE, Plan, with_every_term
from spicegen.sweep.waveforms import read_waveform


class OdeEngine:
    group = 1
    """Points are independent: any of them may be run together."""
    smallest_share = layout.LANES
    largest_share = 4096
    description = ""

    def __init__(self, plan: Plan) -> None:
        self.plan, model, measures, rule = plan, plan.model, plan.measures, plan.spikes
        self.model = with_every_term(model, plan.names)
        self.request = Request(
            model.formula_of(plan.signal) if {"peaks", "pattern"} & set(measures) else None,
            integrands=tuple(model.energies.values()) if "energy" in measures else (),
            vectors=plan.exponents,
        ).with_spikes(model, rule if plan.counts_spikes else None)
        self.windows = [window for state in model.states for window in window_functions(model, state)]
        blocks = LYAPUNOV_BLOCKS if plan.exponents else 1
        milestones = np.linspace(plan.transient, model.stop, blocks + 1).tolist()
        self.controls = Controls(
            plan.tolerance or TOLERANCE,
            plan.transient,
            tuple(
                milestones
                if plan.exponents or {"peaks", "energy", "pattern"} & set(measures)
                else [model.stop]
            ),
            rule.threshold if rule else 0.0,
            rule.rearm_level if rule else 0.0,
            reports_peaks="peaks" in measures,
        )
        self.judge = PatternJudge(plan) if "pattern" in measures else None
        if self.judge:
            self.controls = replace(self.controls, pattern_levels=self.judge.levels)

    def warm_up(self) -> dict[str, str]:
        """Compiles what is not cached. Equations that no point could use are refused here."""
        starts, request = np.empty((0, len(self.model.states))), by_divergence(self.model, self.request)
        Batch(self.model, request, self.controls, np.empty((0, len(self.model.parameters))), starts, starts)
        return {}

    def run(self, points: Indices, values: Array) -> Iterator[Piece]:
        parameters, starts, refusals = screening.spread(self.plan, values)
        if refusals:
            yield Piece(failures={int(points[row]): reason for row, reason in refusals.items()})
        good = np.delete(np.arange(len(points)), list(refusals))
        yield from self._run(self.model, points[good], values[good], parameters[good], starts[good])

    def _run(
        self, model: Model, points: Indices, values: Array, parameters: Array, starts: Array
    ) -> Iterator[Piece]:
        # A start that was handed on may be near 0 by chance, and says little of a state's size.
        own_starts = screening.parameters_and_starts(self.plan, values[:, : len(self.plan.names)])[1]
        scales, controls = assumed_scales(model, own_starts), self.controls
        if model.is_smoothed:
            controls = replace(controls, tolerance=min(controls.tolerance, SLIDING_TOLERANCE))
        request = by_divergence(model, self.request)
        outcomes = run_to_scale(model, request, controls, parameters, starts, scales)
        for outcome, underway in gathered(outcomes) if self.judge else outcomes:
            done = outcome.status == Status.DONE
            lost = dict(self._lost_digits(outcome.where(done), values, parameters))
            trusted = outcome.where(done & ~np.isin(outcome.points, list(lost)))
            piece, rows = Piece(), trusted.points
            if len(rows):
                readings = self._readings(model, request, trusted, parameters[rows])
                if self.judge:
                    inputs = (
                        parameters[rows],
                        starts[rows],
                        corrected_scales(model, scales[rows], trusted.sizes),
                    )
                    patterns = self.judge.columns(model, controls, trusted, inputs, values[rows])
                    readings = replace(readings, patterns=patterns)
                piece = reduce_readings(self.plan, points[rows], readings)
            yield replace(piece, underway=underway)
            if lost:
                yield Piece(failures={int(points[row]): finding for row, finding in lost.items()})
            for k in np.flatnonzero(~done):
                row = outcome.points[k]
                own = self.plan.model.with_values(**self.plan.settings_at(values[row]))
                try:
                    if outcome.status[k] == Status.CHATTERS and not model.is_smoothed:
                        own = smoothed(own, sliding(own, outcome.time[k], outcome.final[k], outcome.sizes[k]))
                    # Or perhaps 0 met a term with no value.
                    if own.is_smoothed or own.zero_parameters != model.zero_parameters:
                        one, own_values = [row], np.array([list(own.parameters.values())])
                        yield from self._run(own, points[one], values[one], own_values, starts[one])
                    else:
                        yield self._rescue(own, points[[row]], outcome, int(k), scales[row])
                except SpicegenError as error:
                    yield Piece(failures={int(points[row]): str(error)})

    def _lost_digits(self, outcome: Outcome, values: Array, parameters: Array) -> Iterator[tuple[int, str]]:
        """Run alone each point that came to the zero of a window function, and watch its rounding."""

        def watched(done: Pass, pieces: Iterator[Trajectory]) -> str:
            watch = RoundingWatch(done.model)
            for piece in pieces:
                watch.add(piece)
            return watch.finding

        near, model = np.zeros(len(outcome.points), bool), self.plan.model
        own = list(parameters[outcome.points, : len(model.parameters)].T)
        for extremes in (outcome.sizes, -outcome.sizes, outcome.final) if self.windows and len(near) else ():
            at_extreme, inside = (
                model.evaluator(self.windows).on_arrays([0.0], list(share * extremes.T), own)
                for share in (1, 0.9)
            )
            near |= (np.abs(at_extreme) <= 100 * max(CLOSE, self.controls.tolerance) * np.abs(inside)).any(
                axis=0
            )
        for row in outcome.points[near].tolist():
            point = model.with_values(**self.plan.settings_at(values[row]))
            if finding := solve_in_pieces(point, watched, spacing=model.stop / 2000):
                yield row, f"{model.name}: {finding}."

    def _readings(self, model: Model, request: Request, outcome: Outcome, parameters: Array) -> Readings:
        sums, vectors = outcome.sums(len(self.controls.milestones)), request.vectors
        span = self.model.stop - self.plan.transient
        growth = sums[:, 1:, :vectors]
        if vectors < self.plan.exponents:
            growth = with_last_growth(model, growth, np.diff(sums[..., -1]))
        return Readings(
            self._finals(outcome.final, parameters),
            _events(outcome, layout.PEAK),
            _events(outcome, layout.SPIKE),
            (sums[:, -1, vectors:] - sums[:, 0, vectors:]) / span,
            growth * (LYAPUNOV_BLOCKS / span),
            outcome.final,
        )

    def _finals(self, states: Array, parameters: Array) -> Array:
        model, names = self.plan.model, self.plan.finals
        if names == model.states:
            return states
        formulas, own = map(model.formula_of, names), parameters[:, : len(model.parameters)]
        values = model.evaluator(formulas).on_arrays([model.stop], list(states.T), list(own.T))
        return np.column_stack([np.broadcast_to(value, len(states)) for value in values])

    def _rescue(self, model: Model, point: Indices, outcome: Outcome, row: int, scales: Array) -> Piece:
        """Tries LSODA on a point where the kernels gave up, unless no solver could go on."""
        status, time, state = outcome.status[row], float(outcome.time[row]), outcome.final[row]
        rates = present_rates(model, time, state)
        hopeless = not np.isfinite(rates).all() or np.any(np.abs(state) > 1e9 * scales)
        if status in (Status.TOO_LONG, Status.PILES_UP) or hopeless or self.request.vectors or model.delays:
            raise failure(model, outcome, row, scales)
        run = solve(model, tolerance=max(1e-13, self.controls.tolerance / 100))
        return reduce_readings(
            self.plan, point, read_waveform(self.plan, run, model, self.controls.prominence)
        )


def _events(outcome: Outcome, kind: int) -> Ragged:
    events = outcome.events[outcome.events[:, 1] == kind]
    owners = np.searchsorted(outcome.points, events[:, 0])
    return Ragged(
        np.bincount(owners, minlength=len(outcome.points)), events[np.argsort(owners, kind="stable"), 2]
    )
