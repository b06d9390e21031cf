"""`fit`, on captures that SciPy or ngspice made."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import typer
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import spicegen
from spicegen.captures.fitting.fit import fit
from spicegen.cli.fit import command
from spicegen.core.errors import InputError
from spicegen.hardware.design import design_board
from spicegen.hardware.probes import load_scaling
from spicegen.hardware.simulation.bench import simulate_board
from spicegen.ode.model import Model
from spicegen.signals.trajectory import Trajectory

LORENZ = Path(__file__).parents[2] / "examples" / "lorenz.toml"
BENCH = {"scales": {"x": 0.8, "y": 0.8}, "time_unit": "1ms"}


def rossler(z="b + z*(x - c)", **values):
    equations, values = {"x": "-y - z", "y": "x + a*y", "z": z}, {"a": 0.2, "b": 0.2, "c": 5.7} | values
    return Model("rossler", equations=equations, parameters=values, start={"x": 1, "y": 1, "z": 0}, stop=200)


def oscilloscope(seconds, seed=0, screen=24, **volts):
    """Eight bits, noise, and an error of gain."""
    random, step = np.random.default_rng(seed), screen / 256
    noisy = {s: v * random.uniform(0.98, 1.02) + random.normal(0, 0.05, len(v)) for s, v in volts.items()}
    readings = {s: np.clip(np.round(v / step) * step, -screen / 2, screen / 2) for s, v in noisy.items()}
    return Trajectory(seconds - seconds[len(seconds) // 2], readings)


@cache
def chaos():
    def rates(t, s):
        return -s[1] - s[2], s[0] + 0.2 * s[1], 0.2 + s[2] * (s[0] - 5.7)

    time = np.linspace(50, 170, 2000)
    return time, solve_ivp(rates, (0, 170), (2, 0, 0), "DOP853", time, rtol=1e-10, atol=1e-10).y


def capture(seed=0, screen=24):
    time, (x, y, _) = chaos()
    return oscilloscope(time * 1e-3, seed, screen, x=0.8 * x, y=0.8 * y)


def test_recovers_two_parameters_in_chaos_with_error_bars_that_hold():
    scores = []
    for seed in range(12):
        guesses = {"a": 0.2 * (0.85, 1.15)[seed % 2], "c": 5.7 * (0.85, 1.15)[seed // 2 % 2]}
        result = fit(rossler(**guesses), capture(seed), free="a,c", **BENCH)
        assert result and not result.notes, str(result)
        for name, true in (("a", 0.2), ("c", 5.7)):
            assert result.parameters[name].value == pytest.approx(true, rel=0.02)
            scores.append((result.parameters[name].value - true) / result.parameters[name].error)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_one_clipped_channel_is_enough():
    clipped = capture(screen=13).select(["x"])
    result = fit(rossler(a=0.23, c=5), clipped, free=["a", "c"], scales={"x": 0.8}, time_unit="1ms")
    assert [each.value for each in result.parameters.values()] == pytest.approx([0.2, 5.7], rel=0.02)
    assert "x is clipped" in str(result)


def test_a_drive_of_unknown_phase():
    def rates(t, s):
        return s[1], -0.3 * s[1] + s[0] - s[0] ** 3 + 0.5 * np.cos(1.2 * t)

    time = np.linspace(43, 200, 3000)
    x = solve_ivp(rates, (0, 200), (1, 0), "DOP853", time, rtol=1e-9, atol=1e-9).y[0]
    equations, guesses = {"x": "v", "v": "-d*v + x - x^3 + F*cos(w*t)"}, {"d": 0, "F": 0.43, "w": 1.3}
    model = Model("duffing", equations=equations, parameters=guesses, start={"x": 1, "v": 0}, stop=100)
    result = fit(model, oscilloscope(time, x=5 * x), free="d,F,w", scales={"x": 5}, time_unit=1)
    assert [each.value for each in result.parameters.values()] == pytest.approx([0.3, 0.5, 1.2], rel=0.02)


@pytest.mark.parametrize("term", ["c + d - 1", "c*d"])
def test_parameters_that_stand_in_for_each_other_are_named(term):
    model = rossler(f"b + z*(x - ({term}))", d=1.1, unused=2)
    result = fit(model, capture(), free="a,c,d,unused", **BENCH)
    assert result.undetermined == ("c", "d", "unused")
    assert "cannot tell c and d apart" in str(result) and "does not determine unused" in str(result)
    assert result.parameters["a"].value == pytest.approx(0.2, rel=0.02)


def test_a_best_fit_that_is_bad_fails():
    result = fit(rossler(a=0.1), capture(), free="b", **BENCH)
    assert not result and "still bad" in str(result)


def test_noise_alone_is_refused():
    noise = oscilloscope(np.linspace(0, 0.1, 2000), x=np.ones(2000), y=np.zeros(2000))
    with pytest.raises(InputError, match="nothing but noise"):
        fit(rossler(), noise, free="a", **BENCH)


@pytest.fixture(scope="module")
def board():
    return design_board(LORENZ)


def probed(board, changes):
    volts = simulate_board(board.with_values(changes), stop=12)
    volts = volts.resample(np.linspace(0, volts.time[-1], 2000))
    return oscilloscope(volts.time, x=volts["x"], y=volts["y"])


@pytest.mark.parametrize(("role", "factor"), [("y in dy/dt", 10), ("x in dx/dt", 10), ("z in dz/dt", 0.8)])
def test_a_wrong_resistor_is_named_with_its_value(board, role, factor):
    part = next(part for part in board.parts if part.role == role and part.kind == "R")
    result = fit(LORENZ, probed(board, {part.ref: factor * part.value}), board=board.scaling)
    named = {each.part: each.fitted for each in result.suspects[:3]}
    assert not result and part.ref in named
    if role != "y in dy/dt":  # That term is too weak to be measured once it is a tenth.
        assert named[part.ref] == pytest.approx(factor * part.value, rel=0.05)


@pytest.mark.parametrize("factor", [1, 5])
def test_rossler_board_is_blamed_only_for_a_fault_even_if_that_drives_it_off_the_screen(factor):
    file = LORENZ.with_name("rossler.toml")
    board = design_board(file)
    part = next(part for part in board.parts if part.role == "x in dy/dt")
    volts = simulate_board(board.with_values({part.ref: factor * part.value}), stop=60)
    volts = volts.resample(np.linspace(0, volts.time[-1], 2000))
    result = fit(file, oscilloscope(volts.time, x=volts["x"], y=volts["y"]), board=board.scaling)
    named = [each.part for each in result.suspects[:3]]
    assert not named if factor == 1 else part.ref in named


def test_names_of_an_xppaut_file_match_in_any_case(tmp_path):
    (tmp_path / "m.ode").write_text("par Iapp=1\ndV/dt=iapp-v\n@ total=5\ndone\n")
    time = np.linspace(0, 5, 500)
    scope = oscilloscope(time * 1e-3, CH1=5 * 1.3 * (1 - np.exp(-time)))
    result = fit(
        tmp_path / "m.ode", scope, free="iapp", channels={"CH1": "v"}, scales={"v": 5}, time_unit=1e-3
    )
    assert result.parameters["Iapp"].value == pytest.approx(1.3, rel=0.03)


def test_the_command_finds_no_suspect_on_a_sound_board(board, tmp_path):
    (tmp_path / "board.json").write_text(board.scaling.to_json(), encoding="utf-8")
    assert load_scaling(tmp_path) == board.scaling
    probed(board, {}).save(tmp_path / "scope.csv")
    app = typer.Typer()
    app.command()(command)
    words = [LORENZ, tmp_path / "scope.csv", "--board", tmp_path, "--free", "r", "--set", "r=24", "--json"]
    run = CliRunner().invoke(app, list(map(str, words)))
    result = json.loads(run.stdout)
    assert run.exit_code == 0 and result["suspects"] == []
    assert result["parameters"]["r"]["value"] == pytest.approx(28, rel=0.03)
    assert 0 < result["parameters"]["r"]["error"] < 0.3


def test_every_kind_of_stage_has_its_equations():
    rate = "-x - y/2 - x/(2 + x^2) - abs(x - 1)/4 + tanh(y) - 0.2*exp(y) - 0.3*step(x)*y + 0.3*sin(2*t)"
    model = Model("all", equations={"x": "y", "y": rate}, start={"x": 1, "y": 0}, stop=6)
    stored = design_board(model).equations
    values = dict.fromkeys([*stored.offsets, *(network.name for network in stored.networks)], 0.0)
    keys = {"equations": stored.equations, "definitions": stored.definitions, "start": stored.start}
    own, at = Model("board", **keys, parameters=values, stop=6), (np.array([0.4]), [[0.7], [-0.2]])
    assert np.ravel(own.along(own.rates, *at)) == pytest.approx(
        np.ravel(model.along(model.rates, *at)), rel=1e-6
    )


@pytest.mark.parametrize(
    ("free", "samples", "words"),
    [
        ((), 2000, "say which parameters"),
        ("a,cc", 2000, 'Did you mean "c"'),
        ("z", 2000, "z is a state"),
        ("a", 20, "a fit needs 40"),
    ],
)
def test_bad_input_is_named(free, samples, words):
    whole = capture()
    with pytest.raises(InputError, match=words):
        fit(rossler(), whole.resample(whole.time[:samples]), free=free, **BENCH)


def test_a_model_with_a_reset_is_fitted():
    equations = {"v": "0.04*v^2 + 5*v + 140 - u + 10", "u": "a*(0.2*v - u)"}
    values = {"parameters": {"a": 0.02, "d": 8}, "start": {"v": -65, "u": -13}, "stop": 200}
    reset = spicegen.Reset("v", 30, {"v": -65, "u": "u + d"})
    model = spicegen.Model("izhikevich", equations=equations, resets=reset, **values)
    run = spicegen.run(model, engine="ode", method="dop853").resample(np.linspace(0, 200, 4000))
    noise = np.random.default_rng(0).normal(0, 0.003, (2, 4000))
    noisy = {name: run[name] + row * np.ptp(run[name]) for name, row in zip("vu", noise, strict=True)}
    scaling = {"scales": {"v": 1, "u": 1}, "time_unit": 1, "parameters": {"a": 0.023, "d": 7}}
    found = spicegen.fit(model, spicegen.Trajectory(run.time, noisy), free=["a", "d"], **scaling)
    assert found.passed
    assert found.as_dict()["parameters"]["d"]["value"] == pytest.approx(8, rel=0.01)
