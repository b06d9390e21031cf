"""Saves a system's equations as a model file."""

import json
import math
from collections.abc import Mapping
from typing import Unpack

from sympy import Expr, Symbol

from spicegen.core.errors import InputError
from spicegen.expressions.implicit import OperatingPoint
from spicegen.expressions.rendering import Renderer
from spicegen.expressions.symbolic import TIME, Gaussian, Tabulated
from spicegen.io.files import PathLike, replacing
from spicegen.io.formats import suffix_of
from spicegen.ode.model import Model, ResetRule
from spicegen.systems.catalog import Settings, SystemLike, load_system
from spicegen.systems.model_file import FORMAT_VERSION


def save_model(system: SystemLike, path: PathLike, **settings: Unpack[Settings]) -> None:
    """Save a system's equations and values as a model file.

    Parameters
    ----------
    system : str, path, Model, Circuit or System
        A built-in name, a model file, a netlist file, or an object of yours.
    path : str or path
        The .toml file to write. An operating point is saved as numbers, which ignore the parameters.

    Other Parameters
    ----------------
    preset, parameters, start, stop, units : optional
        The values to save, as in `run`.

    Raises
    ------
    InputError
        If the equations hold what a model file cannot: a long table, noise, or a jump.

    Examples
    --------
    >>> spicegen.save_model("fhn-neuron", "neuron.toml", preset="chaotic")
    >>> spicegen.load_system("neuron.toml").model.states
    ('x', 'y')
    """
    suffix_of(path, (".toml",))
    loaded = load_system(system, **settings)
    text = _model_file(loaded.model, loaded.description)
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def _model_file(model: Model, description: str) -> str:
    if model.jumps or any(formula.has(Tabulated, Gaussian) for formula in model.formulas):
        raise InputError(f"{model.name} has a long table, noise or a jump, which a model file cannot hold.")
    names = {name: name for name in (*model.parameters, *model.states)}
    for name in names.keys() & {"t", "pi", "π"}:  # In a model file they would hide the time, or π.
        while names[name] in (*model.parameters, *model.states):
            names[name] += "_"
    render = Renderer({Symbol(old): new for old, new in names.items()} | {TIME: "t"})

    def table(title: str, entries: Mapping[str, object]) -> list[str]:
        rows = [f"{_key(names.get(key, key))} = {value(entry)}" for key, entry in entries.items()]
        return ["", f"[{title}]", *rows] if rows else []

    def value(entry: object) -> str:
        if isinstance(entry, tuple | list):
            return f"[{', '.join(map(value, entry))}]"
        if isinstance(entry, Expr):
            entry = float(entry) if entry.is_Number else render(entry)
        return repr(entry) if isinstance(entry, float) else json.dumps(entry, ensure_ascii=False)

    numbers = model.start
    start = {s: numbers[s] if f.has(OperatingPoint) else f for s, f in model.start_formulas.items()}
    bounds = {
        state: [far if end is None else end for end, far in zip(ends, (-math.inf, math.inf), strict=True)]
        for state, ends in model.bounds.items()
    }
    # What needs nothing of format 2 stays open to earlier releases.
    top: dict[str, object] = {"format": FORMAT_VERSION if model.resets or model.delays else 1}
    top |= {"name": model.name, "description": description, "stop": model.stop, "time_unit": model.time_unit}
    lines = [
        f"{key} = {value(entry)}" for key, entry in (top | {"drifting": model.drifting}).items() if entry
    ]
    lines += (
        table("parameters", model.parameters) + table("start", start) + table("equations", model.equations)
    )
    lines += table("outputs", model.outputs) + table("energies", model.energies) + table("bounds", bounds)
    lines += table("units", {name: unit for name, unit in model.units.items() if unit})
    lines += table("history", model.history)
    for reset in model.resets:
        lines += ["", "[[resets]]", f"signal = {value(reset.signal)}", f"level = {value(reset.level)}"]
        lines += [f"direction = {value(reset.direction)}", *table("resets.states", reset.states)[1:]]
    for rule in (rule for rule in model.spikes[:1] if not isinstance(rule, ResetRule)):
        lines += table(
            "spike",
            {"signal": rule.signal, "threshold": float(rule.threshold), "rearm": float(rule.rearm_level)},
        )
    return "\n".join([*lines, ""])


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else json.dumps(name, ensure_ascii=False)
