"""The fabrication rules, and where on the routing grid they let each net go.

On a grid of 1.27 mm, tracks and vias of these sizes keep their clearance whenever they share no grid point
and no two diagonals cross. So only pads, and the short tracks that are drawn before routing, need geometry.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spicegen.core.types import Array
from spicegen.hardware.pcb.libraries import GRID, Box, Pad
from spicegen.hardware.pcb.maze import HEADINGS

# In millimetres.
SIGNAL_WIDTH, RAIL_WIDTH = 0.3, 0.6
CLEARANCE, EDGE_CLEARANCE, HOLE_CLEARANCE = 0.2, 0.5, 0.25
VIA_DIAMETER, VIA_DRILL = 0.7, 0.3
PLANE_CLEARANCE, PLANE_NECK, THERMAL_GAP, THERMAL_SPOKE = 0.3, 0.25, 0.3, 0.5
TOP, BOTTOM = 0, 1
_STEPS = (1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j)
_ALONG = np.linspace(0, 1, 9)
_SLACK = 0.04  # Covers what lies between those samples of a step.


@dataclass(frozen=True)
class Track:
    net: str
    layer: int
    start: complex
    end: complex
    width: float


class Obstacles:
    """The `owners` of `maze.search`, for each width of track."""

    def __init__(self, columns: int, rows: int) -> None:
        self.points = GRID * (np.arange(columns) + 1j * np.arange(rows)[:, None])
        planes = np.zeros((HEADINGS + 1, 2, rows, columns))
        inside = np.zeros((rows, columns), dtype=bool)
        inside[1:-1, 1:-1] = True
        for plane, step in zip(planes, (*_STEPS, 0j), strict=True):
            plane[:, ~(inside & np.roll(inside, (-int(step.imag), -int(step.real)), (0, 1)))] = -1
        self.owners = {width: planes.copy() for width in (SIGNAL_WIDTH, RAIL_WIDTH)}

    def add_pad(self, pad: Pad, net: int) -> None:
        core = pad.size / 2 - pad.radius * (1 + 1j)

        def distance(points: Array) -> Array:
            offset = points - pad.at
            dx, dy = np.abs(offset.real) - core.real, np.abs(offset.imag) - core.imag
            return np.hypot(np.maximum(dx, 0), np.maximum(dy, 0)) - pad.radius

        self._add(distance, pad.at, abs(pad.size) / 2, (TOP, BOTTOM) if pad.through else (TOP,), net, -1)

    def add_track(self, track: Track, net: int) -> None:
        run = track.end - track.start

        def distance(points: Array) -> Array:
            share = np.clip(((points - track.start) / run).real, 0, 1)
            return np.abs(points - track.start - share * run) - track.width / 2

        self._add(distance, track.start + run / 2, abs(run) / 2, (track.layer,), net, net)

    def add_disc(self, at: complex, radius: float, layers: tuple[int, ...], net: int) -> None:
        """Keep a disc for one net, or with −1 free of all."""
        self._add(lambda points: np.abs(points - at) - radius, at, radius, layers, net, net)

    def forbid_vias(self, box: Box) -> None:
        (left, top, right, bottom), x, y, room = box, self.points.real, self.points.imag, VIA_DRILL / 2
        under = (x > left - room) & (x < right + room) & (y > top - room) & (y < bottom + room)
        for owners in self.owners.values():
            owners[HEADINGS][:, under] = -1

    def _add(
        self, distance: Callable[[Array], Array], centre: complex, radius: float, layers: tuple[int, ...],
        net: int, via_net: int,
    ) -> None:  # fmt: skip
        reach, x, y = int(radius / GRID) + 3, round(centre.real / GRID), round(centre.imag / GRID)
        window = slice(max(y - reach, 0), y + reach + 1), slice(max(x - reach, 0), x + reach + 1)
        points = self.points[window]
        samples = GRID * np.multiply.outer(_ALONG, _STEPS)[..., None, None] + points
        gaps = distance(samples).min(axis=0) - CLEARANCE - _SLACK
        no_via = distance(points) < VIA_DIAMETER / 2 + CLEARANCE + _SLACK
        for width, owners in self.owners.items():
            for layer in layers:
                _claim(owners[:HEADINGS, layer, *window], gaps < width / 2, net)
            _claim(owners[HEADINGS, :, *window], no_via, via_net)


def _claim(owners: Array, near: np.ndarray, net: int) -> None:
    owners[...] = np.where(near, np.where((owners == 0) | (owners == net), net, -1), owners)
