"""Names the parts of a board that are most likely to be wrong.

All gains of the board's equations are fitted at once, and runs from the reset try each at many values. Then
each likely network is fitted on its own, with the others held to their tolerance, and ranked by χ².
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spicegen.captures.fitting.record import Record
from spicegen.captures.fitting.result import Suspect
from spicegen.captures.fitting.search import best_fit, guess_states, states_from_reset
from spicegen.captures.fitting.shooting import Point, Prior, Shooting
from spicegen.core.errors import SimulationError, shorten
from spicegen.core.types import Array
from spicegen.hardware.networks import BoardEquations, Network
from spicegen.ode.model import Model

_LOOSE, _FREE = 0.7, 3.0  # Spreads of a gain's logarithm.
_WIDTH, _WINDOWS = 8, 120
_REFITTED, _NAMED = 5, 5
_EXPLAINED = 0.03  # The most misfit that the board's own equations should leave.
_SCAN, _OPENING = np.linspace(-2.6, 2.6, 21), 24  # Logarithms of a gain, and windows.
_GUESSES = -2.3, 0.7
_SIGNIFICANT = 12.0  # The fall in χ² that makes a suspect: 3.5 standard deviations.


class _Alone(NamedTuple):
    cost: float
    network: Network
    gain: float
    misfit: float


def suspect_parts(board: BoardEquations, record: Record, stop: float) -> tuple[tuple[Suspect, ...], str]:
    """Return the likeliest wrong parts, and a note on how well they explain the capture."""
    offsets = {name: Prior(0.0, spread, 100 * spread) for name, spread in board.offsets.items()}
    tight = {each.name: Prior(0.0, each.tolerance, 1.0) for each in board.networks} | offsets
    model = Model(
        "the board",
        equations=board.equations,
        definitions=board.definitions,
        outputs={_output(name): board.probes[name] for name in record.signals},
        start=board.start,
        stop=stop,
        parameters=dict.fromkeys(tight, 1e-300),  # Each set of exact zeros would be compiled anew.
    )
    record = replace(record.thinned(_WIDTH).first(_WINDOWS), signals=tuple(map(_output, record.signals)))
    loose, found = best_fit(model, record, tight | {n.name: Prior(0.0, _LOOSE, 1.0) for n in board.networks})
    nominal = replace(loose, priors=tight)
    sound, sound_cost = _refit(nominal, found, 0, 0.0)
    # Small faults show in the fit at the marked values, and gross ones in the fit of all gains.
    small, gross = (
        _screened(nominal, sound, len(board.networks)),
        _screened(loose, found, len(board.networks)),
    )
    fits: dict[int, _Alone] = {}

    def attempt(index: int, point: Point, guess: float) -> None:
        tried = _alone(nominal, board.networks[index], point, guess)
        fits[index] = min(tried, fits.get(index, tried), key=lambda each: each.cost)

    # Whatever the oscilloscope calls time 0, the first sample is taken as the first after the reset.
    timed = record
    if not 0 <= record.time[0] < np.ptp(record.time) / record.windows:
        timed = replace(record, time=record.time - record.time[0] + (record.time[1] - record.time[0]) / 2)
    for index, guess in _from_reset(replace(nominal, record=timed.first(_OPENING)), len(board.networks)):
        faulty = model.with_values({board.networks[index].name: guess})
        attempt(index, nominal.point(guess_states(faulty, record), timed.time[0]), guess)
        if fits[index].misfit > _EXPLAINED / 4:
            with suppress(SimulationError):
                attempt(index, nominal.point(states_from_reset(faulty, timed), timed.time[0]), guess)
    for point, screened in ((sound, small), (found, gross)):
        for index, guess in screened[:_REFITTED]:
            if index not in fits or fits[index].misfit > _EXPLAINED / 4:
                attempt(index, point, guess)
    for index, _ in small[: 2 * _REFITTED]:
        if min(each.misfit for each in fits.values()) <= _EXPLAINED:
            break
        # A fault that saturates a chip can mislead the fit of all gains, so the search starts afresh.
        for guess in _GUESSES:
            faulty = model.with_values({board.networks[index].name: guess})
            attempt(index, replace(found, starts=guess_states(faulty, record)), guess)
    ranked = list(fits.values())
    least, *_, misfit = min(ranked, key=lambda each: each.cost)
    per_sample = max(1.0, least / record.values.size)
    if sound_cost - least < _SIGNIFICANT * per_sample:
        if nominal.misfit(sound) <= _EXPLAINED:
            return (), "No part is suspect: values within their tolerances explain the capture."
        return (), "No single part explains the capture. Check the probes, the supplies and the wiring."
    scored = [
        ((cost - least) / per_sample + penalty, suspect)
        for cost, network, gain, left in ranked
        if cost - least < max(_SIGNIFICANT * per_sample, 0.2 * (sound_cost - least))
        for penalty, suspect in _explanations(network, gain, left)
    ]
    suspects = tuple(suspect for _, suspect in sorted(scored, key=lambda each: each[0])[:_NAMED])
    doubt = f"No single part explains all of it: {shorten(suspects[0].part)} leaves a misfit of {misfit:.2g}."
    return suspects, doubt * (misfit > _EXPLAINED)


def _from_reset(opening: Shooting, count: int) -> list[tuple[int, float]]:
    """Try each gain at many values in runs from the reset, and return the best few with their logarithms.

    This search is global, where a fit is local. It needs a capture that begins with the run.
    """
    marked = opening.point(np.empty(0), 0.0).shared + 1e-300

    def scores(indices: NDArray[np.intp], gains: Array) -> Array:
        shared = np.tile(marked, (*gains.shape, 1))
        shared[np.arange(len(indices)), :, indices] = gains
        return opening.departures(shared.reshape(gains.size, -1)).reshape(gains.shape)

    everyone, spacing = np.arange(count), _SCAN[1] - _SCAN[0]
    coarse = _SCAN[np.argmin(scores(everyone, np.tile(_SCAN, (count, 1))), axis=1)]
    gains = coarse[:, None] + spacing * np.linspace(-0.8, 0.8, 9)
    fine = scores(everyone, gains)
    return [(int(k), float(gains[k, fine[k].argmin()])) for k in np.argsort(fine.min(axis=1))[:_REFITTED]]


def _alone(nominal: Shooting, network: Network, found: Point, guess: float) -> _Alone:
    """Fit with one network's gain free, and the others within their tolerances."""
    index = list(nominal.priors).index(network.name)
    shooting = replace(nominal, priors={**nominal.priors, network.name: Prior(0.0, _FREE, 1.0)})
    point, cost = _refit(shooting, found, index, guess)
    return _Alone(cost, network, math.exp(min(point.shared[index], 20)), shooting.misfit(point))


def _output(state: str) -> str:
    return f"probe_{state}"


def _screened(shooting: Shooting, point: Point, count: int) -> list[tuple[int, float]]:
    """Rank the first gains by how much χ² would fall if each were free, with its expected logarithm."""
    variances = np.array([prior.spread for prior in shooting.priors.values()][:count]) ** 2
    learnt = np.maximum(variances - np.diag(shooting.covariances(point)[0])[:count], 1e-6 * variances)
    fitted = point.shared[:count]
    guesses = np.clip(fitted * variances / learnt, -2.5, 2.5)
    return [(int(index), float(guesses[index])) for index in np.argsort(-(fitted**2) / learnt)]


def _refit(shooting: Shooting, found: Point, index: int, guess: float) -> tuple[Point, float]:
    """Fit from the marked values, but for one gain."""
    shared = found.shared.copy()
    shared[: len(shooting.priors)], shared[index] = 0.0, guess
    point, _ = replace(shooting, slack=30).solve(replace(found, shared=shared), iterations=5, enough=5)
    return shooting.solve(point, iterations=8, enough=1)


def _explanations(network: Network, gain: float, misfit: float) -> list[tuple[float, Suspect]]:
    """List each part that could give its network this gain, with a penalty in χ² for unlikely values."""
    found = []
    for part in network.parts:
        factor = part.factor_for(gain)
        decades = abs(math.log10(factor)) if factor else 3.0
        # A misread band is the commonest mistake, and it moves a value by whole decades.
        misread = math.exp(-(((decades - max(1, round(decades))) / 0.17) ** 2)) if factor else 0.0
        fitted = factor and part.value * factor
        penalty = 3 * decades - 4 * misread + 6 * (part.unit != "Ω")
        found.append((penalty, Suspect(part.ref, network.role, part.value, fitted, part.unit, misfit)))
    return found
