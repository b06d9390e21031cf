"""A board as a KiCad netlist, which the PCB editor imports with the stock footprints."""

import uuid

from spicegen.hardware.board import Board, Part
from spicegen.hardware.chips import GROUND, NEGATIVE, POSITIVE
from spicegen.hardware.export.bom import components, natural_order, order_code
from spicegen.netlist.text import to_ascii

NET_NAMES = {GROUND: "GND", POSITIVE: "VP", NEGATIVE: "VN"}


def short_value(board: Board, part: Part) -> str:
    """Write a part's value as one ASCII word, such as 4.7k or 100nF."""
    return to_ascii(board.value_text(part).replace("Ω", "").replace(" ", "" if part.value else "_"))


def wiring(board: Board) -> dict[str, dict[str, str]]:
    """Return the net on each pin of each component."""
    wired: dict[str, dict[str, str]] = {}
    for part in board.parts:
        pins = (*zip(board.pins(part), part.nets, strict=True), *board.package(part).supplies.items())
        wired.setdefault(part.ref, {}).update((str(pin), net) for pin, net in pins)
    return wired


def kicad_netlist(board: Board) -> str:
    source = to_ascii(board.system.name).replace("\\", "/").replace('"', "'")
    lines = ['(export (version "E")', f'  (design (source "{source}") (tool "spicegen"))', "  (components"]
    for part in components(board):
        package = board.package(part)
        library, symbol = package.symbol.split(":")
        lines += [
            f'    (comp (ref "{part.ref}") (value "{short_value(board, part)}")',
            f'      (footprint "{package.footprint}")',
            f'      (fields (field (name "MPN") "{order_code(board, part)}"))',
            f'      (libsource (lib "{library}") (part "{symbol}"))',
            '      (sheetpath (names "/") (tstamps "/"))',
            f'      (tstamps "{uuid.uuid5(uuid.NAMESPACE_OID, part.ref)}"))',
        ]
    nets: dict[str, set[tuple[str, int]]] = {}
    for ref, pins in wiring(board).items():
        for pin, net in pins.items():
            nets.setdefault(NET_NAMES.get(net, net), set()).add((ref, int(pin)))
    lines += ["  )", "  (nets"]
    for code, (name, nodes) in enumerate(sorted(nets.items()), 1):
        lines.append(f'    (net (code "{code}") (name "{name}")')
        ordered = sorted(nodes, key=lambda node: (natural_order(node[0]), node[1]))
        lines += [f'      (node (ref "{ref}") (pin "{pin}"))' for ref, pin in ordered]
        lines[-1] += ")"
    return "\n".join([*lines, "  )", ")"]) + "\n"
