"""What a compiled run is asked to measure."""

import math
from dataclasses import dataclass, replace

from sympy import Expr

from spicegen.core.errors import InputError
from spicegen.expressions.implicit import explicit_parts
from spicegen.expressions.symbolic import TIME, Delayed
from spicegen.ode.compiled.layout import STAGES
from spicegen.ode.model import Model, ResetRule
from spicegen.ode.switching import Switched
from spicegen.signals.spikes import SpikeRule


@dataclass(frozen=True)
class Request:
    """The part that shapes the generated code."""

    peak_signal: Expr | None = None
    spike_signal: Expr | None = None
    integrands: tuple[Expr, ...] = ()
    vectors: int = 0
    """The number of tangent vectors, and so of Lyapunov exponents."""
    sampled: bool = False
    """Whether the states are wanted between the steps."""
    outputs: tuple[Expr, ...] = ()
    """Further signals that the steps and the samples must resolve."""

    counts_resets: bool = False
    """Whether the spikes are the times of the first reset, and not of `spike_signal`."""

    def with_spikes(self, model: Model, rule: SpikeRule | None) -> "Request":
        """Also ask for the spikes of a rule, whose levels go into the `Controls`."""
        if rule is None or isinstance(rule, ResetRule):
            return replace(self, counts_resets=rule is not None)
        return replace(self, spike_signal=model.formula_of(rule.signal))

    @staticmethod
    def waveforms(model: Model) -> "Request":
        """Ask for all that a user reads. Single runs and windows share it, and so one compilation."""
        parts = (part for output in model.fast_outputs.values() for part in explicit_parts(output))
        outputs = (
            part for part in parts if part.has(TIME, Delayed) or not part.is_polynomial(*model.state_symbols)
        )
        request = Request(sampled=True, outputs=tuple(dict.fromkeys(outputs)))
        return request.with_spikes(model, next(iter(model.spikes), None))

    @property
    def signals(self) -> list[Expr]:
        signals = self.peak_signal, self.spike_signal, *self.outputs
        return list(dict.fromkeys(signal for signal in signals if signal is not None))


@dataclass(frozen=True)
class Controls:
    """The part that may change without compiling anything."""

    tolerance: float
    transient: float = 0.0
    """Peaks and spikes count from here on."""
    milestones: tuple[float, ...] = ()
    """The times at which integrals and growths are read. The last ends the run; the default is `stop`."""
    threshold: float = math.inf
    rearm: float = 0.0
    reports_peaks: bool = True
    pattern_levels: tuple[float, float] | None = None
    """Asks for evidence of a pattern: its spikes' threshold and re-arming level, or inf for the usual."""

    def __post_init__(self) -> None:
        check_tolerance(self.tolerance)

    @property
    def order(self) -> int:
        """The cheapest order of Taylor series for the tolerance."""
        return max(9, min(STAGES, round(-1.3 * math.log10(self.tolerance))))

    @property
    def prominence(self) -> float:
        """A peak counts if the signal rises to it, and falls from it, by this share of its size."""
        return max(1e-6, min(100 * self.tolerance, 1e-2))


def check_tolerance(tolerance: float) -> None:
    if not 1e-13 <= tolerance <= 1e-2:
        raise InputError(f"the tolerance is {tolerance:g}. Give a value from 1e-13 to 0.01.")


def tangent_tolerance(model: Model, tolerance: float) -> float:
    """The deflection at a switch divides by the speed of approach, which magnifies the orbit's error."""
    return tolerance if all(Switched.of(model).is_timed) else min(tolerance, 1e-11)
