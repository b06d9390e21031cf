"""Fixed points of a model, with their Jacobians and types."""

from collections.abc import Mapping

import numpy as np

from spicegen.analysis.signals import ModelLike, model_of
from spicegen.analysis.stability import FixedPoint
from spicegen.analysis.vector_field import RestingField, VectorField, balanced
from spicegen.core.errors import InputError, unknown_name, warn
from spicegen.core.quantities import parse_named
from spicegen.core.types import Array
from spicegen.ode.model import Model

Region = Mapping[str, tuple[float | str, float | str]]

_GUESSES = 2048
_ITERATIONS = 80
_CLOSING_ITERATIONS = 220  # For guesses with short steps: a multiple root is approached slowly.
_HALVINGS = 12
_REACH = 100.0  # Of the search, in units of a state's size.
_SAME = 1e-6
_MAX_ROUNDED = 50


def fixed_points(
    model: ModelLike, *, within: Region | None = None, time: float | None = None
) -> list[FixedPoint]:
    """Find the states at which every rate is zero.

    Newton's method runs from 2048 guesses, so it can miss a point with a very small basin. A point beyond
    the level of a reset that turns runs back is left out. With a delay, stability comes from the roots of
    the characteristic equation.

    Parameters
    ----------
    model : Model or System
        The equations, with their parameter values and initial conditions.
    within : mapping of str to (low, high), optional
        The range to search for each state. By default 100 times its size, or one turn of an angle.
    time : float, optional
        The time at which to freeze a drive. A model that depends on time needs it.

    Returns
    -------
    list of FixedPoint
        In order of the first state.

    Raises
    ------
    InputError
        If the model depends on time and `time` is not given, or a range is invalid.

    Warns
    -----
    SpicegenWarning
        If fixed points fill a line or a surface. One of those is listed.

    Examples
    --------
    >>> bistable = spicegen.Model("bistable", equations={"x": "x - x^3"}, start={"x": 0.1}, stop=1)
    >>> [(point.state["x"], point.kind) for point in spicegen.analysis.fixed_points(bistable)]
    [(-1.0, 'sink'), (0.0, 'source'), (1.0, 'sink')]
    """
    field = RestingField(model_of(model), time)
    points, isolated = search(field, within)
    if not isolated:
        warn(
            f"{field.model.name}: some fixed points are not isolated, but fill a line or a surface. "
            "One of those is listed."
        )
    return [field.fixed_point(point, search_region(field, within)[2]) for point in points]


def state_sizes(model: Model) -> Array:
    return np.array([model.scales.get(name, max(abs(value), 1.0)) for name, value in model.start.items()])


def search_region(field: VectorField, within: Region | None) -> tuple[Array, Array, Array]:
    """Each state's lowest and highest value, and its size."""
    model = field.model
    start, sizes = np.array(list(model.start.values())), state_sizes(model)
    low = np.where(field.angles, -field.periods / 2, start - _REACH * sizes)
    high = np.where(field.angles, field.periods / 2, start + _REACH * sizes)
    for name, ends in (within or {}).items():
        if name not in model.states:
            raise unknown_name("state", name, model.states)
        k = model.states.index(name)
        low[k], high[k] = (parse_named(f"the range of {name}", end, model.units.get(name)) for end in ends)
        if not low[k] < high[k]:
            raise InputError(f"the range of {name} is {low[k]:g} to {high[k]:g}. Give the lower end first.")
        sizes[k] = high[k] - low[k]
    lowest, highest = model.bound_values()
    return np.maximum(low, lowest), np.minimum(high, highest), sizes


def search(field: VectorField, within: Region | None, guesses: int = _GUESSES) -> tuple[list[Array], bool]:
    """The fixed points, and whether all of them are isolated."""
    low, high, sizes = search_region(field, within)
    given = np.array([name in (within or {}) for name in field.model.states])
    turning = field.angles & ~given
    random = np.random.default_rng(0)
    shares = random.random((guesses, len(low)))
    # Where no range is given, every order of magnitude about the start gets its share of the guesses.
    reach = sizes * _REACH ** random.uniform(-0.5, 1, (guesses, 1))
    near = np.array(list(field.model.start.values())) + reach * (2 * shares - 1)
    points = np.where(given | turning, low + shares * (high - low), np.clip(near, low, high))
    with np.errstate(all="ignore"):
        points = _newton(
            field, points, sizes, np.where(turning, -np.inf, low), np.where(turning, np.inf, high)
        )
        turns = np.where(turning, field.periods, 1.0)
        points -= np.where(turning, turns * np.floor(points / turns + 0.5 + _SAME), 0)
        points[np.abs(points) < 1e-14 * sizes] = 0.0
        points = points[np.isfinite(field.derivatives(points)).all(axis=(1, 2))]
        points = points[field.allows(points)]
        if not len(points):
            return [], True
        matrices = balanced(field.derivatives(points) * sizes)[0]
        singular = np.linalg.svd(matrices, compute_uv=False)[:, -1] < 1e-10
        errors = field.root_errors(points, sizes) + 1e-10 * sizes
        found = _distinct(field, points[~singular], errors[~singular])
        degenerate = _distinct(field, points[singular], np.maximum(errors[singular], 1e-4 * sizes))
    degenerate = [p for p in degenerate if not any(np.all(abs(p - q) < 1e-4 * sizes) for q in found)]
    isolated = len(degenerate) <= 8
    found += degenerate if isolated else [min(degenerate, key=lambda point: np.abs(point / sizes).sum())]
    return sorted(found, key=lambda point: tuple(np.round(point / sizes, 7))), isolated


def _distinct(field: VectorField, points: Array, errors: Array) -> list[Array]:
    """One of each group of roots that agree within their errors."""
    found: list[Array] = []
    while len(points):
        same = np.all(np.abs(points - points[0]) <= 4 * (errors + errors[0]), axis=1)
        found.append(_roundest(field, points[0], 4 * errors[0]) if len(found) < _MAX_ROUNDED else points[0])
        points, errors = points[~same], errors[~same]
    return found


def _roundest(field: VectorField, point: Array, error: Array) -> Array:
    """The point with the fewest digits within `error`, if it is as good a root: 0 and not 8e-12."""
    unit = 10 ** np.ceil(np.log10(2 * error))
    rounded = np.array([float(f"{value:.15g}") for value in np.round(point / unit) * unit]) + 0.0
    is_root = np.abs(field.rates(rounded)) <= np.maximum(np.abs(field.rates(point)), field.rounding(point))
    return rounded if is_root.all() and np.isfinite(field.derivatives(rounded)).all() else point


def _newton(field: VectorField, points: Array, sizes: Array, low: Array, high: Array) -> Array:
    """The guesses that converge. Steps are halved until the next one is shorter (Deuflhard's test)."""
    converged = [np.empty((0, len(sizes)))]
    for iteration in range(_ITERATIONS + _CLOSING_ITERATIONS):
        matrices, rows = balanced(field.derivatives(points) * sizes)
        rates = field.rates(points)
        # Near a multiple root the rates are all rounding, and so would the next step be.
        residuals = np.where(
            np.all(np.abs(rates) <= field.rounding(points), axis=1, keepdims=True), 0, rates / rows
        )
        alive = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(residuals).all(axis=1)
        points, matrices, rows, residuals = points[alive], matrices[alive], rows[alive], residuals[alive]
        if not len(points):
            break
        inverses = np.linalg.pinv(matrices, rcond=1e-13)
        steps = np.einsum("pij,pj->pi", inverses, residuals)
        lengths = np.linalg.norm(steps, axis=1)
        done = lengths < 1e-11
        roots = done & (np.abs(residuals).max(axis=1) < 1e-9)
        converged.append(np.clip(points[roots] - steps[roots] * sizes, low, high))
        pending, moved = np.flatnonzero(~done), np.zeros(len(points), bool)
        for halving in range(_HALVINGS):
            trial = np.clip(points[pending] - steps[pending] * sizes / 2**halving, low, high)
            after = np.einsum("pij,pj->pi", inverses[pending], field.rates(trial) / rows[pending])
            better = np.linalg.norm(after, axis=1) < lengths[pending]
            points[pending[better]], moved[pending[better]] = trial[better], True
            pending = pending[~better]
            if not len(pending):
                break
        points = points[moved & ((lengths < 3e-3) | (iteration < _ITERATIONS))]
    return np.concatenate(converged)
