"""The stages that take their curve from transistor junctions: tanh and exp."""

from typing import TYPE_CHECKING

import numpy as np

from spicegen.hardware.chips import GROUND, NEGATIVE, OTA_BIAS_DROP, POSITIVE, THERMAL_VOLTS
from spicegen.hardware.patching.patch import Node
from spicegen.hardware.rounding import LEAST_OHMS, coarse_down

if TYPE_CHECKING:
    from spicegen.hardware.stages.wiring import Wiring


def tanh_stages(wiring: "Wiring", node: Node, net: str) -> None:
    """The amplifier's input pair gives bias·tanh(v/2kT/q), and an op-amp turns that current to volts."""
    shop, role = wiring.shop, f"tanh for {node.name}"
    [((source, _), weight)] = node.inputs.terms.items()
    assert source is not None
    ratio = 2 * THERMAL_VOLTS * weight / abs(wiring.scales.volts[source])
    tap, other, bias, junction = (shop.net(f"{net}_{end}") for end in ("in", "ref", "bias", "sum"))
    inverts = wiring.scales.volts[source] * wiring.scales.volts[node] < 0
    shop.add("ota", (*((tap, other) if inverts else (other, tap)), bias, junction), role)
    signal = wiring.signal(source, stiff=True)
    shop.resistor(signal, tap, LEAST_OHMS * (1 / ratio - 1), f"slope of {node.name}")
    shop.resistor(tap, GROUND, LEAST_OHMS, f"slope of {node.name}")
    shop.resistor(other, GROUND, LEAST_OHMS, "balances the bias currents", signal=False)
    across = wiring.scales.rails - OTA_BIAS_DROP
    current = across / shop.resistor(GROUND, bias, shop.standard(across / 5e-4), f"gain of {node.name}").value
    shop.finish(f"A current for {node.name} = tanh({node.inputs})")
    shop.add("opamp", (GROUND, junction, net), role)
    volts = abs(wiring.scales.volts[node])
    gain = shop.resistor(junction, net, volts / current, f"gain of {node.name}")
    wiring.patch.notes.append(
        f"LM13700s vary widely in gain. Adjust {gain.ref} until {node.name} levels off at ±{volts:g} V, "
        "as the simulations assume."
    )
    shop.finish(wiring.title(node, f"{node.name} from that current"))


def antilog_stages(wiring: "Wiring", node: Node, net: str) -> None:
    """One junction carries a set current. A second, at v more, carries exp(v·q/kT) times that."""
    shop, role, rails = wiring.shop, f"antilog for {node.name}", wiring.scales.rails
    [((source, _), weight)] = node.inputs.terms.items()
    assert source is not None
    volts = wiring.scales.volts[node] * node.values[0] / float(np.exp(node.inputs.values[0]))
    # The set current falls a little as v rises, which steepens the curve by this much.
    ratio = -weight * np.sign(volts) / (wiring.scales.volts[source] * (1 / THERMAL_VOLTS + 1 / rails))
    tap, first, common, junction = (shop.net(f"{net}_{end}") for end in ("in", "ref", "amp", "sum"))
    order = 1 if volts > 0 else -1

    def transistor(end: str) -> None:
        anode, cathode = (end, common)[::order]
        shop.add("Q", (anode, anode, cathode), role)

    shop.add("opamp", (tap, first, common), role)
    below_peak = float(node.inputs.values[0] - node.inputs.values.max())
    wiring.at_reset[common] = -order * (0.6 + THERMAL_VOLTS * below_peak)
    signal = wiring.signal(source, inverted=ratio < 0, stiff=True)
    shop.resistor(signal, tap, LEAST_OHMS * (1 / abs(ratio) - 1), f"slope of {node.name}")
    shop.resistor(tap, GROUND, LEAST_OHMS, f"slope of {node.name}")
    ohms = shop.standard(coarse_down(rails / 2e-4 * float(np.exp(node.inputs.values.max()))))
    shop.resistor(POSITIVE if volts > 0 else NEGATIVE, first, ohms, f"gain of {node.name}")
    transistor(first)
    shop.finish(f"Antilog amplifier for {node.name}: its reference")
    shop.add("opamp", (GROUND, junction, net), role)
    transistor(junction)
    shop.resistor(junction, net, abs(volts) * ohms / rails, f"gain of {node.name}")
    wiring.points[node] = shop.probe(net, node.name)
    factor = volts / wiring.scales.volts[node]
    shop.finish(wiring.title(node, f"{node.name} = {factor:.4g}·exp({node.inputs})"))
