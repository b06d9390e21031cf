"""Points of a sweep in ngspice. Each is verified against the equations, as a single run is."""

import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from spicegen.core.errors import SimulationError, SimulatorMissingError, SpicegenError
from spicegen.core.types import Array
from spicegen.signals.trajectory import Trajectory
from spicegen.simulation.preparation import Prepared, prepare
from spicegen.simulator.pool import WorkerDiedError
from spicegen.simulator.transient import simulator_facts
from spicegen.sweep.decks import deck_key, simulate_deck
from spicegen.sweep.grid import Indices
from spicegen.sweep.measures import Piece, joined, reduce_readings
from spicegen.sweep.plan import Plan
from spicegen.sweep.waveforms import PROMINENCE, read_waveform
from spicegen.systems.system import System
from spicegen.verification.verifier import agreement_of, best_run

_COPIES = 5  # More gain nothing: each brings short steps of its own, and the deck outgrows the cache.
_FEWEST_DECKS = 4
_DECK_SAMPLES = 2e7
_EVEN_STEPS = 1.5  # A run with more steps than this, over the fewest possible, is better off alone.


class CircuitEngine:
    """Runs many points as copies in one netlist.

    Copies share their time steps, so a deck always holds the same consecutive points. Results then do not
    depend on the number of jobs, nor on an interruption.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self.lock = plan, threading.Lock()
        # With hysteresis, consecutive points run one after the other. Switching copies would each force
        # their own swarm of tiny steps on all the others.
        is_alone = plan.line or plan.system.switching
        self.group = 1 if is_alone else min(_COPIES, math.ceil(plan.size / _FEWEST_DECKS))
        self.smallest_share = self.largest_share = self.group

    @property
    def description(self) -> str:
        try:
            return self._prepare(self.plan.system).netlist().text
        except SpicegenError:  # The unvaried values need not make a circuit.
            return ""

    def warm_up(self) -> dict[str, str]:
        return {"ngspice": str(simulator_facts()["version"])}

    def _prepare(self, system: System) -> Prepared:
        with self.lock:  # The survey passes through a cache that the points share.
            return prepare(system, self.plan.step)

    @cached_property
    def _decks_pay(self) -> bool:
        """Whether a short trial takes mostly the longest step, which copies can share."""
        try:
            whole = self._prepare(self.plan.system)
            stop = min(self.plan.model.stop, 2000 * whole.step)
            trial = self._prepare(whole.system.configure(stop=stop))
            with replace(
                trial, transient=replace(whole.transient, stop=trial.transient.stop)
            ).simulating() as run:
                steps = len(run.read(0).time)
        except SpicegenError:
            return False
        samples = self.group * len(self.plan.model.states) * self.plan.model.stop / whole.step
        return steps < _EVEN_STEPS * stop / whole.step and samples < _DECK_SAMPLES

    def run(self, points: Indices, values: Array) -> Iterator[Piece]:
        rows = np.arange(len(points))
        for group in np.split(rows, np.flatnonzero(np.diff(points // self.group)) + 1):
            decks: dict[object, dict[int, Prepared]] = {}
            for point, row in zip(points[group].tolist(), values[group], strict=True):
                try:
                    copy = self._prepare(self.plan.system.configure(**self.plan.settings_at(row)))
                except SpicegenError as error:
                    yield Piece(failures={point: str(error)})
                    continue
                is_even = not (copy.transient.sharp or copy.transient.breakpoints or copy.lost_digits)
                shared = len(group) > 1 and is_even and self._decks_pay
                decks.setdefault(deck_key(copy) if shared else point, {})[point] = copy
            for deck in decks.values():
                yield joined(list(self._run_deck(deck)))

    def _run_deck(self, deck: dict[int, Prepared]) -> Iterator[Piece]:
        """A deck that fails is split in two, until the bad point stands alone."""
        if len(deck) == 1:
            yield self._run_alone(*next(iter(deck.items())))
            return
        try:
            runs = simulate_deck(list(deck.values()))
        except SimulatorMissingError:
            raise
        except SpicegenError:
            items = list(deck.items())
            yield from self._run_deck(dict(items[: len(items) // 2]))
            yield from self._run_deck(dict(items[len(items) // 2 :]))
            return
        for (point, copy), run in zip(deck.items(), runs, strict=True):
            try:
                passed = agreement_of(copy.system, run, copy.time_scale, drift=True).passed
            except SpicegenError:
                passed = False
            yield self._measured(point, copy, run) if passed else self._run_alone(point, copy)

    def _run_alone(self, point: int, prepared: Prepared) -> Piece:
        try:
            try:
                return self._measured(point, prepared, self._verified(prepared))
            except WorkerDiedError:  # It may have been killed from outside.
                return self._measured(point, prepared, self._verified(prepared))
        except SimulatorMissingError:
            raise
        except SpicegenError as error:
            return Piece(failures={point: str(error)})

    def _verified(self, prepared: Prepared) -> Trajectory:
        """Refines the step as a single run does. Where that would only warn, the point fails."""
        best = best_run(prepared, may_refine=self.plan.step is None)
        if not best.agreement.passed:
            raise SimulationError(best.agreement.warning_message)
        return best.result

    def _measured(self, point: int, prepared: Prepared, run: Trajectory) -> Piece:
        try:
            readings = read_waveform(self.plan, run, prepared.system.model, PROMINENCE)
        except SpicegenError as error:
            return Piece(failures={point: str(error)})
        return reduce_readings(self.plan, np.array([point]), readings)
