"""Each point's parameters and start state as arrays, and the points that a single run would refuse."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sympy import Expr

from spicegen.core.errors import InputError
from spicegen.core.types import Array
from spicegen.ode.model import Model
from spicegen.sweep.plan import Plan


def spread(plan: Plan, values: Array) -> tuple[Array, Array, dict[int, str]]:
    """The parameters and the starts, one row for each row of `values`, and the reason for each bad row."""
    parameters, starts = parameters_and_starts(plan, values)
    low, high = bounds(plan.model, parameters)
    suspect = (~np.isfinite(starts) | (starts < low) | (starts > high)).any(axis=1)
    for lag in _evaluated(plan.model, [node.args[1] for node in plan.model.delays], list(parameters.T)):
        suspect |= ~np.isfinite(lag) | (lag < 0)
    refusals = {
        row: reason for row in np.flatnonzero(suspect).tolist() if (reason := refusal(plan, values[row]))
    }
    if plan.system.physical:
        refusals |= _without_circuit(plan, values[:, : len(plan.names)])
    return parameters, starts, refusals


def parameters_and_starts(plan: Plan, values: Array) -> tuple[Array, Array]:
    """Return both with a row for each row of `values`, which may go on with a start for every state."""
    model, count = plan.model, len(values)
    varied = dict(zip((*plan.names, *model.states), values.T, strict=False))
    parameters = [varied.get(name, value) for name, value in model.parameters.items()]
    own = _evaluated(model, model.start_formulas.values(), parameters)
    starts = [varied.get(state, value) for state, value in zip(model.states, own, strict=True)]
    return _table(parameters, count), _table(starts, count)


def bounds(model: Model, parameters: Array) -> tuple[Array, Array]:
    """Return every state's lower bound, and its upper bound, with a row for each row of `parameters`."""
    low, high = (np.full((len(parameters), len(model.states)), far) for far in (-np.inf, np.inf))
    for state, ends in model.bounds.items():
        for table, end in zip((low, high), ends, strict=True):
            if end is not None:
                table[:, model.states.index(state)] = _evaluated(model, [end], list(parameters.T))[0]
    return low, high


def _evaluated(model: Model, formulas: Iterable[Expr], parameters: list[Any]) -> list[Array]:
    return model.evaluator(formulas).on_arrays([0.0], [0.0] * len(model.states), parameters)


def _table(columns: list[Array | float], count: int) -> Array:
    table = np.empty((count, len(columns)))
    for k, column in enumerate(columns):
        table[:, k] = column
    return table


def refusal(plan: Plan, values: Array) -> str:
    """Empty if the point can be run."""
    try:
        model = plan.system.configure(**plan.settings_at(values)).model
        _ = model.start, model.rates
    except InputError as error:
        return str(error)
    return ""


def _without_circuit(plan: Plan, values: Array) -> dict[int, str]:
    """Find the points that make no circuit, building few of them.

    Building a circuit can cost more than solving it. But a part's valid values form an interval on each
    side of zero, so along one name, whatever lies between two good points of one sign is good.
    """
    reasons: dict[int, str] = {}

    def is_bad(row: int) -> bool:
        if row not in reasons:
            reasons[row] = refusal(plan, values[row])
        return bool(reasons[row])

    along = int(np.argmax([len(np.unique(column)) for column in values.T]))
    lines = values.copy()
    lines[:, along] = np.sign(values[:, along])
    order = np.lexsort((values[:, along], *lines.T))
    pending = np.split(order, np.flatnonzero((lines[order][1:] != lines[order][:-1]).any(axis=1)) + 1)
    while pending:
        line = pending.pop()
        if (is_bad(int(line[0])) | is_bad(int(line[-1]))) and len(line) > 2:
            pending += [line[: len(line) // 2 + 1], line[len(line) // 2 :]]
    return {row: reason for row, reason in reasons.items() if reason}
