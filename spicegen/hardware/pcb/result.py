"""The size of a layout, and what KiCad's checks say of it."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from spicegen.hardware.evidence import BoardEvidence

_MOST_QUOTED = 5


@dataclass(frozen=True)
class PcbReport:
    """Lengths are in millimetres, and the drop in volts. docs/pcb.md lists the members."""

    width: float
    height: float
    vias: int
    longest_summing_node: float
    rail_drop: float
    kicad_version: str
    errors: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.errors

    def __str__(self) -> str:
        text = f"{self.width:.0f} mm × {self.height:.0f} mm on two layers; "
        if self.passed:
            text += f"it passes KiCad {self.kicad_version}'s ERC and DRC, and has the simulated connections"
        else:
            text += f"it fails its checks, so there are no Gerber files: {_quote(self.errors)}"
        return f"{text}. Warnings: {_quote(self.warnings)}" if self.warnings else text

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {
            "passed": self.passed,
            "errors": list(self.errors),
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True, repr=False)
class PcbEvidence(BoardEvidence):
    """The evidence for a board that was also laid out. It passes only if its layout does."""

    pcb: PcbReport = field(kw_only=True)

    @classmethod
    def of(cls, simulated: BoardEvidence, pcb: PcbReport) -> "PcbEvidence":
        return cls(**{each.name: getattr(simulated, each.name) for each in fields(simulated)}, pcb=pcb)

    @property
    def passed(self) -> bool:
        return super().passed and self.pcb.passed

    @property
    def findings(self) -> list[tuple[str, bool, str]]:
        return [*super().findings, ("Layout", self.pcb.passed, str(self.pcb))]

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"pcb": self.pcb.as_dict()}


def _quote(messages: tuple[str, ...]) -> str:
    more = len(messages) - _MOST_QUOTED
    return "; ".join(messages[:_MOST_QUOTED]) + f"; and {more} more" * (more > 0)
