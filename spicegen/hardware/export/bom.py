"""The bill of materials. Order codes follow the makers' numbering; availability has not been checked."""

import csv
import io
import math
from dataclasses import astuple, dataclass, fields

from spicegen.hardware.board import UNITS, Board, Part

SUPPLY_MILLIAMPS = {"opamp": 2.5, "multiplier": 6.0, "comparator": 3.5, "ota": 2.0}
"""The most that one unit of a chip draws from each rail."""
_MAKERS = {
    "R": "Yageo", "C": "KEMET", "film": "WIMA", "bypass": "Vishay", "bulk": "Panasonic", "L": "Fastron",
    "D": "onsemi", "Q": "Nexperia", "trimmer": "Bourns", "button": "Omron", "probe": "Keystone",
    "input": "Würth", "power": "Würth", "multiplier": "Analog Devices", "switch": "Vishay",
    "ota": "Texas Instruments", "comparator": "Texas Instruments", "rheostat": "Bourns",
    "compensation": "KEMET",
}  # fmt: skip
_DESCRIPTIONS = {
    "R": "resistor, 0.25 W", "C": "capacitor, C0G, 50 V", "film": "capacitor, film, 50 V",
    "bypass": "capacitor, X7R, 50 V", "bulk": "capacitor, electrolytic, 50 V", "L": "inductor", "D": "diode",
    "Q": "matched NPN pair", "trimmer": "trimmer, 25 turns", "button": "push button", "probe": "test point",
    "input": "header, 2 pins", "power": "header, 3 pins", "opamp": "op-amp", "multiplier": "multiplier",
    "switch": "four analog switches", "ota": "two transconductance amplifiers",
    "comparator": "four comparators", "rheostat": "trimmer, 25 turns", "compensation": "capacitor, C0G, 50 V",
}  # fmt: skip


@dataclass(frozen=True)
class Line:
    references: str
    quantity: int
    value: str
    tolerance: str
    description: str
    maker: str
    part_number: str
    footprint: str


def natural_order(ref: str) -> tuple[str, int]:
    letters = ref.rstrip("0123456789")
    return letters, int(ref[len(letters) :])


def components(board: Board) -> list[Part]:
    """One part for each reference, however many units it has."""
    return sorted({part.ref: part for part in board.parts}.values(), key=lambda part: natural_order(part.ref))


def _three_digits(value: float) -> str:
    """Write two digits and the number of zeros, where 9 stands for a tenth."""
    zeros = math.floor(math.log10(value) + 1e-9) - 1
    return f"{round(value / 10**zeros)}{zeros % 10}"


def order_code(board: Board, part: Part) -> str:
    if part.kind == "R":
        whole, letter = (part.value / 1e6, "M") if part.value >= 1e6 else (part.value / 1e3, "K")
        marking = f"{whole:g}".replace(".", letter) if whole % 1 else f"{whole:g}{letter}"
        return f"MFR-25FBF52-{marking}" if part.tolerance <= 0.01 else f"CFR-25JB-52-{marking}"
    if part.kind in ("C", "compensation"):
        picofarads = part.value * 1e12
        tolerance = "F" if part.kind == "C" else "D" if picofarads < 9.9 else "J"
        return f"C320C{_three_digits(picofarads)}{tolerance}5G5TA"
    if part.kind in ("trimmer", "rheostat"):
        return f"3296W-1-{_three_digits(part.value)}LF"
    return "MKS 2 series" if part.kind == "film" else board.package(part).order_code


def parts_list(board: Board) -> list[Line]:
    groups: dict[tuple[str, float], list[Part]] = {}
    for part in components(board):
        groups.setdefault((part.kind, part.value), []).append(part)
    lines = []
    for parts in groups.values():
        part, package = parts[0], board.package(parts[0])
        opamp_maker = "Analog Devices" if package.name.startswith("LT") else "Texas Instruments"
        maker = _MAKERS.get(part.kind, opamp_maker)
        tolerance = f"{part.tolerance:.0%}" if part.kind in UNITS and part.tolerance else ""
        lines.append(
            Line(
                " ".join(each.ref for each in parts), len(parts), board.value_text(part), tolerance,
                _DESCRIPTIONS[part.kind], maker, order_code(board, part), package.footprint,
            )
        )  # fmt: skip
    return lines


def bom_csv(board: Board) -> str:
    """Write the bill of materials as ASCII CSV. It holds no text of the user's."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(column.name for column in fields(Line))
    writer.writerows(map(astuple, parts_list(board)))
    return text.getvalue().translate(str.maketrans({"Ω": "Ohm", "µ": "u", "ü": "ue"}))
