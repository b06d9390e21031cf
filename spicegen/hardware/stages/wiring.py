"""A scaled patch to stages of real parts: one small circuit for each kind of node."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from spicegen.core.quantities import format_quantity
from spicegen.hardware.board import Generator, Trim
from spicegen.hardware.chips import AD633, GROUND, NEGATIVE, POSITIVE, PULL_UP_OHMS, RESET, SWITCH_OHMS
from spicegen.hardware.errors import UnbuildableError
from spicegen.hardware.patching.patch import Node, Patch
from spicegen.hardware.rounding import MOST_OHMS, standard_values
from spicegen.hardware.stages.junctions import antilog_stages, tanh_stages
from spicegen.hardware.stages.scales import Scales
from spicegen.hardware.stages.workshop import LARGEST_CERAMIC, LARGEST_TEE, Workshop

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
    def __init__(self, patch: Patch, scales: Scales, shop: Workshop) -> None:
        self.patch, self.scales, self.shop = patch, scales, shop
        self.nets = {n: RESET if n.kind == "reset" else shop.net(_plain(n)) for n in patch.nodes}
        self.points: dict[Node, str] = {}
        self.generators: list[Generator] = []
        self.limits: dict[str, float] = {}
        self.at_reset: dict[str, float] = {}
        self._copies: dict[tuple[Node, bool], str] = {}
        stages: dict[str, Callable[[Node, str], None]] = {
            "integrator": self._integrator,
            "sum": self._sum,
            "product": self._product,
            "quotient": self._quotient,
            "rectifier": self._rectifier,
            "comparator": self._comparator,
            "generator": self._generator,
            "tanh": partial(tanh_stages, self),
            "exp": partial(antilog_stages, self),
        }
        for node in patch.nodes:
            if node.kind != "reset":
                stages[node.kind](node, self.nets[node])
            if node.kind not in ("reset", "comparator"):
                self.limits[self.nets[node]] = self._limit(node)
                self.at_reset[self.nets[node]] = float(node.values[0] * scales.volts[node])
        for (node, inverted), net in self._copies.items():
            self._copy(node, net, inverted)

    def _limit(self, node: Node) -> float:
        hardware = self.shop.hardware
        at_multiplier = node.kind in ("product", "quotient") or self.patch.is_multiplied(node)
        return hardware.signal_volts if at_multiplier else hardware.opamp_volts

    def title(self, node: Node, formula: str) -> str:
        return f"{formula}   ({self.scales.volts[node]:+.4g} V per unit)"

    def signal(self, node: Node, *, inverted: bool = False, stiff: bool = False) -> str:
        """A rectifier's output is only a resistor while it is off, so a `stiff` one needs a follower."""
        if not inverted and not (stiff and node.kind == "rectifier"):
            return self.nets[node]
        if (node, inverted) not in self._copies:
            self._copies[node, inverted] = self.shop.net(f"{self.nets[node]}_{'inv' if inverted else 'buf'}")
        return self._copies[node, inverted]

    def _copy(self, node: Node, net: str, inverted: bool) -> None:
        stage = self.shop.inverter if inverted else self.shop.follower
        stage(self.nets[node], net, node.name)
        self.limits[net] = self.shop.hardware.opamp_volts
        self.at_reset[net] = self.at_reset[self.nets[node]] * (-1 if inverted else 1)

    def _inputs(self, node: Node, what: str, factor: float = -1.0) -> list[Input]:
        """Each input with a positive gain, from whichever sign of its source gives that."""
        inputs = []
        for (source, gate), gain in self.scales.gains(node).items():
            gain *= factor
            if source:
                net = self.signal(source, inverted=gain < 0, stiff=bool(gate) or node.kind == "comparator")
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
                end = self.shop.net(f"by_{control}")
                allowance = SWITCH_OHMS * sum(each.gain for each in group) / unit_ohms
                self.shop.add("switch", (control, end, junction), f"switched by {control}")
            for each in group:
                self.shop.feed(each.net, end, unit_ohms / each.gain, each.role, allowance=allowance)

    def _best(self, candidates: Mapping[float, float], inputs: list[Input]) -> float:
        """Of candidates that each give the resistance for a gain of 1, the one that rounds best."""
        switched = {
            control: sum(e.gain for e in group) for control, group in _by_control(inputs).items() if control
        }

        def misfit(candidate: float) -> float:
            ohms = candidates[candidate]
            return self.shop.misfit(
                (ohms - SWITCH_OHMS * switched.get(e.control or "", 0)) / e.gain for e in inputs
            )

        return min(candidates, key=misfit)

    def _feedback_ohms(self, inputs: list[Input]) -> float:
        strongest = max(each.gain for each in inputs)
        least = min(max(1e4 * strongest, 4.7e3), MOST_OHMS / 2)
        values = standard_values(self.shop.hardware.series, least, min(4 * least, MOST_OHMS))
        return self._best({ohms: ohms for ohms in values}, inputs)

    def _integrator(self, node: Node, net: str) -> None:
        shop, seconds, what = self.shop, self.scales.seconds, f"d{node.name}/dt"
        inputs, junction = self._inputs(node, what), shop.net(f"{net}_sum")
        # Latches are off during reset, so what they switch in may be stronger.
        latched = {self.nets[latch] for latch, _, _ in self.patch.latches.values() if latch}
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
        farads = self._best({farads: seconds / farads for farads in reversed(values)}, inputs)
        trimmed = self._is_weak(node) and self.patch.is_multiplied(node)
        # A logarithm adds up every steady error, and its antilog magnifies the sum.
        trimmed |= any(state.kind == "exp" for state, _ in self.patch.states.values())
        zero, trimmer, ratio = shop.trimmer(f"nulls the offset in {what}") if trimmed else (GROUND, "", 0.0)
        chip = shop.add("opamp", (zero, junction, net), f"integrates {node.name}")
        shop.trims += [Trim(trimmer, chip.name, "+", ratio)] * trimmed
        shop.capacitor(junction, net, farads, f"integrates {node.name}")
        self._feed(inputs, junction, seconds / farads)
        # While the switch is closed this is a summing amplifier, and the rail's resistor sets its output.
        volts, held, role = self.scales.volts[node], shop.net(f"{net}_start"), f"start of {node.name}"
        current = farads * volts * node.inputs.values[0] / seconds - volts * node.values[0] / _RESET_OHMS
        shop.add("switch", (RESET, held, junction), role, signal=False)
        shop.resistor(net, held, _RESET_OHMS, role, signal=False)
        if abs(current) > 1e-12:
            rail = POSITIVE if current > 0 else NEGATIVE
            shop.feed(rail, held, self.scales.rails / abs(current), role, signal=False)
        self.points[node] = shop.probe(net, _plain(node))
        shop.finish(self.title(node, f"{what} = {node.inputs}"))

    def _summing(self, node: Node, returned: str, output: str, factor: float = -1.0) -> str:
        """An op-amp that drives `output` until `returned` is the sum of the node's inputs."""
        inputs, junction = self._inputs(node, node.name, factor), self.shop.net(f"{self.nets[node]}_sum")
        ohms = self._feedback_ohms(inputs)
        self.shop.add("opamp", (GROUND, junction, output), f"makes {node.name}")
        self.shop.resistor(junction, returned, ohms, f"gain of {node.name}")
        self._feed(inputs, junction, ohms)
        return junction

    def _sum(self, node: Node, net: str) -> None:
        self._summing(node, net, net)
        self.shop.finish(self.title(node, f"{node.name} = {node.inputs}"))

    def _rectifier(self, node: Node, net: str) -> None:
        drive = self.shop.net(f"{net}_amp")
        junction = self._summing(node, net, drive)
        order = 1 if self.scales.volts[node] > 0 else -1
        for ends in ((junction, drive), (drive, net)):
            self.shop.add("D", ends[::order], f"rectifies for {node.name}")
        self.shop.finish(self.title(node, f"{node.name} = max({node.inputs}, 0)"))

    def _comparator(self, node: Node, net: str) -> None:
        inputs, junction = self._inputs(node, node.name, 1.0), self.shop.net(f"{net}_sum")
        strongest = max(each.gain for each in inputs)
        ends = (junction, GROUND) if self.scales.volts[node] > 0 else (GROUND, junction)
        self.shop.add("comparator", (*ends, net), f"compares for {node.name}")
        self.shop.resistor(net, POSITIVE, PULL_UP_OHMS, f"pulls {node.name} up", signal=False)
        values = standard_values(self.shop.hardware.series, 1e4, 4e4)
        self._feed(inputs, junction, strongest * self._best({v: v * strongest for v in values}, inputs))
        self.shop.finish(f"{node.name} is high while {node.inputs} > 0")

    def _product(self, node: Node, net: str) -> None:
        left, right = node.factors
        sign = self.scales.volts[node] * self.scales.volts[left] * self.scales.volts[right]
        self._multiplier(node, left, right, net, sign > 0)
        self.shop.finish(self.title(node, f"{node.name} = {left.name}·{right.name}"))

    def _quotient(self, node: Node, net: str) -> None:
        [divisor], returned = node.factors, self.shop.net(f"{net}_back")
        self._summing(node, returned, net, -abs(self.scales.volts[divisor]) / AD633.scale)
        self.shop.finish(self.title(node, f"{node.name} = ({node.inputs})/|{divisor.name}|"))
        self._multiplier(node, node, divisor, returned, self.scales.volts[divisor] * divisor.values[0] > 0)
        self.shop.finish(f"Multiplier in the feedback of {node.name}")
        self.limits[returned] = self.shop.hardware.signal_volts

    def _multiplier(self, node: Node, left: Node, right: Node, output: str, direct: bool) -> None:
        shop, role = self.shop, f"multiplies {left.name} by {right.name}"
        pins = dict.fromkeys(("X1", "X2", "Y1", "Y2", "Z"), GROUND)
        pins["X1" if direct else "X2"], pins["Y1"] = (self.signal(n, stiff=True) for n in (left, right))
        idle = {"X2" if direct else "X1": left, "Y2": right, "Z": node}
        # An offset on one input leaks the other through, which harms a square no more than its own.
        weak = [
            pin for pin, signal in idle.items() if self._is_weak(signal) and (pin == "Z" or left is not right)
        ]
        trimmers = {pin: shop.trimmer(f"nulls an offset of {node.name}") for pin in weak}
        pins |= {pin: net for pin, (net, _, _) in trimmers.items()}
        chip = shop.add("multiplier", (*pins.values(), output), role)
        shop.trims += [
            Trim(ref, chip.ref, pin, ratio, (1 if direct else 2, 3))
            for pin, (_, ref, ratio) in trimmers.items()
        ]

    def _is_weak(self, node: Node) -> bool:
        small = np.abs(node.values * self.scales.volts[node]) < _WEAK_VOLTS
        return bool(np.average(small, weights=np.gradient(self.patch.time)) > 0.4)

    def _generator(self, node: Node, net: str) -> None:
        assert node.drive is not None
        connector = self.shop.add("input", (net, GROUND), f"generator for {node.term}", signal=False)
        self.generators.append(Generator(connector.ref, net, node.drive, self.scales.volts[node]))
        self.shop.finish(self.title(node, f"{node.name} = {node.term}"))


def _by_control(inputs: list[Input]) -> dict[str | None, list[Input]]:
    controls = dict.fromkeys([None, *(each.control for each in inputs)])
    return {control: [each for each in inputs if each.control == control] for control in controls}


def _plain(node: Node) -> str:
    """A centred state is named like "(z − 25)"; its net is simply z."""
    return node.term if node.name.startswith("(") else node.name
