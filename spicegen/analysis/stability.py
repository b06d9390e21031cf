"""A fixed point's eigenvalues and type, with each eigenvalue judged against its own uncertainty."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from spicegen.analysis.delay_spectrum import characteristic_roots
from spicegen.core.types import Array

_ROUNDING = 1e-13  # Of each entry of a Jacobian.
_ON_AXIS = 1e-11  # Of an eigenvalue's own size.
_STIFF = 1e3


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """A fixed point, with its linearisation.

    Attributes
    ----------
    state : dict of str to float
        The value of each state.
    jacobian : ndarray
        The derivative of each rate (row) by each state (column).
    jacobian_error : ndarray or float
        The uncertainty of each entry, which comes from that of `state`.
    delayed : tuple of (float, ndarray)
        Each delay, with the part of `jacobian` that acts after it.
    """

    state: dict[str, float]
    jacobian: Array
    jacobian_error: Array | float = field(default=0.0, repr=False)
    delayed: tuple[tuple[float, Array], ...] = field(default=(), repr=False)

    @property
    def eigenvalues(self) -> np.ndarray:
        """The Jacobian's eigenvalues, by falling real part.

        With a delay there are infinitely many, and these are the rightmost roots of the characteristic
        equation: all the unstable ones, and a few more.
        """
        return self._roots[np.lexsort((-self._roots.imag, -self._roots.real))]

    @cached_property
    def _roots(self) -> np.ndarray:
        return self._spectrum(self.jacobian)

    def _spectrum(self, jacobian: Array) -> np.ndarray:
        if not self.delayed:
            return _eigenvalues(jacobian)
        return characteristic_roots(jacobian - sum(matrix for _, matrix in self.delayed), self.delayed)

    @property
    def trace(self) -> float:
        """The Jacobian's trace."""
        return float(np.trace(self.jacobian))

    @property
    def determinant(self) -> float:
        """The Jacobian's determinant."""
        return float(np.linalg.det(self.jacobian))

    @property
    def stable(self) -> bool:
        """Whether it is linearly stable. A non-hyperbolic point is not."""
        return self.kind.endswith("sink")

    @cached_property
    def kind(self) -> str:
        """Sink, source or saddle, with "spiral" before it if the flow turns; or non-hyperbolic."""
        values = self.eigenvalues
        if self.delayed:  # Those further left decide nothing.
            values = values[: np.sum(values.real > 0) + 1]
        margins = self._eigenvalue_errors(values) + _ON_AXIS * np.abs(values)
        if np.any(np.abs(values.real) <= margins):
            return "non-hyperbolic"
        is_source = values[-1].real > 0 and not self.delayed
        name = "sink" if values[0].real < 0 else "source" if is_source else "saddle"
        return f"spiral {name}" if np.any(np.abs(values.imag) > margins) else name

    def _eigenvalue_errors(self, values: np.ndarray) -> Array:
        """How far each moves when the entries move by their errors. This holds for repeated ones too."""
        error = self.jacobian_error + _ROUNDING * sum(
            (np.abs(m) for _, m in self.delayed), np.abs(self.jacobian)
        )
        shares = np.random.default_rng(0).uniform(1, 2, (3, *error.shape))
        shares[1:] *= np.random.default_rng(1).choice([-1, 1], shares[1:].shape)
        moved = (self._spectrum(self.jacobian + share * error) for share in (*shares, *-shares))
        return np.max([np.abs(values[:, None] - others).min(axis=1) for others in moved], axis=0)


def _eigenvalues(matrix: Array) -> np.ndarray:
    """The small ones of a stiff matrix drown in the rounding of the large, so they come from its inverse."""
    values = np.linalg.eigvals(matrix).astype(complex)
    values = values[np.argsort(np.abs(values))]
    if abs(values[-1]) <= _STIFF * abs(values[0]):
        return values
    rows = np.abs(matrix).max(axis=1)
    try:
        with np.errstate(all="ignore"):
            inverses = np.linalg.eigvals(np.linalg.inv(matrix / rows[:, None]) / rows).astype(complex)
    except np.linalg.LinAlgError:
        return np.append(0, values[1:])
    sizes = np.abs(inverses)
    small = 1 / inverses[sizes > max(np.sqrt(sizes.max() / abs(values[-1])), 1e-13 * sizes.max())]
    if len(small) < len(values) and np.iscomplex(values[len(small) :]).sum() % 2:
        return values  # The cut would part a conjugate pair.
    return np.append(small, values[len(small) :]) + 0j
