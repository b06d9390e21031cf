"""Plans, runs and resumes a sweep."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from spicegen.core import progress
from spicegen.core.errors import warn
from spicegen.core.limits import SWEEP_POINTS
from spicegen.core.machine import job_count
from spicegen.core.types import Array
from spicegen.sweep import identity
from spicegen.sweep.engines import engine_for
from spicegen.sweep.grid import Grid, Indices, TwoWayGrid, Varied
from spicegen.sweep.journal import Journal
from spicegen.sweep.local import run_locally
from spicegen.sweep.measures import Piece, end_states
from spicegen.sweep.plan import KEEP, Plan, make_plan
from spicegen.sweep.protocol import Engine
from spicegen.sweep.subjects import subject_of
from spicegen.sweep.table import Collector, Table
from spicegen.systems.catalog import Settings, SystemLike
from spicegen.systems.derived import has_vendor_parts

if TYPE_CHECKING:
    import xarray
    from distributed import Client
    from distributed.deploy import Cluster


def run_sweep(
    system: SystemLike,
    vary: Varied,
    *,
    measure: str | Iterable[str] = "final",
    engine: str | None = None,
    transient: float | str | None = None,
    signal: str | None = None,
    threshold: float | str | None = None,
    rearm: float | str | None = None,
    tolerance: float | str | None = None,
    step: float | str | None = None,
    keep: int = KEEP,
    hysteresis: bool = False,
    jobs: int | None = None,
    scheduler: "str | Client | Cluster | None" = None,
    resume: bool = True,
    verify: bool = True,
    compatibility: str | None = None,
    **settings: Unpack[Settings],
) -> "xarray.Dataset":
    """Run a system at every combination of some values, and measure each run.

    Parameters
    ----------
    system : str, Path, System, Model or Circuit
        A built-in name, a model file, a netlist file, or one of these objects.
    vary : mapping of str to sequence or str
        Parameters, or states for their initial conditions, with their values in the model's units: a
        sequence, ``"A,B,C"``, ``"FIRST:LAST:COUNT"`` or ``"FIRST:LAST:COUNT:log"``. A netlist offers
        each ``.param``, and its parts' values, such as ``R1``, ``V1_amplitude`` and ``X1.ron``.
    measure : str or iterable of str, default "final"
        Any of ``final``, ``peaks``, ``isi``, ``rate``, ``lyapunov``, ``energy``, ``pattern``, ``exponents``
        and ``basins``. Commas may part them. For ``basins``, vary initial conditions only.
    engine : {"ode", "spice"}, optional
        Solve the equations, or simulate the circuit in ngspice. The default is ``"ode"`` wherever there are
        equations. ``lyapunov``, ``exponents`` and ``basins`` need the ode engine.
    transient : float or str, optional
        The time after which measures are taken, in the model's time. The default is half the run.
    signal : str, optional
        The state or output whose peaks and spikes are measured. The default is that of the model's spike
        rule, or else the first state.
    threshold, rearm : float or str, optional
        A spike is a rise through `threshold` from below `rearm`, in the signal's unit. They replace the
        levels of the model's spike rule.
    tolerance : float or str, default 1e-8
        The relative error allowed in each step of the ode engine.
    step : float or str, optional
        The longest time step of the spice engine, in the model's time. The default is that of `run`.
    keep : int, default 500
        How many of each point's last peaks and intervals to keep.
    hysteresis : bool, default False
        Start each point where its neighbour ended: through the values of the last varied name, and then back.
        The result gains the dimension ``direction``, with the values "forward" and "backward".
    jobs : int, optional
        The number of cores to use. The default is all.
    scheduler : str, distributed.Client or Dask cluster, optional
        Run on this Dask scheduler's workers, in place of local cores.
    resume : bool, default True
        Continue from where the same sweep was interrupted.
    verify : bool, default True
        Where the equations come from SPICE text, also run a few points in ngspice. Their number and worst
        error are the attributes ``spot_checks`` and ``spot_check_error``.
    compatibility : str, optional
        The dialect of a netlist file, as in `run_netlist`.
    preset : str, optional
        A named set of values. The default is the system's first.
    parameters, start : mapping of str to float or str, optional
        Parameter values and initial conditions, in the model's units. They override the preset.
    stop : float or str, optional
        The end of each run, in the model's time. It overrides the preset.
    units : mapping of str to float or str, optional
        Physical reference values of the circuit, such as ``{"rho": "10k"}``.

    Returns
    -------
    xarray.Dataset
        With a dimension for each varied name. A point that failed has nan for its measures, and its reason
        in the variable ``failure``.

    Raises
    ------
    InputError
        If a name or a value cannot be used, or the sweep has too many points.
    SimulationError
        If ngspice is missing on the spice engine or disagrees at a spot check, or the scheduler is lost.

    Warns
    -----
    SpicegenWarning
        If any point failed.

    Examples
    --------
    >>> decay = spicegen.Model("decay", equations={"x": "-k*x"}, parameters={"k": 1}, start={"x": 1}, stop=1)
    >>> spicegen.run_sweep(decay, {"k": "1:3:3"})["final_x"].values.round(4)  # exp(-k)
    array([0.3679, 0.1353, 0.0498])
    """
    sweep = Sweep.of(
        system, vary, settings, resume, measure=measure, engine=engine, transient=transient, signal=signal,
        threshold=threshold, rearm=rearm, tolerance=tolerance, step=step, keep=keep, verify=verify,
        compatibility=compatibility, hysteresis=hysteresis,
    )  # fmt: skip
    with sweep.results(jobs, scheduler) as table:
        return table.to_dataset()


class Sweep:
    """A planned sweep, with the points that an earlier attempt finished."""

    def __init__(self, plan: Plan, grid: Grid, resume: bool = True, verify: bool = True) -> None:
        self._checks = verify and plan.engine == "ode" and (plan.is_typed or has_vendor_parts(plan.system))
        self.plan, self.grid, self.engine, self._resume = plan, grid, engine_for(plan), resume
        self.collector = Collector(plan, grid)
        self.journal = Journal(identity.sweep_digest(plan, grid, self.engine.description))
        for piece in self.journal.replay() if resume else ():
            self.collector.add(piece)
        self.versions = identity.versions()
        self.resumed = self.collector.count

    @staticmethod
    def of(
        system: SystemLike,
        vary: Varied,
        settings: Settings,
        resume: bool,
        *,
        engine: str | None = None,
        verify: bool = True,
        compatibility: str | None = None,
        **options: Any,
    ) -> "Sweep":
        """Plan a sweep from the arguments of `run_sweep`."""
        configured, grid, engine = subject_of(system, vary, settings, engine, compatibility)
        if options.get("hysteresis"):
            grid = TwoWayGrid(grid.axes)
            SWEEP_POINTS.check(len(grid), "Vary over fewer values")
        plan = make_plan(configured, grid, engine=engine, **options)
        if plan.line:
            from spicegen.sweep.hysteresis import warn_of_phase_slips

            warn_of_phase_slips(plan, grid)
        return Sweep(plan, grid, resume, verify)

    @contextmanager
    def results(self, jobs: int | None = None, scheduler: Any = None) -> Iterator[Table]:
        """Run the remaining points and yield the table. They stay on disk until the block has succeeded."""
        if not self._resume:
            self.journal.discard()
        jobs = job_count(jobs)
        points = np.flatnonzero(~self.collector.finished)
        self._run(self.engine, self.collector, points, self._accept, jobs, scheduler)
        if failures := self.collector.failures:
            point = min(failures)
            values = zip(self.plan.names, self.grid.values(np.array([point]))[0], strict=True)
            first = ", ".join(f"{name} = {value:g}" for name, value in values)
            warn(
                f'{len(failures)} of {len(self.grid)} points failed; each has its reason under "failure". '
                f"The first, at {first}: {failures[point]}"
            )
        basins = None
        if "basins" in self.plan.measures:
            from spicegen.sweep.basins import find_basins

            rerun = partial(self._ends_at, jobs=jobs, scheduler=scheduler)
            basins = find_basins(self.plan, self.grid, end_states(self.collector.scalars), rerun)
        table = self.collector.table(self.versions, basins)
        if self._checks:
            from spicegen.sweep.netlist_engine import spot_check

            checks = spot_check(self.plan, self.grid, set(failures))
            table.attrs.update(spot_checks=checks.count, spot_check_error=checks.error)
        yield table
        self.journal.discard()

    def _accept(self, piece: Piece) -> None:
        if len(piece):
            self.journal.append(piece)
            self.collector.add(piece)

    def _ends_at(self, points: Indices, stop: float, jobs: int, scheduler: Any) -> Array:
        """Run some points again to a later stop, and return their last states."""
        system = copy(self.plan.system)
        system.model = system.model.with_values(stop=stop)
        plan = replace(self.plan, system=system, measures=("basins",), spikes=None)
        collector = Collector(plan, self.grid)
        self._run(engine_for(plan), collector, points, collector.add, jobs, scheduler)
        return end_states(collector.scalars)[points]

    def _run(
        self,
        engine: Engine,
        collector: Collector,
        points: Indices,
        accept: Callable[[Piece], None],
        jobs: int,
        scheduler: Any,
    ) -> None:
        if not len(points):
            return
        if scheduler is None:
            self.versions |= engine.warm_up()
        plan, total = collector.plan, collector.count + len(points)
        with progress.task(f"Sweeping {plan.model.name}") as advance:

            def report(underway: float) -> None:
                advance(min(1.0, (collector.count + underway) / total))

            if scheduler is None:
                run_locally(engine, self.grid, points, jobs, accept, report)
            else:
                from spicegen.sweep.cluster import connected, run_on_cluster

                with connected(scheduler) as client:
                    self.versions |= run_on_cluster(client, plan, self.grid, points, accept, report)
