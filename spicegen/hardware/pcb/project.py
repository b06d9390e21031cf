"""Makes a board's KiCad project in a temporary folder, and has KiCad check it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from spicegen.core import progress
from spicegen.hardware.board import Board
from spicegen.hardware.errors import UnbuildableError
from spicegen.hardware.pcb import checks, fabrication, parasitics
from spicegen.hardware.pcb.blocks import make_blocks
from spicegen.hardware.pcb.checks import LAYOUT, Violation
from spicegen.hardware.pcb.layout_file import layout_file, library_tables, project_file
from spicegen.hardware.pcb.placement import Placement, place
from spicegen.hardware.pcb.result import PcbReport
from spicegen.hardware.pcb.routing import Routing, route
from spicegen.hardware.pcb.schematic import HOLE_FIELDS, schematic_files
from spicegen.io.files import write_text, write_texts
from spicegen.simulator.kicad import KiCad

GERBERS, PICTURE = "gerbers.zip", "layout.svg"
_ATTEMPTS, _CHECKED_ATTEMPTS = 12, 3


def kicad_project(board: Board, kicad: KiCad) -> tuple[PcbReport, dict[str, str | bytes]]:
    """Return the report and each file by its name. A project that fails a check has no Gerber files."""
    packages = [board.package(part) for part in board.parts]
    symbols = ["power", "Mechanical", *(package.symbol for package in packages)]
    footprints = [HOLE_FIELDS["Footprint"], *(package.footprint for package in packages)]
    texts = schematic_files(board, kicad) | dict(library_tables(symbols, footprints, kicad.major))
    texts["board.kicad_pro"] = project_file(board)
    with tempfile.TemporaryDirectory() as name, progress.task("Laying out") as advance:
        folder = Path(name)
        write_texts({folder / file: text for file, text in texts.items()})
        netlist = checks.exported_netlist(kicad, folder)
        in_schematic = [*netlist.differences(board), *checks.electrical_rules(kicad, folder)]
        for count, (placement, routing) in enumerate(_layouts(board, kicad, advance), 1):
            write_text(folder / LAYOUT, layout_file(board, placement, routing, netlist))
            fabrication.fill_plane(kicad, folder)
            in_layout = checks.design_rules(kicad, folder)
            if not _errors(in_layout) or _errors(in_schematic) or count == _CHECKED_ATTEMPTS:
                break
        report = _report(board, kicad, placement, routing, [*in_schematic, *in_layout])
        files: dict[str, str | bytes] = {**texts, LAYOUT: (folder / LAYOUT).read_text("utf-8")}
        files[PICTURE] = fabrication.picture(kicad, folder)
        if report.passed:
            files[GERBERS] = fabrication.gerber_archive(kicad, folder)
    return report, files


def _layouts(board: Board, kicad: KiCad, advance: progress.Advance) -> Iterator[tuple[Placement, Routing]]:
    """Place and route on ever larger boards, and yield each layout that is complete."""
    blocks, found = make_blocks(board, kicad), False
    for attempt in range(_ATTEMPTS):
        placement = place(board, blocks, attempt, lambda share: advance(0.6 * share))
        if placement and (routing := route(board, placement)):
            found = True
            advance(0.8)
            yield placement, routing
    if not found:
        raise UnbuildableError(
            f"none of {_ATTEMPTS} placements could be routed on two layers. Leave out the PCB layout, and "
            "import board.net into KiCad to lay the board out yourself."
        )


def _errors(violations: list[Violation]) -> tuple[str, ...]:
    return tuple(each.message for each in violations if each.is_error)


def _report(
    board: Board, kicad: KiCad, placement: Placement, routing: Routing, violations: list[Violation]
) -> PcbReport:
    lengths, drop = (
        parasitics.summing_lengths(board, routing),
        parasitics.rail_drop(board, placement, routing),
    )
    warnings = [each.message for each in violations if not each.is_error]
    return PcbReport(
        width=round(placement.size.real, 2),
        height=round(placement.size.imag, 2),
        vias=len(routing.vias),
        longest_summing_node=round(max(lengths.values(), default=0.0), 1),
        rail_drop=round(drop, 4),
        kicad_version=kicad.version,
        errors=_errors(violations),
        warnings=(*warnings, *parasitics.cautions(board, lengths, drop)),
    )
