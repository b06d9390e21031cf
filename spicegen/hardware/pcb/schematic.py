"""The KiCad schematic: one sheet, with a framed box for each stage."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise, product

from spicegen.core.errors import shorten
from spicegen.hardware.board import Board, Part
from spicegen.hardware.chips import GROUND, NEGATIVE, POSITIVE
from spicegen.hardware.export.bom import components, order_code
from spicegen.hardware.export.kicad import short_value, wiring
from spicegen.hardware.pcb.libraries import GRID, OWN_LIBRARY, Symbol, package_symbol, stock_symbol
from spicegen.hardware.pcb.sexpr import Node, Text, dump, identifier, plain
from spicegen.hardware.pcb.sheet import ROOT, Drawing, Unit, effects, millimetres
from spicegen.hardware.pcb.stage_drawing import StageDrawing
from spicegen.simulator.kicad import KiCad

HOLES = ("H1", "H2", "H3", "H4")
HOLE_FIELDS = {"Value": "M3", "Footprint": "MountingHole:MountingHole_3.2mm_M3"}
_PAPERS = {"A4": (297, 210), "A3": (420, 297), "A2": (594, 420), "A1": (841, 594), "A0": (1189, 841)}
_BORDER, _TITLE_BLOCK = 12, 28  # In grid steps.
_TITLE_SIZE, _TITLE_LINE = 1.6, 2.2


def rail_names(board: Board) -> dict[str, str]:
    """Name the rails, from the highest to the lowest."""
    volts = f"{board.hardware.rails:g}V"
    return {POSITIVE: f"+{volts}", GROUND: "GND", NEGATIVE: f"-{volts}"}


def component_fields(board: Board, part: Part) -> dict[str, str]:
    fields = {"Reference": part.ref, "Value": short_value(board, part)}
    return fields | {"Footprint": board.package(part).footprint, "MPN": order_code(board, part)}


def schematic_files(board: Board, kicad: KiCad) -> dict[str, str]:
    """Write the schematic, and the library of the symbols that KiCad lacks."""
    drawings = _drawings(board, kicad)
    symbols = {unit.symbol.name: unit.symbol for each in drawings for unit, *_ in each.symbols}
    paper, items = _arrange(drawings)
    title = ["title", plain(f"Board for {shorten(board.system.label)}")]
    header: Node = [["generator", Text("spicegen")]]
    sheet = [
        "kicad_sch", ["version", 20250114], *header, ["uuid", ROOT], paper,
        ["title_block", title, ["comment", 1, Text("Simulated, and not built")]],
        ["lib_symbols", *(["symbol", Text(name), *symbols[name].tree[2:]] for name in sorted(symbols))],
        *(item if item[0] == "symbol" else [*item, ["uuid", identifier(k)]] for k, item in enumerate(items)),
        ["sheet_instances", ["path", Text("/"), ["page", Text("1")]]],
    ]  # fmt: skip
    own = [symbol.tree for name, symbol in symbols.items() if name.startswith(f"{OWN_LIBRARY}:")]
    library = ["kicad_symbol_lib", ["version", 20241209], *header, *own]
    return {"board.kicad_sch": dump(sheet), f"{OWN_LIBRARY}.kicad_sym": dump(library)}


def _stage_units(board: Board, kicad: KiCad) -> list[list[Unit]]:
    """List each stage's symbols. A chip's supply pins and unused units go with its decoupling."""
    wired, rails = wiring(board), rail_names(board)
    pin_counts = Counter(net for pins in wired.values() for net in pins.values())
    parts = {part.ref: part for part in components(board)}
    symbols = {ref: package_symbol(kicad, board.package(part)) for ref, part in parts.items()}

    def unit(ref: str, number: int) -> Unit:
        own = {pin.number for pin in symbols[ref].units[number]}
        nets = {pin: net for pin, net in wired[ref].items() if pin in own}
        joined = {pin: net for pin, net in nets.items() if pin_counts[net] > 1 or net in rails}
        return Unit(symbols[ref], number, component_fields(board, parts[ref]), joined, parts[ref].kind)

    stages = [
        [(part.ref, symbols[part.ref].unit_of(board.pins(part)[0])) for part in stage.parts]
        for stage in board.stages
    ]
    for ref, symbol in symbols.items():
        homes = [k for k, stage in enumerate(board.stages) for part in stage.parts if _serves(part, ref)]
        rest = [(ref, number) for number in symbol.units if all((ref, number) not in each for each in stages)]
        stages[homes[-1]][:0] = reversed(rest)
    return [[unit(*each) for each in stage] for stage in stages]


def decoupled_chip(part: Part) -> str | None:
    return part.role.split()[-1] if part.kind == "bypass" else None


def _serves(part: Part, ref: str) -> bool:
    return ref in (part.ref, decoupled_chip(part))


def _power_symbol(symbol: Symbol, prefix: str, value: str, net: str) -> Unit:
    return Unit(symbol, 1, {"Reference": prefix, "Value": value}, {"1": net})


def _drawings(board: Board, kicad: KiCad) -> list[Drawing]:
    shapes = {POSITIVE: "VCC", GROUND: "GND", NEGATIVE: "VEE"}
    supplies = {
        net: _power_symbol(stock_symbol(kicad, f"power:{shapes[net]}"), "#PWR", name, net)
        for net, name in rail_names(board).items()
    }
    stages = list(zip((stage.title for stage in board.stages), _stage_units(board, kicad), strict=True))
    flag, hole = stock_symbol(kicad, "power:PWR_FLAG"), stock_symbol(kicad, "Mechanical:MountingHole")
    stages += [
        ("The rails come from outside", [_power_symbol(flag, "#FLG", "PWR_FLAG", net) for net in supplies]),
        ("Mounting holes", [Unit(hole, 1, {"Reference": ref, **HOLE_FIELDS}, {}, "hole") for ref in HOLES]),
    ]
    homes = Counter(net for _, units in stages for net in {n for unit in units for n in unit.nets.values()})
    shared = {net for net, count in homes.items() if count > 1}
    return [StageDrawing(title, units, supplies, shared).drawing for title, units in stages]


def _title_lines(drawing: Drawing) -> list[str]:
    return textwrap.wrap(plain(drawing.title), int((_width(drawing) - 4) * GRID / _TITLE_SIZE / 0.95))


def _width(drawing: Drawing) -> int:
    left, _, right, _ = drawing.extent
    return max(math.ceil(right - left) + 6, 34)


def _height(drawing: Drawing) -> int:
    _, top, _, bottom = drawing.extent
    return math.ceil(bottom - top + _TITLE_LINE * len(_title_lines(drawing))) + 7


def _pack(sizes: Sequence[int], room: float) -> list[range]:
    """Cut a sequence into runs whose sizes add up to at most `room`."""
    starts = [0]
    for k in range(1, len(sizes)):
        if sum(sizes[starts[-1] : k + 1]) > room:
            starts.append(k)
    return [range(*ends) for ends in pairwise([*starts, len(sizes)])]


def _arrange(drawings: Sequence[Drawing]) -> tuple[Node, list[Node]]:
    """Stack the boxes in columns, and set those in rows on the smallest paper that holds them."""
    heights = [_height(drawing) for drawing in drawings]
    for (name, (across, down)), share in product(_PAPERS.items(), (0.4, 0.7, 1.0)):
        columns = _pack(heights, share * max(heights))
        widths = [max(_width(drawings[k]) for k in column) for column in columns]
        depths = [sum(heights[k] for k in column) for column in columns]
        room = int(across / GRID) - 2 * _BORDER
        rows, paper = _pack(widths, room), ["paper", Text(name)]
        needed = (sum(max(depths[k] for k in row) for row in rows) + 2 * _BORDER + _TITLE_BLOCK) * GRID
        if needed <= down and max(widths) <= room:
            break
    else:
        paper = ["paper", Text("User"), str(across), str(math.ceil(needed))]
    items: list[Node] = []
    counts: Counter[str] = Counter()
    top = _BORDER
    for row in rows:
        x, bottom = _BORDER, top + max(depths[k] for k in row)
        spare = min((room - sum(widths[k] for k in row)) // len(row), 20)
        for index in row:
            edges = [*accumulate((heights[k] for k in columns[index][:-1]), initial=top), bottom]
            for k, (y, below) in zip(columns[index], pairwise(edges), strict=True):
                items += _box(drawings[k], complex(x, y), complex(widths[index] + spare, below - y), counts)
            x += widths[index] + spare
        top = bottom
    return paper, items


def _box(drawing: Drawing, corner: complex, size: complex, counts: Counter[str]) -> Iterator[Node]:
    stroke = ["stroke", ["width", 0.1], ["type", "solid"], ["color", 160, 160, 160, 1]]
    yield ["rectangle", ["start", *millimetres(corner)], ["end", *millimetres(corner + size)], stroke]
    lines = _title_lines(drawing)
    where = ["at", *millimetres(corner + 2 + 1.5j), 0]
    yield ["text", Text("\\n".join(lines)), where, effects(["left", "top"], _TITLE_SIZE)]
    left, top, right, _ = drawing.extent
    inside = complex(round((size.real - left - right) / 2), round(_TITLE_LINE * len(lines) + 4 - top))
    yield from drawing.items(corner + inside, counts)
