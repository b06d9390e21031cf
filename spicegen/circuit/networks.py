"""Many copies of one neuron, joined by any two-terminal part."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from spicegen.circuit.circuit import Circuit
from spicegen.circuit.parts import Part
from spicegen.core.errors import InputError, unknown_name

Cells = Circuit | Sequence[Circuit]
"""One circuit for every cell, or one for each. Cell k's part C1 becomes C1_k, and its node x becomes x_k."""


def chain(cell: Cells, count: int, node: str, link: Callable[[str, str, str], Part]) -> Circuit:
    """`count` cells in a row. `link(name, plus, minus)` makes the part between neighbours' `node`."""
    return _joined("chain", cell, count, node, ((k, k + 1, ()) for k in range(count - 1)), link)


def ring(cell: Cells, count: int, node: str, link: Callable[[str, str, str], Part]) -> Circuit:
    """A chain whose last cell is joined to its first."""
    if count < 3:
        raise InputError(f"a ring needs 3 cells or more, not {count}. Use chain for two.")
    return _joined("ring", cell, count, node, ((k, (k + 1) % count, ()) for k in range(count)), link)


def network(
    cell: Cells, adjacency: ArrayLike, node: str, link: Callable[[str, str, str, float], Part]
) -> Circuit:
    """A cell for each row, and `link(name, plus, minus, weight)` for each entry that is not zero.

    A symmetric matrix gives each pair one link. Any other gives each entry one, from its row to its column.
    """
    matrix = np.asarray(adjacency, float)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not np.isfinite(matrix).all():
        raise InputError(
            f"the adjacency matrix has the shape {matrix.shape}. Give a square one of finite numbers."
        )
    if matrix.diagonal().any():
        raise InputError("the adjacency matrix joins a cell to itself. Set its diagonal to zero.")
    wanted = np.triu(matrix) if np.array_equal(matrix, matrix.T) else matrix
    edges = ((row, column, (float(matrix[row, column]),)) for row, column in np.argwhere(wanted).tolist())
    return _joined("network", cell, len(matrix), node, edges, link)


def _joined(
    shape: str,
    cell: Cells,
    count: int,
    node: str,
    edges: Iterable[tuple[int, int, tuple[float, ...]]],
    link: Callable[..., Part],
) -> Circuit:
    cells = list(cell) if isinstance(cell, Iterable) and not isinstance(cell, Circuit) else [cell] * count
    if not all(isinstance(each, Circuit) for each in cells):
        raise InputError("a cell is a Circuit. For a system's, use load_system(name).realise()[0].")
    if count < 1 or len(cells) != count:
        raise InputError(
            f"the {shape} has {count} places and {len(cells)} cells. Give one for each, or one for all."
        )
    for distinct in {id(each): each for each in cells}.values():
        if node not in distinct.nodes:
            raise unknown_name("node", node, distinct.nodes)
    circuit = Circuit(f"{shape} of {count}: {cells[0].title}")
    for k, each in enumerate(cells):
        circuit.place(str(k), each)
    return circuit.add(
        *(link(f"link_{a}_{b}", f"{node}_{a}", f"{node}_{b}", *weight) for a, b, weight in edges)
    )
