"""Compares a board's firing pattern with its model's, loosely enough for real parts."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from spicegen.analysis.firing import firing_pattern
from spicegen.analysis.recurrence import Cycles
from spicegen.core.errors import SimulationError
from spicegen.hardware.board import Board
from spicegen.hardware.drives import Waveform
from spicegen.ode.solve import solve
from spicegen.signals.trajectory import Trajectory

_ALIKE = 0.02  # Cycles that agree to this share repeat, even if they creep.
_LONGEST_PERIOD = 16
_RATE_SLACK, _SWING_SLACK = 0.2, 0.3
_CYCLES_FOR_CHAOS, _CYCLES_FOR_PERIOD = 65, 8
_MOST_EXTENSION = 8


@dataclass(frozen=True)
class Firing:
    """The pattern of the last two thirds of a run. `period` is in cycles, and 0 if it does not repeat."""

    name: str
    period: int
    cycles: int
    cycle_rate: float
    spikes: int
    swings: Mapping[str, float]

    def __str__(self) -> str:
        return self.name + (f", repeating every {self.period} cycles" if self.period > 1 else "")

    def difference_from(self, expected: "Firing") -> str:
        """Describe how the pattern differs from the expected one; empty if it is kept."""
        orders = {self.name, expected.name}
        other_order = self.period != expected.period or orders == {"chaotic", "quasi-periodic"}
        if other_order or bool(self.cycles) != bool(expected.cycles):
            return f"it is {self}, not {expected}"
        if expected.cycles and abs(self.cycle_rate / expected.cycle_rate - 1) > _RATE_SLACK:
            return f"it cycles {self.cycle_rate / expected.cycle_rate:.2f} times as fast"
        slack = 1 + _RATE_SLACK * expected.spikes if expected.period else 1 + 0.9 * expected.spikes
        if abs(self.spikes - expected.spikes) > slack and (expected.period or self.spikes < expected.spikes):
            return f"it has {self.spikes} spikes, not {expected.spikes}"
        for state, swing in expected.swings.items():
            if abs(self.swings[state] - swing) > _SWING_SLACK * max(swing, 0.1):
                return f"the swing of {state} differs by {abs(self.swings[state] - swing):.0%} of its range"
        return ""


def watched_signal(board: Board) -> str:
    model = board.system.model
    return model.spikes[0].signal if model.spikes else next(iter(board.probes), model.states[0])


def firing_of(board: Board, run: Trajectory) -> Firing:
    """Measure a run in the model's units. Swings are fractions of each probed state's reference range."""
    signal, since = watched_signal(board), float(run.time[-1]) / 3
    steady, name = run.between(since), firing_pattern(run, signal, transient=since).name
    swings = {}
    for state, probe in board.probes.items():
        whole = np.ptp(board.reference[state]) or 1 / abs(probe.volts_per_unit)
        swings[state] = float(np.ptp(steady[state]) / whole)
    cycles = Cycles(steady.time, steady[signal])
    if name == "rest" or np.ptp(steady[signal]) < 0.01 * np.ptp(run[signal]) or cycles.count < 2:
        name = "at rest" if max(swings.values(), default=0) < 0.01 else "not cycling"
        return Firing(name, 0, 0, 0.0, 0, swings)
    late = cycles.features[cycles.count // 3 :]
    lags = range(1, min(len(late) * 2 // 5, _LONGEST_PERIOD) + 1)
    period = next((lag for lag in lags if np.abs(late[lag:] - late[:-lag]).max() < _ALIKE), 0)
    if name != "bursting" and (period or name in ("undecided", "periodic")):
        name = "periodic" if period else "irregular"
    rate = 1 / float(cycles.lengths.mean())
    return Firing(name, period, cycles.count, rate, len(steady.spike_times), swings)


def expected_firing(board: Board) -> tuple[Firing, float]:
    """The model's pattern, and the shortest run that shows it. Chaos takes longer than the board's stop."""
    run, model = board.reference, board.system.model
    firing, stop = firing_of(board, run), model.stop
    if board.valid_until is not None or any(isinstance(each.drive, Waveform) for each in board.generators):
        return firing, stop
    if not firing.period and 0 < firing.cycles < _CYCLES_FOR_CHAOS:
        longer = stop * min(_MOST_EXTENSION, np.ceil(2 * _CYCLES_FOR_CHAOS / firing.cycles) / 2)
        with suppress(SimulationError):  # The model need not have a solution beyond its stop.
            run = board.as_built(solve(model.with_values(stop=longer), method="compiled", tolerance=1e-8))
            firing, stop = firing_of(board, run), longer
    while firing.period:
        shorter = firing_of(board, run.between(0, stop / 2))
        if shorter.period != firing.period or shorter.cycles < max(_CYCLES_FOR_PERIOD, 5 * firing.period):
            break
        firing, stop = shorter, stop / 2
    return firing, float(stop)
