"""The A* search for one track on a grid of two layers. `compiled.py` compiles this.

A node is (layer·rows + y)·columns + x, and a state is a node with one of eight headings, clockwise from east.
`owners` has nine planes of nodes: for a step in each heading, and for a via. Each holds 0 where any net may
go, a net's number where only that one may, and −1 where none may.
`tolls` has the congestion cost of each node, and then of each square that a diagonal step crosses.
"""

from spicegen.ode.compiled.memory import Doubles

HEADINGS = 8
_TURNS = 5  # Straight on, and 45° or 90° to either side.
_BEND, _VIA = 0.6, 7.0
_DIAGONAL = 1.4142
_UNSEEN = 1e18


def _push(heap: Doubles, size: int, key: float, state: float) -> int:
    k = size
    while k > 0 and heap[2 * ((k - 1) // 2)] > key:
        above = (k - 1) // 2
        heap[2 * k], heap[2 * k + 1], k = heap[2 * above], heap[2 * above + 1], above
    heap[2 * k], heap[2 * k + 1] = key, state
    return size + 1


def _pop(heap: Doubles, size: int) -> int:
    """Remove the first entry, and return the new size."""
    size -= 1
    k = 0
    while 2 * k + 1 < size:
        below = 2 * k + 1
        below += below + 1 < size and heap[2 * below + 2] < heap[2 * below]
        if heap[2 * below] >= heap[2 * size]:
            break
        heap[2 * k], heap[2 * k + 1], k = heap[2 * below], heap[2 * below + 1], below
    heap[2 * k], heap[2 * k + 1] = heap[2 * size], heap[2 * size + 1]
    return size


def _estimate(node: int, goal: int, columns: int, plane: int) -> float:
    here, there = node - node // plane * plane, goal - goal // plane * plane
    down = here // columns - there // columns
    dx, dy = abs(1.0 * (here - there - down * columns)), abs(1.0 * down)
    return max(dx, dy) + (_DIAGONAL - 1) * min(dx, dy)


def search(
    owners: Doubles, tolls: Doubles, sources: Doubles, costs: Doubles, parents: Doubles, heap: Doubles,
    found: Doubles, count: int, goal: int, either_layer: int, net: int, columns: int, plane: int, top: float,
    bottom: float,
) -> None:  # fmt: skip
    """Find the cheapest way from any of `count` sources to `goal`, where steps cost `top` or `bottom`.

    A source is a node and the cost of starting there.
    `found` gets the last state, from which `parents` lead back, or −1.
    """
    for state in range(2 * plane * HEADINGS):
        costs[state] = _UNSEEN
    size, least, found[0] = 0, min(top, bottom), -1.0
    for k in range(count * HEADINGS):
        source = sources + 2 * (k // HEADINGS)
        node = int(source[0])
        state = node * HEADINGS + (k & 7)
        costs[state], parents[state] = source[1], -1.0
        size = _push(heap, size, source[1] + least * _estimate(node, goal, columns, plane), state)
    while size > 0:
        state = int(heap[1])
        size = _pop(heap, size)
        node, so_far = state // HEADINGS, costs[state]
        if so_far < 0:
            continue
        costs[state] = -1.0  # Settled.
        if node == goal or (either_layer and node == goal + plane):
            found[0] = state
            return
        for move in range(_TURNS + HEADINGS):
            if move < _TURNS:
                heading = (state + move + 6) & 7
                dx = (heading < 2 or heading == 7) - (2 < heading < 6)
                dy = (0 < heading < 4) - (heading > 4)
                onto, owner = node + dy * columns + dx, owners[heading * 2 * plane + node]
                cost = (top if node < plane else bottom) * (_DIAGONAL if heading & 1 else 1.0)
                cost += _BEND * (move - 2) * (move - 2)
                if heading & 1 and owner >= 0:
                    cost += tolls[2 * plane + node + min(dy, 0) * columns + min(dx, 0)]
            else:
                heading, cost = move - _TURNS, _VIA
                onto, owner = node + (plane if node < plane else -plane), owners[HEADINGS * 2 * plane + node]
            if owner != 0 and owner != net:
                continue
            cost += so_far + tolls[onto]
            reached = onto * HEADINGS + heading
            if cost < costs[reached]:
                costs[reached], parents[reached] = cost, state
                size = _push(heap, size, cost + least * _estimate(onto, goal, columns, plane), reached)
