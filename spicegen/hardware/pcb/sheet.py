"""Symbols, wires and labels in KiCad's schematic format. Points are complex, in grid steps with y down."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from spicegen.hardware.pcb.libraries import GRID, Box, Pin, Symbol
from spicegen.hardware.pcb.sexpr import Node, Text, identifier

PROJECT = "board"
ROOT = identifier("sheet")
LETTER = 0.95
"""The width of a letter, in grid steps."""
UP, DOWN = -1j, 1j
Caption = tuple[complex, int]
"""Where a text is, and whether it lies left of that point (−1), on it (0) or right of it (1)."""


@dataclass(frozen=True)
class Pose:
    """A symbol is turned anticlockwise by quarters, and then perhaps mirrored top to bottom."""

    quarters: int = 0
    mirrored: bool = False

    def __call__(self, point: complex) -> complex:
        turned = point * (-1j) ** self.quarters
        return turned.conjugate() if self.mirrored else turned


POSES = tuple(Pose(quarters, mirrored) for mirrored in (False, True) for quarters in range(4))


@dataclass(frozen=True)
class Unit:
    """One unit of a component: what is drawn as one symbol. A pin that has no net is left open."""

    symbol: Symbol
    number: int
    fields: Mapping[str, str]
    nets: Mapping[str, str]
    kind: str = ""

    @property
    def pins(self) -> list[Pin]:
        return self.symbol.units[self.number]

    @property
    def wired(self) -> list[Pin]:
        return [pin for pin in self.pins if pin.number in self.nets]

    def net(self, pin: Pin) -> str:
        return self.nets[pin.number]


def symbol_identifier(ref: str, unit: int = 1) -> Text:
    return identifier("symbol", ref, unit)


@dataclass
class Drawing:
    """The items of one box of the sheet, and the area that they cover."""

    title: str
    symbols: list[tuple[Unit, complex, Pose, Mapping[str, Caption]]] = field(default_factory=list)
    wires: list[tuple[complex, complex]] = field(default_factory=list)
    labels: list[tuple[str, complex, int, str]] = field(default_factory=list)
    covered: list[complex] = field(default_factory=list)

    def wire(self, *points: complex) -> None:
        self.wires += [(start, end) for start, end in pairwise(points) if start != end]
        self.covered += points

    def symbol(self, unit: Unit, at: complex, pose: Pose, captions: Mapping[str, Caption]) -> None:
        """Add a symbol. Only the fields that have a caption are shown."""
        self.symbols.append((unit, at, pose, captions))
        self.covered += [at - 2 - 2j, at + 2 + 2j, *(at + pose(pin.at) for pin in unit.pins)]
        for name, (point, side) in captions.items():
            self._cover(point, side, len(unit.fields[name]) + 1)

    def label(self, net: str, at: complex, side: int, shape: str = "") -> None:
        """Name a net. With a `shape` the label is global, and is drawn as a flag."""
        self.labels.append((net, at, side, shape))
        self._cover(at, side, len(net) + 3 * bool(shape))

    def _cover(self, at: complex, side: int, letters: int) -> None:
        half = letters * LETTER / 2
        self.covered += [at + (side - 1) * half - 1j, at + (side + 1) * half + 1j]

    @property
    def extent(self) -> Box:
        xs, ys = [p.real for p in self.covered], [p.imag for p in self.covered]
        return min(xs), min(ys), max(xs), max(ys)

    def items(self, shift: complex, counts: Counter[str]) -> Iterator[Node]:
        """List the items, moved by `shift`. `counts` numbers the power symbols across drawings."""
        pins = [at + pose(pin.at) for unit, at, pose, _ in self.symbols for pin in unit.wired]
        wires = _split(self.wires, pins)
        for start, end in wires:
            points = ["pts", ["xy", *millimetres(start + shift)], ["xy", *millimetres(end + shift)]]
            yield ["wire", points, ["stroke", ["width", 0], ["type", "default"]]]
        for point, count in Counter([*pins, *(end for wire in wires for end in wire)]).items():
            if count > 2:
                yield ["junction", ["at", *millimetres(point + shift)]]
        for net, at, side, shape in self.labels:
            where, justify = ["at", *millimetres(at + shift), 180 * (side < 0)], _justify(side)
            if shape:
                yield ["global_label", Text(net), ["shape", shape], where, effects(justify)]
            else:
                yield ["label", Text(net), where, effects([*justify, "bottom"])]
        for unit, at, pose, captions in self.symbols:
            ref = unit.fields["Reference"]
            counts[ref] += 1
            moved = {name: (point + shift, side) for name, (point, side) in captions.items()}
            yield _instance(unit, f"{ref}{counts[ref]:03}" if ref[0] == "#" else ref, at + shift, pose, moved)
            for pin in unit.pins:
                if pin not in unit.wired and pin.kind != "no_connect":
                    yield ["no_connect", ["at", *millimetres(at + shift + pose(pin.at))]]


def millimetres(point: complex) -> list[float]:
    return [point.real * GRID, point.imag * GRID]


def effects(justify: list[str], size: float = GRID, *, hidden: bool = False) -> Node:
    extras = [["justify", *justify]] * bool(justify) + [["hide", "yes"]] * hidden
    return ["effects", ["font", ["size", size, size]], *extras]


def _justify(side: int) -> list[str]:
    return {-1: ["right"], 0: [], 1: ["left"]}[side]


def _split(wires: list[tuple[complex, complex]], pins: list[complex]) -> list[tuple[complex, complex]]:
    """Cut wires where others end on them, since KiCad joins wires only at their ends."""
    stops = {*pins, *(end for wire in wires for end in wire)}
    pieces: list[tuple[complex, complex]] = []
    for start, end in wires:
        on_it = [p for p in stops if abs(p - start) + abs(end - p) == abs(end - start)]
        pieces += pairwise(sorted(on_it, key=lambda p: (p.real, p.imag)))
    return list(dict.fromkeys(pieces))


def _instance(unit: Unit, ref: str, at: complex, pose: Pose, captions: Mapping[str, Caption]) -> Node:
    fields, degrees = [], 90 * (pose.quarters % 2)
    # A field turns and is mirrored with its symbol, so this undoes both.
    reading = round(pose(UP if degrees else 1).real)
    for name, value in {**unit.fields, "Reference": ref}.items():
        point, side = captions.get(name, (at, 0))
        style = effects(_justify(side * reading), hidden=name not in captions)
        fields.append(["property", Text(name), Text(value), ["at", *millimetres(point), degrees], style])
    path = ["path", Text(f"/{ROOT}"), ["reference", Text(ref)], ["unit", unit.number]]
    return [
        "symbol", ["lib_id", Text(unit.symbol.name)], ["at", *millimetres(at), 90 * pose.quarters],
        *[["mirror", "x"]] * pose.mirrored, ["unit", unit.number],
        ["in_bom", "no" if unit.kind == "hole" else "yes"], ["on_board", "yes"],
        ["uuid", symbol_identifier(ref, unit.number)], *fields,
        ["instances", ["project", Text(PROJECT), path]],
    ]  # fmt: skip
