"""Multiple shooting: every window is integrated from a state of its own, so that chaos has no time to grow.

The unknowns are those states, the free parameters, each channel's gain and offset, and for a driven model
the time of the trigger. The residuals are the samples, the jumps from window to window, and the priors.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from spicegen.captures.fitting.record import Record
from spicegen.core.types import Array
from spicegen.expressions.symbolic import TIME
from spicegen.ode.compiled.batch import Batch
from spicegen.ode.compiled.request import Controls, Request
from spicegen.ode.model import Model

_TOLERANCE, _STEP = 1e-9, 1e-6
_MOST_ATTEMPTS = 1000  # In one window. A trial that takes more is rejected.
_GAIN_SPREAD, _OFFSET_SPREAD = 0.02, 0.03  # An oscilloscope's errors; the offset's is of a signal's spread.
_ALIKE = 0.03  # Of a spread: what the tolerances of a board explain.
_FAR = 30.0  # In spreads: the residual of a window that could not be integrated.


@dataclass(frozen=True)
class Prior:
    """What is known of a parameter beforehand: a normal distribution. `size` sets its differences."""

    mean: float
    spread: float
    size: float


@dataclass(frozen=True)
class Point:
    starts: Array
    """One row of states for each window."""
    shared: Array
    """The parameters, the model's time at the first sample, and the channels' gain errors and offsets."""


def is_driven(model: Model) -> bool:
    formulas = *model.equations.values(), *model.outputs.values()
    return bool(model.jumps) or any(formula.has(TIME) for formula in formulas)


@dataclass(frozen=True)
class Shooting:
    model: Model
    record: Record
    priors: Mapping[str, Prior]
    scales: Array
    """Each state's typical variation."""
    slack: float = 1.0
    """How freely the states may jump between windows. At 1 a jump weighs as much as ten windows' mean."""

    def point(self, starts: Array, begins: float) -> Point:
        means = [prior.mean for prior in self.priors.values()]
        return Point(starts, np.array([*means, begins, *np.zeros(2 * len(self.record.signals))]))

    def solve(self, point: Point, iterations: int = 30, enough: float = 0.02) -> tuple[Point, float]:
        """Minimise χ² by Levenberg and Marquardt's method, until it falls by less than `enough`."""
        damping, cost = 1e-5, np.inf
        for _ in range(iterations):
            residuals, jacobian = self.linearise(point)
            cost, normal = float(residuals @ residuals), (jacobian.T @ jacobian).tocsc()
            for _ in range(9):
                trial = self._moved(point, -_factors(normal, damping).solve(jacobian.T @ residuals))
                if (lower := float(np.sum(self.residuals(trial) ** 2))) < cost:
                    break
                damping = max(10 * damping, 1e-6)
            else:
                break
            gain, point, cost, damping = cost - lower, trial, lower, damping / 30
            if gain < enough * cost / len(residuals) and damping < 1e-6:
                break
        return point, cost

    def residuals(self, point: Point) -> Array:
        signals, ends = self._shoot(point.starts[None], point.shared[None])
        return self._residuals(point, signals[0], ends[0])

    def covariances(self, point: Point) -> tuple[Array, Array]:
        """Return the parameters' covariance as the weights imply it, and as the noise in the samples does.

        The jumps are weighted as if they were noisy, and are not. The second leaves their share out.
        """
        residuals, jacobian = self.linearise(point)
        first, count, samples = point.starts.size, len(self.priors), self.record.values[:, 1:].size
        chosen = np.eye(jacobian.shape[1], count, -first)
        inverse = _factors((jacobian.T @ jacobian).tocsc(), 1e-15).solve(chosen)
        influence = jacobian @ inverse
        by_channel = residuals[:samples].reshape(len(self.record.signals), -1)
        influence[:samples] *= np.repeat([_long_run_spread(row) for row in by_channel], by_channel.shape[1])[
            :, None
        ]
        influence[samples : samples + point.starts[1:].size] = 0
        return inverse[first : first + count], influence.T @ influence

    def misfit(self, point: Point) -> float:
        """Return the error beyond the noise, as a fraction of the spread, on the worst channel."""
        record, residuals = self.record, self.residuals(point)
        samples = record.values[:, 1:].size
        by_channel = residuals[:samples].reshape(len(record.signals), -1)
        jumps = float(np.sum(residuals[samples : samples + point.starts[1:].size] ** 2)) / samples
        white = np.minimum(np.mean(np.diff(by_channel) ** 2, axis=1) / 2, 1.5)
        excess = np.maximum(np.mean(by_channel**2, axis=1) + jumps - white, 0)
        return float(np.max(np.sqrt(excess) * record.noise / record.spread))

    def departures(self, shared: Array) -> Array:
        """Run the model from its initial condition with each row of values, and score how soon it departs.

        The score is the mean logarithm of each window's error, so that a chaotic parting counts little.
        """
        record, count = self.record, len(shared)
        whole = replace(record, time=np.append(0.0, record.time[1:]), width=len(record.time) - 1)
        starts = np.tile(list(self.model.start.values()), (count, 1, 1))
        signals, _ = replace(self, record=whole)._shoot(starts, shared, record.windows)
        misses = self._misses(Point(starts[0], shared[0]), signals)
        misses = np.where(record.clipped[:, 1:] * misses > 0, 0.0, np.nan_to_num(misses, nan=_FAR))
        errors = np.mean(misses.reshape(count, -1, record.windows, record.width) ** 2, axis=(1, 3))
        floor = _ALIKE**2 + np.mean((record.noise / record.spread) ** 2)
        return np.average(np.log(errors + floor), axis=1, weights=1 / (3 + np.arange(record.windows)))

    def linearise(self, point: Point) -> tuple[Array, sparse.csr_array]:
        """Return the residuals and their Jacobian, by finite differences in one batch."""
        (windows, states), channels = point.starts.shape, len(self.record.signals)
        sizes = [*self.scales, *(prior.size for prior in self.priors.values())]
        sizes += [self._window_time] * is_driven(self.model)
        steps = _STEP * np.array(sizes)
        changes = np.zeros((1 + len(steps), states + len(point.shared)))
        changes[1:, : len(steps)] = np.diag(steps)
        signals, ends = self._shoot(
            point.starts + changes[:, None, :states], point.shared + changes[:, states:]
        )
        weights, (gains, _) = self._weights(self._misses(point, signals[0])), self._channel_errors(point)
        by_signal = np.nan_to_num((signals[1:] - signals[0]).T / steps).transpose(1, 0, 2)
        by_signal = (by_signal * (weights * (1 + gains))[:, :, None]).reshape(-1, len(steps))
        by_end = np.nan_to_num((ends[1:, :-1] - ends[0, :-1]).transpose(1, 2, 0) / steps)
        by_end = (by_end / self._jump_spread[:, None]).reshape(-1, len(steps))
        slopes = np.vstack((by_signal, by_end))
        window = np.concatenate(
            (
                np.tile(np.repeat(np.arange(windows), self.record.width), channels),
                np.repeat(np.arange(windows - 1), states),
            )
        )
        rows, columns = np.arange(len(slopes)), window[:, None] * states + np.arange(states)
        own = sparse.coo_array(
            (
                np.append(slopes[:, :states], np.tile(-1 / self._jump_spread, windows - 1)),
                (
                    np.append(np.repeat(rows, states), rows[len(by_signal) :]),
                    np.append(columns, np.arange(states, windows * states)),
                ),
            ),
            shape=(len(slopes), windows * states),
        )
        shared = np.zeros((len(slopes), len(point.shared)))
        shared[:, : len(steps) - states] = slopes[:, states:]
        for channel, part in enumerate(np.split(rows[: len(by_signal)], channels)):
            shared[part, channel - 2 * channels] = weights[channel] * np.nan_to_num(signals[0, channel])
            shared[part, channel - channels] = weights[channel]
        priors = sparse.diags_array(1 / self._prior_spreads)
        jacobian = sparse.block_array([[own, sparse.coo_array(shared)], [None, priors]], format="csr")
        return self._residuals(point, signals[0], ends[0]), jacobian

    @property
    def _window_time(self) -> float:
        return float(np.ptp(self.record.time)) / self.record.windows

    def _misses(self, point: Point, signals: Array) -> Array:
        (gains, offsets), record = self._channel_errors(point), self.record
        return ((1 + gains) * signals + offsets - record.values[:, 1:]) / record.spread[:, None]

    def _weights(self, misses: Array) -> Array:
        """A clipped sample counts only while the model stays on the screen."""
        return ~(self.record.clipped[:, 1:] * misses > 0) / self.record.noise[:, None]

    @property
    def _jump_spread(self) -> Array:
        noise = float(np.min(self.record.noise / self.record.spread))
        return self.slack * self.scales * noise / np.sqrt(10 * self.record.width)

    @property
    def _prior_spreads(self) -> Array:
        own = [prior.spread for prior in self.priors.values()]
        gains = [_GAIN_SPREAD] * len(self.record.signals)
        return np.array([*own, 100 * self._window_time, *gains, *_OFFSET_SPREAD * self.record.spread])

    def _channel_errors(self, point: Point) -> Array:
        return point.shared[len(self.priors) + 1 :].reshape(2, -1, 1)

    def _residuals(self, point: Point, signals: Array, ends: Array) -> Array:
        record, misses = self.record, self._misses(point, signals)
        weights = self._weights(misses)
        misses, jumps = (
            np.clip(np.nan_to_num(each, nan=_FAR), -_FAR, _FAR)
            for each in (misses, (ends[:-1] - point.starts[1:]) / self.scales)
        )
        means = self.point(point.starts, point.shared[len(self.priors)]).shared
        return np.concatenate(
            (
                (misses * record.spread[:, None] * weights).ravel(),
                (jumps * self.scales / self._jump_spread).ravel(),
                (point.shared - means) / self._prior_spreads,
            )
        )

    def _moved(self, point: Point, step: Array) -> Point:
        starts = point.starts + step[: point.starts.size].reshape(point.starts.shape)
        shared = point.shared + step[point.starts.size :]
        shared[len(self.priors)] = max(shared[len(self.priors)], 0.0)
        return replace(point, starts=np.clip(starts, *self.model.bound_values()), shared=shared)

    def _shoot(self, starts: Array, shared: Array, effort: int = 1) -> tuple[Array, Array]:
        """Integrate several variants of all windows. Return each one's signals, and its windows' ends."""
        record, (variants, windows, states) = self.record, starts.shape
        times = shared[:, len(self.priors), None] + (record.time - record.time[0])
        edges = times[:, :: record.width]
        # The terms of a parameter that is 0 would be left out of the compiled model.
        model = self.model.with_values(dict.fromkeys(self.priors, 1.0), stop=2 * float(times.max()))
        parameters = np.tile(np.array(list(model.parameters.values()), float), (variants, 1))
        parameters[:, [list(model.parameters).index(name) for name in self.priors]] = shared[
            :, : len(self.priors)
        ]
        batch = Batch(
            model,
            Request(sampled=True),
            Controls(_TOLERANCE),
            np.repeat(parameters, windows, axis=0),
            starts.reshape(-1, states),
            np.tile(self.scales, (variants * windows, 1)),
            _MOST_ATTEMPTS * effort,
            np.column_stack((edges[:, :-1].ravel(), edges[:, 1:].ravel())),
        )
        dense = batch.sample_at(times[:, 1:].ravel(), record.width * np.arange(variants * windows + 1))
        for _ in batch.run():
            pass
        dense = np.where(np.abs(dense) < 1e100, dense, np.nan).reshape(variants, -1, states)
        evaluator = model.evaluator(map(model.formula_of, record.signals))
        signals = evaluator.on_arrays(
            [times[:, 1:]], list(dense.transpose(2, 0, 1)), list(parameters.T[..., None])
        )
        rows = [np.broadcast_to(signal, dense.shape[:2]) for signal in signals]
        return np.stack(rows, axis=1), dense[:, record.width - 1 :: record.width]


def _factors(normal: sparse.csc_array, damping: float) -> SuperLU:
    """Factorise the damped normal equations. In their own order they are banded, with a border."""
    diagonal = normal.diagonal()
    damped = normal + sparse.diags_array(damping * diagonal + 1e-14 * (diagonal + (diagonal == 0)))
    return splu(damped.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.0)


def _long_run_spread(residuals: Array) -> float:
    """Return the spread of white noise that would move a mean as much as these residuals do."""
    size = max(1, int(np.sqrt(len(residuals)) / 2))
    blocks = residuals[: len(residuals) // size * size].reshape(-1, size).sum(axis=1)
    return float(np.sqrt(max(np.mean(residuals**2), np.mean(blocks**2) / size)))
