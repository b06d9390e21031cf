"""Bifurcation diagrams, curves, period maps and basins of a sweep."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from spicegen.core.errors import InputError, unknown_name
from spicegen.io.files import PathLike
from spicegen.plotting import sweep_panels
from spicegen.plotting.figures import axis_label, new_figure, plain, save_figure
from spicegen.plotting.sweep_classes import Classes, attractor_classes, period_classes
from spicegen.sweep.storage import description
from spicegen.sweep.table import Table, Variable

if TYPE_CHECKING:
    import xarray

_MOST_PANELS = 8
_ON_A_MAP = {"peaks": "peak_max", "isi": "isi_mean", "exponents": "exponent"}
_SHOWN_AS = {"basins": "attractor", "order": "pattern"}
_TITLES = {"isi": "spike intervals", "rate": "firing rate", "lyapunov": "largest exponent"}


def plot_sweep(
    result: "xarray.Dataset | Table", path: PathLike | None = None, *, measure: str | None = None
) -> Figure:
    """Plot a sweep's measures, one panel for each.

    Against one varied name, peaks and intervals make bifurcation diagrams, and the other measures curves.
    Against two, each is a map. ``pattern`` is coloured by the number of peaks in a period, and ``basins`` by
    attractor. A sweep with hysteresis shows both directions. Failed points are grey.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `run_sweep` or `load_sweep`, or a part of it from ``sel``.
    path : str or Path, optional
        Where to save the figure: .png, .svg or .pdf.
    measure : str, optional
        Measures or variables, with commas between, such as ``"peaks,final_x"``. The default is all, up to
        eight panels.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which pyplot does not track.

    Raises
    ------
    InputError
        If more than two names vary, or the sweep has no such measure.
    """
    shown = _Shown(Table.of(result))
    is_map = len(shown.axes) == 2
    chosen = _panels(shown.table, measure, on_a_map=is_map)
    figure = (_maps if is_map else _lines)(shown, chosen)
    note = f"; {shown.failed.sum()} failed, in grey" if shown.failed.any() else ""
    attrs = shown.table.attrs
    figure.suptitle(plain(f"{attrs.get('system')}, {attrs.get('engine')} engine{note}"))
    return save_figure(figure, path)


class _Shown:
    """A sweep's variables by the one or two names that vary, and then by direction."""

    def __init__(self, table: Table) -> None:
        self.table = table
        is_two_way = "hysteresis" in table.attrs and list(table.axes.values())[-1].values.dtype.kind in "OUT"
        numeric = list(table.axes)[: len(table.axes) - is_two_way]
        names = [name for name in numeric if len(table.axes[name].values) > 1] or numeric[:1]
        check_drawable(len(names))
        if 0 in table.shape:
            raise InputError("this part of the sweep has no points. Select some.")
        self.axes = {name: table.axes[name] for name in names}
        self.directions = list(map(str, list(table.axes.values())[-1].values)) if is_two_way else [""]
        self.shape = (*(len(axis.values) for axis in self.axes.values()), len(self.directions))
        self.failed = self["failure"] != "" if "failure" in table.measures else np.zeros(self.shape, bool)
        self.attractors = description(table).get("attractors", [])

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.table.measures:
            raise unknown_name("measure", name, self.table.measures)
        values = self.table.measures[name].values
        return values.reshape(self.shape + values.shape[len(self.table.axes) :])

    def classes(self, name: str) -> Classes | None:
        """Return the classes of a variable that sorts the points; None for one that measures them."""
        if name == "pattern" and self[name].dtype.kind in "OUT":
            return period_classes(self["order"], self["cycles"])
        if name == "attractor" and "attractors" in self.table.attrs:
            return attractor_classes(self[name], self.attractors)
        return None

    def label(self, name: str) -> str:
        signal = self.table.attrs.get("signal")
        if self.classes(name):
            return plain(f"peaks of {signal} in a period") if name == "pattern" else name
        title = f"peaks of {signal}" if name == "peaks" else _TITLES.get(name, name)
        return _label(title, self.table.measures["exponent_1" if name == "exponents" else name])


def _lines(shown: _Shown, chosen: list[str]) -> Figure:
    ((name, axis),) = shown.axes.items()
    # A spectrum fills its panel, so each direction gets its own.
    rows = [(each, k) for each in chosen for k in range(len(shown.directions) if each == "exponents" else 1)]
    figure = new_figure(7, 1.6 + 2.1 * len(rows))
    panels, failed = figure.subplots(len(rows), sharex=True, squeeze=False).ravel(), shown.failed.any(axis=1)
    for panel, (measure, direction) in zip(panels, rows, strict=True):
        _draw_line(panel, shown, measure, direction)
        marks = axis.values[failed], np.full(failed.sum(), 0.03)
        panel.plot(*marks, "x", color="0.5", transform=panel.get_xaxis_transform())
        if sweep_panels.is_logarithmic(axis.values):
            panel.set_xscale("log")
        panel.set_ylabel(shown.label(measure).replace(" (", "\n("))
    panels[-1].set_xlabel(_label(name, axis))
    return figure


def _draw_line(panel: Axes, shown: _Shown, measure: str, direction: int) -> None:
    (across,) = (axis.values for axis in shown.axes.values())
    dots = len(across) <= 100 or bool(shown.failed.any())
    if classes := shown.classes(measure):
        sweep_panels.draw_class_line(panel, across, classes, shown.directions)
        return
    if measure == "exponents":
        names = [name for name in shown.table.measures if name.startswith("exponent_")]
        curves = np.array([shown[name][:, direction] for name in names])
        panel.set_title(shown.directions[direction], fontsize=10)
    else:
        names, curves = shown.directions, np.moveaxis(shown[measure], 1, 0)
    sweep_panels.draw_curves(panel, across, list(curves), names, dots)
    if _is_exponent(measure):
        sweep_panels.scale_for_exponents(panel, curves if measure == "exponents" else curves[None])
    if measure == "isi" and np.isfinite(curves).any() and np.nanmax(curves) > 20 * np.nanmin(curves) > 0:
        panel.set_yscale("log")


def _maps(shown: _Shown, chosen: list[str]) -> Figure:
    (across_name, across), (up_name, up) = shown.axes.items()
    cells = [(measure, k) for measure in chosen for k in range(len(shown.directions))][:_MOST_PANELS]
    columns = min(2, len(cells))
    lines = -(-len(cells) // columns)
    is_large = len(cells) == 1 and shown.classes(chosen[0])
    figure = new_figure(*((7.5, 5.6) if is_large else (1.5 + 4 * columns, 0.7 + 3.5 * lines)))
    for place, (measure, k) in enumerate(cells, start=1):
        panel, values, colours = figure.add_subplot(lines, columns, place), shown[measure], None
        if classes := shown.classes(measure):
            drawn: Any = Classes(classes.indices[..., k], classes.names, classes.colours)
        else:
            drawn, colours = values[..., k], sweep_panels.map_colours(values, _is_exponent(measure))
        sweep_panels.draw_map(
            panel, across.values, up.values, drawn, shown.failed[..., k], shown.label(measure), colours
        )
        if measure == "attractor":
            sweep_panels.mark_attractors(panel, shown.attractors, across_name, up_name)
        panel.set(xlabel=_label(across_name, across), ylabel=_label(up_name, up))
        panel.set_title(shown.directions[k], fontsize=10)
    return figure


def _is_exponent(measure: str) -> bool:
    return measure in ("lyapunov", "exponents") or measure.startswith("exponent_")


def check_drawable(varied: int) -> None:
    if not 1 <= varied <= 2:
        raise InputError(
            f"a plot shows one or two varied names, not {varied}. Vary fewer, or draw a part from sel()."
        )


def _panels(table: Table, measure: str | None, on_a_map: bool) -> list[str]:
    known = [name for name in table.measures if name != "failure"]
    asked = (
        description(table)["measures"] if measure is None else [part.strip() for part in measure.split(",")]
    )
    groups = []
    for name in asked:
        name = _ON_A_MAP.get(name, name) if on_a_map else name
        name = name if name in known and name != "order" else _SHOWN_AS.get(name, name)
        is_spectrum = name == "exponents" and "exponent_1" in known
        group = (
            [name] if name in known or is_spectrum else [own for own in known if own.startswith(f"{name}_")]
        )
        if not group and measure is not None:
            raise unknown_name("measure", name, known)
        groups.append(group)
    if not any(groups):
        groups = [known]
    # Each measure gets a panel before any gets its second.
    order = sorted((rank, k) for k, group in enumerate(groups) for rank in range(len(group)))[:_MOST_PANELS]
    return [groups[k][rank] for rank, k in sorted(order, key=lambda place: place[::-1])]


def _label(name: str, variable: Variable) -> str:
    return axis_label(name, variable.attrs.get("units", ""))
