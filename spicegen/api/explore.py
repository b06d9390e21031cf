"""Sliders for a system's parameters, in a notebook."""

import math
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, Unpack

from spicegen.api.check import check
from spicegen.api.make_netlist import make_netlist
from spicegen.core.errors import InputError, SpicegenError, unknown_name
from spicegen.ode.model import Model
from spicegen.systems.catalog import Settings, SystemLike, load_system

Range = tuple[float | str, float | str]


def explore(
    system: SystemLike,
    vary: str | Iterable[str] | Mapping[str, Range | None] | None = None,
    *,
    signals: str | Sequence[str] | None = None,
    **settings: Unpack[Settings],
) -> Any:
    """Show sliders for a system's parameters in a notebook, with the waveform, portrait and firing pattern.

    The plots follow the sliders, from the compiled solver of the equations. One button checks the chosen
    point in ngspice, and another saves its netlist. It needs the extra ``notebook``.

    Parameters
    ----------
    system : str, path, Model, Circuit or System
        A built-in name, a model file, or an object of yours.
    vary : str, iterable of str, or mapping of str to (low, high), optional
        The parameters that get a slider. The default is all of them. Without a range, a slider runs from
        1% of the value to twice the value, or from −1 to 1 if the value is zero.
    signals : str or sequence of str, optional
        The signal of the waveform, and the second one of the portrait. The default is the signal that
        spikes, and the first other state.

    Other Parameters
    ----------------
    preset, parameters, start, stop, units : optional
        The values to begin with, as in `run`.

    Returns
    -------
    ipywidgets.Widget
        Its attribute ``system`` is the `System` at the sliders' present values.

    Raises
    ------
    InputError
        If a name or a range is wrong.
    SpicegenError
        If ipywidgets is not installed.

    Examples
    --------
    >>> panel = spicegen.explore("fhn-neuron", {"omega": (0.01, 2)})
    >>> panel.system.model.parameters["omega"]
    1.3
    """
    if find_spec("ipywidgets") is None:
        raise SpicegenError(
            'explore needs ipywidgets. Run pip install ".[notebook]" in the clone of spicegen.'
        )
    from spicegen.report.explorer import Explorer

    loaded = load_system(system, **settings)
    given = list(map(loaded.model.own_name, [signals] if isinstance(signals, str) else signals or ()))
    if len(given) > 2:
        raise InputError(f"explore shows one or two signals, not {len(given)}. Name fewer.")
    loaded = loaded.with_signals(given)
    model = loaded.model
    x, *others = dict.fromkeys([*given, *(rule.signal for rule in model.spikes[:1]), *model.states])
    others = [name for name in others if name in given or name not in model.timers]
    return Explorer(loaded, _ranges(model, vary), (x, others[0] if others else None), check, make_netlist)


def _ranges(
    model: Model, vary: str | Iterable[str] | Mapping[str, Range | None] | None
) -> dict[str, tuple[float, float]]:
    if vary is None:
        vary = [name for name, value in model.parameters.items() if math.isfinite(value)]
    wanted = vary if isinstance(vary, Mapping) else dict.fromkeys([vary] if isinstance(vary, str) else vary)
    ranges = {}
    for typed, ends in wanted.items():
        if (name := model.own_name(typed)) not in model.parameters:
            raise unknown_name("parameter", name, model.parameters)
        value = model.parameters[name]
        if ends is None:
            ends = (0, 200) if name == "seed" else (value / 100, 2.01 * value) if value else (-1, 1)
        is_pair = isinstance(ends, tuple | list) and len(ends) == 2
        low, high = sorted(model.value_of("parameter", name, end) for end in ends) if is_pair else (0.0, 0.0)
        if not 0 < high - low < math.inf:
            raise InputError(
                f'the slider of {name} needs two finite ends that differ, like {{"{name}": (0, 2)}}.'
            )
        ranges[name] = low, high
    return ranges
