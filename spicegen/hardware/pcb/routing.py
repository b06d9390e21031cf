"""Routes a placed board on two layers by negotiated congestion (McMurchie and Ebeling's PathFinder, 1995).

Nets may share grid points at first, at a toll that rises until none do. The bottom layer is dear, so it stays
a ground plane with short jumpers. Ground is routed too, which proves that the plane reaches every pad.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np

from spicegen.hardware.board import Board
from spicegen.hardware.chips import GROUND, NEGATIVE, POSITIVE
from spicegen.hardware.export.kicad import wiring
from spicegen.hardware.pcb.blocks import Placed, bypassed_pins
from spicegen.hardware.pcb.compiled import compiled, doubles
from spicegen.hardware.pcb.copper import BOTTOM, RAIL_WIDTH, SIGNAL_WIDTH, TOP, Obstacles, Track
from spicegen.hardware.pcb.libraries import GRID, Pad
from spicegen.hardware.pcb.maze import HEADINGS, search
from spicegen.hardware.pcb.placement import Placement, summing_nodes

_ROUNDS, _POLISHES = 80, 2
_BOTTOM_COST = 4.0
_TRUNK_SHARE = 0.3  # A rail's branch pays this share of its distance from the supply, so chains stay short.
_SCREW_RADIUS = 3.5
_THERMAL_RING = 0.55  # Around a ground pad, other nets leave the plane this much more room for its spokes.
_FORBIDDEN = 1e6


@dataclass(frozen=True)
class Routing:
    tracks: tuple[Track, ...]
    vias: tuple[tuple[str, complex], ...]

    def length(self, net: str) -> float:
        return sum(abs(track.end - track.start) for track in self.tracks if track.net == net)


@dataclass
class _Net:
    name: str
    number: int
    width: float
    layer_costs: tuple[float, float]
    terminals: list[list[int]] = field(default_factory=list)
    """Groups of nodes that are joined already, such as both layers of a pad."""
    paths: list[list[int]] = field(default_factory=list)
    taken: list[int] = field(default_factory=list)
    """The nodes and squares that its paths use, as indices into the tolls."""


class _NoWayError(Exception):
    """Pads alone wall a pin in."""


def route(board: Board, placement: Placement) -> Routing | None:
    """Route every net, or return None if this placement leaves too little room."""
    router = _Router(board, placement)
    try:
        return router.result() if router.negotiate() else None
    except _NoWayError:
        return None


class _Router:
    def __init__(self, board: Board, placement: Placement) -> None:
        self.columns, self.plane = placement.columns, placement.columns * placement.rows
        self.obstacles, self.nets = Obstacles(placement.columns, placement.rows), _nets(board)
        self.fixed: list[Track] = []
        self._add_parts(board, placement)
        self.users, self.history = np.zeros(4 * self.plane), np.zeros(4 * self.plane)
        states = 2 * self.plane * HEADINGS
        # A state enters the heap at most once as a source, and once for each move that leads to it.
        self.work = np.empty(states), np.empty(states), np.empty(4 * states * HEADINGS), np.empty(1)

    def _node(self, at: complex) -> int:
        return round(at.imag / GRID) * self.columns + round(at.real / GRID)

    def _point(self, node: int) -> complex:
        y, x = divmod(node % self.plane, self.columns)
        return GRID * complex(x, y)

    def _fix(self, net: _Net, points: list[complex], width: float) -> None:
        for start, end in pairwise(points):
            if abs(end - start) > 1e-6:
                self.fixed.append(Track(net.name, TOP, start, end, width))
                self.obstacles.add_track(self.fixed[-1], net.number)

    def _add_parts(self, board: Board, placement: Placement) -> None:
        wired, parts = wiring(board), {part.ref: part for part in placement.parts}
        supply = next(part.ref for part in board.parts if part.kind == "power")
        for part in sorted(placement.parts, key=lambda part: part.ref != supply):  # The rails grow from it.
            for text in part.lettering:
                self.obstacles.forbid_vias(text.box)
            for pad in part.pads:
                net = self.nets.get(wired.get(part.ref, {}).get(pad.number, ""))
                self.obstacles.add_pad(pad, net.number if net else -1)
                if not pad.number:
                    self.obstacles.add_disc(pad.at, _SCREW_RADIUS, (TOP, BOTTOM), -1)
                elif net and pad.through:
                    net.terminals.append([self._node(pad.at), self._node(pad.at) + self.plane])
                    if net.name == GROUND:
                        self.obstacles.add_disc(
                            pad.at, pad.size.real / 2 + _THERMAL_RING, (BOTTOM,), net.number
                        )
                elif net:
                    self._fix(net, points := _fan_out(part, pad), SIGNAL_WIDTH)
                    net.terminals.append([self._node(points[-1])])
        for capacitor, (chip, pin) in bypassed_pins(board).items():
            net, pads = self.nets[wired[chip][str(pin)]], (parts[capacitor].pad(1), parts[chip].pad(pin))
            if pads[1].through:
                self._fix(net, [pad.at for pad in pads], RAIL_WIDTH)
                joined = [each for each in net.terminals if each[0] in [self._node(pad.at) for pad in pads]]
                net.terminals = [each for each in net.terminals if each not in joined] + [
                    joined[0] + joined[1]
                ]

    def negotiate(self) -> bool:
        waiting = [net for net in self.nets.values() if net.name != GROUND]
        ground = [self.nets[GROUND]]
        for count in range(_ROUNDS):
            for net in waiting:
                self._reroute(net, self.history, 0.5 * 1.2**count)
            crowded = self.users > 1
            self.history += 0.7 * crowded
            waiting = [net for net in self.nets.values() if crowded[net.taken].any()]
            if not waiting and not ground:
                break
            if not waiting:
                self._polish()
                waiting, ground = ground, []
        else:
            return False
        self._polish()
        return bool(self.users.max() <= 1)

    def _polish(self) -> None:
        """Remove the detours that old tolls caused. A net keeps its paths if the new ones collide."""
        for net in [net for net in self.nets.values() if net.paths] * _POLISHES:
            before = net.paths
            self._reroute(net, 0.0, _FORBIDDEN)
            if self.users[net.taken].max(initial=0) > 1:
                self._take(net, before)

    def _take(self, net: _Net, paths: list[list[int]]) -> None:
        self.users[net.taken] -= 1
        taken = {node for path in paths for node in path}
        for start, end in (step for path in paths for step in pairwise(path)):
            if abs(end - start) in (self.columns - 1, self.columns + 1):
                taken.add(2 * self.plane + min(start, end) - (abs(end - start) < self.columns))
        net.paths, net.taken = paths, sorted(taken)
        self.users[net.taken] += 1

    def _reroute(self, net: _Net, history: np.ndarray | float, toll: float) -> None:
        """Grow a net's tree from its first pad, always to the nearest of the others."""
        self._take(net, [])
        tolls = history + toll * self.users * (1 + history)
        root, *others = net.terminals
        tree, paths = dict.fromkeys(root, 0.0), []
        share = _TRUNK_SHARE * (net.name in (POSITIVE, NEGATIVE))
        while others:
            ends = [(k, node) for k, nodes in enumerate(others) for node in nodes if node < self.plane]
            points = np.array([self._point(node) for node in tree])
            gaps = np.abs(np.subtract.outer([self._point(node) for _, node in ends], points)).min(axis=1)
            index, goal = ends[int(gaps.round(6).argmin())]
            terminal = others.pop(index)
            paths.append(path := self._search(net, tolls, tree, goal, goal + self.plane in terminal))
            for steps, node in enumerate([*reversed(path), *terminal]):
                tree.setdefault(node, tree[path[-1]] + share * steps)
        self._take(net, paths)

    def _search(
        self, net: _Net, tolls: np.ndarray, tree: dict[int, float], goal: int, through: bool
    ) -> list[int]:
        owners, (_, parents, _, found) = self.obstacles.owners[net.width], self.work
        sizes = len(tree), goal, through, net.number, self.columns, self.plane
        compiled(search)(owners, tolls, doubles(list(tree.items())), *self.work, *sizes, *net.layer_costs)
        if (state := int(found[0])) < 0:
            raise _NoWayError
        path: list[int] = []
        while state >= 0:
            node = state // HEADINGS
            # A search may turn sharply by going down a via and up again. That loop is cut out.
            path = [*path[: path.index(node) if node in path else len(path)], node]
            state = int(parents[state])
        return path

    def result(self) -> Routing:
        tracks, vias = list(self.fixed), {}
        for net in self.nets.values():
            stops = {node for nodes in net.terminals for node in nodes}
            stops |= {path[end] for path in net.paths for end in (0, -1)}
            for start, end in (run for path in net.paths for run in _straight_runs(path, stops)):
                if abs(end - start) == self.plane:
                    vias[self._point(start)] = net.name
                elif net.name != GROUND or start < self.plane:  # On the bottom, the plane is the track.
                    ends = self._point(start), self._point(end)
                    tracks.append(Track(net.name, start // self.plane, *ends, net.width))
        return Routing(tuple(tracks), tuple((net, at) for at, net in vias.items()))


def _nets(board: Board) -> dict[str, _Net]:
    """List the nets, summing nodes first. Their length costs more, so that others give way to them."""
    summing, nets = summing_nodes(board), {}
    names = dict.fromkeys([*summing, *(net for part in board.parts for net in part.nets)])
    for number, name in enumerate(names, 1):
        costs = (
            (_BOTTOM_COST, 1.0) if name == GROUND else (2.5, 8.0) if name in summing else (1.0, _BOTTOM_COST)
        )
        width = RAIL_WIDTH if name in (GROUND, POSITIVE, NEGATIVE) else SIGNAL_WIDTH
        nets[name] = _Net(name, number, width, costs)
    return nets


def _fan_out(part: Placed, pad: Pad) -> list[complex]:
    """Lead a pad of a two-row surface-mount part outwards to a grid point of its own."""
    way = math.copysign(1, (pad.at - part.at).real)
    column = sorted(each.at.imag for each in part.pads if abs(each.at.real - pad.at.real) < 1e-6)
    y = part.at.imag + GRID * (column.index(pad.at.imag) - len(column) // 2)
    slant = abs(y - pad.at.imag)
    x = way * GRID * math.ceil((way * pad.at.real + pad.size.real / 2 + 0.2 + slant) / GRID)
    return [pad.at, complex(x - way * slant, pad.at.imag), complex(x, y)]


def _straight_runs(path: list[int], stops: set[int]) -> Iterator[tuple[int, int]]:
    """Merge steps of one heading, but not across a pad or a branch."""
    for _, steps in groupby(pairwise(path), key=lambda step: step[1] - step[0]):
        run = list(steps)
        yield from pairwise([run[0][0], *(node for _, node in run[:-1] if node in stops), run[-1][1]])
