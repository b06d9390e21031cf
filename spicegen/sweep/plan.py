"""What is done at each point of a sweep. A plan is all that a worker needs besides the points' values."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import sympy

from spicegen.core.errors import InputError, SimulationError, SpicegenError, shorten, unknown_name, warn
from spicegen.core.quantities import parse_positive
from spicegen.core.types import Array
from spicegen.ode.compiled.request import check_tolerance, tangent_tolerance
from spicegen.ode.model import Model
from spicegen.signals.spikes import SpikeRule, usual_levels
from spicegen.sweep.grid import Grid
from spicegen.sweep.subjects import WithoutEquations
from spicegen.systems.catalog import check_engine
from spicegen.systems.netlists import ELAPSED, NetlistSystem
from spicegen.systems.system import System

MEASURES = ("final", "peaks", "isi", "rate", "lyapunov", "energy", "pattern", "exponents", "basins")
_WITH_TANGENTS = ("lyapunov", "exponents")
TOLERANCE = 1e-8
KEEP = 500


class DisagreementError(SimulationError):
    """ngspice does not bear out the equations that a sweep was run on."""


@dataclass(frozen=True)
class Plan:
    system: System
    names: tuple[str, ...]
    size: int
    engine: str
    measures: tuple[str, ...]
    transient: float
    signal: str
    """Whose peaks are taken."""
    spikes: SpikeRule | None
    tolerance: float | None
    step: float | None
    keep: int
    line: int = 0
    """With hysteresis, the number of values of the last varied name; otherwise 0."""
    chosen_signal: str | None = None
    """`signal`, unless it was left to the default."""

    @property
    def model(self) -> Model:
        return self.system.model

    @property
    def is_typed(self) -> bool:
        """Whether ngspice runs it as it stands, so that its signals are ngspice's and not the states."""
        return _is_typed(self.system)

    @property
    def finals(self) -> tuple[str, ...]:
        """The signals whose last values are the measure "final"."""
        return (self.is_typed and tuple(self.model.outputs)) or self.model.states

    @property
    def keeps_ends(self) -> bool:
        """Whether the sweep itself needs each point's last state."""
        return bool(self.line) or "basins" in self.measures

    @property
    def counts_spikes(self) -> bool:
        return bool({"isi", "rate"} & set(self.measures))

    @property
    def exponents(self) -> int:
        """The number of Lyapunov exponents that the measures need. A refractory timer has none."""
        freedoms = len(self.model.states) - len(self.model.timers)
        return freedoms if "exponents" in self.measures else int("lyapunov" in self.measures)

    def settings_at(self, values: Array) -> dict[str, Any]:
        """One point's `parameters` and `start`. `values` may go on with a start for every state."""
        named = dict(zip(self.names, values.tolist(), strict=False))
        start = {name: named.pop(name) for name in self.names if name in self.model.states}
        start |= zip(self.model.states, values[len(self.names) :].tolist(), strict=False)
        return {"parameters": named, "start": start}

    @property
    def settings(self) -> dict[str, Any]:
        """As JSON values. What is varied, or follows from what is varied, is left out."""
        model = self.model
        fixed_starts = {
            state: value
            for state, value in model.start.items()
            if state not in self.names
            and not (self.is_typed and state == ELAPSED)
            and all(symbol.name not in self.names for symbol in model.start_formulas[state].free_symbols)
        }
        parameters = dict(self.system.set_values) | model.parameters
        settings = {
            "system": model.name,
            "preset": self.system.preset,
            "engine": self.engine,
            "varied": list(self.names),
            "measures": list(self.measures),
            "hysteresis": self.names[-1] if self.line else None,
            "parameters": {key: value for key, value in parameters.items() if key not in self.names},
            "start": fixed_starts,
            "units": self.system.unit_values if self.engine == "spice" else None,
            "stop": model.stop,
            "transient": self.transient,
            "tolerance": self.tolerance,
            "step": self.step,
            "signal": self.signal if {"peaks", "pattern", "basins"} & set(self.measures) else None,
            "spike_rule": self.spikes and asdict(self.spikes) | {"rearm": self.spikes.rearm_level},
            "keep": self.keep if {"peaks", "isi"} & set(self.measures) else None,
        }
        return {key: value for key, value in settings.items() if value is not None}


def _is_typed(system: System) -> bool:
    return isinstance(system, NetlistSystem | WithoutEquations)


def with_every_term(model: Model, varied: Iterable[str]) -> Model:
    """A parameter of zero drops its terms from the equations, which a varied one must not do."""
    return model.with_values({name: 1 for name in varied if name in model.parameters})


def make_plan(
    system: System,
    grid: Grid,
    *,
    measure: str | Iterable[str],
    engine: str | None,
    transient: float | str | None,
    signal: str | None,
    threshold: float | str | None,
    rearm: float | str | None,
    tolerance: float | str | None,
    step: float | str | None,
    keep: int,
    hysteresis: bool = False,
) -> Plan:
    """From the arguments of `run_sweep`."""
    engine = engine or "ode"
    check_engine(engine, ode={"tolerance": tolerance}, spice={"step": step})
    chosen = signal is not None
    if _is_typed(system):
        if step is not None:
            raise InputError("a netlist has its own step. Change it in the .tran line.")
        if signal and isinstance(system, NetlistSystem):
            system, signal = system.with_signals([signal]), signal.lower()
        signal = signal or _usual_signal(system)
    model = system.model
    measures = _measures(measure, engine, model)
    names = tuple(grid.axes)
    if hysteresis:
        _check_hysteresis(system, names[-1], engine, measures)
    if "basins" in measures:
        _check_basins(model, names, engine)
    skipped = model.stop / 2
    if transient is not None:
        skipped = model.value_of("transient", None, transient)
    if not 0 <= skipped < model.stop:
        raise InputError(
            f"the transient is {skipped:g} and the run stops at {model.stop:g}. Give a transient from 0 to "
            "less than that, or stop later."
        )
    if signal is not None:
        model.formula_of(signal := model.own_name(signal))
    if not isinstance(keep, int | np.integer) or keep < 0:
        raise InputError(f"keep is {keep}. Give the number of peaks and intervals to keep, 0 or more.")
    longest = None if step is None else parse_positive("step", model.value_of("step", None, step))
    accuracy = None
    if engine == "ode":
        accuracy = TOLERANCE if tolerance is None else parse_positive("tolerance", tolerance)
        check_tolerance(accuracy)
        if set(_WITH_TANGENTS) & set(measures):
            accuracy = tangent_tolerance(with_every_term(model, grid.axes), accuracy)
    name = signal or (model.spikes[0].signal if model.spikes else model.states[0])
    # A pattern needs no rule: without one, each point's own range gives the levels.
    has_rule = threshold is not None or rearm is not None or any(rule.signal == name for rule in model.spikes)
    needs_rule = {"isi", "rate"} & set(measures) or ("pattern" in measures and has_rule)
    spikes = _spike_rule(system, name, threshold, rearm, skipped) if needs_rule else None
    return Plan(
        system, names, len(grid), engine, measures, skipped, name, spikes, accuracy, longest, int(keep),
        len(grid.axes[names[-1]]) if hysteresis else 0, signal if chosen else None,
    )  # fmt: skip


def _check_hysteresis(system: System, along: str, engine: str, measures: tuple[str, ...]) -> None:
    system.model.require_no_delays("starting a point from its neighbour's end")
    if along in system.model.states:
        raise InputError(
            f"with hysteresis each point starts where its neighbour ended, so the start of {along} cannot be "
            "the last varied name. Vary a parameter last."
        )
    if "basins" in measures:
        raise InputError("basins need each point's own start, which hysteresis replaces. Leave one out.")
    if engine == "spice" and _is_typed(system):
        raise InputError(
            f"hysteresis hands states from point to point, so it needs the equations of {system.name}. "
            "Use the ode engine."
        )


def _check_basins(model: Model, names: tuple[str, ...], engine: str) -> None:
    if engine == "spice":
        raise InputError("basins are found from the equations. Use the ode engine for them.")
    in_starts = sympy.Tuple(*model.start_formulas.values()).free_symbols
    in_motion = sympy.Tuple(*model.formulas).free_symbols
    for name in names:
        if name not in model.states and sympy.Symbol(name) not in in_starts - in_motion:
            raise InputError(
                f"basins are of one set of equations, and varying {name} would change them. Vary initial "
                f"conditions only: {shorten(', '.join(model.states))}."
            )


def _measures(measure: str | Iterable[str], engine: str, model: Model) -> tuple[str, ...]:
    asked = [
        part.strip()
        for text in ([measure] if isinstance(measure, str) else measure)
        for part in str(text).split(",")
    ]
    for name in asked or [""]:
        if name not in MEASURES:
            raise unknown_name("measure", name, MEASURES)
    for name in filter(asked.__contains__, _WITH_TANGENTS):
        if engine == "spice":
            raise InputError(
                "Lyapunov exponents are not offered on the spice engine: they come from the model's tangent "
                f"equations, which ngspice does not have. Use the ode engine for {name}."
            )
        model.require_no_delays(f"the measure {name}")
    if "energy" in asked and not model.energies:
        raise InputError(f"{model.name} defines no energies. Add some to the model, or leave energy out.")
    return tuple(dict.fromkeys(asked))


def _spike_rule(
    system: System, signal: str, threshold: float | str | None, rearm: float | str | None, transient: float
) -> SpikeRule:
    model = system.model
    if threshold is not None:
        rule = SpikeRule(signal, model.value_of("threshold of", signal, threshold))
    else:
        own = next((rule for rule in model.spikes if rule.signal == signal), None)
        rule = own or _guessed_rule(system, signal, transient)
    if rearm is not None:
        rule = SpikeRule(signal, rule.threshold, model.value_of("rearm of", signal, rearm))
    return rule


def _usual_signal(system: System) -> str:
    """Choose the first node of a netlist that follows a state, and not a source alone."""
    model = system.model
    moving = [name for name, formula in model.outputs.items() if formula.has(*model.state_symbols)]
    if isinstance(system, WithoutEquations):
        moving.sort(key=lambda name: np.ptp(system.own_run[name]) == 0 or name[0] != "v")
    return next(iter([*moving, *model.outputs, *model.states]))


def _guessed_rule(system: System, signal: str, transient: float) -> SpikeRule:
    """The levels that `spike_train` would choose on a run at the unvaried values."""
    from spicegen.ode.compiled import solve_compiled

    model, times = system.model, np.linspace(transient, system.model.stop, 20_001)
    problem = f"{model.name} has no spike rule for {signal}"
    try:
        if isinstance(system, WithoutEquations):
            values = np.interp(times, system.own_run.time, system.own_run[signal])
        else:
            values = solve_compiled(model, tolerance=TOLERANCE, times=times)[signal]
    except SpicegenError:
        values = np.zeros(1)
    if not np.ptp(values) > 1e-4 * np.abs(values).max():
        raise InputError(f"{problem}, and does not fire at its own values. Give a threshold.")
    rule = SpikeRule(signal, *(float(f"{level:.6g}") for level in usual_levels(values)))
    warn(
        f"{problem}, so a spike is {signal} rising through {rule.threshold:g}, re-armed below "
        f"{rule.rearm:g}. Give a threshold to choose another."
    )
    return rule
