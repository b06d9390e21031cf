"""Sorts the statements of an .ode file by what they declare. Names are keyed in lower case."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from spicegen.core.errors import shorten
from spicegen.systems.xppaut.lines import Line
from spicegen.systems.xppaut.syntax import NAME, NUMBER, Node, parse

_COMMAND = re.compile(r"([^\s=/'(]+)(?:\s+([^\s=].*))?")
_DERIVATIVE = re.compile(r"d([^\s=/'(]+)/\s*d\s*t\s*|([^\s=/'(]+)'\s*", re.I)
_CALL = re.compile(r"([^\s=/'(]+)\(([^()]*)\)\s*")
_PAIR = re.compile(r"([^\s,=]+)(?:\s*=\s*([^\s,]*))?")
_DIGIT_FIRST = re.compile(r"(?:(?<![\w.])|(?<=^[dD]))([0-9]+[^\W\d]\w*)")
_ASSIGNED = re.compile(r"(?:'|/dt)?\s*=(?!=)", re.I)
_INTEGRAL = re.compile(r"\bint\s*[\[{]", re.I)
_UNSUPPORTED = {
    "ma": "Markov variables are",
    "ex": "export to a compiled library is",
    "gr": "groups are",
    "ve": "vector declarations are",
    "v": "Volterra equations are",
}


@dataclass
class Declared:
    """A name as the file spells it, with the text that defines it."""

    kind: str
    name: str
    text: str
    line: Line
    arguments: tuple[str, ...] = ()

    @cached_property
    def tree(self) -> Node:
        return parse(self.text, self.line)

    @cached_property
    def number(self) -> float:
        """The value as XPPAUT reads it: the number that the text starts with, or else 0."""
        value, rest = leading_number(self)
        if rest:
            self.line.note(
                f'as in XPPAUT, "{shorten(self.name)}={shorten(self.text)}" is read as {value:g}, '
                "since only a plain number may stand here."
            )
        return value


def leading_number(entry: Declared) -> tuple[float, str]:
    """Split an entry's text into the number that it starts with, or else 0, and the rest."""
    match = re.match(rf"[+-]?{NUMBER}", entry.text)
    if not math.isfinite(value := float(match[0]) if match else 0.0):
        raise entry.line.error(f"{shorten(entry.name)} is {shorten(entry.text)}. Give a finite number.")
    return value, entry.text[match.end() if match else 0 :].strip(";")


@dataclass
class Declarations:
    """What a file declares, each kind in the order of the file."""

    names: dict[str, Declared] = field(default_factory=dict)
    """All that a formula can name: kinds state, par, number, derived, fixed, function, table, special, solve,
    wiener, and constant for a parameter that must be read as a number."""
    statements: list[Declared] = field(default_factory=list)
    """The rest: kinds aux, init, at zero, global, condition, boundary, set, option and skipped option."""

    def of(self, *kinds: str) -> list[Declared]:
        return [entry for entry in (*self.names.values(), *self.statements) if entry.kind in kinds]

    def add(self, kind: str, name: str, text: str, line: Line, arguments: tuple[str, ...] = ()) -> None:
        for word in (name, *arguments):
            if not re.fullmatch(NAME, word) or not word.isidentifier():
                raise line.error(
                    f'"{shorten(word)}" cannot be a name. Use letters, digits and _, and start with a letter.'
                )
        if name.lower() == "t":
            raise line.error('"t" is the time. Choose another name.')
        if earlier := self.names.get(name.lower()):
            raise line.error(
                f'"{shorten(name)}" is declared twice, first in {earlier.line.place}. '
                "Rename one; letter case does not tell names apart."
            )
        self.names[name.lower()] = Declared(kind, name, text, line, tuple(map(str.lower, arguments)))

    def state(self, kind: str, name: str, text: str, line: Line) -> None:
        self.statements.append(Declared(kind, name, text, line))


def declarations_of(lines: Sequence[Line]) -> Declarations:
    """Sort the statements. One that needs what spicegen lacks is refused."""
    found = Declarations()
    for count, line in enumerate(_with_plain_names(lines)):
        if not count and line.text.isdigit():
            raise line.unsupported("XPPAUT's old syntax is", "Convert the file with xppaut -convert")
        if _INTEGRAL.search(line.text):
            raise line.unsupported("Volterra integrals are")
        if line.text.startswith("@"):
            found.statements += _options(line)
        elif command := _COMMAND.fullmatch(line.text):
            _command(found, command[1].lower(), command[2] or "", line)
        else:
            _equation(found, line)
    return found


def _with_plain_names(lines: Sequence[Line]) -> Iterator[Line]:
    """Put _ before each declared name that starts with a digit, such as 5HT."""
    declared: set[str] = set()
    for line in lines:
        for match in _DIGIT_FIRST.finditer(line.text):
            if _ASSIGNED.match(line.text, match.end()) and not re.fullmatch(NUMBER, match[1]):
                declared.add(match[1].lower())
                line.note(f"{shorten(match[1])} starts with a digit, so it is called _{shorten(match[1])}.")

    def renamed(match: re.Match[str]) -> str:
        return f"_{match[1]}" if match[1].lower() in declared else match[1]

    for line in lines:
        yield replace(line, text=_DIGIT_FIRST.sub(renamed, line.text)) if declared else line


def pairs(text: str) -> Iterator[tuple[str, str]]:
    """Yield the names and values of a list such as "a=1, b = 2 c"."""
    return (match.groups("") for match in _PAIR.finditer(text))  # type: ignore[misc]


def _options(line: Line) -> Iterator[Declared]:
    """Yield the options. XPPAUT skips one with a blank too many or too few, which gets its own kind."""
    obeyed = set() if line.is_indented else set(re.split(r"[\s,]+", line.text)[1:])
    for name, value in pairs(line.text[1:]):
        if value:
            yield Declared("option" if f"{name}={value}" in obeyed else "skipped option", name, value, line)


def _equation(found: Declarations, line: Line) -> None:
    left, equals, right = line.text.partition("=")
    if not equals:
        raise line.error(f'cannot read "{shorten(line.text)}". Put a # before a comment.')
    if left.strip() == "0":
        found.state("condition", "0", right, line)
    elif derivative := _DERIVATIVE.fullmatch(left):
        found.add("state", derivative[1] or derivative[2], right, line)
    elif call := _CALL.fullmatch(left):
        inside = "".join(call[2].split())
        if inside.lower() == "t+1":
            raise line.unsupported("difference equations are")
        if inside == "0":
            if re.match(r"\s*\+|\s+-|-\s", right) and re.search("[1-9]", right):
                line.note(
                    "this sign is obeyed, though XPPAUT starts from 0 for a + or a blank beside it. "
                    "Write it as x(0)=-1."
                )
            found.state("at zero", call[1], "".join(right.split()), line)
        else:
            found.add("function", call[1], right, line, tuple(inside.split(",")))
    elif left.startswith("!"):
        found.add("derived", left[1:].strip(), right, line)
    else:
        found.add("fixed", left.strip(), right, line)


def _command(found: Declarations, word: str, rest: str, line: Line) -> None:
    """XPPAUT knows a keyword by its first letter or two."""
    name, equals, formula = (piece.strip() for piece in rest.partition("="))
    if word.startswith("!") and equals:
        found.add("derived", name, formula, line)
    elif rest.startswith(("'", "/")) or re.match(r"\([^()]*\)\s*=", rest):
        line.note(f'as in XPPAUT, this line is skipped, for the blank after "{shorten(word)}". Remove that.')
    elif what := _UNSUPPORTED.get(word[:2], _UNSUPPORTED.get(word[0])):
        raise line.unsupported(what)
    elif word[0] in "pnwi":
        _values(found, {"p": "par", "n": "number", "w": "wiener", "i": "init"}[word[0]], rest, line)
    elif word[:2] in ("au", "sp") and not (name and equals):
        raise line.error(f"write it as {shorten(word)} name=formula.")
    elif word.startswith("au"):
        found.state("aux", name, formula, line)
    elif word.startswith("sp"):
        found.add("special", name, formula, line)
    elif word.startswith("so"):
        found.add("solve", name, formula or "0", line)
    elif word.startswith("ta"):
        name, definition = [*rest.split(maxsplit=1), "", ""][:2]
        found.add("table", name, definition, line)
    elif word.startswith("se"):
        name, _, values = rest.partition("{")
        found.state("set", name.strip(), values.partition("}")[0].replace(";", ","), line)
    elif word[0] == "g":
        found.state("global", word, rest, line)
    elif word[0] == "b":
        found.state("boundary", word, rest, line)
    elif word.startswith("op"):
        line.note("a file of options is not read. Copy its total into a line such as @ total=100.")
    elif not word.startswith("on"):  # "only" picks the columns of XPPAUT's output.
        line.note(f'as in XPPAUT, "{shorten(line.text)}" is skipped. Put a # before a comment.')


def _values(found: Declarations, kind: str, text: str, line: Line) -> None:
    for name, value in pairs(text.partition("%")[0]):
        if kind == "init":
            found.state(kind, name, value, line)
        elif re.fullmatch(NAME, name):
            found.add(kind, name, value, line)
        elif name != ";":
            line.note(f'"{shorten(name)}" is skipped, since no formula could name it.')
