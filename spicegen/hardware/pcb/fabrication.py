"""What KiCad makes of a layout: its filled ground plane, the files for a fabricator, and a picture."""

import io
import re
import zipfile
from pathlib import Path

from spicegen.hardware.pcb.checks import LAYOUT
from spicegen.simulator.kicad import KiCad

_FILL = f"""
import pcbnew
pcbnew.KIID.SeedGenerator(1)
board = pcbnew.LoadBoard("{LAYOUT}")
pcbnew.ZONE_FILLER(board).Fill(board.Zones())
pcbnew.SaveBoard("{LAYOUT}", board, True)
"""
_GERBER_LAYERS = "F.Cu,B.Cu,F.Mask,B.Mask,F.SilkS,Edge.Cuts"
_COLOURS = {"#4D7FC4": "#17502E", "#C83434": "#8F7632", "#F2EDA1": "#FFFFFF"}
"""KiCad's default colours for the three layers of the picture, and ours."""


def fill_plane(kicad: KiCad, folder: Path) -> None:
    kicad.run([kicad.python, "-c", _FILL], folder)


def gerber_archive(kicad: KiCad, folder: Path) -> bytes:
    """Zip the Gerber files, and the Excellon files of the plated and unplated holes."""
    export = kicad.program, "pcb", "export"
    kicad.run(
        [*export, "gerbers", "-l", _GERBER_LAYERS, "--subtract-soldermask", "-o", "fab/", LAYOUT], folder
    )
    kicad.run([*export, "drill", "--excellon-separate-th", "-o", "fab/", LAYOUT], folder)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted((folder / "fab").iterdir()):
            archive.write(path, path.name)
    return data.getvalue()


def picture(kicad: KiCad, folder: Path) -> str:
    """Draw the board from above as SVG: the plane, the top copper and the silkscreen."""
    options = "--mode-single", "--page-size-mode", "2", "--exclude-drawing-sheet", "-o", "picture.svg"
    kicad.run([kicad.program, "pcb", "export", "svg", "-l", "B.Cu,F.Cu,F.SilkS", *options, LAYOUT], folder)
    svg = (folder / "picture.svg").read_text("utf-8")
    for drawn, wanted in _COLOURS.items():
        svg = svg.replace(drawn, wanted)
    return re.sub(r"(?s)<title>.*?</desc>", '<rect width="100%" height="100%" fill="#0b2415"/>', svg, count=1)
