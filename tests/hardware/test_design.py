"""Models that users bring. Each ideal board is checked in ngspice against the model's own solution."""

import math

import numpy as np
import pytest

from spicegen.core.errors import InputError
from spicegen.hardware.chips import Hardware
from spicegen.hardware.design import design_board
from spicegen.hardware.evidence import check_ideal
from spicegen.hardware.export.files import design_files
from spicegen.hardware.simulation.bench import simulate_board
from spicegen.hardware.stages.builder import StageBuilder
from spicegen.ode.model import Model
from spicegen.simulator.transient import simulate


def model(stop, start, **equations):
    return Model("mine", equations=equations, start=dict(zip(equations, start, strict=True)), stop=stop)


# Name → the model, and the multipliers that a design by hand would take.
MODELS = {
    "rossler": (model(40, (1, 1, 0), x="-y - z", y="x + 0.2*y", z="0.2 + z*(x - 5.7)"), 1),
    "hindmarsh-rose": (
        model(
            40, (-1.6, -10, 2), x="y - x^3 + 3*x^2 - z + 3.25", y="1 - 5*x^2 - y", z="0.006*(4*x + 6.4 - z)"
        ),
        2,
    ),
    "duffing": (model(30, (1, 0), x="v", v="-0.3*v + x - x^3 + 0.5*cos(1.2*t + 1) + 0.1*sin(-2*t)"), 2),
    "common factor": (model(10, (1, 0.5, 0), x="x*y - x*z - x", y="1 - y - x", z="x - z"), 1),
    "hopfield": (
        model(
            30,
            (0.1, 0),
            a="-a + 2*tanh(a) - 2*tanh(b)",
            b="-b + 1.9*tanh(a) + 1.7*tanh(b) + 0.2*tanh(a - 2*b)",
        ),
        0,
    ),
    "abs, max and min": (
        model(30, (1, 0), x="y", y="-0.2*y - abs(x - 0.3) + max(-2*x, y/2) + min(-x, 0.1)"),
        0,
    ),
    "sign": (model(30, (0.1, 0.5, 0), x="y", y="z", z="-0.6*z - y - 1.2*x + 2*sign(x)"), 0),
    "switched term": (
        model(20, (1, 0), x="y", y="-x - where(x > 0.2, 2*x + y, 0) + step(y - 0.3)*abs(x)"),
        0,
    ),
    "pendulum": (model(30, (0.2, 0), th="w", w="-0.5*w - sin(th) + 0.2*cos(th + 1) + 1.1"), 6),
    "small swing": (model(20, (1, 0), th="w", w="-sin(th)"), 3),
    "quotient": (model(20, (1, 0.5), s="1 - 2*s/(1 + s) + 0.5*sin(t)", p="s/(-2 - p) - p + 1"), 2),
    "steep power": (model(10, (1, 0), x="y", y="8/(2 + x)^6 - x"), 4),
    "diode": (model(30, (0, 0, 1), x="y", y="z", z="-z - x - 0.05*(exp(y/0.26) - 1)"), 0),
    "deep dips": (model(30, (12, 1), x="x*(1 - y)", y="y*(x - 1)"), 0),
    "root": (model(10, (4,), h="1 + 0.5*sin(t) - sqrt(h)"), 4),
    "steep function": (model(20, (1, 0), x="y", y="-atan(500*x)"), 0),
    "wide divisor": (model(20, (1, 0), x="y", y="-x - x/(0.01 + x^2)/10"), 0),
    "sliding": (model(12, (3, 0), x="y", y="-x - 0.4*sign(y)"), 0),
    "much weaker branch": (model(20, (1, 0), x="y", y="-x - y/where(x > 0, 5, 500)"), 0),
    "far from zero": (model(20, (301, 0), T="q", q="300 - T"), 0),
    "names that SPICE merges": (model(10, (1, 0, 1, 1), a="A", A="-a", gnd="a - gnd", φ="gnd - φ"), 0),
}


@pytest.mark.parametrize("name", MODELS)
def test_ideal_board_obeys_a_users_model(name):
    system, multipliers = MODELS[name]
    board = design_board(system)
    result = check_ideal(board)
    assert result.passed, str(result)
    assert board.multipliers <= multipliers


def test_lorenz_takes_no_more_chips_than_a_design_by_hand(board_named):
    assert (board_named("lorenz").multipliers, board_named("lorenz").opamps) == (2, 3)


def test_pulses_share_one_generator_whose_waveform_is_written():
    board = design_board(model(10, (0,), x="-x + 3*step(t - 1) - 3*step(t - 4)"), time_unit="1ms")
    run = board.to_model(simulate_board(board, ideal=True))
    assert run.final["x"] == pytest.approx(3 * (1 - math.exp(-3)) * math.exp(-6), rel=5e-3)
    [file] = [text for name, text in design_files(board).items() if name.startswith("generator")]
    seconds, volts = np.loadtxt(file.splitlines()[1:], delimiter=",").T
    assert np.abs(np.interp([0.9e-3, 1.1e-3, 3.9e-3, 4.1e-3], seconds, volts)) == pytest.approx([0, 5, 5, 0])


@pytest.mark.parametrize("ohms", [4.7e3, 5.555e3, 33.6e3, 1.1e6, 2.5e7, 7e8, 3e10])
@pytest.mark.parametrize("values", ["exact", "value"])
def test_any_resistance_is_made_from_values_in_range(ohms, values):
    builder = StageBuilder(Hardware.choose(15, "TL074", "E96"))
    builder.feed("source", "junction", ohms, "a term")
    builder.finish("")
    parts = builder.stages[0].parts
    cards = "".join(f"{part.ref} {' '.join(part.nets)} {getattr(part, values)}\n" for part in parts)
    run = simulate(f"* feed\nV1 source 0 1\nVsense junction 0 0\n{cards}.tran 1 2\n.end")
    assert 1 / run.final["i(vsense)"] == pytest.approx(ohms, rel=1e-6 if values == "exact" else 0.003)
    assert all(1e3 <= part.value <= 1e6 for part in parts)


def test_options_reach_the_board():
    oscillator = model(20, (1, 0), x="y", y="-x")
    board = design_board(oscillator, rails="±9V", opamp="lt1057", series="E24", time_unit="2ms")
    volts = simulate_board(board)
    x = volts[board.probes["x"].net]
    assert 3 < np.abs(x).max() < 5
    crossings = volts.time[np.flatnonzero(np.diff(x > 0))]
    assert np.diff(crossings).mean() == pytest.approx(math.pi * 2e-3, rel=0.02)
    assert {part.tolerance for part in board.parts if part.kind == "R"} == {0.05}
    assert "LT1057" in design_files(board)["bom.csv"]


@pytest.mark.parametrize("rails", [12, "12V", "±12", "+-12", "+/-12 V", "+/−12"])
def test_rails_as_people_type_them(rails):
    assert Hardware.choose(rails, "TL074", "E96").rails == 12


@pytest.mark.parametrize(
    ("system", "values"),
    [
        ("fhn-neuron", {"omega": 0}),
        ("fhn-neuron", {"a": 6}),
        ("neuromuscular", {"lam": 0.02}),
        ("neuromuscular", {"lam": 1, "beta": 0.1}),
    ],
)
def test_emulators_far_from_their_usual_values(system, values):
    result = check_ideal(design_board(system, emulator=True, parameters=values, stop=25))
    assert result.passed, str(result)


def test_a_drifting_state_is_given_a_time_limit():
    board = design_board(model(10, (0, 0), x="0.5 + y", y="-y"))
    probe = board.probes["x"]
    assert board.valid_until * 0.5 * abs(probe.volts_per_unit) == pytest.approx(12, rel=0.01)
    assert "x keeps drifting" in board.notes[0]
    assert design_board(model(10, (0,), x="1 - x")).valid_until is None


@pytest.mark.parametrize(
    ("system", "options", "words"),
    [
        (model(5, (0,), x="1 - 0.1*floor(x)"), {}, r"equation x: .*floor\(x\)"),
        (model(5, (0.01, 0), x="1/(x + y)", y="x"), {}, "divides by a value that runs from"),
        (model(10, (0,), x="-x + cos(5*t^2)"), {}, r"drive cos\(5\*t\^2\) needs more than"),
        (
            model(60, (3000, 0), x="-x + cos(t)", y="x^2/1e6 - y"),
            {},
            "range of x is too wide for the rails",
        ),
        (model(9, (1,), x="-x(t - 1.5)"), {}, r"has a delay, x\(t - 1.5\).*chain of n states"),
        ("josephson-switched", {"preset": "early"}, "rates lie too far apart.*follow v"),
        ("myelin-adaptive", {}, "latches with fixed levels miss it by"),
        ("fhn-neuron", {"stop": 5, "time_unit": "1ns"}, "longer time unit"),
        ("fhn-neuron", {"rails": 5}, "8 to 16.5 V"),
        ("fhn-neuron", {"opamp": "TL047"}, 'Did you mean "TL074"'),
        ("fhn-neuron", {"series": "E13"}, "E24, E96"),
        ("inductive-neuron", {"emulator": True}, "has no emulator"),
        ("fhn-neuron", {"emulator": True, "parameters": {"b": -1}}, "needs b above 0"),
        ("neuromuscular", {"emulator": True, "parameters": {"gamma": 3}}, "gamma would have no effect"),
        ("neuromuscular", {"emulator": True, "start": {"phi": 3}}, "phi would have no effect"),
    ],
)
def test_what_cannot_be_built_is_refused_by_name(system, options, words):
    with pytest.raises(InputError, match=words):
        design_board(system, **options)
