"""Symbols and footprints from KiCad's stock libraries, and symbols for the chips that those lack."""

import math
import re
from dataclasses import dataclass
from functools import cache

from spicegen.core.errors import SimulationError
from spicegen.hardware.chips import NEGATIVE, POSITIVE, Package
from spicegen.hardware.pcb.sexpr import Node, Text, child, children, numbers, parse
from spicegen.simulator.kicad import KiCad

GRID = 1.27
"""Millimetres between the grid points of both the schematic and the layout."""
OWN_LIBRARY = "spicegen"
Box = tuple[float, float, float, float]
"""Left, top, right and bottom."""
_PIN_NAMES = {"AD633": ("X1", "X2", "Y1", "Y2", "Z", "W")}


@dataclass(frozen=True)
class Pin:
    """A symbol's pin. Its position is in grid steps with y down, and `outward` is where its wire leaves."""

    number: str
    kind: str
    at: complex
    outward: complex


@dataclass(frozen=True, eq=False)
class Symbol:
    name: str
    tree: Node
    units: dict[int, list[Pin]]

    def unit_of(self, pin: int) -> int:
        return next(unit for unit, pins in self.units.items() if str(pin) in {p.number for p in pins})


@dataclass(frozen=True)
class Pad:
    """A pad, as a rectangle with rounded corners. Lengths are in millimetres, with y down."""

    number: str
    at: complex
    size: complex
    radius: float
    through: bool


@dataclass(frozen=True, eq=False)
class Footprint:
    name: str
    tree: Node
    pads: tuple[Pad, ...]
    courtyard: Box


def _not_in_stock(kicad: KiCad, name: str) -> SimulationError:
    return SimulationError(f"the libraries of KiCad {kicad.version} have no {name}. Install all of them.")


@cache
def stock_symbol(kicad: KiCad, name: str) -> Symbol:
    return _symbol(name, _flattened(kicad, *name.split(":")))


def _flattened(kicad: KiCad, library: str, name: str) -> Node:
    """Read a symbol. One that extends another gets that one's drawing, as a schematic stores it."""
    path = kicad.symbols / f"{library}.kicad_sym"
    pattern = rf'(?ms)^\t\(symbol "{re.escape(name)}"$.*?^\t\)'
    if not (found := path.is_file() and re.search(pattern, path.read_text("utf-8"))):
        raise _not_in_stock(kicad, f"symbol {library}:{name}")
    tree = parse(found[0])
    if not (extends := child(tree, "extends")):
        return tree
    parent = _flattened(kicad, library, extends[0])
    fields = {field[1]: field for each in (parent, tree) for field in children(each, "property")}
    flags = [item for item in parent[2:] if item[0] not in ("property", "symbol")]
    units = [
        ["symbol", Text(name + unit[1].removeprefix(extends[0])), *unit[2:]]
        for unit in children(parent, "symbol")
    ]
    return ["symbol", Text(name), *flags, *fields.values(), *units]


def _symbol(name: str, tree: Node) -> Symbol:
    units: dict[int, list[Pin]] = {}
    for drawing in children(tree, "symbol"):
        unit, style = map(int, drawing[1].split("_")[-2:])
        for pin in children(drawing, "pin") if style < 2 else ():
            x, y, degrees = numbers(pin, "at")
            at, outward = complex(round(x / GRID), round(-y / GRID)), -((-1j) ** round(degrees / 90))
            units.setdefault(unit or 1, []).append(Pin(child(pin, "number")[0], pin[1], at, outward))
    return Symbol(name, tree, units or {1: []})


def package_symbol(kicad: KiCad, package: Package) -> Symbol:
    library, name = package.symbol.split(":")
    return _block_symbol(name, package) if library == OWN_LIBRARY else stock_symbol(kicad, package.symbol)


def _block_symbol(name: str, package: Package) -> Symbol:
    """Draw a chip of one unit as a box: inputs on the left, its output on the right, and supplies."""
    [(*inputs, output)] = package.units
    names, top = _PIN_NAMES[name], 2.54 * len(inputs)
    font = "(effects (font (size 1.27 1.27)))"

    def pin(kind: str, x: float, y: float, degrees: int, label: str, number: int) -> str:
        where = f"(at {x} {y:.2f} {degrees}) (length 2.54)"
        return f'(pin {kind} line {where} (name "{label}" {font}) (number "{number}" {font}))'

    rails = {POSITIVE: (top + 2.54, 270, "V+"), NEGATIVE: (-top - 2.54, 90, "V-")}
    pins = [
        *(pin("input", -10.16, top - 2.54 - 5.08 * k, 0, names[k], each) for k, each in enumerate(inputs)),
        pin("output", 10.16, 0, 180, names[-1], output),
        *(pin("power_in", 0, *rails[rail], number) for number, rail in package.supplies.items()),
    ]
    source = f"""(symbol "{name}" (pin_names (offset 0.762)) (exclude_from_sim no) (in_bom yes) (on_board yes)
        (property "Reference" "U" (at 5.08 {top + 3.81:.2f} 0) {font})
        (property "Value" "{name}" (at 5.08 {top + 1.27:.2f} 0) {font})
        (symbol "{name}_0_1" (rectangle (start -7.62 {top:.2f}) (end 7.62 {-top:.2f})
            (stroke (width 0.254) (type default)) (fill (type background))))
        (symbol "{name}_1_1" {" ".join(pins)}))"""
    return _symbol(package.symbol, parse(source))


@cache
def stock_footprint(kicad: KiCad, name: str) -> Footprint:
    library, file = name.split(":")
    path = kicad.footprints / f"{library}.pretty" / f"{file}.kicad_mod"
    if not path.is_file():
        raise _not_in_stock(kicad, f"footprint {name}")
    tree = parse(path.read_text("utf-8"))
    return Footprint(name, tree, tuple(map(_pad, children(tree, "pad"))), _courtyard(tree))


def _pad(pad: Node) -> Pad:
    (x, y, *degrees), size = numbers(pad, "at"), numbers(pad, "size")
    width, height = reversed(size) if degrees and degrees[0] % 180 else size
    radius = min(size) / 2 if pad[3] in ("circle", "oval") else 0.0
    return Pad(pad[1], complex(x, y), complex(width, height), radius, pad[2] != "smd")


def _courtyard(tree: Node) -> Box:
    """Find the box around a footprint's courtyard and its own lettering."""
    points = []
    for shape in children(tree, "fp_line", "fp_rect", "fp_arc", "fp_circle", "fp_poly"):
        if child(shape, "layer") != ["F.CrtYd"]:
            continue
        if shape[0] == "fp_circle":
            x, y = centre = numbers(shape, "center")
            radius = math.dist(centre, numbers(shape, "end"))
            points += [(x - radius, y - radius), (x + radius, y + radius)]
        else:
            corners = [*children(shape, "start", "mid", "end"), *child(shape, "pts")]
            points += [(float(x), float(y)) for _, x, y in corners]
    for text in children(tree, "fp_text"):  # Such as the K beside a diode.
        if child(text, "layer") == ["F.SilkS"]:
            x, y = numbers(text, "at")[:2]
            points += [(x - 0.6, y - 0.6), (x + 0.6, y + 0.6)]
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs), max(ys)
