"""What ngspice says of a board: with ideal parts, with real ones, and over their tolerances."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from spicegen.core.display import Displayable
from spicegen.core.errors import InputError, shorten, warn
from spicegen.core.quantities import format_quantity
from spicegen.hardware.board import Board
from spicegen.hardware.probes import Probe
from spicegen.hardware.rounding import standard_values, trimmer_of_at_least
from spicegen.hardware.simulation.bench import clipped_nets, peak_volts, run_build
from spicegen.hardware.simulation.firing import Firing, expected_firing, firing_of
from spicegen.hardware.simulation.reset_check import reset_agreement
from spicegen.hardware.simulation.spice import Build
from spicegen.hardware.simulation.tolerances import MonteCarlo, Remedy, Trials, monte_carlo
from spicegen.hardware.stability import LEAST_MARGIN, Margin, phase_margins
from spicegen.netlist.read.vendor import VendorPart
from spicegen.signals.trajectory import Trajectory
from spicegen.verification.agreement import Agreement
from spicegen.verification.refinement import refine
from spicegen.verification.result import CheckResult, result_of
from spicegen.verification.verifier import trajectory_agreement

_DEFAULT_TRIALS = 10, 100
_WORK = 4e6  # Time steps times chips, for the default number of trials: about 20 s of one core.


@dataclass(frozen=True, repr=False)
class BoardEvidence(Displayable):
    """True if the ideal board passes the check, and the real one is stable and does not clip.

    `str()` gives the findings. docs/hardware.md lists the members that are public.
    """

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
    margins: tuple[Margin, ...] = ()
    """The phase margin of each op-amp's loop, the smallest first."""

    @property
    def passed(self) -> bool:
        return self.ideal.passed and not self.clipped and not self._unstable

    @property
    def _unstable(self) -> list[Margin]:
        return [margin for margin in self.margins if margin.degrees < LEAST_MARGIN]

    @property
    def opamps(self) -> int:
        return self.board.opamps

    @property
    def multipliers(self) -> int:
        return self.board.multipliers

    @property
    def seconds_per_unit(self) -> float:
        return self.board.seconds_per_unit

    @property
    def probes(self) -> Mapping[str, Probe]:
        return self.board.probes

    @property
    def error_ideal(self) -> float:
        return self.ideal.error

    @property
    def error_real(self) -> float:
        return self.real.error

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.vendors:
            return self.board.notes
        chips = " and ".join(self.board.hardware.package(kind).name for kind in self.vendors)
        whose = f"The real parts use the vendor's model of the {chips}. The rest uses only ours."
        return *self.board.notes, whose

    @property
    def keeps_pattern(self) -> bool:
        return not self.found.difference_from(self.expected)

    @property
    def error_real_typical(self) -> float:
        """The real board's median error. The worst can be large wherever the model is sensitive."""
        errors = self.real.errors
        if errors is None or not len(errors.time):
            return self.real.error
        return float(np.median(np.max(list(errors.signals.values()), axis=0)))

    @property
    def verdict(self) -> str:
        word = "PASS" if self.passed else "FAIL"
        return f"{word} board for {shorten(self.board.system.label)}: {self.board.chip_count}"

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<BoardEvidence: {self.verdict}>"

    @property
    def findings(self) -> list[tuple[str, bool, str]]:
        """What was tried, whether it went well, and what came of it."""
        measure = "of range" if self.ideal.method == "waveform" else "of a spike interval"
        ideal = f"error {self.ideal.error:.2g} {measure}, tolerance {self.ideal.tolerance:g}"
        if not self.ideal.passed:
            ideal += f"; first past it in {self.ideal.state} at time {self.ideal.time:.4g}"
        real = f"error {self.real.error:.2g} {measure} at worst, {self.error_real_typical:.2g} typically"
        change = self.found.difference_from(self.expected)
        pattern = f"the pattern is lost: {change}" if change else f"it keeps the pattern ({self.found})"
        clipping = f"{', '.join(self.clipped)} would clip" if self.clipped else "nothing clips"
        rows = [
            ("Ideal parts", self.ideal.passed, ideal),
            ("Real parts", not change, f"{real}; {pattern}"),
            ("Swing", not self.clipped, f"the highest node reaches {self.peak_volts:.1f} V; {clipping}"),
        ]
        if self.margins:
            worst = self.margins[0]
            least = f"the least phase margin is {worst.degrees:.0f}°, at {worst.opamp} ({worst.role})"
            if names := ", ".join(margin.opamp for margin in self._unstable):
                least += f"; under {LEAST_MARGIN:g}°, {names} may ring or oscillate"
            rows.append(("Stability", not names, least))
        if spread := self.tolerances:
            low, high = spread.interval
            kept = f"{spread.kept} of {spread.trials} boards keep the pattern"
            kept += f" (95% interval {low:.0%} to {high:.0%})"
            matter = ", ".join(influence.part for influence in spread.influences[:3])
            rows.append(("Tolerances", spread.share >= 0.5, f"{kept}; {matter} matter most"))
            if remedy := spread.remedy:
                rows.append(
                    ("Trim", 2 * remedy.restored >= remedy.tried, _advice(self.board, spread, remedy))
                )
        return rows

    def __str__(self) -> str:
        findings = (f"{what}: {text}." for what, _, text in self.findings)
        return "\n  ".join([self.verdict, *findings, *self.notes])

    def as_dict(self) -> dict[str, Any]:
        """Convert the findings to JSON values.

        Returns
        -------
        dict
            What ``--json`` prints. It has no waveforms.
        """
        board, spread = self.board, self.tolerances
        return {
            "system": board.system.name,
            "preset": board.system.preset,
            "passed": self.passed,
            "opamps": self.opamps,
            "multipliers": self.multipliers,
            "peak_volts": self.peak_volts,
            "error_ideal": self.error_ideal,
            "error_real": self.error_real,
            "error_real_typical": self.error_real_typical,
            "tolerance": self.ideal.tolerance,
            "method": self.ideal.method,
            "clipped": list(self.clipped),
            "phase_margins": {margin.opamp: margin.degrees for margin in self.margins},
            "pattern": str(self.expected),
            "pattern_real": str(self.found),
            "keeps_pattern": self.keeps_pattern,
            "seconds_per_unit": self.seconds_per_unit,
            "probes": {state: asdict(probe) for state, probe in self.probes.items()},
            "valid_seconds": board.valid_until and board.system.model.stop * board.seconds_per_unit,
            "monte_carlo": spread and {
                "trials": spread.trials,
                "seed": spread.seed,
                "share": spread.share,
                "losses": dict(spread.losses),
                "parts": [asdict(influence) for influence in spread.influences],
                "trim": spread.remedy and asdict(spread.remedy),
            },
            "notes": list(self.notes),
        }  # fmt: skip


def gather_evidence(
    board: Board, trials: Trials, vendors: Mapping[str, VendorPart] | None = None
) -> BoardEvidence:
    vendors = vendors or {}
    for kind in vendors.keys() - {part.kind for part in board.parts}:
        raise InputError(f"this board has no {kind}, so its model would have no effect. Leave the model out.")
    model, ideal = board.system.model, check_ideal(board)
    expected, stop = expected_firing(board)
    volts = run_build(board, Build(vendors=vendors), stop=max(stop, model.stop))
    run = board.to_model(volts)
    found = firing_of(board, run.between(0, stop))
    if change := found.difference_from(expected):
        warn(
            f"with real parts the board loses the model's pattern: {change}. The values may lie near a "
            "change of pattern. Trim the parts that matter most, or try a precision op-amp such as the "
            "LT1058."
        )
    within = run.between(0, model.stop * (1 + 1e-9))
    count = _default_trials(board, len(run.between(0, stop).time)) if trials.count is None else trials.count
    return BoardEvidence(
        board,
        ideal,
        result_of(board.system, within, _agreement(board, within)),
        volts,
        max(peak_volts(board, volts).values()),
        tuple(clipped_nets(board, volts)),
        expected,
        found,
        monte_carlo(board, expected, stop, count, trials.seed, trials.jobs) if count else None,
        vendors,
        phase_margins(board.parts, board.hardware.opamp),
    )


def _advice(board: Board, spread: MonteCarlo, remedy: Remedy) -> str:
    """Say which parts decide a low yield, and how to trim the board if that helps."""
    deciding = sorted(spread.influences, key=lambda each: -each.share)[:3]
    shares = ", ".join(f"{each.part} ({each.role}, {each.share:.0%} of the variance)" for each in deciding)
    result = f"trimming {remedy.part} by up to {remedy.span:.0%} restores {remedy.restored} of {remedy.tried}"
    text = f"the boards differ most by {shares}; {result} failed boards"
    if 2 * remedy.restored < remedy.tried:
        return f"{text}, so use closer parts or a precision op-amp, or move from the edge of the pattern"
    ohms = next(part.value for part in board.parts if part.name == remedy.part)
    fixed = standard_values(board.hardware.series, ohms / 2, ohms * (1 - remedy.span))[-1]
    trimmer = trimmer_of_at_least(ohms * (1 + remedy.span) - fixed)
    parts = f"{format_quantity(fixed, 'Ω')} in series with a {format_quantity(trimmer, 'Ω')} trimmer"
    return f"{text}. Fit it as {parts}, and turn until the pattern appears"


def _default_trials(board: Board, steps: int) -> int:
    chips = board.opamps / 2 + board.multipliers + 3
    return 10 * int(np.clip(_WORK / (steps * chips), *_DEFAULT_TRIALS) / 10)


def _agreement(board: Board, run: Trajectory) -> Agreement:
    return reset_agreement(board, run) if board.resets else trajectory_agreement(board.system, run)


def check_ideal(board: Board) -> CheckResult:
    """Check the board with ideal chips and exact values. The step is refined while that helps."""

    def attempt(factor: float) -> tuple[Trajectory, Agreement]:
        run = board.to_model(run_build(board, Build(ideal=True), step=board.step / 2 / factor))
        return run, _agreement(board, run)

    best = refine(attempt)
    return result_of(board.system, best.result, best.agreement)
