"""The memory in which `past.py` keeps the steps of each lane, or finds a recorded run."""

from typing import Any

import numpy as np

from spicegen.core.limits import PAST_NUMBERS
from spicegen.core.types import Array
from spicegen.ode.compiled import layout as at
from spicegen.ode.model import Model

_FIRST_LENGTH = 256


def first_rings(model: Model) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the arrays and the numbers of a job with delays."""
    delayed = [node.args[0].name for node in model.delays]
    sources = list(dict.fromkeys(delayed))
    arrays = {
        "source_states": np.array([model.states.index(name) for name in sources], float),
        "delay_sources": np.array([sources.index(name) for name in delayed], float),
    }
    numbers = {"delays": len(delayed), "sources": len(sources)}
    width = at.RECORD_CURVES + len(sources) * at.PAST_TERMS
    if model.past is None:
        arrays["past"] = np.zeros((at.LANES, _FIRST_LENGTH, width))
        return arrays, numbers | ring_sizes(arrays["past"])
    time = model.past.time
    arrays["past"] = records = np.zeros((len(time) + 1, width))  # The first and the last are constant.
    records[:, at.RECORD_START], records[:, at.RECORD_END] = np.append(time[0], time), np.append(time, np.inf)
    records[1:-1, at.RECORD_RATE], records[0, at.RECORD_ECHOES] = 1 / np.diff(time), 1
    for k, name in enumerate(sources):
        curves = records[:, at.RECORD_CURVES + k * at.PAST_TERMS :]
        curves[1:-1, :4], curves[[0, -1], 0] = model.past.cubics[name].T, model.past.states[name][[0, -1]]
    return arrays, numbers | {"recorded": len(records), "past_mask": 2**62 - 1}


def ring_sizes(rings: Array) -> dict[str, int]:
    return {"past_stride": rings[0].size, "past_mask": rings.shape[1] - 1, "wants_room": 0}


def doubled(rings: Array) -> Array:
    """A record's place is its number modulo the length, so two copies hold each where it belongs."""
    PAST_NUMBERS.check(2 * rings[0].size, "Shorten the delay, or remove what is fast")
    return np.concatenate((rings, rings), axis=1)
