"""The `spicegen analyse` command."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spicegen.cli import options
from spicegen.cli.capture import StepOption
from spicegen.core.errors import InputError
from spicegen.io.formats import RUN_SUFFIXES

if TYPE_CHECKING:
    from spicegen.analysis import FiringPattern
    from spicegen.ode.model import Model
    from spicegen.signals.trajectory import Trajectory


def command(
    system: Annotated[
        str,
        typer.Argument(
            metavar="SYSTEM|RUN",
            help="A built-in name, a model file, a netlist, or a saved run: .csv, .npz or .raw.",
            show_default=False,
        ),
    ],
    preset: options.PresetOption = None,
    parameters: options.SetOption = None,
    start: options.StartOption = None,
    stop: options.StopOption = None,
    transient: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Judge from here on; a quarter into the run, unless given."),
    ] = None,
    signal: Annotated[str | None, typer.Option(metavar="NAME", help="The signal to judge.")] = None,
    threshold: Annotated[
        str | None, typer.Option(metavar="VALUE", help="A spike rises through this.")
    ] = None,
    rearm: Annotated[
        str | None, typer.Option(metavar="VALUE", help="And must fall below this before the next.")
    ] = None,
    step: StepOption = None,
    compatibility: options.CompatibilityOption = None,
    json: options.JsonOption = False,
) -> None:
    """Print the firing pattern with its evidence, the spike statistics and the largest Lyapunov exponent.

    A system is solved from its equations. Without --stop, its run goes on while the pattern is undecided.
    """
    from spicegen.analysis.firing import firing_pattern, judge
    from spicegen.io.runs import read_run, refuse_step

    if Path(system).suffix.lower() in (*RUN_SUFFIXES, ".qraw"):
        from spicegen.signals.trajectory import Trajectory

        if preset or parameters or start or stop:
            raise InputError(
                "a saved run has its values already. Leave out --preset, --set, --start and --stop."
            )
        run = Trajectory(**read_run(system, step))
        without_exponent = "not known: it needs the equations"
        pattern = judge(run, _built_in_model(run), signal, transient, threshold, rearm)
    else:
        from spicegen.systems.catalog import is_netlist, load_in_dialect

        refuse_step(system, step)
        loaded = load_in_dialect(system, options.settings(preset, parameters, start, stop), compatibility)
        if signal and is_netlist(loaded):
            loaded, signal = loaded.with_signals([signal]), signal.lower()
        signal = signal and loaded.model.own_name(signal)
        without_exponent = "not offered with a delay" if loaded.model.delays else "not known"
        pattern = firing_pattern(
            loaded, signal, transient=transient, threshold=threshold, rearm=rearm, extend=stop is None
        )
    if json:
        options.print_json(_as_json(pattern))
    else:
        _print(pattern, without_exponent)


def _built_in_model(run: "Trajectory") -> "Model | None":
    """The equations that a saved run says it came from, if they are ours."""
    from spicegen.systems.catalog import PAPERS, load_system

    name, values = run.info.get("system"), run.info.get("parameters")
    if not isinstance(values, dict) or not any(name in names for names in PAPERS.values()):
        return None
    model = load_system(str(name)).model
    if values.keys() != model.parameters.keys() or run.states != model.states or None in values.values():
        return None
    return model.with_values(values)


def _as_json(pattern: "FiringPattern") -> dict[str, Any]:
    spikes, exponent, sizes = pattern.spikes, pattern.exponent, [len(burst) for burst in pattern.bursts]
    return {
        "pattern": pattern.name,
        "order": pattern.order,
        "evidence": pattern.evidence,
        "signal": pattern.signal,
        "span": pattern.span,
        "period": pattern.period,
        "spike_rule": spikes.rule,
        "spikes": len(spikes),
        "rate": spikes.rate,
        "cv": spikes.cv,
        "bursts": len(sizes),
        "spikes_per_burst": sum(sizes) / len(sizes) if sizes else None,
        "lyapunov": exponent.largest if exponent else None,
        "lyapunov_error": exponent.uncertainties[0] if exponent else None,
    }


def _print(pattern: "FiringPattern", without_exponent: str) -> None:
    spikes, (first, last) = pattern.spikes, pattern.span
    options.show(f"{pattern}: {pattern.signal} from t = {first:g} to {last:g}")
    for line in pattern.evidence:
        options.show(f"  - {line}")
    rows: list[tuple[str, ...]] = [("spikes", f"{len(spikes)} ({spikes.rule})")]
    numbers = {"rate": spikes.rate, "interval CV": spikes.cv, "period": pattern.period or math.nan}
    rows += [(name, f"{value:.6g}") for name, value in numbers.items() if math.isfinite(value)]
    rows.append(("largest exponent", str(pattern.exponent or without_exponent)))
    options.show_table(rows)
