"""Boards for models whose states jump, or stop at a bound."""

import math

import numpy as np
import pytest

from spicegen import Jump, Model, Reset, SpicegenWarning, build_board
from spicegen.hardware.design import design_board
from spicegen.hardware.evidence import check_ideal
from spicegen.hardware.export.files import design_files
from spicegen.hardware.simulation.bench import simulate_board


def model(stop, start, resets=(), jumps=(), bounds=None, **equations):
    start = dict(zip(equations, start, strict=True))
    return Model(
        "mine", equations=equations, start=start, stop=stop, resets=resets, jumps=jumps, bounds=bounds
    )


def run_of(board, ideal):
    return board.to_model(simulate_board(board, ideal=ideal))


def leaky(refractory=0):
    return model(5, (0,), Reset("v", 1, {"v": 0}, refractory=refractory), v="2 - v")


def test_izhikevich_neuron_keeps_its_spike_times_with_real_parts(tmp_path):
    reset = Reset("v", 30, {"v": -65, "u": "u + 8"})
    neuron = model(200, (-65, -13), reset, v="0.04*v^2 + 5*v + 150 - u", u="0.02*(0.2*v - u)")
    evidence, times = build_board(neuron, tmp_path, trials=0), [3.1271, 26.2260, 71.0571, 115.8695, 160.6819]
    assert evidence and evidence.keeps_pattern
    assert evidence.ideal.run.spike_times == pytest.approx(times, rel=5e-3)
    assert evidence.real.run.spike_times == pytest.approx(times, rel=0.05)


@pytest.mark.parametrize("refractory", [0, 0.005, 0.4])
def test_leaky_neuron_fires_at_the_interval_of_its_closed_form(refractory):
    board = design_board(leaky(refractory))
    for ideal, tolerance in ((True, 1e-3), (False, 0.02)):
        intervals = np.diff(run_of(board, ideal).spike_times)
        assert len(intervals) >= 3 and intervals == pytest.approx(math.log(2) + refractory, rel=tolerance)


def test_exponential_neuron_is_cut_off_before_it_runs_away():
    rates = {"V": "(60*exp((V + 50.4)/2) - 30*(V + 70.6) - w + 1000)/281", "w": "(4*(V + 70.6) - w)/144"}
    board = design_board(model(100, (-70.6, 0), Reset("V", 0, {"V": -70.6, "w": "w + 80.5"}), **rates))
    assert check_ideal(board).passed and board.reference["V"].max() < -35
    assert run_of(board, False).spike_times == pytest.approx(board.reference.spike_times, rel=0.04)


def test_a_new_value_that_depends_on_the_state_is_sampled_and_held():
    ball = model(2.4, (1, 0), Reset("x", 0, {"v": "-0.9*v"}, direction="down"), x="v", v="-9.8")
    bounces = math.sqrt(2 / 9.8) * np.cumsum([1, 1.8, 1.62])
    assert run_of(design_board(ball), True).spike_times == pytest.approx(bounces, rel=2e-3)


def test_a_signal_that_stays_beyond_its_level_fires_once_for_each_crossing():
    counter = model(9, (1, 0, 0), Reset("x", 0.5, {"n": "n + 1"}, direction="both"), x="y", y="-x", n="0")
    assert run_of(design_board(counter), False).final["n"] == pytest.approx(3, rel=0.05)


def test_a_jump_at_a_set_time():
    board = design_board(model(6, (1, 0), jumps=[Jump(math.pi, {"x": "x/2"})], x="y", y="-x"))
    assert run_of(board, True).final["x"] == pytest.approx(math.cos(6) / 2, abs=2e-3)


@pytest.mark.parametrize("role", ["constant in crossed1", "constant in dtimer1/dt, by pulse1"])
def test_the_check_fails_a_threshold_or_a_refractory_time_that_is_off(role):
    board = design_board(leaky(0.4), stop=1.5)
    part = max((part for part in board.parts if part.role == role), key=lambda part: part.value)
    assert check_ideal(board).passed
    assert not check_ideal(board.with_values({part.ref: 1.05 * part.exact})).passed


def test_a_reset_that_never_happens_is_left_out_with_a_note():
    board = design_board(model(5, (0,), Reset("v", 3, {"v": 0}), v="2 - v"))
    assert not board.resets and "left out" in board.notes[-1] and "board.cir" in design_files(board)


def test_a_state_stops_at_its_bounds():
    run = run_of(design_board(model(2 * math.pi, (0,), bounds={"x": (0, 0.5)}, x="cos(t)")), False)
    # It leaves the upper bound at π/2 and the lower at 3π/2.
    times = np.array([1.2, 2.2, 4.0, 5.2])
    wanted = [0.5, math.sin(2.2) - 0.5, 0, math.sin(5.2) + 1]
    assert np.interp(times, run.time, run["x"]) == pytest.approx(wanted, abs=0.01)


def test_a_transient_too_large_for_the_rails_is_left_out():
    wide = model(100, (1, 0, 3000), x="y", y="-x + 0.5*(1 - x^2)*y", w="x - w + 0.1*w*x")
    with pytest.warns(SpicegenWarning, match="leaves out the transient"):
        board = design_board(wide)
    assert abs(board.system.model.start["w"]) < 3 and check_ideal(board).passed
