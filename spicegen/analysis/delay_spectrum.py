"""The rightmost roots of det(λI - A - Σ B exp(-λτ)) = 0, which decide stability under delays.

The generator of the linear flow is collocated at Chebyshev points of the past (Breda, Maset and Vermiglio,
2005), and each of its eigenvalues is then checked and refined in the characteristic equation itself.
"""

import math
from collections.abc import Sequence

import numpy as np

from spicegen.core.errors import LimitError
from spicegen.core.types import Array

_MIN_POINTS = 16
_MAX_SIZE = 1500
_STABLE_ROOTS = 6  # Listed besides the unstable ones, unless there are more states.


def characteristic_roots(present: Array, delayed: Sequence[tuple[float, Array]]) -> np.ndarray:
    """Every root with a positive real part, and the next few. Each of `delayed` is a τ with its B."""
    longest = max(delay for delay, _ in delayed)
    points = _MIN_POINTS + math.ceil(0.7 * longest * _highest_frequency(present, delayed))
    guesses = np.linalg.eigvals(_generator(present, delayed, points)).astype(complex)
    roots = guesses = guesses[guesses.imag >= 0]
    with np.errstate(all="ignore"):
        for _ in range(3):
            roots = roots - _newton_steps(present, delayed, roots)
        roots = np.where(guesses.imag == 0, roots.real, roots)
        # The discretisation also has eigenvalues of its own, far to the left, which are no roots.
        is_root = np.abs(roots - guesses) < np.maximum(1e-3 / longest, 1e-6 * np.abs(guesses))
    roots = roots[is_root] if is_root.any() else guesses
    roots = np.concatenate((roots, roots[roots.imag > 0].conj()))
    reals = np.sort(roots.real)[::-1]
    return roots[
        roots.real >= reals[min(int(np.sum(reals > 0)) + max(_STABLE_ROOTS, len(present)), len(reals)) - 1]
    ]


def _highest_frequency(present: Array, delayed: Sequence[tuple[float, Array]]) -> float:
    """Above it the gain around the delayed loop is too small for any root to be near the imaginary axis."""
    own = np.linalg.eigvals(present)
    bound = np.abs(np.linalg.eigvals(np.abs(present) + sum(np.abs(matrix) for _, matrix in delayed))).max()
    longest = max(delay for delay, _ in delayed)
    frequencies = np.append(np.geomspace(1 / longest, 1 / longest + 2 * bound, 60), own.imag[own.imag > 0])
    responses = np.linalg.inv((1e-9 / longest + 1j * frequencies)[:, None, None] * np.eye(len(own)) - present)
    gains = np.abs(np.linalg.eigvals(sum(np.abs(responses @ matrix) for _, matrix in delayed))).max(axis=1)
    spacing = frequencies[1] / frequencies[0]
    return float(
        max(spacing * frequencies[gains > 0.7].max(initial=0), own.imag[own.real > 0].max(initial=0))
    )


def _generator(present: Array, delayed: Sequence[tuple[float, Array]], points: int) -> Array:
    """It acts on the present state, and on the past of those states that are read with a delay."""
    count, longest = len(present), max(delay for delay, _ in delayed)
    read = np.flatnonzero(np.any([matrix != 0 for _, matrix in delayed], axis=(0, 1)))
    if count + points * len(read) > _MAX_SIZE:
        raise LimitError(
            f"a delay of {longest:g} is too long beside the model's fastest loop to find the stability of a "
            "fixed point. Shorten it, or judge by a run."
        )
    times = longest * (np.cos(np.pi * np.arange(points + 1) / points) - 1) / 2
    weights = (-1.0) ** np.arange(points + 1)
    weights[[0, -1]] /= 2
    slopes = weights / weights[:, None] / (times[:, None] - times + np.eye(points + 1))
    slopes -= np.diag(slopes.sum(axis=1))
    columns = np.append(read, count + np.arange(points * len(read)))
    generator = np.zeros((count + points * len(read),) * 2)
    generator[:count, :count] = present
    generator[count:, columns] = np.kron(slopes[1:], np.eye(len(read)))
    for delay, matrix in delayed:
        gaps = -delay - times
        shares = weights / gaps if gaps.all() else 1.0 * (gaps == 0)
        generator[:count, columns] += np.kron(shares / shares.sum(), matrix[:, read])
    return generator


def _newton_steps(present: Array, delayed: Sequence[tuple[float, Array]], roots: np.ndarray) -> np.ndarray:
    """The determinant over its derivative, by Jacobi's formula; nan where the exponential overflows."""
    identity, values = np.eye(len(present)), roots[:, None, None]
    terms = [(delay, matrix * np.exp(-delay * values)) for delay, matrix in delayed]
    matrices = values * identity - present - sum(term for _, term in terms)
    slopes = identity + sum(delay * term for delay, term in terms)
    steps = np.full(len(roots), np.nan + 0j)
    finite = np.isfinite(matrices + slopes).all(axis=(1, 2))
    steps[finite] = 0
    regular = finite & (np.linalg.slogdet(np.nan_to_num(matrices))[0] != 0)
    steps[regular] = 1 / np.trace(np.linalg.solve(matrices[regular], slopes[regular]), axis1=1, axis2=2)
    return steps
