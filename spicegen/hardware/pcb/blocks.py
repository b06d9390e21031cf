"""What placement moves as one: a part with its lettering, or a chip with its decoupling capacitors.

Points are complex, in millimetres with y down. Every footprint's origin lies on the grid.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from spicegen.core.errors import shorten
from spicegen.hardware.board import CHIPS, UNITS, Board, Part
from spicegen.hardware.export.bom import components
from spicegen.hardware.export.kicad import short_value, wiring
from spicegen.hardware.pcb.libraries import GRID, Box, Footprint, Pad, stock_footprint
from spicegen.hardware.pcb.schematic import HOLE_FIELDS, HOLES, decoupled_chip, rail_names
from spicegen.hardware.pcb.sexpr import plain
from spicegen.simulator.kicad import KiCad

_TEXT_GAP = 0.85  # From a courtyard to the middle of the text above it.
_SOCKET = 0.3  # By how much a socket is wider than its chip's courtyard, on each side.
_FAN_OUT = 2.2  # The room beside a surface-mount part, in which its tracks reach the grid.
_AT_THE_EDGE = ("power", "input", "button")


@dataclass(frozen=True)
class Lettering:
    """Text on the silkscreen, centred on `at`. `field` is the footprint's field that it shows, if any."""

    text: str
    at: complex
    field: str = ""
    upright: bool = False
    size: float = 1.0

    @property
    def box(self) -> Box:
        half = _half_width(self.text, self.size), 0.7 * self.size
        dx, dy = reversed(half) if self.upright else half
        return self.at.real - dx, self.at.imag - dy, self.at.real + dx, self.at.imag + dy


@dataclass(frozen=True)
class Placed:
    """A footprint, turned anticlockwise by `quarters`. The board's own lettering has no footprint."""

    ref: str
    footprint: Footprint | None
    at: complex = 0j
    quarters: int = 0
    lettering: tuple[Lettering, ...] = ()
    margin: float = 0.0

    def point(self, local: complex) -> complex:
        return self.at + local * (-1j) ** self.quarters

    @property
    def pads(self) -> list[Pad]:
        def turned(size: complex) -> complex:
            return complex(size.imag, size.real) if self.quarters % 2 else size

        pads = self.footprint.pads if self.footprint else ()
        return [replace(pad, at=self.point(pad.at), size=turned(pad.size)) for pad in pads]

    def pad(self, number: object) -> Pad:
        return next(pad for pad in self.pads if pad.number == str(number))

    @property
    def courtyard(self) -> Box:
        left, top, right, bottom = self.footprint.courtyard if self.footprint else (0, 0, 0, 0)
        corners = (
            self.point(complex(left - self.margin, top)),
            self.point(complex(right + self.margin, bottom)),
        )
        xs, ys = sorted(p.real for p in corners), sorted(p.imag for p in corners)
        return xs[0], ys[0], xs[1], ys[1]

    def moved(self, by: complex) -> "Placed":
        return replace(
            self, at=self.at + by, lettering=tuple(replace(t, at=t.at + by) for t in self.lettering)
        )

    def lettered(self, *texts: Lettering) -> "Placed":
        return replace(self, lettering=(*self.lettering, *texts))


@dataclass(frozen=True)
class Block:
    """`edges` holds the edges of the board that it must touch: "left", "right", "top" and "bottom"."""

    orientations: tuple[tuple[Placed, ...], ...]
    edges: tuple[str, ...] = ()


def covered_cells(parts: Sequence[Placed], spacing: int = 0) -> set[tuple[int, int]]:
    """Return the grid points whose cells these parts and their lettering touch."""

    def span(low: float, high: float) -> range:
        return range(math.floor(low / GRID + 0.5), math.floor(high / GRID + 0.5) + 1 + spacing)

    boxes = [box for part in parts for box in (part.courtyard, *(text.box for text in part.lettering))]
    return {
        (x, y) for left, top, right, bottom in boxes for x in span(left, right) for y in span(top, bottom)
    }


def _half_width(text: str, size: float = 1.0) -> float:
    """Half the width of a text in KiCad's stroke font, rounded up."""
    return size * sum(1.35 if char in "mwMW+-=<>@%&" else 1.0 for char in text) / 2


def bypassed_pins(board: Board) -> dict[str, tuple[str, int]]:
    """Return the chip and the pin that each decoupling capacitor serves."""
    supplies = {part.ref: board.package(part).supplies for part in board.parts}
    return {
        part.ref: (chip, pin)
        for part in board.parts
        if (chip := decoupled_chip(part))
        for pin, rail in supplies[chip].items()
        if rail == part.nets[0]
    }


def make_blocks(board: Board, kicad: KiCad) -> list[Block]:
    parts, bypassed = {part.ref: part for part in components(board)}, bypassed_pins(board)
    bare = {
        ref: Placed(ref, stock_footprint(kicad, board.package(part).footprint)) for ref, part in parts.items()
    }
    blocks = []
    for ref, part in parts.items():
        if part.kind in CHIPS:  # All chips face one way, so that none is put in backwards.
            capacitors = {pin: bare[each] for each, (chip, pin) in bypassed.items() if chip == ref}
            blocks.append(Block((tuple(_chip(bare[ref], short_value(board, part), capacitors)),)))
        elif part.kind in _AT_THE_EDGE:
            blocks.append(Block(((_at_the_edge(board, part, bare[ref]),),), ("left",)))
        elif ref not in bypassed:
            blocks.append(Block(tuple((each,) for each in _orientations(board, part, bare[ref]))))
    hole = stock_footprint(kicad, HOLE_FIELDS["Footprint"])
    corners = [(side, end) for end in ("top", "bottom") for side in ("left", "right")]
    blocks += [Block(((Placed(ref, hole),),), edges) for ref, edges in zip(HOLES, corners, strict=True)]
    title = Lettering(plain(shorten(board.system.name, 28)), 0j, size=1.5), Lettering("spicegen", 2.4j)
    return [*blocks, Block(((Placed("", None, lettering=title),),), ("bottom",))]


def _named(part: Placed, *more: str) -> Placed:
    """Put a part's reference above it, and further lines below."""
    left, top, right, bottom = part.courtyard
    middle = (left + right) / 2
    below = (Lettering(text, complex(middle, bottom + _TEXT_GAP + 1.6 * k)) for k, text in enumerate(more))
    return part.lettered(Lettering(part.ref, complex(middle, top - _TEXT_GAP), "Reference"), *below)


def _centre(part: Placed) -> complex:
    left, top, right, bottom = part.courtyard
    return complex(left + right, top + bottom) / 2


def _chip(chip: Placed, name: str, capacitors: Mapping[int, Placed]) -> Iterator[Placed]:
    """Stand each capacitor beside its supply pin, with its first pad level with that pin."""
    chip = replace(chip, margin=_SOCKET if chip.pads[0].through else _FAN_OUT)
    yield _named(chip).lettered(*[Lettering(name, _centre(chip), "Value", True)] * chip.pads[0].through)
    left, _, right, _ = chip.courtyard
    for pin, capacitor in capacitors.items():
        at, upright = chip.pad(pin).at, replace(capacitor, quarters=3)
        reach = upright.courtyard[2] + 0.2
        way, edge = (1, right) if at.real > _centre(chip).real else (-1, left)
        x = way * math.ceil((way * edge + reach) / GRID)
        yield _named(upright.moved(GRID * complex(x, round(at.imag / GRID))))


def _at_the_edge(board: Board, part: Part, placed: Placed) -> Placed:
    """Say beside each pin of a connector what it takes."""
    if part.kind == "button":
        return _named(placed, "RESET")
    names, x = rail_names(board), placed.courtyard[2] + 0.4
    for pin, net in wiring(board)[part.ref].items():
        text = names.get(net, "IN")
        placed = placed.lettered(Lettering(text, complex(x + _half_width(text), placed.pad(pin).at.imag)))
    return _named(placed)


def _orientations(board: Board, part: Part, placed: Placed) -> list[Placed]:
    if part.kind == "probe":
        signals = {probe.net: plain(shorten(name, 12)) for name, probe in board.test_points.items()}
        name = (signals | rail_names(board)).get(part.nets[0], part.nets[0])
        return [_named(replace(placed, margin=1.0), name if name.strip() else part.nets[0])]
    if not placed.pads[0].through:
        placed = replace(placed, margin=_FAN_OUT)
    # Resistors lie in rows, and polarised capacitors all face one way.
    quarters = (0,) if part.kind == "bulk" else (0, 1, 2, 3) if UNITS.get(part.kind) == "F" else (0, 2)
    turned = [_named(replace(placed, quarters=each)) for each in quarters]
    if part.kind == "R":
        return [each.lettered(Lettering(short_value(board, part), _centre(each), "Value")) for each in turned]
    return turned
