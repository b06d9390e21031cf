"""The refusal that every step of a design may raise."""

from spicegen.core.errors import InputError


class UnbuildableError(InputError):
    """A term or a range that these parts cannot realise."""
