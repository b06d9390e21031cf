"""A board as a KiCad netlist, which the PCB editor imports with the stock footprints."""

import uuid

from spicegen.hardware.board import Board
from spicegen.hardware.chips import GROUND, NEGATIVE, POSITIVE
from spicegen.hardware.export.bom import components, natural_order, order_code
from spicegen.netlist.text import to_ascii

NET_NAMES = {GROUND: "GND", POSITIVE: "VP", NEGATIVE: "VN"}


def kicad_netlist(board: Board) -> str:
    source = to_ascii(board.system.name).replace("\\", "/").replace('"', "'")
    lines = ['(export (version "E")', f'  (design (source "{source}") (tool "spicegen"))', "  (components"]
    for part in components(board):
        package = board.package(part)
        library, symbol = package.symbol.split(":")
        value = board.value_text(part).replace("Ω", "").replace(" ", "" if part.value else "_")
        lines += [
            f'    (comp (ref "{part.ref}") (value "{to_ascii(value)}")',
            f'      (footprint "{package.footprint}")',
            f'      (fields (field (name "MPN") "{order_code(board, part)}"))',
            f'      (libsource (lib "{library}") (part "{symbol}"))',
            '      (sheetpath (names "/") (tstamps "/"))',
            f'      (tstamps "{uuid.uuid5(uuid.NAMESPACE_OID, part.ref)}"))',
        ]
    nets: dict[str, set[tuple[str, int]]] = {}
    for part in board.parts:
        wired = dict(zip(board.pins(part), part.nets, strict=True))
        for pin, net in (*wired.items(), *board.package(part).supplies.items()):
            nets.setdefault(NET_NAMES.get(net, net), set()).add((part.ref, pin))
    lines += ["  )", "  (nets"]
    for code, (name, nodes) in enumerate(sorted(nets.items()), 1):
        lines.append(f'    (net (code "{code}") (name "{name}")')
        ordered = sorted(nodes, key=lambda node: (natural_order(node[0]), node[1]))
        lines += [f'      (node (ref "{ref}") (pin "{pin}"))' for ref, pin in ordered]
        lines[-1] += ")"
    return "\n".join([*lines, "  )", ")"]) + "\n"
