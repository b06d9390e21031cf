"""A model as an analog computer's patch: nodes that feed each other through weighted sums.

Everything here is in the model's units. Each node carries its values along the reference run, from which
its scale is chosen later.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from spicegen.core.types import Array
from spicegen.hardware.drives import Drive

Kind = Literal[
    "integrator", "sum", "product", "quotient", "rectifier", "comparator", "tanh", "exp", "generator", "reset"
]
Source = tuple["Node | None", "Node | None"]
"""What feeds a sum (None for the constant 1), and the comparator that switches it in, if any."""


@dataclass(frozen=True)
class Linear:
    """A weighted sum."""

    terms: Mapping[Source, float] = field(default_factory=dict)

    @staticmethod
    def of(source: "Node | float") -> "Linear":
        if isinstance(source, Node):
            return Linear({(source, None): 1.0})
        return Linear({(None, None): 1.0}) * source

    def __add__(self, other: "Linear") -> "Linear":
        terms = dict(self.terms)
        for source, weight in other.terms.items():
            terms[source] = terms.get(source, 0.0) + weight
            if abs(terms[source]) <= 1e-12 * abs(weight):
                del terms[source]
        return Linear(terms)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other * -1.0

    def __mul__(self, factor: float) -> "Linear":
        return Linear({source: weight * factor for source, weight in self.terms.items() if factor})

    @property
    def constant(self) -> float:
        return self.terms.get((None, None), 0.0)

    @property
    def varying(self) -> "Linear":
        return Linear({source: weight for source, weight in self.terms.items() if source != (None, None)})

    @property
    def values(self) -> Array:
        total = np.zeros(1)
        for (node, gate), weight in self.terms.items():
            total = total + weight * (node.values if node else 1.0) * (gate.values if gate else 1.0)
        return total

    def __str__(self) -> str:
        text = ""
        for (node, gate), weight in self.terms.items():
            factors = [f"{abs(weight):.4g}"] * (not node or f"{abs(weight):.4g}" != "1")
            factors += [node.name] if node else []
            factors += [f"[{gate.name}]"] if gate else []
            text += f" {'−' if weight < 0 else '+'} {'·'.join(factors)}"
        return text.removeprefix(" + ").strip() or "0"


@dataclass(eq=False, repr=False)
class Node:
    """One signal of the patch.

    An integrator's `inputs` are its rate. A product multiplies its `factors`, and a quotient divides its
    inputs by the size of its one factor. A rectifier is max(inputs, 0), a comparator is 1 while inputs > 0,
    and an exp is a constant times exp(inputs).
    """

    kind: Kind
    name: str
    values: Array
    inputs: Linear = Linear()
    factors: tuple["Node", ...] = ()
    drive: Drive | None = None
    term: str = ""
    """The part of the model that it serves, for messages."""

    @property
    def peak(self) -> float:
        return float(np.abs(self.values).max())

    @property
    def feeders(self) -> Iterator["Node"]:
        yield from self.factors
        yield from (node for source in self.inputs.terms for node in source if node)


@dataclass(frozen=True)
class Phase:
    """A state that acts only as an angle. It is held as the sine and cosine of `multiple` times itself."""

    sine: Node
    cosine: Node
    multiple: float


@dataclass
class Patch:
    time: Array
    nodes: list[Node] = field(default_factory=list)
    states: dict[str, tuple[Node, float]] = field(default_factory=dict)
    """Each integrated state is its node plus a constant."""
    phases: dict[str, Phase] = field(default_factory=dict)
    latches: dict[str, tuple[Node | None, float, float]] = field(default_factory=dict)
    """Each latched state's comparator, and the state's values while that is off and on."""
    pulses: list[Node] = field(default_factory=list)
    """The comparator that makes each reset's pulse."""
    shortest_pulse: float = np.inf
    brief_gates: list[Node] = field(default_factory=list)
    """The comparators that are off while the reset button is held. What they switch in may be stronger."""
    helpers: list[Node] = field(default_factory=list)
    """The timers and holds of the resets, which are fast but need no fine time steps."""
    notes: list[str] = field(default_factory=list)
    _known: dict[object, Node] = field(default_factory=dict)

    def add(self, kind: Kind, name: str, values: Array, inputs: Linear | None = None, term: str = "") -> Node:
        node = Node(kind, name, np.broadcast_to(values, self.time.shape), inputs or Linear(), term=term)
        self.nodes.append(node)
        return node

    @cached_property
    def reset(self) -> Node:
        """The signal that is high while the reset button is held."""
        return self.add("reset", "reset", np.zeros(1))

    def fresh_name(self, stem: str) -> str:
        taken = {node.name for node in self.nodes}
        return next(name for k in range(1, len(taken) + 2) if (name := f"{stem}{k}") not in taken)

    def count(self, *kinds: Kind) -> int:
        return sum(node.kind in kinds for node in self.nodes)

    def share_of_time(self, holds: NDArray[np.bool]) -> float:
        return float(np.average(np.broadcast_to(holds, self.time.shape), weights=np.gradient(self.time)))

    def is_multiplied(self, node: Node) -> bool:
        return any(node in other.factors for other in self.nodes)

    def single(self, total: Linear, term: str) -> tuple[Node, float]:
        """Reduce a sum to one node and a weight, through a summing amplifier if needed."""
        (node, gate), weight = next(iter(total.terms.items()))
        if len(total.terms) == 1 and node and not gate:
            return node, weight
        unit, weight = self._normalised(total)
        return self._shared("sum", "s", unit, unit.values, term), weight

    def amplified(self, node: Node) -> Node:
        """Add a copy of a node, which can have a scale of its own, right after it."""
        louder = self._shared("sum", "s", Linear.of(node), node.values, node.term)
        self.nodes.remove(louder)
        self.nodes.insert(self.nodes.index(node) + 1, louder)
        return louder

    def multiply(self, first: Linear, second: Linear, term: str) -> Linear:
        (first, a), (second, b) = _split(first), _split(second)
        product = first * b + second * a + Linear.of(a * b)
        if not (first.terms and second.terms):
            return product
        (left, left_weight), (right, right_weight) = (self.single(factor, term) for factor in (first, second))
        key = "product", frozenset((left, right))
        if key not in self._known:
            node = self.add("product", self.fresh_name("p"), left.values * right.values, term=term)
            node.factors, self._known[key] = (left, right), node
        return product + Linear.of(self._known[key]) * (left_weight * right_weight)

    def has_product(self, first: Linear, second: Linear) -> bool:
        nodes = [self._existing(_split(factor)[0]) for factor in (first, second)]
        return ("product", frozenset(nodes)) in self._known

    def power(self, base: Linear, exponent: int, term: str) -> Linear:
        if exponent <= 1:
            return base if exponent else Linear.of(1.0)
        if exponent % 2:
            return self.multiply(self.power(base, exponent - 1, term), base, term)
        half = self.power(base, exponent // 2, term)
        return self.multiply(half, half, term)

    def divide(self, top: Linear, bottom: Linear, term: str) -> Linear:
        divisor, below = self.single(bottom, term)
        unit, above = self._normalised(top)
        node = self._shared("quotient", "q", unit, unit.values / np.abs(divisor.values), term, divisor)
        return Linear.of(node) * (above / below * np.sign(divisor.values[0]))

    def rectify(self, total: Linear, term: str, *, may_flip: bool = True) -> Linear:
        """Add max(total, 0). If it `may_flip`, the smaller half is the one that passes the diodes."""
        unit, weight = self._normalised(total)
        flipped = unit.values.max() > -1.2 * unit.values.min() if may_flip else weight < 0
        unit, weight = (unit * -1.0, -weight) if flipped else (unit, weight)
        half = Linear.of(self._shared("rectifier", "h", unit, np.maximum(unit.values, 0), term))
        return (half if weight > 0 else half - unit) * abs(weight)

    def tanh(self, total: Linear, term: str) -> Linear:
        node, weight = self.single(total, term)
        inputs = Linear.of(node) * abs(weight)
        return Linear.of(self._shared("tanh", "g", inputs, np.tanh(inputs.values), term)) * np.sign(weight)

    def exponential(self, total: Linear, term: str) -> Linear:
        """Add an exponential, shifted so that the transistors' exponent peaks near zero."""
        top = float(total.varying.values.max())
        shift = 0 if -1.5 <= top <= 2 else 2 * round(top / 2)
        node, weight = self.single(total.varying - Linear.of(shift), term)
        inputs = Linear.of(node) * weight
        antilog = self._shared("exp", "a", inputs, np.exp(inputs.values), term)
        return Linear.of(antilog) * np.exp(total.constant + shift)

    def compare(self, total: Linear, term: str) -> tuple[Node, bool]:
        """Return a comparator, and whether it is on (not off) while total > 0."""
        unit, weight = self._normalised(total)
        return self._shared("comparator", "k", unit, np.where(unit.values > 0, 1.0, 0.0), term), weight > 0

    def comparator(self, stem: str, total: Linear, term: str) -> Node:
        """Add a comparator of its own that is on while total > 0."""
        return self.add(
            "comparator", self.fresh_name(stem), np.where(total.values > 0, 1.0, 0.0), total, term
        )

    def gated(self, gate: Node, total: Linear, term: str) -> Linear:
        if any(inner for _, inner in total.terms):
            node, weight = self.single(total, term)
            total = Linear.of(node) * weight
        return Linear({(node, gate): weight for (node, _), weight in total.terms.items()})

    def generator(self, drive: Drive, term: str) -> Linear:
        if drive not in self._known:
            node = self.add("generator", self.fresh_name("in"), drive.at(self.time), term=term)
            node.drive, self._known[drive] = drive, node
        return Linear.of(self._known[drive])

    def prune(self) -> None:
        """Remove the nodes that no state depends on."""
        needed = [node for node, _ in self.states.values()]
        needed += [node for phase in self.phases.values() for node in (phase.sine, phase.cosine)]
        needed += [node for node, _, _ in self.latches.values() if node]
        for node in needed:
            needed += [feeder for feeder in dict.fromkeys(node.feeders) if feeder not in needed]
        self.nodes = [node for node in self.nodes if node in needed]

    def _normalised(self, total: Linear) -> tuple[Linear, float]:
        """Scale a sum so that its first node has the weight 1, which makes equal sums compare equal."""

        def rank(source: Source) -> tuple[int, ...]:
            node, gate = source
            return self.nodes.index(gate) if gate else -1, self.nodes.index(node) if node else len(self.nodes)

        ordered = sorted(total.terms, key=rank)
        weight = total.terms[ordered[0]]
        return Linear({source: total.terms[source] / weight for source in ordered}), weight

    def _existing(self, total: Linear) -> Node | None:
        if len(total.terms) <= 1:
            return next((node for node, gate in total.terms if not gate), None)
        return self._known.get(("sum", _key(self._normalised(total)[0]), ()))

    def _shared(
        self, kind: Kind, stem: str, inputs: Linear, values: Array, term: str, *factors: Node
    ) -> Node:
        key = kind, _key(inputs), factors
        if key not in self._known:
            self._known[key] = self.add(kind, self.fresh_name(stem), values, inputs, term)
            self._known[key].factors = factors
        return self._known[key]


def _split(factor: Linear) -> tuple[Linear, float]:
    """Split a factor into the part that needs a multiplier, and a constant that resistors can apply.

    The constant stays in where there is a summing amplifier anyway, unless that wastes the swing.
    """
    whole, varying = np.abs(factor.values).max(), np.abs(factor.varying.values).max()
    stays = len(factor.varying.terms) > 1 and 0.1 * varying < whole < 2.5 * varying
    return (factor, 0.0) if stays else (factor.varying, factor.constant)


def _key(total: Linear) -> tuple[tuple[Source, str], ...]:
    return tuple((source, f"{weight:.11e}") for source, weight in total.terms.items())
