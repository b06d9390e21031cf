"""A model's rates and Jacobian at many points at once."""

import numpy as np
import sympy

from spicegen.analysis.angles import state_period
from spicegen.analysis.resting import at_rest, barriers, delayed_slopes, is_kicked
from spicegen.analysis.stability import FixedPoint
from spicegen.core.errors import InputError
from spicegen.core.types import Array
from spicegen.expressions.evaluation import Evaluator
from spicegen.expressions.symbolic import TIME, Absolute, from_sympy
from spicegen.ode.model import Model

_LARGEST_ERROR = 2e-3  # Of a root, in units of a state's size.
_ROUNDING = 2 * np.finfo(float).eps


class VectorField:
    """A model's rates and their derivatives at many points at once, one row each."""

    def __init__(self, model: Model, time: float | None = None, parameter: str | None = None) -> None:
        model.require_no_delays("a vector field")
        # A parameter at zero would drop out of the rates, and with it their derivative.
        general = model.with_values({parameter: 1.0}) if parameter else model
        rates = general.rates
        if time is None and any(rate.has(TIME) for rate in rates):
            raise InputError(
                f"{model.name} depends on time, so nothing stays fixed. Set its drive's amplitude to 0, "
                "or give time= to freeze the drive at that moment."
            )
        variables = [*model.state_symbols, *([sympy.Symbol(parameter)] if parameter else [])]
        key = "derivatives", general.zero_parameters, parameter
        if key not in model.cache:
            model.cache[key] = [from_sympy(rate.diff(variable)) for rate in rates for variable in variables]
        self.model, self.time, self.parameter = model, time or 0.0, parameter
        self._entries = model.cache[key]
        self._rates, self._derivatives = model.evaluator(rates), model.evaluator(self._entries)
        self._magnitudes = model.evaluator(map(_magnitude, rates))
        self.periods = np.array([state_period(model, state) for state in model.states])
        self.angles = np.isfinite(self.periods)
        """States that count only up to whole turns."""

    def _arguments(self, points: Array) -> tuple[list[float], list[Array], list[Array | float]]:
        values: dict[str, Array | float] = dict(self.model.parameters)
        if self.parameter:
            values[self.parameter] = points[..., -1]
        states = [points[..., k] for k in range(len(self.model.states))]
        return [self.time], states, list(values.values())

    def _evaluate(self, formulas: Evaluator, points: Array) -> Array:
        columns = formulas.on_arrays(*self._arguments(points))
        return np.stack(np.broadcast_arrays(points[..., 0], *columns)[1:], axis=-1)

    def rates(self, points: Array) -> Array:
        return self._evaluate(self._rates, points)

    def rounding(self, points: Array) -> Array:
        """The rounding error of each rate, which is large where its terms cancel."""
        return _ROUNDING * np.nan_to_num(self._evaluate(self._magnitudes, points), posinf=0)

    def derivatives(self, points: Array) -> Array:
        """By each state, and last by the parameter if there is one."""
        flat = self._evaluate(self._derivatives, points)
        return flat.reshape(*points.shape[:-1], len(self.model.states), points.shape[-1])

    def allows(self, points: Array) -> np.ndarray:
        """Whether a run can come to rest at each point."""
        return np.ones(points.shape[:-1], bool)

    def delayed(self, point: Array) -> tuple[tuple[float, Array], ...]:
        """Each delay, with the part of the Jacobian that acts after it."""
        return ()

    def root_errors(self, points: Array, sizes: Array) -> Array:
        """How far each state may be from the true root. It is large where the root is multiple."""
        matrices, rows = balanced(self.derivatives(points)[..., : len(sizes)] * sizes)
        residuals = (np.abs(self.rates(points)) + self.rounding(points)) / rows
        steps = np.einsum("...ij,...j->...i", np.abs(np.linalg.pinv(matrices, rcond=1e-15)), residuals)
        return sizes * np.minimum(4 * steps, _LARGEST_ERROR)

    def fixed_point(self, point: Array, sizes: Array) -> FixedPoint:
        """The fixed point at a root, with the error that its Jacobian has from the root's."""
        count, states = len(sizes), self.model.states
        jacobian = self.derivatives(point)[:, :count]
        moves = self.root_errors(point, sizes)[:, None] * np.eye(count, len(point))
        nearby = point + np.array([moves, -moves])
        nearby[..., :count] = np.clip(nearby[..., :count], *self.model.bound_values())
        with np.errstate(all="ignore"):
            changes = np.nan_to_num(np.abs(self.derivatives(nearby)[..., :count] - jacobian), posinf=0)
            entries = self._evaluate(self.model.evaluator(map(_magnitude, self._entries)), point)
        rounding = _ROUNDING * np.nan_to_num(entries, posinf=0).reshape(count, -1)[:, :count]
        error = changes.max(axis=0).sum(axis=0) + rounding
        return FixedPoint(
            dict(zip(states, point[:count].tolist(), strict=True)), jacobian, error, self.delayed(point)
        )


class RestingField(VectorField):
    """The rates of any model at its fixed points, with its resets and its delays."""

    def __init__(self, model: Model, time: float | None = None, parameter: str | None = None) -> None:
        if time is None and is_kicked(model):
            raise InputError(
                f"{model.name} has a reset that depends on time, so nothing stays fixed. Give time= to find "
                "the fixed points between its resets."
            )
        super().__init__(at_rest(model), time, parameter)
        general = model.with_values({parameter: 1.0}) if parameter else model
        self._barriers = barriers(model, self.time)
        self._delayed = delayed_slopes(general) if model.delays else []
        self.periods = np.array([state_period(model, state) for state in self.model.states])
        self.angles = np.isfinite(self.periods)

    def allows(self, points: Array) -> np.ndarray:
        if not self._barriers:
            return super().allows(points)
        return np.all(self._evaluate(self.model.evaluator(self._barriers), points) <= 0, axis=-1)

    def delayed(self, point: Array) -> tuple[tuple[float, Array], ...]:
        matrices: dict[float, Array] = {}
        for formula, column, slopes in self._delayed:
            delay, *entries = self._evaluate(self.model.evaluator([formula, *slopes]), point)
            if delay > 0 and any(entries):
                matrices.setdefault(float(delay), np.zeros((len(slopes),) * 2))[:, column] += entries
        return tuple(matrices.items())


def _magnitude(formula: sympy.Expr) -> sympy.Expr:
    """The formula with no cancellation among its terms."""
    if formula.is_Add or formula.is_Mul:
        return formula.func(*map(_magnitude, formula.args))
    return abs(formula) if formula.is_number else Absolute(formula)


def balanced(matrices: Array) -> tuple[Array, Array]:
    """With rows of size 1, since rates may differ by many orders of magnitude; and the rows' sizes."""
    rows = np.abs(matrices).max(axis=-1)
    rows = np.where(rows > 0, rows, 1.0)
    return matrices / rows[..., None], rows
