"""A board: parts in stages, and what its voltages mean."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from spicegen.core.display import Displayable
from spicegen.core.errors import shorten, unknown_name
from spicegen.core.quantities import format_quantity, parse_positive
from spicegen.core.types import Array
from spicegen.hardware.chips import Hardware, Package
from spicegen.hardware.drives import Drive
from spicegen.hardware.events import OneShot, without_leads
from spicegen.hardware.networks import BoardEquations
from spicegen.hardware.probes import BoardScaling, Probe
from spicegen.signals.trajectory import Trajectory
from spicegen.systems.system import System

UNITS = {
    **dict.fromkeys(("R", "trimmer", "rheostat"), "Ω"),
    **dict.fromkeys(("C", "film", "compensation", "bypass", "bulk"), "F"),
    "L": "H",
}
CHIPS = ("opamp", "multiplier", "comparator", "switch", "ota")
REFERENCE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Part:
    """A part, or one unit of a chip. `value` is what is bought, and `exact` what the equations ask for."""

    ref: str
    kind: str
    nets: tuple[str, ...]
    role: str
    value: float = 0.0
    exact: float = 0.0
    tolerance: float = 0.0
    unit: str = ""
    in_signal_path: bool = True
    real_only: bool = False
    """Whether it is there for the real chips' sake, as compensation or hysteresis. Ideal boards omit it."""
    gains: tuple[float, ...] = ()
    """The extremes of a junction's conductance, or of the gain of a multiplier in a feedback loop."""

    @property
    def name(self) -> str:
        return self.ref + self.unit


@dataclass(frozen=True)
class Stage:
    """One chip unit, if any, with the parts around it."""

    title: str
    parts: tuple[Part, ...]


@dataclass(frozen=True)
class Generator:
    """A signal generator's setting: the connector `ref` takes volts·drive + offset."""

    ref: str
    net: str
    drive: Drive
    volts: float
    offset: float = 0.0


@dataclass(frozen=True)
class Trim:
    """An offset trim: the trimmer `ref` sets `pin` of `chip`, through a divider of `ratio`.

    With no chip, it is set until the net `pin` stops drifting.
    """

    ref: str
    chip: str
    pin: str
    ratio: float
    signal_pins: tuple[int, int] = (0, 0)
    """The numbers of the pins that take a multiplier's two factors."""


@dataclass(frozen=True)
class Adjustment:
    """A gain trim: with the resistor `lifted` off its source, turn `ref` until `output` reads `volts`.

    `levels` are the volts applied to the net `driven`. With two of them, the reading is peak to peak.
    """

    ref: str
    stages: tuple[int, ...]
    lifted: str
    driven: str
    levels: tuple[float, ...]
    output: str
    volts: float


@dataclass(frozen=True)
class Angle:
    """A state that is held as the sine and cosine of `multiple` times itself."""

    sine: Probe
    cosine: Probe
    multiple: float


@dataclass(frozen=True, eq=False, repr=False)
class Board(Displayable):
    system: System
    reference: Trajectory
    hardware: Hardware
    stages: tuple[Stage, ...]
    seconds_per_unit: float
    step: float
    """The longest time step for ngspice, in model time."""
    probes: Mapping[str, Probe]
    limits: Mapping[str, float]
    """The volts at which each signal net clips, or overloads what it feeds."""
    generators: tuple[Generator, ...] = ()
    trims: tuple[Trim, ...] = ()
    angles: Mapping[str, Angle] = field(default_factory=dict)
    logarithms: Mapping[str, Probe] = field(default_factory=dict)
    """For a state that is the antilog of an integrator, that integrator's probe."""
    latches: Mapping[str, tuple[str | None, float, float]] = field(default_factory=dict)
    """Each latched state's net, and the state's values while that is low and high."""
    at_reset: Mapping[str, float] = field(default_factory=dict)
    """Roughly the volts on each net while the reset is held."""
    starts: Mapping[str, float] = field(default_factory=dict)
    """Initial conditions of capacitors and inductors, on a board whose reset cannot set them."""
    valid_until: float | None = None
    """The model time at which a drifting state is expected to reach the rails' limit."""
    notes: tuple[str, ...] = ()
    adjustments: tuple[Adjustment, ...] = ()
    equations: BoardEquations | None = None
    resets: tuple[OneShot, ...] = ()

    def __repr__(self) -> str:
        return f"<Board for {shorten(self.system.label)}: {self.chip_count}>"

    @property
    def chip_count(self) -> str:
        counts = {"op-amp": self.opamps, "multiplier": self.multipliers}
        return " and ".join(f"{count} {chip}{'s' * (count != 1)}" for chip, count in counts.items())

    @property
    def parts(self) -> list[Part]:
        return [part for stage in self.stages for part in stage.parts]

    @property
    def opamps(self) -> int:
        return sum(part.kind == "opamp" and part.in_signal_path for part in self.parts)

    @property
    def multipliers(self) -> int:
        return sum(part.kind == "multiplier" for part in self.parts)

    @property
    def scaling(self) -> BoardScaling:
        system, model = self.system, self.system.model
        return BoardScaling(
            system.name,
            system.preset,
            model.parameters,
            model.start,
            model.stop,
            self.seconds_per_unit,
            self.probes,
            self.equations,
        )

    @property
    def test_points(self) -> dict[str, Probe]:
        """The probes of the states, and of the sine and cosine of each phase."""
        points = dict(self.probes)
        for state, angle in self.angles.items():
            argument = state if angle.multiple == 1 else f"{angle.multiple:g}·{state}"
            points |= {f"sin({argument})": angle.sine, f"cos({argument})": angle.cosine}
        return points

    def reference_volts(self) -> dict[str, Array]:
        """Return the voltage that the model predicts for each test point."""
        values = [self.reference[state] for state in self.probes]
        for state, angle in self.angles.items():
            values += [wave(angle.multiple * self.reference[state]) for wave in (np.sin, np.cos)]
        points = self.test_points.values()
        return {probe.net: probe.to_volts(each) for probe, each in zip(points, values, strict=True)}

    def package(self, part: Part) -> Package:
        return self.hardware.package(part.kind)

    def pins(self, part: Part) -> tuple[int, ...]:
        return self.package(part).units["ABCD".index(part.unit or "A")]

    def value_text(self, part: Part) -> str:
        if part.kind in UNITS:
            return format_quantity(part.value, UNITS[part.kind])
        return self.package(part).name

    def with_values(self, values: Mapping[str, float | str]) -> "Board":
        """Return a copy with other resistor, capacitor or inductor values."""
        known = {part.ref: UNITS[part.kind] for part in self.parts if part.kind in UNITS}
        for ref in values.keys() - known.keys():
            raise unknown_name("part", ref, known)
        numbers = {ref: parse_positive(ref, value, known[ref]) for ref, value in values.items()}

        def fitted(part: Part) -> Part:
            number = numbers.get(part.ref)
            return part if number is None else replace(part, value=number, exact=number)

        return replace(self, stages=tuple(Stage(s.title, tuple(map(fitted, s.parts))) for s in self.stages))

    def to_model(self, volts: Trajectory) -> Trajectory:
        """Convert a simulation of the board to the model's states and time."""
        model = self.system.model
        states: dict[str, Array] = {
            name: probe.to_state(volts[probe.net]) for name, probe in self.probes.items()
        }
        for name, probe in self.logarithms.items():
            # Near zero the state's own voltage is all offset, and only the logarithm knows its size.
            size = np.exp(probe.to_state(volts[probe.net]))
            large = size > 0.02 * size.max()
            states[name] = np.where(large, states[name], size * np.median(states[name][large] / size[large]))
        for name, angle in self.angles.items():
            turned = np.unwrap(np.arctan2(*(p.to_state(volts[p.net]) for p in (angle.sine, angle.cosine))))
            turns = np.round((angle.multiple * model.start[name] - turned[0]) / (2 * np.pi))
            states[name] = (turned + 2 * np.pi * turns) / angle.multiple
        for name, (net, low, high) in self.latches.items():
            states[name] = np.where(volts[net] > 0, high, low) if net else np.full(volts.time.shape, low)
        time = volts.time / self.seconds_per_unit
        states |= dict.fromkeys(model.timers, np.zeros_like(time))
        fired = [shot.times(time, volts[shot.net]) for shot in self.resets]
        kept = np.ones(len(time), bool)
        for shot, times in zip(self.resets, fired, strict=True):
            kept[:-1] &= ~shot.is_switching(time[:-1], times)
            if shot.event.timer:
                last = np.append(-np.inf, times)[np.searchsorted(times, time)]
                states[shot.event.timer] = np.maximum(last + shot.event.refractory - time, 0.0)
        info = {"engine": "board"} | ({"resets": [times.tolist() for times in fired]} if fired else {})
        run = model.trajectory(time[kept], [states[name][kept] for name in model.states], info)
        # The pulse comes before the signal reaches the level by which the model counts spikes.
        if self.resets and self.resets[0].is_spike:
            return replace(run, spike_times=fired[0][fired[0] <= time[-1]])
        return run

    def as_built(self, solution: Trajectory) -> Trajectory:
        """Cut from a solution of the model what the board skips before each reset."""
        return without_leads(self.system.model, solution, [(shot.event, shot.lead) for shot in self.resets])
