"""Turns a scaled patch into stages of real parts: one small circuit for each kind of node."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from spicegen.core.quantities import format_quantity
from spicegen.hardware import chips
from spicegen.hardware.board import Generator, Trim
from spicegen.hardware.chips import AD633, GROUND, NEGATIVE, POSITIVE, RESET, SWITCH_OHMS
from spicegen.hardware.errors import UnbuildableError
from spicegen.hardware.patching.patch import Node, Patch
from spicegen.hardware.rounding import MOST_OHMS, standard_values
from spicegen.hardware.stages import transistors
from spicegen.hardware.stages.builder import LARGEST_CERAMIC, LARGEST_TEE, StageBuilder
from spicegen.hardware.stages.scales import Scales

_LEAST_INPUT_OHMS = 15e3  # All of an integrator's inputs in parallel, so that the reset overpowers them.
_RESET_OHMS = 2e3
_CAPACITORS = 1e-10, 4.7e-6
_WEAK_VOLTS = 0.1  # A signal that is mostly below this has the offsets around it trimmed out.


class Input(NamedTuple):
    net: str
    gain: float
    control: str | None
    role: str


class Wiring:
    def __init__(self, patch: Patch, scales: Scales, builder: StageBuilder) -> None:
        self.patch, self.scales, self.builder = patch, scales, builder
        self.nets = {n: RESET if n.kind == "reset" else builder.net(_net_name(n)) for n in patch.nodes}
        self.points: dict[Node, str] = {}
        self.generators: list[Generator] = []
        self.limits: dict[str, float] = {}
        self.at_reset: dict[str, float] = {}
        self.copies: dict[tuple[Node, bool], str] = {}
        stages: dict[str, Callable[[Node, str], None]] = {
            "integrator": self._integrator,
            "sum": self._sum,
            "product": self._product,
            "quotient": self._quotient,
            "rectifier": self._rectifier,
            "comparator": self._comparator,
            "generator": self._generator,
            "tanh": self._tanh,
            "exp": self._antilog,
        }
        for node in patch.nodes:
            if node.kind != "reset":
                stages[node.kind](node, self.nets[node])
            if node.kind not in ("reset", "comparator"):
                self.limits[self.nets[node]] = self._limit(node)
                self.at_reset[self.nets[node]] = float(node.values[0] * scales.volts[node])
        for (node, inverted), net in self.copies.items():
            self._copy(node, net, inverted)

    def _limit(self, node: Node) -> float:
        hardware = self.builder.hardware
        at_multiplier = node.kind in ("product", "quotient") or self.patch.is_multiplied(node)
        return hardware.signal_volts if at_multiplier else hardware.opamp_volts

    def _title(self, node: Node, formula: str) -> str:
        return f"{formula}   ({self.scales.volts[node]:+.4g} V per unit)"

    def _signal(self, node: Node, *, inverted: bool = False, buffered: bool = False) -> str:
        """Return a node's net. `buffered` adds a follower after a rectifier, which floats when off."""
        if not inverted and not (buffered and node.kind == "rectifier"):
            return self.nets[node]
        if (node, inverted) not in self.copies:
            self.copies[node, inverted] = self.builder.net(
                f"{self.nets[node]}_{'inv' if inverted else 'buf'}"
            )
        return self.copies[node, inverted]

    def _copy(self, node: Node, net: str, inverted: bool) -> None:
        stage = self.builder.inverter if inverted else self.builder.follower
        stage(self.nets[node], net, node.name)
        self.limits[net] = self.builder.hardware.opamp_volts
        self.at_reset[net] = self.at_reset[self.nets[node]] * (-1 if inverted else 1)

    def _inputs(self, node: Node, what: str, factor: float = -1.0) -> list[Input]:
        """List a node's inputs, each from the polarity of its source that makes its gain positive."""
        inputs = []
        for (source, gate), gain in self.scales.gains(node).items():
            gain *= factor
            if source:
                net = self._signal(
                    source, inverted=gain < 0, buffered=bool(gate) or node.kind == "comparator"
                )
            else:
                net = POSITIVE if gain > 0 else NEGATIVE
            by_gate = f", by {gate.name}" if gate else ""
            role = f"{source.name if source else 'constant'} in {what}{by_gate}"
            inputs.append(Input(net, abs(gain), self.nets[gate] if gate else None, role))
        return inputs

    def _feed(self, inputs: list[Input], junction: str, unit_ohms: float) -> None:
        lost = [each for each in inputs if unit_ohms / each.gain > LARGEST_TEE]
        self.patch.notes += [f"Left out as too weak for any resistor: {each.role}." for each in lost]
        for control, group in _by_control([each for each in inputs if each not in lost]).items():
            end, allowance = junction, 0.0
            if control:
                end = self.builder.net(f"by_{control}")
                allowance = SWITCH_OHMS * sum(each.gain for each in group) / unit_ohms
                self.builder.add("switch", (control, end, junction), f"switched by {control}")
            for each in group:
                self.builder.feed(each.net, end, unit_ohms / each.gain, each.role, allowance=allowance)

    def _best_rounding(self, candidates: Mapping[float, float], inputs: list[Input]) -> float:
        """Pick the candidate whose unit-gain resistance gives the inputs the best standard values."""
        switched = {
            control: sum(e.gain for e in group) for control, group in _by_control(inputs).items() if control
        }

        def misfit(candidate: float) -> float:
            ohms = candidates[candidate]
            return self.builder.misfit(
                (ohms - SWITCH_OHMS * switched.get(e.control or "", 0)) / e.gain for e in inputs
            )

        return min(candidates, key=misfit)

    def _feedback_ohms(self, inputs: list[Input]) -> float:
        strongest = max(each.gain for each in inputs)
        least = min(max(1e4 * strongest, 4.7e3), MOST_OHMS / 2)
        values = standard_values(self.builder.hardware.series, least, min(4 * least, MOST_OHMS))
        return self._best_rounding({ohms: ohms for ohms in values}, inputs)

    def _integrator(self, node: Node, net: str) -> None:
        builder, seconds, what = self.builder, self.scales.seconds, f"d{node.name}/dt"
        inputs, junction = self._inputs(node, what), builder.net(f"{net}_sum")
        latched = {self.nets[gate] for gate in self.patch.brief_gates if gate in self.nets}
        total = sum(each.gain / (4 if each.control in latched else 1) for each in inputs)
        largest = seconds / (_LEAST_INPUT_OHMS * total) if total else LARGEST_CERAMIC
        if not _CAPACITORS[0] <= largest <= 1e3 * _CAPACITORS[1]:
            raise UnbuildableError(
                f"at {format_quantity(seconds, 's')} per time unit, the integrator for {node.name} needs a "
                f"capacitor of about {format_quantity(largest, 'F', 2)}. Choose a "
                f"{'longer' if largest < _CAPACITORS[0] else 'shorter'} time unit, or bring the rates of the "
                "states closer together."
            )
        largest = min(largest, LARGEST_CERAMIC if largest < 30 * LARGEST_CERAMIC else _CAPACITORS[1])
        values = standard_values("E12", max(largest / 5, _CAPACITORS[0]), largest * (1 + 1e-9))
        farads = self._best_rounding({farads: seconds / farads for farads in reversed(values)}, inputs)
        trimmed = self._is_weak(node) and self.patch.is_multiplied(node)
        # A logarithm adds up every steady error, and its antilog magnifies the sum.
        trimmed |= any(state.kind == "exp" for state, _ in self.patch.states.values())
        trimmed |= self._offset_shifts_resets(node, seconds / farads)
        zero, trimmer, ratio = (
            builder.trimmer(f"nulls the offset in {what}") if trimmed else (GROUND, "", 0.0)
        )
        chip = builder.add("opamp", (zero, junction, net), f"integrates {node.name}")
        builder.trims += [Trim(trimmer, chip.name, "+", ratio)] * trimmed
        builder.capacitor(junction, net, farads, f"integrates {node.name}")
        self._feed(inputs, junction, seconds / farads)
        # While the switch is closed this is a summing amplifier, and the rail's resistor sets its output.
        volts, held, role = self.scales.volts[node], builder.net(f"{net}_start"), f"start of {node.name}"
        current = farads * volts * node.inputs.values[0] / seconds - volts * node.values[0] / _RESET_OHMS
        builder.add("switch", (RESET, held, junction), role, signal=False)
        builder.resistor(net, held, _RESET_OHMS, role, signal=False)
        if abs(current) > 1e-12:
            rail = POSITIVE if current > 0 else NEGATIVE
            builder.feed(rail, held, self.scales.rails / abs(current), role, signal=False)
        self.points[node] = builder.probe(net, _net_name(node))
        builder.finish(self._title(node, f"{what} = {node.inputs}"))

    def _offset_shifts_resets(self, node: Node, unit_ohms: float) -> bool:
        """Whether an op-amp's offset rivals the slow rate of a state that is scaled for its spikes."""
        patch, gains = self.patch, self.scales.gains(node)
        if not patch.pulses or node in patch.helpers:
            return False
        steady = [abs(gain) for (_, gate), gain in gains.items() if gate not in patch.brief_gates]
        drift = self.builder.hardware.opamp.offset * sum(max(gain, unit_ohms / MOST_OHMS) for gain in steady)
        return patch.share_of_time(0.01 * np.abs(node.inputs.values * self.scales.volts[node]) < drift) > 0.5

    def _summing(self, node: Node, returned: str, output: str, factor: float = -1.0) -> str:
        """Add an op-amp that drives `output` until `returned` is the sum of the node's inputs."""
        inputs, junction = self._inputs(node, node.name, factor), self.builder.net(f"{self.nets[node]}_sum")
        ohms = self._feedback_ohms(inputs)
        self.builder.add("opamp", (GROUND, junction, output), f"makes {node.name}")
        self.builder.resistor(junction, returned, ohms, f"gain of {node.name}")
        self._feed(inputs, junction, ohms)
        return junction

    def _sum(self, node: Node, net: str) -> None:
        self._summing(node, net, net)
        self.builder.finish(self._title(node, f"{node.name} = {node.inputs}"))

    def _rectifier(self, node: Node, net: str) -> None:
        drive = self.builder.net(f"{net}_amp")
        junction = self._summing(node, net, drive)
        order = 1 if self.scales.volts[node] > 0 else -1
        for ends in ((junction, drive), (drive, net)):
            self.builder.add("D", ends[::order], f"rectifies for {node.name}")
        self.builder.finish(self._title(node, f"{node.name} = max({node.inputs}, 0)"))

    def _comparator(self, node: Node, net: str) -> None:
        inputs, junction = self._inputs(node, node.name, 1.0), self.builder.net(f"{net}_sum")
        strongest = max(each.gain for each in inputs)
        builder, direct = self.builder, self.scales.volts[node] > 0
        latches = any(each.control == net for each in inputs)  # Then it has hysteresis of its own.
        zero = GROUND if direct or latches else builder.net(f"{net}_ref")
        plus, minus = (junction, zero) if direct else (zero, junction)
        builder.add("comparator", (plus, minus, net), f"compares for {node.name}")
        builder.resistor(net, POSITIVE, chips.PULL_UP_OHMS, f"pulls {node.name} up", signal=False)
        values = standard_values(builder.hardware.series, 1e4, 4e4)
        unit_ohms = strongest * self._best_rounding({v: v * strongest for v in values}, inputs)
        self._feed(inputs, junction, unit_ohms)
        if not latches:
            role, ohms = f"hysteresis of {node.name}", unit_ohms / sum(each.gain for each in inputs)
            if not direct:
                ohms = builder.resistor(zero, GROUND, 1e4, role, signal=False).value
            # A state that slides along the threshold needs it with any chips, or they would switch endlessly.
            slides = (
                self.patch.share_of_time(np.abs(node.inputs.values) < 1e-6 * np.ptp(node.inputs.values))
                > 1e-3
            )
            volts = chips.HYSTERESIS_VOLTS / (2 if slides else 1)
            with nullcontext() if slides else builder.real_only():
                builder.feed(net, plus, ohms * self.scales.rails / volts, role, signal=False)
        if node in self.patch.pulses:
            self.points[node] = builder.probe(net, f"{node.name}, for triggering on each reset")
        builder.finish(f"{node.name} is high while {node.inputs} > 0")

    def _product(self, node: Node, net: str) -> None:
        left, right = node.factors
        sign = self.scales.volts[node] * self.scales.volts[left] * self.scales.volts[right]
        self._multiplier(node, left, right, net, sign > 0)
        self.builder.finish(self._title(node, f"{node.name} = {left.name}·{right.name}"))

    def _quotient(self, node: Node, net: str) -> None:
        [divisor], returned = node.factors, self.builder.net(f"{net}_back")
        self._summing(node, returned, net, -abs(self.scales.volts[divisor]) / AD633.scale)
        self.builder.finish(self._title(node, f"{node.name} = ({node.inputs})/|{divisor.name}|"))
        volts = self.scales.volts[divisor] * divisor.values
        gains = float(np.abs(volts).min()) / AD633.scale, float(np.abs(volts).max()) / AD633.scale
        self._multiplier(node, node, divisor, returned, volts[0] > 0, gains)
        self.builder.finish(f"Multiplier in the feedback of {node.name}")
        self.limits[returned] = self.builder.hardware.signal_volts

    def _multiplier(
        self, node: Node, left: Node, right: Node, output: str, direct: bool, gains: tuple[float, ...] = ()
    ) -> None:
        builder, role = self.builder, f"multiplies {left.name} by {right.name}"
        pins = dict.fromkeys(("X1", "X2", "Y1", "Y2", "Z"), GROUND)
        pins["X1" if direct else "X2"], pins["Y1"] = (self._signal(n, buffered=True) for n in (left, right))
        idle = {"X2" if direct else "X1": left, "Y2": right, "Z": node}
        # An offset on one input leaks the other through, which harms a square no more than its own.
        weak = [
            pin for pin, signal in idle.items() if self._is_weak(signal) and (pin == "Z" or left is not right)
        ]
        trimmers = {pin: builder.trimmer(f"nulls an offset of {node.name}") for pin in weak}
        pins |= {pin: net for pin, (net, _, _) in trimmers.items()}
        chip = builder.add("multiplier", (*pins.values(), output), role, gains=gains)
        builder.trims += [
            Trim(ref, chip.ref, pin, ratio, (1 if direct else 2, 3))
            for pin, (_, ref, ratio) in trimmers.items()
        ]

    def _is_weak(self, node: Node) -> bool:
        return self.patch.share_of_time(np.abs(node.values * self.scales.volts[node]) < _WEAK_VOLTS) > 0.4

    def _generator(self, node: Node, net: str) -> None:
        assert node.drive is not None
        connector = self.builder.add("input", (net, GROUND), f"generator for {node.term}", signal=False)
        self.generators.append(Generator(connector.ref, net, node.drive, self.scales.volts[node]))
        self.builder.finish(self._title(node, f"{node.name} = {node.term}"))

    def _tanh(self, node: Node, net: str) -> None:
        signal = self._signal(next(node.feeders), buffered=True)
        title = self._title(node, f"{node.name} from that current")
        transistors.add_tanh(self.builder, node, self.scales, signal, net, title)

    def _antilog(self, node: Node, net: str) -> None:
        inverted = transistors.antilog_inverts(node, self.scales)
        signal = self._signal(next(node.feeders), inverted=inverted, buffered=True)
        factor = node.values[0] / float(np.exp(node.inputs.values[0]))
        title = self._title(node, f"{node.name} = {factor:.4g}·exp({node.inputs})")
        self.points[node], guesses = transistors.add_antilog(
            self.builder, node, self.scales, signal, net, title
        )
        self.at_reset |= guesses


def _by_control(inputs: list[Input]) -> dict[str | None, list[Input]]:
    controls = dict.fromkeys([None, *(each.control for each in inputs)])
    return {control: [each for each in inputs if each.control == control] for control in controls}


def _net_name(node: Node) -> str:
    """Name a node's net. That of a centred state such as "(z − 25)" is z."""
    return node.term if node.name.startswith("(") else node.name
