"""A circuit: parts joined at named nodes."""

from collections.abc import Iterator, Mapping
from typing import Self

from spicegen.circuit.parts import GROUND, Node, Part, Typed, Value, node_name, part_name
from spicegen.core.errors import CircuitError, require_mapping, unknown_name


class Circuit:
    """Parts in SI units. Node 0 is ground. `circuit["C1"]` is a part."""

    def __init__(self, title: str = "circuit") -> None:
        self.title = str(title)
        self._parts: dict[str, Part] = {}

    def __iter__(self) -> Iterator[Part]:
        return iter(self._parts.values())

    def __len__(self) -> int:
        return len(self._parts)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.lower() in self._parts

    def __getitem__(self, name: str) -> Part:
        if name not in self:
            raise unknown_name("part", name, (part.name for part in self))
        return self._parts[name.lower()]

    def __repr__(self) -> str:
        return f"<Circuit {self.title!r} of {len(self)} parts>"

    @property
    def nodes(self) -> list[str]:
        """Every node but ground, in order of appearance."""
        return [
            node for node in dict.fromkeys(node for part in self for node in part.nodes) if node != GROUND
        ]

    def add(self, *parts: Part) -> Self:
        """Adds all of the parts, or none of them."""
        new: dict[str, Part] = {}
        for part in parts:
            if not isinstance(part, Part):
                remedy = (
                    "Use place()" if isinstance(part, Circuit) else "Give them one by one, or as add(*parts)"
                )
                raise CircuitError(f"a circuit holds parts, not a {type(part).__name__}. {remedy}.")
            key = part.name.lower()
            if twin := self._parts.get(key) or new.get(key):
                if twin.name == part.name:
                    raise CircuitError(f"two parts are named {part.name}. Rename one.")
                raise CircuitError(
                    f"{twin.name} and {part.name} differ only in case, which SPICE ignores. Rename one."
                )
            new[key] = part
        self._parts |= new
        return self

    def place(self, label: str, subcircuit: "Circuit", pins: Mapping[str, Node] | None = None) -> Self:
        """Adds a copy of `subcircuit`. With the label "n1", its part C1 becomes C1_n1 and its node x becomes
        x_n1, except for ground and the nodes that `pins` joins to nodes of this circuit."""
        suffix = part_name(f"P_{label}")[1:]
        nodes = {node: node + suffix for node in subcircuit.nodes}
        for pin, node in (pins or {}).items():
            if pin not in nodes:
                raise unknown_name("node", pin, nodes)
            nodes[pin] = node_name(node)
        nodes[GROUND] = GROUND
        return self.add(*(part.placed(suffix, nodes) for part in subcircuit))

    def tunable(self) -> dict[str, tuple[Value, str]]:
        """Every value that can be set or swept, with its unit: R1, V1_amplitude, M_alpha."""
        values: dict[str, tuple[Value, str]] = {}
        for part in self:
            own = part.tunable()
            if clash := own.keys() & values.keys():
                raise CircuitError(f"{min(clash)} would name two values. Rename {part.name}.")
            values |= own
        return values

    def with_values(self, values: Mapping[str, Typed]) -> "Circuit":
        """A copy with other values, by the names of `tunable`, and other start values, by signal."""
        known = dict.fromkeys(name for part in self for name in part.settable())
        for name in require_mapping("values", values):
            if name not in known:
                raise unknown_name("value", name, known)
        return self.taking(values)

    def taking(self, values: Mapping[str, Typed]) -> "Circuit":
        """`with_values`, for a mapping that holds other names too."""
        return Circuit(self.title).add(*(part.with_values(values) for part in self))

    def replacing(self, *parts: Part) -> "Circuit":
        """A copy in which these parts stand in for those of the same name."""
        new = {self[part.name].name: part for part in parts}
        return Circuit(self.title).add(*(new.get(part.name, part) for part in self))
