"""Resets on the ode engine, against closed forms and SciPy's own events."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import spicegen
from spicegen import InputError, Model, Reset, SimulationError, SpicegenWarning
from spicegen.ode.compiled import tangent_growth

METHODS = ["compiled", "lsoda", "dop853"]


def lif(**values):
    model = Model(
        "lif",
        equations={"v": "I - v"},
        parameters={"I": 2, "level": 1, "rest": 0.3},
        start={"v": 0},
        stop=5,
        resets=Reset("v", "level", {"v": 0}, refractory="rest"),
    )
    return model.with_values(values)


def ball(stop, floor=1, bounce=0.8):
    return Model(
        "ball",
        equations={"y": "v", "v": "-10"},
        parameters={"floor": floor, "e": bounce},
        start={"y": "floor + 5", "v": 0},
        stop=stop,
        resets=Reset("y", "floor", {"v": "-e*v"}, direction="down"),
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("level", "rest"), [(1, 0.3), (1.5, 0), (0.2, 1)])
def test_a_leaky_neuron_fires_at_its_closed_form_times(method, level, rest):
    run = spicegen.run(lif(level=level, rest=rest), engine="ode", method=method)
    rise = math.log(2 / (2 - level))
    assert run.spike_times == pytest.approx(np.arange(rise, 5, rise + rest), abs=1e-8)
    assert run["v"].max() == pytest.approx(level, abs=1e-9)


def test_every_top_is_a_sample():
    run = spicegen.run(ball(8), engine="ode")
    for k, time in enumerate(run.spike_times):
        beside = run["v"][np.abs(run.time - time) < 1e-12]
        assert beside[[0, -1]] == pytest.approx([-10 * 0.8**k, 10 * 0.8 ** (k + 1)], abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_ball_bounces_at_its_closed_form_times(method):
    times = 9 - 8 * 0.8 ** np.arange(10)
    assert spicegen.run(ball(8), engine="ode", method=method).spike_times == pytest.approx(times, abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("floor", "bounce", "end"), [(1, 0.8, "8.999"), (0, 0.5, "2.999"), (100, 0.05, "1.105")]
)
def test_resets_that_pile_up_are_an_error(method, floor, bounce, end):
    method = "compiled" if floor == 100 else method  # There SciPy loses the ball, and the run warns.
    with pytest.raises(SimulationError, match=rf"pile up.* t = {end}.*when y falls"):
        spicegen.run(ball(10, floor, bounce), engine="ode", method=method)


def test_resets_that_set_each_other_off_for_ever_are_an_error():
    resets = [Reset("a", 1, {"a": 0, "b": 2}), Reset("b", 1, {"b": 0, "a": 2})]
    model = Model("loop", equations={"a": 1, "b": 0}, start={"a": 0, "b": 0}, stop=2, resets=resets)
    with pytest.raises(SimulationError, match="pile up without end at t = 1 "):
        spicegen.run(model, engine="ode")


@pytest.mark.parametrize("method", METHODS)
def test_one_reset_sets_off_another(method):
    resets = [Reset("b", 1, {"b": 0, "n": "n + 1"}), Reset("a", 1, {"a": 0, "b": "b + 0.4"})]
    start = {"a": 0, "b": 0, "n": 0}
    model = Model("divider", equations={"a": 1, "b": 0, "n": 0}, start=start, stop=7.5, resets=resets)
    run = spicegen.run(model, engine="ode", method=method)
    assert run.spike_times == pytest.approx([3, 6])
    assert run.final == pytest.approx({"a": 0.5, "b": 0.4, "n": 2})


@pytest.mark.parametrize("method", ["compiled", "lsoda"])
@pytest.mark.parametrize(
    ("signal", "level", "direction", "count"),
    [
        ("t", 2, "up", 1),
        ("sin(2*pi*t)", 0, "up", 5),
        ("sin(2*pi*t)", 0, "both", 10),
        ("mod(t, 1)", 0.5, "down", 5),
    ],
)
def test_signals_of_time_count_their_crossings(method, signal, level, direction, count):
    reset = Reset(signal, level, {"n": "n + 1"}, direction=direction)
    model = Model("counter", equations={"n": 0}, start={"n": 0}, stop=5.25, resets=reset)
    assert spicegen.run(model, engine="ode", method=method).final["n"] == pytest.approx(count)


def test_an_exponential_neuron_reaches_a_level_at_which_time_stands_still():
    def rates(t, s):
        return [(-30 * (s[0] + 70.6) + 60 * math.exp((s[0] + 50.4) / 2) - s[1] + 1000) / 281, -s[1] / 144]

    def nearly(t, s):
        return s[0] + 10  # From here it takes 2e-8 ms more.

    nearly.terminal, times, state = True, [0.0], [-70.6, 0]
    for _ in range(3):
        found = solve_ivp(rates, (times[-1], 99), state, "LSODA", events=nearly, rtol=1e-11, atol=1e-11)
        times.append(found.t[-1])
        state = [-70.6, found.y[1, -1] + 80.5]
    model = Model(
        "adex",
        equations={"v": "(-30*(v + 70.6) + 60*exp((v + 50.4)/2) - w + 1000)/281", "w": "-w/144"},
        start={"v": -70.6, "w": 0},
        stop=45,
        resets=Reset("v", 20, {"v": -70.6, "w": "w + 80.5"}),
    )
    run = spicegen.run(model, engine="ode")
    assert run.spike_times == pytest.approx(times[1:], abs=1e-5)
    assert run["v"].max() == pytest.approx(20, abs=1e-6)


def test_the_saltation_matrix_gives_a_map_its_exponent():
    # Between resets nothing grows. Each one triples w, and their period is 2.
    reset = Reset("v", 1, {"v": 0, "w": "mod(3*w, 1)"})
    model = Model("map", equations={"v": 0.5, "w": 0}, start={"v": 0, "w": 0.1234}, stop=2001, resets=reset)
    growth, _ = tangent_growth(model, [101, 2001], 2)
    assert growth[0] / 1900 == pytest.approx([math.log(3) / 2, 0], abs=1e-6)


@pytest.mark.parametrize(("current", "exponent"), [(2, 0), (0.5, -1)])
def test_a_refractory_time_adds_no_exponent(current, exponent):
    period = math.log(2) + 0.3
    model = lif(I=current).with_values(stop=20 * period + 0.1)
    growth, _ = tangent_growth(model, [period + 0.1, model.stop], 1)
    assert growth[0, 0] / (19 * period) == pytest.approx(exponent, abs=1e-5)
    with pytest.raises(InputError, match="has 1 exponents"):
        tangent_growth(model, [1, 2], 2)


def test_a_start_beyond_the_level_gets_a_warning():
    with pytest.warns(SpicegenWarning, match="starts on or beyond the level"):
        assert not len(spicegen.run(lif(), engine="ode", start={"v": 1.2}).spike_times)


def test_a_fixed_step_that_misplaces_the_resets_gets_a_warning():
    with pytest.warns(SpicegenWarning, match="Shorten the step"):
        spicegen.run(lif(rest=0), engine="ode", method="rk4", step=0.05)


@pytest.mark.parametrize(
    ("reset", "message"),
    [
        (Reset("v", 1, {"w": 0}), 'unknown state "w"'),
        (Reset("v", "top", {"v": 0}), 'level: unknown name "top"'),
        (Reset("v", 1, {}), "sets no state"),
        (Reset("v", 1, {"v": 0}, direction="rising"), "unknown direction"),
        (Reset("v", 1, {"v": 0}, refractory=-1), "refractory time is -1"),
        ("v > 1", "takes a list"),
    ],
)
def test_a_wrong_reset_is_named(reset, message):
    with pytest.raises(InputError, match=message):
        Model("m", equations={"v": 1}, start={"v": 0}, stop=1, resets=reset)


@pytest.mark.parametrize("stop", [300, 600, 1000])
def test_chaos_with_resets_is_told_from_error(stop):
    equations = {"v": "0.04*v^2 + 5*v + 140 - u - 99", "u": "0.2*(2*v - u)"}
    reset = Reset("v", 30, {"v": -56, "u": "u - 16"})
    model = Model("chaos", equations=equations, start={"v": -65, "u": -13}, stop=stop, resets=reset)
    verification = spicegen.run(model, engine="ode").info["verification"]
    assert verification["passed"]
    assert verification["horizon"] > 100
