"""TOML as people type and paste it. A file that is valid TOML is read as it stands."""

import json
import re
import tomllib
from typing import Any

from spicegen.core.errors import InputError, LimitError, shorten
from spicegen.core.limits import NESTING, NUMBER_DIGITS
from spicegen.core.quantities import parse_quantity
from spicegen.io.files import FULL_WIDTH

_TYPOGRAPHY = str.maketrans(
    {"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\u200b": None, "\ufeff": None}
    | dict.fromkeys("\u00a0\u2002\u2003\u2009\u202f", " ")
    | FULL_WIDTH
)
_HEADING = r"\w+\([\w, ]*\)"
_ENTRY = re.compile(rf"""\s*("[^"]*"|'[^']*'|{_HEADING}|[^\s=#\[]+)\s*=(.*)""")
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DOTTED_KEY = re.compile(rf"(?<![\w\\-])(?:{_KEY_PART})++")


def read_toml(text: str) -> dict[str, Any]:
    try:
        return _loads(text)
    except tomllib.TOMLDecodeError:
        lines = [_mended(line) for line in text.translate(_TYPOGRAPHY).split("\n")]
    try:
        return _loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        raise _explained(str(error), lines) from None


def _loads(text: str) -> dict[str, Any]:
    for key in _DOTTED_KEY.findall(text):  # tomllib's time and memory go with the square of its length.
        NESTING.check(len(re.findall(_KEY_PART, key)), "Flatten its tables")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise LimitError("it is past the limit on nesting. Flatten its tables and lists.") from None
    except ValueError:  # Python's own limit on the digits of a whole number.
        raise LimitError(
            f"it is past the limit on {NUMBER_DIGITS.what}. Write it with an exponent."
        ) from None


def _mended(line: str) -> str:
    """With the quotes that TOML wants around a Greek name, f(a, b), and a value such as 4.7k or −0.3."""
    if re.fullmatch(r"```\w*", line.strip()):
        return ""
    if not (entry := _ENTRY.fullmatch(line)):
        return line
    key, rest = entry.groups()
    if (key.isidentifier() and not key.isascii()) or re.fullmatch(_HEADING, key):
        key = f'"{key}"'
    value = rest.partition("#")[0].strip()
    try:
        parse_quantity(value)
    except InputError:
        return f"{key} ={rest}"
    try:
        tomllib.loads(f"value = {value}")
    except tomllib.TOMLDecodeError:
        rest = f" {json.dumps(value, ensure_ascii=False)}"
    return f"{key} ={rest}"


def _explained(reason: str, lines: list[str]) -> InputError:
    place = re.search(r" \(at line ([0-9]+), column [0-9]+\)$", reason)
    number = int(place[1]) if place else len(lines)
    reason, line = shorten(reason.partition(" (at ")[0], 100), lines[number - 1].strip()
    entry = _ENTRY.fullmatch(line)
    value = entry[2].partition("#")[0].strip() if entry else ""
    if reason.startswith("Cannot"):
        remedy = "Give each name and each [table] once"
    elif re.fullmatch(r"[-+]?[0-9]+,[0-9]+", value):
        remedy = "Write decimals with a point"
    elif entry and value and value[0] not in "\"'[{":
        remedy = f'Put it in quotes: {shorten(entry[1])} = "{shorten(value)}"'
    elif not line.isascii():
        remedy = "Save the file as UTF-8, and check the line's quotes"
    else:
        remedy = 'Write each line as name = 1.5, name = "text" or [table]'
    return InputError(f"line {number} is not valid TOML ({reason}): {shorten(line)}\n{remedy}.")
