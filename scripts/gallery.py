"""Writes docs/gallery.md and its pictures, for the built-in systems and the files in examples/.

Figures come from runs in ngspice, so only missing ones are drawn, unless the argument is --all.
"""

import contextlib
import io
import re
import runpy
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import spicegen
from spicegen.io.files import write_text
from spicegen.plotting.figures import to_png
from spicegen.systems.catalog import PAPERS

ROOT = Path(__file__).resolve().parent.parent
PICTURES = ROOT / "docs" / "gallery"
MOST_SIGNALS = 4
PRESETS = {"josephson-neuron": "fig6a", "josephson-switched": "early"}
"""The first one's default soon falls silent, and the second one's takes minutes to reach its switching."""
OPENING = """# Gallery

Each paper's systems and each example: the [schematic](schematics.md), the equations, a run in ngspice, and
the commands that make the two pictures. `scripts/gallery.py` writes this page."""


@dataclass(frozen=True)
class Entry:
    name: str
    system: spicegen.System
    source: str
    """The built-in name, or the file."""
    variable: str = ""
    """In a script, the name of its system or its circuit."""
    options: str = ""

    @property
    def signals(self) -> list[str]:
        """The signal that spikes, and then the first states. A memristor's outputs give its pinched loop."""
        model = self.system.model
        outputs = list(model.outputs)[:2] if len(model.states) == 1 else []
        states = sorted(model.states, key=lambda state: state in model.drifting)
        names = [*(rule.signal for rule in model.spikes[:1]), *outputs, *states]
        return list(dict.fromkeys(names))[:MOST_SIGNALS]

    @property
    def commands(self) -> str:
        if not self.variable:
            system, options = (
                self.source + self.options,
                f"--signals {','.join(self.signals)} --plot {self.name}.png",
            )
            return f"spicegen draw {system} -o {self.name}.svg\nspicegen run {system} {options}"
        run = f"spicegen.run(system, stop={self.system.model.stop:g}, signals={self.signals})"
        return (
            f'system = runpy.run_path("{self.source}")["{self.variable}"]\n'
            f'spicegen.draw(system, "{self.name}.svg")\nspicegen.plot({run}, "{self.name}.png")'
        ).replace("'", '"')


@cache
def sections() -> dict[str, list[Entry]]:
    papers = {
        f"[{paper.capitalize()}](papers/{paper}.md)": list(map(_built_in, names))
        for paper, names in PAPERS.items()
    }
    return papers | {"Examples": list(_examples())}


def entries() -> list[Entry]:
    return [entry for section in sections().values() for entry in section]


def _built_in(name: str) -> Entry:
    """A slow system is run as far as a quick check runs it."""
    system = spicegen.load_system(name, preset=PRESETS.get(name))
    options = f" --preset {system.preset}" * (name in PRESETS)
    if system.check_stop:
        system, options = system.configure(stop=system.check_stop), f"{options} --stop {system.check_stop:g}"
    return Entry(name, system, name, options=options)


def _examples() -> Iterator[Entry]:
    for path in sorted((ROOT / "examples").iterdir()):
        source = f"examples/{path.name}"
        if path.suffix in (".toml", ".ode", ".cir"):
            yield Entry(path.name.removesuffix(".toml").replace(".", "_"), spicegen.load_system(path), source)
        elif path.suffix == ".py" and not path.name.startswith("test_"):
            yield from _of_script(path, source)


def _of_script(path: Path, source: str) -> Iterator[Entry]:
    """Yield the script's last system, or else its last circuit, with the stop time that the script uses."""
    with TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        names = runpy.run_path(str(path))
    circuits, systems, runs = (
        [name for name, value in names.items() if isinstance(value, kind)]
        for kind in (spicegen.Circuit, spicegen.System, spicegen.Trajectory)
    )
    typed = re.search(r'stop="([^"]+)"', path.read_text("utf-8"))
    stop = f"{names[runs[-1]].time[-1]:.3g}" if runs else typed and typed[1]
    for variable in [*circuits, *systems][-1:]:
        yield Entry(path.stem, spicegen.load_system(names[variable], stop=stop), source, variable)


def _first_comment(source: str) -> str:
    """An .ode file has no description but its opening comment."""
    line = (ROOT / source).read_text("utf-8").partition("\n")[0] if source.endswith(".ode") else ""
    return line.strip("#. ") if line.startswith("#") else ""


def page() -> str:
    blocks = [OPENING]
    for heading, section in sections().items():
        blocks.append(f"## {heading}")
        for entry in section:
            about = entry.system.description or _first_comment(entry.source) or entry.system.name
            blocks += [
                f"### {entry.name}",
                f"{about[0].upper()}{about[1:]}.",
                f"![Schematic of {entry.name}](gallery/{entry.name}.svg)",
                f"```math\n{entry.system.model.as_latex()}\n```",
                f"![A run of {entry.name}](gallery/{entry.name}.png)",
                f"```text\n{entry.commands}\n```",
            ]
    return "\n\n".join(blocks) + "\n"


def draw_pictures(*, redraw: bool = False) -> None:
    PICTURES.mkdir(exist_ok=True)
    for entry in entries():
        is_netlist = entry.source.endswith(".cir")
        spicegen.draw(ROOT / entry.source if is_netlist else entry.system, PICTURES / f"{entry.name}.svg")
        if redraw or not (PICTURES / f"{entry.name}.png").exists():
            figure = spicegen.plot(spicegen.run(entry.system, signals=entry.signals), signals=entry.signals)
            picture = Image.open(io.BytesIO(to_png(figure, dpi=85))).convert("RGB")
            picture.quantize(64, Image.Quantize.MAXCOVERAGE).save(
                PICTURES / f"{entry.name}.png", optimize=True
            )
    for path in PICTURES.iterdir():
        if path.stem not in {entry.name for entry in entries()}:
            path.unlink()


if __name__ == "__main__":
    write_text(ROOT / "docs" / "gallery.md", page())
    draw_pictures(redraw="--all" in sys.argv)
