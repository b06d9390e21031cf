"""KiCad's own checks of a project: ERC, DRC with schematic parity, and the netlist that it reads."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spicegen.hardware.board import Board
from spicegen.hardware.export.kicad import wiring
from spicegen.hardware.pcb.sexpr import child, children, parse
from spicegen.simulator.kicad import KiCad

SCHEMATIC, LAYOUT = "board.kicad_sch", "board.kicad_pcb"


@dataclass(frozen=True)
class Violation:
    is_error: bool
    message: str


@dataclass(frozen=True)
class Netlist:
    """KiCad's name of the net on each reference and pin."""

    nets: Mapping[tuple[str, str], str]

    def names(self, board: Board) -> dict[str, str]:
        """Return KiCad's name for each of the board's nets."""
        return {net: self.nets[pin] for pin, net in _simulated(board).items()}

    def differences(self, board: Board) -> list[Violation]:
        """Compare which pins are joined with the board that was simulated. Other pins must be open."""
        ours, theirs = _groups(_simulated(board)), _groups(self.nets)
        return [
            Violation(True, f"the schematic's net {name} differs from the simulated one, at {_pins(pins)}")
            for pins, name in (ours | theirs).items()
            if pins not in theirs or (pins not in ours and len(pins) > 1)
        ]


def _simulated(board: Board) -> dict[tuple[str, str], str]:
    return {(ref, pin): net for ref, pins in wiring(board).items() for pin, net in pins.items()}


def _groups(nets: Mapping[tuple[str, str], str]) -> dict[frozenset[tuple[str, str]], str]:
    pins: dict[str, set[tuple[str, str]]] = {}
    for pin, net in nets.items():
        pins.setdefault(net, set()).add(pin)
    return {frozenset(group): net for net, group in pins.items()}


def _pins(pins: frozenset[tuple[str, str]]) -> str:
    return ", ".join(f"{ref}.{pin}" for ref, pin in sorted(pins)[:6])


def exported_netlist(kicad: KiCad, folder: Path) -> Netlist:
    kicad.run([kicad.program, "sch", "export", "netlist", "-o", "exported.net", SCHEMATIC], folder)
    nets = child(parse((folder / "exported.net").read_text("utf-8")), "nets")
    return Netlist({
        (child(node, "ref")[0], child(node, "pin")[0]): child(net, "name")[0]
        for net in nets
        for node in children(net, "node")
    })  # fmt: skip


def electrical_rules(kicad: KiCad, folder: Path) -> list[Violation]:
    report = _report(kicad, folder, "sch", "erc", SCHEMATIC)
    return [each for sheet in report["sheets"] for each in _violations("ERC", sheet["violations"])]


def design_rules(kicad: KiCad, folder: Path) -> list[Violation]:
    """Run the DRC. An open connection, or any difference from the schematic, counts as an error."""
    report = _report(kicad, folder, "pcb", "drc", "--schematic-parity", LAYOUT)
    fatal = _violations("DRC", [*report["unconnected_items"], *report["schematic_parity"]])
    return [*(Violation(True, each.message) for each in fatal), *_violations("DRC", report["violations"])]


def _report(kicad: KiCad, folder: Path, *command: str) -> Any:
    kicad.run([kicad.program, *command, "--severity-all", "--format", "json", "-o", "report.json"], folder)
    return json.loads((folder / "report.json").read_text("utf-8"))


def _violations(check: str, entries: list[Any]) -> Iterator[Violation]:
    for entry in entries:
        where = " and ".join(item["description"] for item in entry["items"])
        yield Violation(entry["severity"] == "error", f"{check}: {entry['description']} ({where})")
