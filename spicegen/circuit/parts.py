"""The base class of circuit parts: a name, nodes, and values that are validated on construction."""

import math
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Self, TypeAlias

import sympy
from sympy import Expr, Symbol

from spicegen.core.display import Displayable
from spicegen.core.errors import CircuitError, InputError, shorten
from spicegen.core.quantities import format_quantity, parse_named
from spicegen.expressions.resets import Reset

GROUND = "0"

Node = str | int
Value: TypeAlias = float | Expr
"""A number in SI units; a SymPy expression while a circuit is built for a proof."""
Typed: TypeAlias = Value | str

_PART_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_NODE_NAME = re.compile(r"[A-Za-z1-9][A-Za-z0-9_]*")
_RESERVED_NODES = frozenset(
    ("time", "temper", "hertz", "all", "allv", "alli", "ally", "alle", "ac", "params")
)


@dataclass(frozen=True)
class Parameter:
    """A parameter of a `Device`, declared in its class body.

    Parameters
    ----------
    default : float, optional
        In SI units. Without one, every instance must give a value.
    unit : str, optional
        Such as ``"Ω"``. The default is dimensionless.
    meaning : str, optional
        A few words, for `help()` and the netlist's comments.
    above : float, optional
        An exclusive lower limit.
    at_least, at_most : float, optional
        Inclusive limits.
    """

    default: float | None = None
    unit: str = ""
    meaning: str = ""
    _: KW_ONLY
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    @property
    def valid_range(self) -> str:
        limits = {"above": self.above, "at least": self.at_least, "at most": self.at_most}
        return " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit is not None)

    def read(self, label: str, typed: Typed) -> Value:
        """Parse and validate a value. It may be infinite if the default is, or if it is a time."""
        if isinstance(typed, sympy.Basic) and typed.free_symbols:
            return typed
        finite = self.default != math.inf and self.unit != "s"
        value = parse_named(
            label, float(typed) if isinstance(typed, sympy.Basic) else typed, self.unit, finite=finite
        )
        if (
            (self.above is not None and value <= self.above)
            or (self.at_least is not None and value < self.at_least)
            or (self.at_most is not None and value > self.at_most)
        ):
            raise InputError(
                f"{label} is {format_quantity(value, self.unit)}. It must be {self.valid_range}."
            )
        return value


@dataclass
class Branch:
    """A two-terminal law in the circuit's own symbols. Current enters at `plus`.

    Exactly one of `current` and `voltage` is given. It may use `v`, `i`, time, any part's states,
    other branches' `v` and `i`, and `node_voltage`s.
    """

    name: str
    plus: str
    minus: str
    current: Expr | None = None
    voltage: Expr | None = None
    rates: dict[Symbol, Expr] = field(default_factory=dict)
    start: dict[Symbol, Value] = field(default_factory=dict)
    bounds: dict[Symbol, tuple[Expr | None, Expr | None]] = field(default_factory=dict)
    resets: list[Reset] = field(default_factory=list)
    energy: Expr | None = None
    steps: bool = False
    """Whether the law is a source that jumps."""
    origin: str = ""
    """The file and the line of a part that was read from a netlist."""

    @property
    def v(self) -> Symbol:
        return Symbol(f"v_{self.name}")

    @property
    def i(self) -> Symbol:
        return Symbol(f"i_{self.name}")


def node_voltage(node: str) -> Expr:
    return sympy.S.Zero if node == GROUND else Symbol(f"v({node})")


def node_name(node: Node) -> str:
    name = str(node)
    if name.lower() in (GROUND, "gnd"):
        return GROUND
    if node is None or not _NODE_NAME.fullmatch(name):
        raise CircuitError(
            f'"{shorten(name)}" cannot name a node. Use ASCII letters, digits and _; ground is 0.'
        )
    if name.lower() in _RESERVED_NODES:
        raise CircuitError(f'"{name}" cannot name a node: SPICE gives the word a meaning. Try "{name}1".')
    return name


def part_name(name: str) -> str:
    if not isinstance(name, str) or not _PART_NAME.fullmatch(name):
        raise CircuitError(
            f'"{shorten(name)}" cannot name a part. Use an ASCII letter, then letters, digits or _.'
        )
    return name


class Part(Displayable):
    """Anything that can be placed in a circuit. A part does not change once it is made."""

    def __init__(self, name: str, *nodes: Node) -> None:
        self.name = part_name(name)
        self.nodes = tuple(map(node_name, nodes))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name} {' '.join(self.nodes)}>"

    def branches(self) -> list[Branch]:
        raise CircuitError(
            f"{self.name} is SPICE text, whose equations are unknown. "
            "Run the circuit in ngspice, or state the part as a Device."
        )

    def tunable(self) -> dict[str, tuple[Value, str]]:
        """Return the values that may be set or swept, with their units, by their names in the circuit."""
        return {}

    def settable(self) -> list[str]:
        """List the names of `tunable`, of initial conditions, and of values that shape the equations."""
        return []

    def with_values(self, values: Mapping[str, Typed]) -> Self:
        """Return a copy that takes from `values` those that `settable` names."""
        return self

    def placed(self, suffix: str, nodes: Mapping[str, str]) -> Self:
        """Return a renamed copy, for one placement of a subcircuit."""
        part = object.__new__(type(self))  # A network has thousands of these, and copy.copy is slow.
        part.__dict__.update(self.__dict__, name=self.name + suffix, nodes=tuple(map(nodes.get, self.nodes)))
        return part


class OpaquePart(Part):
    """A part that is known only as SPICE text. Its nodes count as joined for the connection rules."""

    def definition(self) -> str:
        """Return the SPICE text that its card needs. Parts with equal text share one copy of it."""
        raise NotImplementedError

    def call(self) -> str:
        """Return what follows the nodes on its X card: the subcircuit's name and any parameters."""
        raise NotImplementedError

    def probes(self, card: str) -> dict[str, tuple[str | None, str | None]]:
        """Give each state within it as one of ngspice's vectors less another. `card` is its X card's name."""
        return {}
