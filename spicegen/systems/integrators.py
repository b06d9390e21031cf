"""A circuit for a model that has none: its equations, wired as behavioural integrators."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, Symbol

from spicegen.circuit.circuit import Circuit
from spicegen.circuit.device import Device
from spicegen.circuit.law import Input, Law, State
from spicegen.circuit.parts import GROUND, Parameter, Part
from spicegen.circuit.passives import Resistor
from spicegen.circuit.sources import VoltageSource
from spicegen.circuit.waveforms import Noise
from spicegen.core.errors import InputError
from spicegen.expressions.delays import with_history
from spicegen.expressions.symbolic import TIME, Delayed, Floor, Gaussian, Implicit, substitute
from spicegen.ode.model import Model
from spicegen.systems.system import Preset, Scaling, System, Unit

NOTICE = "the equations as behavioural integrators, not a circuit of physical parts"


class IntegratorSystem(System):
    origin = NOTICE

    def __init__(
        self, model: Model, presets: Mapping[str, Preset] | None = None, description: str = ""
    ) -> None:
        name = _unused("T0", model)
        units = {name: Unit(1.0, "s", "the netlist's time for one unit of the model's")}
        super().__init__(model, _Builder(model, name), units=units, presets=presets, description=description)

    def fitted(self, model: Model, sizes: Mapping[str, float]) -> System:
        """Also bring each state's node near 1 V, if a volt to a unit would leave it far from that."""
        if idle := {name: 1.0 for reset in model.resets for name in reset.states if sizes[name] == 0}:
            model = model.with_values()  # Their nodes hold rounding, which must not count as their range.
            model.scales = idle | model.scales
        system, decades = (
            super().fitted(model, sizes),
            {n: math.log10(size) for n, size in sizes.items() if size > 1e-200},
        )
        scales = tuple((name, math.floor(decade)) for name, decade in decades.items() if not -2 <= decade < 3)
        system.build = _Builder(model, next(iter(self.units)), scales)
        return system


class Integrators(Device):
    """A device with no terminals, whose states are the model's."""

    def __init__(self, law: Law, values: Mapping[str, Any]) -> None:
        Part.__init__(self, "model", GROUND, GROUND)
        self._configure(law, values, {})


@dataclass
class _Builder:
    """A class, and not a closure, so that the system can be pickled."""

    model: Model
    time_unit: str
    scales: tuple[tuple[str, int], ...] = ()
    """States of which a volt stands for a power of ten other than 1."""

    def __call__(self, p: Any) -> tuple[Circuit, Scaling]:
        values = {name: vars(p)[name] for name in (*self.model.parameters, self.time_unit)}
        law, streams = self._law(tuple(n for n in self.model.delays if substitute(n.args[1], values) == 0))
        circuit = Circuit(self.model.name)
        for name, (position, seed) in streams.items():
            interval = values[self.time_unit] / substitute(position / TIME, values)
            waveform = Noise(1, interval, seed=substitute(seed, values))
            circuit.add(VoltageSource(f"V{name}", name, 0, waveform), Resistor(f"R{name}", name, 0, 1))
            values[name] = Symbol(f"v_V{name}")
        block = Integrators(law, values)
        states = {state: (f"{state}_model", 1.0) for state in self.model.states}
        return circuit.add(block), Scaling(values[self.time_unit], states, 1.0, 1.0)

    def _law(self, undelayed: tuple[Expr, ...]) -> tuple[Law, dict[str, tuple[Any, Any]]]:
        if (key := ("integrators", self.scales, undelayed)) not in self.model.cache:
            self.model.cache[key] = _law_of(self.model, Symbol(self.time_unit), dict(self.scales), undelayed)
        return self.model.cache[key]


def _law_of(
    model: Model, seconds: Symbol, decades: Mapping[str, int], undelayed: tuple[Expr, ...]
) -> tuple[Law, dict[str, tuple[Any, Any]]]:
    if model.jumps:
        raise InputError("integrators cannot make a state jump. Give the model a circuit with a switch.")
    if any(rate.has(Implicit) for rate in model.equations.values()):
        raise InputError(
            "integrators cannot solve root(). Use the ode engine, or run the netlist that it came from."
        )
    # noise(p, s) is two samples weighted by their distance; with both set to one input, it is that input.
    streams: dict[str, tuple[Any, Any]] = {}
    inputs = {}
    for sample in sorted(set().union(*(rate.atoms(Gaussian) for rate in model.equations.values())), key=str):
        position, seed = next(iter(sample.args[0].atoms(Floor))).args[0], sample.args[1]
        if not (position / TIME).free_symbols | seed.free_symbols <= set(model.parameter_symbols):
            raise InputError(
                "noise() reaches a netlist only as noise(t/interval, seed), with constants for both."
            )
        if (position, seed) not in streams.values():
            streams[_unused(f"noise{len(streams) + 1}", model)] = position, seed
        inputs[sample] = Symbol(next(name for name, stream in streams.items() if stream == (position, seed)))
    # In a law, a delayed state has its initial condition as its history.
    lines = {
        n: n.args[0] if n in undelayed else Delayed(n.args[0], n.args[1] * seconds) for n in model.delays
    }
    in_seconds = {
        node: with_history(node, model.history, lines).xreplace({TIME: TIME / seconds}) for node in lines
    } | {TIME: TIME / seconds}
    rates = {}
    for state, rate in model.equations.items():
        rate = rate.xreplace(inputs).replace(
            lambda e: e.is_Add and e.has(*inputs.values()), sympy.factor_terms
        )
        rates[state] = rate.xreplace(in_seconds) / seconds
    law = Law(
        name="model",
        description=f"{model.name}: {NOTICE}.\n\n{model.as_text()}",
        parameters={name: Parameter(float("inf")) for name in (*model.parameters, seconds.name)},
        states={state: State(drifts=state in model.drifting) for state in model.states},
        inputs={name: Input("seeded noise") for name in streams},
        current=None,
        voltage=None,
        rates=rates,
        start={state: _inside(model, state) for state in model.states},
        scales={state: sympy.Integer(10) ** decades.get(state, 0) for state in model.states},
        bounds=model.bounds,
        guards={},
        resets=tuple(reset.xreplace(in_seconds) for reset in model.resets),
    )
    return law, streams


def _inside(model: Model, state: str) -> Any:
    return next((end for end in model.bounds.get(state, ()) if end is not None), sympy.S.Zero)


def _unused(name: str, model: Model) -> str:
    while name in model.parameters or name in model.states:
        name += "_"
    return name
