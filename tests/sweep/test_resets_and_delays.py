import json

import numpy as np
import pytest

from spicegen.analysis import firing_pattern
from spicegen.core.errors import InputError, SpicegenWarning
from spicegen.expressions.resets import Reset
from spicegen.ode.model import Model
from spicegen.signals.spikes import SpikeRule
from spicegen.sweep.run import run_sweep

LEAKY = Model(
    "lif",
    equations={"v": "I - v"},
    parameters={"I": 2, "level": 1, "wait": 0.5},
    start={"v": 0},
    stop=400,
    resets=Reset("v", "level", {"v": 0}, refractory="wait"),
)
IZHIKEVICH = Model(
    "izhikevich",
    equations={"v": "0.04*v^2 + 5*v + 140 - u + I", "u": "a*(b*v - u)"},
    parameters={"a": 0.02, "b": 0.2, "c": -65, "d": 8, "I": 10},
    start={"v": -65, "u": -13},
    stop=2000,
    resets=Reset("v", 30, {"v": "c", "u": "u + d"}),
)
LAGGED = Model(
    "lag", equations={"x": "-x(t - tau)*(1 + x)"}, parameters={"tau": 1}, start={"x": 0.5}, stop=400
)


def test_a_leaky_neuron_has_its_closed_form_rate_and_one_exponent():
    vary = {"level": [0.5, 1.5, 3], "wait": [0, 0.5]}
    result = run_sweep(LEAKY, vary, measure="rate,pattern,exponents,peaks")
    fires, rests = result.sel(level=[0.5, 1.5]), result.sel(level=3)
    period = np.log(2 / (2 - fires.level)) + fires.wait
    np.testing.assert_allclose([1 / fires.rate, fires.period], [period] * 2, rtol=1e-7)
    assert np.all(
        (fires.pattern == "periodic") & (fires.cycles == 1) & (abs(fires.peak_max - fires.level) < 1e-9)
    )
    assert abs(fires.exponent_1).max() < 0.01
    assert "exponent_2" not in result
    assert np.all((rests.pattern == "rest") & (abs(rests.exponent_1 + 1) < 1e-4))


def test_izhikevichs_neuron_spikes_chatters_and_is_chaotic():
    """His regular and chattering sets (2003), and his chaotic one (2004)."""
    result = run_sweep(IZHIKEVICH, {"c": [-65, -50], "d": [8, 2]}, measure="pattern,exponents,isi")
    regular, chattering = result.sel(c=-65, d=8), result.sel(c=-50, d=2)
    assert (regular.pattern, regular.cycles, chattering.pattern) == ("periodic", 1, "bursting")
    assert chattering.period.item() == pytest.approx(
        chattering.isi.values[: int(chattering.cycles)].sum(), rel=1e-6
    )
    assert chattering.cycles > 2
    assert abs(result.exponent_1).max() < 0.006  # Without the saltation matrix no exponent would be 0.
    chaos = IZHIKEVICH.with_values({"a": 0.2, "b": 2, "c": -56, "d": -16, "I": -99})
    result = run_sweep(chaos, {"d": [-16]}, measure="pattern,exponents")
    assert (result.order.item(), firing_pattern(chaos).order) == ("chaotic", "chaotic")
    assert result.exponent_1 > 0.02


def test_a_reset_of_every_state_collapses_a_direction():
    resets = Reset("v", 1, {"v": 0, "w": 0.1})
    model = Model(
        "m",
        equations={"v": "I - w", "w": "v - w"},
        parameters={"I": 2},
        start={"v": 0, "w": 0},
        stop=300,
        resets=resets,
    )
    result = run_sweep(model, {"I": [2]}, measure="exponents")
    assert (result.exponent_1.item(), result.exponent_2.item()) == (pytest.approx(0, abs=0.01), -np.inf)


def test_a_quadratic_neuron_that_resets_above_its_saddle_is_bistable():
    """For -1 < I < 0 it rests at -√-I, or fires from any start above √-I."""
    model = Model(
        "qif",
        equations={"v": "I + v^2"},
        parameters={"I": -0.25},
        start={"v": -2},
        stop=60,
        resets=Reset("v", 10, {"v": 1}, refractory=0.1),
    )
    result = run_sweep(model, {"I": "-1.4:0.4:7"}, measure="rate", hysteresis=True)
    np.testing.assert_array_equal(result.rate > 0, np.transpose([result.I > 0, result.I > -1]))
    result = run_sweep(model, {"v": "-2:9:12"}, measure="basins")
    np.testing.assert_array_equal(result.attractor, 1 + (result.v > 0.5))
    assert [each["pattern"] for each in json.loads(result.attractors)] == ["rest", "periodic"]


def test_wrights_equation_oscillates_beyond_a_delay_of_half_pi():
    with pytest.warns(SpicegenWarning, match="delay of .* is -1"):
        result = run_sweep(LAGGED, {"tau": [-1, 0, 1.3, 1.7, 3]}, measure="pattern")
    assert result.pattern.values.tolist() == ["", "rest", "rest", "periodic", "periodic"]
    assert result.period.sel(tau=1.7) == pytest.approx(4 * 1.7, rel=0.04)


def test_mackey_and_glass_is_chaotic_by_its_waveform():
    equations = {"x": "0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x"}
    model = Model("mg", equations=equations, parameters={"tau": 17}, start={"x": 1.2}, stop=30_000)
    assert run_sweep(model, {"tau": [10, 23]}, measure="pattern").order.values.tolist() == [
        "periodic",
        "chaotic",
    ]


def test_a_delayed_double_well_has_two_basins():
    model = Model("m", equations={"x": "x(t - 0.3) - x^3"}, start={"x": 0}, stop=20, spikes=SpikeRule("x", 2))
    assert run_sweep(model, {"x": "-2:2:4"}, measure="basins").attractor.values.tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("options", [{"measure": "exponents"}, {"measure": "lyapunov"}, {"hysteresis": True}])
def test_what_is_not_offered_with_a_delay_says_so(options):
    with pytest.raises(InputError, match="not offered"):
        run_sweep(LAGGED, {"tau": [1, 2]}, **options)


def test_a_level_that_moves_past_the_state_between_two_points_sets_off_its_reset():
    result = run_sweep(LEAKY, {"level": [3, 1]}, measure="rate", hysteresis=True)
    np.testing.assert_allclose(result.rate, [[0, 0], [1 / (np.log(2) + 0.5)] * 2], rtol=1e-6)


def test_a_resets_top_is_a_peak_in_ngspice_too():
    result = run_sweep(LEAKY, {"level": [1.5]}, measure="rate,pattern", stop=20, engine="spice").squeeze()
    assert (result.pattern, result.cycles) == ("periodic", 1)
    np.testing.assert_allclose([1 / result.rate, result.period], np.log(4) + 0.5, rtol=1e-3)
