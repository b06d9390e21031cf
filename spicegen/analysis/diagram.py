"""The result of a continuation: branches of fixed points and of limit cycles, and their bifurcations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spicegen.analysis.stability import FixedPoint
from spicegen.core.types import Array
from spicegen.signals.trajectory import Trajectory

TRUSTED = 1e-3
"""The trivial multiplier may be this far from 1."""

ENDINGS = {
    "range": "the end of the range",
    "hopf": "a Hopf point",
    "period-doubling": "a period doubling",
    "branch": "a branch point",
    "closed": "its own start",
    "infinite-period": "a period that grows without bound",
    "unbounded": "a cycle that grows without bound",
    "not-isolated": "a family of cycles at one value of the parameter",
    "switch": "a switch or a bound, where a rate jumps",
    "no-convergence": "no convergence",
    "limit": "the limit of steps or of mesh intervals",
}


@dataclass(frozen=True, eq=False)
class LimitCycle:
    """A periodic orbit, with its Floquet multipliers.

    Attributes
    ----------
    period : float
        In the model's unit of time.
    orbit : Trajectory
        One period of every signal. Each state's maxima and minima are among the samples.
    multipliers : ndarray
        Complex, by falling modulus. The trivial one is not among them.
    trivial_multiplier : float or None
        The multiplier along the flow, which is exactly 1 but for numerical error. A driven model has none.
    """

    period: float
    orbit: Trajectory = field(repr=False)
    multipliers: np.ndarray
    trivial_multiplier: float | None

    @property
    def stable(self) -> bool:
        """Whether every multiplier lies inside the unit circle, by more than rounding."""
        return bool(np.all(np.abs(self.multipliers) < 1 - 1e-9))

    @property
    def trusted(self) -> bool:
        """Whether the trivial multiplier is within 0.001 of 1. If not, the others may be as far off."""
        return self.trivial_multiplier is None or abs(self.trivial_multiplier - 1) <= TRUSTED


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A bifurcation of fixed points or of limit cycles.

    Attributes
    ----------
    kind : {"fold", "hopf", "branch", "reset", "cycle-fold", "period-doubling", "torus", "cycle-branch"}
        At a fold, two points meet and vanish. At a Hopf point, a complex pair of eigenvalues crosses the
        imaginary axis. At a branch point, a real one crosses zero and the point persists, as in a pitchfork.
        At "reset", a fixed point reaches the level of a reset, and vanishes.
        A cycle's multiplier crosses the unit circle at +1 in a fold or a branch point of cycles, at -1 in a
        period doubling, and as a complex pair at a torus (Neimark-Sacker) point.
    value : float
        The parameter's value.
    point : FixedPoint or LimitCycle
        The fixed point or the cycle there.
    """

    kind: str
    value: float
    point: Any


@dataclass(frozen=True, eq=False)
class Branch:
    """One curve of fixed points.

    Attributes
    ----------
    values : ndarray
        The parameter's values along it.
    points : list of FixedPoint
        The fixed point at each.
    """

    values: Array
    points: list[FixedPoint]


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """One family of limit cycles.

    Attributes
    ----------
    values : ndarray
        The parameter's values along it.
    points : list of LimitCycle
        The cycle at each.
    ends : (str, str)
        What lies at its first and its last point: "range", "hopf", "period-doubling", "branch", "closed",
        "infinite-period", "unbounded", "not-isolated", "switch", "no-convergence" or "limit".
    """

    values: Array
    points: list[LimitCycle] = field(repr=False)
    ends: tuple[str, str]


@dataclass(frozen=True, eq=False)
class BifurcationDiagram:
    """Fixed points and limit cycles against a parameter.

    Attributes
    ----------
    parameter : str
        The parameter's name.
    branches : list of Branch
        The curves of fixed points.
    events : list of Bifurcation
        By rising value of the parameter.
    cycles : sequence of CycleBranch
        The families of limit cycles, if they were asked for.
    """

    parameter: str
    branches: list[Branch]
    events: list[Bifurcation]
    cycles: Sequence[CycleBranch] = ()
