"""Parses a formula to a tree, with XPPAUT's precedence. Nothing is evaluated.

From loose to tight: `+ - |`, then `* / &` with a leading `-` and `not`, then `^` with the comparisons.
Each level groups from the left. So 2^3^2 is 64, and x-1>0 is x-(1>0).
"""

import re
from typing import NamedTuple

from spicegen.core import limits
from spicegen.core.errors import InputError, shorten
from spicegen.expressions.tokens import TokenReader
from spicegen.systems.xppaut.lines import Line

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_TOKEN = re.compile(rf"{NUMBER}|[iI]'|{NAME}|\*\s*\*|[<>=!]\s*=|\S")


class Node(NamedTuple):
    """A number, a name, a call or an operator. `text` has the digits or the name, in lower case."""

    kind: str
    parts: tuple["Node", ...] = ()
    text: str = ""


def parse(text: str, line: Line) -> Node:
    """Parse one formula of a line."""
    with line.blamed():
        parser = _Parser(text, line)
        tree = parser.sum()
        parser.expect("")
        return tree


class _Parser(TokenReader):
    def __init__(self, text: str, line: Line) -> None:
        self.text, self.line = text, line
        tokens = _TOKEN.findall(text.strip().rstrip(";"))
        limits.EXPRESSION_SIZE.check(len(tokens), "Split it over several states")
        self.tokens = ("".join(token.split()).lower().replace("**", "^") for token in tokens)
        self.next = next(self.tokens, "")
        self.depth = 0

    def unexpected(self, wanted: str) -> InputError:
        found = f'"{shorten(self.next)}"' if self.next else "the end"
        hint = " A product needs its *." if re.match(r"[\w(]", self.next) else ""
        hint = " An index needs its closing ]." if self.next == "[" else hint
        return InputError(f'expected {wanted} but found {found} in "{shorten(self.text.strip())}".{hint}')

    def joined(self, kind: str, parts: list[Node]) -> Node:
        if len(parts) == 1:
            return parts[0]
        for part in parts:
            self.note_bare_comparison(part.parts[0] if part.kind in ("negate", "invert") else part)
        return Node(kind, tuple(parts))

    def note_bare_comparison(self, operand: Node) -> None:
        if operand.kind in COMPARISONS:
            self.line.note(
                "as in XPPAUT, a comparison binds more tightly than + - * /, so that x-1>0 is x-(1>0). "
                "Add brackets to say which you mean."
            )

    def sum(self) -> Node:
        terms = [self.product()]
        while self.next in ("+", "-", "|"):
            operator, operand = self.take(), self.product()
            if operator == "|":
                terms = [Node("|", (self.joined("add", terms), operand))]
            else:
                terms.append(operand if operator == "+" else Node("negate", (operand,)))
        return self.joined("add", terms)

    def product(self) -> Node:
        factors = [self.signed()]
        while self.next in ("*", "/", "&"):
            operator = self.take()
            if self.next == "not":
                self.line.note(f'XPPAUT misreads "not" after {operator}. Here it has its usual meaning.')
            operand = self.signed()
            if operator == "&":
                factors = [Node("&", (self.joined("multiply", factors), operand))]
            else:
                factors.append(operand if operator == "*" else Node("invert", (operand,)))
        return self.joined("multiply", factors)

    def signed(self, as_operand: bool = False) -> Node:
        """XPPAUT refuses a sign after an operator, as in x^-2. It has one meaning, so it is read."""
        self.depth += 1
        limits.NESTING.check(self.depth, "Write it with fewer brackets")
        if self.next in ("+", "-", "not"):
            operator, value = self.take(), self.signed(as_operand)
            if operator == "-":
                self.note_bare_comparison(value)
            value = value if operator == "+" else Node("negate" if operator == "-" else "not", (value,))
        else:
            value = self.atom()
            while not as_operand and self.next in ("^", *COMPARISONS):
                if self.next == "^" and value.kind in ("^", *COMPARISONS):
                    self.line.note(
                        f"as in XPPAUT, a{value.kind}b^c is (a{value.kind}b)^c. "
                        "Add brackets to say which you mean."
                    )
                value = Node(self.take(), (value, self.signed(as_operand=True)))
        self.depth -= 1
        return value

    def bracketed(self) -> tuple[Node, ...]:
        self.expect("(")
        values = [self.sum()]
        while self.next == ",":
            self.take()
            values.append(self.sum())
        self.expect(")")
        return tuple(values)

    def atom(self) -> Node:
        if self.next == "(":
            self.take()
            inner = self.sum()
            self.expect(")")
            return Node("brackets", (inner,))
        if re.match(r"\.?[0-9]", self.next):
            return Node("number", text=self.take())
        if not re.match(NAME, self.next):
            raise self.unexpected("a number, a name or a bracket")
        name = self.take()
        if self.next != "(":
            return Node("name", text=name)
        arguments = self.bracketed()
        for keyword in {"if": ("then", "else"), "sum": ("of",)}.get(name, ()):
            self.expect(keyword)
            arguments += self.bracketed()
        return Node("call", arguments, name)
