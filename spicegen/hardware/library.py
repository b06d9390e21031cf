"""A board's design files, and the boards that are kept ready-made under netlists/boards."""

from collections.abc import Mapping
from pathlib import Path

from spicegen.core.files import PathLike, write_text
from spicegen.hardware import probes
from spicegen.hardware.board import Board, Generator
from spicegen.hardware.design import design_board
from spicegen.hardware.drives import Waveform
from spicegen.hardware.export.bom import bom_csv
from spicegen.hardware.export.kicad import kicad_netlist
from spicegen.hardware.export.schematic import schematic_svg
from spicegen.hardware.simulation.spice import Build, netlist
from spicegen.netlist.vendor import VendorPart

BUILT_IN = ("fhn-neuron", "neuromuscular", "josephson-open", "inductive-neuron", "myelin-neuron")
EXAMPLES = ("lorenz", "chua")
EMULATORS = {"fhn-neuron-emulator": "fhn-neuron", "flux-memristor-emulator": "neuromuscular"}


def waveform_file(generator: Generator) -> str:
    return f"generator-{generator.ref}.csv"


def design_files(board: Board, vendors: Mapping[str, VendorPart] | None = None) -> dict[str, str]:
    waveforms = {}
    for generator in board.generators:
        if isinstance(drive := generator.drive, Waveform):
            points = zip(drive.times, drive.levels, strict=True)
            rows = (
                f"{time * board.seconds_per_unit:.12g},{level * generator.volts:.7g}\n"
                for time, level in points
            )
            waveforms[waveform_file(generator)] = "seconds,volts\n" + "".join(rows)
    return waveforms | {
        "board.cir": netlist(board, Build(vendors=vendors or {})),
        "bom.csv": bom_csv(board),
        "board.net": kicad_netlist(board),
        "schematic.svg": schematic_svg(board),
        probes.FILE_NAME: board.scaling.to_json(),
    }


def ready_made(name: str, examples: PathLike) -> Board:
    if name in EXAMPLES:
        return design_board(Path(examples) / f"{name}.toml")
    return design_board(EMULATORS.get(name, name), emulator=name in EMULATORS)


def write_boards(folder: PathLike, examples: PathLike = "examples") -> list[Path]:
    """Rewrites each ready-made board in a folder of its own, and returns the files."""
    written = []
    for name in (*BUILT_IN, *EXAMPLES, *EMULATORS):
        for file, text in design_files(ready_made(name, examples)).items():
            written.append(Path(folder) / name / file)
            write_text(written[-1], text)
    return written
