"""The command `spicegen sweep`."""

import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from spicegen.cli import options, steps
from spicegen.cli.options import option
from spicegen.core.errors import InputError, shorten
from spicegen.io.formats import FIGURE_SUFFIXES, SWEEP_SUFFIXES

_MEASURES = "Measures"


def command(
    system: options.SystemArgument,
    vary: Annotated[
        list[str] | None,
        option(
            "--vary",
            "NAME=FIRST:LAST:COUNT",
            "A parameter, a part, or an initial value. Add :log for equal ratios, or list A,B,C. Repeatable.",
        ),
    ] = None,
    measure: Annotated[
        list[str] | None,
        option(
            "--measure",
            "NAMES",
            "Of final (the default), peaks, isi, rate, lyapunov, energy, pattern, exponents, basins; "
            "or meas, a netlist's .meas lines.",
            _MEASURES,
        ),
    ] = None,
    transient: Annotated[
        str | None, option("--transient", "TIME", "Measure after it; half the run unless given.", _MEASURES)
    ] = None,
    signal: Annotated[
        str | None, option("--signal", "NAME", "The state or output of peaks and spikes.", _MEASURES)
    ] = None,
    threshold: Annotated[
        str | None, option("--threshold", "VALUE", "A spike rises through it.", _MEASURES)
    ] = None,
    rearm: Annotated[
        str | None, option("--rearm", "VALUE", "The next spike must start below it.", _MEASURES)
    ] = None,
    keep: Annotated[
        int, option("--keep", "N", "Keep each point's last N peaks and intervals.", _MEASURES)
    ] = 500,
    hysteresis: Annotated[
        bool,
        typer.Option(
            "--hysteresis",
            help="Start each point at its neighbour's end, along the last --vary and back.",
        ),
    ] = False,
    engine: Annotated[
        str | None, option("--engine", "ode|spice", "The equations, if there are any, or the circuit.")
    ] = None,
    verify: Annotated[bool, typer.Option(help="Run a few points of a netlist in ngspice too.")] = True,
    compatibility: options.CompatibilityOption = None,
    tolerance: Annotated[
        str | None, option("--tolerance", "ERROR", "Per step of the ode engine; 1e-8.")
    ] = None,
    jobs: options.JobsOption = None,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Run on this Dask scheduler's workers.")
    ] = None,
    resume: Annotated[bool, typer.Option(help="Continue from where the same sweep was interrupted.")] = True,
    output: Annotated[Path | None, option("-o --output", "FILE", "Save it: .nc or .csv.")] = None,
    plot: options.PlotOption = None,
    preset: options.PresetOption = None,
    parameters: options.SetOption = None,
    start: options.StartOption = None,
    stop: options.StopOption = None,
    step: options.StepOption = None,
    units: options.UnitOption = None,
    json: options.JsonOption = False,
) -> None:
    """Run a system over ranges of values, and measure each run. Without -o or --plot, print CSV.

    Without --vary, run a netlist's .step lines.
    """
    begun = time.monotonic()
    options.check_output(output, *SWEEP_SUFFIXES, inputs=(system,))
    options.check_output(plot, *FIGURE_SUFFIXES, inputs=(system,))
    varied, settings = _varied(vary or []), options.settings(preset, parameters, start, stop, units)
    if steps.applies(system, varied, measure):
        others = {"transient": transient, "signal": signal, "threshold": threshold, "rearm": rearm}
        others |= {"tolerance": tolerance, "step": step, "scheduler": scheduler}
        others["hysteresis"] = "yes" if hysteresis else None
        steps.refuse(others | {"engine": None if engine == "spice" else engine})
        steps.command(system, varied, measure, settings, compatibility, jobs, output, plot, json)
        return

    from spicegen.sweep import storage
    from spicegen.sweep.plan import DisagreementError
    from spicegen.sweep.run import Sweep

    sweep = Sweep.of(
        system, varied, settings, resume,
        measure=measure or "final", engine=engine, transient=transient, signal=signal, threshold=threshold,
        rearm=rearm, tolerance=tolerance, step=step, keep=keep, verify=verify, compatibility=compatibility,
        hysteresis=hysteresis,
    )  # fmt: skip
    grid = sweep.grid
    if plot:
        from spicegen.plotting.sweeps import check_drawable, plot_sweep

        check_drawable(max(1, sum(len(axis) > 1 for axis in grid.axes.values())))
    if sweep.resumed:
        options.say(f"Resuming: {sweep.resumed} of {len(grid)} points are already done.")
    try:
        with sweep.results(jobs, scheduler) as table:
            if output:
                storage.save_sweep(table, output)
            if plot:
                plot_sweep(table, plot)
            if json:
                options.print_json(
                    steps.summary(table, with_results=output is None) | {"resumed": sweep.resumed}
                )
            elif not (output or plot):
                storage.write_csv(table, sys.stdout)
    except KeyboardInterrupt:
        kept = sweep.journal.problem or "the same command resumes from there"
        options.say(f"Interrupted with {sweep.collector.count} of {len(grid)} points done: {kept}.")
        raise typer.Exit(130) from None
    except DisagreementError as error:
        options.say(f"FAIL {error} Nothing was written. --engine spice runs every point in ngspice.")
        raise typer.Exit(1) from None
    if checks := table.attrs.get("spot_checks"):
        worst = table.attrs["spot_check_error"]
        options.say(f"{checks} points were also run in ngspice, and agree: worst error {worst:.2g} of range.")
    for found in storage.description(table).get("attractors", ()):
        options.say(_attractor_line(found))
    failed = table.attrs["failed"]
    written = " and ".join(str(path) for path in (output, plot) if path)
    options.say(
        f"{len(grid)} points, {failed} failed, in {time.monotonic() - begun:.1f} s."
        + f" Wrote {written}." * bool(written)
    )
    if failed == len(grid):
        raise typer.Exit(3)


def _attractor_line(found: dict[str, Any]) -> str:
    period = f" with period {found['period']:.6g}" if found["period"] else ""
    state = shorten(", ".join(f"{name} = {value:.6g}" for name, value in found["state"].items()), 120)
    place = "at" if found["order"] == "rest" else "through"
    name = f"Attractor {found['attractor']}, from {found['share']:.1%} of the points"
    return f"{name}: {found['pattern']}{period}, {place} {state}."


def _varied(texts: list[str]) -> dict[str, str]:
    varied = options.assignments("--vary", texts)
    if len(varied) < len(texts):
        raise InputError(f"a name is varied twice in {shorten(' '.join(texts))}. Give each one once.")
    return varied
