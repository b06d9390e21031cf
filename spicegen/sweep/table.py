"""A sweep's result as plain arrays, which spares the command xarray's import."""

import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spicegen.core.errors import InputError
from spicegen.sweep.grid import DIRECTIONS, Grid, Indices
from spicegen.sweep.measures import END, PATTERN_COLUMNS, WORDS, Piece, Ragged, blank_piece, unit_of
from spicegen.sweep.plan import Plan

if TYPE_CHECKING:
    import xarray

    from spicegen.sweep.basins import Basins

FORMAT_VERSION = 1
NEWEST_FORMAT = 2
"""It adds an axis of directions, patterns as text, and attractors. A sweep with none of them has format 1."""
NESTED = ("varied", "measures", "parameters", "start", "units", "spike_rule", "versions", "attractors")
"""The attributes that hold JSON text, since NetCDF has no lists of names and no mappings."""


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    values: NDArray[Any]
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Table:
    """A sweep's axes and variables. A variable that had to be renamed keeps its name as `measure`."""

    axes: dict[str, Variable]
    variables: dict[str, Variable]
    attrs: dict[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes.values())

    @property
    def measures(self) -> dict[str, Variable]:
        return {variable.attrs.get("measure", name): variable for name, variable in self.variables.items()}

    def to_dataset(self) -> "xarray.Dataset":
        import xarray

        variables, axes = (
            {name: (v.dims, v.values, v.attrs) for name, v in group.items()}
            for group in (self.variables, self.axes)
        )
        return xarray.Dataset(variables, axes, self.attrs)

    @staticmethod
    def of(result: "Table | xarray.Dataset") -> "Table":
        """Convert a dataset, or a part of one from `sel` or `isel`."""
        if isinstance(result, Table):
            return result
        if "varied" not in getattr(result, "attrs", {}) or not hasattr(result, "data_vars"):
            raise InputError("this is no result of a sweep. Give the dataset that run_sweep returned.")
        names = [name for name in json.loads(result.attrs["varied"]) if name in result.coords]
        whole = result.expand_dims([name for name in names if name not in result.dims]).transpose(*names, ...)
        axes, variables = (
            {str(n): Variable(tuple(map(str, whole[n].dims)), whole[n].values, whole[n].attrs) for n in group}
            for group in (names, whole.data_vars)
        )
        return Table(axes, variables, dict(result.attrs))


class Collector:
    """Collects finished points in any order. A point that comes twice counts once."""

    def __init__(self, plan: Plan, grid: Grid) -> None:
        self.plan, self.grid = plan, grid
        blank = blank_piece(plan)
        self.finished = np.zeros(len(grid), bool)
        self.count = 0
        self.scalars = {name: np.full(len(grid), math.nan) for name in blank.scalars}
        self.lists: dict[str, list[tuple[Indices, Ragged]]] = {name: [] for name in blank.lists}
        self.failures: dict[int, str] = {}

    def add(self, piece: Piece) -> None:
        for name, values in piece.scalars.items():
            self.scalars[name][piece.points] = values
        for name, ragged in piece.lists.items():
            self.lists[name].append((piece.points, ragged))
        self.failures |= piece.failures
        for points in (piece.points, list(piece.failures)):
            self.count += int(np.count_nonzero(~self.finished[points]))
            self.finished[points] = True

    def columns(self) -> dict[str, NDArray[Any]]:
        """Return each measure that has one value for a point."""
        columns = {name: values for name, values in self.scalars.items() if not name.startswith(END)}
        for name in columns.keys() & PATTERN_COLUMNS[:2]:  # A point that failed has no word.
            columns[name] = np.array([*WORDS, ""], object)[np.nan_to_num(columns[name], nan=-1).astype(int)]
        return columns

    def table(self, versions: dict[str, str], basins: "Basins | None" = None) -> Table:
        plan, shape = self.plan, self.grid.shape
        axes = {
            n: Variable((n,), axis, _unit(plan.model.units.get(n, ""))) for n, axis in self.grid.axes.items()
        }
        variables: dict[str, Variable] = {}

        def free(name: str) -> str:
            return free(f"{name}_") if name in axes or name in variables else name

        if plan.line:
            name = free("direction")
            axes[name] = Variable((name,), np.array(DIRECTIONS, object), {})
        names = tuple(axes)

        def put(measure: str, values: NDArray[Any], unit: str, *extra: str) -> None:
            attrs = {"measure": measure} | _unit(unit)
            variables[free(measure)] = Variable(
                (*names, *extra), values.reshape(shape + values.shape[1:]), attrs
            )

        for name, values in self.columns().items():
            put(name, values, unit_of(plan, name))
        if basins:
            put("attractor", basins.numbers, "")
        for name, dimension in (("peaks", "peak"), ("isi", "interval")):
            if name in self.lists:
                put(name, self._padded(name), unit_of(plan, name), free(dimension))
        reasons = np.empty(len(self.grid), object)
        reasons[:] = ""
        reasons[list(self.failures)] = np.array(list(self.failures.values()), object)
        put("failure", reasons, "")
        is_newer = plan.line or basins or "pattern" in plan.measures
        facts = {
            "format_version": NEWEST_FORMAT if is_newer else FORMAT_VERSION,
            **plan.settings,
            "varied": names,
            **({"attractors": basins.attractors} if basins else {}),
            "failed": len(self.failures),
            "versions": versions,
        }
        attrs = {k: json.dumps(v, ensure_ascii=False) if k in NESTED else v for k, v in facts.items()}
        return Table(axes, variables, attrs)

    def _padded(self, name: str) -> NDArray[np.float64]:
        """Return one row for each point, padded with nan."""
        width = max((int(ragged.counts.max(initial=1)) for _, ragged in self.lists[name]), default=1)
        padded = np.full((len(self.grid), width), math.nan)
        for points, ragged in self.lists[name]:
            padded[points[ragged.owners], ragged.places] = ragged.values
        return padded


def _unit(unit: str) -> dict[str, str]:
    return {"units": unit} if unit else {}
