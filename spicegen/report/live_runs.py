"""What the sliders show at one point: a run's plot and its firing pattern, within a given time."""

import copy
import threading
import time
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from spicegen.analysis.firing import judge
from spicegen.analysis.pattern import FiringPattern
from spicegen.core import progress
from spicegen.core.errors import LimitError
from spicegen.ode.compiled import solve_compiled
from spicegen.ode.model import Model
from spicegen.plotting.live import live_svg
from spicegen.signals.trajectory import Trajectory

_TOLERANCE = 1e-9
_LONGER = 4
_EXPONENT_COST = 6  # In runs.
_MAX_STATES_FOR_EXPONENT = 12


class OutOfTimeError(LimitError):
    """A run took too long, or is no longer wanted."""


@dataclass(frozen=True)
class View:
    svg: str
    pattern: FiringPattern
    stop: float
    seconds: float
    """The processor time of the run and its plot."""


class LiveRuns:
    """Solves one model at many values, and plots `signals`."""

    def __init__(self, model: Model, signals: tuple[str, str | None]) -> None:
        self.signals = signals
        # Every output is watched by the solver and asks for samples of its own, so only those shown stay.
        shown = {*signals, *(rule.signal for rule in model.spikes)}
        self._model = copy.copy(model)
        self._model.cache = model.cache.setdefault(("live", *sorted(filter(None, shown))), {})
        self._model.outputs = {name: f for name, f in model.outputs.items() if name in shown}
        self._model.energies = {name: f for name, f in model.energies.items() if name in shown}
        # The tangent equations of a large or a switching model take many seconds to compile.
        self._has_exponent = len(model.states) <= _MAX_STATES_FOR_EXPONENT and not (
            model.bounds or model.delays
        )

    def prepare(self) -> None:
        """Compile and import now what a later move would wait for."""
        import scipy.spatial  # noqa: F401

        brief = self._model.with_values(stop=self._model.stop / 100)
        self._judged(solve_compiled(brief, tolerance=_TOLERANCE), brief, self._has_exponent)

    def view(
        self,
        values: Model,
        stop: float,
        patience: float,
        limit: float,
        unwanted: threading.Event | None = None,
    ) -> View:
        """Solve at the parameters of `values`. Both times are in seconds of this thread's work.

        An undecided pattern is sought further while `patience` lasts. The run is given up after `limit`.
        """
        begun, model = time.thread_time(), self._model.with_values(values.parameters, stop=stop)
        with progress.listening(_giving_up(limit, unwanted)):
            run = solve_compiled(model, tolerance=_TOLERANCE)
        cost = time.thread_time() - begun
        svg = live_svg(run, *self.signals)
        seconds, pattern = time.thread_time() - begun, self._judged(run, model, False)

        def affords(runs: float) -> bool:
            return pattern.order == "undecided" and time.thread_time() - begun + runs * cost < patience

        try:
            with progress.listening(_giving_up(patience, unwanted)):
                while True:
                    if self._has_exponent and affords(_EXPONENT_COST):
                        pattern = self._judged(run, model, True)
                    if not affords(2 * _LONGER):
                        break
                    model, cost = model.with_values(stop=_LONGER * model.stop), _LONGER * max(cost, 1e-3)
                    run = solve_compiled(model, tolerance=_TOLERANCE)
                    pattern = self._judged(run, model, False)
        except OutOfTimeError:
            pass
        return View(svg, pattern, stop, seconds)

    def _judged(self, run: Trajectory, model: Model, with_exponent: bool) -> FiringPattern:
        """A run that lacks some states gets no exponent."""
        return judge(run if with_exponent else run.select(self.signals[0]), model, self.signals[0])


def _giving_up(limit: float, unwanted: threading.Event | None) -> progress.Listener:
    times: list[float] = []

    def advance(share: float) -> None:
        times[1:] = [time.thread_time()]  # The first report starts the clock, so compiling does not count.
        if times[-1] - times[0] > limit or (unwanted and unwanted.is_set()):
            raise OutOfTimeError(f"this run takes more than {limit:g} s. Lower the stop time.")

    def listener(label: str) -> Any:
        return nullcontext(advance)

    return listener
