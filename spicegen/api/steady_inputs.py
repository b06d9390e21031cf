"""Reads the arguments of the steady-state analyses, and the statements that stand in for them."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from spicegen.core.errors import InputError, require_mapping, shorten
from spicegen.core.limits import CURVE_POINTS
from spicegen.core.quantities import parse_named, parse_positive
from spicegen.core.types import Array
from spicegen.io.formats import NETLIST_SUFFIXES
from spicegen.measures.collection import evaluate, has_measures, warn_of_failures
from spicegen.netlist.pyspice import is_pyspice, plain_value
from spicegen.netlist.read.analyses import Frequencies
from spicegen.netlist.read.cards import Card, Mistake
from spicegen.netlist.read.inventory import first_card, left_out, warn_of
from spicegen.netlist.read.reader import NetlistFile, read_netlist
from spicegen.netlist.values import parameters_of, typed_values, with_values
from spicegen.steady_state.netlist_subject import NetlistSubject
from spicegen.steady_state.subject import Subject

if TYPE_CHECKING:
    from spicegen.systems.catalog import Settings

Range = str | Iterable[float | str]
PER_DECADE = 20


def is_netlist(system: object) -> bool:
    """Tell whether this is a netlist's path, or a PySpice circuit."""
    if isinstance(system, str | Path):
        return Path(system).suffix.lower() in NETLIST_SUFFIXES
    return is_pyspice(system)


@dataclass(frozen=True)
class Request:
    """One analysis of a subject. `netlist` is None for a circuit or a system."""

    analysis: str
    subject: Subject
    netlist: NetlistFile | None
    facts: dict[str, Any]

    @staticmethod
    def of(
        analysis: str,
        system: Any,
        compatibility: str | None,
        timeout: float | str | None,
        settings: "Settings",
    ) -> "Request":
        deadline = math.inf if timeout is None else time.monotonic() + parse_positive("timeout", timeout, "s")
        if isinstance(system, NetlistSubject):  # One point of a sweep.
            return Request(analysis, system, system.netlist, {})
        if not is_netlist(system):
            if compatibility:
                raise InputError("compatibility is for netlist files. Leave it out.")
            subject = _modelled(system, settings, deadline)
            return Request(analysis, subject, None, {"system": subject.label})
        if extra := [key for key, value in settings.items() if value and key != "parameters"]:
            raise InputError(f"{extra[0]} does not apply to a netlist. Edit the file instead.")
        netlist = read_netlist(system, compatibility=compatibility, is_static=True)
        netlist = with_values(netlist, typed_values(netlist, settings.get("parameters")))
        others = left_out(netlist, f".{analysis}")
        warn_of(netlist, [*netlist.skipped, *others])
        facts: dict[str, Any] = {"system": netlist.path.name, "dialect": netlist.dialect.name}
        facts |= {"skipped": list(netlist.skipped), "left_out": others}
        return Request(analysis, NetlistSubject(netlist, deadline), netlist, facts)

    @property
    def card(self) -> Card | None:
        """The netlist's statement for this analysis."""
        return first_card(self.netlist, f".{self.analysis}") if self.netlist else None

    @property
    def parameters(self) -> dict[str, float]:
        return parameters_of(self.netlist) if self.netlist else {}

    def missing(self, example: str, flags: str) -> InputError:
        """Make the error for an analysis that neither the netlist nor the arguments describe."""
        if self.netlist is None:
            return InputError(f"{self.subject.label}: give {flags}.")
        return InputError(
            f"{self.subject.label} has no .{self.analysis}. Add a line like {example}, or give {flags}."
        )

    @property
    def has_measures(self) -> bool:
        return self.netlist is not None and has_measures(self.netlist, self.analysis)

    def measures(
        self, axis: tuple[str, Array], signals: Mapping[str, Any], obstacle: str = ""
    ) -> dict[str, Any]:
        """Evaluate the netlist's measures, and warn of those that fail."""
        if self.netlist is None:
            return {"measures": {}}
        info = evaluate(self.netlist, self.analysis, axis, signals, obstacle)
        warn_of_failures(info)
        return info

    def physical(self) -> "Request":
        """Return the request for a system's circuit, in SI units."""
        return replace(self, subject=getattr(self.subject, "physical", self.subject))


def _modelled(system: Any, settings: "Settings", deadline: float) -> Subject:
    from spicegen.circuit.circuit import Circuit
    from spicegen.steady_state.circuit_subject import CircuitSubject, SystemSubject
    from spicegen.systems.catalog import check_settings, load_system

    if not isinstance(system, Circuit):
        return SystemSubject(load_system(system, **settings), deadline)
    check_settings(settings)
    if extra := [key for key in ("preset", "units") if settings.get(key)]:
        raise InputError(f"this circuit has no model, so {extra[0]} does not apply. Leave it out.")
    values = {key: require_mapping(key, settings.get(key)) for key in ("parameters", "start")}  # type: ignore[arg-type, var-annotated]
    return CircuitSubject(system.with_values({**values["parameters"], **values["start"]}), deadline)


def range_values(name: str, given: Range, unit: str) -> Array:
    """Read "FIRST:LAST:COUNT", "FIRST:LAST:COUNT:log", "A,B,C" or a sequence."""
    from spicegen.sweep.grid import Grid

    class Reader:  # What a grid asks of a model.
        parameters, states = (name,), ()

        def own_name(self, typed: str) -> str:
            return typed

        def value_of(self, kind: str, own: str, value: float | str) -> float:
            return parse_named(f"the {kind.split()[0]} {own}", plain_value(value), unit or None)

    values = Grid.of(Reader(), {name: given}).axes[name]  # type: ignore[arg-type]
    CURVE_POINTS.check(len(values), "Sweep fewer values")
    if not np.isfinite(values).all() or (len(values) > 1 and not np.ptp(values)):
        raise InputError(
            f"the range of {shorten(name)} is empty or infinite. Give two different, finite ends."
        )
    return values


def frequencies_of(
    first: float | str | None, last: float | str | None, per_decade: int | None, own: Frequencies | None
) -> Frequencies | None:
    """Combine the arguments with the netlist's `own` range. A first frequency alone is the only one."""
    low, high = (
        None if end is None else parse_named("the frequency", plain_value(end), "Hz") for end in (first, last)
    )
    if low is None and own is None:
        return None
    if own is not None and low is None and high is None and per_decade is None:
        return own
    if not isinstance(per_decade, int | np.integer | None):
        raise InputError(f'per_decade is "{shorten(per_decade)}". Give a whole number.')
    if own is not None:
        low, high = own.first if low is None else low, own.last if high is None else high
        per_decade = own.count if per_decade is None and own.spacing == "dec" else per_decade
    assert low is not None
    try:
        return Frequencies(
            "dec", PER_DECADE if per_decade is None else int(per_decade), low, low if high is None else high
        )
    except Mistake as mistake:
        raise InputError(str(mistake)) from None
