"""The statements of an .ode file: lines joined, files included, and arrays written out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from spicegen.core import limits
from spicegen.core.errors import InputError, shorten
from spicegen.io.files import read_text

STATEMENTS = limits.Limit("the statements of an .ode file, with arrays written out", 20_000)

_RANGE = re.compile(r"\[\s*([+-]?[0-9]{1,18})\s*\.{2,3}\s*([+-]?[0-9]{1,18})\s*\]")
_INDEX = re.compile(r"(?<!int)\[([^\[\]]*)\]", re.I)
_OFFSET = re.compile(r"j(?:([-+*])([0-9]{1,18}))?|([+-]?[0-9]{1,18})", re.I)
_INCLUDE = re.compile(r"#include\s+(\S.*)")
_TABLE_FILE = re.compile(r'ta\w*\s+[^\s=]+\s+(?:"([^"]+)"|([^\s%@=]\S*))', re.I)
_END = re.compile(r"d\w*(?:\s+[^\s=].*)?", re.I)
_TYPOGRAPHY = str.maketrans({"’": "'", "′": "'", "−": "-", "–": "-", "\x1a": " "})


@dataclass(frozen=True)
class Line:
    """One statement, and where it stands."""

    place: str
    text: str
    notes: dict[str, None] = field(compare=False, repr=False)
    """The warnings of the whole file, each once."""
    copies: int = 1
    """How many statements its array makes."""
    own_range: bool = False
    """Whether it has a range of its own, as in u[1..6], rather than that of a block."""
    is_indented: bool = False
    attached: str | None = None
    """The text of a table's file."""

    def error(self, message: str) -> InputError:
        return _located(InputError(message), self.place)

    def unsupported(self, what: str, remedy: str = "Run this file in XPPAUT") -> InputError:
        return self.error(f"{what} not supported. {remedy}.")

    def note(self, message: str) -> None:
        self.notes[f"{self.place}: {message}"] = None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this line's place before any error that has none yet."""
        try:
            yield
        except InputError as error:
            raise error if hasattr(error, "place") else _located(error, self.place) from None


def _located(error: InputError, place: str) -> InputError:
    located = type(error)(f"{place}: {error}")
    located.place = place  # type: ignore[attr-defined]
    return located


def read_lines(path: Path, notes: dict[str, None]) -> tuple[Line, ...]:
    """Return the statements of a file, without its comments. Warnings are added to `notes`."""
    lines: list[Line] = []
    source = _Source(path.parent, notes)
    joined = source.lines_of(read_text(path, limits.MODEL_FILE_BYTES), path.name, 0)
    for line in joined:
        with line.blamed():
            span = _RANGE.findall(line.text)
            if len({(int(first), int(last)) for first, last in span}) > 1:
                raise InputError("it has two different ranges. Give one, and write [j] elsewhere.")
            first, last = map(int, span[0]) if span else (0, 0)
            group = _block(line, joined) if line.text.startswith("%") else [line]
            if not span and group and "](0)" in line.text:
                line.note("this initial condition is obeyed, though XPPAUT skips it. Remove the [ and ].")
            copies = abs(last - first) + 1
            STATEMENTS.check(len(lines) + copies * max(len(group), 1), "Make the array shorter")
            source.count(copies * sum(len(member.text) for member in group))
        for j in range(first, last + 1) if first <= last else range(first, last - 1, -1):
            for member in group:
                text = _indexed(member, j if span else None)
                copy = replace(member, text=text, copies=copies, own_range=bool(span) and member is line)
                lines.append(source.with_table(copy))
    return tuple(lines)


def _block(opening: Line, rest: Iterator[Line]) -> list[Line]:
    """Collect the lines of %[1..6], up to the closing %. Any other line with a % is a comment."""
    members: list[Line] = []
    if not _RANGE.search(opening.text):
        return members
    for line in rest:
        if line.text.startswith("%"):
            return members
        members.append(line)
    raise InputError("this block has no end. Close it with a line that holds only %.")


def _indexed(line: Line, j: int | None) -> str:
    """Put numbers for [j], [j+1], [j*2] and [3]. As in XPPAUT, this changes the text, not a value."""

    def number(match: re.Match[str]) -> str:
        if _RANGE.fullmatch(match[0]):
            return str(j)
        if not (form := _OFFSET.fullmatch("".join(match[1].split()))):
            raise line.error(
                f'cannot read the index "{shorten(match[0])}". Write [j], [j+1], [j-1], [j*2] or a number.'
            )
        if form[3]:
            return str(int(form[3]))
        if j is None:
            raise line.error("[j] needs a range. Write one in this line, as in u[1..6].")
        if not match[1].startswith("j"):
            line.note(f"{match[0]} is read as the array's index, which XPPAUT only knows as [j].")
        operand = int(form[2] or 0)
        return str(j * operand if form[1] == "*" else j - operand if form[1] == "-" else j + operand)

    return line.text if line.text.startswith("@") and j is None else _INDEX.sub(number, line.text)


class _Source:
    """Reads the files of one model, and holds them together to the limit on a model file's size."""

    def __init__(self, folder: Path, notes: dict[str, None]) -> None:
        self.folder, self.notes = folder, notes
        self.size = self.included = 0

    def count(self, size: int) -> None:
        self.size += size
        limits.MODEL_FILE_BYTES.check(self.size, "With its arrays written out it is too long. Shorten it")

    def beside(self, name: str) -> str:
        path = self.folder / name.strip().strip('"')
        try:
            is_file = path.is_file()
        except (OSError, ValueError):
            is_file = False
        if not is_file:
            raise InputError(f'there is no file "{shorten(name)}". Put it beside the model.')
        text = read_text(path, limits.MODEL_FILE_BYTES)
        self.included += len(text) + 100
        limits.MODEL_FILE_BYTES.check(self.included, "Include less")
        return text

    def with_table(self, line: Line) -> Line:
        if not (match := _TABLE_FILE.match(line.text)):
            return line
        with line.blamed():
            return replace(line, attached=self.beside(match[1] or match[2]))

    def lines_of(self, text: str, name: str, depth: int) -> Iterator[Line]:
        rows = enumerate(text.translate(_TYPOGRAPHY).split("\n"), 1)
        for number, row in rows:
            line = Line(f"{shorten(name)}, line {number}", "", self.notes, is_indented=row[:1].isspace())
            is_title = number == 1 and not depth and row.startswith("#")  # XPPAUT does not continue it.
            row = row.strip() if is_title else _continued(line, row, rows)
            if not line.is_indented and (include := _INCLUDE.match(row)):
                with line.blamed():
                    limits.NESTING.check(depth + 1, "See that no file includes itself")
                    included = self.beside(include[1])
                yield from self.lines_of(included, include[1], depth + 1)
                continue
            if depth and row.startswith("#done"):
                return
            # XPPAUT obeys what follows a # among options.
            row = row if row.startswith("@") else row.partition("#")[0].strip()
            if _END.fullmatch(row):
                if not "done".startswith(row.split()[0].lower()):
                    line.note(f'as in XPPAUT, "{shorten(row)}" ends the file: its first word starts with d.')
                return
            if row and not row.startswith('"'):
                yield replace(line, text=row)


def _continued(line: Line, row: str, rows: Iterator[tuple[int, str]]) -> str:
    """Join the rows that follow a backslash. XPPAUT drops what stands behind one, even in a comment."""
    pieces = []
    is_comment = row.lstrip().startswith(("#", '"')) and not _INCLUDE.match(row)
    while "\\" in row:
        pieces.append(row.partition("\\")[0])
        number, row = next(rows, (0, ""))
        if is_comment and row.strip()[:1] not in ("", "#", '"'):
            line.note(f"as in XPPAUT, the backslash in this comment makes line {number} a comment too.")
    return "".join([*pieces, row]).strip()
