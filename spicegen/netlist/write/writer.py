"""A circuit as a netlist."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr

from spicegen.circuit.circuit import Circuit
from spicegen.circuit.device import Device
from spicegen.circuit.law import Law
from spicegen.circuit.parts import GROUND, OpaquePart, Part
from spicegen.circuit.passives import Inductor, Passive, Reactive
from spicegen.circuit.rules import check_connections
from spicegen.circuit.sources import Source, VoltageSource
from spicegen.circuit.waveforms import Corners
from spicegen.core.errors import CircuitError, unknown_name
from spicegen.core.types import Array
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.symbolic import TIME
from spicegen.netlist.text import Names, card, comment, number
from spicegen.netlist.write.breakpoints import breakpoint_waveforms, clock
from spicegen.netlist.write.dialects import Dialect, dialect_named
from spicegen.netlist.write.formulas import SpiceRenderer
from spicegen.netlist.write.source_cards import clocked_samples, table_formula, waveform_text
from spicegen.netlist.write.subcircuit import PREFIX, Subcircuit, subcircuit_of
from spicegen.netlist.write.transient import Transient
from spicegen.signals.trajectory import Trajectory


@dataclass(frozen=True)
class Probe:
    """A signal in SI units: `scale` times the vector `plus`, less the vector `minus`. None is ground."""

    plus: str | None
    minus: str | None = None
    scale: float = 1.0
    unit: str = "V"

    @property
    def vectors(self) -> list[str]:
        return [vector for vector in (self.plus, self.minus) if vector]

    def read(self, result: Trajectory) -> Array:
        plus, minus = (result[vector.lower()] if vector else 0.0 for vector in (self.plus, self.minus))
        return np.multiply(np.subtract(plus, minus) if self.minus else plus, self.scale)

    @property
    def grouped(self) -> str:
        """The vectors as one factor of a SPICE expression."""
        return f"({self.plus or ''} - {self.minus})" if self.minus else str(self.plus)


@dataclass(frozen=True)
class Netlist:
    text: str
    probes: Mapping[str, Probe]
    """How to read each signal that was asked for from the simulator's result."""
    transient: Transient
    names: Mapping[str, str]
    """The circuit's names for the cards and nodes that the netlist had to name otherwise."""


Header = Callable[[Mapping[str, Probe]], Iterable[str]]


def write_netlist(
    circuit: Circuit,
    transient: Transient,
    *,
    dialect: str = "ngspice",
    signals: Sequence[str] | None = None,
    header: Header = lambda probes: (),
) -> Netlist:
    """`signals` are those to save, such as v(node), v_C1, i_L1 or flux_M: every node and state unless given.

    `header` gives the text of the comment lines below the title, knowing how the signals are read.
    """
    check_connections(circuit)
    return _Writer(circuit, transient, dialect_named(dialect)).netlist(signals, header)


def _across(part: Part) -> Probe:
    plus, minus = (None if node == GROUND else f"v({node})" for node in part.nodes)
    return Probe(plus, minus)


class _Writer:
    def __init__(self, circuit: Circuit, transient: Transient, dialect: Dialect) -> None:
        self.circuit, self.transient, self.dialect = circuit, transient, dialect
        self.nodes = circuit.nodes
        self.node_pool, self.card_pool, self.subcircuit_pool = Names([*self.nodes, "gnd"]), Names(), Names()
        self.subcircuits: dict[Law, Subcircuit] = {}
        self.probes = {f"v({node})": Probe(f"v({node})") for node in self.nodes}
        """Every signal that is saved unless the caller chooses."""
        self.names: dict[str, str] = {}
        self.controls: list[tuple[Part, str, Expr]] = []
        self.by_name = {part.name: part for part in circuit}
        self.scales = {"volt": transient.voltage, "ampere": transient.current, "second": transient.time}

    def netlist(self, signals: Sequence[str] | None, header: Header) -> Netlist:
        controls = (c for part in self.circuit if isinstance(part, Device) for c in part.controls.values())
        self.controlling = {symbol.name for formula in controls for symbol in formula.free_symbols}
        self.sensed = {*(signals or ()), *self.controlling}
        body = [line for part in self.circuit for line in self._cards(part)]
        body += [line for control in self.controls for line in self._control(*control)]
        body += self._breakpoints()
        probes = self.probes if signals is None else {name: self._probe(name) for name in signals}
        vectors = list(dict.fromkeys(vector for probe in probes.values() for vector in probe.vectors))
        lines = [
            *comment(self.circuit.title)[:1],
            *(line for text in header(probes) for line in comment(text)),
        ]
        if self.dialect.name != "ngspice":
            lines += comment(f"For {self.dialect.title}.")
        definitions = dict.fromkeys(
            part.definition() for part in self.circuit if isinstance(part, OpaquePart)
        )
        for definition in (
            *(subcircuit.lines for subcircuit in self.subcircuits.values()),
            *map(str.splitlines, definitions),
        ):
            lines += ["", *definition]
        lines += ["", "* The circuit", *body, ""]
        lines += [line for text in self.dialect.analysis(self.transient, vectors) for line in card(text)]
        return Netlist("\n".join([*lines, ".end", ""]), probes, self.transient, self.names)

    def _breakpoints(self) -> list[str]:
        transient, lines = self.transient, []
        # The simulator does not check the error of its first step.
        first = [np.array([max(transient.shortest, 2 * transient.resolution)])] if transient.shortest else []
        for waveform in breakpoint_waveforms([*first, *transient.breakpoints], transient.resolution):
            lines += card(f"{self.card_pool.claim('Vbreak')} {self.node_pool.claim('break')} 0 {waveform}")
        return lines and ["* Breakpoints, so that no step passes over a brief event", *lines]

    def _probe(self, signal: str) -> Probe:
        if signal in self.probes:
            return self.probes[signal]
        if signal.startswith("v_") and (part := self.by_name.get(signal[2:])) and len(part.nodes) == 2:
            return _across(part)
        raise unknown_name("signal", signal, self.probes)

    def _card_name(self, letter: str, part: Part, ending: str = "") -> str:
        own = part.name[0].upper() == letter and not ending
        name = self.card_pool.claim(part.name if own else f"{letter}{part.name}{ending}")
        if name != part.name:
            self.names[name] = part.name
        return name

    def _cards(self, part: Part) -> list[str]:
        nodes, lines = list(part.nodes), []
        current = f"i_{part.name}"
        if current in self.sensed and len(nodes) == 2 and not self._has_own_current(part):
            sense, inner = self._card_name("V", part, "_sense"), self.node_pool.claim(f"{part.name}_in")
            lines.append(f"{sense} {nodes[0]} {inner} DC 0")
            self.probes[current], nodes[0] = Probe(f"i({sense})", unit="A"), inner
        if isinstance(part, Passive):
            return [*lines, self._passive(part, nodes)]
        if (
            isinstance(part, Source)
            and self.dialect.searches_tables_slowly
            and (samples := clocked_samples(part, self.transient))
        ):
            return lines + self._sampled(part, nodes, *samples)
        if isinstance(part, Source):
            name = self._card_name(part.letter, part)
            if isinstance(part, VoltageSource):
                self.probes[current] = Probe(f"i({name})", unit="A")
            return lines + card(f"{name} {nodes[0]} {nodes[1]} {waveform_text(part, self.transient)}")
        if isinstance(part, Device):
            return lines + self._device(part, nodes)
        if isinstance(part, OpaquePart):
            name = self._card_name("X", part)
            for state, (plus, minus) in part.probes(name).items():
                self.probes[state] = Probe(plus, minus, unit="A" if state[0] == "i" else "V")
            return lines + card(f"{name} {' '.join(nodes)} {part.call()}")
        raise CircuitError(f"{part.name} is a bare {type(part).__name__}. Subclass Device to add a part.")

    def _has_own_current(self, part: Part) -> bool:
        if isinstance(part, Inductor):
            return self.dialect.reads_inductors or part.state not in self.controlling
        return isinstance(part, VoltageSource)

    def _sampled(
        self, part: Source, nodes: list[str], corners: Corners, first: float, interval: float
    ) -> list[str]:
        formula = table_formula(corners)
        name, node = self._card_name("B", part), self.node_pool.claim(f"{part.name}_clock")
        if isinstance(part, VoltageSource):
            self.probes[f"i_{part.name}"] = Probe(f"i({name})", unit="A")
        return [
            *card(self.dialect.behavioural(name[1:], nodes[0], nodes[1], part.letter, formula)),
            f"{self._card_name('V', part, '_clock')} {node} 0 {clock(first, interval)}",
        ]

    def _passive(self, part: Passive, nodes: list[str]) -> str:
        if part.value == 0:  # ngspice would make it 1 mΩ.
            return f"{self._card_name('V', part, '_wire')} {nodes[0]} {nodes[1]} DC 0"
        name = self._card_name(part.letter, part)
        text = f"{name} {nodes[0]} {nodes[1]} {number(part.value)}"
        if not isinstance(part, Reactive):
            return text
        if isinstance(part, Inductor):
            self.probes.setdefault(part.state, Probe(f"i({name})", unit="A"))
        else:
            self.probes[part.state] = _across(part)
        return f"{text} ic={number(part.start)}"

    def _device(self, part: Device, nodes: list[str]) -> list[str]:
        law = part.definition
        if law not in self.subcircuits:
            self.subcircuits[law] = subcircuit_of(
                law,
                self.dialect,
                self.subcircuit_pool.claim(PREFIX + law.name),
                self.transient.stop_share,
                self.transient.layer,
            )
        subcircuit = self.subcircuits[law]
        pins = nodes if law.has_terminals else []
        values = {subcircuit.parameters[key]: value for key, value in part.values.items()}
        values |= {name: part.start[key] for key, name in subcircuit.starts.items()}
        for key, state in law.states.items():
            pins.append(self._node(part, key))
            scale = 1.0
            if key in subcircuit.scales:
                scale = values[subcircuit.scales[key]] = evaluate(law.scales[key], self.scales | part.values)
            self.probes[part.signal(key)] = Probe(
                f"v({pins[-1]})", scale=scale if law.has_terminals else 1.0, unit=state.unit
            )
        for key, formula in part.controls.items():
            pins.append(self._node(part, key))
            self.controls.append((part, pins[-1], formula))
        if law.shunt_capacitance is not None:
            self.probes[part.signal("v")] = _across(part)
        if subcircuit.time_scale:
            values[subcircuit.time_scale] = self.transient.time
        if subcircuit.reset_time:
            values[subcircuit.reset_time] = self.transient.reset_time
        settings = " ".join(f"{name}={number(value)}" for name, value in values.items())
        call = f"{self._card_name('X', part)} {' '.join(pins)} {subcircuit.name}"
        return card(f"{call} params: {settings}" if settings else call)

    def _node(self, part: Device, key: str) -> str:
        node = self.node_pool.claim(f"{key}_{part.name}" if part.definition.has_terminals else f"s_{key}")
        self.names[node] = part.signal(key)
        return node

    def _control(self, part: Part, node: str, formula: Expr) -> list[str]:
        names = {TIME: "time"}
        for symbol in formula.free_symbols - {TIME}:
            try:
                probe = self._probe(symbol.name)
            except ValueError as error:
                raise CircuitError(f"{part.name}'s control: {error}") from None
            names[symbol] = probe.grouped if probe.scale == 1 else f"({number(probe.scale)}*{probe.grouped})"
        text = SpiceRenderer(self.dialect, names)(formula)
        label = self.card_pool.claim(f"B{node}")[1:]
        return [
            *card(self.dialect.behavioural(label, node, GROUND, "V", text)),
            f"{self.card_pool.claim(f'R{node}')} {node} 0 1",
        ]
