"""Every error that spicegen raises on purpose. Each message names the cause and the remedy."""

import difflib
import warnings
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TypeVar

Entry = TypeVar("Entry")


class SpicegenError(Exception):
    """The base of spicegen's errors."""


class InputError(SpicegenError, ValueError):
    """A value, name or file that cannot be used. The command exits with 2."""


class LimitError(InputError):
    """Input or work past one of the stated limits."""


class CircuitError(InputError):
    """A circuit that breaks a connection rule, or has no state equations."""


class NetlistError(InputError):
    """A netlist that ngspice refuses to load."""


class SimulationError(SpicegenError, RuntimeError):
    """An engine crashed, hung or gave up. The command exits with 3."""


class SimulatorMissingError(SimulationError):
    """ngspice's shared library cannot be found or loaded."""


class SpicegenWarning(UserWarning):
    """A result was produced, with a reservation that its user should read."""


def warn(message: str) -> None:
    warnings.warn(message, SpicegenWarning, stacklevel=3)


def printable(text: str) -> str:
    """Without the control characters that could drive a terminal or break a file's format."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def shorten(text: object, width: int = 60) -> str:
    """Users' text on one line, short enough to quote in a message."""
    line = printable(str(text)[: width + 1]).replace("\n", " ")
    return line if len(line) <= width else line[:width] + "…"


def require_mapping(what: str, given: Mapping[str, Entry] | None) -> Mapping[str, Entry]:
    """None stands for no entries."""
    if given is not None and not hasattr(given, "items"):
        raise InputError(f'{what} is "{shorten(given)}". Give names with values, like {{"x": 1}}.')
    return {} if given is None else dict(given.items())


def unknown_name(kind: str, name: object, known: Iterable[str], listed_as: str = "Known") -> InputError:
    """The error for a name that is not among `known`, with the nearest one."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in reversed(names)}
    nearest = difflib.get_close_matches(shorten(name).casefold(), folded, n=1)
    hint = f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""
    listing = ", ".join(islice(names, 40)) + (", …" if len(names) > 40 else "")
    return InputError(f'unknown {kind} "{shorten(name)}".{hint} {listed_as}: {listing or "none"}.')
