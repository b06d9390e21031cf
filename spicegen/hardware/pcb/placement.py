"""Places the blocks on a board just large enough for them, with the summing nodes shortest."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from spicegen.core.progress import Advance
from spicegen.hardware.board import CHIPS, Board
from spicegen.hardware.chips import GROUND, NEGATIVE, POSITIVE
from spicegen.hardware.export.kicad import wiring
from spicegen.hardware.pcb.annealing import ORIENTATIONS, anneal
from spicegen.hardware.pcb.blocks import Block, Placed, covered_cells
from spicegen.hardware.pcb.compiled import compiled, doubles
from spicegen.hardware.pcb.libraries import GRID

Terminal = tuple[str, str]
"""A reference and a pin."""
_MARGIN = 2  # Grid steps from the edge to the nearest cell of a block.
_FILL, _ASPECT = 0.7, 1.35
_TEMPERATURES, _MOVES_PER_BLOCK = 100, 400
_SUMMING_WEIGHT, _INPUT_WEIGHT = 5.0, 1.5  # Of a summing node, and of each of its pins to the amplifier.


@dataclass(frozen=True)
class Placement:
    """The board's corners are the grid points (0, 0) and (columns − 1, rows − 1)."""

    columns: int
    rows: int
    parts: tuple[Placed, ...]

    @property
    def size(self) -> complex:
        return complex(self.columns - 1, self.rows - 1) * GRID


def summing_nodes(board: Board) -> dict[str, Terminal]:
    """Return the net at each op-amp's − input and each comparator's inputs, with that pin, unless driven."""
    outputs = {part.nets[-1] for part in board.parts if part.kind in ("opamp", "multiplier", "comparator")}
    return {
        part.nets[k]: (part.ref, str(board.pins(part)[k]))
        for part in board.parts
        for k in {"opamp": (1,), "comparator": (0, 1)}.get(part.kind, ())
        if part.nets[k] not in (GROUND, POSITIVE, NEGATIVE, *outputs)
    }


def _attractions(board: Board) -> Iterator[tuple[list[Terminal], float]]:
    """List the groups of pins that should be close, each with a weight. The rails go everywhere."""
    nets: dict[str, list[Terminal]] = {}
    for ref, pins in wiring(board).items():
        for pin, net in pins.items():
            nets.setdefault(net, []).append((ref, pin))
    summing = summing_nodes(board)
    for net, terminals in nets.items():
        if net in summing:
            yield terminals, _SUMMING_WEIGHT
            yield from (([summing[net], each], _INPUT_WEIGHT) for each in terminals if each != summing[net])
        elif net not in (GROUND, POSITIVE, NEGATIVE):
            # A half perimeter understates the wire that many pins need.
            yield terminals, max(1.0, math.sqrt(len(terminals) / 3))
    [supply] = [(part.ref, "2") for part in board.parts if part.kind == "power"]
    yield from (([supply, (part.ref, "1")], 2.0) for part in board.parts if part.kind == "bulk")
    # The rails are shortest from the middle of the edge.
    chips = dict.fromkeys(part.ref for part in board.parts if part.kind in CHIPS)
    yield from (([supply, (ref, "1")], 0.15) for ref in chips)
    # A probe's ground lead is short.
    points = {part.nets[0]: (part.ref, "1") for part in board.parts if part.kind == "probe"}
    yield from (([points[GROUND], points[probe.net]], 0.3) for probe in board.test_points.values())


def _centred(parts: Sequence[Placed]) -> list[Placed]:
    """Move a block's origin to its middle, so that it turns on the spot."""
    cells = np.array(sorted(covered_cells(parts)))
    middle = (cells.min(axis=0) + cells.max(axis=0)) // 2
    return [part.moved(-GRID * complex(*middle)) for part in parts]


def place(board: Board, blocks: Sequence[Block], attempt: int, advance: Advance) -> Placement | None:
    """Place the blocks, or return None if some still overlap. Each later attempt has more room."""
    poses = [[_centred(parts) for parts in block.orientations] for block in blocks]
    outlines = [[np.array(sorted(covered_cells(parts, attempt // 2))) for parts in each] for each in poses]
    area = sum(len(each[0]) for each in outlines) / _FILL * 1.08**attempt
    least = max(int(np.ptp(cells, axis=0).max()) for each in outlines for cells in each) + 16
    along_left = sum(
        int(np.ptp(o[0][:, 1])) + 2 for b, o in zip(blocks, outlines, strict=True) if "left" in b.edges
    )
    rows = max(round(math.sqrt(area / _ASPECT)), least, along_left)
    columns, rows = max(round(area / rows), least) + 2 * _MARGIN, rows + 2 * _MARGIN

    links, nets, pins = _net_tables(board, poses)
    shapes: list[list[int]] = []
    cells: list[int] = []
    table = []
    cover, linked = np.zeros(columns * rows), [0, *accumulate(map(len, links))]
    for k, (block, outline) in enumerate(zip(blocks, outlines, strict=True)):
        first = len(shapes)
        for points in outline:
            shapes.append(
                [len(cells), len(cells) + len(points), *_bounds(points, block.edges, columns, rows)]
            )
            cells += list(points[:, 1] * columns + points[:, 0])
        x, y = sum(shapes[first][2:4]) // 2, sum(shapes[first][4:]) // 2
        table.append([x, y, 0, len(outline), first, linked[k], linked[k + 1]])
        cover[(outline[0][:, 1] + y) * columns + outline[0][:, 0] + x] += 1

    state, seed = doubles(table), doubles([attempt + 1])
    tables = [*map(doubles, (shapes, cells)), cover, doubles([n for each in links for n in each]), nets, pins]
    moves = _MOVES_PER_BLOCK * len(blocks)
    for share in np.linspace(0, 1, _TEMPERATURES).tolist():
        temperature, penalty = 40 * 0.02**share, 0.2 * 600**share
        reach = 1 + columns / 3 * 0.02**share
        compiled(anneal)(state, *tables, seed, len(blocks), columns, moves, temperature, penalty, reach)
        advance(share)
    # Squeeze out the last overlaps, at any cost in length.
    for _ in range(_TEMPERATURES // 2):
        if cover.max() > 1:
            compiled(anneal)(state, *tables, seed, len(blocks), columns, moves, 3.0, 5000.0, 6.0)
    if cover.max() > 1:
        return None
    chosen = zip(poses, state[:, :3].astype(int).tolist(), strict=True)
    parts = [part.moved(GRID * complex(x, y)) for each, (x, y, turn) in chosen for part in each[turn]]
    return Placement(columns, rows, tuple(parts))


def _bounds(cells: np.ndarray, edges: Sequence[str], columns: int, rows: int) -> list[int]:
    """Return the least and greatest x, then y, of a block's origin."""
    bounds = []
    for axis, size, (near, far) in ((0, columns, ("left", "right")), (1, rows, ("top", "bottom"))):
        low, high = _MARGIN - cells[:, axis].min(), size - 1 - _MARGIN - cells[:, axis].max()
        bounds += [high if far in edges else low, low if near in edges else high]
    return bounds


def _net_tables(
    board: Board, poses: Sequence[Sequence[Sequence[Placed]]]
) -> tuple[list[list[int]], np.ndarray, np.ndarray]:
    """Make the tables `links` (by block), `nets` and `pins` of `annealing`."""
    homes = {part.ref: (k, index) for k, each in enumerate(poses) for index, part in enumerate(each[0])}
    links: list[list[int]] = [[] for _ in poses]
    nets: list[list[float]] = []
    pins: list[list[float]] = []
    for terminals, weight in _attractions(board):
        for block in {homes[ref][0] for ref, _ in terminals}:
            links[block].append(len(nets))
        nets.append([len(pins), len(pins) + len(terminals), weight])
        for ref, pin in terminals:
            block, index = homes[ref]
            places = [parts[index].pad(pin).at / GRID for parts in poses[block]] * ORIENTATIONS
            pins.append([block, *(round(v) for at in places[:ORIENTATIONS] for v in (at.real, at.imag))])
    return links, doubles(nets), doubles(pins)
