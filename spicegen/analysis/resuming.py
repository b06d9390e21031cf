"""A model that takes up a run where it stood, so that no transient is integrated twice."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy

from spicegen.expressions.derivatives import derivative
from spicegen.expressions.evaluation import Evaluator
from spicegen.expressions.symbolic import TIME, Where
from spicegen.ode.model import Jump, Model
from spicegen.signals.trajectory import Trajectory

_NEVER = 10**200


def resumed(model: Model, time: float, state: Mapping[str, float], duration: float) -> Model:
    """Its time 0 is the model's `time`."""
    model.require_no_delays("going on from a state alone")
    state = _after_due_reset(model, time, state)
    if not model.jumps and not any(formula.has(TIME) for formula in _formulas(model)):
        return model.with_values(start=state, stop=duration)
    if "resumed" not in model.cache:
        model.cache["resumed"] = _shifted(model)
    shifted, origin = model.cache["resumed"]
    return shifted.with_values(model.parameters | {origin: time}, state, duration)


def continue_run(model: Model, run: Trajectory, duration: float) -> Trajectory:
    """What follows `run`, on its clock."""
    from spicegen.ode.compiled import solve_compiled

    last = float(run.time[-1])
    if model.delays:  # Its state is a whole stretch of the past, so it starts again.
        whole = solve_compiled(model.with_values(stop=last + duration))
        return whole.resample(np.append(last, whole.time[whole.time > last])).between(last)
    return delayed(solve_compiled(resumed(model, last, run.final, duration)), last)


def delayed(run: Trajectory, delay: float) -> Trajectory:
    return replace(run, time=run.time + delay, spike_times=run.spike_times + delay)


def _after_due_reset(model: Model, time: float, state: Mapping[str, float]) -> Mapping[str, float]:
    """A sample just before a reset lies on its level, and a run that began there would pass it."""
    for reset in model.resets:
        slopes = [derivative(reset.guard, symbol) for symbol in model.state_symbols]
        speed = sum(map(sympy.Mul, slopes, model.rates), derivative(reset.guard, TIME))
        formulas = model.evaluator([reset.guard, speed, *slopes, *reset.states.values()])

        def at(state: Mapping[str, float], formulas: Evaluator = formulas) -> list[float]:
            return formulas([time], [state[name] for name in model.states], list(model.parameters.values()))

        guard, arriving, *rest = at(state)
        size = sum(abs(slope * state[name]) for slope, name in zip(rest, model.states, strict=False))
        if 0 <= guard <= 1e-9 * (size + arriving * model.stop) and arriving > 0:
            after = dict(state) | dict(zip(reset.states, rest[len(slopes) :], strict=True))
            # Where the signal passes on, the sample may as well be the one just after.
            if at(after)[0] < guard or at(after)[1] < 0:
                return after
    return state


def _formulas(model: Model) -> list[sympy.Expr]:
    """With the rates in place of the equations, since a drive that is turned off needs no shift."""
    of_resets = (formula for reset in model.resets for formula in reset.formulas)
    return [*model.rates, *model.outputs.values(), *model.energies.values(), *of_resets]


def _shifted(model: Model) -> tuple[Model, str]:
    name = "origin"
    while name in (*model.states, *model.parameters, *model.outputs, *model.energies):
        name += "_"
    origin = sympy.Symbol(name)

    def later(formulas: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        return {key: formula.xreplace({TIME: TIME + origin}) for key, formula in formulas.items()}

    shifted = Model(
        model.name,
        equations=later(model.equations),
        outputs=later(model.outputs),
        energies=later(model.energies),
        jumps=[Jump(Where(due - origin, due - origin, _NEVER), later(states)) for due, states in model.jumps],
        resets=[reset.xreplace({TIME: TIME + origin}) for reset in model.resets],
        parameters=model.parameters | {name: 0},
        start=model.start_formulas,
        stop=model.stop,
        spikes=model.spikes,
        bounds=model.bounds,
        drifting=model.drifting,
        units=model.units,
        scales=model.scales,
        time_unit=model.time_unit,
    )
    return shifted, name
