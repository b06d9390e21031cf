"""Many points, each run again if its states prove far smaller than was assumed."""

from collections.abc import Iterator

import numpy as np

from spicegen.core.types import Array
from spicegen.ode.compiled.batch import Batch
from spicegen.ode.compiled.layout import Status
from spicegen.ode.compiled.outcome import Outcome
from spicegen.ode.compiled.request import Controls, Request
from spicegen.ode.model import Model
from spicegen.ode.scales import RESCALED_EFFORT, RESCALINGS, corrected_scales


def run_to_scale(
    model: Model, request: Request, controls: Controls, parameters: Array, starts: Array, scales: Array
) -> Iterator[tuple[Outcome, float]]:
    """Points as they finish, each run again if it was misjudged, and the progress of the others."""
    rows = np.arange(len(starts))
    earlier: Outcome | None = None
    for left in range(RESCALINGS, -1, -1):
        effort = np.inf if earlier is None else RESCALED_EFFORT * earlier.attempts
        batch = Batch(model, request, controls, parameters[rows], starts[rows], scales, effort)
        held: list[Outcome] = []
        for outcome in batch.run():
            done = outcome.status == Status.DONE
            if earlier is not None:
                yield earlier.where(np.isin(earlier.points, rows[outcome.points[~done]])), 0.0
                outcome, done = outcome.where(done), done[done]
            assumed = scales[outcome.points]
            misjudged = (corrected_scales(model, assumed, outcome.sizes) != assumed).any(axis=1)
            again = done & misjudged & (left > 0)
            if again.any():
                held.append(outcome.where(again))
            yield outcome.where(~again).renumbered(rows), batch.partial_progress
        if not held:
            return
        first = Outcome.joined(held)
        scales = corrected_scales(model, scales[first.points], first.sizes)
        rows, earlier = rows[first.points], first.renumbered(rows)
