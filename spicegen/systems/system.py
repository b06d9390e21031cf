"""A system: a model, a circuit that should obey it, the scaling between them, and named presets."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType, SimpleNamespace
from typing import Any

import sympy

from spicegen.circuit.circuit import Circuit
from spicegen.circuit.parts import Value
from spicegen.core.display import Displayable
from spicegen.core.errors import InputError, require_mapping, unknown_name
from spicegen.core.quantities import parse_positive
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.parsing import Formula, parse_expression, symbols_for
from spicegen.ode.model import Model, Values


@dataclass(frozen=True)
class Unit:
    """A physical reference value of a system's circuit, such as its voltage scale.

    Parameters
    ----------
    default : float or str
        A value, or a formula in the parameters and the earlier units.
    unit : str
        Its SI unit, such as ``"V"``.
    meaning : str, default ""
        What ``spicegen show`` says of it.
    """

    default: float | str
    unit: str
    meaning: str = ""


@dataclass(frozen=True)
class Preset:
    """A named set of values that differ from the model's.

    Parameters
    ----------
    description : str, default ""
        What the system does at these values.
    parameters, start : mapping of str to float or str, optional
        Parameter values and initial conditions, in the model's units.
    stop : float, optional
        The end of a run, in the model's time.
    check_stop : float, optional
        Where `check` ends the run of a slow preset, unless it is asked for all of it.
    """

    description: str = ""
    parameters: Values = field(default_factory=dict)
    start: Values = field(default_factory=dict)
    stop: float | None = None
    check_stop: float | None = None


@dataclass(frozen=True)
class Scaling:
    """The map from a circuit in SI units to its model.

    Parameters
    ----------
    time : float
        The seconds in one unit of model time.
    states : mapping of str to (str, float)
        For each state, the circuit's signal, such as ``"v_C1"``, ``"i_L1"`` or ``"flux_M"``, and the value of
        that signal which stands for 1.
    voltage : float, default 1 V
        The circuit's typical voltage, from which the simulator's tolerances follow.
    current : float, default 1 mA
        Its typical current, likewise.
    """

    time: Value
    states: Mapping[str, tuple[str, Value]]
    voltage: Value = 1.0
    current: Value = 1e-3


Builder = Callable[[Any], tuple[Circuit, Scaling]]


class System(Displayable):
    """A model, a circuit that should obey it, the scaling between them, and named presets.

    Parameters
    ----------
    model : Model
        The equations, typed without regard to the circuit.
    build : callable
        ``build(p)`` returns the `Circuit` and its `Scaling`. ``p`` has each parameter and unit as an
        attribute, and ``p.start`` each initial condition. It is called with floats, and with SymPy symbols
        for the proof. The states in the scaling get their initial conditions from the model.
    units : mapping of str to Unit, optional
        The circuit's physical reference values.
    presets : mapping of str to Preset, optional
        The first is the default.
    description, source : str, default ""
        What the system is, and the paper that it comes from.
    pace : callable, optional
        ``pace(p)`` is the time scale: the model time over which the states change much. The simulator's step
        and the check's windows follow from it. Left out, it is measured on the reference solution, which
        also gives ngspice its breakpoints and finds sliding states.
    switching : bool, default False
        Whether runs are judged by their spike times, and not point by point.
    physical : bool, default False
        Whether the parameters are part values, which must then be valid on either engine.
    reltol : float, optional
        ngspice's relative tolerance. The default is 1e-7, or 1e-6 with sharp thresholds.

    Raises
    ------
    InputError
        If a name is both a parameter and a unit.
    """

    origin = ""
    """How one of circuit and model was made from the other, if it was. They then need no proof."""

    set_values: Mapping[str, float] = MappingProxyType({})
    """Values that were set in a netlist before its equations were derived, for a sweep to record."""

    def __init__(
        self,
        model: Model,
        build: Builder,
        *,
        units: Mapping[str, Unit] | None = None,
        presets: Mapping[str, Preset] | None = None,
        description: str = "",
        source: str = "",
        pace: Callable[[Any], float] | None = None,
        switching: bool = False,
        physical: bool = False,
        reltol: float | None = None,
    ) -> None:
        self.name, self.description, self.source = model.name, description, source
        self.build, self.pace, self.switching = build, pace, switching
        self.units, self.presets = dict(units or {}), dict(presets or {})
        self.physical, self.reltol = physical, reltol
        if clash := self.units.keys() & model.parameters.keys():
            raise InputError(f'{model.name}: "{min(clash)}" names both a parameter and a unit. Rename one.')
        self._base = self.model = model
        self._chosen_units: dict[str, float] = {}
        self.preset: str | None = None
        self.check_stop: float | None = None
        self._apply_preset(next(iter(self.presets), None))

    def __repr__(self) -> str:
        return f"<System {self.label}>"

    @property
    def label(self) -> str:
        return f"{self.name} ({self.preset})" if self.preset else self.name

    def _apply_preset(self, name: str | None) -> None:
        if name is None:
            return
        if name not in self.presets and self._base.ignores_case:
            name = next((own for own in self.presets if own.casefold() == str(name).casefold()), name)
        if name not in self.presets:
            raise unknown_name("preset", name, self.presets)
        preset = self.presets[name]
        self.preset, self.check_stop = name, preset.check_stop
        self.model = self._base.with_values(preset.parameters, preset.start, preset.stop, is_own=True)

    def configure(
        self,
        *,
        preset: str | None = None,
        parameters: Values | None = None,
        start: Values | None = None,
        stop: float | str | None = None,
        units: Values | None = None,
    ) -> "System":
        """A copy with other values. A preset starts afresh from the model; the others win over it."""
        system = copy.copy(self)
        system._apply_preset(preset)
        system.model = system.model.with_values(parameters, start, stop)
        system.check_stop = system.check_stop if stop is None else None
        system._chosen_units = dict(self._chosen_units)
        for name, value in require_mapping("units", units).items():
            if name not in self.units:
                raise unknown_name("unit", name, self.units)
            system._chosen_units[name] = parse_positive(f"the unit {name}", value, self.units[name].unit)
        if self.physical and (parameters or start):
            system.realise()
        return system

    def with_signals(self, names: Iterable[str]) -> "System":
        """Return a system whose runs have these signals, or refuse one that is unknown."""
        for name in names:
            self.model.formula_of(name)
        return self

    def fitted(self, model: Model, sizes: Mapping[str, float]) -> "System":
        """Copy the system for a smoothed form of its model, whose states prove to have these `sizes`."""
        system = copy.copy(self)
        system.model = model
        return system

    @property
    def unit_values(self) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, unit in self.units.items():
            values[name] = self._chosen_units.get(name) or self._default_of(
                name, unit, self.model.parameters | values
            )
        return values

    def _default_of(self, name: str, unit: Unit, known: Mapping[str, float]) -> float:
        key = "unit", name, unit
        if key not in self.model.cache:
            try:
                formula: Formula = parse_positive(f"the unit {name}", unit.default, unit.unit)
            except InputError:
                if not isinstance(formula := unit.default, str):
                    raise
            self.model.cache[key] = parse_expression(formula, symbols_for(known), f"unit {name}")
        return evaluate(self.model.cache[key], known)

    @property
    def changes(self) -> dict[str, float]:
        """The parameters that differ from the preset's."""
        original = self._base.with_values(
            self.presets[self.preset].parameters if self.preset else None, is_own=True
        )
        return {
            name: value
            for name, value in self.model.parameters.items()
            if value != original.parameters.get(name, value)
        }

    def realise(self) -> tuple[Circuit, Scaling]:
        """Build the circuit at the system's values and initial conditions.

        Returns
        -------
        circuit : Circuit
            In SI units.
        scaling : Scaling
            The map from it to the model.

        Raises
        ------
        InputError
            If the values make no circuit, as a negative capacitance would.
        """
        start = self.model.start
        try:
            values = namespace(self.model.parameters | self.unit_values, start)
            circuit, scaling = self._checked(self.build(values))
            signals = {signal: start[state] * unit for state, (signal, unit) in scaling.states.items()}
            return circuit.taking(signals), scaling
        except (InputError, ArithmeticError) as error:
            changes = ", ".join(f"{name} = {value:g}" for name, value in self.changes.items())
            reason = str(error) if isinstance(error, InputError) else "a part would be infinite. Avoid zero."
            kind = type(error) if isinstance(error, InputError) else InputError
            raise kind(
                f"{self.name} has no circuit{' with ' + changes if changes else ''}: {reason}"
            ) from None

    def _checked(self, built: tuple[Circuit, Scaling]) -> tuple[Circuit, Scaling]:
        is_pair = isinstance(built, tuple | list) and len(built) == 2
        if not (is_pair and isinstance(built[0], Circuit) and isinstance(built[1], Scaling)):
            raise InputError("its builder must return a Circuit and a Scaling, in that order.")
        scaling = built[1]
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in scaling.states.values()):
            raise InputError('its scaling must give each state a signal and a size, like {"x": ("v_C1", 1)}.')
        if set(scaling.states) != set(self.model.states):
            raise InputError(f"its scaling must list exactly the states {', '.join(self.model.states)}.")
        if not all(0 < size < math.inf for size in (scaling.time, scaling.voltage, scaling.current)):
            raise InputError("its time, voltage and current scales must be positive and finite.")
        return built


def namespace(values: Mapping[str, Value], start: Mapping[str, Value]) -> SimpleNamespace:
    return SimpleNamespace(**{"start": SimpleNamespace(**start), **values})


def hertz(angular: Value) -> Value:
    """An angular frequency as a frequency, with an exact π for a proof."""
    return angular / (2 * pi_for(angular))


def pi_for(value: Value) -> Value:
    return sympy.pi if isinstance(value, sympy.Basic) else math.pi
