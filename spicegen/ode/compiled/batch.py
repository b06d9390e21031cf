"""Many points of one model through the compiled kernels: the Python side of the driver."""

import ctypes
import importlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from spicegen.core.limits import TIME_STEPS
from spicegen.core.types import Array
from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled import native, rings
from spicegen.ode.compiled.outcome import Outcome
from spicegen.ode.compiled.request import Controls, Request
from spicegen.ode.model import Model

_KERNELS = ("prepare", "settle", "attempt", "interpolate", "bound", "rates", "orthonormalise")
_SHARED = {"drive": "driver", "watch": "watching", "weigh": "patterns", "remember": "past"}
_RECORDS = 1 << 15
_WORK_PER_CALL = 500_000  # Components times rounds: some hundredths of a second.
_FLOOR = 0.1  # Below this share of its scale, a state's error is controlled absolutely.
_DRIFT = 0.01  # A phase is no less important for having grown large.
_TANGENT_TOLERANCE = 1e-6
_SAMPLED_ORDER = 11  # One order serves single runs at every tolerance, so that they compile once.


def kernels_for(model: Model, request: Request, order: int | None) -> native.Library:
    """Compile or load the kernels with that order of Taylor series, or for None the implicit one."""

    def build() -> tuple[str, dict[str, Any]]:
        from spicegen.ode.compiled.generation import generate, generate_implicit

        return generate_implicit(model, request) if order is None else generate(model, request, order)

    key = "kernels", model.zero_parameters, request, order, model.delays
    if key not in model.cache:
        events = [model.jumps, [(reset.guard, reset.states) for reset in model.resets]]
        past = [model.delays, dict(model.history)]
        formulas = sympy.srepr(
            [model.rates, model.bounds, events, past, [*vars(request).values()]], order="none"
        )
        description = repr((model.states, tuple(model.parameters), order)) + formulas
        model.cache[key] = native.load(description, build, ["implicit"] if order is None else _KERNELS)
    return model.cache[key]


def _shared(name: str) -> int:
    """The address of a routine that serves every model. Each is compiled when it is first needed."""

    def build() -> tuple[str, dict[str, Any]]:
        from spicegen.ode.compiled.scalar import as_ir

        return as_ir(getattr(importlib.import_module(f"{__package__}.{_SHARED[name]}"), name))

    return native.load(name, build, [name]).addresses[name]


def _aligned(size: int) -> Array:
    spare = np.zeros(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size]


class Batch:
    """`parameters`, `starts` and `scales` hold one row for each point.

    `spans` has the times at which each begins and ends; the whole run unless given.
    """

    def __init__(
        self,
        model: Model,
        request: Request,
        controls: Controls,
        parameters: Array,
        starts: Array,
        scales: Array,
        most_attempts: Array | float = np.inf,
        spans: Array | None = None,
    ) -> None:
        self.model, self.request, self.controls = model, request, controls
        if request.vectors:
            model.require_no_delays("a Lyapunov exponent")
        self.kernels = kernels_for(model, request, _SAMPLED_ORDER if request.sampled else controls.order)
        facts, states = self.kernels.facts, len(model.states)
        components = facts["components"]
        self.job = np.zeros((), at.JOB)
        self.arrays: dict[str, NDArray[Any]] = {}
        milestones = np.array(controls.milestones or [model.stop], float)
        width = at.RESULT_STATES + 3 * states + (len(request.integrands) + request.vectors) * len(milestones)
        lanes = np.zeros(at.LANES, at.LANE)
        lanes["point"] = -1
        self._attach(
            work=self._work(),
            lanes=lanes,
            inputs=self._inputs(parameters, starts, scales, spans),
            results=np.zeros((len(starts), width + at.EVIDENCE)),
            milestones=milestones,
            events=np.empty((_RECORDS + at.LANES * at.MOST_RECORDS_PER_STEP, at.EVENT_WIDTH)),
            most_attempts=np.minimum(np.full(len(starts), TIME_STEPS.value), most_attempts),
            is_floor=np.array(facts["floors"], float),
        )
        signals = dict(zip(request.signals, facts["signal_components"], strict=True))
        is_always_watched = bool(
            facts["floors"] or request.spike_signal is not None or request.counts_resets or model.delays
        )
        self._set(
            **self.kernels.addresses,
            states=states,
            vectors=request.vectors,
            integrals=len(request.integrands),
            guards=len(facts["floors"]),
            components=components,
            parameters=len(model.parameters),
            first_signal=facts["first_signal"],
            brackets=facts["has_jumps"],
            peak_signal=signals.get(request.peak_signal, -1),
            spike_signal=signals.get(request.spike_signal, -1),
            points=len(starts),
            result_width=width + at.EVIDENCE,
            reports_peaks=controls.reports_peaks,
            milestone_count=len(milestones),
            rounds=max(1, _WORK_PER_CALL // (components + 4)),
            retakes=not facts["order"],  # A Taylor series has no stages.
            event_room=_RECORDS,
            transient=controls.transient,
            watch_from=0 if is_always_watched else controls.transient,
            counts_resets=request.counts_resets,
            threshold=controls.threshold,
            rearm=controls.rearm,
            prominence=controls.prominence,
            implicit_cost=2.0,
            watch=_shared("watch") if signals or is_always_watched else 0,
        )
        if model.delays:
            arrays, numbers = rings.first_rings(model)
            self._attach(**arrays)
            self._set(**numbers, first_delay=facts["first_delay"], remember=_shared("remember"))
        if controls.pattern_levels:
            self._keep_peaks(*controls.pattern_levels)
        if not facts["can_hide_pulses"]:
            self._set(bound=0)
        self._drive = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(_shared("drive"))

    def _set(self, **fields: float) -> None:
        for name, value in fields.items():
            self.job[name] = value

    def _attach(self, **arrays: NDArray[Any]) -> None:
        self.arrays |= arrays
        self._set(**{name: array.ctypes.data for name, array in arrays.items()})

    def _keep_peaks(self, threshold: float, rearm: float) -> None:
        self.arrays["kept"] = np.empty((at.LANES, at.KEPT_PEAKS * at.PEAK_WIDTH))
        self.arrays["lanes"]["kept"] = [ring.ctypes.data for ring in self.arrays["kept"]]
        self._attach(scratch=np.empty(at.SCRATCH))
        self._set(weigh=_shared("weigh"), burst_threshold=threshold, burst_rearm=rearm)

    @property
    def _tangent_slack(self) -> float:
        """A tangent component's floor, over its state's scale."""
        if self.kernels.facts["floors"]:  # A switch can swell one component a millionfold for a moment.
            return 1e-6
        return max(1.0, _TANGENT_TOLERANCE / self.controls.tolerance)

    def _work(self) -> Array:
        work = _aligned(self.kernels.facts["work_size"])
        header = {at.TOLERANCE: self.controls.tolerance, at.STOP: self.model.stop}
        header[at.TANGENT_SLACK] = self._tangent_slack
        for row, value in (header | {at.MILESTONE: np.inf, at.REVIEW: np.inf}).items():
            work[row : row + at.LANES] = value
        blocks = work[at.HEADER :][: self.kernels.facts["components"] * at.COMPONENT]
        relative = blocks.reshape(-1, at.COMPONENT)[:, at.RELATIVE : at.RELATIVE + at.LANES]
        relative[:] = 1.0
        relative[[self.model.states.index(state) for state in self.model.drifting]] = _DRIFT
        return work

    def _inputs(self, parameters: Array, starts: Array, scales: Array, spans: Array | None) -> Array:
        count, states = starts.shape
        inputs = np.zeros((count, parameters.shape[1] + 2 * self.kernels.facts["components"] + at.SPAN_WIDTH))
        inputs[:, -at.SPAN_WIDTH :][:, :2] = (0.0, np.inf) if spans is None else spans
        inputs[:, : parameters.shape[1]] = parameters
        values, floors = np.hsplit(inputs[:, parameters.shape[1] : -at.SPAN_WIDTH], 2)
        values[:, :states] = starts
        floors[:, :states] = scales * np.where(self.kernels.facts["keeps_sign"], 1e-100, _FLOOR)
        coupled = states * (1 + self.request.vectors)
        if vectors := self.request.vectors:
            # Fixed directions that no symmetry of a model is likely to share.
            free = [k for k, state in enumerate(self.model.states) if state not in self.model.timers]
            directions, count = np.zeros((states, states)), len(free)
            mixed = np.sin(np.arange(1.0, count**2 + 1) ** 2).reshape(count, count)
            directions[:count, free] = np.linalg.qr(mixed)[0]
            values[:, states:coupled] = np.tile(scales, vectors) * directions[:vectors].ravel()
            floors[:, states:coupled] = np.tile(scales, vectors) * self._tangent_slack
        return inputs

    def sample_freely(self) -> None:
        """Have `take_samples` give the states wherever straight lines between them need a sample."""
        assert self.request.sampled
        room = _RECORDS // 4 + at.LANES * at.MOST_RECORDS_PER_STEP
        self._attach(samples=np.empty((room, len(self.model.states) + 2)))
        self._set(sample_room=_RECORDS // 4, watch=_shared("watch"), watch_from=0)

    def sample_at(self, times: Array, edges: ArrayLike) -> Array:
        """Return an array that the run fills with the states at `times`, which `edges` divide by point."""
        assert self.request.sampled
        self.arrays["inputs"][:, -2:] = sliding_window_view(edges, 2)
        dense = np.full((len(times), len(self.model.states)), np.nan)
        self._attach(times=np.ascontiguousarray(times, float), dense=dense)
        self._set(watch=_shared("watch"), watch_from=0)
        return dense

    def take_samples(self) -> Array:
        """Return rows of point, time and states."""
        samples = self.arrays["samples"][: self.job["sample_count"]].copy()
        self._set(sample_count=0)
        return samples

    @property
    def partial_progress(self) -> float:
        """The sum of the shares that the unfinished points have covered."""
        times = self.arrays["work"][at.TIME : at.TIME + at.LANES]
        return float(times[self.arrays["lanes"]["point"] >= 0].sum()) / self.model.stop

    def _load_implicit(self) -> None:
        kernel = kernels_for(self.model, self.request, None)
        work = _aligned(kernel.facts["work_size"])
        work[: len(self.arrays["work"])] = self.arrays["work"]
        self._attach(work=work)
        self._set(**kernel.addresses, implicit_cost=kernel.facts["cost"])

    def run(self) -> Iterator[Outcome]:
        """The points that have finished since the last time, many times a second."""
        job, results = self.job, self.arrays["results"]
        reported = np.zeros(len(results), bool)
        waiting: list[Array] = []
        while job["finished"] < len(results):
            self._drive(job.ctypes.data)
            if job["wants_implicit"]:
                self._load_implicit()
            if job["wants_room"]:
                self._attach(past=rings.doubled(self.arrays["past"]))
                self._set(**rings.ring_sizes(self.arrays["past"]))
            waiting.append(self.arrays["events"][: job["event_count"]].copy())
            self._set(event_count=0)
            finished = results[:, at.RESULT_STATUS] > 0
            points, reported = np.flatnonzero(finished & ~reported), finished
            events = np.empty((0, at.EVENT_WIDTH))
            if len(points):
                events = np.concatenate(waiting)
                ready = finished[events[:, 0].astype(np.intp)]
                events, waiting = events[ready], [events[~ready]]
            yield Outcome(points, results[points], events, len(self.model.states))
