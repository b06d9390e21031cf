"""The stages that rest on a transistor's law: tanh and the antilog amplifier. Both need trimming."""

import math

import numpy as np

from spicegen.hardware import chips
from spicegen.hardware.board import Adjustment
from spicegen.hardware.chips import GROUND, NEGATIVE, POSITIVE, THERMAL_VOLTS
from spicegen.hardware.patching.patch import Node
from spicegen.hardware.rounding import LEAST_OHMS, coarse_down, significant
from spicegen.hardware.stages.builder import StageBuilder
from spicegen.hardware.stages.scales import Scales

_OTA_AMPERES = 1e-4  # Small, since the input resistance falls as the bias current rises.
_SATURATING_VOLTS = 0.5
# What each trimmer must span, as multiples of the nominal resistance.
_OTA_GAIN_SPAN, _OTA_SLOPE_SPAN, _ANTILOG_SPAN = (0.7, 1.5), (0.88, 1.05), (0.55, 1.8)


def _argument_per_volt(node: Node, scales: Scales) -> float:
    [((source, _), weight)] = node.inputs.terms.items()
    assert source is not None
    return weight / scales.volts[source]


def add_tanh(builder: StageBuilder, node: Node, scales: Scales, signal: str, net: str, title: str) -> None:
    """Add an OTA, whose output current is bias·tanh(v/2kT/q), and a transimpedance amplifier."""
    role, per_volt, volts = f"tanh for {node.name}", _argument_per_volt(node, scales), abs(scales.volts[node])
    tap, other, bias, junction = (builder.net(f"{net}_{end}") for end in ("in", "ref", "bias", "sum"))
    stages, inverts = (len(builder.stages), len(builder.stages) + 1), per_volt * scales.volts[node] < 0
    builder.add("ota", (*((tap, other) if inverts else (other, tap)), bias, junction), role)
    ratio = 1 / (2 * THERMAL_VOLTS * abs(per_volt)) - 1
    lower = builder.standard(1.2 * LEAST_OHMS / max(ratio, 0.3))
    upper = lower * ratio
    first, slope = builder.adjustable(signal, tap, upper, _OTA_SLOPE_SPAN, f"slope of {node.name}")
    builder.resistor(tap, GROUND, lower, f"slope of {node.name}")
    builder.resistor(other, GROUND, LEAST_OHMS, "balances the bias currents", signal=False)
    across = scales.rails - chips.OTA_BIAS_DROP
    ohms = builder.resistor(GROUND, bias, builder.standard(across / _OTA_AMPERES), f"gain of {node.name}")
    builder.probe(tap, f"input of {node.name}")
    builder.finish(f"A current for {node.name} = tanh({node.inputs})")
    builder.add("opamp", (GROUND, junction, net), role)
    _, gain = builder.adjustable(junction, net, volts * ohms.value / across, _OTA_GAIN_SPAN, ohms.role)
    builder.probe(net, node.name)
    builder.finish(title)
    drive = coarse_down(min(0.5, float(np.abs(node.inputs.values).max())) / abs(per_volt))
    swing = significant(2 * volts * math.tanh(drive * abs(per_volt)), 4)
    builder.adjustments += [
        Adjustment(gain.ref, stages, first.ref, tap, (_SATURATING_VOLTS, -_SATURATING_VOLTS), net, 2 * volts),
        Adjustment(slope.ref, stages, first.ref, signal, (drive, -drive), net, swing),
    ]


def antilog_inverts(node: Node, scales: Scales) -> bool:
    """Whether the antilog amplifier needs the negative of its source's voltage."""
    return bool(_argument_per_volt(node, scales) * scales.volts[node] * node.values[0] > 0)


def add_antilog(
    builder: StageBuilder, node: Node, scales: Scales, signal: str, net: str, title: str
) -> tuple[str, dict[str, float]]:
    """Add an antilog amplifier: a junction at v above another carries exp(v·q/kT) times its current.

    Return its test point, and a guess of its inner voltages during the reset.
    """
    role, rails, argument = f"antilog for {node.name}", scales.rails, node.inputs.values
    per_volt, top = abs(_argument_per_volt(node, scales)), float(argument.max())
    volts = scales.volts[node] * node.values[0] / float(np.exp(argument[0]))
    # The set current falls a little as v rises, which steepens the curve by this much.
    ratio = per_volt / (1 / THERMAL_VOLTS + 1 / rails)
    tap, first, common, junction = (builder.net(f"{net}_{end}") for end in ("in", "ref", "amp", "sum"))
    stages, order = (len(builder.stages), len(builder.stages) + 1), 1 if volts > 0 else -1
    ohms = builder.standard(coarse_down(rails / 2e-4 * math.exp(top)))

    def transistor(end: str, *exponents: float) -> None:
        anode, cathode = (end, common)[::order]
        siemens = tuple(significant(rails / ohms * math.exp(each) / THERMAL_VOLTS, 1) for each in exponents)
        builder.add("Q", (anode, anode, cathode), role, gains=siemens)

    builder.add("opamp", (tap, first, common), role)
    upper = builder.resistor(signal, tap, LEAST_OHMS * (1 / ratio - 1), f"slope of {node.name}")
    builder.resistor(tap, GROUND, LEAST_OHMS, f"slope of {node.name}")
    builder.resistor(POSITIVE if volts > 0 else NEGATIVE, first, ohms, f"gain of {node.name}")
    transistor(first, 0.0)
    builder.finish(f"Antilog amplifier for {node.name}: its reference")
    builder.add("opamp", (GROUND, junction, net), role)
    transistor(junction, float(argument.min()), top)
    _, gain = builder.adjustable(
        junction, net, abs(volts) * ohms / rails, _ANTILOG_SPAN, f"gain of {node.name}"
    )
    point = builder.probe(net, node.name)
    builder.finish(title)
    # Both op-amps' offsets and the pair's mismatch scale the output alike, so one trim removes them all.
    drive = round(-order * (top - min(0.5, float(np.ptp(argument)) / 2)) / per_volt, 2) + 0.0
    reading = significant(volts * math.exp(-order * drive * per_volt), 4)
    builder.adjustments.append(Adjustment(gain.ref, stages, upper.ref, signal, (drive,), net, reading))
    return point, {common: -order * (0.6 + THERMAL_VOLTS * (float(argument[0]) - top))}
