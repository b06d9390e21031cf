"""Limits on input and work, so that an absurd request is refused at once. See docs/limits.md."""

import os
from dataclasses import dataclass

from spicegen.core.errors import InputError, LimitError, shorten


@dataclass(frozen=True)
class Limit:
    what: str
    default: float
    variable: str | None = None
    """The environment variable that raises it; limits on the form of input have none."""

    @property
    def value(self) -> float:
        text = os.environ.get(self.variable, "") if self.variable else ""
        if not text:
            return self.default
        try:
            value = float(text)
        except ValueError:
            value = 0.0
        if not value > 0:
            raise InputError(f'{self.variable} is "{shorten(text)}". Set it to a positive number, like 1e9.')
        return value

    def check(self, amount: float, remedy: str) -> None:
        if amount <= self.value:
            return
        raising = f", or raise the limit with {self.variable}" if self.variable else ""
        size = f"{amount:.4g}" if amount < 1e300 else "more"
        raise LimitError(
            f"past the limit on {self.what}: {size} against {self.value:.4g}. {remedy}{raising}."
        )


MODEL_FILE_BYTES = Limit("model file size in bytes", 1e6, "SPICEGEN_MAX_MODEL_BYTES")
NETLIST_BYTES = Limit("netlist size in bytes", 5e7, "SPICEGEN_MAX_NETLIST_BYTES")
DATA_FILE_BYTES = Limit("data file size in bytes", 2e9, "SPICEGEN_MAX_DATA_BYTES")
TIME_STEPS = Limit("time steps", 5e7, "SPICEGEN_MAX_STEPS")
SWEEP_POINTS = Limit("sweep points", 1e7, "SPICEGEN_MAX_POINTS")
CURVE_POINTS = Limit("points of a DC or AC analysis", 1e6, "SPICEGEN_MAX_CURVE_POINTS")
STALL_SECONDS = Limit("seconds without progress", 120, "SPICEGEN_MAX_STALL")
VERIFICATION_SECONDS = Limit("seconds to verify a netlist's run", 30, "SPICEGEN_MAX_VERIFY")
PAST_NUMBERS = Limit("the numbers kept of a delay's past", 4e7, "SPICEGEN_MAX_PAST")
NESTING = Limit("expression nesting", 50)
EXPRESSION_SIZE = Limit("expression size in terms", 10_000)
NUMBER_SIZE = Limit("the size of numbers", 1e300)
NUMBER_DIGITS = Limit("the digits of a number", 100)
POWER = Limit("the size of powers", 100)
FLAT_PARTS = Limit("parts in a netlist, with subcircuits written out", 2e6, "SPICEGEN_MAX_PARTS")
SUBCIRCUIT_DEPTH = Limit("subcircuits and .if blocks within subcircuits", 50)
FORMULA_NESTING = Limit("the nesting of a SPICE formula", 150)
FORMULA_TERMS = Limit("the terms of a SPICE formula, with functions written out", 50_000)
