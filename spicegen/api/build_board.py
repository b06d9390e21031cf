"""Designs a board, simulates it, and writes its files with a page to build it from."""

from contextlib import ExitStack
from pathlib import Path
from typing import Unpack

from spicegen.core.errors import InputError, shorten, warn
from spicegen.hardware.design import design_board
from spicegen.hardware.evidence import BoardEvidence, gather_evidence
from spicegen.hardware.export.files import design_files, leftovers
from spicegen.hardware.pcb import folder as project_folder
from spicegen.hardware.pcb.project import PICTURE, kicad_project
from spicegen.hardware.pcb.result import PcbEvidence
from spicegen.hardware.simulation.spice import vendor_models
from spicegen.hardware.simulation.tolerances import Trials
from spicegen.io.files import PathLike, replacing, require_writable, write_texts
from spicegen.report.build_sheet_page import build_sheet
from spicegen.simulator.kicad import find_kicad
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
    pcb: bool = False,
    opamp_model: PathLike | None = None,
    multiplier_model: PathLike | None = None,
    trials: int | str | None = None,
    seed: int | str | None = None,
    jobs: int | None = None,
    **settings: Unpack[Settings],
) -> BoardEvidence:
    """Design a board of real parts for a system, simulate it in ngspice, and write its files.

    The board is only simulated: with ideal parts, with real ones, and over their tolerances.

    Parameters
    ----------
    system : str, Path, System, Model or Circuit
        A built-in name, a model file, or one of these objects.
    folder : str or Path, optional
        Where to write the build sheet, schematic, parts list and netlists. By default nothing is written.
    rails : float or str, default 15
        The supplies are plus and minus this, from 8 V to 1.5 V below the chips' absolute maximum.
    opamp : {"TL074", "TL072", "LT1058", "LT1057"}, default "TL074"
        The op-amp.
    series : {"E96", "E24"}, default "E96"
        The resistor series: 1% or 5%.
    time_unit : float or str, optional
        The seconds in one unit of model time. The default puts the signals in the audio band.
    emulator : bool, default False
        Build the system's device as a two-terminal part, in place of an analog computer.
    pcb : bool, default False
        Also write a KiCad project with a routed layout, and Gerber files. It needs a folder, and KiCad 9.
    opamp_model, multiplier_model : str or Path, optional
        Vendors' SPICE models of the op-amp and of the AD633, in place of the built-in ones.
    trials : int or str, optional
        The number of boards in the Monte Carlo; 0 skips it. The default is 10 to 100, by the board's size.
    seed : int or str, default 0
        The Monte Carlo's seed.
    jobs : int, optional
        The number of cores for the Monte Carlo. The default is all.
    preset : str, optional
        A named set of values. The default is the system's first.
    parameters, start : mapping of str to float or str, optional
        Parameter values and initial conditions, in the model's units. They override the preset.
    stop : float or str, optional
        The end of the run that the board is scaled for, in the model's time. It overrides the preset.
    units : mapping of str to float or str, optional
        Refused, since a board has its own voltage and time scales.

    Returns
    -------
    BoardEvidence
        True if the ideal board passes the check, and the real one is stable and does not clip. A layout must
        also pass KiCad's checks.

    Raises
    ------
    InputError
        If a term or a range cannot be built from these parts, or an option would have no effect.
    SimulationError
        If ngspice is missing or fails, or KiCad when `pcb` asks for it.

    Warns
    -----
    SpicegenWarning
        If the board with real parts loses the model's firing pattern, or the folder holds edited or stale
        files of an earlier board.

    Examples
    --------
    >>> rotor = spicegen.Model("rotor", equations={"x": "y", "y": "-x"}, start={"x": 1, "y": 0}, stop=20)
    >>> board = spicegen.build_board(rotor, trials=0)
    >>> board.passed, board.opamps  # two integrators and an inverter
    (True, 3)
    """
    monte_carlo = Trials.choose(trials, seed, jobs)
    if folder is not None:
        if Path(folder).is_file():
            raise InputError(f"{shorten(folder, 300)} is a file. Give a folder for the board's files.")
        require_writable(Path(folder) / SHEET)
    elif pcb:
        raise InputError("a PCB layout is only written to files. Give a folder for them, as with -o DIR.")
    kicad = find_kicad() if pcb else None
    vendors = vendor_models(opamp_model, multiplier_model)
    board = design_board(
        system, rails=rails, opamp=opamp, series=series, time_unit=time_unit, emulator=emulator, **settings
    )
    evidence = gather_evidence(board, monte_carlo, vendors)
    project: dict[str, str | bytes] = {}
    if kicad:
        report, project = kicad_project(board, kicad)
        evidence = PcbEvidence.of(evidence, report)
    if folder is not None:
        _write(evidence, project, Path(folder))
    return evidence


def _write(evidence: BoardEvidence, project: dict[str, str | bytes], folder: Path) -> None:
    texts = design_files(evidence.board, evidence.vendors)
    texts |= {name: text for name, text in project.items() if isinstance(text, str)}
    texts[SHEET] = build_sheet(evidence, texts["schematic.svg"], texts.get(PICTURE)).html()
    if project:
        texts[project_folder.CHECKSUMS] = project_folder.checksums(texts)
    names = {*texts, *project}
    for name in sorted(names):
        require_writable(folder / name)
    backups = list(project_folder.back_up_edits(folder)) if project else []
    with ExitStack() as replacements:
        for name, data in project.items():
            if isinstance(data, bytes):
                replacements.enter_context(replacing(folder / name)).write_bytes(data)
        write_texts({folder / name: text for name, text in texts.items()})
    for path, copy in backups:
        warn(f"{shorten(path, 300)} had been edited, and is now replaced. Your version is in {copy.name}.")
    for path in (*leftovers(folder, names), *project_folder.stale_files(folder, names)):
        warn(f"{shorten(path, 300)} is left from an earlier board, and is no part of this one. Remove it.")
