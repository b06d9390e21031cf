"""A transient analysis, and the solver options that follow from a circuit's scales."""

import math
from dataclasses import dataclass, field, replace

from spicegen.core.limits import TIME_STEPS
from spicegen.core.quantities import round_down
from spicegen.core.types import Array

STOP_SHARE = 5e-5
_LEAST_RELTOL = 1e-12  # Below it, rounding keeps Newton's method from settling.
_LEAST_RELTOL_WITH_RESETS = 1e-10  # Below it, a reset needs shorter steps than ngspice can take.


@dataclass(frozen=True)
class Transient:
    """All in SI units. `step` is the longest step; `time`, `voltage` and `current` are typical sizes."""

    stop: float
    step: float
    time: float
    voltage: float
    current: float
    charge: float
    """The smallest charge or flux that matters. The error control ignores whatever is below it."""
    reltol: float = 1e-7
    shortest: float | None = None
    """The time of the fastest change, if far below the step. The first step and sources' edges fit in it."""
    breakpoints: tuple[Array, ...] = field(default=(), compare=False)
    """Series of further times to step onto."""
    layer: float = 0.0
    """If a state slides along a threshold, the relative width of the ramp that stands in for it."""
    sharp: bool = False
    """Whether the circuit has thresholds that switch in nanoseconds."""
    has_resets: bool = False

    def __post_init__(self) -> None:
        TIME_STEPS.check(self.stop / self.step, "Shorten the run or lengthen the step")

    def refined(self, factor: float = 2.0) -> "Transient":
        """With every step shorter by `factor`: those that the error control picks go as reltol^(1/3)."""
        shortest = self.shortest and self.shortest / factor
        least = _LEAST_RELTOL_WITH_RESETS if self.has_resets else _LEAST_RELTOL
        reltol = max(self.reltol / factor**3, min(self.reltol, least))
        return replace(self, shortest=shortest, step=self.step / factor, reltol=reltol)

    @property
    def method(self) -> str:
        """The trapezoidal rule is the more accurate, but rings at a sharp threshold."""
        return "gear" if self.sharp or self.layer else "trap"

    @property
    def options(self) -> dict[str, float]:
        """SPICE's defaults are absolute, and suit volts, milliamperes and picofarads only."""
        # State nodes are of order 1 V and 1 A whatever the circuit's own scales are.
        voltage, current = min(self.voltage, 1.0), min(self.current, 1.0)
        # SPICE also takes abstol as the least third derivative of a charge, whatever its unit.
        # That would hold a slow circuit to steps of seconds.
        slow = self.reltol * self.charge / self.step**3 if self.step > 0.1 else math.inf
        return {
            "reltol": self.reltol,
            # Any tighter, and rounding in a capacitor's current stops Newton's method at short steps.
            "abstol": min(current * min(1e-6, 10 * self.reltol), slow),
            "vntol": voltage * (1e-11 if self.sharp else max(self.reltol / 10, 1e-11)),
            "chgtol": self.charge,
            "trtol": 1.0,
        }

    @property
    def stop_share(self) -> float:
        """The share of the typical time in which a state is stopped at its bound."""
        return min(STOP_SHARE, round_down(self.shortest / self.time / 10)) if self.shortest else STOP_SHARE

    @property
    def reset_time(self) -> float:
        """How long a reset takes. Within it, ngspice needs steps that are a million times shorter."""
        return self.step / 400

    @property
    def edge(self) -> float:
        """How long an ideal step of a source takes."""
        return max(min(self.step * 1e-3, (self.shortest or math.inf) / 10), self.resolution)

    @property
    def resolution(self) -> float:
        """The least distance between two breakpoints that ngspice can step through."""
        return min(self.step * 1e-3, max(self.step * 1e-8, self.stop * 1e-12))
