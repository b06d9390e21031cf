"""The choice of an engine, and how its work is cut into shares."""

from collections.abc import Iterator

import numpy as np

from spicegen.sweep.grid import Indices
from spicegen.sweep.plan import Plan
from spicegen.sweep.protocol import Engine


def engine_for(plan: Plan) -> Engine:
    if plan.line:
        from spicegen.sweep.hysteresis import HysteresisEngine

        return HysteresisEngine(plan, _solver_for(plan))
    return _solver_for(plan)


def _solver_for(plan: Plan) -> Engine:
    if plan.engine == "ode":
        from spicegen.sweep.ode_engine import OdeEngine

        return OdeEngine(plan)
    if plan.is_typed:
        from spicegen.sweep.netlist_engine import NetlistEngine

        return NetlistEngine(plan)
    from spicegen.sweep.circuit_engine import CircuitEngine

    return CircuitEngine(plan)


def shares(engine: Engine, points: Indices, takers: int, largest: int) -> Iterator[Indices]:
    """Ever smaller shares, so that all takers finish at about the same time."""
    while len(points):
        size = min(max(len(points) // (2 * takers), engine.smallest_share), largest, len(points))
        size = int(np.searchsorted(points, (points[size - 1] // engine.group + 1) * engine.group))
        yield points[:size]
        points = points[size:]
