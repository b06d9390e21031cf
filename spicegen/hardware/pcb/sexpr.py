"""KiCad's S-expressions, as nested lists. A plain string is a keyword or a number, and `Text` is quoted."""

import re
import uuid
from typing import Any

from spicegen.netlist.text import to_ascii

Node = list[Any]
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[()]|[^\s()]+', re.DOTALL)


class Text(str):
    """A quoted string, held with its escapes."""


def plain(text: str) -> Text:
    """Make a user's text safe to quote. Braces would start KiCad's variables and markup."""
    return Text(to_ascii(text.replace("±", "+/-")).translate(str.maketrans('{}\\"', "()/'")))


def parse(source: str) -> Node:
    stack: list[Node] = [[]]
    for token in _TOKEN.findall(source):
        if token == "(":
            stack.append([])
        elif token == ")":
            finished = stack.pop()
            stack[-1].append(finished)
        else:
            stack[-1].append(Text(token[1:-1]) if token[0] == '"' else token)
    return stack[0][0]


def dump(node: Any, depth: int = 0) -> str:
    """Write a tree, with a line for each item of the top two levels."""
    if isinstance(node, Text):
        return f'"{node}"'
    if isinstance(node, float):
        return f"{round(node, 4) + 0.0:.10g}"
    if not isinstance(node, list):
        return str(node)
    gap = "\n" + "\t" * (depth + 1) if depth < 2 else " "
    items = "".join((gap if isinstance(item, list) else " ") + dump(item, depth + 1) for item in node[1:])
    return f"({node[0]}{items})" + "\n" * (depth == 0)


def children(node: Node, *names: str) -> list[Node]:
    return [item for item in node if isinstance(item, list) and item[0] in names]


def child(node: Node, name: str) -> Node:
    """Return the values of the first child of this name, or an empty list."""
    return next((item[1:] for item in children(node, name)), [])


def numbers(node: Node, name: str) -> list[float]:
    return [float(value) for value in child(node, name)]


def identifier(*names: object) -> Text:
    """Derive a UUID from names, so that the same design gives the same files."""
    return Text(uuid.uuid5(uuid.NAMESPACE_OID, " ".join(map(str, names))))
