"""A model for a circuit that has none: its state equations, by Kirchhoff's laws."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

from sympy import Expr, Symbol

from spicegen.circuit.circuit import Circuit
from spicegen.circuit.derivation import NoEquationsError
from spicegen.circuit.device import Device
from spicegen.circuit.equations import StateEquations, state_equations
from spicegen.circuit.initial_conditions import contradictions
from spicegen.circuit.parts import OpaquePart
from spicegen.circuit.passives import Resistor
from spicegen.circuit.scales import voltage_and_current
from spicegen.core.errors import CircuitError, InputError, LimitError, warn
from spicegen.core.quantities import parse_positive
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.symbolic import TIME
from spicegen.ode.model import Model
from spicegen.systems.system import Scaling, System
from spicegen.systems.uniqueness import culprits_of, refuse_ambiguity


class _DerivedSystem(System):
    origin = "a circuit whose equations were derived by Kirchhoff's laws"
    part_signals: Mapping[str, Expr] = MappingProxyType({})

    def with_signals(self, names: Iterable[str]) -> System:
        """Add the parts' voltages and currents among `names` to the outputs."""
        system = self.configure()
        model, added = system.model, [name for name in names if name in self.part_signals]
        model.outputs = model.outputs | {
            name: self.part_signals[name] for name in added if name not in model.states
        }
        model.units = {name: "A" if name.startswith("i_") else "V" for name in added} | model.units
        return System.with_signals(system, names)


@dataclass
class _Builder:
    circuit: Circuit
    states: tuple[str, ...]
    dependent: dict[str, Expr]

    @cached_property
    def settable(self) -> set[str]:
        return {name for part in self.circuit for name in part.settable()}

    def __call__(self, p: Any) -> tuple[Circuit, Scaling]:
        values = {TIME.name: 0.0} | vars(p) | vars(p.start)
        following = {name: evaluate(formula, values) for name, formula in self.dependent.items()}
        own = {name: value for name, value in following.items() if name in self.settable}
        circuit = self.circuit.taking(values | own)
        return circuit, Scaling(
            1.0, {state: (state, 1.0) for state in self.states}, *voltage_and_current(circuit)
        )


def has_vendor_parts(system: System) -> bool:
    """Tell whether some of its equations were derived from SPICE text."""
    return isinstance(system.build, _Builder) and any(isinstance(p, OpaquePart) for p in system.build.circuit)


def stop_time(typed: float | str | None) -> float:
    if typed is None:
        raise InputError('a circuit has no stop time of its own. Give one in seconds, such as stop="10ms".')
    return parse_positive("stop", typed, "s")


def system_of_circuit(circuit: Circuit, typed_stop: float | str | None) -> System:
    """Its parameters are the parts' values, its states their signals, and its outputs the node voltages."""
    stop = stop_time(typed_stop)
    tunable = circuit.tunable()
    if vendors := [part for part in circuit if isinstance(part, OpaquePart)]:
        from spicegen.systems.vendor_parts import ExpandedPart

        circuit = circuit.replacing(*(ExpandedPart(part, stop) for part in vendors))
    try:
        return _system(circuit, tunable, stop)
    except LimitError:  # A mesh of symbolic resistors has enormous equations; one of numbers has not.
        resistors = {part.name for part in circuit if isinstance(part, Resistor)}
        return _system(
            circuit, {name: value for name, value in tunable.items() if name not in resistors}, stop
        )


def _system(circuit: Circuit, tunable: dict[str, tuple[float, str]], stop: float) -> System:
    equations = state_equations(circuit.with_values({name: Symbol(name) for name in tunable}))
    if not equations.rates:
        raise NoEquationsError("the circuit stores nothing, so it has no state equations. Run it in ngspice.")
    states = tuple(state.name for state in equations.rates)
    parameters = {name: value for name, (value, _) in tunable.items()}
    dependent = {
        state.name: equations.signals[state] for state in equations.start if state not in equations.rates
    }
    _check_starts(equations, parameters)
    for contradiction in list(contradictions(circuit))[:5]:
        warn(f"{circuit.title}: {contradiction}")
    devices = [part for part in circuit if isinstance(part, Device)]
    declared = {part.signal(key): state for part in devices for key, state in part.definition.states.items()}
    nodes = set(circuit.nodes)
    outputs = {
        f"v({node})": voltage for node, voltage in equations.nodes.items() if node in nodes
    } | dependent
    energies = {f"energy_{name}": energy for name, energy in equations.energies.items()}
    units = {name: "A" if name.startswith("i_") else "V" for name in (*states, *outputs)}
    model = Model(
        circuit.title,
        equations=dict(zip(states, equations.rates.values(), strict=True)),
        parameters=parameters,
        start={state.name: equations.start[state] for state in equations.rates},
        stop=stop,
        outputs=outputs,
        energies=energies,
        bounds={state.name: ends for state, ends in equations.bounds.items()},
        drifting=[name for name in states if name in declared and declared[name].drifts],
        units=units
        | {name: state.unit for name, state in declared.items()}
        | {name: unit for name, (_, unit) in tunable.items()}
        | dict.fromkeys(energies, "J"),
        scales={name: size for name, size in _device_scales(circuit, stop).items() if name in states},
        time_unit="s",
        resets=equations.resets,
    )
    refuse_ambiguity(model, circuit.title, culprits_of(equations, [b for p in circuit for b in p.branches()]))
    system = _DerivedSystem(model, _Builder(circuit.with_values({}), states, dependent), physical=True)
    system.part_signals = {signal.name: formula for signal, formula in equations.signals.items()}
    return system


def _device_scales(circuit: Circuit, stop: float) -> dict[str, float]:
    """A device's state may be zero but for rounding, as between identical cells, so its size is given."""
    voltage, current = voltage_and_current(circuit)
    typical = {"volt": voltage, "ampere": current, "second": stop / 1000}
    return {
        part.signal(key): evaluate(scale, typical | part.values)
        for part in circuit
        if isinstance(part, Device)
        for key, scale in part.definition.scales.items()
        if scale != 1
    }


def _check_starts(equations: StateEquations, parameters: dict[str, float]) -> None:
    """Where a source alone fixes a state, it does so at once. Two stores that disagree are a mistake."""
    start = {
        s.name: v if isinstance(v, float) else evaluate(v, parameters) for s, v in equations.start.items()
    }
    for state in equations.start:
        partners = sorted(s.name for s in equations.signals[state].free_symbols & equations.rates.keys())
        implied = evaluate(equations.signals[state], {TIME.name: 0.0} | parameters | start)
        size = max((abs(start[name]) for name in partners), default=0.0)
        if partners and not math.isclose(implied, start[state.name], rel_tol=1e-9, abs_tol=1e-9 * size):
            raise CircuitError(
                f"{state.name} starts at {start[state.name]:g}, but it is tied to {', '.join(partners)}, "
                f"which makes it {implied:g}. Give these parts start values that agree."
            )
