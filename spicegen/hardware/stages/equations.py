"""Writes a wired patch as equations in which each network of parts has a gain of its own."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from spicegen.hardware.board import UNITS, Part
from spicegen.hardware.chips import AD633, GROUND, TRIMMED_OFFSET
from spicegen.hardware.drives import Sine, Waveform
from spicegen.hardware.networks import BoardEquations, Member, Network
from spicegen.hardware.patching.patch import Node
from spicegen.hardware.rounding import significant
from spicegen.hardware.stages.wiring import Wiring

_OPAMP_MARGIN = 1.4  # Volts between a rail and the furthest that an output goes.
_DELAY = 1e-7  # Seconds, for a signal through an op-amp or a multiplier.

Gain = Callable[[dict[str, float]], float]
"""A network's gain, up to a constant, from its parts' values by reference."""


def board_equations(wiring: Wiring, parts: Sequence[Part]) -> BoardEquations | None:
    """Return the equations, or None if the board has latches, resets or an arbitrary waveform."""
    patch = wiring.patch
    if patch.latches or patch.pulses or any(isinstance(node.drive, Waveform) for node in patch.nodes):
        return None
    if len({"constant", *(node.name for node in patch.nodes)}) <= len(patch.nodes):
        return None  # Parts are found by their roles, which such names would confuse.
    writer = _Writer(wiring, parts)
    formulas = {node: writer.formula(node) for node in patch.nodes}
    names, states = writer.names, [node for node in patch.nodes if node.kind == "integrator"]
    return BoardEquations(
        {f"held_{names[node]}": formulas[node] for node in states},
        {names[node]: writer.clipped(node, f"held_{names[node]}") for node in states}
        | {names[node]: formula for node, formula in formulas.items() if node not in states},
        {f"held_{names[node]}": significant(node.values[0], 6) for node in states},
        {state: f"{names[node]} + {centre:.9g}" for state, (node, centre) in patch.states.items()},
        writer.offsets,
        tuple(writer.networks.values()),
    )


class _Writer:
    def __init__(self, wiring: Wiring, parts: Sequence[Part]) -> None:
        self.wiring, self.scales = wiring, wiring.scales
        self.parts = [part for part in parts if part.kind in ("R", "rheostat", "C", "film")]
        self.names = {node: f"n{k}" for k, node in enumerate(wiring.patch.nodes, 1)}
        self.drivers = {part.nets[-1]: part.name for part in parts if part.kind in ("opamp", "multiplier")}
        self.networks: dict[str, Network] = {}
        self.offsets = {"swing": 0.02}

    def clipped(self, node: Node, formula: str) -> str:
        """Limit a formula to the swing of the node's chip."""
        limit = self._swing(node, AD633.margin if node.kind == "product" else _OPAMP_MARGIN)
        return f"min(max({formula}, {0 if node.kind == 'rectifier' else f'-{limit}'}), {limit})"

    def _swing(self, node: Node, margin: float) -> str:
        return f"{(self.scales.rails - margin) / abs(self.scales.volts[node]):.4g}*(1 + swing)"

    def _inverted(self, source: Node) -> str:
        """Write a signal as its inverter passes it on. With too much gain, that clips."""
        gain, limit = (
            self._network(f"inverts {source.name}", _second_over_first),
            self._swing(source, _OPAMP_MARGIN),
        )
        return f"min(max({gain}{self.names[source]}, -{limit}), {limit})"

    def _leak(self, node: Node) -> str:
        """Write the conductance at an integrator's summing node, which a wrong resistor changes too."""
        terms = []
        for key, gain in self.scales.gains(node).items():
            network = self.networks.get(_role(*key, f"d{node.name}/dt"))
            terms.append((f"exp({network.name})*" if network else "") + f"{abs(gain):.4g}")
        return " + ".join(terms) or "0"

    def formula(self, node: Node) -> str:
        factors = [self.names[factor] for factor in node.factors]
        if node.kind == "integrator":
            capacitor = self._network(f"integrates {node.name}", lambda values: 1 / sum(values.values()))
            # While the op-amp saturates, the capacitor charges on, and its summing node leaves ground.
            name = self.names[node]
            rate = f"{self._sum(node, f'd{node.name}/dt')} + {self._offset(node)} + {self._lag(node)}"
            return f"{capacitor}({rate} - ({self._leak(node)})*(held_{name} - {name}))"
        if node.kind == "comparator":
            return f"where({self._sum(node, node.name)} > 0, 1, 0)"
        if isinstance(node.drive, Sine):
            return f"sin({node.drive.omega:.12g}*t + {node.drive.phase:.9g})"
        if node.kind in ("tanh", "exp"):
            formula = self._transistors(node)
        elif node.kind == "product":
            # An offset at one input lets the other through.
            offsets = [
                self._small(f"{pin}_{self.names[node]}", self._chip_offset(node, pin, AD633.input_offset), at)
                for pin, at in zip("XYZ", (*node.factors, node), strict=True)
            ]
            formula = "({} + {})*({} + {}) + {}".format(factors[0], offsets[0], factors[1], *offsets[1:])
        else:
            feedback = self._network(f"gain of {node.name}", lambda values: sum(values.values()))
            formula = f"{feedback}({self._sum(node, node.name)})"
            formula += f"/abs({factors[0]})" if factors else ""
        return self.clipped(node, formula)

    def _sum(self, node: Node, what: str) -> str:
        terms = []
        for (source, gate), weight in node.inputs.terms.items():
            role = _role(source, gate, what)
            if not (parts := self._with_role(role)):
                continue
            first, last = _terminals(parts)
            gain = self._network(role, partial(_current, parts, first, last))
            signals = [self.names[each] for each in (source, gate) if each]
            if source and first == self.wiring.copies.get((source, True)):
                signals[0] = self._inverted(source)
            terms.append("*".join([f"{gain}({weight:.9g})", *signals]))
        return " + ".join(terms) or "0"

    def _transistors(self, node: Node) -> str:
        [((source, _), weight)] = node.inputs.terms.items()
        assert source is not None
        slope, signal = self._network(f"slope of {node.name}", _divider), self.names[source]
        if any(
            self.wiring.copies.get((source, True)) in p.nets for p in self._with_role(f"slope of {node.name}")
        ):
            signal = self._inverted(source)
        size = node.values[0] / np.exp(node.inputs.values[0]) if node.kind == "exp" else 1.0
        gain = self._network(f"gain of {node.name}", _second_over_first)
        return f"{gain}({size:.9g})*{node.kind}({slope}({weight:.9g})*{signal})"

    def _offset(self, node: Node) -> str:
        """Write a term for the offsets of an integrator's op-amp, and of the amplifiers that feed it."""
        own, volts = self._chip_offset(node, "+", 2 * AD633.output_offset), 0.0
        for (source, _), gain in self.scales.gains(node).items():
            is_amplified = source and source.kind not in ("integrator", "product")
            volts += abs(gain) * (2 * AD633.output_offset if is_amplified else own)
        return self._small(f"offset_{self.names[node]}", volts, node)

    def _chip_offset(self, node: Node, pin: str, untrimmed: float) -> float:
        chip = self.drivers[self.wiring.nets[node]]
        is_trimmed = any(trim.chip == chip and trim.pin[0] == pin for trim in self.wiring.builder.trims)
        return 3 * TRIMMED_OFFSET if is_trimmed else untrimmed

    def _small(self, name: str, volts: float, node: Node) -> str:
        """Register a parameter that is typically `volts` at the node."""
        self.offsets[name] = significant(volts / abs(self.scales.volts[node]), 2) or 1e-9
        return name

    def _lag(self, node: Node) -> str:
        """Write a term for the chips' delay, which acts as a little damping of either sign."""
        rate, name = sum(map(abs, self.scales.gains(node).values())), self.names[node]
        self.offsets[f"lag_{name}"] = significant(rate**2 * _DELAY / self.scales.seconds, 2) or 1e-9
        return f"lag_{name}*{name}"

    def _with_role(self, role: str) -> list[Part]:
        return [part for part in self.parts if part.role == role]

    def _network(self, role: str, gain: Gain) -> str:
        """Register the parts that have a role, and return the factor for their gain."""
        if role not in self.networks:
            parts = self._with_role(role)
            values = {part.ref: part.exact if part.kind == "rheostat" else part.value for part in parts}

            def member(part: Part) -> Member:
                ref, value = part.ref, values[part.ref]
                low, high = (
                    significant(gain(values | {ref: f * value}) / gain(values), 6) for f in (0.1, 10)
                )
                return Member(ref, significant(value, 4), UNITS[part.kind], low, high)

            tolerance = max(part.tolerance for part in parts)
            self.networks[role] = Network(
                f"g{len(self.networks) + 1}", role, tolerance, tuple(map(member, parts))
            )
        return f"exp({self.networks[role].name})*"


def _role(source: Node | None, gate: Node | None, what: str) -> str:
    return f"{source.name if source else 'constant'} in {what}" + (f", by {gate.name}" if gate else "")


def _second_over_first(values: dict[str, float]) -> float:
    first, *others = values.values()
    return sum(others) / first


def _divider(values: dict[str, float]) -> float:
    return list(values.values())[-1] / sum(values.values())


def _terminals(parts: Sequence[Part]) -> tuple[str, str]:
    """Find a feed's source and its junction. Each resistor's nets run from the first towards the second."""
    firsts, seconds = ({part.nets[side] for part in parts} for side in (0, 1))
    [source], [junction] = firsts - seconds, seconds - firsts - {GROUND}
    return source, junction


def _current(parts: Sequence[Part], source: str, junction: str, values: dict[str, float]) -> float:
    """Compute the current into a virtual ground for one volt at the source."""
    nets = list(dict.fromkeys([source, junction, GROUND, *(net for part in parts for net in part.nets)]))
    matrix = np.zeros((len(nets), len(nets)))
    for part in parts:
        ends = [nets.index(net) for net in part.nets]
        matrix[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / values[part.ref]
    inner = np.linalg.solve(matrix[3:, 3:], -matrix[3:, 0])
    return float(-matrix[1, 0] - matrix[1, 3:] @ inner)
