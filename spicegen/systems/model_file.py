"""Model files: a user's equations in TOML. See docs/models.md."""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from spicegen.core.errors import InputError, LimitError, shorten, unknown_name
from spicegen.core.limits import MODEL_FILE_BYTES
from spicegen.expressions.evaluation import evaluate
from spicegen.expressions.parsing import parse_expression
from spicegen.expressions.resets import Reset
from spicegen.io.files import read_text
from spicegen.io.formats import check_version
from spicegen.ode.model import Model, SpikeRule
from spicegen.systems.integrators import IntegratorSystem
from spicegen.systems.system import Preset, System
from spicegen.systems.typed_toml import read_toml

FORMAT_VERSION = 2

_TABLES = (
    "parameters",
    "start",
    "equations",
    "definitions",
    "outputs",
    "energies",
    "units",
    "functions",
    "history",
)
_KEYS = (
    "format",
    "name",
    "description",
    "stop",
    "time_unit",
    "drifting",
    *_TABLES,
    "bounds",
    "spike",
    "resets",
    "presets",
)


def read_model_file(path: Path) -> System:
    return _read(read_text(path, MODEL_FILE_BYTES), path)


@lru_cache(maxsize=8)  # A repeated run then reuses the model's survey and evaluators.
def _read(text: str, path: Path) -> System:
    try:
        return _system(read_toml(text), path.stem)
    except InputError as error:
        raise type(error)(f"{path.name}{_without_name(str(error))}") from None


_UNNAMED = "\0"


def _without_name(message: str) -> str:
    """The model is built unnamed, so that its errors can carry the file's name."""
    return message.removeprefix(_UNNAMED) if message.startswith(_UNNAMED) else f": {message}"


def _system(document: dict[str, Any], stem: str) -> System:
    version = document.get("format", FORMAT_VERSION)
    if not isinstance(version, int) or version < 1:
        raise InputError(
            f"its format is {shorten(version)}. Write format = {FORMAT_VERSION}, or leave it out."
        )
    check_version("it", version, FORMAT_VERSION)
    _known_keys(document, _KEYS, "key")
    if "stop" not in document:
        raise InputError("it has no stop time. Add one, such as stop = 50, above the first [table].")
    tables: dict[str, Any] = {key: _table(document, key) for key in _TABLES}
    tables["parameters"] = _worked_out(tables["parameters"])
    tables["units"] = {name: _text(tables["units"], name, "") for name in tables["units"]}
    model = Model(
        _UNNAMED,
        stop=_constant(document["stop"]),
        time_unit=_text(document, "time_unit", ""),
        drifting=_names(document.get("drifting", [])),
        bounds=_table(document, "bounds"),
        spikes=[_spike_rule(_table(document, "spike"))] if "spike" in document else [],
        resets=_resets(document.get("resets", [])),
        **tables,
    )
    presets = {
        name: _preset(model, name, _table(document["presets"], name)) for name in _table(document, "presets")
    }
    if presets:  # The file's own values stay the default.
        presets = {"default": Preset("the values as the file gives them")} | presets
    model.name = _text(document, "name", stem)
    return IntegratorSystem(model, presets, _text(document, "description", ""))


def _constant(value: Any) -> Any:
    """Read "8/3" or "2*pi" as a number. Anything else is left for the model to read, or to refuse."""
    if not isinstance(value, str) or not re.search(r"[*/^(π]|pi", value):
        return value
    try:
        return evaluate(parse_expression(value, {}), {}) if "t" not in re.findall(r"\w+", value) else value
    except LimitError:
        raise
    except InputError:
        return value


def _worked_out(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _constant(value) for name, value in values.items()}


def _known_keys(table: Mapping[str, Any], keys: tuple[str, ...], kind: str) -> None:
    for key in table:
        if key not in keys:
            raise unknown_name(kind, key, keys)


def _table(parent: Mapping[str, Any], key: str) -> dict[str, Any]:
    table = parent.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{shorten(key)} must be a table. Put [{shorten(key)}] on a line above its entries.")
    return table


def _text(table: Mapping[str, Any], key: str, default: str) -> str:
    if not isinstance(value := table.get(key, default), str):
        raise InputError(f"{shorten(key)} must be text. Put it in quotes.")
    return value


def _names(value: Any) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
        raise InputError('drifting must be a list of states, such as ["phi"].')
    return value


def _spike_rule(table: Mapping[str, Any]) -> SpikeRule:
    _known_keys(table, ("signal", "threshold", "rearm"), "key of [spike]")
    if "signal" not in table or "threshold" not in table:
        raise InputError('[spike] needs a signal and a threshold, such as signal = "x" and threshold = 1.')
    return SpikeRule(_text(table, "signal", ""), table["threshold"], table.get("rearm"))


def _resets(tables: Any) -> list[Reset]:
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("resets must be tables. Put [[resets]] on a line above the entries of each.")
    for table in tables:
        _known_keys(table, ("signal", "level", "states", "direction", "refractory"), "key of [[resets]]")
        if not {"signal", "level", "states"} <= table.keys():
            raise InputError(
                '[[resets]] needs three lines, such as signal = "v", level = 30 and states = { v = -65 }.'
            )
    return [Reset(**table) for table in tables]


def _preset(model: Model, name: str, table: Mapping[str, Any]) -> Preset:
    """Parameters stand in the preset's own table, or in a `parameters` table within it."""
    special = [key for key in ("description", "start", "stop", "parameters") if key not in model.parameters]
    own = {key: value for key, value in table.items() if key in special}
    parameters = {key: value for key, value in table.items() if key not in special} | _table(
        own, "parameters"
    )
    parameters, start = _worked_out(parameters), _worked_out(_table(own, "start"))
    try:
        stop = model.with_values(parameters, start, _constant(own.get("stop")), is_own=True).stop
    except InputError as error:
        raise type(error)(f"preset {shorten(name)}{_without_name(str(error))}") from None
    return Preset(_text(own, "description", ""), parameters, start, stop)
