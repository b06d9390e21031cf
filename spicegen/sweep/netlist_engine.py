"""Points of a typed netlist in ngspice: each point of a sweep, or a few as a check on its equations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spicegen.core.errors import SimulationError, SimulatorMissingError, SpicegenError, warn
from spicegen.core.types import Array
from spicegen.ode.model import Model
from spicegen.signals.pieces import EVERYTHING
from spicegen.signals.trajectory import Trajectory
from spicegen.simulation.preparation import prepare
from spicegen.simulator.transient import simulator_facts
from spicegen.sweep.grid import Grid, Indices
from spicegen.sweep.measures import Piece, reduce_readings
from spicegen.sweep.plan import DisagreementError, Plan
from spicegen.sweep.subjects import WithoutEquations
from spicegen.sweep.waveforms import PROMINENCE, read_waveform
from spicegen.systems.netlists import NetlistSystem
from spicegen.systems.uniqueness import refuse_ambiguity
from spicegen.verification.netlist_equations import Comparison
from spicegen.verification.verifier import best_run

_SPOT_CHECKS = 4


class NetlistEngine:
    """Each point is verified as a single run is. Where that would only warn, the point fails."""

    group = smallest_share = largest_share = 1

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @property
    def description(self) -> str:
        system = self.plan.system
        return system.netlist.text if isinstance(system, NetlistSystem) else getattr(system, "text", "")

    def warm_up(self) -> dict[str, str]:
        return {"ngspice": str(simulator_facts()["version"])}

    def run(self, points: Indices, values: Array) -> Iterator[Piece]:
        for point, row in zip(points.tolist(), values, strict=True):
            try:
                readings = read_waveform(self.plan, *self._verified(row), PROMINENCE)
                yield reduce_readings(self.plan, np.array([point]), readings)
            except SimulatorMissingError:
                raise
            except SpicegenError as error:
                yield Piece(failures={point: str(error)})

    def _verified(self, values: Array) -> tuple[Trajectory, Model | None]:
        """Return a point's run, and its equations if there are any."""
        system, settings = self.plan.system, self.plan.settings_at(values)
        if isinstance(system, WithoutEquations):
            run = system.simulate(settings["parameters"], True)
            verdict = run.info["verification"]
            if not verdict["passed"] and "turned off" not in verdict["summary"]:
                raise SimulationError(verdict["summary"])
            return run, None
        assert isinstance(system, NetlistSystem)
        system = system.configure(**settings)
        with Comparison(system).best(drift=True) as best:
            if not best.agreement.passed:
                raise SimulationError(best.agreement.warning_message)
            return EVERYTHING.apply(best.result), system.model


@dataclass(frozen=True)
class SpotChecks:
    count: int
    error: float
    """The worst, as a share of a signal's range."""


def spot_check(plan: Plan, grid: Grid, failed: set[int]) -> SpotChecks:
    """Run a few points, spread over the grid, in ngspice. Raise `DisagreementError` if one disagrees."""
    errors = []
    if plan.line:  # The equations are checked from each point's own start.
        grid, failed = Grid(grid.axes), {point // 2 for point in failed}
    for values in grid.values(_spread(grid, failed)):
        where = ", ".join(f"{name} = {value:g}" for name, value in zip(plan.names, values, strict=True))
        system = plan.system.configure(**plan.settings_at(values))
        refuse_ambiguity(system.model, f"{system.name} at {where}")
        try:
            if isinstance(system, NetlistSystem):
                agreement = Comparison(system).quick_agreement()
            else:
                agreement = best_run(prepare(system), drift=False).agreement
        except SpicegenError as error:
            warn(f"{system.name}: the point at {where} could not be checked in ngspice: {error}")
            if isinstance(error, SimulatorMissingError):
                break
            continue
        if not agreement.passed:
            raise DisagreementError(
                f"{system.name}: ngspice disagrees with the equations at {where}: {agreement.warning_message}"
            )
        errors.append(agreement.error)
    return SpotChecks(len(errors), max(errors, default=np.nan))


def _spread(grid: Grid, failed: set[int]) -> Indices:
    """Choose the two far corners and points between, out of step on each axis, or the nearest that ran."""
    good = np.delete(np.arange(len(grid)), list(failed))
    if len(good) <= _SPOT_CHECKS:
        return good
    shares = np.linspace(0, 1, _SPOT_CHECKS)
    crossed = np.concatenate(([0], shares[-2:0:-1], [1]))
    places = [
        np.rint((crossed if k % 2 else shares) * (n - 1)).astype(np.intp) for k, n in enumerate(grid.shape)
    ]
    return np.unique(
        good[np.searchsorted(good, np.ravel_multi_index(places, grid.shape)).clip(0, len(good) - 1)]
    )
