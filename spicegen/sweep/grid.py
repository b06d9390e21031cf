"""The points of a sweep: every combination of the varied values, the last name changing fastest."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spicegen.core.errors import InputError, shorten, unknown_name
from spicegen.core.limits import SWEEP_POINTS, Limit
from spicegen.core.quantities import parse_named
from spicegen.core.types import Array
from spicegen.ode.model import Model

Indices = NDArray[np.intp]
Varied = Mapping[str, str | Iterable[float | str]]
"""Each name's values: "FIRST:LAST:COUNT", "FIRST:LAST:COUNT:log", "A,B,C" or a sequence."""

DIRECTIONS = ("forward", "backward")
VARIED_NAMES = Limit("varied names", 16)
_FEWER = "Vary over fewer values"


@dataclass(frozen=True, eq=False)
class Grid:
    axes: dict[str, Array]

    @staticmethod
    def of(model: Model, vary: Varied) -> "Grid":
        if not isinstance(vary, Mapping) or not vary:
            raise InputError('nothing to vary. Give a name and its values, like {"omega": "0.1:2:100"}.')
        VARIED_NAMES.check(len(vary), "Vary fewer")
        axes: dict[str, Array] = {}
        for typed, values in vary.items():
            if (name := model.own_name(typed)) in axes:
                raise InputError(f"{name} is varied twice, since the model ignores case. Give it once.")
            if name not in model.parameters and name not in model.states:
                raise unknown_name("parameter or state", name, [*model.parameters, *model.states])
            axes[name] = _values(name, values, model)
            SWEEP_POINTS.check(math.prod(map(len, axes.values())), _FEWER)
        return Grid(axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def __len__(self) -> int:
        return math.prod(self.shape)

    def values(self, points: Indices) -> Array:
        """Return the varied values, with a row for each point and a column for each name."""
        places = np.unravel_index(points, self.shape)
        return np.column_stack([axis[place] for axis, place in zip(self.axes.values(), places, strict=True)])


class TwoWayGrid(Grid):
    """Has each point twice, for the two directions of a sweep with hysteresis."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (*super().shape, len(DIRECTIONS))

    def values(self, points: Indices) -> Array:
        return Grid(self.axes).values(points // len(DIRECTIONS))


def _values(name: str, given: str | Iterable[float | str], model: Model) -> Array:
    if isinstance(given, str):
        if ":" in given:
            return _range(name, given, model)
        given = given.split(",")
    if not isinstance(given, Iterable):
        given = [given]
    if hasattr(given, "__len__"):
        SWEEP_POINTS.check(len(given), _FEWER)  # type: ignore[arg-type]
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "fiu":
        values = given.astype(float)
    else:
        values = np.array([model.value_of("parameter", name, value) for value in given])
    if not len(values) or np.isnan(values).any():
        raise InputError(f"{name} has {'nan among its' if len(values) else 'no'} values. Give numbers.")
    return values


def _range(name: str, text: str, model: Model) -> Array:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(
            f'cannot read {name}={shorten(text)}. Write FIRST:LAST:COUNT, like 0.1:2:100, and add ":log" for '
            "equal ratios."
        )
    first, last = (model.value_of("range of", name, part) for part in parts[:2])
    count = parse_named(f"the count of {name}", parts[2], "")
    SWEEP_POINTS.check(count, _FEWER)
    if count < 1 or count != int(count):
        raise InputError(
            f"the count of {name} is {count:g}. In FIRST:LAST:COUNT it is the number of values, 1 or more."
        )
    if len(parts) == 3:
        return _snapped(np.linspace(first, last, int(count)), max(abs(first), abs(last)))
    if np.sign(first) * np.sign(last) <= 0:
        raise InputError(f"a log range of {name} cannot reach or cross 0. Give ends of the same sign.")
    return np.geomspace(first, last, int(count))


def _snapped(values: Array, size: float) -> Array:
    """Remove rounding noise, so that 0.39999999999999997 becomes 0.4 and 5e-17 becomes 0."""
    if 1e-12 < size < 1e9:
        short = np.round(values[1:-1], 9 - math.floor(math.log10(size)))
        np.copyto(values[1:-1], short, where=np.abs(short - values[1:-1]) <= 1e-15 * size)
    return values
