"""Constant delays on the ode engine, against closed forms and the method of steps."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import spicegen
from spicegen import InputError, Model, Reset


def linear(**more):
    return Model("lag", equations={"x": "-x(t - tau)"}, parameters={"tau": 1}, start={"x": 1}, stop=6, **more)


@pytest.mark.parametrize("tau", [0, 0.01, 0.37, 1, 10])
def test_a_linear_delay_follows_its_series(tau):
    terms = [(-1) ** k * (3 - (k - 1) * tau) ** k / math.factorial(k) for k in range(60) if (k - 1) * tau < 3]
    run = spicegen.run(linear(), engine="ode", parameters={"tau": tau}, stop=3)
    assert run.final["x"] == pytest.approx(math.fsum(terms), abs=1e-10)


def test_a_history_and_a_delayed_output_follow_the_cosine():
    model = linear(history={"x": "cos(t)"}, outputs={"earlier": "x(t - 2*tau)"})
    run = spicegen.run(model, engine="ode", parameters={"tau": math.pi / 2}, stop=40)
    assert run["x"] == pytest.approx(np.cos(run.time), abs=1e-9)
    assert run["earlier"] == pytest.approx(-np.cos(run.time), abs=1e-6)


def test_a_history_may_differ_from_the_initial_condition():
    # x stays 1 until t = 1, is 2 - t until 2, and then -(t - 2) + (t - 2)²/2.
    assert spicegen.run(linear(history={"x": 0}), engine="ode", stop=3).final["x"] == pytest.approx(-0.5)


def test_a_delayed_autapse_has_the_values_of_the_method_of_steps():
    past, state = (lambda t: [0.1]), [0.1, 0]
    for k in range(7):

        def rates(t, s, past=past):
            x, y = s
            return [x - x**3 / 3 - y + 0.5 * (past(t - 3)[0] - x), 0.08 * (x + 0.7 - 0.8 * y)]

        found = solve_ivp(
            rates, (3 * k, 3 * k + 3), state, "DOP853", dense_output=True, rtol=1e-12, atol=1e-13
        )
        past, state = found.sol, found.y[:, -1]
    equations = {"x": "x - x^3/3 - y + 0.5*(x(t - 3) - x)", "y": "0.08*(x + 0.7 - 0.8*y)"}
    run = spicegen.run(Model("autapse", equations=equations, start={"x": 0.1, "y": 0}, stop=21), engine="ode")
    assert list(run.final.values()) == pytest.approx(state, abs=1e-9)


def test_a_brief_pulse_in_a_long_past_is_not_missed():
    # The pulse has an area of 1, and everything is at rest when it comes round.
    equations = {"x": "-1000*x", "area": "1000*x(t - 500)"}
    model = Model(
        "echo", equations=equations, start={"x": 0, "area": 0}, stop=1000, resets=Reset("t", 100, {"x": 1})
    )
    assert spicegen.run(model, engine="ode").final["area"] == pytest.approx(1, abs=1e-8)


def test_a_past_of_many_steps_is_kept_whole():
    equations = {"x": "200*cos(200*t)", "y": "x(t - 50)"}
    run = spicegen.run(Model("long", equations=equations, start={"x": 0, "y": 0}, stop=120), engine="ode")
    assert run.final["y"] == pytest.approx((1 - math.cos(200 * 70)) / 200, abs=1e-8)


def test_a_stiff_state_follows_a_delayed_one():
    equations = {"x": "cos(t)", "y": "1e7*(x(t - 1) - y)"}
    run = spicegen.run(Model("stiff", equations=equations, start={"x": 0, "y": 0}, stop=5), engine="ode")
    assert run.final["y"] == pytest.approx(math.sin(4), abs=1e-6)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: spicegen.run(linear(), engine="ode", parameters={"tau": -1}), "Give 0 or more"),
        (lambda: spicegen.run(linear(), engine="ode", method="lsoda"), "the method lsoda is not offered"),
        (lambda: spicegen.run(linear(), engine="ode", method="rk4"), "the method rk4 is not offered"),
        (lambda: spicegen.run_op(linear()), "is not offered"),
        (lambda: linear(history={"x": "x + 1"}), "t and parameters only"),
        (lambda: linear(history={"y": 1}), 'unknown state "y"'),
        (lambda: linear(outputs={"y": "x(t - x)"}), "no constant delay"),
        (lambda: linear(outputs={"y": "x(2*t)"}), "no constant delay"),
        (lambda: linear(outputs={"y": "x(x + 1)"}), r"A product needs its \*"),
        (lambda: linear(outputs={"y": "tau(t - 1)"}), r"A product needs its \*.*Only a model's states"),
        (lambda: linear(resets=[Reset("x", 2, {"x": 0}), Reset("x(t - 1)", 2, {"x": 1})]), "only touches"),
    ],
)
def test_what_is_not_offered_says_so(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
