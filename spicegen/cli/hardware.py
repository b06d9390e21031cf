"""The command `spicegen hardware`."""

from pathlib import Path
from typing import Annotated

import typer

from spicegen.cli import options
from spicegen.cli.options import option

_BOARD, _SIMULATION = "The board", "Its simulation"


def command(
    system: options.SystemArgument,
    output: Annotated[Path | None, option("--output -o", "DIR", "The folder for the board's files.")] = None,
    preset: options.PresetOption = None,
    parameters: options.SetOption = None,
    start: options.StartOption = None,
    stop: options.StopOption = None,
    rails: Annotated[str, option("--rails", "VOLTS", "The supplies are plus and minus this.", _BOARD)] = "15",
    opamp: Annotated[str, option("--opamp", "NAME", "TL074, TL072, LT1058 or LT1057.", _BOARD)] = "TL074",
    series: Annotated[str, option("--series", "NAME", "Resistors: E96 at 1% or E24 at 5%.", _BOARD)] = "E96",
    time_unit: Annotated[
        str | None, option("--time-unit", "SECONDS", "One unit of model time, such as 1ms.", _BOARD)
    ] = None,
    emulator: Annotated[
        bool,
        typer.Option(
            "--emulator", help="Build the system's device as a two-terminal part.", rich_help_panel=_BOARD
        ),
    ] = False,
    pcb: Annotated[
        bool,
        typer.Option(
            "--pcb", help="Also write a routed KiCad project and Gerber files.", rich_help_panel=_BOARD
        ),
    ] = False,
    opamp_model: Annotated[
        Path | None, option("--opamp-model", "FILE", "A vendor's SPICE model of the op-amp.", _SIMULATION)
    ] = None,
    multiplier_model: Annotated[
        Path | None, option("--multiplier-model", "FILE", "A vendor's SPICE model of the AD633.", _SIMULATION)
    ] = None,
    trials: Annotated[
        str | None, option("--trials", "N", "Boards in the Monte Carlo; 0 skips it.", _SIMULATION)
    ] = None,
    seed: Annotated[
        str | None, option("--seed", "N", "The Monte Carlo's seed; 0 unless given.", _SIMULATION)
    ] = None,
    jobs: options.JobsOption = None,
    json: options.JsonOption = False,
) -> None:
    """Design a board of real parts, simulate it, and write its netlists, parts list and schematic."""
    from spicegen.api.build_board import SHEET, build_board

    evidence = build_board(
        system, output, rails=rails, opamp=opamp, series=series, time_unit=time_unit, emulator=emulator,
        opamp_model=opamp_model, multiplier_model=multiplier_model, trials=trials, seed=seed, jobs=jobs,
        pcb=pcb, **options.settings(preset, parameters, start, stop),
    )  # fmt: skip
    if json:
        options.print_json(evidence.as_dict())
    else:
        options.show(str(evidence))
    options.say(f"Start with {output / SHEET}." if output else "No files were written. Give -o DIR for them.")
    if not evidence.passed:
        raise typer.Exit(1)
