"""Boards that work with simple chip models, and need trims or other remedies with real chips."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from spicegen.api.build_board import build_board
from spicegen.core.errors import InputError
from spicegen.hardware.design import design_board
from spicegen.hardware.evidence import check_ideal
from spicegen.hardware.simulation import macromodels
from spicegen.hardware.simulation.bench import run_build
from spicegen.hardware.simulation.spice import Build, chip_errors, netlist
from spicegen.ode.model import Model
from spicegen.simulator.transient import simulate


def oscillator(rate, stop, x=0.5, y=0):
    return Model("mine", equations={"x": "y", "y": rate}, start={"x": x, "y": y}, stop=stop)


def named(board, kind, role=""):
    return [part for part in board.parts if part.kind == kind and part.role.startswith(role)]


def late(board, errors):
    run = board.to_model(run_build(board, Build(errors=errors, linear=True)))
    return run.between(run.time[-1] / 2)


@pytest.mark.parametrize(("base", "ohms"), [(0, 26e3), (0.96, 10e3)])
def test_otas_input_resistance_is_the_datasheets(base, ohms):
    ota = macromodels.real_models(design_board(oscillator("-x", 5)).hardware)["ota"]
    cards = "Vp vp 0 15\nVn vn 0 -15\nIbias 0 bias 5e-4\nVin in 0 PWL(0 -1e-3 1 1e-3)"
    run = simulate(f"* ota\n{cards}\nX1 in 0 bias 0 vp vn LM13700 base={base}\n{ota}\n.tran 0.1 1")
    assert 2e-3 / np.ptp(run["i(vin)"]) == pytest.approx(ohms, rel=0.02)


def test_trims_keep_a_marginal_tanh_oscillator_swinging_with_the_worst_ota():
    board = design_board(oscillator("-x - y + tanh(1.06*y)", 300))
    ota = named(board, "ota", "tanh")[0].name
    worst = {(ota, "base"): 0.96, (ota, "error"): -0.3}
    swing = np.ptp(board.reference.between(150)["x"])
    assert np.ptp(late(board, worst)["x"]) == pytest.approx(swing, rel=0.15)
    assert np.ptp(late(replace(board, adjustments=()), worst)["x"]) < 0.1 * swing


def test_divider_with_tanh_works_and_its_sheet_trims_only_trimmers(tmp_path):
    rate = "-2*x/(1 + 0.1*x^2) - 0.5*x - 1.0*y + tanh(2*y)"
    evidence = build_board(oscillator(rate, 60), tmp_path, trials=0)
    assert evidence and evidence.keeps_pattern and evidence.error_real < 0.02
    sheet, trimmers = (tmp_path / "build-sheet.html").read_text(), named(evidence.board, "rheostat")
    assert len(trimmers) == sheet.count("Turn R") == 2
    assert all(f"Turn {part.ref} until" in sheet for part in trimmers)


def test_antilogs_trim_removes_opposite_offsets_and_mismatch():
    board = design_board(oscillator("1 - exp(x) + 0.5*(1 - y^2)*y", 100))
    opamps, pair = named(board, "opamp", "antilog"), named(board, "Q")
    assert sum(chip_errors(board, Build(), part)["offset"] for part in opamps) == 0
    assert len({part.ref for part in pair}) == 1
    errors = {(opamps[0].name, "offset"): 3e-3, (opamps[1].name, "offset"): -3e-3}
    errors |= {(pair[0].name, "offset"): -1e-3, (pair[1].name, "offset"): 1e-3}
    top = board.reference.between(50)["x"].max()
    assert late(board, errors)["x"].max() == pytest.approx(top, abs=0.03)
    # Untrimmed, 8 mV scales the exponential by exp(8 mV·q/kT), which shifts x by that exponent.
    shift = late(replace(board, adjustments=()), errors)["x"].max() - top
    assert abs(shift) == pytest.approx(8 / 25.86, abs=0.04)


@pytest.mark.parametrize("sign", ["", "-"])
def test_comparator_switches_later_than_its_threshold_both_ways(sign):
    board = design_board(oscillator(f"-x + step({sign}y)", 9, x=6))
    [comparator] = named(board, "comparator", "compares")
    # The op-amp of y gives way to a slow triangle of ±20 mV.
    triangle = "Vy y 0 PWL(0 -0.02 0.01 0.02 0.02 -0.02)\nVsum y_sum 0 0"
    text = re.sub(r"(?m)^XU\w+ 0 y_sum .*", triangle, netlist(board, Build()))
    run = simulate(text.split("\n.nodeset")[0] + "\n.tran 1e-5 0.02")
    rising, falling = run["v(y)"][np.flatnonzero(np.diff(run[f"v({comparator.nets[2]})"] > 0))]
    assert rising - falling == pytest.approx(6e-3, abs=1e-3)


def test_relay_works_but_not_at_the_comparators_absolute_maximum():
    relay = oscillator("-x - 0.5*y + sign(y)", 40, -1, 1)
    evidence = build_board(relay, rails=16.5, trials=0)
    assert evidence and evidence.keeps_pattern
    with pytest.raises(InputError, match=r"absolute maximum of the LM339, ±18 V. Give at most 16.5 V"):
        design_board(relay, rails=18, opamp="LT1057")
    assert design_board(oscillator("-x", 9), rails=18, opamp="LT1057").hardware.rails == 18


def test_memcapacitor_neuron_spikes_with_real_parts():
    board = design_board("memcapacitor-neuron", stop=2e-3)
    assert check_ideal(board).passed
    spikes = board.to_model(run_build(board, Build(linear=True))).spike_times
    assert spikes == pytest.approx(board.reference.spike_times, rel=0.05)


def test_neurons_with_a_sigmoid_synapse_build():
    equations = {}
    for own, other in ("12", "21"):
        x, y, z = (f"{name}{own}" for name in "xyz")
        synapse = f"0.5*({x} - 2)/(1 + exp(-10*(x{other} + 0.25)))"
        equations[x] = f"{y} - {x}^3 + 3*{x}^2 - {z} + 3.25 - {synapse}"
        equations |= {y: f"1 - 5*{x}^2 - {y}", z: f"0.006*(4*({x} + 1.6) - {z})"}
    start = dict(zip(equations, (0.1, 0.2, 3, -1, -4, 3.1), strict=True))
    board = design_board(Model("pair", equations=equations, start=start, stop=30))
    assert len(named(board, "ota", "tanh")) == 2 and check_ideal(board).passed


@pytest.mark.parametrize(
    "rate", ["exp(8*y)/(2 + 3*exp(8*y))", "1/(1 + exp((0.3 - y)/0.1))^2", "-1/(-1 - exp(9*y))"]
)
def test_other_ways_to_write_a_sigmoid(rate):
    board = design_board(oscillator(f"-x - 0.1*y + {rate}", 4 * math.pi, x=2))
    assert len(named(board, "ota", "tanh")) == 1 and check_ideal(board).passed
