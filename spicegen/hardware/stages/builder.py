"""Assigns references, chip units and net names, and makes resistances from standard values."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from spicegen.core.quantities import format_quantity
from spicegen.hardware.board import CHIPS, Adjustment, Part, Stage, Trim
from spicegen.hardware.chips import GROUND, NEGATIVE, POSITIVE, RESET, Hardware
from spicegen.hardware.errors import UnbuildableError
from spicegen.hardware.rounding import (
    LEAST_OHMS,
    MOST_OHMS,
    RESISTOR_TOLERANCE,
    nearest,
    standard_values,
    trimmer_of_at_least,
)
from spicegen.hardware.stability import compensation
from spicegen.netlist.text import Names, to_ascii

LARGEST_TEE = 1e11
"""The most that two dividers in a row can stand for."""
LARGEST_CERAMIC = 1e-7
TRIMMER_OHMS = 5e4
_LARGEST_SINGLE_TEE = 1e9
_CLOSE = 0.3

_LETTERS = {
    "R": "R", "L": "L", "D": "D", "Q": "Q", "trimmer": "RV", "button": "SW", "probe": "TP",
    "input": "J", "power": "J", "rheostat": "RV",
    **dict.fromkeys(("C", "film", "compensation", "bypass", "bulk"), "C"), **dict.fromkeys(CHIPS, "U"),
}  # fmt: skip
_RESERVED = {GROUND, POSITIVE, NEGATIVE, RESET, "gnd", "time", "temper", "hertz", "pi", "e", "all"}
_RESERVED |= {"and", "or", "not", "eq", "ne", "gt", "lt", "ge", "le"}
_RESERVED |= {"ac", "dc", "sin", "pwl", "params", "table"}


class StageBuilder:
    """Collects the parts of a board, stage by stage."""

    def __init__(self, hardware: Hardware) -> None:
        self.hardware = hardware
        self.stages: list[Stage] = []
        self.trims: list[Trim] = []
        self.adjustments: list[Adjustment] = []
        self._parts: list[Part] = []
        self._counts: Counter[str] = Counter()
        self._free_units: dict[str, list[tuple[str, str]]] = {kind: [] for kind in CHIPS}
        self._nets = Names(_RESERVED)

    def net(self, wanted: str) -> str:
        """Create a net, named as nearly like `wanted` as SPICE and KiCad both allow."""
        return self._nets.claim(re.sub(r"[^a-z0-9]+", "_", to_ascii(wanted[:24]).lower()).strip("_"))

    def finish(self, title: str) -> None:
        """Make a stage of the parts added since the last one."""
        self.stages.append(Stage(title, tuple(self._parts)))
        self._parts = []

    def add(
        self, kind: str, nets: Sequence[str], role: str, value: float = 0.0, *,
        exact: float | None = None, tolerance: float = 0.0, signal: bool = True,
        gains: tuple[float, ...] = (),
    ) -> Part:  # fmt: skip
        ref, unit = self._free_units[kind].pop(0) if self._free_units.get(kind) else self._new(kind)
        part = Part(ref, kind, tuple(nets), role, value, exact or value, tolerance, unit, signal, gains=gains)
        self._parts.append(part)
        return part

    @contextmanager
    def real_only(self) -> Iterator[None]:
        """Mark the parts added meanwhile as ones that ideal chips would not need."""
        first = len(self._parts)
        yield
        self._parts[first:] = [replace(part, real_only=True) for part in self._parts[first:]]

    def _new(self, kind: str) -> tuple[str, str]:
        self._counts[_LETTERS[kind]] += 1
        ref, units = f"{_LETTERS[kind]}{self._counts[_LETTERS[kind]]}", len(self.hardware.package(kind).units)
        if units == 1:
            return ref, ""
        self._free_units[kind] = [(ref, letter) for letter in "ABCD"[1:units]]
        return ref, "A"

    def standard(self, ohms: float) -> float:
        return nearest(self.hardware.series, min(max(ohms, LEAST_OHMS), MOST_OHMS))

    def _rounding_error(self, ohms: float) -> float:
        return abs(self.standard(ohms) / ohms - 1)

    def resistor(self, first: str, second: str, ohms: float, role: str, *, signal: bool = True) -> Part:
        return self._resistor((first, second), role, ohms, ohms, signal)

    def _resistor(
        self, nets: Sequence[str], role: str, ohms: float, exact: float, signal: bool = True
    ) -> Part:
        if not 0.99 * LEAST_OHMS <= ohms <= 1.01 * MOST_OHMS:
            raise UnbuildableError(
                f"the resistor for {role} would be {format_quantity(ohms, 'Ω', 3)}, outside 1 kΩ to 1 MΩ. "
                "Bring the sizes of the terms closer together."
            )
        tolerance = RESISTOR_TOLERANCE[self.hardware.series]
        return self.add("R", nets, role, self.standard(ohms), exact=exact, tolerance=tolerance, signal=signal)

    def close_resistor(self, first: str, second: str, ohms: float, role: str, allowance: float = 0.0) -> None:
        """Add a resistance, as two resistors if the nearest standard value is too far off.

        `allowance` is the share of `ohms` that a real switch in series will add.
        """
        series, wanted = self.hardware.series, ohms * (1 - allowance)
        if self._rounding_error(wanted) <= _CLOSE * RESISTOR_TOLERANCE[series] or wanted < LEAST_OHMS:
            self._resistor((first, second), role, wanted, ohms)
        elif wanted > 10 * LEAST_OHMS:
            main, middle = standard_values(series, 0.7 * wanted, wanted - LEAST_OHMS)[-1], self.net("mid")
            self._resistor((first, middle), role, main, main)
            self._resistor((middle, second), role, wanted - main, ohms - main)
        else:
            least = 1 / (1 / max(ohms, wanted) - 1 / MOST_OHMS)
            main = standard_values(series, least, 1.3 * least)[0]
            self._resistor((first, second), role, main, main)
            self._resistor((first, second), role, 1 / (1 / wanted - 1 / main), 1 / (1 / ohms - 1 / main))

    def adjustable(
        self, first: str, second: str, ohms: float, span: tuple[float, float], role: str
    ) -> tuple[Part, Part]:
        """Add a resistor and a rheostat in series, which cover `span` times `ohms`."""
        middle, least = self.net("adjust"), self.standard(span[0] * ohms)
        fixed = self.resistor(first, middle, least if LEAST_OHMS < ohms < 2 * MOST_OHMS else ohms, role)
        travel = trimmer_of_at_least(span[1] * ohms - fixed.value)
        return fixed, self.add("rheostat", (middle, second, second), role, travel, exact=ohms - fixed.exact)

    def capacitor(self, first: str, second: str, farads: float, role: str) -> Part:
        kind, tolerance = ("C", 0.01) if farads <= LARGEST_CERAMIC else ("film", 0.05)
        return self.add(kind, (first, second), role, farads, tolerance=tolerance)

    def feed(
        self,
        source: str,
        junction: str,
        ohms: float,
        role: str,
        *,
        signal: bool = True,
        allowance: float = 0.0,
    ) -> None:
        """Add a resistance into a virtual ground. Above 1 MΩ it is a T network or a ladder."""
        if ohms > LARGEST_TEE:
            return
        if ohms > MOST_OHMS * (1 + 1e-9):
            allowance, (ohms, sections) = 0.0, _tee(ohms)
            for onward, lower in sections:
                tap = self.net("tee")
                self.resistor(tap, junction, onward, role, signal=signal)
                self.resistor(tap, GROUND, lower, role, signal=signal)
                junction = tap
        if signal:
            self.close_resistor(source, junction, ohms, role, allowance)
        else:
            self.resistor(source, junction, ohms, role, signal=False)

    def misfit(self, resistances: Iterable[float]) -> float:
        """Score resistances by the extra resistors that they need, plus their worst rounding error."""
        values = list(resistances)
        tees = [_tee(ohms)[0] for ohms in values if MOST_OHMS * (1 + 1e-9) < ohms <= LARGEST_TEE]
        plain = [ohms for ohms in values if ohms <= MOST_OHMS * (1 + 1e-9)]
        errors = [self._rounding_error(ohms) for ohms in (*plain, *tees)]
        pairs = sum(error > _CLOSE * RESISTOR_TOLERANCE[self.hardware.series] for error in errors)
        lost = len(values) - len(errors)
        ladders = sum(ohms > _LARGEST_SINGLE_TEE for ohms in values)
        return round(100 * lost + 2 * len(tees) + 2 * ladders + pairs + max(errors, default=0.0), 6)

    def inverter(self, source: str, output: str, name: str) -> None:
        """Add a unity-gain inverting stage for the signal `name`."""
        junction, role = self.net(f"{output}_sum"), f"inverts {name}"
        self.add("opamp", (GROUND, junction, output), role)
        self.resistor(source, junction, 1e4, role)
        self.resistor(junction, output, 1e4, role)
        self.finish(f"Inverter for {name}")

    def follower(self, source: str, output: str, name: str) -> None:
        self.add("opamp", (source, output, output), f"follows {name}")
        self.finish(f"Follower for {name}")

    def trimmer(self, role: str) -> tuple[str, str, float]:
        """Add an offset trim of about ±50 mV, as in the AD633's datasheet: (net, reference, ratio)."""
        net, wiper = self.net("trim"), self.net("wiper")
        upper = self.resistor(wiper, net, self.standard(2e4 * self.hardware.rails), role, signal=False)
        self.resistor(net, GROUND, LEAST_OHMS, role, signal=False)
        trimmer = self.add("trimmer", (NEGATIVE, wiper, POSITIVE), role, TRIMMER_OHMS, signal=False)
        return net, trimmer.ref, LEAST_OHMS / (LEAST_OHMS + upper.value + TRIMMER_OHMS / 4)

    def probe(self, net: str, role: str) -> str:
        return self.add("probe", (net,), role, signal=False).ref

    def _compensate(self) -> None:
        parts = [part for stage in self.stages for part in stage.parts]
        self.hardware.require_safe_rails({part.kind for part in parts if part.kind in CHIPS})
        for index, stage in enumerate(self.stages):
            for opamp in (part for part in stage.parts if part.kind == "opamp"):
                if farads := compensation(opamp, parts, self.hardware.opamp):
                    with self.real_only():
                        self.add("compensation", opamp.nets[1:], f"stabilises {opamp.name}", farads)
            self.stages[index], self._parts = Stage(stage.title, (*stage.parts, *self._parts)), []

    def complete(self) -> tuple[Stage, ...]:
        """Add compensation, the reset, spare units' tie-offs and the supply, and return all stages."""
        self._compensate()
        if any(RESET in part.nets for stage in self.stages for part in stage.parts):
            # Under 5 V, so that it can gate a generator through its logic input.
            pressed, upper = self.net("pressed"), self.standard(1e4 * (self.hardware.rails / 4.8 - 1))
            self.add("button", (pressed, RESET), "hold to set the initial condition", signal=False)
            self.resistor(POSITIVE, pressed, upper, "drops reset to a logic level", signal=False)
            self.resistor(RESET, GROUND, 1e4, "pulls reset low", signal=False)
            self.probe(RESET, "reset, for triggering on its fall")
            self.finish("Reset: the run starts when the button is released")
        for kind in CHIPS:
            while self._free_units[kind]:
                output = self.net("spare")
                tied = {
                    "opamp": (GROUND, output, output),
                    "switch": (GROUND,) * 3,
                    "comparator": (NEGATIVE, GROUND, output),
                }
                if kind == "ota":
                    self.add(kind, (GROUND, GROUND, self.net("spare"), output), "spare", signal=False)
                    self.resistor(output, GROUND, 1e4, "holds a spare output", signal=False)
                else:
                    self.add(kind, tied[kind], "spare", signal=False)
                self.finish("Spare, tied off")
        chips = dict.fromkeys(part.ref for stage in self.stages for part in stage.parts if part.kind in CHIPS)
        self.add("power", (POSITIVE, GROUND, NEGATIVE), "supply", signal=False)
        self.add("bulk", (POSITIVE, GROUND), "reservoir", 1e-5, tolerance=0.2, signal=False)
        self.add("bulk", (GROUND, NEGATIVE), "reservoir", 1e-5, tolerance=0.2, signal=False)
        self.probe(GROUND, "ground for the probes")
        self.finish(f"Supply: ±{format_quantity(self.hardware.rails, 'V')}")
        for chip in chips:
            for rail in (POSITIVE, NEGATIVE):
                self.add("bypass", (rail, GROUND), f"decouples {chip}", 1e-7, tolerance=0.1, signal=False)
            self.finish(f"Supply pins of {chip}")
        return tuple(self.stages)


def _tee(ohms: float) -> tuple[float, list[tuple[float, float]]]:
    """Size a T network: the source resistor, and each tap's series and shunt resistors from the junction.

    The one at the junction is large, since the op-amp's offset drives a current through it.
    """
    sections = [(MOST_OHMS if ohms >= 1.2 * MOST_OHMS else 1e5, 1e4 if ohms <= 1e8 else LEAST_OHMS)]
    if ohms > _LARGEST_SINGLE_TEE:
        sections.append((1e5, LEAST_OHMS))
    volts, amperes = 0.0, 1.0
    for onward, lower in sections:
        volts += amperes * onward
        amperes += volts / lower
    return (ohms - volts) / amperes, sections
