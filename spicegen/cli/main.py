"""The spicegen command: registers each command, and turns errors into messages and exit statuses."""

import gc
import io
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from spicegen import __version__
from spicegen.cli.options import say
from spicegen.core.errors import InputError, SpicegenError, SpicegenWarning
from spicegen.core.progress import show_progress

COMMANDS = (
    "list",
    "show",
    "draw",
    "doctor",
    "netlist",
    "run",
    "op",
    "dc",
    "ac",
    "noise",
    "check",
    "analyse",
    "bifurcations",
    "sweep",
    "montecarlo",
    "reproduce",
    "hardware",
    "capture",
    "compare",
    "fit",
)

app = typer.Typer(
    help="Nonlinear neuron circuits as ngspice netlists, checked against their equations.",
    epilog="Exit status: 0 done, 1 a check failed, 2 bad input, 3 the simulator is missing or failed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    app.command(_name)(import_module(f"spicegen.cli.{_name}").command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"spicegen {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    say(f"warning: {message}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A console that cannot print Ω must not end the run.
            stream.reconfigure(errors="replace")
    # Our arrays are small, and idle BLAS threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # Collections during SymPy's import would cost a tenth of the start.
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", SpicegenWarning)
    try:
        with show_progress():
            try:
                app(prog_name="spicegen")
            finally:
                gc.freeze()  # Spares the last collection, over all of SymPy, as Python exits.
                sys.stdout.flush()
    except SpicegenError as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 3)
    except MemoryError:
        say("error: the run passed the limit of this machine's memory. Shorten it, or lengthen its step.")
        sys.exit(3)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or exit would try to flush it again.
        if not isinstance(error, BrokenPipeError):
            say(f"error: {error}. Check the path, its permissions and the free space.")
        sys.exit(2)
