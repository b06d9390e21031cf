"""Fit a model's parameters to a capture. See docs/fitting.md."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Unpack

import numpy as np

from spicegen.captures.channels import BoardLike, board_system, in_units, map_channels
from spicegen.captures.comparison import ASSUMED_SCALING, trace_of
from spicegen.captures.fitting.parts import suspect_parts
from spicegen.captures.fitting.record import Record, make_record
from spicegen.captures.fitting.result import MISFIT_ALLOWED, Estimate, Fit, Suspect
from spicegen.captures.fitting.search import best_fit
from spicegen.captures.fitting.shooting import Prior
from spicegen.captures.simulated import simulated_states
from spicegen.core import progress
from spicegen.core.errors import InputError, shorten, unknown_name
from spicegen.core.types import Array
from spicegen.hardware.errors import refuse_units
from spicegen.hardware.probes import BoardScaling
from spicegen.io.files import PathLike
from spicegen.ode.model import Model, Values
from spicegen.signals.trajectory import Trajectory
from spicegen.systems.catalog import Settings, SystemLike

_PRIOR_SPREAD = 10.0  # Times a guess's size. It only keeps an undetermined parameter finite.
_UNDETERMINED = 0.5  # Of a guess's size.
_BAD_FIT = (
    "The best fit is still bad, so its values and errors mean little. Check the channels and their scales, "
    "give closer guesses with --set, or free other parameters."
)


def fit(
    system: SystemLike,
    capture: PathLike | Trajectory,
    *,
    free: str | Sequence[str] = (),
    channels: Mapping[str, str] | None = None,
    board: BoardLike | None = None,
    scales: Values | None = None,
    offsets: Values | None = None,
    time_unit: float | str | None = None,
    interval: float | str | None = None,
    step: int | None = None,
    **settings: Unpack[Settings],
) -> Fit:
    """Fit parameters to a capture, and name the parts of its board that are most likely to be wrong.

    It uses multiple shooting, so it works in chaos, and with states that are not probed.

    Parameters
    ----------
    system : str, Path, System or Model
        A built-in name, a model file, or the system itself. Its values are the first guesses.
    capture : str, Path or Trajectory
        A file that `read_capture` reads, or its result.
    free : str or sequence of str, optional
        The parameters to fit, such as ``"a,c"``. With a `board` there may be none.
    channels : mapping of str to str, optional
        The state or output on each channel, such as ``{"CH1": "x"}``. By default, those named after one.
    board : str, Path or BoardEvidence, optional
        The folder or the result of `build_board`. It gives the scaling, the model's values and the parts.
    scales : mapping of str to float or str, optional
        The volts per unit of each probed state.
    offsets : mapping of str to float or str, optional
        The voltage at which a probed state is 0. The default is 0 V for a state in `scales`.
    time_unit : float or str, optional
        The seconds per unit of model time.
    interval : float or str, optional
        The time between samples, in seconds, for a file that does not say. It overrides one that does.
    step : int, optional
        Which transient of a stepped raw file to read, counting from 1. The default is the last.
    preset : str, optional
        A named set of values. The default is the system's first.
    parameters, start : mapping of str to float or str, optional
        Parameter values and initial conditions, in the model's units. They override the preset.
    stop : float or str, optional
        The model time by which the transient is well over. It overrides the preset.
    units : mapping of str to float or str, optional
        The reference values that a simulated netlist was written with. Refused for a board.

    Returns
    -------
    Fit
        True if the fitted model follows the capture.

    Raises
    ------
    InputError
        If the capture is unreadable, flat or too short, or a parameter, a channel or its scale is unknown.
    SimulationError
        If the model cannot be solved at the guessed values.

    Examples
    --------
    >>> spring = spicegen.Model(
    ...     "spring", equations={"x": "y", "y": "-k*x"}, parameters={"k": 3}, start={"x": 1, "y": 0}, stop=30
    ... )
    >>> time = np.linspace(0, 0.02, 1000)
    >>> scope = spicegen.Trajectory(time, {"x": np.sin(2 * time / 1e-3)})
    >>> result = spicegen.fit(spring, scope, free="k", scales={"x": 1}, time_unit="1ms")
    >>> round(result.parameters["k"].value, 3)
    4.0
    """
    found, scaling = board_system(system, board, settings)
    model, trace = found.model, trace_of(capture, interval, step)
    model.require_no_delays("a fit")
    priors = _priors(model, free, has_board=scaling is not None)
    is_scaled = scaling or scales or offsets or time_unit is not None
    if simulated := None if is_scaled else simulated_states(found, trace, channels):
        trace, (wired, seconds, is_assumed) = simulated
    else:
        refuse_units(settings)
        wired, seconds, is_assumed = map_channels(found, trace, channels, scaling, scales, offsets, time_unit)
    signals = [channel.signal for channel in wired]
    at_reset = model.along(map(model.formula_of, signals), np.zeros(1), np.c_[list(model.start.values())])
    values = in_units(wired, (trace[channel.name] for channel in wired))
    record = make_record(signals, trace.time / seconds, values, np.ravel(at_reset))
    with progress.task(f"Fitting {shorten(found.name)}") as advance:
        shooting, point = best_fit(model, record, priors)
        misfit, covariance = shooting.misfit(point), shooting.covariances(point)[1]
        advance(0.2 if scaling else 1.0)
        suspects, about_parts = _suspects(scaling, record)
    errors = np.sqrt(np.diag(covariance))
    estimates = {name: Estimate(float(point.shared[k]), float(errors[k])) for k, name in enumerate(priors)}
    sizes = {name: max(prior.size, abs(estimates[name].value)) for name, prior in priors.items()}
    vague = [name for name in priors if estimates[name].error > _UNDETERMINED * sizes[name]]
    notes = [*_ambiguities(list(priors), covariance, vague), about_parts]
    notes += [_BAD_FIT] * bool(misfit > MISFIT_ALLOWED and priors)
    notes += [ASSUMED_SCALING] * is_assumed
    notes += [
        f"{channel.name} is clipped for {share:.0%} of the time. Those samples only set a limit."
        for channel, share in zip(wired, np.abs(record.clipped).mean(axis=1), strict=True)
        if share > 0.005
    ]
    return Fit(found.name, estimates, misfit, tuple(vague), suspects, tuple(filter(None, notes)))


def _priors(model: Model, free: str | Sequence[str], has_board: bool) -> dict[str, Prior]:
    typed = [free] if isinstance(free, str) else free
    names = [model.own_name(name.strip()) for text in typed for name in str(text).split(",") if name.strip()]
    if not names and not has_board:
        raise InputError(
            f"say which parameters to fit, as in --free {next(iter(model.parameters), 'NAME')}, or give "
            "--board to look for a wrong part."
        )
    priors = {}
    for name in names:
        if name in model.states:
            raise InputError(f"{name} is a state, and the states are always fitted. Free only parameters.")
        if name not in model.parameters:
            raise unknown_name("parameter", name, model.parameters)
        if not math.isfinite(guess := model.parameters[name]):
            raise InputError(f"{name} is {guess}. Give a finite first guess with --set.")
        priors[name] = Prior(guess, _PRIOR_SPREAD * (abs(guess) or 1.0), abs(guess) or 1.0)
    return priors


def _ambiguities(names: list[str], covariance: Array, vague: list[str]) -> Iterator[str]:
    """Say which parameters can stand in for each other, and which have no effect."""
    errors = np.sqrt(np.diag(covariance)) + 1e-300
    correlation, told = np.abs(covariance / np.outer(errors, errors)), set[str]()
    for name in (name for name in vague if name not in told):
        group = [other for other in vague if correlation[names.index(name), names.index(other)] > 0.2]
        told.update(group)
        if len(group) > 1:
            listed = f"{', '.join(group[:-1])} and {group[-1]}"
            yield f"The capture cannot tell {listed} apart. Fix one of them, or probe another state."
        else:
            yield f"The capture does not determine {name}. Fix it, or probe another state."


def _suspects(scaling: BoardScaling | None, record: Record) -> tuple[tuple[Suspect, ...], str]:
    if scaling is None:
        return (), ""
    if scaling.equations is None:
        return (), (
            "No parts can be named: the board has latches, resets or an arbitrary waveform, is an emulator, "
            "or its board.json is from an earlier release."
        )
    if others := [name for name in record.signals if name not in scaling.equations.probes]:
        return (), f"No parts can be named, as {others[0]} is no test point of the board."
    return suspect_parts(scaling.equations, record, scaling.stop)
