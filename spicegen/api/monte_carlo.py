"""A seeded Monte Carlo run over the tolerances of parts, with its yield. See docs/measures.md."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from spicegen.api.netlist_points import NetlistPoints, table_of
from spicegen.api.steady_inputs import is_netlist
from spicegen.api.tolerances import Draw, Nominal, Tolerances
from spicegen.circuit.circuit import Circuit
from spicegen.core import progress
from spicegen.core.errors import InputError, require_mapping, shorten
from spicegen.core.machine import job_count
from spicegen.core.quantities import parse_named
from spicegen.netlist.values import values_of
from spicegen.steady_state.results import own_name
from spicegen.sweep.engines import engine_for
from spicegen.sweep.grid import Grid
from spicegen.sweep.local import run_locally
from spicegen.sweep.measures import unit_of
from spicegen.sweep.plan import make_plan
from spicegen.sweep.table import Collector, Table, Variable
from spicegen.systems.catalog import Settings, load_system
from spicegen.systems.system import System

if TYPE_CHECKING:
    import xarray

Limits = Mapping[str, tuple[float | str | None, float | str | None]]

RUN = "run"
_Z = 1.959964  # 95% of a normal distribution lies within this many standard deviations.


def monte_carlo(
    system: Any,
    tolerances: Tolerances,
    *,
    runs: int = 200,
    seed: int = 0,
    distribution: str = "uniform",
    limits: Limits | None = None,
    measure: str | Iterable[str] | None = None,
    engine: str | None = None,
    compatibility: str | None = None,
    jobs: int | None = None,
    **settings: Unpack[Settings],
) -> "xarray.Dataset":
    """Run a circuit many times with its values drawn within their tolerances, and find the yield.

    Parameters
    ----------
    system : str, path, Circuit, Model, System or PySpice Circuit
        A netlist, a built-in name, a model file, or an object of yours.
    tolerances : mapping of str to float or str
        Parts or parameters, each with its relative tolerance, such as ``0.05`` or ``"5%"``. ``"R*"`` is
        every resistor, and a later entry wins. Parts of a built-in system make it run in SI units.
    runs : int, default 200
        The number of circuits to draw.
    seed : int, default 0
        The same seed gives each name the same values, whatever else is drawn.
    distribution : {"uniform", "normal"}, default "uniform"
        For ``"normal"``, the tolerance is three standard deviations.
    limits : mapping of str to (low, high), optional
        The range in which each measure must lie for a run to pass. Either end may be None.
    measure : str or iterable of str, optional
        As in `run_sweep`; the default is ``"final"``. A netlist has its own analyses and ``.meas`` lines.
    engine : {"ode", "spice"}, optional
        As in `run_sweep`. A netlist runs in ngspice.
    compatibility : str, optional
        A netlist's dialect, as in `run_netlist`.
    jobs : int, optional
        The number of cores to use. The default is all.

    Other Parameters
    ----------------
    preset, parameters, start, stop, units : optional
        The nominal values, as in `run`.

    Returns
    -------
    xarray.Dataset
        The drawn values and the measures, along the dimension ``run``. With `limits`, also ``passed``, and
        the attributes ``yield``, ``yield_low`` and ``yield_high``: the share that passed, with its 95%
        Wilson interval. A run that failed does not pass.

    Raises
    ------
    InputError
        If a name is unknown, or a tolerance or a limit cannot be used.

    Warns
    -----
    SpicegenWarning
        If any run failed.

    Examples
    --------
    >>> decay = spicegen.Model("decay", equations={"x": "-k*x"}, parameters={"k": 1}, start={"x": 1}, stop=1)
    >>> spicegen.monte_carlo(decay, {"k": "5%"}, limits={"final_x": (0.34, 0.39)}).attrs["yield"]
    1.0
    """
    drawing = Draw(tolerances, runs, seed, distribution)
    return monte_carlo_table(
        system, drawing, limits, measure, engine, compatibility, jobs, settings
    ).to_dataset()


def monte_carlo_table(
    system: Any,
    drawing: Draw,
    limits: Limits | None,
    measure: str | Iterable[str] | None,
    engine: str | None,
    compatibility: str | None,
    jobs: int | None,
    settings: Settings,
) -> Table:
    """Do the work of `monte_carlo`, without xarray."""
    ranges = {name: _range(name, ends) for name, ends in require_mapping("limits", limits).items()}
    nominal: Nominal
    if is_netlist(system):
        if measure or engine not in (None, "spice"):
            raise InputError(
                "a netlist runs in ngspice, with its own .meas lines. Leave out measure and engine."
            )
        points = NetlistPoints(system, settings, compatibility)
        nominal, points.keeps_curves, facts = values_of(points.timed), False, points.facts
        grid = drawing.points(nominal)
        variables = points.variables(grid, (RUN,), jobs)
    else:
        loaded, nominal = _with_named_values(system, drawing, settings)
        grid = drawing.points(nominal)
        variables, facts = _swept(loaded, grid, measure or "final", engine or "ode", jobs)
    failure = variables.pop("failure")
    if not variables and not any(failure.values):
        raise InputError("the netlist's analyses give curves, and no number to count. Add a .meas line.")
    if ranges and variables:
        ranges = {own_name(name, variables): ends for name, ends in ranges.items()}
        if words := [name for name in ranges if variables[name].values.dtype.kind in "OUS"]:
            raise InputError(f"{words[0]} is a word, and cannot have limits. Limit a number, such as cycles.")
        within = [
            (variables[k].values >= low) & (variables[k].values <= high) for k, (low, high) in ranges.items()
        ]
        passed = np.all([*within, failure.values == ""], axis=0)
        variables["passed"] = Variable((RUN,), passed.astype(np.int8), {"measure": "passed"})
        facts |= _yield(int(passed.sum()), drawing.runs)
    drawn = {
        name + "_" * (name == RUN or name in variables): Variable((RUN,), values, {"units": nominal[name][1]})
        for name, values in grid.axes.items()
    }
    facts |= {"seed": drawing.seed, "distribution": drawing.distribution}
    ends = {name: [end if math.isfinite(end) else None for end in pair] for name, pair in ranges.items()}
    facts |= {"tolerances": json.dumps(drawing.matches(nominal)), "limits": json.dumps(ends)}
    axes = {RUN: Variable((RUN,), np.arange(1, drawing.runs + 1), {})}
    return table_of(axes, drawn | variables | {"failure": failure}, facts)


def _range(name: str, ends: Any) -> tuple[float, float]:
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise InputError(f"the limits of {shorten(name)} are no pair. Give (low, high), or LOW:HIGH.")
    low, high = (
        default if end in (None, "") else parse_named(f"a limit of {name}", end, finite=False)
        for end, default in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise InputError(f"the limits of {name} are {low:g} and {high:g}. Give the lower first.")
    return low, high


def _with_named_values(system: Any, drawing: Draw, settings: Settings) -> tuple[System, Nominal]:
    """Load the system, or its circuit if the tolerances name parts and not the model's parameters."""

    def nominal(loaded: System) -> Nominal:
        return {
            name: (value, loaded.model.units.get(name, "")) for name, value in loaded.model.parameters.items()
        }

    loaded = load_system(system, **settings)
    if (
        isinstance(system, Circuit)
        or loaded.origin
        or drawing.shares.keys() <= loaded.model.parameters.keys()
    ):
        return loaded, nominal(loaded)
    circuit, scaling = loaded.realise()
    physical = load_system(circuit, stop=loaded.model.stop * scaling.time)
    return physical, nominal(physical)


def _swept(
    system: System, grid: Grid, measure: str | Iterable[str], engine: str, jobs: int | None
) -> tuple[dict[str, Variable], dict[str, Any]]:
    defaults: Any = dict.fromkeys(("transient", "signal", "threshold", "rearm", "tolerance", "step"))
    plan = make_plan(system, grid, measure=measure, engine=engine, keep=0, **defaults)
    solver, collector = engine_for(plan), Collector(plan, grid)
    solver.warm_up()
    with progress.task(f"Drawing {plan.model.name}") as advance:
        run_locally(
            solver, grid, np.arange(len(grid)), job_count(jobs), collector.add,
            lambda underway: advance(min(1.0, (collector.count + underway) / len(grid))),
        )  # fmt: skip
    variables = {
        name: Variable((RUN,), values, {"measure": name, "units": unit_of(plan, name)})
        for name, values in collector.columns().items()
    }
    reasons = np.array([collector.failures.get(k, "") for k in range(len(grid))], object)
    return variables | {"failure": Variable((RUN,), reasons, {"measure": "failure"})}, plan.settings


def _yield(passed: int, runs: int) -> dict[str, float]:
    share, weight = passed / runs, _Z**2 / runs
    middle = (share + weight / 2) / (1 + weight)
    half = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return {"yield": share, "yield_low": max(middle - half, 0.0), "yield_high": min(middle + half, 1.0)}
