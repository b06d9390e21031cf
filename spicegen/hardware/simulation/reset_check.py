"""Checks a board that has resets: the time of each, and the waveforms between them.

As in any check, the model is restarted from the board's state in each window. No window ends near a pulse.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spicegen.core.types import Array
from spicegen.hardware.board import Board
from spicegen.hardware.events import state_rows
from spicegen.ode.compiled.windows import solve_windows
from spicegen.signals.trajectory import Trajectory
from spicegen.simulation.survey import survey_of
from spicegen.verification.agreement import SPIKE_TIMES, TOLERANCES, UNBOUNDED, WAVEFORM, Agreement
from spicegen.verification.waveforms import WINDOW_IN_TIME_SCALES

_CLEARANCE = 0.15  # Of a gap. Just before a reset, the least shift in time is a large error in the state.


def reset_agreement(board: Board, run: Trajectory) -> Agreement:
    """Compare a board's run with its model. The errors are weighted as in a comparison of spike times."""
    model, time = board.system.model, run.time
    states, sizes = state_rows(model, run), np.abs(state_rows(model, board.reference)).max(axis=1)
    fired = [np.array(times) for times in run.info["resets"]]
    fired = [times[times < time[-1]] for times in fired]
    edges, compared = _windows(board, time, fired)
    spans, starts = np.column_stack((time[edges[:-1]], time[edges[1:]])), states[:, edges[:-1]].T.copy()
    starts[0] = list(model.start.values())
    starts = np.clip(starts, *model.bound_values())
    expected, own, failed = solve_windows(model, spans, starts, time, np.where(sizes > 0, sizes, 1.0), 1e-10)
    own = own[np.lexsort((own[:, 1], own[:, 0]))]
    due = []
    for shot in board.resets:
        last = shot.event.samples(model, own[:, 1], own[:, 2:].T)
        due.append(own[last[own[last, 0] == own[last + 1, 0]], 1])
    # Where one side has fired and the other has not, the error is in the time.
    apart = np.subtract(*(np.searchsorted(np.sort(np.concatenate(side)), time) for side in (fired, due)))
    window = np.clip(np.searchsorted(edges, np.arange(len(time))) - 1, 0, len(edges) - 2)
    compared &= (apart == apart[edges[window]]) & _windows(board, time, due)[1]
    weight, errors = TOLERANCES[SPIKE_TIMES] / TOLERANCES[WAVEFORM], {}
    for row, name in enumerate(model.states):
        scale = max(float(np.ptp(board.reference[name])), 1e-4 * sizes[row]) or 1.0
        misses = np.abs(states[row] - expected[:, row]) * (weight / scale)
        errors[name] = np.where(compared & (name not in model.timers), np.nan_to_num(misses), 0.0)
    for shot, times, wanted in zip(board.resets, fired, due, strict=True):
        at, shares = _timing_errors(times, wanted, time[-1] - shot.width - _CLEARANCE * shot.lead)
        np.maximum.at(errors[next(iter(shot.event.states))], np.searchsorted(time[:-1], at), shares)
    errors[model.states[0]][edges[failed]] = UNBOUNDED
    tolerance, worst = TOLERANCES[SPIKE_TIMES], np.max(list(errors.values()), axis=0)
    sample = int(np.argmax(worst > tolerance) if worst.max() > tolerance else np.argmax(worst))
    state = max(errors, key=lambda name: errors[name][sample])
    found = Agreement(SPIKE_TIMES, float(worst.max()), tolerance, state, float(time[sample]))
    series = Trajectory(time[compared], {name: row[compared] for name, row in errors.items()})
    return replace(found, errors=series, mean_error=found.error, samples=len(time), reference=board.reference)


def _windows(board: Board, time: Array, fired: list[Array]) -> tuple[NDArray[np.intp], NDArray[np.bool]]:
    """Return the samples at which windows begin and end, and mark those that are clear of the pulses."""
    longest = WINDOW_IN_TIME_SCALES * survey_of(board.system.model).time_scale
    pulses = sorted(
        (at - shot.lead, at - shot.lead + shot.width)
        for shot, times in zip(board.resets, fired, strict=True)
        for at in times
    )
    edges, compared, since = [0.0, time[-1]], np.zeros(len(time), bool), 0.0
    for begin, end in [*pulses, (time[-1], time[-1])]:
        if begin > since:
            clear = _CLEARANCE * min(begin - since, longest)
            first, last = since + clear * (since > 0), begin - clear
            compared[np.searchsorted(time, first) : np.searchsorted(time, last)] = True
            edges += np.linspace(first + clear, last, int((last - first) / longest) + 2)[:-1].tolist()
        since = max(since, end)
    return np.unique(np.searchsorted(time, edges)), compared


def _timing_errors(got: Array, wanted: Array, end: float) -> tuple[Array, Array]:
    """Measure each reset on either side from the nearest on the other, as a share of its interval."""
    times, shares = [], []
    for own, other in ((got, wanted), (wanted, got)):
        intervals, padded = np.diff(own, prepend=0.0), np.concatenate(([-np.inf], other, [np.inf]))
        later = np.searchsorted(padded, own)
        shifts = np.minimum(padded[later] - own, own - padded[later - 1])
        # At the very end, one side may not have come to it yet.
        shifts = np.minimum(shifts, np.maximum(end - own, 0.0))
        times.append(own)
        shares.append(np.minimum(shifts / np.maximum(intervals, 1e-300), 1.0))
    return np.concatenate(times), np.concatenate(shares)
