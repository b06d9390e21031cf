"""The panels of a sweep's figure: curves against one varied name, and maps over two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import setp
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, TwoSlopeNorm

from spicegen.core.errors import InputError
from spicegen.core.types import Array
from spicegen.plotting.drawing import bifurcation_diagram
from spicegen.plotting.figures import COLOURS
from spicegen.plotting.sweep_classes import Classes

_FAILED = "0.75"
_MOST_NAMED = 6


def is_logarithmic(values: Array) -> bool:
    if len(values) < 3 or not (np.all(values > 0) and values.max() > 5 * values.min()):
        return False
    return bool(np.allclose(np.diff(np.log(values), 2), 0, atol=1e-9))


def draw_curves(
    panel: Axes, across: Array, curves: Sequence[Array], names: Sequence[str], dots: bool
) -> None:
    """Draw one value for each point as a line, and many as a bifurcation diagram. `names` make a legend."""
    order, lines = np.argsort(across), []
    for k, values in enumerate(curves):
        if values.ndim == 2:
            bifurcation_diagram(panel, across, values)
            # The second direction must not hide the first where they agree.
            panel.lines[-1].set_markersize(
                panel.lines[-1].get_markersize() * (1.8 if k < len(curves) - 1 else 1)
            )
        else:
            is_dashed = k and len(curves) == 2 and names[k] == "backward"
            style = "--" if is_dashed else "-"
            panel.plot(
                across[order],
                values[order],
                style,
                marker="." * dots,
                markersize=6 - 3 * bool(is_dashed),
                linewidth=0.9,
            )
        panel.lines[-1].set_color(COLOURS[k % len(COLOURS)])
        lines.append(panel.lines[-1])
    if any(np.isfinite(values).any() for values in curves):
        for text in list(panel.texts):  # One direction's note that it has nothing to show.
            text.remove()
    if len(curves) > 1:
        scale = 5 / lines[-1].get_markersize() if curves[0].ndim == 2 else 1
        panel.legend(
            lines[:_MOST_NAMED],
            names[:_MOST_NAMED],
            fontsize=8,
            markerscale=scale,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
        )


def scale_for_exponents(panel: Axes, exponents: Array) -> None:
    """Mark 0, and compress the scale below it where a fast decay would flatten the largest exponent."""
    panel.axhline(0, color="black", linewidth=0.6, zorder=1)
    sizes = np.abs(np.where(np.isfinite(exponents), exponents, 0))
    if sizes.max() > 20 * sizes[0].max() > 0:
        top = max(sizes[0].max(), 1e-4 * sizes.max())
        panel.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(top)), linscale=2)
        panel.set_ylim(-2 * sizes.max(), 1.5 * top)


def draw_class_line(panel: Axes, across: Array, classes: Classes, names: Sequence[str]) -> None:
    """Draw each point in its class's row and colour. `classes` has a column for each of the `names`."""
    for k, (indices, marker) in enumerate(
        zip(classes.indices.T, "><" if len(names) > 1 else "s", strict=False)
    ):
        known = np.isfinite(indices)
        rows = indices[known].astype(int)
        colours = np.array(
            [
                "0.6" if name == "undecided" else "#D9B310" if name == "rest" else colour
                for name, colour in zip(classes.names, classes.colours, strict=True)
            ]
        )
        shift = 0.15 * (1 - 2 * k) * (len(names) > 1)
        panel.scatter(
            across[known],
            rows + shift,
            14,
            colours[rows].tolist(),
            marker=marker,
            linewidths=0,
            label=names[k],
        )
    panel.set_yticks(range(len(classes.names)), classes.names, fontsize=8 if len(classes.names) < 14 else 6)
    panel.set_ylim(-0.6, max(len(classes.names), 1) - 0.4)
    panel.grid(axis="y", color="0.92")
    panel.set_axisbelow(True)
    if len(names) > 1:
        legend = panel.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
        for handle in filter(None, legend.legend_handles):
            setp(handle, color="0.3")


def draw_map(
    panel: Axes, across: Array, up: Array, values: Array | Classes, failed: Any, label: str, limits: Any
) -> None:
    """Draw a cell for each point. `limits` are Matplotlib's arguments for the colours of plain values."""
    columns, rows = (np.argsort(axis)[np.isfinite(np.sort(axis))] for axis in (across, up))
    if min(len(columns), len(rows)) < 2:
        raise InputError("a map needs two finite values of each name. Vary over more.")
    edges, cells = (_edges(across[columns]), _edges(up[rows])), np.ix_(columns, rows)
    names = None
    if isinstance(values, Classes):
        colours, names, values = values.colours or [_FAILED], values.names, values.indices
        limits = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
    mesh = panel.pcolormesh(*edges, np.ma.masked_invalid(values[cells].T), rasterized=True, **limits)
    if failed.any():
        grey = colormaps["gray"].with_extremes(over=_FAILED)
        shade = np.ma.masked_equal(2.0 * failed[cells].T, 0)
        panel.pcolormesh(*edges, shade, cmap=grey, vmin=0, vmax=1, rasterized=True)
    bar = panel.figure.colorbar(mesh, ax=panel, label=label)
    bar.ax.set_yscale("linear")
    if names is not None:
        bar.set_ticks(range(len(names)), labels=names, fontsize=8)
        bar.ax.tick_params(length=0)
    panel.set_xscale("log" if is_logarithmic(across) else "linear")
    panel.set_yscale("log" if is_logarithmic(up) else "linear")


def map_colours(values: Array, is_exponent: bool) -> dict[str, Any]:
    """Choose the colours of a map. An exponent's are red above 0 and blue below."""
    finite = values[np.isfinite(values)]
    if not is_exponent:
        return {"cmap": "viridis"} | ({"vmin": finite.min(), "vmax": finite.max()} if len(finite) else {})
    low, high = finite.min(initial=0), finite.max(initial=0)
    least = 0.05 * (high - low) or 1.0
    return {"cmap": "RdBu_r", "norm": TwoSlopeNorm(0, min(low, -least), max(high, least))}


def mark_attractors(panel: Axes, attractors: list[dict[str, Any]], across: str, up: str) -> None:
    """Write each attractor's number at one of its states. One that moves in further states has no place."""
    for each in attractors:
        if {across, up} <= each["state"].keys() and (each["order"] == "rest" or len(each["state"]) == 2):
            disc = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "linewidth": 0.6}
            place = each["state"][across], each["state"][up]
            panel.annotate(str(each["attractor"]), place, ha="center", va="center", fontsize=7, bbox=disc)


def _edges(values: Array) -> Array:
    """Return the edges of the cells around increasing values."""
    if is_logarithmic(values):
        return np.exp(_edges(np.log(values)))
    middles = (values[1:] + values[:-1]) / 2
    return np.concatenate(([2 * values[0] - middles[0]], middles, [2 * values[-1] - middles[-1]]))
