"""Lyapunov exponents from the tangent equations (Benettin and others, 1980)."""

from dataclasses import dataclass

import numpy as np

from spicegen.analysis.signals import ModelLike, model_of
from spicegen.core.errors import InputError
from spicegen.core.quantities import parse_named
from spicegen.core.types import Array

_BLOCKS = 20
SHEAR_FOLDS = 10.0  # Shear alone parts two regular orbits by a few e-foldings.


@dataclass(frozen=True, eq=False)
class LyapunovSpectrum:
    """Lyapunov exponents, with their standard errors.

    Attributes
    ----------
    exponents : ndarray
        Per unit of time, largest first. A drive's own exponent of zero is not among them.
    uncertainties : ndarray
        Standard errors, from the scatter of 20 equal parts of the run, and at least 1/`duration`.
    divergence : float
        The mean trace of the Jacobian. All the exponents add up to it, but for switches and resets.
    duration : float
        The time that was averaged over.
    history : ndarray
        The largest exponent within each of the 20 parts.
    """

    exponents: Array
    uncertainties: Array
    divergence: float
    duration: float
    history: Array

    @property
    def largest(self) -> float:
        """The largest exponent, per unit of time."""
        return float(self.exponents[0])

    @property
    def chaotic(self) -> bool:
        """Whether the largest is three standard errors above zero, and amounts to ten e-foldings."""
        return bool(self.largest > 3 * self.uncertainties[0] and self.largest * self.duration > SHEAR_FOLDS)

    @property
    def fades(self) -> bool:
        """Whether the last third of the run shows little of that growth, as after a chaotic transient."""
        return bool(self.history[-_BLOCKS // 3 :].mean() < 0.2 * self.largest)

    @property
    def excursion(self) -> float:
        """The largest change in the distance of nearby trajectories between two times, in e-foldings."""
        return float(np.ptp(np.append(0.0, np.cumsum(self.history))) * self.duration / _BLOCKS)

    def __str__(self) -> str:
        pairs = zip(self.exponents, self.uncertainties, strict=True)
        return ", ".join(f"{value:+.4g} ± {error:.2g}" for value, error in pairs)


def lyapunov_spectrum(
    model: ModelLike, count: int | None = None, *, transient: float | str | None = None
) -> LyapunovSpectrum:
    """Compute Lyapunov exponents from the tangent equations, up to the stop time.

    Parameters
    ----------
    model : Model or System
        The equations, with their parameter values and initial conditions.
    count : int, optional
        How many of the largest exponents to compute. The default is all.
    transient : float or str, optional
        The time at which the average begins. The default is a quarter of the stop time.

    Returns
    -------
    LyapunovSpectrum

    Raises
    ------
    InputError
        If `count` exceeds the number of states, the transient lies outside the run, or there is a delay.
    SimulationError
        If the solver fails.

    Examples
    --------
    >>> decay = spicegen.Model("decay", equations={"x": "-2*x"}, start={"x": 1}, stop=4)
    >>> round(spicegen.analysis.lyapunov_spectrum(decay).largest, 3)
    -2.0
    """
    from spicegen.ode.compiled import tangent_growth

    model = model_of(model)
    first = transient_time(transient, model.stop / 4, 0.0, model.stop, model.time_unit)
    marks, duration = np.linspace(first, model.stop, _BLOCKS + 1), model.stop - first
    growth, traces = tangent_growth(
        model, marks, len(model.states) - len(model.timers) if count is None else count
    )
    # A direction that collapses, as when a state stops at its bound, has no finite exponent.
    rates = np.where(np.isfinite(growth), growth, -np.inf) * _BLOCKS / duration
    with np.errstate(invalid="ignore"):
        means, errors = rates.mean(axis=0), np.nan_to_num(rates.std(axis=0, ddof=1)) / np.sqrt(_BLOCKS)
    # A vector's length varies along an orbit. Parts about a period long all share that bias, and hide it.
    errors = np.maximum(errors, 1 / duration)
    order = np.argsort(-means)
    history = rates[:, order[0]]
    return LyapunovSpectrum(means[order], errors[order], float(traces.sum() / duration), duration, history)


def transient_time(typed: float | str | None, default: float, first: float, last: float, unit: str) -> float:
    time = default if typed is None else parse_named("transient", typed, unit or None)
    if not first <= time < last:
        raise InputError(
            f"the transient ends at {time:g}, and the run covers {first:g} to {last:g}. End it within."
        )
    return time
