"""A circuit whose devices switch along steep ramps, so that a simulator can follow a sliding state."""

import copy
from dataclasses import replace

import sympy

from spicegen.circuit.circuit import Circuit
from spicegen.circuit.device import Device
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.ramps import guard_size, jump_guards, ramped
from spicegen.expressions.resets import timers
from spicegen.expressions.symbolic import TIME, exact


def with_ramps(circuit: Circuit, layer: float, sizes: tuple[float, float, float]) -> Circuit:
    """Give each ramp that share of its guard's size. `sizes` are the typical voltage, current and time."""
    return circuit.replacing(
        *(_with_ramps(part, layer, *sizes) for part in circuit if isinstance(part, Device))
    )


def _with_ramps(device: Device, layer: float, volt: float, ampere: float, second: float) -> Device:
    law, typical = device.definition, {"volt": volt, "ampere": ampere, "second": second} | device.values
    sizes = {key: evaluate(scale, typical) for key, scale in law.scales.items()}
    sizes |= dict.fromkeys(law.inputs, 1.0) | {"v": volt, "i": ampere}
    guards = jump_guards(
        law.formulas, [sympy.Symbol(name) for name in sizes if name not in timers(law.rates)]
    )
    if not guards or law.threshold_width is not None:
        return device
    values = {TIME.name: 0.0} | device.values | sizes
    widths = {guard: exact(float(f"{layer * guard_size(guard, values, sizes):.1g}")) for guard in guards}
    current, voltage = (part and ramped(part, widths) for part in (law.current, law.voltage))
    changed, rates = copy.copy(device), {key: ramped(rate, widths) for key, rate in law.rates.items()}
    changed.definition = replace(law, current=current, voltage=voltage, rates=rates)
    return changed
