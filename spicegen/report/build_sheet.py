"""Designs a board, simulates it, and writes its files with a page to build it from."""

from contextlib import ExitStack
from pathlib import Path
from typing import Unpack

from spicegen.core.errors import InputError, shorten
from spicegen.core.files import PathLike, replacing, require_writable
from spicegen.hardware.design import design_board
from spicegen.hardware.evidence import BoardEvidence, check_trial_settings, gather_evidence
from spicegen.hardware.export.files import design_files
from spicegen.hardware.simulation.spice import vendor_models
from spicegen.report.build_sheet_page import build_sheet
from spicegen.systems.catalog import Settings, SystemLike

SHEET = "build-sheet.html"


def build_board(
    system: SystemLike,
    folder: PathLike | None = None,
    *,
    rails: float | str = 15,
    opamp: str = "TL074",
    series: str = "E96",
    time_unit: float | str | None = None,
    emulator: bool = False,
    opamp_model: PathLike | None = None,
    multiplier_model: PathLike | None = None,
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    **settings: Unpack[Settings],
) -> BoardEvidence:
    """A board of real parts for the system, and what ngspice says of it. Its files go into `folder`.

    The supplies are ±`rails`. `time_unit` is the seconds for one unit of model time; left out, it puts the
    motion in the audio band. With `emulator`, a device is built as a two-terminal part in its own circuit.
    `opamp_model` and `multiplier_model` are vendors' SPICE files, to stand in for ours. `trials` is the
    number of boards in the Monte Carlo; left out, it is as many as take some seconds.
    """
    check_trial_settings(trials, seed, jobs)
    if folder is not None:
        if Path(folder).is_file():
            raise InputError(f"{shorten(folder, 300)} is a file. Give a folder for the board's files.")
        require_writable(Path(folder) / SHEET)
    vendors = vendor_models(opamp_model, multiplier_model)
    board = design_board(
        system, rails=rails, opamp=opamp, series=series, time_unit=time_unit, emulator=emulator, **settings
    )
    evidence = gather_evidence(board, trials=trials, seed=seed, jobs=jobs, vendors=vendors)
    if folder is not None:
        files = design_files(board, vendors)
        files[SHEET] = build_sheet(evidence, files["schematic.svg"]).html()
        for name in files:
            require_writable(Path(folder) / name)
        with ExitStack() as replacements:  # No file takes its place until all are written.
            for name, text in files.items():
                partial = replacements.enter_context(replacing(Path(folder) / name))
                partial.write_text(text, encoding="utf-8", errors="replace", newline="\n")
    return evidence
