"""A state that stops at a bound: a switch cuts off its integrator while the rate pushes outwards."""

import math

import numpy as np

from spicegen.hardware.patching.patch import Linear, Node, Patch


def add_limiter(patch: Patch, node: Node, low: float, high: float) -> None:
    """Hold an integrator between two values, at those of them that the run reaches."""
    slack = 1e-6 * float(np.ptp(node.values)) + 1e-9 * node.peak
    for way, bound in ((1, low), (-1, high)):
        room = (Linear.of(node) - Linear.of(bound)) * way if math.isfinite(bound) else None
        if room is None or room.values.min() > slack:
            continue
        inside = patch.comparator("inside", room, node.term)
        inwards = patch.comparator("inwards", node.inputs * way, node.term)
        either = Linear({(None, inside): 1.0, (None, inwards): 1.0}) - Linear.of(0.5)
        node.inputs = patch.gated(patch.comparator("free", either, node.term), node.inputs, node.term)
        patch.notes.append(
            f"A switch stops the integrator of {node.term} at its {'lower' if way > 0 else 'upper'} bound."
        )
