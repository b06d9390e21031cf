"""What the engines of a sweep have in common."""

from collections.abc import Iterator
from typing import Protocol

from spicegen.core.types import Array
from spicegen.sweep.grid import Indices
from spicegen.sweep.measures import Piece


class Engine(Protocol):
    group: int
    """This many consecutive points are always run together, whoever runs them, and finish together."""
    smallest_share: int
    largest_share: int

    @property
    def description(self) -> str:
        """What decides the results besides the plan's model and settings."""

    def warm_up(self) -> dict[str, str]:
        """Does once what every share needs, and raises what would make every point fail.

        Gives the versions of the programs that it uses.
        """

    def run(self, points: Indices, values: Array) -> Iterator[Piece]:
        """The points as they finish. It may be called from several threads at once.

        A row of `values` may go on with a start for every state.
        """
