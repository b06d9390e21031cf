"""Finds a system by whatever the user has: a built-in name, a model file, a model or a circuit."""

import os
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TypedDict, Unpack

from spicegen.circuit.circuit import Circuit
from spicegen.core.errors import InputError, unknown_name
from spicegen.io.files import PathLike
from spicegen.io.formats import NETLIST_SUFFIXES
from spicegen.ode.model import Model, Values
from spicegen.systems.system import System

SystemLike = System | Model | Circuit | PathLike

PAPERS = {
    "neuromuscular": ("fhn-neuron", "neuromuscular", "neuromuscular-adaptive"),
    "josephson": ("josephson-neuron", "josephson-switched", "josephson-open"),
    "inductive": ("inductive-neuron", "inductive-neuron-adaptive"),
    "memcapacitor": (
        "memcapacitor-neuron",
        "memcapacitor-type2",
        "memcapacitor-bursting",
        "memcapacitor-threshold",
    ),
    "myelin": ("myelin-neuron", "myelin-adaptive", "myelin-pair"),
}
"""Each paper's module, and its systems. A system is made by the function of its name in that module."""

_MODULES = {name: module for module, names in PAPERS.items() for name in names}


class Settings(TypedDict, total=False):
    """What may accompany a system anywhere. Values are in the model's units, as numbers or as typed."""

    preset: str | None
    parameters: Values | None
    start: Values | None
    stop: float | str | None
    units: Values | None


@cache
def _built_in(name: str) -> System:
    return getattr(import_module(f"spicegen.systems.{_MODULES[name]}"), name.replace("-", "_"))()


def list_systems() -> list[System]:
    """List the built-in systems.

    Returns
    -------
    list of System
        Each at its default preset.
    """
    return [_built_in(name).configure() for name in _MODULES]


def load_system(system: SystemLike, **settings: Unpack[Settings]) -> System:
    """Find a system, and apply settings to it.

    Parameters
    ----------
    system : str, path, Model, Circuit or System
        A built-in name, a model file (.toml, or XPPAUT's .ode), a netlist file, or an object of yours. The
        equations of a netlist or a circuit are derived from its parts.

    Other Parameters
    ----------------
    preset, parameters, start, stop, units : optional
        The values to apply, as in `run`.

    Returns
    -------
    System
        A copy with those values. Its equations are its `model`.

    Raises
    ------
    InputError
        If a name or a value is wrong, or a file cannot be read.
    CircuitError
        If a netlist or a circuit has no state equations. The message names the line or the part.

    Examples
    --------
    >>> spicegen.load_system("fhn-neuron", preset="chaotic").model.states
    ('x', 'y')
    """
    check_settings(settings)
    if is_netlist(system) and not isinstance(system, System):
        return load_netlist(system, settings)  # type: ignore[arg-type]
    return _find(system, settings.get("stop")).configure(**settings)


def is_netlist(system: object) -> bool:
    """Tell whether it is the path of a netlist file, or a system that was loaded from one."""
    if isinstance(system, System):
        return hasattr(system, "netlist")
    return isinstance(system, str | os.PathLike) and Path(system).suffix.lower() in NETLIST_SUFFIXES


def load_in_dialect(system: SystemLike, settings: Settings, compatibility: str | None) -> System:
    """Load a system, where a command has the option --compatibility."""
    if compatibility is None:
        return load_system(system, **settings)
    if not is_netlist(system):
        raise InputError("a compatibility mode is for a netlist file. Leave it out.")
    return load_netlist(system, settings, compatibility)  # type: ignore[arg-type]


def load_netlist(path: PathLike, settings: Settings, compatibility: str | None = None) -> System:
    """Load a netlist file as a system, in the given dialect."""
    from spicegen.systems.netlists import read_for_system, system_of_netlist

    netlist = read_for_system(path, settings, compatibility)
    system = system_of_netlist(netlist, names=settings.get("parameters") or ())
    return system.configure(**settings | {"parameters": None, "stop": None})


def check_settings(settings: Settings) -> None:
    for key in settings:
        if key not in Settings.__annotations__:
            error = unknown_name("argument", key, Settings.__annotations__)
            raise InputError(f'{error} A parameter goes in parameters={{"{key}": …}}.')


def check_engine(engine: str, **own_options: Mapping[str, object]) -> None:
    """`own_options` gives, for each engine, those that it alone heeds."""
    if engine not in own_options:
        raise unknown_name("engine", engine, own_options)
    for other, options in own_options.items():
        for name, value in options.items():
            if other != engine and value is not None:
                raise InputError(
                    f"{name} applies to the {other} engine only. Leave it out, or use that engine."
                )


def _find(system: SystemLike, stop: float | str | None) -> System:
    if isinstance(system, System):
        return system
    if isinstance(system, str | Path) and str(system) in _MODULES:
        return _built_in(str(system))
    from spicegen.systems import derived, integrators, model_file

    if isinstance(system, Model):
        return integrators.IntegratorSystem(system)
    if isinstance(system, Circuit):
        return derived.system_of_circuit(system, stop)
    if not isinstance(system, str | os.PathLike):
        raise InputError(
            f"a {type(system).__name__} is no system. Give a name, a model file, a Model or a Circuit."
        )
    path = Path(system)
    if path.suffix.lower() == ".ode":
        from spicegen.systems.xppaut.reader import read_ode_file

        return read_ode_file(path)
    if path.suffix or len(path.parts) > 1 or os.path.isfile(path):  # noqa: PTH113 - Path.is_file can raise
        return model_file.read_model_file(path)
    raise unknown_name("system", system, _MODULES, "Give a model file, or one of")
