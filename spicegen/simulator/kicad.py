"""Finds KiCad, which only a PCB layout needs, and runs its programs."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from spicegen.core.errors import SimulationError, shorten

VARIABLE = "KICAD_CLI"
OLDEST = 9
_SECONDS = 600
_USUAL_PLACES = (
    "/Applications/KiCad/KiCad.app/Contents/MacOS/kicad-cli",
    f"C:/Program Files/KiCad/{OLDEST}.0/bin/kicad-cli.exe",
)


@dataclass(frozen=True)
class KiCad:
    program: Path
    version: str
    symbols: Path
    footprints: Path
    python: Path
    """An interpreter that has the module pcbnew, since KiCad 9's command line cannot fill a zone."""

    @property
    def major(self) -> int:
        return int(self.version.partition(".")[0])

    def run(self, command: Sequence[str | Path], folder: Path) -> None:
        """Run one of KiCad's programs in `folder`, apart from the user's settings."""
        libraries = {
            f"KICAD{self.major}_SYMBOL_DIR": str(self.symbols),
            f"KICAD{self.major}_FOOTPRINT_DIR": str(self.footprints),
        }
        _output(command, folder, libraries)


def install_command() -> str:
    if sys.platform == "darwin":
        return "run: brew install --cask kicad"
    if shutil.which("dnf"):
        return "run: sudo dnf install kicad"
    if shutil.which("apt-get"):
        return (
            "run: sudo apt-get install --no-install-recommends kicad kicad-symbols kicad-footprints (on "
            "Debian 12, from bookworm-backports; on Ubuntu, from KiCad's PPA)"
        )
    return "see kicad.org/download"


def find_kicad() -> KiCad:
    """Find KiCad with its libraries, or raise a SimulationError that says how to get it."""
    chosen = os.environ.get(VARIABLE)
    found = next(filter(None, map(shutil.which, [chosen] if chosen else ["kicad-cli", *_USUAL_PLACES])), None)
    if not found:
        raise _missing(f"{VARIABLE} names no program" if chosen else "kicad-cli was not found")
    program = Path(found).resolve()
    with tempfile.TemporaryDirectory() as folder:
        version = re.search(r"(\d+)\.\d+\.\d+", _output([program, "version"], Path(folder), {}))
    if not version or int(version[1]) < OLDEST:
        raise _missing(f"{program} is {f'version {version[0]}' if version else 'not KiCad'}")
    prefix = program.parent.parent

    def library(kind: str, sample: str) -> Path:
        given = os.environ.get(f"KICAD{version[1]}_{kind.upper()}_DIR")
        usual = [prefix / shared / f"{kind}s" for shared in ("share/kicad", "SharedSupport")]
        for place in [Path(given).absolute()] if given else usual:
            if (place / sample).exists():
                return place
        raise _missing(f"its {kind} libraries are not in {shorten(given or usual[0], 300)}")

    bundled = "Frameworks/Python.framework/Versions/Current/bin/python3"
    pythons = [prefix / name for name in ("bin/python.exe", bundled, "bin/python3")]
    python = next((each for each in (*pythons, Path("/usr/bin/python3")) if _has_pcbnew(each)), None)
    if not python:
        raise _missing("its Python module pcbnew was not found")
    symbols, footprints = library("symbol", "Device.kicad_sym"), library("footprint", "Package_DIP.pretty")
    return KiCad(program, version[0], symbols, footprints, python)


def _has_pcbnew(python: Path) -> bool:
    script = "import importlib.util; print(bool(importlib.util.find_spec('pcbnew')))"
    with tempfile.TemporaryDirectory() as folder:
        return python.exists() and "True" in _output([python, "-c", script], Path(folder), {})


def _missing(cause: str) -> SimulationError:
    return SimulationError(
        f"a PCB layout needs KiCad {OLDEST}, and {cause}. To install it, {install_command()}. If it is in an "
        f"unusual place, set {VARIABLE} to the path of kicad-cli."
    )


def _output(command: Sequence[str | Path], folder: Path, variables: dict[str, str]) -> str:
    # KiCad has a Python of its own, which ours must not configure.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    environment = inherited | variables | {"KICAD_CONFIG_HOME": str(folder / "settings")}
    try:
        done = subprocess.run(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True,
            encoding="utf-8", errors="replace", timeout=_SECONDS, check=False,
        )  # fmt: skip
    except (OSError, subprocess.TimeoutExpired) as error:
        said = str(error)
    else:
        if done.returncode == 0:
            return done.stdout
        said = (done.stderr.strip() or done.stdout.strip() or f"exit status {done.returncode}")[-300:]
    raise SimulationError(
        f"{command[0]} failed: {shorten(said, 300)}. Check that KiCad is whole; to install it, "
        f"{install_command()}."
    )
