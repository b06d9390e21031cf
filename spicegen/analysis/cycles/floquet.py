"""Floquet multipliers, from factors of the monodromy matrix that are never multiplied out.

Collocation's own factors do not damp stiff modes, so the variational equations are solved again, by the
Radau IIA method. The flow's direction is taken out of each factor, and the periodic QR iteration finds the
eigenvalues of what is left (Lust, 2001). Small multipliers thus keep their digits beside large ones.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from spicegen.analysis.cycles.orbit import GAUSS, Orbit, phases_of
from spicegen.analysis.cycles.problem import Problem
from spicegen.analysis.diagram import TRUSTED
from spicegen.core.types import Array

ROUGH = 1e-4
"""An error of the trivial multiplier that calls for a finer mesh."""
_STAGES = 5
_RADAU = (legendre.legroots([*np.zeros(_STAGES - 1), -1, 1]) + 1) / 2
_POWERS = np.arange(1, _STAGES + 1)
_TABLEAU = (_RADAU[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(_RADAU[:, None] ** (_POWERS - 1))
_FOLDS_PER_STEP = 1.5
_RESOLVED_DECAY = 300.0  # In e-foldings. A mode that decays by more is only known to be tiny.
_MAX_STEPS = 20_000
_SWEEPS = 5


@dataclass(frozen=True, eq=False)
class Multipliers:
    logs: np.ndarray
    """Complex logarithms, by falling real part. The multipliers themselves may overflow."""
    trivial: float | None

    @property
    def error(self) -> float:
        return 0.0 if self.trivial is None else abs(self.trivial - 1)

    @property
    def trusted(self) -> bool:
        return self.error <= TRUSTED

    @property
    def values(self) -> np.ndarray:
        values = np.exp(np.minimum(self.logs.real, 709) + 1j * self.logs.imag)
        return np.where(self.is_complex, values, values.real)

    @property
    def is_complex(self) -> np.ndarray:
        return np.abs(np.sin(self.logs.imag)) > 1e-12

    @property
    def has_another_one(self) -> bool:
        """Whether a second multiplier is 1, as in a family of cycles at one value of the parameter."""
        return bool(np.any(np.abs(self.logs) < 1e-9 + 10 * min(self.error, 1e-6)))

    @property
    def unstable(self) -> int:
        return int(np.sum(self.logs.real > 0))


def multipliers(problem: Problem, orbit: Orbit) -> Multipliers:
    mesh = _fine_mesh(problem, orbit)
    found = _on_mesh(problem, orbit, mesh)
    # A mesh that resolves the orbit may be too coarse for a steep step in its Jacobian.
    while found.error > ROUGH and len(mesh) < _MAX_STEPS / 10:
        mesh = np.interp(np.arange(3 * len(mesh) - 2) / 3, np.arange(len(mesh)), mesh)
        found, coarser = _on_mesh(problem, orbit, mesh), found
        if found.error > coarser.error / 2:
            break
    return found


def _on_mesh(problem: Problem, orbit: Orbit, mesh: Array) -> Multipliers:
    factors = _factors(problem, orbit, mesh)
    if not np.isfinite(factors).all():
        return Multipliers(np.full(len(problem.kept) - (not problem.is_driven), np.nan + 0j), np.nan)
    if problem.is_driven:
        return Multipliers(_log_eigenvalues(factors), None)
    flow = problem.rates(mesh[:-1], orbit.at(mesh[:-1]), orbit.value) / problem.sizes
    # In a stiff mode the rates magnify the orbit's error. One step of the flow damps that again.
    flow = np.roll(factors @ flow[..., None], 1, axis=0)
    bases = np.linalg.qr(flow, mode="complete")[0]
    factors = np.roll(bases, -1, axis=0).swapaxes(1, 2) @ factors @ bases
    along = factors[:, 0, 0]
    trivial = np.prod(np.sign(along)) * np.exp(min(np.log(np.abs(along)).sum(), 709))
    return Multipliers(_log_eigenvalues(factors[:, 1:, 1:]), float(trivial))


def _fine_mesh(problem: Problem, orbit: Orbit) -> Array:
    """Divide each interval until no mode grows or turns much within a step, nor decays, if that is cheap."""
    time = phases_of(orbit.mesh, GAUSS[::2]) * orbit.period
    jacobians = problem.linearised(time, orbit.at_gauss[:, ::2], orbit.value)[1]
    rates = np.linalg.eigvals(np.nan_to_num(jacobians)) * (orbit.period * orbit.widths)[:, None, None]
    decay = np.abs(rates).max(axis=(1, 2))
    growth = np.where(rates.real > -np.abs(rates.imag), np.abs(rates), 0).max(axis=(1, 2))
    folds = np.maximum(growth, decay * min(1, _RESOLVED_DECAY / (decay.sum() + 1e-300))) / _FOLDS_PER_STEP
    parts = np.ceil(folds * min(1, _MAX_STEPS / (folds.sum() + 1e-300)) + 1e-9)
    edges = np.append(0, np.cumsum(parts))
    return np.interp(np.arange(edges[-1] + 1), edges, orbit.mesh)


def _factors(problem: Problem, orbit: Orbit, mesh: Array) -> Array:
    """The matrix that takes a small deviation across each interval."""
    phases, count = phases_of(mesh, _RADAU * (1 - 1e-9)), len(problem.kept)
    corners = problem.corners(orbit)[0]
    if len(corners):  # The last stage must stay on its own side of a kink.
        phases[:, -1] -= np.minimum(2e-7, 1e-3 * np.diff(mesh))
    jacobians = problem.linearised(phases * orbit.period, orbit.at(phases), orbit.value)[1]
    jacobians *= (orbit.period * np.diff(mesh))[:, None, None, None]
    blocks = np.einsum("ab,ibkl->iakbl", _TABLEAU, jacobians).reshape(len(phases), _STAGES * count, -1)
    identities = np.tile(np.eye(count), (1, _STAGES, 1))
    return np.linalg.solve(np.eye(_STAGES * count) - blocks, identities)[:, -count:]


def _log_eigenvalues(factors: Array) -> np.ndarray:
    """The complex logarithms of the eigenvalues of a product, whose first factor acts first."""
    count = factors.shape[-1]
    if count <= 1:
        return _sorted(_block_logs(factors) if count else np.empty(0, complex))
    for _ in range(2):
        paired = 2 * (len(factors) // 2)
        factors = np.concatenate((factors[1:paired:2] @ factors[:paired:2], factors[paired:]))
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(count, count)))[0]
    triangles = np.empty_like(factors)
    for _ in range(_SWEEPS):
        first = basis
        for k, factor in enumerate(factors):
            basis, triangles[k] = np.linalg.qr(factor @ basis)
        turn = first.T @ basis
        # Multipliers of unlike size have parted by now. Those of like size share a block.
        cuts = [k for k in range(1, count) if np.abs(turn[k:, :k]).max() < 1e-10]
        if len(cuts) == count - 1:
            break
    product = np.concatenate((triangles, turn[None]))
    return _sorted(
        np.concatenate([_block_logs(product[:, a:b, a:b]) for a, b in pairwise([0, *cuts, count])])
    )


def _block_logs(factors: Array) -> np.ndarray:
    scale = 0.0
    while True:
        sizes = np.abs(factors).max(axis=(1, 2), keepdims=True) + 1e-300
        factors, scale = factors / sizes, scale + np.log(sizes).sum()
        if len(factors) == 1:
            return np.log(np.linalg.eigvals(factors[0]) + 1e-300 + 0j) + scale
        paired = 2 * (len(factors) // 2)
        factors = np.concatenate((factors[1:paired:2] @ factors[:paired:2], factors[paired:]))


def _sorted(logs: np.ndarray) -> np.ndarray:
    return logs[np.lexsort((-logs.imag, -logs.real))]
