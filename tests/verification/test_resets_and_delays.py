"""Resets and delays in ngspice, and their check."""

import math
from typing import ClassVar

import numpy as np
import pytest

import spicegen
from spicegen import Capacitor, Circuit, CurrentSource, Device, InputError, Model, Parameter, Reset, State

IZHIKEVICH = Model(
    "izhikevich",
    equations={"v": "0.04*v^2 + 5*v + 140 - u + 10", "u": "0.02*(0.2*v - u)"},
    parameters={"c": -65, "d": 8, "top": 30},
    start={"v": -65, "u": -13},
    stop=200,
    resets=Reset("v", "top", {"v": "c", "u": "u + d"}),
)
SHORT = IZHIKEVICH.with_values(stop=40)
AUTAPSE = Model(
    "autapse",
    equations={"x": "x - x^3/3 - y + 0.5*(x(t - tau) - x)", "y": "0.08*(x + 0.7 - 0.8*y)"},
    parameters={"tau": 3},
    start={"x": 0.1, "y": 0},
    stop=21,
)


class Neuron(Device):
    """A leaky integrate-and-fire membrane."""

    C = Parameter(1e-9, "F", "capacitance", above=0)
    R = Parameter(1e7, "Ω", "leak", above=0)
    threshold = Parameter(0.02, "V", "where it fires")
    rest = Parameter(2e-3, "s", "refractory time")
    u = State("V", "membrane voltage")
    voltage = "u"
    rates: ClassVar = {"u": "(i - u/R)/C"}
    resets = Reset("u", "threshold", {"u": 0}, refractory="rest")


@pytest.mark.parametrize("seconds", ["1", "1us"])
def test_izhikevich_fires_at_the_reference_times(seconds):
    run = spicegen.run(IZHIKEVICH, units={"T0": seconds})
    assert run.spike_times == pytest.approx([3.1271, 26.2260, 71.0571, 115.8695, 160.6819], abs=1e-3)
    assert run.final["v"] == pytest.approx(-60.5411, abs=2e-3)
    assert run.info["verification"]["passed"]


def test_the_autapse_has_the_reference_values():
    assert spicegen.run(AUTAPSE).final == pytest.approx({"x": -1.493364, "y": -0.454917}, abs=1e-5)


@pytest.mark.parametrize(("tau", "expected"), [(math.pi / 2, math.cos(6)), (0, math.exp(-6))])
def test_a_history_reaches_the_circuit(tau, expected):
    values = {"parameters": {"tau": tau}, "start": {"x": 1}, "history": {"x": "cos(t)"}}
    model = Model("lag", equations={"x": "-x(t - tau)"}, stop=6, **values)
    assert spicegen.run(model, units={"T0": "1ms"}).final["x"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "name", "factor"),
    [(SHORT, "c=", 1.01), (SHORT, "d=", 1.02), (SHORT, "top=", 0.9), (AUTAPSE, "tau=", 1.01)],
)
def test_a_wrong_reset_or_delay_fails_the_check(edited, model, name, factor):
    text = spicegen.make_netlist(model)
    result = spicegen.check(model, netlist=edited(text, name, factor))
    assert (result.passed, result.cause) == (False, "circuit")


@pytest.mark.parametrize("dialect", ["ngspice", "ltspice", "pspice"])
@pytest.mark.parametrize("model", [SHORT, AUTAPSE], ids=["reset", "delay"])
def test_each_dialect_passes_the_check(tmp_path, model, dialect):
    (tmp_path / "own.cir").write_text(spicegen.make_netlist(model, dialect=dialect))
    assert spicegen.check(model, netlist=tmp_path / "own.cir").passed


def test_resets_take_turns_as_in_the_solver():
    # At t = 1 both are due. The first doubles n, the second adds 1 and sets off the third.
    resets = [
        Reset("a", 1, {"a": 0, "n": "2*n"}),
        Reset("b", 1, {"b": 0, "n": "n + 1"}),
        Reset("n", 2.5, {"n": -1}),
    ]
    start = {"a": 0, "b": 0, "n": 1}
    model = Model("turns", equations={"a": 1, "b": 1, "n": 0}, start=start, stop=1.5, resets=resets)
    for engine in ("ode", "spice"):
        assert spicegen.run(model, engine=engine).final == pytest.approx(
            {"a": 0.5, "b": 0.5, "n": -1}, abs=1e-3
        )


def test_a_run_in_pieces_is_verified_across_its_resets():
    run = spicegen.run(IZHIKEVICH, signals="v", stop=1500)
    assert run.info["verification"]["passed"]
    assert len(run.spike_times) == 2 + int((1500 - 26.226) / 44.8124)


@pytest.mark.parametrize("engine", ["spice", "ode"])
def test_a_device_fires_at_its_closed_form_rate(engine):
    circuit = Circuit().add(CurrentSource("I1", 0, "m", "4nA"), Neuron("N", "m", 0))
    run = spicegen.run(circuit, stop="40ms", engine=engine)
    rise = 0.01 * math.log(2)
    assert run.spike_times == pytest.approx(np.arange(rise, 0.04, rise + 2e-3), rel=1e-4)
    assert run.info["verification"]["passed"]


def test_a_reset_across_a_capacitor_has_no_equations():
    circuit = Circuit().add(
        CurrentSource("I1", 0, "m", "4nA"), Neuron("N", "m", 0), Capacitor("C1", "m", 0, "1n")
    )
    with pytest.raises(InputError, match="reset of u_N would drive an infinite impulse"):
        spicegen.run(circuit, stop="40ms", engine="ode")


@pytest.mark.parametrize(
    ("rate", "start", "stop", "reset", "period"),
    [
        (
            "(-0.04 - v)/0.01",
            -0.07,
            0.05,
            Reset("v", -0.05, {"v": -0.07}, refractory=2e-3),
            2e-3 + math.log(3) / 100,
        ),
        ("2e-6 - v", 0, 3, Reset("v", 1e-6, {"v": 0}), math.log(2)),
        ("1.25 - sin(v)", 0, 25, Reset("v", "pi", {"v": "v - 2*pi"}), 2 * math.pi / 0.75),
        ("v^2 + 1", -100, 7, Reset("v", 100, {"v": -100}), 2 * math.atan(100)),
        ("exp(v)", 0, 2.5, Reset("v", 40, {"v": 0}), 1),
        ("-v", 0, 3.2, Reset("mod(t, 1)", 0.5, {"v": "v + 1"}, direction="down"), 1),
    ],
    ids=["volts and seconds", "tiny", "phase", "quadratic", "exponential", "jumping signal"],
)
def test_a_circuit_fires_with_its_closed_form_period(rate, start, stop, reset, period):
    run = spicegen.run(Model("neuron", equations={"v": rate}, start={"v": start}, stop=stop, resets=reset))
    assert run.spike_times[-1] - run.spike_times[-2] == pytest.approx(period, rel=2e-4)
    assert run.info["verification"]["passed"]


def test_small_jumps_are_judged_by_their_timing_too():
    # The kicks shrink from the whole range to below the tolerance.
    reset = Reset("x", 1, {"x": 0, "sum": "sum + kick", "kick": "0.6*kick"})
    start = {"x": 0, "sum": 0, "kick": 1}
    model = Model("kicks", equations={"x": "2 - x", "sum": 0, "kick": 0}, start=start, stop=11, resets=reset)
    run = spicegen.run(model, step=0.002)
    assert run.info["verification"]["passed"]
    assert run.final["sum"] == pytest.approx((1 - 0.6**15) / 0.4, abs=1e-5)


def test_a_device_with_a_reset_has_a_subcircuit_and_no_verilog_a():
    assert "reset_time" in spicegen.make_library(Neuron)
    with pytest.raises(InputError, match="not offered in Verilog-A"):
        spicegen.make_library(Neuron, dialect="verilog-a")
