"""A `Circuit`, or a system with its model, as the subject of a steady-state analysis."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from spicegen.circuit import scales
from spicegen.circuit.circuit import Circuit
from spicegen.circuit.device import Device
from spicegen.circuit.law import I
from spicegen.circuit.parts import Part
from spicegen.circuit.passives import Capacitor, Inductor
from spicegen.circuit.sources import CurrentSource, Source, VoltageSource
from spicegen.circuit.waveforms import Sine
from spicegen.core.errors import CircuitError, InputError, LimitError, unknown_name
from spicegen.core.types import Array
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.symbolic import TIME
from spicegen.netlist.read.reader import parse_netlist
from spicegen.netlist.write.transient import Transient
from spicegen.netlist.write.writer import Netlist, write_netlist
from spicegen.simulator.static import Vectors
from spicegen.steady_state.deck import Deck
from spicegen.steady_state.equations import Equations
from spicegen.steady_state.subject import MOST_PARTS, MOST_STATES, Drive, Inputs, Subject
from spicegen.systems.derived import system_of_circuit
from spicegen.systems.system import System

_STOP = 1.0  # Nothing runs for this long. It only sets the scales of devices' states.
_STRAY = 1e-9
_TRANSIENT_ONLY = re.compile(r"(?m)^\.(?:options|tran|save|print)\b.*(?:\n\+.*)*\n")


class CircuitSubject(Subject):
    """Signals are in SI units. `time` is the circuit's typical time, in seconds."""

    def __init__(self, circuit: Circuit, deadline: float = math.inf, time: float = _STOP / 1000) -> None:
        for part in circuit:
            if isinstance(part, Device) and part.definition.resets:
                raise InputError(
                    f"{part.name} has a reset, and only a transient is offered with one. Use run."
                )
        self.label, self.deadline, self.time = circuit.title, deadline, time
        self.circuit = circuit.replacing(*(_frozen(part) for part in circuit if isinstance(part, Source)))

    @cached_property
    def written(self) -> Netlist:
        sizes = scales.voltage_and_current(self.circuit)
        return write_netlist(self.circuit, Transient(1e3 * self.time, self.time, self.time, *sizes, 1e-14))

    @cached_property
    def deck(self) -> Deck:  # type: ignore[override]
        text = _TRANSIENT_ONLY.sub("", self.written.text)
        netlist = parse_netlist(text, Path("circuit"), compatibility="ngspice", is_static=True)
        return Deck.of(netlist, self._explain, self.deadline)

    def _explain(self, message: str) -> str:
        names = {card.lower(): own for card, own in self.written.names.items()}
        return re.sub(r"(?<=at )\w+", lambda word: names.get(word[0], word[0]), message)

    def read(self, vectors: Vectors) -> Vectors:
        run: Any = vectors
        return {name: np.asarray(probe.read(run)) for name, probe in self.written.probes.items()}

    def unit_of(self, name: str) -> str:
        probe = self.written.probes.get(name)
        return probe.unit if probe else self.circuit.tunable().get(name, (0, ""))[1]

    def value_named(self, name: str) -> str:
        known = self.circuit.tunable()
        if (own := next((key for key in known if key.lower() == str(name).lower()), None)) is None:
            raise unknown_name("source or value", name, known)
        return name if name in known else own

    def source_for(self, name: str) -> str | None:
        if name not in self.circuit or not isinstance(part := self.circuit[name], Source):
            return None
        renamed = (card for card, own in self.written.names.items() if own == part.name)
        return next(
            (card.lower() for card in renamed if card.lower() in self.deck.sources), part.name.lower()
        )

    @property
    def sources(self) -> list[str]:
        return [part.name for part in self.circuit if isinstance(part, Source)]

    def with_values(self, values: Mapping[str, float]) -> "CircuitSubject":
        return CircuitSubject(self.circuit.with_values(values), self.deadline, self.time)

    def equations(self, swept: str | None = None) -> Equations | None:
        equations = self._derived(self.circuit) or self._derived(_with_strays(self.circuit), has_strays=True)
        if equations is None or swept is None:
            return equations
        return equations.varying(swept) if swept in equations.model.parameters else None

    def driven_equations(self, drives: list[Drive]) -> tuple[Equations, Inputs] | None:
        (drive,) = drives
        if drive.port:
            nodes = {node.lower(): node for node in self.circuit.nodes} | {"0": "0"}
            if not nodes.keys() >= set(drive.port):
                return None
            part: Source = CurrentSource(drive.source, nodes[drive.port[0]], nodes[drive.port[1]], 0)
            circuit = self.circuit.with_values({}).add(part)
        else:
            circuit, parts = self.circuit, (each for each in self.circuit if isinstance(each, Source))
            part = next(each for each in parts if self.source_for(each.name) == drive.source)
        ramp = Sine(0, 1 / math.tau, offset=part.values["value"])
        equations = self._derived(
            circuit.replacing(type(part)(part.name, part.nodes[0], part.nodes[1], ramp))
        )
        inputs = {f"{part.name}_offset": (drive.phasor, 0), f"{part.name}_amplitude": (drive.phasor, 1)}
        return (equations, inputs) if equations else None

    def _derived(self, circuit: Circuit, has_strays: bool = False) -> Equations | None:
        if len(circuit) > MOST_PARTS:
            return None
        try:
            system = system_of_circuit(circuit, 1e3 * self.time)
        except (CircuitError, LimitError):
            return None
        currents = [f"i_{part.name}" for part in self.circuit if isinstance(part, VoltageSource)]
        model = system.with_signals(currents).model
        known = (*model.states, *model.outputs)
        signals = [name for name in self.written.probes if name in known]
        return Equations(model, signals, has_strays) if len(model.states) <= MOST_STATES else None

    def deck_at(self, equations: Equations, point: Array) -> Deck:
        return self.deck_from({name: float(value) for name, value in equations.signals_at(point).items()})

    def deck_from(self, signals: Mapping[str, float]) -> Deck:
        """Return the deck that starts from these signals, and holds its free states there."""
        moved = CircuitSubject(self.circuit.taking(signals), self.deadline, self.time)
        known: dict[str | None, float] = {None: 0.0}
        probes = [(moved.written.probes.get(name), value) for name, value in signals.items()]
        for probe, value in probes * 3:  # A capacitor between two nodes may need another's voltage first.
            if probe and probe.minus in known:
                known.setdefault(probe.plus, known[probe.minus] + value / probe.scale)
            elif probe and probe.plus in known:
                known[probe.minus] = known[probe.plus] - value / probe.scale
        return moved.deck.starting_from({name.lower(): value for name, value in known.items() if name})


class SystemSubject(Subject):
    """Signals are the model's states and outputs, in its units."""

    def __init__(self, system: System, deadline: float = math.inf) -> None:
        system.model.require_smooth("a DC or AC analysis")
        self.system, self.label, self.deadline = system, system.label, deadline
        self._equations = Equations(system.model, (*system.model.states, *system.model.outputs))

    @cached_property
    def physical(self) -> CircuitSubject:
        circuit, scaling = self.system.realise()
        self.states = scaling.states
        subject = CircuitSubject(circuit, self.deadline, float(scaling.time))
        subject.label = self.label
        return subject

    @property
    def deck(self) -> Deck:  # type: ignore[override]
        return self.physical.deck

    def read(self, vectors: Vectors) -> Vectors:
        signals = self.physical.read(vectors)
        return {name: signals[own] / unit for name, (own, unit) in self.states.items() if own in signals}

    def unit_of(self, name: str) -> str:
        return self.system.model.units.get(name, "")

    def value_named(self, name: str) -> str:
        if (name := self.system.model.own_name(name)) not in self.system.model.parameters:
            raise unknown_name("parameter", name, self.system.model.parameters)
        return name

    def source_for(self, name: str) -> None:
        return None

    def with_values(self, values: Mapping[str, float]) -> "SystemSubject":
        return SystemSubject(self.system.configure(parameters=values), self.deadline)

    def equations(self, swept: str | None = None) -> Equations:
        return self._equations.varying(swept) if swept else self._equations

    def driven_equations(self, drives: list[Drive]) -> tuple[Equations, Inputs]:
        return self._equations, {drive.source: (drive.phasor, 0) for drive in drives}

    def deck_at(self, equations: Equations, point: Array) -> Deck:
        physical, values = self.physical, dict(zip(equations.model.states, point.tolist(), strict=False))
        return physical.deck_from({own: values[name] * unit for name, (own, unit) in self.states.items()})


def _frozen(source: Source) -> Source:
    level = evaluate(source.expression, {TIME.name: 0.0})
    return type(source)(source.name, source.nodes[0], source.nodes[1], level)


def _with_strays(circuit: Circuit) -> Circuit:
    """Add a capacitor across each nonlinear conductance, and an inductor before each nonlinear resistance."""
    parts: list[Part] = []
    for part in circuit:
        added: Sequence[Part] = ()
        if isinstance(part, Device) and part.definition.current is not None:
            added = [Capacitor(f"C{part.name}_stray", part.nodes[0], part.nodes[1], _STRAY)]
        elif (
            isinstance(part, Device)
            and part.definition.voltage is not None
            and part.definition.voltage.has(I)
        ):
            inner, (plus, minus) = f"{part.name}_stray", part.nodes
            added = [Inductor(f"L{inner}", plus, inner, _STRAY)]
            part = part.placed("", {minus: minus, plus: inner})
        parts += [part, *added]
    return Circuit(circuit.title).add(*parts)
