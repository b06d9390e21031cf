"""The arguments that commands share, and how they print. Nothing here imports the numerical stack."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spicegen.core.errors import InputError, printable, shorten
from spicegen.io.files import require_writable
from spicegen.io.formats import suffix_of

if TYPE_CHECKING:
    from spicegen.systems.catalog import Settings

_VALUES = "Values, in the model's own units"


def option(flags: str, metavar: str, text: str, panel: str | None = None) -> Any:
    """Declare an option that takes a value. `panel` is its heading in the help."""
    return typer.Option(*flags.split(), metavar=metavar, help=text, rich_help_panel=panel)


SystemArgument = Annotated[
    str,
    typer.Argument(
        metavar="SYSTEM",
        help="A name from 'spicegen list', or a model file: .toml, or XPPAUT's .ode.",
        show_default=False,
    ),
]
PresetOption = Annotated[str | None, option("--preset", "NAME", "A named set of values.", _VALUES)]
SetOption = Annotated[list[str] | None, option("--set", "NAME=VALUE", "Set a parameter.", _VALUES)]
StartOption = Annotated[list[str] | None, option("--start", "STATE=VALUE", "Set an initial value.", _VALUES)]
StopOption = Annotated[str | None, option("--stop", "TIME", "When to stop.", _VALUES)]
UnitOption = Annotated[
    list[str] | None, option("--unit", "NAME=VALUE", "Pick a physical reference value, such as rho=10k.")
]
StepOption = Annotated[str | None, option("--step", "TIME", "The longest time step.", _VALUES)]
CompatibilityOption = Annotated[
    str | None,
    option(
        "--compatibility",
        "MODE",
        "Read it as ngspice, ltspice, pspice, ltspice+pspice or hspice.",
        "For a netlist file",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON value, and nothing else.")]
JobsOption = Annotated[int | None, option("--jobs", "N", "Cores to use; all, unless given.")]
PlotOption = Annotated[Path | None, option("--plot", "FILE", "Draw it: .png, .svg or .pdf.")]


def assignments(flag: str, texts: list[str] | None) -> dict[str, str]:
    """Parse NAME=VALUE pairs. Where a name comes twice, the last one wins."""
    pairs = {}
    for text in texts or []:
        name, equals, value = (piece.strip() for piece in text.partition("="))
        if not (name and equals and value):
            raise InputError(f'{flag} takes NAME=VALUE, not "{shorten(text)}".')
        pairs[name] = value
    return pairs


def settings(
    preset: str | None,
    parameters: list[str] | None,
    start: list[str] | None,
    stop: str | None,
    units: list[str] | None = None,
) -> "Settings":
    return {
        "preset": preset,
        "parameters": assignments("--set", parameters),
        "start": assignments("--start", start),
        "stop": stop,
        "units": assignments("--unit", units),
    }


def check_output(path: Path | None, *suffixes: str, inputs: tuple[str | Path | None, ...] = ()) -> None:
    """Refuse an output before the work: a wrong suffix, an unwritable place, or an input file."""
    if path is None:
        return
    if suffixes:
        suffix_of(path, suffixes)
    require_writable(path)
    if any(source and Path(source).resolve() == path.resolve() for source in inputs) and path.exists():
        raise InputError(f"{shorten(path, 300)} is also the input. Write to another file.")


def print_json(value: Any) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""

    def finite(item: Any) -> Any:
        item = item.tolist() if hasattr(item, "tolist") else item
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [finite(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(finite(value), indent=2))


def say(message: str) -> None:
    """Print a message on standard error."""
    print(printable(message), file=sys.stderr)


def show(text: str) -> None:
    """Print a result on standard output."""
    print(printable(text))


def show_table(rows: list[tuple[str, ...]], indent: str = "") -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        show(indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
