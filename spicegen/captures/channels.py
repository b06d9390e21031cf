"""Which channel shows which state, and at how many volts and seconds per unit."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spicegen.core.errors import InputError, shorten, unknown_name
from spicegen.core.quantities import parse_named, parse_positive
from spicegen.core.types import Array
from spicegen.hardware.design import design_board
from spicegen.hardware.errors import UnbuildableError, refuse_units
from spicegen.hardware.evidence import BoardEvidence
from spicegen.hardware.probes import BoardScaling, Probe, load_scaling
from spicegen.io.files import PathLike
from spicegen.ode.model import Values
from spicegen.signals.trajectory import Trajectory
from spicegen.systems.catalog import Settings, SystemLike, load_system
from spicegen.systems.system import System

BoardLike = PathLike | BoardEvidence | BoardScaling


@dataclass(frozen=True)
class Channel:
    name: str
    signal: str
    probe: Probe


class ChannelMap(NamedTuple):
    channels: list[Channel]
    seconds_per_unit: float
    is_assumed: bool
    """Whether some of the scaling is that of the default board, for want of the user's."""


def in_volts(channels: Sequence[Channel], rows: Iterable[Array]) -> Array:
    return np.array([channel.probe.to_volts(row) for channel, row in zip(channels, rows, strict=True)])


def in_units(channels: Sequence[Channel], rows: Iterable[Array]) -> Array:
    return np.array([channel.probe.to_state(row) for channel, row in zip(channels, rows, strict=True)])


def board_system(
    system: SystemLike, board: BoardLike | None, settings: Settings
) -> tuple[System, BoardScaling | None]:
    """The system with the values that the board was made for, under those that are asked for now."""
    if board is None:
        return load_system(system, **settings), None
    refuse_units(settings)
    scaling = _scaling_of(board)
    found = load_system(system, stop=scaling.stop)
    if found.name != scaling.system:
        raise InputError(
            f"the board was made for {shorten(scaling.system)}, not for {shorten(found.name)}. "
            "Name that system, or another board."
        )
    known = {*found.model.parameters, *found.model.states}
    if gone := [name for name in (*scaling.parameters, *scaling.start) if name not in known]:
        raise InputError(
            f"the board was made for another version of {shorten(found.name)}, which had "
            f"{shorten(', '.join(gone))}. Compare it with the model that it was made from."
        )
    preset = scaling.preset if scaling.preset in found.presets else None
    as_built = found.configure(
        preset=preset, parameters=scaling.parameters, start=scaling.start, stop=scaling.stop
    )
    return load_system(as_built, **settings), scaling


def _scaling_of(board: BoardLike) -> BoardScaling:
    if isinstance(board, BoardScaling):
        return board
    if isinstance(board, BoardEvidence):
        return board.board.scaling
    if isinstance(board, str | os.PathLike):
        return load_scaling(board)
    raise InputError(f"a {type(board).__name__} is no board. Give its folder, or the result of build_board.")


def map_channels(
    system: System,
    capture: Trajectory,
    channels: Mapping[str, str] | None,
    scaling: BoardScaling | None,
    scales: Values | None,
    offsets: Values | None,
    time_unit: float | str | None,
) -> ChannelMap:
    """What the user leaves open is as on the board."""
    model, scales, offsets = system.model, scales or {}, offsets or {}
    signals = [*model.states, *model.outputs]
    channels = channels and {name: model.own_name(signal) for name, signal in channels.items()}
    scales, offsets = (
        {model.own_name(name): value for name, value in given.items()} for given in (scales, offsets)
    )
    pairs = _pairs(capture, channels, signals)
    for name in (*scales, *offsets):
        if name not in pairs.values():
            raise unknown_name("probed signal", name, pairs.values(), "Probed")
    is_assumed = scaling is None and (time_unit is None or not set(pairs.values()) <= set(scales))
    if is_assumed:
        scaling = _default_scaling(system)
    probes = scaling.probes if scaling else {}
    wired = []
    for name, signal in pairs.items():
        if signal not in probes and signal not in scales:
            raise InputError(
                f"the board has no test point for {signal}; it has them for {', '.join(probes) or 'none'}. "
                f"Probe one of those, or give the volts per unit with --scale {signal}=VOLTS."
            )
        probe = probes.get(signal, Probe("", signal, 1.0))
        volts = parse_named(f"the scale of {signal}", scales.get(signal, probe.volts_per_unit), "V")
        if volts == 0:
            raise InputError(f"the scale of {signal} is 0. Give the volts that stand for {signal} = 1.")
        offset = offsets.get(signal, 0.0 if signal in scales else probe.offset)
        zero = parse_named(f"the offset of {signal}", offset, "V")
        wired.append(Channel(name, signal, Probe(probe.point, probe.net, volts, zero)))
    if time_unit is None and scaling is not None:
        return ChannelMap(wired, scaling.seconds_per_unit, is_assumed)
    return ChannelMap(wired, parse_positive("the time unit", time_unit or 0, "s"), is_assumed)


def _default_scaling(system: System) -> BoardScaling:
    try:
        return design_board(system).scaling
    except UnbuildableError as error:
        raise InputError(
            "give --time-unit, and --scale for each probed state. They cannot be taken from the board of "
            f"'spicegen hardware', as there is none: {error}"
        ) from None


def _pairs(capture: Trajectory, channels: Mapping[str, str] | None, signals: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for typed, signal in (channels or {name: name for name in capture.signals if name in signals}).items():
        name = _channel_name(capture, str(typed))
        if signal not in signals:
            raise unknown_name("state", signal, signals)
        if name in pairs:
            raise InputError(f"{name} is given twice. A channel shows one state.")
        pairs[name] = signal
    if not pairs:
        first = shorten(next(iter(capture.signals), "CH1"))
        raise InputError(f"say which state each channel shows, as in --channel {first}={signals[0]}.")
    return pairs


def _channel_name(capture: Trajectory, typed: str) -> str:
    """CH1 is also found as "ch1", "Channel 1 (V)" or "1", and V(out) as "out"."""
    if typed in capture.signals:
        return typed
    wanted = {typed.strip().lower(), re.sub(r" ?[(\[]m?[VA][)\]]$", "", typed.strip()).lower()}
    wanted |= {re.sub(r"^(?:channel|ch|c)? ?([0-9]+)$", r"ch\1", name) for name in wanted}
    wanted |= {f"v({name})" for name in wanted} | {re.sub(r"^v\((.*)\)$", r"\1", name) for name in wanted}
    if len(found := [name for name in capture.signals if name.lower() in wanted]) != 1:
        raise unknown_name("channel", typed, capture.signals, "The capture has")
    return found[0]
