"""The side of `period_map.py` that runs in pynamicalsys's environment. It answers lines of JSON."""

import json
import sys
import time
from importlib import metadata

import numba
import numpy as np
from pynamicalsys import ContinuousDynamicalSystem
from scipy.integrate import solve_ivp

START = [-1.6, -11.8, 2.0]
SETTINGS = [
    [{"integrator": "rk45", "atol": 10 ** (-k / 2), "rtol": 10 ** (-k / 2)} for k in range(14, 25)],
    [{"integrator": "rk4", "time_step": 0.05 * 2 ** (-k / 2)} for k in range(10)],
]


@numba.njit
def rates(t, state, parameters):
    (x, y, z), (r, current) = state, parameters
    result = np.empty(3)
    result[0] = y - x * x * x + 3 * x * x - z + current
    result[1] = 1 - 5 * x * x - y
    result[2] = r * (4 * (x + 1.6) - z)
    return result


@numba.njit
def jacobian(t, state, parameters):
    x, r, result = state[0], parameters[0], np.empty((3, 3))
    result[0, 0], result[0, 1], result[0, 2] = 6 * x - 3 * x * x, 1, -1
    result[1, 0], result[1, 1], result[1, 2] = -10 * x, -1, 0
    result[2, 0], result[2, 1], result[2, 2] = 4 * r, 0, -r
    return result


task = json.loads(input())
stop = float(task["stop"])
system = ContinuousDynamicalSystem(
    equations_of_motion=rates, jacobian=jacobian, system_dimension=3, number_of_parameters=2
)


def final(point, peaks):
    return system.evolve_system(START, stop, parameters=point)


def pattern(point, peaks):
    """It collects a number of maxima, and would wait for ever at rest, so it is told how many there are."""
    if not peaks:
        return final(point, peaks)
    return system.maxima_map(START, peaks, 0, parameters=point, transient_time=stop / 2)


def exponents(point, peaks):
    return system.lyapunov(START, stop, parameters=point, transient_time=stop / 2)


def timed(work, rows=None):
    begun = time.process_time()
    results = [work(task["points"][k], task["peaks"][k]) for k in rows or range(len(task["points"]))]
    return time.process_time() - begun, results


def state_at_stop(point, peaks):
    """Its runs end a little past the stop time, so SciPy takes the last state back to that."""
    end, *state = system.trajectory(START, stop, parameters=point, transient_time=stop - 1)[-1]
    return solve_ivp(rates, (end, stop), state, args=(np.array(point),), rtol=1e-12, atol=1e-12).y[:, -1]


def loosest(settings):
    """Return the seconds, the error and the setting of the first that meets the task's error."""
    for setting in settings:
        system.integrator(**setting)
        errors = np.abs(np.subtract(timed(state_at_stop)[1], task["finals"])).max(axis=1)
        if np.median(errors) <= task["error"]:
            timed(final, [0])  # It compiles.
            return timed(final)[0], np.median(errors), setting
    return np.inf, np.inf, None


_, error, setting = min(map(loosest, SETTINGS), key=lambda found: found[0])
if setting is None:
    sys.exit("pynamicalsys meets the error with no setting.")
system.integrator(**setting)
pattern(task["points"][-1], 1)  # These compile.
system.lyapunov(START, 2.0, parameters=task["points"][-1], transient_time=1.0)
print(
    json.dumps({"version": metadata.version("pynamicalsys"), "setting": setting, "error": error}), flush=True
)
for line in sys.stdin:
    measure, rows = json.loads(line)
    seconds, results = timed({"final": final, "pattern": pattern, "exponents": exponents}[measure], rows)
    print(json.dumps([seconds / len(rows), [result.tolist() for result in results]]), flush=True)
