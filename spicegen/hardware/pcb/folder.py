"""Guards the folder of a KiCad project: edits survive a new design, and stale files are pointed out."""

import hashlib
import shutil
from collections.abc import Collection, Iterator, Mapping
from itertools import count
from pathlib import Path

from spicegen.io.files import replacing

CHECKSUMS = ".kicad-checksums"
_EDITABLE = (
    "board.kicad_sch", "board.kicad_pcb", "board.kicad_pro", "spicegen.kicad_sym", "sym-lib-table",
    "fp-lib-table",
)  # fmt: skip
_MISLEADING = "board.kicad_sch", "board.kicad_pcb", "gerbers.zip", "layout.svg"


def _line(name: str, content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()}  {name}\n"


def checksums(texts: Mapping[str, str]) -> str:
    """Record the editable files as they are written, in the format of sha256sum."""
    return "".join(_line(name, texts[name].encode()) for name in _EDITABLE)


def back_up_edits(folder: Path) -> Iterator[tuple[Path, Path]]:
    """Copy each project file that is not as spicegen wrote it. Yield the file and its copy."""
    record = folder / CHECKSUMS
    written = record.read_text("ascii", errors="replace") if record.is_file() else ""
    for path in (folder / name for name in _EDITABLE):
        if path.is_file() and _line(path.name, path.read_bytes()) not in written:
            names = (path.with_name(f"{path.stem}-edited-{k}{path.suffix}") for k in count(1))
            copy = next(name for name in names if not name.exists())
            with replacing(copy) as partial:
                shutil.copyfile(path, partial)
            yield path, copy


def stale_files(folder: Path, written: Collection[str]) -> list[Path]:
    """Find an earlier run's layout, from which the wrong board could be ordered."""
    return [folder / name for name in _MISLEADING if name not in written and (folder / name).is_file()]
