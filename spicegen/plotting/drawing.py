"""Draws waveforms, portraits and the results of analyses on Matplotlib axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from spicegen.analysis.diagram import BifurcationDiagram
from spicegen.analysis.resting import at_rest
from spicegen.analysis.spectra import Spectrum
from spicegen.analysis.stability import FixedPoint
from spicegen.analysis.vector_field import VectorField
from spicegen.core.errors import InputError
from spicegen.core.types import Array
from spicegen.ode.model import Model
from spicegen.plotting.figures import COLOURS, GREY, typeset

Span = tuple[float, float]

_COLUMNS = 2000  # More than a figure has pixels.
_ARROWS = 19
_STYLES = {"stable": "-", "unstable": "--", "doubtful": ":"}
_MARKERS = {
    "sink": ("o", "black"),
    "spiral sink": ("D", "black"),
    "source": ("o", "white"),
    "spiral source": ("*", "#F0E442"),
    "saddle": ("X", "white"),
    "spiral saddle": ("P", "white"),
    "non-hyperbolic": ("s", GREY),
}


def envelope(time: Array, values: Array) -> tuple[Array, Array]:
    """Keep the lowest and highest sample in each pixel column: the same picture, with no spike lost."""
    if len(time) <= 4 * _COLUMNS:
        return time, values
    edges = np.unique([*np.searchsorted(time, np.linspace(time[0], time[-1], _COLUMNS + 1)), len(time)])
    kept = [np.array([0, len(time) - 1])]
    for extreme in (np.fmin, np.fmax):
        extremes = extreme.reduceat(values, edges[:-1])
        hits = np.flatnonzero(values == np.repeat(extremes, np.diff(edges)))
        kept.append(hits[np.diff(np.searchsorted(edges, hits, side="right"), prepend=-1) > 0])
    gaps = np.flatnonzero(np.diff(np.isnan(values)))  # The line must stay broken where values are missing.
    order = np.unique(np.concatenate([*kept, gaps, gaps + 1]))
    return time[order], values[order]


def thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Drop the samples of a curve that lie within a fraction of a pixel of the one before."""
    steps = np.hypot(np.diff(x) / (np.ptp(x) or 1), np.diff(y) / (np.ptp(y) or 1))
    marks = np.floor(np.concatenate(([0], np.cumsum(np.nan_to_num(steps)))) * 500)
    kept = np.append(True, np.diff(marks) > 0)
    kept[-1] = True
    kept[:-1] |= steps > 0.002  # The start of a long step is a corner.
    return x[kept], y[kept]


def curve(axes: Axes, x: Array, y: Array, lw: float = 0.9, **style: Any) -> None:
    """Draw a function of an increasing `x`, from edge to edge of the axes."""
    axes.plot(*envelope(x, y), lw=lw, **style)
    axes.set_xmargin(0)


def markers(
    axes: Axes, x: Sequence[float], y: Sequence[float], label: str, face: str, shape: str = "o"
) -> None:
    """Mark a few points."""
    axes.plot(
        x, y, shape, ms=11 if shape == "*" else 6.5, color=face, mec="k", mew=0.7, zorder=5, label=label
    )


def guide(axes: Axes, x: float | None = None, y: float | None = None, label: str = "") -> None:
    """Draw a labelled dashed line across the axes, at `x` or at `y`."""
    box = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 0.6}
    text: dict[str, Any] = {"size": 8, "ha": "right", "va": "top", "textcoords": "offset points", "bbox": box}
    if x is not None:
        axes.axvline(x, color=GREY, lw=0.8, ls="--")
        axes.annotate(typeset(label), (x, 1), (-2, -3), axes.get_xaxis_transform(), rotation=90, **text)
    if y is not None:
        axes.axhline(y, color=GREY, lw=0.8, ls="--")
        axes.annotate(typeset(label), (1, y), (-3, -2), axes.get_yaxis_transform(), **text)


def bifurcation_diagram(axes: Axes, parameter: Array, values: Array, colour: str = COLOURS[0]) -> None:
    """Draw a dot for each peak or interval. `values` has a row for each parameter value, padded with nan."""
    rows, columns = np.nonzero(np.isfinite(values))
    size = float(np.clip(min(400 / len(parameter), 120 / np.sqrt(1 + len(rows))), 1, 4))
    alpha = 0.5 if len(rows) > 50_000 else 1
    axes.plot(
        parameter[rows],
        values[rows, columns],
        "o",
        c=colour,
        ms=size,
        mew=0,
        alpha=alpha,
        rasterized=True,
    )
    if not len(rows):
        axes.text(0.5, 0.5, "none after the transient", ha="center", transform=axes.transAxes)


def require_plane(model: Model, x: str, y: str) -> None:
    model = at_rest(model)
    if sorted((x, y)) != sorted(model.states):
        raise InputError(
            f"a flow field needs a model whose only states are {x} and {y}, and {model.name} has "
            f"{', '.join(model.states)}. Leave the model out."
        )


def direction_field(
    axes: Axes, model: Model, x: str, y: str, x_span: Span, y_span: Span, time: float | None = None
) -> None:
    """Draw arrows of equal length along the flow of a model with two states."""
    model = at_rest(model)
    across, up = (np.linspace(*span, 2 * _ARROWS + 1)[1::2] for span in (x_span, y_span))
    grids = dict(zip((x, y), np.meshgrid(across, up), strict=True))
    rates = VectorField(model, time).rates(np.stack([grids[state] for state in model.states], axis=-1))
    dx, dy = (rates[..., model.states.index(state)] for state in (x, y))
    with np.errstate(all="ignore"):
        speed = np.hypot(dx / (across[1] - across[0]), dy / (up[1] - up[0])) / 0.7
        arrows = np.ma.masked_invalid([dx / speed, dy / speed])
    axes.quiver(
        across, up, *arrows, angles="xy", scale_units="xy", scale=1, pivot="mid", color="#B0B0B0", width=0.004
    )


def fixed_point_markers(axes: Axes, points: Sequence[FixedPoint], x: str, y: str) -> None:
    """Mark each fixed point with the symbol of its kind."""
    for kind in dict.fromkeys(point.kind for point in points):
        states = [point.state for point in points if point.kind == kind]
        shape, face = _MARKERS.get(kind, ("o", GREY))
        markers(axes, [state[x] for state in states], [state[y] for state in states], kind, face, shape)


def branches(axes: Axes, diagram: BifurcationDiagram, state: str, noun: str = "") -> None:
    """Draw the branches of fixed points: solid where stable, and dashed where not."""
    curves = [
        (
            branch.values,
            np.array([[point.state[state]] for point in branch.points]),
            stretches_of(branch.points),
        )
        for branch in diagram.branches
    ]
    stability_lines(axes, curves, dict.fromkeys(_STYLES, COLOURS[0]), noun)


def stretches_of(points: list) -> np.ndarray:
    """The style of each stretch between two points. A bifurcation at one end leaves it to the other."""
    stable = np.array([point.stable for point in points])
    doubtful = np.array([not getattr(point, "trusted", True) for point in points])
    names = np.where(stable[:-1] | stable[1:], "stable", "unstable")
    return np.where(doubtful[:-1] | doubtful[1:], "doubtful", names)


def stability_lines(
    axes: Axes, curves: list[tuple[Array, Array, np.ndarray]], colours: dict[str, str], noun: str | None
) -> None:
    """Draw every column of each curve's heights, as one line for each kind of stability."""
    for name, style in _STYLES.items():
        pieces = []
        for values, heights, stretches in curves:
            edges = np.flatnonzero(np.diff(stretches == name, prepend=False, append=False)).reshape(-1, 2)
            for first, last in edges:
                for column in heights[first : last + 1].T:
                    pieces += [np.column_stack((values[first : last + 1], column)), np.full((1, 2), np.nan)]
        if pieces:
            label = None if noun is None else name + noun
            width = 1.35 if name == "stable" or noun != " cycle" else 0.9
            axes.plot(*np.concatenate(pieces).T, style, c=colours[name], lw=width, label=label)


def spectral_map(axes: Axes, spectra: Mapping[float, Spectrum], label: str, rows: int = 300) -> None:
    """Draw spectra as columns of colour. Each cell shows its strongest line, so no narrow line is lost."""
    highest = min(float(spectrum.frequency[-1]) for spectrum in spectra.values())
    coarsest = max(float(spectrum.frequency[1]) for spectrum in spectra.values())
    rows = max(2, min(rows, int(highest / coarsest)))
    values = np.zeros((rows, len(spectra)))
    for column, value in enumerate(sorted(spectra)):
        row = (spectra[value].frequency / highest * rows + 1e-6).astype(int)
        np.maximum.at(values[:, column], row[row < rows], spectra[value].amplitude[row < rows])
    top, frequency = float(np.nanmax(values)) or 1.0, (np.arange(rows) + 0.5) * highest / rows
    values, norm = np.maximum(values, top * 1e-4), LogNorm(top * 1e-4, top)
    mesh = axes.pcolormesh(sorted(spectra), frequency, values, norm=norm, cmap="magma_r", rasterized=True)
    bar = axes.figure.colorbar(mesh, ax=axes, pad=0.02)
    bar.set_label(typeset(label), fontsize=9)
    bar.ax.tick_params(labelsize=8)


def percent_bars(axes: Axes, percent: Mapping[str, float]) -> None:
    """Draw a bar for each name, labelled with its percentage."""
    bars = axes.bar(range(len(percent)), list(percent.values()), color=COLOURS, width=0.65)
    axes.set_xticks(range(len(percent)), map(typeset, percent), rotation=45 if len(percent) > 8 else 0)
    axes.bar_label(bars, fmt="%.1f%%", fontsize=9, padding=2)
    axes.set_ylim(0, 1.15 * max(percent.values()) or 1)
