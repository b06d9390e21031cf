"""From a system to a netlist, with the step and options that its scales call for."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spicegen.circuit import scales
from spicegen.circuit.circuit import Circuit
from spicegen.circuit.device import Device
from spicegen.circuit.initial_conditions import contradictions
from spicegen.circuit.ramps import with_ramps
from spicegen.core.errors import InputError, warn
from spicegen.core.quantities import parse_positive, round_down
from spicegen.core.types import Array
from spicegen.expressions.symbolic import TIME
from spicegen.netlist.write.subcircuit import OVERSHOOT
from spicegen.netlist.write.transient import Transient
from spicegen.netlist.write.writer import Netlist, Probe, write_netlist
from spicegen.ode.model import Model
from spicegen.ode.sampling import with_curves_resolved, with_outputs_resolved
from spicegen.signals.pieces import EVERYTHING, Pieces, Selection
from spicegen.signals.trajectory import Trajectory
from spicegen.simulation.header import header_lines
from spicegen.simulation.survey import LAYER, Survey, survey_of
from spicegen.simulator.transient import simulating
from spicegen.systems.integrators import IntegratorSystem
from spicegen.systems.system import Scaling, System, namespace

STEPS_PER_TIME_SCALE = 50
_FEWEST_STEPS = 5000
_MOST_BRIEF_EVENTS = 2000
_MOST_PLANNED_STEPS = 2e6  # For a fast drive or edge. It may not matter, and verification will tell.


@dataclass(frozen=True)
class Prepared:
    """A system's circuit, ready to be written and run. `time_scale` is in model time."""

    system: System
    circuit: Circuit
    scaling: Scaling
    time_scale: float
    transient: Transient
    survey: Survey | None = None

    @property
    def step(self) -> float:
        """In model time."""
        return float(f"{self.transient.step / self.scaling.time:.12g}")

    @property
    def lost_digits(self) -> str:
        return self.survey.lost_digits if self.survey else ""

    @property
    def drives(self) -> list[str]:
        """The outputs that are the voltages of nodes which sources alone fix."""
        model, nodes = self.system.model, {f"v({node})" for node in self.circuit.nodes}
        return [
            name
            for name, formula in model.outputs.items()
            if name in nodes and not formula.has(*model.state_symbols)
        ]

    def refined(self, factor: float) -> "Prepared":
        return replace(self, transient=self.transient.refined(factor))

    def netlist(self, dialect: str = "ngspice") -> Netlist:
        signals = [signal for signal, _ in self.scaling.states.values()] + self.drives
        header = partial(header_lines, self.system, self.scaling)
        return write_netlist(self.circuit, self.transient, dialect=dialect, signals=signals, header=header)

    @contextmanager
    def simulating(
        self, selection: Selection = EVERYTHING, *, timeout: float | str | None = None
    ) -> Iterator[Pieces]:
        """The run in the model's units. It stays on disk if `selection` is to keep only part of it."""
        netlist = self.netlist()
        on_disk = not (selection.keeps_all or self.system.model.delays)  # A delay reads across the pieces.
        with simulating(netlist.text, on_disk=on_disk, timeout=timeout, names=netlist.names) as raw:

            def piece(number: int) -> Trajectory:
                ends = number == 0, number == raw.count - 1
                return self.in_model_units(raw.read(number), netlist.probes, *ends)

            yield Pieces.of(piece(0)) if raw.count == 1 else Pieces(raw.count, piece)

    def in_model_units(
        self, result: Trajectory, probes: Mapping[str, Probe], begins: bool = True, ends: bool = True
    ) -> Trajectory:
        """Scale ngspice's result. One that `begins` the run gets the point at time 0, which ngspice omits."""
        model, time = self.system.model, result.time / self.scaling.time
        signals = (self.scaling.states[state] for state in model.states)
        states = np.array([probes[signal].read(result) / unit for signal, unit in signals])
        if ends:
            time[-1] = model.stop
        if begins and time[0] > 0:
            time, states = np.append(0.0, time), np.column_stack((list(model.start.values()), states))
        if self.survey:
            time, states = with_curves_resolved(time, states)
        model = model.with_past(time, states)
        time, states = with_outputs_resolved(
            model,
            time,
            self._held(model, time, states) if model.bounds else states,
            events=self.survey.of_outputs if self.survey else None,
        )
        settings = {"preset": self.system.preset, "units": self.system.unit_values, "step": self.step}
        return model.trajectory(time, states, {**result.info, **settings})

    def _held(self, model: Model, time: Array, states: Array) -> Array:
        """Take back the overshoot that a limiter has by design. Any more is left for the check to find."""
        held = np.clip(states.T, *model.bound_values()).T
        overshoot, allowed = np.abs(states - held).max(axis=1), 3e-4 * np.ptp(held, axis=1)
        if not self.system.switching and (overshoot > allowed).any():
            rates = model.along(map(model.with_limits, model.equations.values()), time, held)
            pushes = (
                np.nanmax(np.abs(rates), axis=1)
                * self.transient.stop_share
                * self.transient.time
                / self.scaling.time
            )
            beyond = overshoot > allowed + 2 * float(OVERSHOOT) * pushes
            held[beyond] = states[beyond]
        return held


def surveyed(system: System) -> tuple[System, float, Survey | None]:
    """Return the system, smoothed if a state slides; its time scale; and its survey if it states none."""
    model = system.model
    if system.pace:
        return system, system.pace(namespace(model.parameters | system.unit_values, model.start)), None
    survey = survey_of(model)
    return system.fitted(survey.model, survey.sizes), survey.time_scale, survey


def prepare(system: System, step: float | str | None = None) -> Prepared:
    """Choose the step and the options. A given `step`, in model time, takes the error control with it."""
    if not system.pace:
        system.realise()  # Values that make no circuit are refused before the survey.
    system, time_scale, survey = surveyed(system)
    (circuit, scaling), stop = system.realise(), system.model.stop
    for contradiction in contradictions(circuit):
        warn(f"{system.label}: {contradiction}")
    usual = _usual_step(time_scale, stop, survey)
    if step is not None:
        chosen = parse_positive("step", system.model.value_of("step", None, step))
    else:  # A short run costs little at a finer step, and its errors then add up to less.
        chosen = min(usual, round_down(stop / _FEWEST_STEPS)) if survey else usual
    if chosen > stop / 50:
        raise InputError(f"a step of {chosen:g} is too long for a run of {stop:g}. Give a 50th at most.")
    # Newton's method leaves an error of reltol in each step, but at a sudden change a tight one fails.
    is_smooth = survey and not (survey.jumps or len(survey.others)) and survey.shortest > usual / 10
    reltol = (system.reltol or usual_reltol(circuit)) * (chosen / usual if step or is_smooth else 1) ** 3
    sizes = scaling.voltage, scaling.current, round_down(time_scale) * scaling.time
    transient = transient_for(circuit, stop * scaling.time, chosen * scaling.time, sizes, min(1e-3, reltol))
    if survey:
        transient = _with_events(transient, survey, circuit, scaling.time, chosen, usual)
        if survey.model.is_smoothed and not isinstance(system, IntegratorSystem):
            circuit = with_ramps(circuit, LAYER, sizes)
    return Prepared(system, circuit, scaling, time_scale, transient, survey)


def _usual_step(time_scale: float, stop: float, survey: Survey | None) -> float:
    usual = min(time_scale / STEPS_PER_TIME_SCALE, stop / 200)
    if survey:
        # ngspice's shortest step is 1e-11 of its longest, and a sudden change needs some of the shortest.
        wanted = min(survey.turn, 1e6 * survey.shortest)
        usual = min(usual, max(wanted, stop / _MOST_PLANNED_STEPS))
    return round_down(usual)


def _with_events(
    transient: Transient, survey: Survey, circuit: Circuit, seconds: float, step: float, usual: float
) -> Transient:
    """Add what the survey found. The steps are in model time, whose unit lasts `seconds`."""
    shortest = survey.shortest * min(1, step / usual) * seconds if survey.shortest < usual / 10 else None
    transient = replace(transient, shortest=shortest, layer=LAYER * survey.model.is_smoothed)
    margin = max(transient.edge / 10, transient.resolution) / seconds
    events = (times * seconds for times in _breakpoints(survey, circuit, step, margin))
    return replace(transient, breakpoints=tuple(events))


def _breakpoints(survey: Survey, circuit: Circuit, step: float, margin: float) -> Iterator[Array]:
    """List the events that depend on time alone, and those of the others that one step could span.

    A jump gets a breakpoint on each side, since the step onto it would see the value beyond.
    """
    devices = [part for part in circuit if isinstance(part, Device)]
    formulas = [
        formula for part in devices for formula in (*part.definition.formulas, *part.controls.values())
    ]
    if any(formula.has(TIME) for formula in formulas):  # Sources set their own.
        yield from (times + side * margin for times in survey.jumps for side in (-1, 1))
        yield from survey.turns
    gaps = np.diff(others := survey.others)
    is_brief = (gaps < 2 * step) & (gaps > 1e-7 * step)
    if not survey.model.is_smoothed and 0 < is_brief.sum() < _MOST_BRIEF_EVENTS:
        yield (others[:-1] + gaps / 2)[is_brief]


def usual_reltol(circuit: Circuit) -> float:
    """At a sharp threshold, a tighter one would ask for shorter steps than ngspice can take."""
    return 1e-6 if scales.has_sharp_thresholds(circuit) else 1e-7


def transient_for(
    circuit: Circuit, stop: float, step: float, sizes: tuple[float, float, float], reltol: float
) -> Transient:
    """`sizes` are the typical voltage, current and time."""
    voltage, current, time = sizes
    return Transient(
        stop,
        step,
        time,
        voltage,
        current,
        charge=scales.smallest_charge(circuit, *sizes) / 10,
        reltol=reltol,
        sharp=scales.has_sharp_thresholds(circuit),
        has_resets=any(isinstance(part, Device) and part.definition.resets for part in circuit),
    )
