"""Writes a placed and routed board in KiCad's format, and the project file with its design rules."""

import json
from collections.abc import Iterable, Iterator, Mapping

from spicegen.core.errors import shorten
from spicegen.hardware.board import Board
from spicegen.hardware.chips import GROUND
from spicegen.hardware.export.bom import components
from spicegen.hardware.pcb import copper
from spicegen.hardware.pcb.blocks import Lettering, Placed
from spicegen.hardware.pcb.checks import Netlist
from spicegen.hardware.pcb.libraries import GRID, OWN_LIBRARY
from spicegen.hardware.pcb.placement import Placement
from spicegen.hardware.pcb.routing import Routing
from spicegen.hardware.pcb.schematic import HOLE_FIELDS, component_fields, rail_names
from spicegen.hardware.pcb.sexpr import Node, Text, children, dump, identifier, numbers, plain
from spicegen.hardware.pcb.sheet import PROJECT, ROOT, symbol_identifier

_CORNER = 20 * GRID * (1 + 1j)  # Of the board, on KiCad's page.
_COPPER = Text("F.Cu"), Text("B.Cu")
_OTHER_LAYERS = {
    1: "F.Mask", 3: "B.Mask", 5: "F.SilkS", 7: "B.SilkS", 13: "F.Paste", 15: "B.Paste", 17: "Dwgs.User",
    19: "Cmts.User", 25: "Edge.Cuts", 27: "Margin", 29: "B.CrtYd", 31: "F.CrtYd", 33: "B.Fab", 35: "F.Fab",
}  # fmt: skip
_SILK, _LINE = Text("F.SilkS"), 0.15


def layout_file(board: Board, placement: Placement, routing: Routing, netlist: Netlist) -> str:
    """Write the layout. Its nets have the names that KiCad gave them in the schematic."""
    codes = {name: code for code, name in enumerate(["", *sorted(set(netlist.nets.values()))])}
    names = netlist.names(board)
    fields = {part.ref: component_fields(board, part) for part in components(board)}
    items: list[Node] = []
    for part in placement.parts:
        if part.footprint:
            items.append(_footprint(part, fields.get(part.ref, HOLE_FIELDS), netlist, codes))
        items += [
            ["gr_text", Text(text.text), *_lettering(text, text.at + _CORNER)]
            for text in part.lettering
            if not text.field
        ]
    outline = _point("start", 0j), _point("end", placement.size)
    items.append(["gr_rect", *outline, ["stroke", ["width", 0.1], ["type", "solid"]], _layer("Edge.Cuts")])
    for track in routing.tracks:
        ends, net = (_point("start", track.start), _point("end", track.end)), ["net", codes[names[track.net]]]
        items.append(["segment", *ends, ["width", track.width], _layer(_COPPER[track.layer]), net])
    for name, at in routing.vias:
        sizes = ["size", copper.VIA_DIAMETER], ["drill", copper.VIA_DRILL]
        items.append(["via", _point("at", at), *sizes, ["layers", *_COPPER], ["net", codes[names[name]]]])
    items.append(_plane(placement.size, names[GROUND], codes[names[GROUND]]))
    layers = [[2 * k, name, "signal"] for k, name in enumerate(_COPPER)]
    layers += [[number, Text(name), "user"] for number, name in _OTHER_LAYERS.items()]
    far = placement.size + _CORNER
    return dump([
        "kicad_pcb", ["version", 20241229], ["generator", Text("spicegen")], ["general", ["thickness", 1.6]],
        ["paper", Text("A4" if far.real < 280 and far.imag < 160 else "A3" if far.imag < 250 else "A2")],
        ["title_block", ["title", plain(f"Board for {shorten(board.system.label)}")]], ["layers", *layers],
        ["setup", ["pad_to_mask_clearance", 0], ["tenting", "front", "back"]],
        *(["net", code, Text(name)] for name, code in codes.items()),
        *([*item, ["uuid", identifier("layout", k)]] for k, item in enumerate(items)),
    ])  # fmt: skip


def _point(name: str, at: complex) -> Node:
    return [name, (at + _CORNER).real, (at + _CORNER).imag]


def _layer(name: str) -> Node:
    return ["layer", Text(name)]


def _lettering(text: Lettering, at: complex, layer: str = _SILK) -> Node:
    font = ["font", ["size", text.size, text.size], ["thickness", _LINE * text.size]]
    return [["at", at.real, at.imag, 90 * text.upright], _layer(layer), ["effects", font]]


def _footprint(part: Placed, fields: Mapping[str, str], netlist: Netlist, codes: Mapping[str, int]) -> Node:
    assert part.footprint
    degrees, shown = 90 * part.quarters, {text.field: text for text in part.lettering}
    tree = ["footprint", Text(part.footprint.name), _layer("F.Cu"), [*_point("at", part.at), degrees]]
    for name, value in {**fields, "Reference": part.ref}.items():
        if text := shown.get(name):
            style = _lettering(text, (text.at - part.at) * 1j**part.quarters)
        else:
            style = [*_lettering(Lettering(value, 0j), 0j, "F.Fab"), ["hide", "yes"]]
        tree += [["property", Text(name), Text(value), *style]] * (name != "Footprint")
    tree += [["path", Text(f"/{symbol_identifier(part.ref)}")], ["sheetfile", Text(f"{PROJECT}.kicad_sch")]]
    for item in part.footprint.tree[2:]:
        if item[0] in ("version", "generator", "generator_version", "layer", "property"):
            continue
        # Each copy needs identifiers of its own, and holds the angles of its pads and texts on the board.
        item = [each for each in item if each not in children(item, "uuid")]
        if item[0] in ("pad", "fp_text"):
            x, y, *turn = numbers(item, "at")
            item[item.index(children(item, "at")[0])] = ["at", x, y, (sum(turn) + degrees) % 360]
        if item[0] == "pad" and (net := netlist.nets.get((part.ref, item[1]))):
            item.append(["net", codes[net], Text(net)])
        tree.append(item)
    return tree


def _plane(size: complex, name: str, code: int) -> Node:
    inset, inner = 0.6 + 0.6j, size - 1.2 - 1.2j
    corners = [inset + corner for corner in (0, inner.real, inner, 1j * inner.imag)]
    thermals = ["thermal_gap", copper.THERMAL_GAP], ["thermal_bridge_width", copper.THERMAL_SPOKE]
    return [
        "zone", ["net", code], ["net_name", Text(name)], _layer("B.Cu"), ["name", Text("ground plane")],
        ["hatch", "edge", 0.5], ["connect_pads", ["clearance", copper.PLANE_CLEARANCE]],
        ["min_thickness", copper.PLANE_NECK], ["fill", "yes", *thermals],
        ["polygon", ["pts", *(_point("xy", corner) for corner in corners)]],
    ]  # fmt: skip


def project_file(board: Board) -> str:
    """Write the design rules. Every check keeps KiCad's default severity."""
    rules = {
        "min_clearance": copper.CLEARANCE,
        "min_track_width": copper.SIGNAL_WIDTH,
        "min_via_diameter": copper.VIA_DIAMETER,
        "min_via_annular_width": 0.15,
        "min_through_hole_diameter": copper.VIA_DRILL,
        "min_hole_clearance": copper.HOLE_CLEARANCE,
        "min_hole_to_hole": 0.5,
        "min_copper_edge_clearance": copper.EDGE_CLEARANCE,
        "min_text_height": 1.0,
        "min_text_thickness": _LINE,
    }
    common = {
        "clearance": copper.CLEARANCE,
        "via_diameter": copper.VIA_DIAMETER,
        "via_drill": copper.VIA_DRILL,
    }
    drawn = {"wire_width": 6, "bus_width": 12, "line_style": 0}
    classes = [
        {"name": "Default", "priority": 2**31 - 1, "track_width": copper.SIGNAL_WIDTH, **common, **drawn},
        {"name": "Rails", "priority": 0, "track_width": copper.RAIL_WIDTH, **common},
    ]
    patterns = [{"netclass": "Rails", "pattern": name} for name in rail_names(board).values()]
    project = {
        "board": {"design_settings": {"meta": {"version": 2}, "rules": rules}},
        "meta": {"filename": f"{PROJECT}.kicad_pro", "version": 3},
        "net_settings": {"classes": classes, "meta": {"version": 4}, "netclass_patterns": patterns},
        "sheets": [[ROOT, "Root"]],
    }
    return json.dumps(project, indent=2) + "\n"


def library_tables(
    symbols: Iterable[str], footprints: Iterable[str], major: int
) -> Iterator[tuple[str, str]]:
    """List the libraries in use, so that the project also opens where KiCad has not been set up."""
    kinds = ("sym", "SYMBOL", "kicad_sym", symbols), ("fp", "FOOTPRINT", "pretty", footprints)
    for short, variable, suffix, used in kinds:
        rows = []
        for name in sorted({each.partition(":")[0] for each in used}):
            folder = "KIPRJMOD" if name == OWN_LIBRARY else f"KICAD{major}_{variable}_DIR"
            row = {
                "name": name,
                "type": "KiCad",
                "uri": f"${{{folder}}}/{name}.{suffix}",
                "options": "",
                "descr": "",
            }
            rows.append(["lib", *([key, Text(value)] for key, value in row.items())])
        yield f"{short}-lib-table", dump([f"{short}_lib_table", ["version", 7], *rows])
