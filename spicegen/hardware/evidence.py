"""What ngspice says of a board: with ideal parts, with real ones, and over their tolerances."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spicegen.core.errors import InputError, LimitError, warn
from spicegen.core.limits import Limit
from spicegen.core.machine import job_count
from spicegen.core.trajectory import Trajectory
from spicegen.crosscheck.check import check_trajectory
from spicegen.crosscheck.result import CheckResult
from spicegen.hardware.board import Board
from spicegen.hardware.simulation.bench import clipped_nets, peak_volts, run_build
from spicegen.hardware.simulation.firing import Firing, expected_firing, firing_of
from spicegen.hardware.simulation.spice import Build
from spicegen.hardware.simulation.tolerances import MonteCarlo, monte_carlo
from spicegen.netlist.vendor import VendorPart

TRIALS = Limit("Monte Carlo trials", 1e5, "SPICEGEN_MAX_TRIALS")
_DEFAULT_TRIALS = 10, 100
_WORK = 4e6  # Time steps times chips, for the default number of trials: about 20 s of one core.


@dataclass(frozen=True, repr=False)
class BoardEvidence:
    """True if the ideal board passes the check, and no node of the real one clips."""

    board: Board
    ideal: CheckResult
    real: CheckResult
    volts: Trajectory
    """The real board's nets."""
    peak_volts: float
    clipped: tuple[str, ...]
    expected: Firing
    found: Firing
    tolerances: MonteCarlo | None = None
    vendors: Mapping[str, VendorPart] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return self.ideal.passed and not self.clipped

    @property
    def keeps_pattern(self) -> bool:
        return not self.found.difference_from(self.expected)

    @property
    def typical_error(self) -> float:
        """The real board's median error. The worst can be large wherever the model is sensitive."""
        errors = self.real.errors
        if errors is None or not len(errors.time):
            return self.real.error
        return float(np.median(np.max(list(errors.signals.values()), axis=0)))

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<BoardEvidence for {self.board.system.label}: {'passed' if self.passed else 'failed'}>"

    @property
    def findings(self) -> list[tuple[str, bool, str]]:
        """What was tried, whether it went well, and what came of it."""
        measure = "of range" if self.ideal.method == "waveform" else "of a spike interval"
        ideal = f"error {self.ideal.error:.2g} {measure}, tolerance {self.ideal.tolerance:g}"
        if not self.ideal.passed:
            ideal += f"; first past it in {self.ideal.state} at time {self.ideal.time:.4g}"
        real = f"error {self.real.error:.2g} {measure} at worst, {self.typical_error:.2g} typically"
        change = self.found.difference_from(self.expected)
        pattern = f"the pattern is lost: {change}" if change else f"it keeps the pattern ({self.found})"
        clipping = f"{', '.join(self.clipped)} would clip" if self.clipped else "nothing clips"
        rows = [
            ("Ideal parts", self.ideal.passed, ideal),
            ("Real parts", not change, f"{real}; {pattern}"),
            ("Swing", not self.clipped, f"the highest node reaches {self.peak_volts:.1f} V; {clipping}"),
        ]
        if spread := self.tolerances:
            low, high = spread.interval
            kept = f"{spread.kept} of {spread.trials} boards keep the pattern"
            kept += f" (95% interval {low:.0%} to {high:.0%})"
            matter = ", ".join(influence.part for influence in spread.influences[:3])
            rows.append(("Tolerances", spread.share >= 0.5, f"{kept}; {matter} matter most"))
        return rows

    def __str__(self) -> str:
        board = self.board
        head = f"{'PASS' if self else 'FAIL'} board for {board.system.label}"
        lines = [f"{head}: {board.opamps} op-amps, {board.multipliers} multipliers"]
        return "\n  ".join([*lines, *(f"{what}: {text}." for what, _, text in self.findings), *board.notes])

    def as_dict(self) -> dict[str, Any]:
        """As JSON values, without the waveforms."""
        board, spread = self.board, self.tolerances
        return {
            "system": board.system.name,
            "preset": board.system.preset,
            "passed": self.passed,
            "opamps": board.opamps,
            "multipliers": board.multipliers,
            "peak_volts": self.peak_volts,
            "error_ideal": self.ideal.error,
            "error_real": self.real.error,
            "error_real_typical": self.typical_error,
            "tolerance": self.ideal.tolerance,
            "method": self.ideal.method,
            "clipped": list(self.clipped),
            "pattern": str(self.expected),
            "pattern_real": str(self.found),
            "keeps_pattern": self.keeps_pattern,
            "seconds_per_unit": board.seconds_per_unit,
            "valid_seconds": board.valid_until and board.system.model.stop * board.seconds_per_unit,
            "monte_carlo": spread and {
                "trials": spread.trials,
                "seed": spread.seed,
                "share": spread.share,
                "losses": dict(spread.losses),
                "parts": [vars(influence) for influence in spread.influences],
            },
            "notes": list(board.notes),
        }  # fmt: skip


def check_trial_settings(trials: int | None, seed: int, jobs: int | None) -> None:
    for name, value in (("trials", 0 if trials is None else trials), ("seed", seed)):
        if not isinstance(value, int | np.integer) or value < 0:
            raise InputError(f"{name} is {value}. Give a whole number, 0 or more.")
    TRIALS.check(trials or 0, "Ask for fewer")
    job_count(jobs)


def gather_evidence(
    board: Board,
    *,
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    vendors: Mapping[str, VendorPart] | None = None,
) -> BoardEvidence:
    """`trials` boards are drawn at random; left out, as many as take some seconds."""
    model, ideal = board.system.model, check_ideal(board)
    expected, stop = expected_firing(board)
    volts = run_build(board, Build(vendors=vendors or {}), stop=max(stop, model.stop))
    run = board.to_model(volts)
    found = firing_of(board, run.between(0, stop))
    if change := found.difference_from(expected):
        warn(
            f"with real parts the board loses the model's pattern: {change}. The values may lie near a "
            "change of pattern. Trim the parts that matter most, or try a precision op-amp such as the "
            "LT1058."
        )
    if trials is None:
        steps = len(run.between(0, stop).time)
        trials = 10 * int(
            np.clip(_WORK / (steps * (board.opamps / 2 + board.multipliers + 3)), *_DEFAULT_TRIALS) / 10
        )
    return BoardEvidence(
        board,
        ideal,
        check_trajectory(board.system, run.between(0, model.stop * (1 + 1e-9))),
        volts,
        max(peak_volts(board, volts).values()),
        tuple(clipped_nets(board, volts)),
        expected,
        found,
        monte_carlo(board, expected, stop, trials, seed, jobs) if trials else None,
        vendors or {},
    )


def check_ideal(board: Board) -> CheckResult:
    """With ideal chips and exact values. The step is refined while that helps."""

    def checked(step: float) -> CheckResult:
        return check_trajectory(board.system, board.to_model(run_build(board, Build(ideal=True), step=step)))

    step = board.step / 2
    result = checked(step)
    for _ in range(3):
        if result.passed:
            break
        step /= float(np.clip(np.sqrt(2 * result.error / result.tolerance), 2, 4))
        try:
            previous, result = result, checked(step)
        except LimitError:
            break
        if result.error > 0.7 * previous.error:
            break
    return result
