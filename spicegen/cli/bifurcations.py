"""The command `spicegen bifurcations`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from spicegen.cli import options
from spicegen.cli.options import option
from spicegen.core.errors import InputError, shorten
from spicegen.io.formats import FIGURE_SUFFIXES

if TYPE_CHECKING:
    from spicegen.analysis.diagram import BifurcationDiagram, Branch, CycleBranch, LimitCycle
    from spicegen.analysis.stability import FixedPoint
    from spicegen.ode.model import Model

_SWEEP_POINTS = "400"


def command(
    system: options.SystemArgument,
    vary: Annotated[
        str,
        option(
            "--vary",
            "NAME=FIRST:LAST[:COUNT]",
            f"The parameter and its range. --plot sweeps COUNT values: {_SWEEP_POINTS} unless given, or 0.",
        ),
    ],
    cycles: Annotated[bool, typer.Option(help="Follow limit cycles as well as fixed points.")] = True,
    doublings: Annotated[int, option("--doublings", "N", "Follow this many period doublings in a row.")] = 3,
    time: Annotated[str | None, option("--time", "TIME", "Freeze a drive at this moment.")] = None,
    signal: Annotated[str | None, option("--signal", "NAME", "The state or output to draw.")] = None,
    plot: options.PlotOption = None,
    preset: options.PresetOption = None,
    parameters: options.SetOption = None,
    start: options.StartOption = None,
    stop: options.StopOption = None,
    jobs: options.JobsOption = None,
    compatibility: options.CompatibilityOption = None,
    json: options.JsonOption = False,
) -> None:
    """Follow fixed points and limit cycles through a parameter, and list their bifurcations.

    --plot draws the branches over the peaks of a sweep.
    """
    options.check_output(plot, *FIGURE_SUFFIXES, inputs=(system,))
    [(name, text)] = options.assignments("--vary", [vary]).items()
    first, *rest = (part.strip() for part in text.split(":"))
    if len(rest) not in (1, 2) or not all(map(str.isdecimal, rest[1:])):
        raise InputError(
            f"cannot read {shorten(vary)}. Write NAME=FIRST:LAST or NAME=FIRST:LAST:COUNT, like I=0:20."
        )
    last, count = (*rest, _SWEEP_POINTS)[:2]

    from spicegen.analysis.continuation import bifurcations
    from spicegen.systems.catalog import load_in_dialect

    loaded = load_in_dialect(system, options.settings(preset, parameters, start, stop), compatibility)
    model = loaded.model
    signal = model.own_name(signal) if signal else _default_signal(model, cycles)
    model.formula_of(signal)
    moment = None if time is None else model.value_of("time", None, time)
    diagram = bifurcations(model, name, first, last, time=moment, cycles=cycles, doublings=doublings)
    if json:
        options.print_json(_as_json(diagram))
    else:
        _print(diagram)
    if plot:
        from spicegen.plotting.analyses import plot_branches
        from spicegen.sweep.run import run_sweep

        sweep = None
        if int(count) > 1 and time is None:  # A sweep would not freeze the drive.
            varied = {name: f"{first}:{last}:{count}"}
            sweep = run_sweep(loaded, varied, measure="peaks", signal=signal, jobs=jobs, verify=False)
        plot_branches(diagram, signal, plot, sweep=sweep)
        options.say(f"Wrote {plot}.")


def _default_signal(model: "Model", with_outputs: bool) -> str:
    steady = [state for state in model.states if state not in model.drifting]
    spiking = [rule.signal for rule in model.spikes]
    return [*(s for s in spiking if s in steady), *steady, *spiking * with_outputs, *model.states][0]


def _point_as_json(value: float, point: "FixedPoint | LimitCycle") -> dict[str, Any]:
    from spicegen.analysis.stability import FixedPoint

    if isinstance(point, FixedPoint):
        eigenvalues = [[each.real, each.imag] for each in point.eigenvalues]
        return {"value": value, "stable": point.stable, "state": point.state, "eigenvalues": eigenvalues}
    return {
        "value": value,
        "stable": point.stable,
        "period": point.period,
        "min": {name: samples.min() for name, samples in point.orbit.signals.items()},
        "max": {name: samples.max() for name, samples in point.orbit.signals.items()},
        "multipliers": [[each.real, each.imag] for each in point.multipliers],
        "trivial_multiplier": point.trivial_multiplier,
        "trusted": point.trusted,
    }


def _as_json(diagram: "BifurcationDiagram") -> dict[str, Any]:
    return {
        "parameter": diagram.parameter,
        "events": [{"kind": e.kind} | _point_as_json(e.value, e.point) for e in diagram.events],
        "branches": [{"points": list(map(_point_as_json, b.values, b.points))} for b in diagram.branches],
        "cycles": [
            {"ends": b.ends, "points": list(map(_point_as_json, b.values, b.points))} for b in diagram.cycles
        ],
    }


def _print(diagram: "BifurcationDiagram") -> None:
    from spicegen.analysis.diagram import ENDINGS, LimitCycle

    name, rows = diagram.parameter, list[tuple[str, ...]]()
    for event in diagram.events:
        if isinstance(cycle := event.point, LimitCycle):
            shown = [f"{each if each.imag else each.real:.4g}" for each in cycle.multipliers[:4]]
            detail = f"period {cycle.period:.6g}; multipliers {', '.join(shown)}"
            detail += ", …" * (len(cycle.multipliers) > len(shown))
        else:
            detail = ", ".join(f"{state} = {value:.6g}" for state, value in cycle.state.items())
        rows.append((event.kind, f"{name} = {event.value:.7g}", detail))
    options.show("Bifurcations:" if rows else "No bifurcations in this range.")
    options.show_table(rows, "  ")
    for number, curve in enumerate(diagram.branches, 1):
        options.show(f"Fixed points, branch {number}: {_stability(diagram, curve)}")
    for number, family in enumerate(diagram.cycles, 1):
        options.show(f"Cycles, branch {number}: {_stability(diagram, family)}")
        for word, end in (("from", 0), ("to", -1)):
            place = f"{name} = {family.values[end]:.6g}, period {family.points[end].period:.6g}"
            options.show(f"  {word:4} {place}: {ENDINGS[family.ends[end]]}")


def _stability(diagram: "BifurcationDiagram", branch: "Branch | CycleBranch") -> str:
    """Say where a branch is stable. Each stretch reaches to the bifurcation that ends it."""
    import numpy as np

    values = branch.values
    events = [event.value for event in diagram.events if type(event.point) is type(branch.points[0])]

    def boundary(inside: int, outside: int) -> float:
        if not 0 <= outside < len(values):
            return values[inside]
        middle = (values[inside] + values[outside]) / 2
        return min(events, key=lambda value: abs(value - middle), default=middle)

    changes = np.diff([point.stable for point in branch.points], prepend=False, append=False)
    stretches = [
        sorted((boundary(a, a - 1), boundary(b - 1, b))) for a, b in np.flatnonzero(changes).reshape(-1, 2)
    ]
    text = ", ".join(f"{low:.6g} to {high:.6g}" for low, high in stretches)
    whole = f"{diagram.parameter} from {values.min():.6g} to {values.max():.6g}"
    return f"{whole}, stable from {text}" if text else f"{whole}, nowhere stable"
