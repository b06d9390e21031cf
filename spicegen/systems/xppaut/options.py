"""The options after @ that change the solution, and the named sets of values."""

import math
from dataclasses import dataclass

from spicegen.core.errors import InputError, shorten
from spicegen.systems.system import Preset
from spicegen.systems.xppaut.declarations import Declarations, Declared, pairs

# XPPAUT knows an option by how its name starts, and tries these in this order.
_HEEDED = ("meth", "total", "dtmin", "dtmax", "dt", "t0", "delay", "tor_per", "fold")


@dataclass
class Options:
    """XPPAUT's defaults, or the last value that the file gives."""

    total: float = 20.0
    t0: float = 0.0
    delay: float = 0.0
    tor_per: float = math.tau
    fold: tuple[Declared, ...] = ()


def options_of(found: Declarations) -> Options:
    """Read the options. Those of plots, AUTO, storage and accuracy do not change the equations' solution."""
    options, last = Options(), {}
    for entry in found.of("option", "skipped option"):
        if not (key := _key(entry.name)):
            continue
        if entry.kind == "skipped option" and key in vars(options):
            entry.line.note(
                f"{shorten(entry.name)} is obeyed, though XPPAUT skips it. "
                f"Write it as @ {shorten(entry.name)}={shorten(entry.text)}, unindented and with one blank."
            )
        if key == "fold":
            options.fold += (entry,)
        else:
            last[key] = entry
    for key, entry in last.items():
        _require_supported(key, entry)
        if key in vars(options):
            setattr(options, key, entry.number)
    if options.t0:
        last["t0"].line.note(
            f"a run's times count from 0. In the formulas, t is that time plus {options.t0:g}."
        )
    return options


def _key(name: str) -> str | None:
    return next((key for key in _HEEDED if name.lower().startswith(key)), None)


def _require_supported(key: str, option: Declared) -> None:
    if key == "meth" and option.text[:1] in "dD":
        raise option.line.unsupported("meth=discrete makes these difference equations, which are")
    if key == "dt" and option.text.startswith("-"):
        raise option.line.unsupported("a negative dt, which runs backward, is", "Negate the equations")
    if key in ("total", "tor_per") and option.number <= 0:
        raise option.line.error(f"{key} is {option.number:g}. Give a positive number.")


def presets_of(found: Declarations, options: Options) -> dict[str, Preset]:
    """Make a preset of each named set. The file's own values stay the default."""
    presets = {}
    for entry in found.of("set"):
        try:
            presets[entry.name] = _preset(entry, found, options)
        except InputError as error:
            reason = str(error).removeprefix(f"{entry.line.place}: ")
            entry.line.note(f'the set "{shorten(entry.name)}" is left out: {reason}')
    if not presets:
        return {}
    default = "default"
    while default in map(str.lower, presets):
        default += "_"
    return {default: Preset("the values as the file gives them")} | presets


def _preset(named: Declared, found: Declarations, options: Options) -> Preset:
    values: dict[str, dict[str, float]] = {"par": {}, "state": {}}
    stop = None
    for name, text in pairs(named.text):
        entry, target = Declared("option", name, text, named.line), found.names.get(name.lower())
        if not text:
            continue
        if target and target.kind in values:
            values[target.kind][target.name] = entry.number
        elif target and target.kind == "constant":
            raise InputError(f"it sets {target.name}, which shapes the equations.")
        elif key := _key(name):
            _require_supported(key, entry)
            if key == "fold" or (key in ("t0", "tor_per") and entry.number != getattr(options, key)):
                raise InputError(f"a preset cannot change {key}. Give it after @.")
            stop = entry.number if key == "total" else stop
    return Preset(shorten(" ".join(named.text.split())), values["par"], values["state"], stop)
