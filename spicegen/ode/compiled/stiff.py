"""The step for stiff stretches: the L-stable Rosenbrock method RODASP, of order 4, on all lanes at once.

Its coefficients are Steinebach's (1993), for the RODAS of Hairer and Wanner. They keep the order where a fast
state follows a drive. The Jacobian is analytic, and its sparse factors are planned once for each model. Only
the lanes that are marked IMPLICIT take the result; the others keep their explicit attempt.
"""

import operator
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce

from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.elimination import Elimination
from spicegen.ode.compiled.stepping import curve_rows
from spicegen.ode.compiled.vector import Rows, Vector

_STAGES = 6
_GAMMA = 0.25
_NODES = (0.0, 0.75, 0.21, 0.63, 1.0, 1.0)
_TIME_WEIGHTS = (0.25, -0.5, -0.023504, -0.0362, 0.0, 0.0)
_LAST = (-7.170454962423024, -4.741636671481785, -16.31002631330971, -1.062004044111401)
# Lower triangles, row by row.
_STATE_WEIGHTS: tuple[float, ...] = (
    3.0,
    1.831036793486759, 0.4955183967433795,
    2.304376582692669, -0.05249275245743001, -1.176798761832782,
    *_LAST,
    *_LAST, 1.0,
)  # fmt: skip
_RATE_WEIGHTS: tuple[float, ...] = (
    -12.0,
    -8.791795173947035, -2.207865586973518,
    10.81793056857153, 6.780270611428266, 19.5348594464241,
    34.19095006749676, 15.49671153725963, 54.7476087596413, 14.16005392148534,
    34.62605830930532, 15.30084976114473, 56.99955578662667, 18.40807009793095, -5.714285714285717,
)  # fmt: skip
_BOW = (25.09876703708589, 11.62013104361867, 28.49148307714626, -5.664021568594133, 0.0)
_SKEW = (1.638054557396973, -0.7373619806678748, 8.47791821923899, 15.9925314877952, -1.882352941176471)
# Rows that the explicit attempt has no more use for.
_INCREMENTS = at.SLOPES + at.LANES
_TIME_SLOPE = _INCREMENTS + _STAGES * at.LANES
_CURVE_SLACK = 10.0  # An error within a step is not carried on, so it may be larger.


class Step:
    """Emits one attempt. The system's right-hand side, and then its solution, are in the PROBE rows."""

    def __init__(self, work: Rows, elimination: Elimination, states: int, components: int) -> None:
        self.work, self.elimination, self.states, self.components = work, elimination, states, components
        self.is_own, self.wanted = work[at.IMPLICIT] > 0, work[at.IMPLICIT_STEP]
        self.time, limit = work[at.TIME], work[at.MILESTONE].at_most(work[at.HORIZON])
        arrives = self.wanted * 1.01 >= limit - self.time
        self.length = arrives.choose(limit - self.time, self.wanted)
        self._keep(work, at.TRIED, self.length)
        self._keep(work, at.END, arrives.choose(limit, self.time + self.wanted))
        self.inverse = 1 / self.length

    def _keep(self, rows: Rows, row: int, value: Vector | float) -> None:
        rows[row] = self.is_own.choose(value, rows[row])

    @contextmanager
    def _each(self, count: int = 0) -> Iterator[Rows]:
        with self.work.each(at.HEADER, at.COMPONENT, count or self.components) as component:
            yield component

    def _rates(self, node: float) -> None:
        self.work[at.STAGE_TIME] = self.time + node * self.length
        self.work.call("rates", self.work.at(at.STAGE), self.work.at(at.PROBE))

    def emit(
        self, jacobian: Mapping[tuple[int, int], Vector], time_slopes: list[Vector], is_watched: bool
    ) -> None:
        """Write TRIAL, CURVE, the verdict and the next length. `is_watched` has the curve tested too."""
        work, zero = self.work, self.work.constant(0)
        for (row, column), place in self.elimination.places.items():
            slope = _finite(jacobian[row, column]) if (row, column) in jacobian else zero
            work[place] = (self.inverse * (1 / _GAMMA) if row == column else zero) - slope
        for k, slope in enumerate(time_slopes):
            work[at.row(k, _TIME_SLOPE)] = _finite(slope) * self.length
        work.call("factorise")
        for stage in range(_STAGES):
            self._stage(stage)
        error = self._conclude()
        error = error.at_least(self._curve_error()) if is_watched else error
        accepted = error <= 1
        growth = (error < 1e3).choose((0.85 / error.intrinsic("sqrt").intrinsic("sqrt")).at_most(6), 0.15)
        proposed = self.length * growth
        proposed = (accepted & (self.length < self.wanted)).choose(proposed.at_least(self.wanted), proposed)
        self._keep(work, at.ACCEPTED, accepted.choose(1, 0))
        self._keep(work, at.LAST_ERROR, 0)
        for row in (at.STEP, at.IMPLICIT_STEP):
            self._keep(work, row, proposed.at_most(work[at.STOP] * (1 / at.STEPS_AT_LEAST)))

    def _stage(self, stage: int) -> None:
        first = stage * (stage - 1) // 2
        with self._each() as rows:
            rows[at.STAGE] = _combined(rows, _STATE_WEIGHTS[first : first + stage], rows[at.VALUE])
        self._rates(_NODES[stage])
        with self._each() as rows:
            driven = rows[at.PROBE] + rows[_TIME_SLOPE] * _TIME_WEIGHTS[stage]
            rows[at.PROBE] = (
                _combined(rows, _RATE_WEIGHTS[first : first + stage], rows.constant(0)) * self.inverse
                + driven
            )
        self.work.call("substitute")
        with self._each() as rows:
            rows[_INCREMENTS + stage * at.LANES] = rows[at.PROBE]

    def _conclude(self) -> Vector:
        """Fill TRIAL and CURVE, and return the error as a share of what is allowed."""
        total = self.work.variable(0)
        with self._each() as rows:
            value, error = rows[at.VALUE], rows[at.PROBE]
            trial = rows[at.STAGE] + error
            share = error / (abs(trial).at_least(abs(value)) * rows[at.RELATIVE] + rows[at.FLOOR])
            total[0] = share * share + total[0]
            bow, skew = (_combined(rows, weights, rows.constant(0)) for weights in (_BOW, _SKEW))
            curve = trial - value + bow, skew - bow, -skew
            for row, term in curve_rows(curve).items():
                self._keep(rows, row, term)
            self._keep(rows, at.TRIAL, trial)
            self._keep(
                rows, at.SLOPES, curve[0] * self.inverse
            )  # A stiff state's own rate is mostly its error.
        return (total[0] * (1 / self.states)).intrinsic("sqrt") / self.work[at.TOLERANCE]

    def _curve_error(self) -> Vector:
        """Test the curve a quarter of the way along.

        A very stiff state is right at the end of any step, however long, but its curve need not be.
        """
        with self._each() as rows:
            first, second, third = (rows[at.CURVE + power * at.LANES] for power in range(3))
            rows[at.STAGE] = rows[at.VALUE] + first * (1 / 4) + second * (1 / 16) + third * (1 / 64)
        self._rates(0.25)
        with self._each() as rows:
            first, second, third = (rows[at.CURVE + power * at.LANES] for power in range(3))
            rows[at.PROBE] = rows[at.PROBE] - (first + second * 0.5 + third * (3 / 16)) * self.inverse
        self.work.call("substitute")
        worst = self.work.variable(0)
        with self._each(self.states) as rows:
            size = abs(rows[at.VALUE]) * rows[at.RELATIVE] + rows[at.FLOOR]
            worst[0] = worst[0].at_least(abs(rows[at.PROBE]) / size)
        return worst[0] / (_CURVE_SLACK * self.work[at.TOLERANCE])


def _combined(rows: Rows, weights: Iterable[float], start: Vector) -> Vector:
    terms = (rows[_INCREMENTS + k * at.LANES] * weight for k, weight in enumerate(weights))
    return reduce(operator.add, terms, start)


def _finite(slope: Vector) -> Vector:
    return (abs(slope) < 1e300).choose(slope, 0)
