"""What a schematic shows of a circuit: each part's symbol, nodes and values."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from sympy import Expr, Symbol

from spicegen import devices
from spicegen.circuit.circuit import Circuit
from spicegen.circuit.device import Device
from spicegen.circuit.law import I, V
from spicegen.circuit.parts import GROUND, OpaquePart, Part, Value
from spicegen.circuit.passives import Passive
from spicegen.circuit.sources import Source
from spicegen.circuit.waveforms import Constant, PiecewiseLinear, Sine
from spicegen.core.limits import Limit
from spicegen.core.quantities import format_quantity
from spicegen.expressions.rendering import Renderer
from spicegen.expressions.symbolic import exact

DRAWN_PARTS = Limit("parts in a schematic", 400, "SPICEGEN_MAX_DRAWN")

_GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "rho": "ρ", "sigma": "σ", "omega": "ω"}
_SHORT_NAMES = {
    "resistance": "R",
    "capacitance": "C",
    "inductance": "L",
    "critical_current": "Ic",
    "flux_quantum": "Φ0",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PASSIVE_SYMBOLS = {"R": "resistor", "L": "inductor", "C": "capacitor"}
_DEVICE_SYMBOLS = {
    devices.JosephsonJunction: "junction",
    devices.Memcapacitor: "memcapacitor",
    devices.Beam: "beam",
    devices.TimedSwitch: "switch",
    devices.VariableCapacitor: "variable capacitor",
    devices.VariableResistor: "variable resistor",
}


@dataclass(frozen=True, eq=False)
class Component:
    """One symbol of a schematic.

    Its first two nodes are the ends of the symbol. A "block" has any number, named by `pins`.
    """

    name: str
    symbol: str
    nodes: tuple[str, ...]
    values: tuple[str, ...] = ()
    """The lines of text beside the symbol."""
    note: str = ""
    """What is said of it below the drawing."""
    pins: tuple[str, ...] = ()
    senses: tuple[str, ...] = ()
    """The nodes that its text mentions, which the drawing must therefore name."""
    drives: int = 0
    """Its claim to the left edge: 3 for a source that varies, 2 for a current, 1 for a constant voltage."""


@dataclass(frozen=True)
class Schematic:
    title: str
    components: tuple[Component, ...]
    notes: tuple[str, ...] = ()


def schematic_of(circuit: Circuit) -> Schematic:
    DRAWN_PARTS.check(len(circuit), "Draw the cell that it repeats, or a part of it")
    components: list[Component] = []
    notes = []
    for part in circuit:
        if isinstance(part, Device) and not part.definition.has_terminals:
            components += _integrators(part)
            notes += [f"It {reset}" for reset in _resets(part)]
            notes.append("The equations as behavioural integrators, not a circuit of physical parts.")
            values = list(part.values.items())[:-1]
            notes.append(", ".join(f"{_GREEK.get(key, key)} = {quantity(value)}" for key, value in values))
        else:
            components.append(_component(part))
    return Schematic(circuit.title, tuple(components), tuple(notes))


def device_symbol(kind: type[Device]) -> str:
    """Choose the symbol of a device, from its law if it is none of the special ones."""
    if symbol := next((name for base, name in _DEVICE_SYMBOLS.items() if issubclass(kind, base)), None):
        return symbol
    law = kind.law()
    if not law.states:
        return "nonlinear resistor"
    response, cause = (law.current, V) if law.voltage is None else (law.voltage, I)
    # A memristive system is one whose current and voltage pass through zero together.
    return "memristor" if response is not None and response.xreplace({cause: V * 0}) == 0 else "box"


def _component(part: Part) -> Component:
    if isinstance(part, Passive):
        value = quantity(part.value, part.quantity.unit)
        return Component(part.name, _PASSIVE_SYMBOLS[part.letter], part.nodes, (value,))
    if isinstance(part, Source):
        return _source(part)
    if isinstance(part, Device):
        values = list(_values(part).values())
        inputs = [f"{key} = {_formula(formula)}" for key, formula in part.controls.items()]
        note = _note(type(part).__name__, values[2:] + inputs)
        note = "; ".join([note, *_resets(part)])
        return Component(part.name, device_symbol(type(part)), part.nodes, tuple(values[:2]), note)
    return _opaque(part)


def _opaque(part: Part) -> Component:
    name, *values = part.call().split() if isinstance(part, OpaquePart) else [type(part).__name__]
    definition = part.definition() if isinstance(part, OpaquePart) else ""
    header = re.search(rf"(?mi)^\.subckt {re.escape(name)} (.*)", definition)
    pins = tuple(header[1].split()[: len(part.nodes)]) if header else ()
    shown = re.sub(r"_[0-9a-f]{8}$", "", name)  # Without the digest that keeps it apart from its namesakes.
    symbol = "box" if len(part.nodes) == 2 else "block"
    return Component(part.name, symbol, part.nodes, (shown,), ", ".join(values), pins)


def _source(part: Source) -> Component:
    waveform, kind = part.waveform, "voltage" if part.unit == "V" else "current"
    source = Component(part.name, kind, part.nodes, drives=3)
    if isinstance(waveform, Constant) or (isinstance(waveform, Sine) and part.values["amplitude"] == 0):
        values = (quantity(part.values["value" if isinstance(waveform, Constant) else "offset"], part.unit),)
        if kind == "voltage":
            return replace(source, symbol="battery", values=values, drives=1)
        return replace(source, values=values, drives=2)
    if isinstance(waveform, PiecewiseLinear):
        return replace(source, values=("PWL", f"{len(waveform.points)} points"))
    units = {key: spec.unit.replace("level", part.unit) for key, spec in waveform.parameters.items()}
    named = _named(part.values, units)
    if isinstance(waveform, Sine):
        lines = [quantity(part.values[key], units[key]) for key in ("amplitude", "frequency")]
        if part.values["offset"] != 0:
            lines.append(f"offset {quantity(part.values['offset'], part.unit)}")
        if part.values["phase"] != 0:
            lines.append(f"phase {quantity(part.values['phase'], '')}°")
        return replace(source, symbol="sine" if kind == "voltage" else kind, values=tuple(lines))
    shape, lines = type(waveform).__name__, list(named.values())
    symbol = "pulse" if (kind, shape) == ("voltage", "Pulse") else kind
    return replace(source, symbol=symbol, values=tuple(lines[:2]), note=_note(shape, lines[2:]))


def _integrators(block: Device) -> Iterator[Component]:
    """Yield, for each state, a current of the size of its rate and the capacitor that integrates it."""
    *_, (time_unit, seconds) = block.values.items()
    for state, rate in block.definition.rates.items():
        current = _formula((rate * Symbol(time_unit)).xreplace({Symbol(time_unit): exact(seconds)}))
        value, note = (current, "") if len(current) <= 30 else (f"d{state}/dt", current)
        yield Component(f"B{state}", "controlled current", (GROUND, state), (value,), note, senses=(state,))
        yield Component(f"C{state}", "capacitor", (state, GROUND), (quantity(seconds, "F"),))


def _resets(device: Device) -> list[str]:
    return [f"resets {reset.describe(_formula, arrow='←')}" for reset in device.definition.resets]


def _values(device: Device) -> dict[str, str]:
    present = device.tunable()
    declared = device.definition.parameters.items()
    return _named(
        device.values, {key: spec.unit for key, spec in declared if f"{device.name}_{key}" in present}
    )


def _named(values: Mapping[str, Value], units: Mapping[str, str]) -> dict[str, str]:
    """Write each value as name = value. An infinite one stands for something absent, and is left out."""
    return {
        key: f"{(_GREEK | _SHORT_NAMES).get(key, key)} = {quantity(values[key], unit)}"
        for key, unit in units.items()
        if values[key] != math.inf
    }


def quantity(value: Value, unit: str = "") -> str:
    """Write a value as a paper would, to four digits."""
    if not isinstance(value, int | float):
        return _formula(value)
    return _typeset(format_quantity(value, unit, 4)).replace(" 1/", " /")


class _FourDigits(Renderer):
    def number(self, value: Expr) -> str:
        text = super().number(value)
        return f"{float(value):.4g}" if len(text) > 6 else text


def _formula(formula: Expr) -> str:
    text = _FourDigits({Symbol(name): letter for name, letter in _GREEK.items()})(formula)
    return _typeset(re.sub(r"\^(\d+)(?![\d.e])", lambda power: power[1].translate(_SUPERSCRIPTS), text))


def _typeset(text: str) -> str:
    def power_of_ten(number: re.Match[str]) -> str:
        return f"{number[1]}×" * (number[1] != "1") + "10" + str(int(number[2])).translate(_SUPERSCRIPTS)

    return re.sub(r"\b([\d.]+)e([-+]\d+)", power_of_ten, text).replace("-", "−").replace("*", "·")


def _note(kind: str, values: list[str]) -> str:
    return f"{kind}; {', '.join(values)}" if values else kind
