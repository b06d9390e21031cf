"""A board as an ngspice netlist: its parts, the chips' models, and the bench's supplies and generators."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from spicegen.core.errors import CircuitError, InputError
from spicegen.hardware.board import UNITS, Adjustment, Board, Generator, Part, Trim
from spicegen.hardware.chips import (
    AD633,
    COMPARATOR_OFFSET,
    GROUND,
    NEGATIVE,
    OTA_BASE_SPREAD,
    OTA_CURRENT_ERROR,
    OTA_OFFSET,
    POSITIVE,
    STRAY_FARADS,
    TRANSISTOR_OFFSET,
    TRIMMED_GAIN,
    TRIMMED_OFFSET,
)
from spicegen.hardware.drives import Sine
from spicegen.hardware.rounding import LEAST_OHMS
from spicegen.hardware.simulation import macromodels
from spicegen.io.files import PathLike
from spicegen.netlist.read.vendor import VendorPart
from spicegen.netlist.text import card, comment

Variable = tuple[str, str]
"""A part's name, and what varies in it: "value", or a parameter of a chip's model."""

_VENDOR_PINS = {
    "opamp": ("+ input", "− input", "V+", "V−", "output"),
    "multiplier": ("X1", "X2", "Y1", "Y2", "V−", "Z", "W", "V+"),
}
# With tighter ones, rounding noise in Analog Devices' AD633 model stops ngspice at the reset's release.
_VENDOR_TOLERANCES = "reltol=1e-3 abstol=1e-5 vntol=1e-3 chgtol=1e-10"
_OFFSET_AT = {"X1": "x", "X2": "x", "Y2": "y", "Z": "w", "+": "offset"}


@dataclass(frozen=True)
class Build:
    """Which parts are fitted: ideal ones with exact values, or real ones.

    Real ones have their marked values and typical offsets, unless `errors` says otherwise.
    """

    ideal: bool = False
    linear: bool = False
    errors: Mapping[Variable, float] = field(default_factory=dict)
    vendors: Mapping[str, VendorPart] = field(default_factory=dict)
    positions: Mapping[str, float] = field(default_factory=dict)
    """The positions, from 0 to 1, of the trimmers that are set by simulating their procedure."""


def vendor_models(opamp: PathLike | None, multiplier: PathLike | None) -> dict[str, VendorPart]:
    """Load the vendors' chip models, by kind of part."""
    files = {"opamp": opamp, "multiplier": multiplier}
    return {kind: _vendor_model(kind, file) for kind, file in files.items() if file is not None}


def _vendor_model(kind: str, file: PathLike) -> VendorPart:
    pins = _VENDOR_PINS[kind]
    try:
        return VendorPart(kind, *(f"pin{k}" for k in range(len(pins))), file=file)
    except InputError as error:
        # Those two remedies name arguments of VendorPart, which a board does not have.
        if not isinstance(error, CircuitError) and "subcircuit=" not in str(error):
            raise
        cause = str(error).rpartition(". ")[0]
        raise InputError(
            f"{cause}. Give the {kind}'s model as a file of one subcircuit, with the pins {', '.join(pins)}."
        ) from None


def typical_errors(board: Board, part: Part) -> dict[str, float]:
    """The parameters of a chip's model. A trimmed offset is what is left after trimming."""
    trimmed = {_OFFSET_AT[trim.pin]: TRIMMED_OFFSET for trim in board.trims if trim.chip == part.name}
    return _untrimmed(board, part.kind) | trimmed


def _untrimmed(board: Board, kind: str) -> dict[str, float]:
    inputs = dict.fromkeys("xy", AD633.input_offset)
    return {
        "opamp": {"offset": board.hardware.opamp.offset},
        "multiplier": inputs | {"w": AD633.output_offset, "error": AD633.scale_error},
        "comparator": {"offset": COMPARATOR_OFFSET},
        "ota": {"offset": OTA_OFFSET, "error": OTA_CURRENT_ERROR, "base": OTA_BASE_SPREAD},
        "Q": {"offset": TRANSISTOR_OFFSET},
        "rheostat": {"error": TRIMMED_GAIN},
    }.get(kind, {})


def _sign(board: Board, part: Part) -> int:
    """Alternate the sign of the typical errors from one unit to the next, so that no pair cancels."""
    return -1 if [each.name for each in board.parts if each.kind == part.kind].index(part.name) % 2 else 1


def chip_errors(board: Board, build: Build, part: Part) -> dict[str, float]:
    """Return a part's errors in this build: those that it gives, or else typical ones."""
    typical = typical_errors(board, part)
    sign = _sign(board, part) if typical else 1
    return {key: build.errors.get((part.name, key), sign * size) for key, size in typical.items()}


def netlist(board: Board, build: Build, *, stop: float | None = None, step: float | None = None) -> str:
    """Write the board's netlist. `stop` and `step` are in model time."""
    seconds = board.seconds_per_unit
    end, longest = seconds * (stop or board.system.model.stop), seconds * (step or board.step)
    lines = comment(f"Board for {board.system.label}, written by spicegen")
    lines += comment(f"One unit of model time is {seconds:g} s. Time 0 is the release of the reset.")
    for state, probe in board.test_points.items():
        shift = f" {probe.offset:+.6g}" if probe.offset else ""
        lines += comment(f"{probe.point}: v({probe.net}) = {probe.volts_per_unit:.6g}*{state}{shift}")
    for stage in board.stages:
        if cards := [line for part in stage.parts for line in _cards(board, build, part)]:
            lines += ["", *comment(stage.title.replace("±", "+/-")), *cards]
    lines += ["", "* The bench", *_supplies(board, build)]
    lines += [f"V{source.ref} {source.net} 0 {_waveform(source, seconds)}" for source in board.generators]
    lines += _step_limiters(board, build)
    lines += ["", "* The chips", *_models(board, build, board.parts, longest)]
    latched = [net for net, _, _ in board.latches.values() if net] + [shot.net for shot in board.resets]
    saved = sorted({*board.limits, *latched, *(probe.net for probe in board.probes.values())})
    lines.append("")
    if not build.ideal:  # A first guess, without which the search for the initial state can go astray.
        driven = {generator.net for generator in board.generators}
        guesses = [
            f"v({net})={round(v, 2) + 0.0:g}" for net, v in board.at_reset.items() if net not in driven
        ]
        lines += card(".nodeset " + " ".join(guesses)) if guesses else []
    lines += [
        _options(board, build),
        f".tran {longest:.6g} {end:.12g} 0 {longest:.6g}" + (" uic" if board.starts else ""),
        *card(".save " + " ".join(f"v({net})" for net in saved)),
        *card(".print tran " + " ".join(f"v({probe.net})" for probe in board.test_points.values())),
        ".end",
    ]
    return "\n".join(lines) + "\n"


def adjustment_netlist(board: Board, build: Build, step: Adjustment, level: float) -> str:
    """Write the stages of one trim with `level` volts applied. The trimmer turns from end to end in 1 s."""
    parts = [part for index in step.stages for part in board.stages[index].parts]
    lines = ["* A trim", f"Vapplied {step.driven} 0 {level:g}", *_supplies(board, build)]
    for part in parts:
        if part.name == step.ref:
            lines.append(f"{part.name} {part.nets[0]} {part.nets[1]} R='0.01+{part.value:g}*time'")
        else:
            lines += _cards(board, build, part)
    lines += _models(board, build, parts, 1.0)
    limits = _VENDOR_TOLERANCES if build.vendors else "reltol=1e-5"
    return "\n".join([*lines, f".options method=gear {limits}", ".tran 0.02 1", ".end"])


def _step_limiters(board: Board, build: Build) -> list[str]:
    """Make ngspice approach each threshold in ever shorter steps. A long one can flip a latch too soon."""
    switched = {net for part in board.parts if part.kind == "switch" for net in part.nets[1:]} - {GROUND}
    lines, volts = [], 1e-3 if build.ideal else 2e-2
    for part in board.parts if board.resets else ():
        if part.kind == "comparator" and part.in_signal_path and not switched & set(part.nets[:2]):
            node, excess = f"near_{part.name}", f"V({part.nets[0]})-V({part.nets[1]})"
            lines += [f"B{node} {node} 0 V=20+asinh(({excess})/{volts:g})", f"C{node} {node} 0 1e-6"]
    return ["* These only shorten the time step near each threshold.", *lines] if lines else []


def _supplies(board: Board, build: Build) -> list[str]:
    return [
        f"V{net} {net} 0 {sign * board.hardware.rails * (1 + build.errors.get((net, 'value'), 0)):.9g}"
        for net, sign in ((POSITIVE, 1), (NEGATIVE, -1))
    ]


def _models(board: Board, build: Build, parts: Iterable[Part], step: float) -> list[str]:
    if build.ideal:
        models = macromodels.ideal_models(board.hardware, 3e-4 * step)
    else:
        models = (macromodels.linear_models if build.linear else macromodels.real_models)(board.hardware)
    models |= {kind: vendor.definition() for kind, vendor in build.vendors.items()}
    kinds = {part.kind for part in parts}
    return list(dict.fromkeys(text for kind, text in models.items() if kind in kinds))


def _options(board: Board, build: Build) -> str:
    """Choose the integration options. The trapezoidal rule is more exact, but rings at fast edges."""
    kinds = {part.kind for part in board.parts}
    rings = kinds & {"D", "comparator"} or not (build.ideal or build.linear)
    method, reltol = "gear" if rings else "trap", 1e-6 if build.ideal else 1e-4
    limits = _VENDOR_TOLERANCES if build.vendors else f"reltol={reltol:g} vntol=1e-7"
    return f".options method={method} {limits}" + " trtol=1" * ("comparator" in kinds)


def _cards(board: Board, build: Build, part: Part) -> list[str]:
    name, nets = part.name, " ".join(part.nets)
    if part.real_only and build.ideal:
        return []
    if part.kind in ("trimmer", "rheostat"):
        position = build.positions.get(name, part.exact / part.value if part.kind == "rheostat" else 0.5)
        if trim := next((trim for trim in board.trims if trim.ref == name and trim.chip), None):
            position = (1 + _trim_volts(board, build, trim) / (trim.ratio * board.hardware.rails)) / 2
        low, wiper, high = part.nets
        return [
            f"{name}a {low} {wiper} {position * part.value:.7g}",
            f"{name}b {wiper} {high} {(1 - position) * part.value:.7g}",
        ]
    if part.kind in UNITS:
        value = part.exact if build.ideal else part.value * (1 + build.errors.get((name, "value"), 0))
        if part.kind == "L":
            return [f"X{name} {nets} coil henries={value:.10g} start={board.starts[name]:.9g}"]
        start = f" ic={board.starts[name]:.9g}" if name in board.starts else ""
        return [f"{name} {nets} {value:.10g}{start}"]
    if part.kind == "D":
        return [f"{name} {nets} {board.package(part).name}"]
    if part.kind in ("opamp", "comparator"):
        nets = f"{part.nets[0]} {part.nets[1]} {POSITIVE} {NEGATIVE} {part.nets[2]}"
    elif part.kind == "multiplier":
        nets = f"{' '.join(part.nets[:4])} {NEGATIVE} {' '.join(part.nets[4:])} {POSITIVE}"
    elif part.kind == "ota":
        nets += f" {POSITIVE} {NEGATIVE}"
    elif part.kind not in ("switch", "button", "Q"):
        return []
    if part.kind in build.vendors:
        chip = f"X{name} {nets} {build.vendors[part.kind].call()}"
    else:
        model = "button" if part.kind == "button" else board.package(part).name
        chip = " ".join([f"X{name} {nets} {model}", *_parameters(board, build, part)])
    if part.kind == "opamp" and not (build.ideal or build.linear):
        return [chip, f"Cstray_{name} {part.nets[1]} 0 {STRAY_FARADS:g}"]
    return [chip]


def _parameters(board: Board, build: Build, part: Part) -> list[str]:
    if build.ideal:  # A limit would open a divider's loop.
        return ["most=1e30"] * (part.kind == "multiplier" and bool(part.gains))
    errors = chip_errors(board, build, part)
    for trim in board.trims:
        if trim.chip == part.name:  # The trimmer is set against the typical offset, and this much is left.
            errors[_OFFSET_AT[trim.pin]] += (
                _sign(board, part) * _untrimmed(board, part.kind)[_OFFSET_AT[trim.pin]]
            )
    return [f"{key}={value:.6g}" for key, value in errors.items()]


def _trim_volts(board: Board, build: Build, trim: Trim) -> float:
    """Return a trimmer's setting. It stays centred for a vendor's model, whose offsets are unknown."""
    kind = "opamp" if trim.pin == "+" else "multiplier"
    if build.ideal or kind in build.vendors:
        return 0.0
    against = _untrimmed(board, kind)[_OFFSET_AT[trim.pin]] * (1 if trim.pin in ("X2", "Y2") else -1)
    against *= _sign(board, next(part for part in board.parts if part.name == trim.chip))
    return against + AD633.bias_current * LEAST_OHMS * (kind == "multiplier")


def _waveform(source: Generator, seconds: float) -> str:
    if isinstance(drive := source.drive, Sine):
        hertz, degrees = drive.omega / (2 * math.pi * seconds), math.degrees(drive.phase)
        return f"SIN({source.offset:.10g} {source.volts:.10g} {hertz:.12g} 0 0 {degrees:.10g})"
    points = zip(drive.times, drive.levels, strict=True)
    rows = (f"\n+ {time * seconds:.12g} {source.volts * level + source.offset:.7g}" for time, level in points)
    return f"PWL({''.join(rows)})"
