"""Monte Carlo yield and sensitivity of a board over its parts' tolerances."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from spicegen.analysis.recurrence import Cycles
from spicegen.core import progress
from spicegen.core.errors import InputError, shorten
from spicegen.core.limits import Limit
from spicegen.core.machine import job_count
from spicegen.core.quantities import format_quantity, parse_named
from spicegen.hardware.board import Board
from spicegen.hardware.chips import NEGATIVE, POSITIVE, SUPPLY_TOLERANCE
from spicegen.hardware.simulation.bench import clipped_nets, run_build
from spicegen.hardware.simulation.firing import Firing, firing_of, watched_signal
from spicegen.hardware.simulation.spice import Build, Variable, typical_errors
from spicegen.signals.trajectory import Trajectory
from spicegen.simulator.diagnosis import AbortedError
from spicegen.simulator.pool import stop_workers

TRIALS = Limit("Monte Carlo trials", 1e5, "SPICEGEN_MAX_TRIALS")

_Result = TypeVar("_Result")
_STEP_FACTOR = 2.0
_LISTED = 8
_LOW_YIELD, _MOST_TRIMMED = 0.75, 12
_TURNS = 1, -1, 2, -2, 4, -4  # The settings at which a trim is tried, in tolerances.
_DIVERGED = 0.05  # Of a signal's range.
_MEANINGS = {"offset": "offset", "x": "X offset", "y": "Y offset", "w": "output offset", "error": "gain"}
_MEANINGS["base"] = "input current"


@dataclass(frozen=True)
class Trials:
    """The Monte Carlo's settings. Without a `count`, it runs as many trials as take some seconds."""

    count: int | None = None
    seed: int = 0
    jobs: int | None = None

    @staticmethod
    def choose(count: int | str | None, seed: int | str | None, jobs: int | None) -> "Trials":
        chosen = Trials(
            None if count is None else _whole_number("trials", count),
            0 if seed is None else _whole_number("seed", seed),
            job_count(jobs),
        )
        TRIALS.check(chosen.count or 0, "Ask for fewer")
        if chosen.count == 0 and seed is not None:
            raise InputError("seed is for the Monte Carlo, which 0 trials skip. Leave it out.")
        return chosen


def _whole_number(name: str, value: int | str) -> int:
    number = value if type(value) is int else parse_named(name, value, "")
    if number < 0 or number % 1:
        raise InputError(f"{name} is {shorten(value)}. Give a whole number, 0 or more.")
    return int(number)


@dataclass(frozen=True)
class Influence:
    """A sensitivity: with this part off by `by`, the first cycles move by `shift` of their range."""

    part: str
    role: str
    by: str
    shift: float
    share: float = 0.0
    """Its share of the variance that all parts together cause."""


@dataclass(frozen=True)
class Remedy:
    """A trim: with the resistor `part` adjustable by ±`span`, `restored` of `tried` failed boards work."""

    part: str
    span: float
    tried: int
    restored: int


@dataclass(frozen=True)
class MonteCarlo:
    trials: int
    seed: int
    kept: int
    losses: Mapping[str, int]
    """How the other boards failed, and how many did so."""
    influences: tuple[Influence, ...]
    remedy: Remedy | None = None
    """For a low yield, what a trim of the resistor that matters most would do."""

    @property
    def share(self) -> float:
        return self.kept / self.trials

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the share (Wilson, 1927)."""
        weight = 1.96**2 / self.trials
        middle = (self.share + weight / 2) / (1 + weight)
        half = np.sqrt(weight * self.share * (1 - self.share) + weight**2 / 4) / (1 + weight)
        return max(0.0, float(middle - half)), min(1.0, float(middle + half))


def spreads(board: Board) -> dict[Variable, float]:
    """Return each value's tolerance (uniform) and each chip's typical error (a standard deviation)."""
    sizes: dict[Variable, float] = {(net, "value"): SUPPLY_TOLERANCE for net in (POSITIVE, NEGATIVE)}
    for part in board.parts:
        if part.in_signal_path:
            sizes |= {(part.name, key): size for key, size in typical_errors(board, part).items()}
            sizes |= {(part.name, "value"): part.tolerance} if part.tolerance else {}
    return sizes


def drawn_errors(sizes: Mapping[Variable, float], random: np.random.Generator) -> dict[Variable, float]:
    """Draw one board's errors from their `spreads`."""
    return {
        variable: size * (random.uniform(-1, 1) if variable[1] == "value" else random.standard_normal())
        for variable, size in sizes.items()
    }


def monte_carlo(
    board: Board, expected: Firing, stop: float, trials: int, seed: int, jobs: int | None
) -> MonteCarlo:
    sizes = spreads(board)

    def trial(index: int, trimmed: str = "", by: float = 0.0) -> str:
        errors = drawn_errors(sizes, np.random.default_rng([seed, index]))
        if trimmed:
            errors[trimmed, "value"] += by
        volts = _run(board, errors, stop)
        if volts is None or clipped_nets(board, volts):
            return "a node clips"
        found = firing_of(board, board.to_model(volts))
        if not found.difference_from(expected):
            return ""
        return "another rate or size" if str(found) == str(expected) else str(found)

    outcomes = _map_in_threads("Monte Carlo", trial, range(trials), jobs)
    failed, influences = [k for k, outcome in enumerate(outcomes) if outcome], _influences(board, sizes, jobs)
    resistors = {part.name: part for part in board.parts if part.kind == "R"}
    resistor = next((resistors[each.part] for each in influences if each.part in resistors), None)
    remedy = None
    if resistor and len(failed) > (1 - _LOW_YIELD) * trials:

        def can_be_trimmed(index: int) -> bool:
            return any(not trial(index, resistor.name, turn * resistor.tolerance) for turn in _TURNS)

        restored = _map_in_threads("Trimming", can_be_trimmed, failed[:_MOST_TRIMMED], jobs)
        remedy = Remedy(resistor.name, max(_TURNS) * resistor.tolerance, len(restored), sum(restored))
    losses = dict(Counter(filter(None, outcomes)).most_common())
    return MonteCarlo(trials, seed, trials - len(failed), losses, influences[:_LISTED], remedy)


def _influences(board: Board, sizes: Mapping[Variable, float], jobs: int | None) -> tuple[Influence, ...]:
    """Vary one part at a time, over so few cycles that chaotic runs have not yet diverged."""
    reference, variables = board.reference, list(sizes)
    starts = Cycles(reference.time, reference[watched_signal(board)]).starts
    stop = float(starts[2]) if len(starts) > 2 else board.system.model.stop
    times, centred = np.linspace(0, stop, 400), dict.fromkeys(sizes, 0.0)
    ranges = {net: np.ptp(volts) or 1.0 for net, volts in board.reference_volts().items()}

    def traces(errors: Mapping[Variable, float]) -> np.ndarray:
        if (volts := _run(board, errors, stop)) is None:
            return np.full((len(ranges), len(times)), np.nan)
        seconds = times * board.seconds_per_unit
        return np.array([np.interp(seconds, volts.time, volts[net]) / span for net, span in ranges.items()])

    changed = [centred, *(centred | {variable: sizes[variable]} for variable in variables)]
    base, *others = _map_in_threads("Sensitivities", traces, changed, jobs)
    deviations = np.nan_to_num(np.abs(np.array(others) - base), nan=1.0)
    # Once most runs have diverged from the first, every part looks alike.
    diverged = np.flatnonzero(np.median(deviations.max(axis=1), axis=0) > _DIVERGED)
    end = max(int(diverged[0]), len(times) // 10) if len(diverged) else len(times)
    shifts = np.sqrt(np.mean(deviations[:, :, :end] ** 2, axis=2)).max(axis=1).tolist()
    roles = {part.name: part.role for part in board.parts}
    names = {POSITIVE: "+ supply", NEGATIVE: "− supply"}
    # A uniform spread has a third of the variance of its limit.
    variances = {
        v: shift**2 / (3 if v[1] == "value" else 1) for v, shift in zip(variables, shifts, strict=True)
    }
    influences, total = [], sum(variances.values()) or 1.0
    for shift, (name, what) in sorted(zip(shifts, variables, strict=True), reverse=True):
        size = sizes[name, what]
        by = f"{100 * size:g}%" if what in ("value", "error", "base") else format_quantity(size, "V")
        label = names.get(name) or f"{name} {_MEANINGS.get(what, '')}".strip()
        role = roles.get(name, "sets the constants")
        influences.append(Influence(label, role, by, shift, variances[name, what] / total))
    return tuple(influences)


def _run(board: Board, errors: Mapping[Variable, float], stop: float) -> Trajectory | None:
    """Simulate one trial; None if the board diverges."""
    try:
        return run_build(board, Build(errors=errors, linear=True), stop=stop, step=_STEP_FACTOR * board.step)
    except AbortedError:
        return None


def _map_in_threads(
    label: str, work: Callable[..., _Result], items: Sequence[object], jobs: int | None
) -> list[_Result]:
    results, pool = [], ThreadPoolExecutor(job_count(jobs))
    try:
        with progress.task(label) as advance:
            for result in pool.map(work, items):
                results.append(result)
                advance(len(results) / len(items))
    except KeyboardInterrupt:
        stop_workers()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    return results
