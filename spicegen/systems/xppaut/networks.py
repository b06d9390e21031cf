"""The weighted sums of `special`: convolutions, and products with sparse and full matrices."""

from collections.abc import Iterator

from spicegen.core import limits
from spicegen.core.errors import InputError, shorten
from spicegen.systems.xppaut.declarations import Declared
from spicegen.systems.xppaut.syntax import Node

_ARGUMENTS = {
    "conv": "ends, length, reach, weights, first",
    "sparse": "length, inputs, weights, indices, first",
    "mmult": "inputs, length, weights, first",
}
"""The forms fconv, fsparse and fmmult add the first element again, and a function of two."""


def element(network: Declared, index: int) -> Node:
    """Return the tree of one element's sum. Outside the array that is 0."""
    name, _, inside = "".join(network.text.lower().split()).rstrip(")").partition("(")
    kind, words = name.removeprefix("f"), inside.split(",")
    if kind not in _ARGUMENTS:
        raise InputError(f"special {shorten(name)}() is not supported. Write it with sum() and shift().")
    wanted = (_ARGUMENTS[kind] + ", first, function" * (kind != name)).split(", ")
    given = dict(zip(wanted, words, strict=False))
    if len(words) != len(wanted) or not all(
        given[key].isdecimal() and len(given[key]) < 10
        for key in {"length", "reach", "inputs"} & given.keys()
    ):
        raise InputError(f"write it as {name}({', '.join(wanted)}), with whole numbers for the sizes.")
    if kind != name and words[-2] != words[-3]:
        raise InputError(
            f"{name}() of two different arrays is not supported, since XPPAUT's manual and its source "
            "disagree on their order. Write it with sum() and shift()."
        )
    limits.EXPRESSION_SIZE.check(int(given.get("reach") or given["inputs"]), "Make the sum shorter")
    if not 0 <= index < int(given["length"]):
        return _number(0)

    def member(offset: Node) -> Node:
        return Node("call", (Node("name", text=given["first"]), offset), "shift")

    terms = []
    for place, offset in _connections(kind, given, index):
        value = member(offset)
        if kind != name:
            value = Node("call", (value, member(_number(index))), given["function"])
        term = Node("multiply", (Node("entry", (_number(place),), given["weights"]), value))
        is_connected = Node(">", (offset, _number(-1)))
        terms.append(Node("call", (is_connected, term, _number(0)), "if") if kind == "sparse" else term)
    return Node("add", tuple(terms))


def _connections(kind: str, given: dict[str, str], index: int) -> Iterator[tuple[int, Node]]:
    """Yield the place of each weight in its table, and the offset of the element that it multiplies."""
    if kind != "conv":
        inputs = int(given["inputs"])
        for k, place in enumerate(range(index * inputs, (index + 1) * inputs)):
            yield (
                place,
                Node("entry", (_number(place),), given["indices"]) if kind == "sparse" else _number(k),
            )
        return
    length, reach, ends = int(given["length"]), int(given["reach"]), given["ends"][:1]
    if ends not in ("e", "p", "0", "z"):
        raise InputError(f'a convolution has no ends "{shorten(given["ends"])}". Give even, periodic or 0.')
    for place, k in enumerate(range(index - reach, index + reach + 1)):
        if ends == "p":
            k %= length
        elif ends == "e" and abs(k) < 2 * length:
            k = abs(k) if abs(k) < length else abs(2 * length - 2 - abs(k))
        if 0 <= k < length:
            yield place, _number(k)


def _number(value: int) -> Node:
    return Node("number", text=str(value))
