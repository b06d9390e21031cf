"""Says which state stopped a solver, and when."""

from collections.abc import Sequence

import numpy as np

from spicegen.core.errors import LimitError, SimulationError, shorten
from spicegen.core.limits import TIME_STEPS
from spicegen.core.types import Array
from spicegen.expressions.delays import without_delays
from spicegen.expressions.rendering import to_text
from spicegen.ode.model import Model


class SlidingError(SimulationError):
    """The state stays on a threshold. It was `state` at `time`, and had been as large as `sizes`."""

    time: float
    state: Array
    sizes: Array


def sliding(model: Model, time: float, state: Array, sizes: Array) -> SlidingError:
    error = SlidingError(
        f"{model.name} switches back and forth without end at t = {time:.6g}. Smooth the switch, for example "
        "with tanh, or give it hysteresis."
    )
    error.time, error.state, error.sizes = time, state, sizes
    return error


class PileUpError(SimulationError):
    """Resets come ever sooner, so that time cannot go on. No other solver or scale would help."""


def pile_up(model: Model, time: float, state: Array) -> PileUpError:
    guards = [without_delays(reset.guard) for reset in model.resets]
    distances = model.evaluator(guards)([time], state.tolist(), list(model.parameters.values()))
    nearest = model.resets[int(np.argmin(np.nan_to_num(np.abs(distances), nan=np.inf)))]
    event = shorten(nearest.describe(to_text), 80)
    return PileUpError(
        f"{model.name}: resets pile up without end at t = {time:.6g} ({event}). "
        "Reset the state further from the level, give the reset a refractory time, or stop earlier."
    )


def too_long(time: float) -> LimitError:
    return LimitError(
        f"past the limit on {TIME_STEPS.what}: {TIME_STEPS.value:.4g} of them reached t = {time:.6g}. "
        f"Shorten the run, or raise the limit with {TIME_STEPS.variable}."
    )


def refuse_if_too_many_steps(steps: float, time: float, since: float, stop: float) -> None:
    """Refuse early a run that, at its steady rate from `since`, would pass the limit tenfold."""
    if steps > 40_000 and 2 * since < time < 30 * since and steps * stop / time > 10 * TIME_STEPS.value:
        TIME_STEPS.check(steps * stop / time, "Shorten the run")


def present_rates(model: Model, time: float, state: Array) -> Array:
    """Evaluate the rates for a diagnosis, with each delayed state taken as the present one."""
    evaluator = model.evaluator(map(without_delays, model.rates) if model.delays else model.rates)
    return np.array(evaluator([time], state.tolist(), list(model.parameters.values())))


def blow_up(
    model: Model,
    time: float,
    state: Array,
    scales: Sequence[float],
    attempt: Array | None = None,
    remedy: str = "Check its equation, the parameters and the initial conditions, or stop earlier",
) -> SimulationError:
    """`state` is the last good one, and `attempt` what the solver made of the next step."""
    rates = present_rates(model, time, state)
    with np.errstate(all="ignore"):
        sizes = np.abs(state) / scales
        speeds = np.where(np.isfinite(rates), np.abs(rates) / scales, np.inf)
    if sizes.max() > 1e6:
        worst, what = int(sizes.argmax()), "blows up"
    else:
        undefined = ~np.isfinite(rates if attempt is None or not np.isfinite(rates).all() else attempt)
        worst = int(np.where(undefined == undefined.any(), speeds, -1.0).argmax())
        what = "has no finite rate" if undefined.any() else "changes too fast to follow"
    name = model.states[worst]
    return SimulationError(
        f"{model.name}: state {name} {what} at t = {time:.6g} ({name} = {state[worst]:.4g}). {remedy}."
    )
