"""The results of points that the compiled kernels have finished."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spicegen.core.types import Array
from spicegen.ode.compiled import layout as at


@dataclass
class Outcome:
    """Finished points, one row each."""

    points: NDArray[np.intp]
    """Their rows in the batch's input, in increasing order."""
    table: Array
    events: Array
    """Rows of (point, kind, value), each point's in order of time."""
    states: int

    @property
    def status(self) -> Array:
        return self.table[:, at.RESULT_STATUS]

    @property
    def time(self) -> Array:
        return self.table[:, at.RESULT_TIME]

    @property
    def attempts(self) -> Array:
        return self.table[:, at.RESULT_ATTEMPTS]

    @property
    def final(self) -> Array:
        return self.table[:, at.RESULT_STATES :][:, : self.states]

    @property
    def sizes(self) -> Array:
        return self.table[:, at.RESULT_STATES + self.states :][:, : self.states]

    @property
    def first_states(self) -> Array:
        """The states at the first milestone."""
        return self.table[:, at.RESULT_STATES + 2 * self.states :][:, : self.states]

    @property
    def evidence(self) -> Array:
        """Of each point's firing pattern, if the controls asked for it."""
        return self.table[:, -at.EVIDENCE :]

    def sums(self, milestones: int) -> Array:
        """By point and milestone: each vector's logarithmic growth since the last, then each integral."""
        sums = self.table[:, at.RESULT_STATES + 3 * self.states : -at.EVIDENCE]
        return sums.reshape(len(sums), milestones, sums.shape[1] // milestones)

    def where(self, chosen: NDArray[np.bool_]) -> "Outcome":
        events = self.events[np.isin(self.events[:, 0], self.points[chosen])]
        return Outcome(self.points[chosen], self.table[chosen], events, self.states)

    def renumbered(self, numbers: NDArray[np.intp]) -> "Outcome":
        events = self.events.copy()
        events[:, 0] = numbers[events[:, 0].astype(np.intp)]
        return Outcome(numbers[self.points], self.table, events, self.states)

    @staticmethod
    def joined(parts: list["Outcome"]) -> "Outcome":
        points, table, events = (
            np.concatenate([vars(p)[key] for p in parts]) for key in ("points", "table", "events")
        )
        order = np.argsort(points)
        return Outcome(points[order], table[order], events, parts[0].states)
