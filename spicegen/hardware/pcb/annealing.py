"""Simulated annealing of blocks on a grid. `compiled.py` compiles this, so it uses only plain arithmetic.

The cost is each net's weighted half perimeter, plus a penalty for each cell that two blocks cover.
The tables are rows of doubles, with these columns:

blocks: x, y, orientation, number of orientations, first row in `shapes`, first and end entry of `links`
shapes: first and end entry of `cells`, and the least and greatest x and y of the block's origin
cells: offsets into `cover`, which counts the blocks on each cell
links: the nets that each block is on
nets: first and end row of `pins`, and the weight
pins: the block, then x and y in each of its orientations
"""

import math

from spicegen.ode.compiled.memory import Doubles

ORIENTATIONS = 4
BLOCK, SHAPE, NET, PIN = 7, 6, 3, 1 + 2 * ORIENTATIONS
_MASK = 2**48 - 1


def _random(seed: Doubles) -> float:
    """Draw from (0, 1) with the generator of drand48, which is the same on every machine."""
    seed[0] = (int(seed[0]) * 25214903917 + 11) & _MASK
    return (seed[0] + 0.5) / (_MASK + 1)


def _stamp(block: Doubles, shapes: Doubles, cells: Doubles, cover: Doubles, width: int, sign: float) -> float:
    """Add a block to the cover, or with a `sign` of −1 remove it. Return its overlap with the others."""
    shape, origin = shapes + int(block[4] + block[2]) * SHAPE, cover + int(block[1] * width + block[0])
    overlap = 0.0
    for k in range(int(shape[0]), int(shape[1])):
        cell = origin + int(cells[k])
        overlap += min(cell[0], cell[0] + sign)
        cell[0] += sign
    return overlap


def _length(block: Doubles, blocks: Doubles, links: Doubles, nets: Doubles, pins: Doubles) -> float:
    total = 0.0
    for link in range(int(block[5]), int(block[6])):
        net = nets + int(links[link]) * NET
        left, right, top, bottom = 1e9, -1e9, 1e9, -1e9
        for k in range(int(net[0]), int(net[1])):
            owner = blocks + int(pins[k * PIN]) * BLOCK
            offset = pins + (k * PIN + 1 + 2 * int(owner[2]))
            x, y = owner[0] + offset[0], owner[1] + offset[1]
            left, right, top, bottom = min(left, x), max(right, x), min(top, y), max(bottom, y)
        total += net[2] * (right - left + bottom - top)
    return total


def _put(block: Doubles, shapes: Doubles, x: float, y: float, orientation: float) -> None:
    shape = shapes + int(block[4] + orientation) * SHAPE
    block[0], block[1] = min(max(x, shape[2]), shape[3]), min(max(y, shape[4]), shape[5])
    block[2] = orientation


def anneal(
    blocks: Doubles, shapes: Doubles, cells: Doubles, cover: Doubles, links: Doubles, nets: Doubles,
    pins: Doubles, seed: Doubles, count: int, width: int, moves: int, temperature: float, penalty: float,
    reach: float,
) -> None:  # fmt: skip
    """Try `moves` shifts, turns and swaps at one temperature."""
    for _ in range(moves):
        first, second = (
            blocks + int(_random(seed) * count) * BLOCK,
            blocks + int(_random(seed) * count) * BLOCK,
        )
        x, y, turn = first[0], first[1], first[2]
        other_x, other_y, other_turn = second[0], second[1], second[2]
        swaps = 0 < max(abs(other_x - x), abs(other_y - y)) < 2 * reach + 12 and _random(seed) < 0.5
        new_turn = int(_random(seed) * first[3]) if _random(seed) < 0.3 else turn
        # A rare long jump frees a block that is trapped between others.
        span = width / 4 if _random(seed) < 0.05 else reach * _random(seed) + 1
        to_x = x + int((2 * _random(seed) - 1) * (span + 1))
        to_y = y + int((2 * _random(seed) - 1) * (span + 1))
        change = -_length(first, blocks, links, nets, pins)
        overlap = -_stamp(first, shapes, cells, cover, width, -1.0)
        _put(first, shapes, other_x if swaps else to_x, other_y if swaps else to_y, new_turn)
        change += _length(first, blocks, links, nets, pins)
        if swaps:
            change -= _length(second, blocks, links, nets, pins)
            overlap -= _stamp(second, shapes, cells, cover, width, -1.0)
            _put(second, shapes, x, y, int(_random(seed) * second[3]))
            change += _length(second, blocks, links, nets, pins)
            overlap += _stamp(second, shapes, cells, cover, width, 1.0)
        overlap += _stamp(first, shapes, cells, cover, width, 1.0)
        if change + penalty * overlap > -temperature * math.log(_random(seed)):
            _stamp(first, shapes, cells, cover, width, -1.0)
            _put(first, shapes, x, y, turn)
            _stamp(first, shapes, cells, cover, width, 1.0)
            if swaps:
                _stamp(second, shapes, cells, cover, width, -1.0)
                _put(second, shapes, other_x, other_y, other_turn)
                _stamp(second, shapes, cells, cover, width, 1.0)
