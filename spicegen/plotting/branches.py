"""Draws branches of fixed points and of limit cycles, over the peaks of a sweep."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spicegen.analysis.diagram import Bifurcation, BifurcationDiagram, CycleBranch, LimitCycle
from spicegen.core.errors import InputError, unknown_name
from spicegen.core.types import Array
from spicegen.plotting.drawing import bifurcation_diagram, branches, markers, stability_lines, stretches_of
from spicegen.plotting.figures import COLOURS, label_axes, subplots
from spicegen.sweep.table import Table

if TYPE_CHECKING:
    import xarray

_CYCLE_COLOURS = {"stable": COLOURS[2], "unstable": COLOURS[1], "doubtful": "black"}
_MARKERS = {
    "fold": ("o", COLOURS[1]),
    "hopf": ("o", COLOURS[2]),
    "branch": ("o", COLOURS[3]),
    "reset": ("X", "white"),
    "cycle-fold": ("s", COLOURS[4]),
    "period-doubling": ("v", COLOURS[5]),
    "torus": ("D", "#F0E442"),
    "cycle-branch": ("^", COLOURS[3]),
}


def branches_figure(diagram: BifurcationDiagram, signal: str, sweep: "xarray.Dataset | None") -> Figure:
    """The signal against the parameter, and below it the periods, if there are cycles."""
    states = list(diagram.branches[0].points[0].state) if diagram.branches else []
    orbit = diagram.cycles[0].points[0].orbit if diagram.cycles else None
    known = list(orbit.signals) if orbit else states
    if not known:
        raise InputError("there are no branches to draw. Widen the parameter's range, or the search.")
    if signal not in known:
        raise unknown_name("signal" if orbit else "state", signal, known)
    figure, (axes, *below) = subplots("a;a;b", (7.5, 2.1)) if orbit else subplots("a", (5.4, 3.8))
    if sweep is not None:
        bifurcation_diagram(axes, *_peaks(Table.of(sweep), diagram.parameter, signal), colour="0.62")
    if signal in states:
        branches(axes, diagram, signal, " fixed point" * bool(orbit))
    extremes = [(b.values, _extremes(b, signal), stretches_of(b.points)) for b in diagram.cycles]
    stability_lines(axes, extremes, _CYCLE_COLOURS, " cycle")
    for kind, (shape, colour) in _MARKERS.items():
        events = [e for e in diagram.events if e.kind == kind]
        if spots := [(e.value, height) for e in events for height in _heights(e, signal)]:
            markers(axes, [x for x, _ in spots], [y for _, y in spots], kind, colour, shape)
    if orbit is None:
        label_axes(axes, diagram.parameter, signal)
        return figure
    unit = orbit.units.get(signal)
    label_axes(axes, "", f"{signal} ({unit})" if unit else signal)
    if legend := axes.get_legend():  # Beside the axes, which a cascade fills.
        legend.set_loc("upper left")
        legend.set_bbox_to_anchor((1.01, 1))
    _periods(below[0], diagram, orbit.time_unit)
    below[0].sharex(axes)
    below[0].set_xlim(*(axes.dataLim.intervalx + np.ptp(axes.dataLim.intervalx) * np.array([-0.02, 0.02])))
    return figure


def _periods(axes: Axes, diagram: BifurcationDiagram, unit: str) -> None:
    curves = [
        (b.values, np.array([[c.period] for c in b.points]), stretches_of(b.points)) for b in diagram.cycles
    ]
    stability_lines(axes, curves, _CYCLE_COLOURS, None)
    periods = np.concatenate([curve[1] for curve in curves])
    label_axes(axes, diagram.parameter, f"period ({unit})" if unit else "period")
    if periods.max() > 20 * periods.min():
        axes.set_yscale("log")
    elif np.ptp(periods) < 1e-6 * periods.max():  # Or the axis would magnify its rounding.
        axes.set_ylim(0, 2 * periods.max())


def _peaks(table: Table, parameter: str, signal: str) -> tuple[Array, Array]:
    varied = [name for name, axis in table.axes.items() if len(axis.values) > 1]
    if varied != [parameter] or "peaks" not in table.measures or table.attrs.get("signal") != signal:
        raise InputError(
            f"the sweep under these branches must vary {parameter} alone, and measure the peaks of {signal}."
        )
    values = table.axes[parameter].values
    return values, table.measures["peaks"].values.reshape(len(values), -1)


def _extremes(branch: CycleBranch, signal: str) -> Array:
    """A row for each cycle: its lowest value, its highest, and its other peaks, in columns that continue."""
    columns: list[dict[int, float]] = []
    last: list[tuple[float, dict[int, float]]] = []
    table = np.array([[pick(cycle.orbit[signal]) for pick in (np.min, np.max)] for cycle in branch.points])
    for row, cycle in enumerate(branch.points):
        values = cycle.orbit[signal][:-1]
        peaks = np.sort(values[(values > np.roll(values, 1)) & (values >= np.roll(values, -1))])[:-1]
        peaks = peaks[peaks > values.min() + 1e-4 * np.ptp(values)]
        if len(peaks) != len(last):  # Where a peak is born or dies, the others go on with the nearest.
            free, last = last, [(peak, {}) for peak in peaks]
            for k in range(len(peaks)) if free else ():
                nearest = min(range(len(free)), key=lambda j: abs(free[j][0] - peaks[k]))
                if np.argmin(np.abs(peaks - free[nearest][0])) == k:
                    last[k] = free[nearest]
            columns += [column for _, column in last if not column]
        last = [(peak, column) for peak, (_, column) in zip(peaks, last, strict=True)]
        for peak, column in last:
            column[row] = peak
    others = np.full((len(table), len(columns)), np.nan)
    for k, column in enumerate(columns):
        others[list(column), k] = list(column.values())
    return np.hstack((table, others))


def _heights(event: Bifurcation, signal: str) -> list[float]:
    if isinstance(event.point, LimitCycle):
        return [float(event.point.orbit[signal].max())]
    return [event.point.state[signal]] if signal in event.point.state else []
