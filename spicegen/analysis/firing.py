"""From a run or a model to its firing pattern."""

from dataclasses import replace

import numpy as np

from spicegen.analysis.angles import sine_of_angle, state_period
from spicegen.analysis.lyapunov import LyapunovSpectrum, lyapunov_spectrum, transient_time
from spicegen.analysis.pattern import FiringPattern, classify
from spicegen.analysis.resuming import continue_run, resumed
from spicegen.analysis.signals import ModelLike, model_of, samples, signal_name
from spicegen.analysis.spikes import SpikeTrain, spike_train
from spicegen.core.errors import LimitError, SimulationError
from spicegen.expressions.symbolic import Gaussian
from spicegen.ode.model import Model
from spicegen.ode.schedule import jump_times
from spicegen.signals.trajectory import Trajectory

_LONGER = 3.0
_MAX_EXTENSIONS = 5
_MAX_VALUES = 3e7
_MAX_SWITCHING_SAMPLES = 3e5  # Each switch restarts the solver, so these cost far more.
_ALIGNING = 0.1  # Of a further run, for the tangent vector to find its direction first.


def firing_pattern(
    source: Trajectory | ModelLike,
    signal: str | None = None,
    *,
    transient: float | str | None = None,
    threshold: float | str | None = None,
    rearm: float | str | None = None,
    extend: bool = False,
) -> FiringPattern:
    """Classify a run as rest, periodic, bursting, quasi-periodic, chaotic or undecided.

    A model is solved, and its largest Lyapunov exponent tells chaos from regular motion. A trajectory, or
    a model with a delay, is classified by its waveform alone, which takes more cycles.

    Parameters
    ----------
    source : Trajectory, Model or System
        A run, or the equations to solve.
    signal : str, optional
        A state, an output, or a node voltage such as ``"v(out)"``. The default is the signal of the
        spike rule, or else the first state.
    transient : float or str, optional
        The time at which the transient ends. The default is a quarter into the run.
    threshold : float or str, optional
        The level that a spike rises through, in the signal's unit. Without a spike rule, 60% of its range.
    rearm : float or str, optional
        The level that the signal must fall below before the next spike. Without a spike rule, a third of the
        way from the threshold down to the lowest value.
    extend : bool, default False
        While the pattern of a model is undecided, solve on for three times as long, up to five times.

    Returns
    -------
    FiringPattern

    Raises
    ------
    InputError
        If the signal is unknown or not finite, or the transient lies outside the run.
    SimulationError
        If the solver fails.

    Examples
    --------
    >>> time = np.linspace(0, 20, 4001)
    >>> run = spicegen.Trajectory(time, {"x": np.sin(2 * np.pi * 1.5 * time)})
    >>> pattern = spicegen.analysis.firing_pattern(run)
    >>> pattern.name, round(pattern.period, 4)
    ('periodic', 0.6667)
    """
    if isinstance(source, Trajectory):
        return judge(source, None, signal, transient, threshold, rearm)
    from spicegen.ode.compiled import solve_compiled

    model = model_of(source)
    run = solve_compiled(model)
    pattern = judge(run, model, signal, transient, threshold, rearm)
    widest = float(np.ptp(run[pattern.signal])) if pattern.signal in run else 0.0
    noisy = any(rate.has(Gaussian) for rate in model.rates)  # No length of run makes noise repeat.
    for _ in range(_MAX_EXTENSIONS if extend and not noisy else 0):
        first, last = pattern.span
        if (
            pattern.order != "undecided"
            or _LONGER * len(run.time) * bool(model.bounds) > _MAX_SWITCHING_SAMPLES
            or _LONGER * np.sum(run.time >= first) * len(run.signals) > _MAX_VALUES
        ):
            break
        duration = _LONGER * (last - first)
        try:
            if model.delays:  # Its last state is not enough to go on from.
                run = solve_compiled(model.with_values(stop=last + (1 + _ALIGNING) * duration))
            else:
                run = continue_run(model, run, (1 + _ALIGNING) * duration)
            pattern = judge(run, model, signal, last + _ALIGNING * duration, threshold, rearm, widest)
        except (LimitError, SimulationError) as error:
            failed = f"going on from {last:g}, where its clock restarted, failed: {error}"
            return replace(pattern, evidence=(*pattern.evidence, failed))
    return pattern


def judge(
    run: Trajectory,
    model: Model | None,
    signal: str | None = None,
    transient: float | str | None = None,
    threshold: float | str | None = None,
    rearm: float | str | None = None,
    earlier_range: float = 0.0,
) -> FiringPattern:
    """The pattern of a run from any engine. `model`, if known, gives the spike rule and the exponent."""
    rule = next((r for r in model.spikes if signal in (None, r.signal)), None) if model else None
    name = signal_name(run, rule.signal if rule else signal)
    first, last = float(run.time[0]), float(run.time[-1])
    settled = max([first, *(time for time in (jump_times(model) if model else ()) if time < last)])
    since = transient_time(transient, settled + (last - settled) / 4, first, last, run.time_unit)
    shown, name = without_drift(run, model, name, since, signal is None) if model else (run, name)
    steady, values = shown.between(since), samples(shown, name)
    if model and rule and threshold is None and rearm is None:
        # A solver locates its spikes between the samples.
        times = run.spike_times if rule is model.spikes[0] and len(run.spike_times) else rule.times(run)
        spikes = SpikeTrain(times[times >= since], f"{rule.signal} rising through {rule.threshold:g}")
    elif shown is run or (threshold is None and rearm is None):
        spikes = spike_train(steady, signal if shown is run else name, threshold=threshold, rearm=rearm)
    else:
        spikes = spike_train(run.between(since), signal, threshold=threshold, rearm=rearm)
    exponent = _exponent(run, model, max(min(settled, since), since - (last - since) / 3), since)
    pattern = classify(steady, name, spikes, exponent, max(earlier_range, float(np.ptp(values))))
    return replace(pattern, span=(since, last))


def without_drift(
    run: Trajectory, model: Model, name: str, since: float, may_choose: bool
) -> tuple[Trajectory, str]:
    """The run and the signal to judge: a rotating angle's sine, or another state than one that drifts."""
    if name not in model.states:
        return run, name
    late = samples(run.between(since), name)
    if np.ptp(late) > (period := state_period(model, name)):
        label = f"sin({name})" if np.isclose(period, 2 * np.pi) else f"sin(2π {name}/{period:g})"
        time, sine = sine_of_angle(run.time, samples(run, name), period)
        return Trajectory(time, {label: sine}, time_unit=run.time_unit), label
    others = [state for state in model.states if state not in model.drifting and state in run]
    if may_choose and others and name in model.drifting and abs(late[-1] - late[0]) > 0.5 * np.ptp(late):
        return run.select(others[0]), others[0]
    return run, name


def _exponent(run: Trajectory, model: Model | None, origin: float, since: float) -> LyapunovSpectrum | None:
    """From the run's own state, so that it belongs to the attractor that the run is on."""
    if model is None or model.delays or not all(state in run for state in model.states):
        return None
    at = int(np.searchsorted(run.time, origin))
    origin, last = float(run.time[at]), float(run.time[-1])
    if origin >= last:
        return None
    state = np.clip([run[name][at] for name in model.states], *model.bound_values())
    onward = resumed(model, origin, dict(zip(model.states, state.tolist(), strict=True)), last - origin)
    return lyapunov_spectrum(onward, 1, transient=max(0.0, since - origin))
