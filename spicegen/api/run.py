"""A transient on either engine, verified before it is returned."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from spicegen.circuit.circuit import Circuit
from spicegen.core.errors import warn
from spicegen.netlist.pyspice import is_pyspice
from spicegen.ode.resets import warn_of_missed_resets
from spicegen.signals.pieces import Selection
from spicegen.signals.trajectory import Trajectory
from spicegen.simulation.bare import BareCircuit, system_or_circuit
from spicegen.simulation.preparation import prepare
from spicegen.systems.catalog import Settings, SystemLike, check_engine, is_netlist, load_system
from spicegen.verification.convergence import converged_run
from spicegen.verification.solution import verified_solution
from spicegen.verification.verifier import verified_run


def run(
    system: SystemLike,
    *,
    engine: str = "spice",
    step: float | str | None = None,
    method: str | None = None,
    signals: str | Iterable[str] | None = None,
    sample: float | str | None = None,
    verify: bool = True,
    timeout: float | str | None = None,
    **settings: Unpack[Settings],
) -> Trajectory:
    """Run a transient of a system or a circuit, and verify it.

    Parameters
    ----------
    system : str, path, Model, Circuit or System
        A built-in name, a model file, a netlist file, or an object of yours. A PySpice circuit serves too.
    engine : {"spice", "ode"}, default "spice"
        Whether to run the circuit in ngspice, or to solve the equations.
    step : float or str, optional
        ngspice's longest step, or the fixed step of ``"rk4"``, in the model's time. Left out, ngspice's
        follows from the equations, and is shortened until the run agrees with them.
    method : str, optional
        For the ode engine: ``"compiled"``, the default, ``"lsoda"``, ``"dop853"``, ``"rk45"``, ``"radau"``,
        ``"bdf"`` or ``"rk4"``.
    signals : str or iterable of str, optional
        The signals to keep. The default is all. A circuit also offers each part's ``i_NAME`` and ``v_NAME``.
    sample : float or str, optional
        Keep one point for each interval of this length, in the model's time, and not the solver's own.
    verify : bool, default True
        Whether to compare the whole run with the equations, or with a second run.
    timeout : float or str, optional
        Stop ngspice after this many seconds.

    Other Parameters
    ----------------
    preset : str, optional
        A named set of values. The default is the system's first, and the arguments below win over it.
    parameters : mapping of str to float or str, optional
        Parameter values, in the model's units.
    start : mapping of str to float or str, optional
        Initial conditions, in the model's units.
    stop : float or str, optional
        The end of the run, in the model's time. A `Circuit` needs it, in seconds.
    units : mapping of str to float or str, optional
        The circuit's physical reference values, such as ``{"rho": "10k"}``.

    Returns
    -------
    Trajectory
        The signals in the model's units. ``info["verification"]`` tells how it was verified, and its error.

    Raises
    ------
    InputError
        If a name or a value is wrong, or an argument does not apply to the engine.
    SimulationError
        If ngspice is missing or gives up, or a state blows up.

    Warns
    -----
    SpicegenWarning
        If the waveform could not be verified, or `sample` is too long to show a signal.

    Examples
    --------
    >>> neuron = spicegen.run("fhn-neuron", preset="spiking", stop=100)
    >>> len(neuron.spike_times), neuron.info["verification"]["passed"]
    (5, True)
    """
    check_engine(engine, spice={"timeout": timeout}, ode={"method": method})
    options: dict[str, Any] = {
        "step": step,
        "signals": signals,
        "sample": sample,
        "verify": verify,
        "timeout": timeout,
    }
    if is_pyspice(system):
        from spicegen.api.run_pyspice import run_pyspice

        return run_pyspice(system, engine, settings, **options)
    if is_netlist(system):
        from spicegen.api.netlist_system import run_typed

        result = run_typed(system, settings, engine=engine, method=method, **options)
    else:
        result = _run_system(system, settings, engine, method, **options)
    _warn_of_missing_values(result)
    return result


def _run_system(
    system: SystemLike,
    settings: Settings,
    engine: str,
    method: str | None,
    step: float | str | None,
    signals: str | Iterable[str] | None,
    sample: float | str | None,
    verify: bool,
    timeout: float | str | None,
) -> Trajectory:
    """Load, build, write, simulate and verify."""
    loaded = load_system(system, **settings) if engine == "ode" else system_or_circuit(system, settings)
    if isinstance(loaded, Circuit):
        bare, selection = BareCircuit.of(loaded, settings, step), Selection.of(signals, sample, "s")
        selection.check_length(bare.transient.stop)
        return converged_run(
            loaded.title, partial(bare.simulating, selection, timeout), selection, verify=verify
        )
    selection = Selection.of(signals, sample and loaded.model.value_of("sample", None, sample), "")
    selection.check_length(loaded.model.stop)
    if selection.signals:
        selection = replace(selection, signals=tuple(map(loaded.model.own_name, selection.signals)))
    loaded = loaded.with_signals(selection.signals or ())
    warn_of_missed_resets(loaded.model)
    if engine == "ode":
        result = verified_solution(loaded.model, method or "compiled", step, selection, verify)
        return replace(result, info={**result.info, "preset": loaded.preset})
    return verified_run(
        prepare(loaded, step), verify=verify, may_refine=step is None, selection=selection, timeout=timeout
    )


def _warn_of_missing_values(result: Trajectory) -> None:
    for name, values in result.signals.items():
        if not (is_finite := np.isfinite(values)).all():
            when = result.time[is_finite.argmin()]
            warn(f"{result.info['system']}: {name} has no finite value at t = {when:.6g}. Check its formula.")
