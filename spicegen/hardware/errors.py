"""Errors that several design steps share."""

from spicegen.core.errors import InputError
from spicegen.systems.catalog import Settings


class UnbuildableError(InputError):
    """A term or a range that these parts cannot realise."""


class RangeError(UnbuildableError):
    """A signal whose small values would be lost in the offsets, once its large ones fit the rails."""


def refuse_units(settings: Settings) -> None:
    if settings.get("units"):
        raise InputError(
            "units belong to a system's own circuit, and a board has its own volts and time unit. "
            "Leave them out."
        )
