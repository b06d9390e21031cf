"""A sweep from start to end: plan it, resume it, run it, and hand over the result."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from spicegen.core import progress
from spicegen.core.errors import warn
from spicegen.core.machine import job_count
from spicegen.sweep import identity
from spicegen.sweep.engines import engine_for
from spicegen.sweep.grid import Grid, Varied
from spicegen.sweep.journal import Journal
from spicegen.sweep.local import run_locally
from spicegen.sweep.measures import Piece
from spicegen.sweep.plan import KEEP, Plan, make_plan
from spicegen.sweep.table import Collector, Table
from spicegen.systems.catalog import Settings, SystemLike, load_system

if TYPE_CHECKING:
    import xarray


def run_sweep(
    system: SystemLike,
    vary: Varied,
    *,
    measure: str | Iterable[str] = "final",
    engine: str = "ode",
    transient: float | str | None = None,
    signal: str | None = None,
    threshold: float | str | None = None,
    rearm: float | str | None = None,
    tolerance: float | str | None = None,
    step: float | str | None = None,
    keep: int = KEEP,
    jobs: int | None = None,
    scheduler: Any = None,
    resume: bool = True,
    **settings: Unpack[Settings],
) -> "xarray.Dataset":
    """Run `system` at every combination of the values in `vary`, and measure each run.

    `vary` maps parameters, or states for their start values, to sequences or to "FIRST:LAST:COUNT".
    The measures are "final", "peaks", "isi", "rate", "lyapunov" and "energy". They are taken after
    `transient`, which is half the run unless given. Peaks and spikes are those of `signal`; `threshold` and
    `rearm` replace the model's spike rule. Each point keeps its last `keep` peaks and intervals.
    `tolerance` is the ode engine's error per step, and `step` the spice engine's longest step.

    The work goes to `jobs` cores, or to `scheduler`: a Dask client, cluster or address. A point that fails
    has nan for its measures and its reason in the variable `failure`. After an interruption the same call
    goes on where it was, unless `resume` is false.
    """
    configured = load_system(system, **settings)
    grid = Grid.of(configured.model, vary)
    plan = make_plan(
        configured, grid, measure=measure, engine=engine, transient=transient, signal=signal,
        threshold=threshold, rearm=rearm, tolerance=tolerance, step=step, keep=keep,
    )  # fmt: skip
    with Sweep(plan, grid, resume).results(jobs, scheduler) as table:
        return table.to_dataset()


class Sweep:
    def __init__(self, plan: Plan, grid: Grid, resume: bool = True) -> None:
        self.plan, self.grid, self.engine = plan, grid, engine_for(plan)
        self.collector = Collector(plan, grid)
        self.journal = Journal(identity.sweep_digest(plan, grid, self.engine.description))
        if not resume:
            self.journal.discard()
        for piece in self.journal.replay():
            self.collector.add(piece)
        self.versions = identity.versions()
        self.resumed = self.collector.count

    @contextmanager
    def results(self, jobs: int | None = None, scheduler: Any = None) -> Iterator[Table]:
        """The finished points stay on disk until the block has succeeded."""
        self._finish(job_count(jobs), scheduler)
        if failures := self.collector.failures:
            point = min(failures)
            values = zip(self.plan.names, self.grid.values(np.array([point]))[0], strict=True)
            first = ", ".join(f"{name} = {value:g}" for name, value in values)
            warn(
                f'{len(failures)} of {len(self.grid)} points failed; each has its reason under "failure". '
                f"The first, at {first}: {failures[point]}"
            )
        yield self.collector.table(self.versions)
        self.journal.discard()

    def _accept(self, piece: Piece) -> None:
        if len(piece):
            self.journal.append(piece)
            self.collector.add(piece)

    def _finish(self, jobs: int, scheduler: Any) -> None:
        points = np.flatnonzero(~self.collector.finished)
        if not len(points):
            return
        if scheduler is None:
            self.versions |= self.engine.warm_up()
        with progress.task(f"Sweeping {self.plan.model.name}") as advance:

            def report(underway: float) -> None:
                advance(min(1.0, (self.collector.count + underway) / len(self.grid)))

            if scheduler is None:
                run_locally(self.engine, self.grid, points, jobs, self._accept, report)
            else:
                from spicegen.sweep.cluster import connected, run_on_cluster

                with connected(scheduler) as client:
                    self.versions |= run_on_cluster(
                        client, self.plan, self.grid, points, self._accept, report
                    )
