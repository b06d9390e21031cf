"""Plots of analyses."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from spicegen.analysis.diagram import BifurcationDiagram
from spicegen.analysis.energy import energy_shares
from spicegen.analysis.equilibria import fixed_points
from spicegen.analysis.signals import ModelLike, model_of, samples, signal_name
from spicegen.analysis.spectra import spectrum
from spicegen.core.errors import InputError, shorten
from spicegen.core.types import Array
from spicegen.io.files import PathLike
from spicegen.plotting import drawing
from spicegen.plotting.branches import branches_figure
from spicegen.plotting.figures import label_axes, save_figure, subplots
from spicegen.signals.trajectory import Trajectory

if TYPE_CHECKING:
    import xarray

_SIZE = 5.4, 3.8


def _label(run: Trajectory, signal: str) -> str:
    return f"{shorten(signal)} ({unit})" if (unit := run.units.get(signal)) else shorten(signal)


def _frequency_label(run: Trajectory) -> str:
    return "frequency (Hz)" if run.time_unit == "s" else "frequency (cycles per unit of time)"


def _padded(values: Array) -> drawing.Span:
    margin = 0.15 * (np.ptp(values) or abs(values[0]) or 1.0)
    return float(values.min() - margin), float(values.max() + margin)


def plot_portrait(
    run: Trajectory,
    x: str,
    y: str,
    path: PathLike | None = None,
    *,
    model: ModelLike | None = None,
    time: float | None = None,
) -> Figure:
    """Plot a phase portrait: one signal against another.

    Parameters
    ----------
    run : Trajectory
        The result of `run`, from either engine.
    x, y : str
        The signals on the horizontal and the vertical axis.
    path : str or Path, optional
        Where to save the figure: .png, .svg or .pdf.
    model : Model or System, optional
        A model whose only states are `x` and `y`. It adds the fixed points and, unless it has a delay, the
        direction field.
    time : float, optional
        For a driven model, the time at which to freeze its drive, in the model's units.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which pyplot does not track.

    Raises
    ------
    InputError
        If the run has no such signal, or the model has other states.
    """
    across, up = samples(run, x), samples(run, y)
    x_span, y_span = _padded(across), _padded(up)
    figure, [axes] = subplots("a", _SIZE)
    axes.plot(*drawing.thinned(across, up), lw=0.7)
    if model is not None:
        drawing.require_plane(model_of(model), x, y)
        if not model_of(model).delays:  # The present state does not decide the flow then.
            drawing.direction_field(axes, model_of(model), x, y, x_span, y_span, time)
        drawing.fixed_point_markers(axes, fixed_points(model, within={x: x_span, y: y_span}, time=time), x, y)
    label_axes(axes, _label(run, x), _label(run, y), xlim=x_span, ylim=y_span)
    return save_figure(figure, path)


def plot_hysteresis(
    runs: Trajectory | Mapping[str, Trajectory], drive: str, response: str, path: PathLike | None = None
) -> Figure:
    """Plot a hysteresis loop, such as a device's current against its voltage.

    Parameters
    ----------
    runs : Trajectory or mapping of str to Trajectory
        One run, or several by their labels in the legend.
    drive, response : str
        The signals on the horizontal and the vertical axis.
    path : str or Path, optional
        Where to save the figure: .png, .svg or .pdf.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which pyplot does not track.

    Raises
    ------
    InputError
        If there is no run, or a run has no such signal.
    """
    labelled = runs if isinstance(runs, Mapping) else {"": runs}
    if not labelled:
        raise InputError("there is no run to draw. Give at least one.")
    figure, [axes] = subplots("a", _SIZE)
    drawing.guide(axes, x=0, y=0)
    for name, run in labelled.items():
        axes.plot(*drawing.thinned(samples(run, drive), samples(run, response)), lw=0.9, label=str(name))
    first = next(iter(labelled.values()))
    label_axes(axes, _label(first, drive), _label(first, response))
    return save_figure(figure, path)


def plot_energy_shares(
    run: Trajectory, parts: Iterable[str] | ModelLike, path: PathLike | None = None
) -> Figure:
    """Plot each part's share of the mean energy, as bars.

    Parameters
    ----------
    run : Trajectory
        The result of `run`, from either engine.
    parts : iterable of str, Model or System
        The energy signals to compare, as for `spicegen.analysis.energy_shares`.
    path : str or Path, optional
        Where to save the figure: .png, .svg or .pdf.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which pyplot does not track.

    Raises
    ------
    InputError
        If the run has no such signal.
    """
    figure, [axes] = subplots("a", _SIZE)
    drawing.percent_bars(
        axes, {part: 100 * share for part, share in energy_shares(run, parts).shares.items()}
    )
    label_axes(axes, "", "share of mean energy (%)")
    return save_figure(figure, path)


def plot_spectrum(
    run: Trajectory,
    path: PathLike | None = None,
    *,
    signal: str | None = None,
    highest: float | str | None = None,
) -> Figure:
    """Plot a signal's amplitude spectrum on a logarithmic scale.

    Parameters
    ----------
    run : Trajectory
        The result of `run`, from either engine.
    path : str or Path, optional
        Where to save the figure: .png, .svg or .pdf.
    signal : str, optional
        A state, an output or a node voltage. The default is that of `spicegen.analysis.spectrum`.
    highest : float or str, optional
        The highest frequency, in cycles per unit of the run's time. By default the plot ends where the
        spectrum has fallen to 1e-4 of its strongest line.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which pyplot does not track.

    Raises
    ------
    InputError
        If the run has no such signal.
    """
    result = spectrum(run, signal, highest=highest)
    top = float(result.amplitude.max())
    end = None if highest else max(8, int(np.flatnonzero(result.amplitude >= 1e-4 * top)[-1] * 1.1))
    figure, [axes] = subplots("a", _SIZE)
    drawing.curve(axes, result.frequency[1:end], result.amplitude[1:end])
    if top > 0:
        axes.set(yscale="log", ylim=(1e-5 * top, 2 * top))
    label_axes(axes, _frequency_label(run), f"amplitude of {_label(run, result.signal)}")
    return save_figure(figure, path)


def plot_spectral_map(
    runs: Mapping[float, Trajectory],
    parameter: str,
    path: PathLike | None = None,
    *,
    signal: str | None = None,
    highest: float | str,
) -> Figure:
    """Plot the spectra of several runs against a parameter, as a colour map.

    Parameters
    ----------
    runs : mapping of float to Trajectory
        Each run, by its value of the parameter.
    parameter : str
        The label of the horizontal axis.
    path : str or Path, optional
        Where to save the figure: .png, .svg or .pdf.
    signal : str, optional
        A state, an output or a node voltage. The default is that of `spicegen.analysis.spectrum`.
    highest : float or str
        The highest frequency, in cycles per unit of the runs' time.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which pyplot does not track.

    Raises
    ------
    InputError
        If there are fewer than two runs, or a run has no such signal.
    """
    if len(runs) < 2:
        raise InputError("a spectral map needs runs at two values or more. For one, use plot_spectrum.")
    first = next(iter(runs.values()))
    spectra = {value: spectrum(run, signal, highest=highest) for value, run in runs.items()}
    figure, [axes] = subplots("a", (6.0, 4.0))
    drawing.spectral_map(axes, spectra, f"amplitude of {_label(first, signal_name(first, signal))}")
    label_axes(axes, shorten(parameter), _frequency_label(first))
    return save_figure(figure, path)


def plot_branches(
    diagram: BifurcationDiagram,
    state: str,
    path: PathLike | None = None,
    *,
    sweep: "xarray.Dataset | None" = None,
) -> Figure:
    """Plot branches of fixed points and of limit cycles against a parameter, and mark their bifurcations.

    Stable branches are solid, and unstable ones dashed. A cycle shows as its lowest value and its peaks, with
    its period in a second panel. It is dotted where its multipliers cannot be trusted.

    Parameters
    ----------
    diagram : BifurcationDiagram
        The result of `spicegen.analysis.bifurcations`.
    state : str
        The state on the vertical axis. For cycles alone it may be an output.
    path : str or Path, optional
        Where to save the figure: .png, .svg or .pdf.
    sweep : xarray.Dataset, optional
        A sweep of the same parameter with the ``peaks`` of that state, which are drawn underneath in grey.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which pyplot does not track.

    Raises
    ------
    InputError
        If the diagram has no branches or no such state, or the sweep is of something else.
    """
    return save_figure(branches_figure(diagram, state, sweep), path)
