"""Estimates of what the tracks add to the simulated board: capacitance, and voltage drop on the rails."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from spicegen.hardware.board import Board
from spicegen.hardware.chips import NEGATIVE, POSITIVE, STRAY_FARADS, SUPPLY_TOLERANCE
from spicegen.hardware.export.bom import SUPPLY_MILLIAMPS
from spicegen.hardware.pcb.libraries import GRID
from spicegen.hardware.pcb.placement import Placement, summing_nodes
from spicegen.hardware.pcb.routing import Routing

_TRACK_FARADS = 4.5e-14  # For each millimetre of a signal track, 1.6 mm above the plane on FR-4.
_OHMS_PER_SQUARE = 4.9e-4  # Of copper 35 µm thick.


def summing_lengths(board: Board, routing: Routing) -> dict[str, float]:
    return {net: routing.length(net) for net in summing_nodes(board)}


def rail_drop(board: Board, placement: Placement, routing: Routing) -> float:
    """Return the most volts lost along either rail, with each chip at its highest supply current."""
    return max(_drop(board, placement, routing, rail) for rail in (POSITIVE, NEGATIVE))


def _drop(board: Board, placement: Placement, routing: Routing, rail: str) -> float:
    numbers: dict[tuple[int, int], int] = defaultdict(lambda: len(numbers))
    parts = {part.ref: part for part in placement.parts}

    def node(at: complex) -> int:
        return numbers[round(at.real / GRID), round(at.imag / GRID)]

    supply = next(part for part in board.parts if part.kind == "power")
    node(parts[supply.ref].pad(board.pins(supply)[supply.nets.index(rail)]).at)  # Node 0, the reference.
    tracks = [track for track in routing.tracks if track.net == rail]
    ends = np.array([(node(track.start), node(track.end)) for track in tracks]).T
    siemens = [track.width / (_OHMS_PER_SQUARE * abs(track.end - track.start)) for track in tracks]
    amperes = np.zeros(len(numbers))
    for part in board.parts:
        for pin in (pin for pin, net in board.package(part).supplies.items() if net == rail):
            amperes[node(parts[part.ref].pad(pin).at)] += 1e-3 * SUPPLY_MILLIAMPS.get(part.kind, 0.0)
    links = sparse.coo_array((siemens, ends), shape=(len(numbers),) * 2)
    conductances = sparse.csc_array(sparse.csgraph.laplacian(links + links.T))
    return float(spsolve(conductances[1:, 1:], amperes[1:]).max())


def cautions(board: Board, lengths: dict[str, float], drop: float) -> Iterator[str]:
    """Say where the layout exceeds what the simulation allows for."""
    for net, length in lengths.items():
        if length * _TRACK_FARADS > STRAY_FARADS:
            yield f"the summing node {net} is {length:.0f} mm long, with more capacitance than simulated"
    if drop > SUPPLY_TOLERANCE * board.hardware.rails:
        yield (
            f"a rail may lose {1e3 * drop:.0f} mV along its tracks, which shifts the constants by over "
            f"{SUPPLY_TOLERANCE:.1%}, so widen the rails or order thicker copper"
        )
