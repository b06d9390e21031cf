"""The solution of a model over its whole run, by any method."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from spicegen.core import progress
from spicegen.core.errors import InputError, LimitError, SimulationError, unknown_name
from spicegen.core.quantities import parse_positive
from spicegen.core.types import Array
from spicegen.ode.compiled.single import compiled_blocks
from spicegen.ode.failures import PileUpError
from spicegen.ode.model import Model
from spicegen.ode.reference.rk4 import runge_kutta
from spicegen.ode.scales import Pass, solve_to_scale
from spicegen.ode.sliding import LAYER
from spicegen.signals.pieces import EVERYTHING, Selection
from spicegen.signals.trajectory import Trajectory

T = TypeVar("T")

METHODS = ("compiled", "lsoda", "dop853", "rk45", "radau", "bdf", "rk4")
TOLERANCE = 1e-12
GRID = 10_000
"""This many even samples are added to the solver's own."""
_EXPLICIT = ("dop853", "rk45")


def solve(
    model: Model,
    *,
    method: str = "lsoda",
    step: float | str | None = None,
    tolerance: float = TOLERANCE,
    selection: Selection = EVERYTHING,
    watch: Callable[[Pass, Iterator[Trajectory]], Iterable[Trajectory]] = lambda done, pieces: pieces,
) -> Trajectory:
    """Integrate from 0 to the model's stop time.

    `tolerance` is the relative error of a step. "rk4" takes a fixed `step` instead, 0.01 unless given, and
    says so when that is too long. `watch` sees every piece before `selection` thins it.
    """

    def gathered(done: Pass, pieces: Iterator[Trajectory]) -> Trajectory:
        run = selection.apply(watch(done, pieces), *model.spikes)
        return run if done.spike_times is None else replace(run, spike_times=done.spike_times)

    spacing = model.stop / GRID
    if interval := selection.interval:
        spacing = interval / math.ceil(interval / spacing)
    return solve_in_pieces(model, gathered, method=method, step=step, tolerance=tolerance, spacing=spacing)


def solve_in_pieces(
    model: Model,
    consume: Callable[[Pass, Iterator[Trajectory]], T],
    *,
    method: str = "compiled",
    step: float | str | None = None,
    tolerance: float = TOLERANCE,
    spacing: float = math.inf,
    layer: float = LAYER,
) -> T:
    """Hand the run's pieces to `consume`, once for each pass, and return what it made of the last.

    Each multiple of `spacing` is a sample. Where the compiled solver gives up, LSODA is tried.
    """
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if step is not None and method != "rk4":
        raise InputError(f"{method} chooses its own steps. Leave the step out, or use the method rk4.")
    if not 1e-13 <= tolerance < 1:
        raise InputError(f"the tolerance is {tolerance:g}. Give a value from 1e-13 up to 1.")

    length = 0.01 if step is None else parse_positive("step", model.value_of("step", None, step))

    def by(method: str) -> Callable[[Pass], T]:
        return lambda done: consume(done, pieces_of(done, method, tolerance, spacing, length, advance))

    with np.errstate(all="ignore"), progress.task(f"Solving {model.name}") as advance:
        try:
            return solve_to_scale(model, by(method), layer)
        except SimulationError as error:
            if method != "compiled" or model.delays or isinstance(error, PileUpError):
                raise
            try:
                return solve_to_scale(model, by("lsoda"), layer)
            except LimitError:
                raise error from None


def pieces_of(
    done: Pass,
    method: str,
    tolerance: float,
    spacing: float = math.inf,
    step: float = 0.0,
    advance: progress.Advance = lambda share: None,
) -> Iterator[Trajectory]:
    """Make one pass. Each piece begins with the last sample of the one before.

    With a delay there is one piece, and `done.model` gets it as its past.
    """
    model = done.model
    method = "lsoda" if model.is_smoothed and method in _EXPLICIT else method  # Sliding is stiff.
    info = {"engine": "ode", "method": method} | (
        {"step": step} if method == "rk4" else {"tolerance": tolerance}
    )
    if method == "rk4":
        blocks = runge_kutta(model, step, done.scales.tolist(), advance)
    elif method == "compiled":
        grid = spacing * np.arange(1, math.ceil(model.stop / spacing - 1e-9), dtype=np.float64)
        blocks = compiled_blocks(done, tolerance, grid, advance)
    else:
        from spicegen.ode.reference.adaptive import scipy_blocks  # SciPy is slow to import.

        blocks = scipy_blocks(done, method, tolerance, spacing, advance)

    def piece(block: Array) -> Trajectory:
        time, *rows = block[np.append(np.diff(block[:, 0]) > 0, True)].T.copy()
        states = list(map(np.clip, rows, *model.bound_values()))
        done.model = model.with_past(time, states)
        return done.model.trajectory(time, states, info)

    return iter([piece(np.concatenate(list(blocks)))]) if model.delays else map(piece, blocks)
