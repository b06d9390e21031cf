"""A device's law: its one statement, parsed once for the netlist, the equations and the docs."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from sympy import Expr, Symbol

from spicegen.circuit.parts import Parameter
from spicegen.core.errors import InputError, unknown_name
from spicegen.core.quantities import round_down
from spicegen.expressions.parsing import Formula, parse_definitions, parse_expression, symbols_for
from spicegen.expressions.resets import Reset, parse_resets, with_timers

V, I = Symbol("v"), Symbol("i")  # noqa: E741
CIRCUIT_SCALES = symbols_for(("volt", "ampere", "second"))
"""The circuit's typical voltage, current and time, for use in a state's `scale`."""

_SCALE_OF_UNIT = {"V": "volt", "A": "ampere", "Wb": "volt*second", "C": "ampere*second", "Ω": "volt/ampere"}

_RESERVED = ("v", "i", "name", "nodes", "plus", "minus", "start", "values", "controls", "definition")

Ends = tuple[Expr | None, Expr | None]


@dataclass(frozen=True)
class State:
    """A state variable of a `Device`, declared in its class body.

    Its formulas may use the device's parameters.

    Parameters
    ----------
    unit : str, optional
        Such as ``"Wb"``. The default is dimensionless.
    meaning : str, optional
        A few words, for `help()` and the netlist's comments.
    start : float or str, default 0
        The initial condition, in SI units.
    scale : float or str, optional
        Its typical size. It may use ``volt``, ``ampere`` and ``second``, the circuit's own scales. The
        default follows from an electrical unit, and is 1 otherwise.
    bounds : pair of float, str or None, optional
        The lower and upper limits at which the state stops. The default is none.
    guard : pair of float, str or None, optional
        A range that the physics never leaves, to which the simulator's trial values are clamped.
    drifts : bool, default False
        Whether it may grow without bound, like a flux or a phase.
    """

    unit: str = ""
    meaning: str = ""
    _: KW_ONLY
    start: Formula = 0.0
    scale: Formula | None = None
    bounds: tuple[Formula | None, Formula | None] = (None, None)
    guard: tuple[Formula | None, Formula | None] = (None, None)
    drifts: bool = False


@dataclass(frozen=True)
class Input:
    """A dimensionless control signal of a `Device`, declared in its class body.

    Each instance is given it as a formula in the circuit's signals, such as ``gate="step(v_C1)"``.

    Parameters
    ----------
    meaning : str, optional
        A few words, for `help()` and the netlist's comments.
    """

    meaning: str = ""


@dataclass(frozen=True)
class Bench:
    """A test bench: a sine of `amplitude` on `offset` volts drives the device through `resistance`."""

    amplitude: float = 1.0
    frequency: float = 100.0
    resistance: float = 1e3
    offset: float = 0.0

    @property
    def time(self) -> float:
        """The device's typical time, which its library takes as the default."""
        return round_down(0.1 / self.frequency)


@dataclass(frozen=True, eq=False)
class Law:
    name: str
    description: str
    parameters: dict[str, Parameter]
    states: dict[str, State]
    inputs: dict[str, Input]
    current: Expr | None
    voltage: Expr | None
    rates: dict[str, Expr]
    start: dict[str, Expr]
    scales: dict[str, Expr]
    bounds: dict[str, Ends]
    guards: dict[str, Ends]
    energy: Expr | None = None
    shunt_capacitance: Expr | None = None
    threshold_width: Expr | None = None
    bench: Bench = field(default_factory=Bench)
    positive: tuple[tuple[Expr, str], ...] = ()
    resets: tuple[Reset, ...] = ()

    @property
    def formulas(self) -> list[Expr]:
        """The terminal relation, the rates, then the resets."""
        laws = [part for part in (self.current, self.voltage, *self.rates.values()) if part is not None]
        return laws + [formula for reset in self.resets for formula in reset.formulas]

    @property
    def has_terminals(self) -> bool:
        return self.current is not None or self.voltage is not None


def law_of(device: Any) -> Law:
    """Parse the declarations in the body of a `Device` subclass."""
    owner = device.__name__
    declared = {name: value for base in reversed(device.__mro__) for name, value in vars(base).items()}
    parameters = {name: value for name, value in declared.items() if isinstance(value, Parameter)}
    states = {name: value for name, value in declared.items() if isinstance(value, State)}
    inputs = {name: value for name, value in declared.items() if isinstance(value, Input)}
    root = next(base for base in reversed(device.__mro__) if "law" in vars(base))
    if taken := {*parameters, *states, *inputs} & {*_RESERVED, *dir(root)}:
        raise InputError(f'{owner}: "{min(taken)}" has a meaning in every device. Give yours another name.')
    if (device.current is None) == (device.voltage is None):
        raise InputError(f"{owner} must state either its current or its voltage, and not both.")
    for name in device.rates:
        if name not in states:
            raise InputError(f"{owner}, rates: {unknown_name('state', name, states)}")
    if missing := [name for name in states if name not in device.rates]:
        raise InputError(f"{owner}: no rate for {', '.join(missing)}. Add it to rates.")
    constants = symbols_for(parameters)
    names = parse_definitions(device.definitions, symbols_for(parameters, states, inputs, ("v", "i")), owner)

    def parse(what: str, formula: Formula | None, known: Mapping[str, Expr]) -> Expr | None:
        return None if formula is None else parse_expression(formula, known, f"{owner}, {what}")

    def ends(what: str, pair: tuple[Formula | None, Formula | None]) -> Ends:
        return parse(what, pair[0], constants), parse(what, pair[1], constants)

    current, voltage = parse("current", device.current, names), parse("voltage", device.voltage, names)
    if (current is not None and current.has(I)) or (voltage is not None and voltage.has(V)):
        raise InputError(
            f"{owner}: its law refers to itself. Give the current from v, or the voltage from i."
        )

    def read(what: str, formula: Formula, like: str | None) -> Expr:
        return parse_expression(formula, constants if like is None else names, f"{owner}, {what}")

    rates = {name: parse(f"rate of {name}", device.rates[name], names) for name in states}
    rates, resets = with_timers(rates, parse_resets(device.resets, read, states, owner), parameters, names)
    timer = State("s", "the refractory time that is left", scale="second")
    states = {name: states.get(name, timer) for name in rates}
    return Law(
        name=re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", owner).lower(),
        description=device.__doc__.partition("\n\nParameters\n---")[0],
        parameters=parameters,
        states=states,
        inputs=inputs,
        current=current,
        voltage=voltage,
        rates=rates,
        resets=resets,
        start={name: parse(f"start of {name}", state.start, constants) for name, state in states.items()},
        scales={
            name: parse(
                f"scale of {name}",
                state.scale or _SCALE_OF_UNIT.get(state.unit, 1),
                CIRCUIT_SCALES | constants,
            )
            for name, state in states.items()
        },
        bounds={n: ends(f"bounds of {n}", s.bounds) for n, s in states.items() if s.bounds != (None, None)},
        guards={n: ends(f"guard of {n}", s.guard) for n, s in states.items() if s.guard != (None, None)},
        energy=parse("energy", device.energy, names),
        shunt_capacitance=parse("shunt_capacitance", device.shunt_capacitance, constants),
        threshold_width=parse("threshold_width", device.threshold_width, constants),
        bench=device.bench,
        positive=tuple(
            (parse("positive", formula, constants), why) for formula, why in device.positive.items()
        ),
    )
