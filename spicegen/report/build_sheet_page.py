"""The build sheet: how to power, drive and probe a board, and what to expect from it."""

import math

from spicegen.core.quantities import format_quantity
from spicegen.hardware.board import Adjustment, Board, Generator, Trim
from spicegen.hardware.chips import RESET, SUPPLY_TOLERANCE, TRIMMED_GAIN, TRIMMED_OFFSET
from spicegen.hardware.drives import Sine
from spicegen.hardware.evidence import BoardEvidence
from spicegen.hardware.export.bom import SUPPLY_MILLIAMPS, Line, parts_list
from spicegen.hardware.export.files import waveform_file
from spicegen.hardware.simulation.tolerances import MonteCarlo
from spicegen.plotting.boards import probe_figure
from spicegen.report.page import Marked, Page

_LAYOUT_CAPTION = (
    "The board from above: top copper in gold, and the ground plane below it in green. A square pad is pin "
    "1, a capacitor's + lead or a diode's cathode. The supply header is not keyed, so check its polarity."
)


def build_sheet(evidence: BoardEvidence, schematic: str, layout: str | None = None) -> Page:
    board = evidence.board
    page = Page(f"Board for {board.system.label}")
    page.paragraph(
        f"{board.chip_count}. One unit of model time is "
        f"{format_quantity(board.seconds_per_unit, 's', 4)}. This design has been simulated, and not built."
    )
    verdicts = ((what, Marked(text, "good" if good else "bad")) for what, good, text in evidence.findings)
    page.table(("Checked", "Result"), verdicts)
    page.bullets(evidence.notes)
    values = [f"{name} = {value:g}" for name, value in board.system.model.parameters.items()]
    page.listing("Equations", "\n".join([board.system.model.as_text(), *values]))
    if layout:
        page.heading("Layout")
        page.image(layout.encode(), "image/svg+xml", _LAYOUT_CAPTION)
    page.heading("Setting up")
    page.bullets(_steps(board))
    page.heading("Probe points")
    page.table(("Point", "Signal", "Volts per unit", "Offset", "Expect"), _probe_rows(evidence))
    page.paragraph(
        "A point carries (volts per unit) × signal + offset. board.json holds the same for compare and fit."
    )
    page.heading("Traces to expect")
    caption = "The board with real parts in ngspice, and its model in grey. In chaos they soon diverge."
    page.figure(probe_figure(evidence), caption)
    if evidence.tolerances:
        _tolerances(page, evidence.tolerances)
    page.heading("Phase margins")
    page.table(
        ("Op-amp", "What it does", "Margin", "Crossover"),
        (
            (each.opamp, each.role, f"{each.degrees:.0f}°", format_quantity(each.hertz, "Hz", 2))
            for each in evidence.margins
        ),
    )
    page.heading("Parts")
    page.table(("References", "Value", "Tolerance", "What", "Part number"), map(_part_row, parts_list(board)))
    page.heading("Schematic")
    page.image(schematic.encode(), "image/svg+xml", "The same as schematic.svg. Put the chips in sockets.")
    return page


def _part_row(line: Line) -> tuple[str, ...]:
    number = f"{line.maker} {line.part_number.removeprefix(f'{line.maker} ')}"
    return line.references, line.value, line.tolerance, line.description, number


def _steps(board: Board) -> list[str]:
    refs = {part.kind: part.ref for part in board.parts}
    # Each chip's own draw at its most, and a few milliamps for each integrator's start resistors.
    milliamps = sum(SUPPLY_MILLIAMPS.get(part.kind, 0.0) for part in board.parts) + 6 * len(board.probes) + 10
    rails = format_quantity(board.hardware.rails, "V")
    trims = sorted(board.trims, key=lambda trim: (trim.pin == "+", trim.chip, trim.pin))
    steps = [
        f"Supply +{rails} to pin 1 of {refs['power']}, ground to pin 2 and −{rails} to pin 3, able to give "
        f"{50 * math.ceil(milliamps / 50)} mA each. Set both within {SUPPLY_TOLERANCE:.1%}: the constants "
        "come from them.",
        *map(_trim_step, trims),
        *(_adjustment_step(board, step) for step in board.adjustments),
        *(_generator_step(board, generator) for generator in board.generators),
    ]
    points = {part.nets[0]: part.ref for part in board.parts if part.kind == "probe"}
    if trigger := points.get(RESET):
        steps.append(
            f"Hold {refs['button']} to set the initial condition. The run begins at its release: trigger the "
            f"oscilloscope on the fall of {trigger}. A pulse of 5 V there does the same without bounce."
        )
        if board.generators:
            steps.append(
                f"To repeat the traces below from their start, gate each generator from {trigger}, so that "
                "it waits at its start phase. If it runs freely, the run starts at another phase of the "
                "drive."
            )
    return steps


def _trim_step(trim: Trim) -> str:
    (x, y), within = trim.signal_pins, format_quantity(TRIMMED_OFFSET, "V")
    if not trim.chip:
        return f"With the generator at 0 V, turn {trim.ref} until {trim.pin} stays still after a reset."
    if trim.pin == "+":
        return f"Hold the reset. Turn {trim.ref} until the − input of {trim.chip} is within {within} of 0 V."
    start = f"With only {trim.chip} in its socket,"
    if trim.pin == "Z":
        return f"{start} ground its pins {x} and {y}. Turn {trim.ref} until pin 7 is within {within} of 0 V."
    grounded, driven = (x, y) if trim.pin.startswith("X") else (y, x)
    return (
        f"{start} ground its pin {grounded} and put a 5 V sine on pin {driven}. Turn {trim.ref} until the "
        "sine at pin 7 is smallest."
    )


def _adjustment_step(board: Board, step: Adjustment) -> str:
    points = {part.nets[0]: part.ref for part in board.parts if part.kind == "probe"}
    source = next(part.nets[0] for part in board.parts if part.ref == step.lifted)
    where = "that free end" if step.driven == source else points[step.driven]
    signal, reading = f"{step.levels[0]:g} V DC", f"{step.volts:g} V"
    if len(step.levels) > 1:
        signal, reading = f"a 100 Hz sine of {2 * step.levels[0]:g} V peak to peak", f"{reading} peak to peak"
    return (
        f"With the end of {step.lifted} that goes to {source} lifted, put {signal} on {where}. Turn "
        f"{step.ref} until {points[step.output]} reads {reading}, within {TRIMMED_GAIN:.1%}. Do this on "
        "the warm board, and then put the end back."
    )


def _generator_step(board: Board, generator: Generator) -> str:
    where = f"Generator to pin 1 of {generator.ref}, set for a high-impedance load:"
    if not isinstance(drive := generator.drive, Sine):
        return f"{where} the waveform in {waveform_file(generator)}."
    hertz = drive.omega / (2 * math.pi * board.seconds_per_unit)
    degrees = (math.degrees(drive.phase) + 180 * (generator.volts < 0)) % 360
    swing, offset = (format_quantity(volts, "V", 4) for volts in (2 * abs(generator.volts), generator.offset))
    return (
        f"{where} a sine of {format_quantity(hertz, 'Hz')}, {swing} peak to peak, offset {offset}, "
        f"start phase {degrees:.4g}°."
    )


def _probe_rows(evidence: BoardEvidence) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for name, probe in evidence.board.test_points.items():
        volts = evidence.volts[probe.net]
        span = f"{volts.min():.2f} V to {volts.max():.2f} V"
        rows.append((probe.point, name, f"{probe.volts_per_unit:.4g}", f"{probe.offset:.4g} V", span))
    return rows


def _tolerances(page: Page, spread: MonteCarlo) -> None:
    page.heading("Tolerances")
    losses = "; ".join(f"{count} × {how}" for how, count in spread.losses.items())
    page.paragraph(
        f"Of {spread.trials} boards drawn with the seed {spread.seed}, {spread.kept} keep the firing "
        "pattern.",
        f"The others: {losses}." if losses else "",
        "These parts move the first cycles most, each on its own, so choose or trim them first.",
    )
    page.table(
        ("Part", "What it does", "Off by", "Shift of the traces", "Share of the variance"),
        (
            (each.part, each.role, each.by, f"{each.shift:.2%} of range", f"{each.share:.0%}")
            for each in spread.influences
        ),
    )
