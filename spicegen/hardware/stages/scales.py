"""Amplitude and time scaling, and the choice of signs that needs the fewest inverters."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from spicegen.core.quantities import format_quantity, round_down
from spicegen.hardware.chips import AD633, Hardware
from spicegen.hardware.drives import Sine
from spicegen.hardware.errors import RangeError, UnbuildableError
from spicegen.hardware.patching.patch import Linear, Node, Patch
from spicegen.hardware.rounding import coarse_down, significant

HEADROOM = 0.85
_GENERATOR_VOLTS = 5.0
_HIGHEST_GAIN = 100.0
_FASTEST_RATE = 2e4  # Per second. A 3 MHz op-amp then errs by a tenth of a percent.
_FASTEST_SWITCHED_RATE = 1e4  # A comparator or an antilog amplifier needs microseconds.
_SHORTEST_PULSE = 6e-5  # Seconds. The comparators lengthen it by one or two microseconds.
_LONGEST_RUN = 1800.0  # Seconds.
_HIGHEST_DRIVE_HERTZ = 2500.0
_EXHAUSTIVE = 10
_STEEPEST_TANH = 8.0  # Its argument for one volt.
_FADED = 0.1  # Of the swing.


@dataclass(frozen=True)
class Scales:
    volts: dict[Node, float]
    """Signed volts per unit. A comparator has 1 if its sum goes to the + input, and −1 if to the − input."""
    seconds: float
    rails: float

    def gains(self, node: Node) -> dict[tuple[Node | None, Node | None], float]:
        """Return the gain from each input voltage to the node's voltage, or to an integrator's rate."""
        return {
            (source, gate): weight * self.volts[node] / (self.volts[source] if source else self.rails)
            for (source, gate), weight in node.inputs.terms.items()
        }


def choose_scales(patch: Patch, hardware: Hardware, seconds: float | None) -> Scales:
    sizes: dict[Node, float] = {}
    for node in sorted(patch.nodes, key=lambda node: node.kind != "integrator"):
        if node.kind == "product":
            _amplify_factors(node, sizes, patch, hardware)
        elif node.kind == "tanh":
            _amplify_argument(node, sizes, patch, hardware)
        sizes[node] = _size(node, sizes, hardware)
    for node in patch.nodes:
        _require_above_offsets(node, sizes, patch)
    signs = _signs(patch)
    scales = Scales({node: sizes[node] * signs.get(node, 1) for node in patch.nodes}, 1.0, hardware.rails)
    return Scales(scales.volts, seconds or _seconds(patch, scales), hardware.rails)


def _amplify_factors(node: Node, sizes: dict[Node, float], patch: Patch, hardware: Hardware) -> None:
    """Put amplifiers into a chain of multipliers whose output would fade into the offsets."""
    target = HEADROOM * hardware.signal_volts
    if _size(node, sizes, hardware) * node.peak > _FADED * target:
        return
    for factor in dict.fromkeys(node.factors):
        if factor.kind == "product" and 0 < sizes[factor] * factor.peak < target / 2:
            louder = patch.amplified(factor)
            sizes[louder] = _size(louder, sizes, hardware)
            node.factors = tuple(louder if each is factor else each for each in node.factors)


def _amplify_argument(node: Node, sizes: dict[Node, float], patch: Patch, hardware: Hardware) -> None:
    """Put an amplifier before a tanh stage that is steeper than its input divider can make it."""
    [((source, _), weight)] = node.inputs.terms.items()
    assert source is not None
    if weight / sizes[source] > _STEEPEST_TANH:
        louder = patch.amplified(source)
        sizes[louder], node.inputs = _size(louder, sizes, hardware), Linear.of(louder) * weight


def _size(node: Node, sizes: dict[Node, float], hardware: Hardware) -> float:
    if node.kind in ("comparator", "reset"):
        return 1.0
    if node.kind == "product":
        return sizes[node.factors[0]] * sizes[node.factors[1]] / AD633.scale
    target = HEADROOM * hardware.signal_volts
    if node.kind == "generator":
        peak = 1.0 if isinstance(node.drive, Sine) else node.peak
        return coarse_down(min(target, _GENERATOR_VOLTS) / peak)
    if node.kind == "tanh":
        return coarse_down(target)
    size = target / node.peak if node.peak else math.inf
    if node.kind in ("sum", "rectifier"):
        gain = sum(abs(w) / (sizes[n] if n else hardware.rails) for (n, _), w in node.inputs.terms.items())
        size = min(size, (_HIGHEST_GAIN if node.kind == "sum" else 10) / gain)
    return coarse_down(size if size < math.inf else 1.0)


def _require_above_offsets(node: Node, sizes: dict[Node, float], patch: Patch) -> None:
    if node.kind == "product" and 0 < (volts := node.peak * sizes[node]) < 2 * AD633.output_offset:
        raise RangeError(
            f"the range of {node.term} is too wide for the rails: with its factors at full swing it peaks at "
            f"{1e3 * volts:.2g} mV, within the multiplier's offset. Start nearer the steady motion, shorten "
            "the run, or choose values with smaller excursions."
        )
    if node.kind != "integrator":
        return
    turns = node.values[1:-1][np.diff(np.sign(np.diff(node.values))) != 0]
    swings = np.abs(np.diff(turns)) * sizes[node]
    swings = swings[swings > 1e-6]
    late = swings[len(swings) // 2 :]
    # A motion that dies away may end in the offsets; one that lasts may not.
    lasts = len(late) >= 8 and np.median(late[len(late) // 2 :]) > 0.5 * np.median(late[: len(late) // 2])
    if not (lasts and patch.is_multiplied(node)):
        return
    centre = next((centre for own, centre in patch.states.values() if own is node), 0.0)
    # A slight ripple on a steady value may be lost too.
    ripple = 0.01 * abs(node.values[-1] + centre) * sizes[node]
    if ripple < (volts := float(np.percentile(late, 90))) < 2 * AD633.output_offset:
        raise RangeError(
            f"the range of {node.term} is too wide for the rails: it reaches {node.peak:.3g}, so its lasting "
            f"swings of {volts / sizes[node]:.2g} would be {1e3 * volts:.2g} mV, within the chips' offsets. "
            "Start nearer the steady motion, shorten the run, or choose values with smaller excursions."
        )


def _seconds(patch: Patch, scales: Scales) -> float:
    fastest = _FASTEST_SWITCHED_RATE if patch.count("comparator", "exp") else _FASTEST_RATE
    gains = {node: sum(map(abs, scales.gains(node).values())) for node in patch.nodes}
    # An amplifier's delay grows with its gain.
    highest_gain = max([1.0, *(gains[node] for node in patch.nodes if node.kind == "sum")])
    fastest = min(fastest, _FASTEST_RATE * 10 / highest_gain)
    least = [_SHORTEST_PULSE / patch.shortest_pulse]
    for node in patch.nodes:
        if node.kind == "integrator" and node not in patch.helpers:
            pulsed = patch.brief_gates if patch.pulses else ()
            steady = (gain for (_, gate), gain in scales.gains(node).items() if gate not in pulsed)
            least.append(sum(map(abs, steady)) / fastest)
    sines = [node.drive for node in patch.nodes if isinstance(node.drive, Sine)]
    least += [sine.omega / (2 * math.pi * _HIGHEST_DRIVE_HERTZ) for sine in sines]
    seconds = significant(1 / round_down(1 / (max(least) or 1e-3)), 3)
    if (run := seconds * float(patch.time[-1])) > _LONGEST_RUN:
        quickest = max(
            (n for n in patch.nodes if n.kind == "integrator" and n not in patch.helpers),
            key=gains.__getitem__,
        )
        raise UnbuildableError(
            f"the rates lie too far apart: for the op-amps to follow {quickest.term}, a unit of time must "
            f"take {format_quantity(seconds, 's')}, and the run {run / 3600:.2g} hours. Shorten the run, or "
            "replace so fast a state by the value at which it settles."
        )
    return seconds


def _polarity(node: Node) -> float:
    if node.kind == "exp":
        return -math.copysign(1, node.values[0])
    return 1 if node.kind == "comparator" else -1


def _signs(patch: Patch) -> dict[Node, int]:
    """Choose each node's polarity for the fewest inverters.

    Every amplifier inverts, so an input with the wrong sign needs an inverter, which others can share.
    A multiplier's sign is free, as its inputs can be swapped.
    """
    needs = [
        (node, source, _polarity(node) * math.copysign(1, weight))
        for node in patch.nodes
        for (source, _), weight in node.inputs.terms.items()
        if source and node.kind != "tanh"
    ]
    probed = [node for node, _ in patch.states.values()]
    linked = {end for node, source, _ in needs for end in (node, source)}
    free = [node for node in patch.nodes if node.kind != "product" and node in linked]

    def completed(signs: dict[Node, int]) -> dict[Node, int]:
        products = {s: int(signs[n] * sign) for n, s, sign in reversed(needs) if s.kind == "product"}
        return signs | products

    def cost(choice: dict[Node, int]) -> tuple[float, ...]:
        signs = completed(choice)
        inverted = {source for node, source, sign in needs if signs[node] * sign != signs[source]}
        negative = [signs.get(node, 1) < 0 for node in probed]
        return len(inverted), any(negative[:1]), sum(negative), sum(sign < 0 for sign in choice.values())

    if len(free) <= _EXHAUSTIVE:
        choices = (dict(zip(free, signs, strict=True)) for signs in product((1, -1), repeat=len(free)))
        return completed(min(choices, key=cost))
    found = []
    for seed in range(min(40, 40_000 // (len(free) * len(needs)) + 1)):
        # A fixed scatter of starts, each improved by single flips.
        best = {
            node: 1 - 2 * (bin(k * 2654435761 * seed % 2**32).count("1") % 2) for k, node in enumerate(free)
        }
        while cost(better := min((best | {node: -best[node]} for node in free), key=cost)) < cost(best):
            best = better
        found.append(best)
    return completed(min(found, key=cost))
