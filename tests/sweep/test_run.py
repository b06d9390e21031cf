import gc
import json
import math
import tracemalloc

import numpy as np
import pytest
import xarray
from scipy.integrate import solve_ivp

from spicegen.core.errors import InputError, LimitError, SpicegenWarning
from spicegen.ode.compiled.layout import Status
from spicegen.ode.model import Model, SpikeRule
from spicegen.ode.solve import solve
from spicegen.sweep.grid import Grid
from spicegen.sweep.ode_engine import OdeEngine
from spicegen.sweep.run import run_sweep
from spicegen.systems.catalog import load_system

ALL = "final,peaks,isi,rate,lyapunov,energy"
RINGING = Model(
    "ringing",
    equations={"x": "-decay*x + w*y", "y": "-decay*y - w*x"},
    parameters={"w": 1, "decay": 0},
    start={"x": 0, "y": 1},
    stop=40,
    outputs={"square": "x^2"},
    energies={"H": "x^2 + y^2"},
    spikes=SpikeRule("x", 0.5, -0.5),
)


def test_points_equal_single_runs():
    values = np.linspace(0.05, 2, 19)
    result = run_sweep("neuromuscular", {"omega": values}, stop=200)
    for omega in values[[0, 7, 18]]:
        single = solve(load_system("neuromuscular", parameters={"omega": omega}, stop=200).model)
        for state, value in single.final.items():
            assert result[f"final_{state}"].sel(omega=omega) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    ("system", "name", "values", "settings"),
    [
        ("fhn-neuron", "omega", np.linspace(1.25, 1.4, 45), {"stop": 1500}),  # Chaos magnifies any last bit.
        ("myelin-neuron", "I", np.linspace(-2e-5, 2e-5, 21), {"stop": 0.2}),
    ],
)
def test_a_result_depends_neither_on_jobs_nor_on_neighbours(system, name, values, settings):
    def run(values, jobs):
        return run_sweep(system, {name: values}, measure=ALL, jobs=jobs, **settings)

    whole = run(values, 1)
    assert whole.spike_count.max() > 2
    xarray.testing.assert_identical(whole, run(values, 3))
    part = run(values[::-4], 2)
    sizes = {dimension: slice(part.sizes[dimension]) for dimension in ("peak", "interval")}
    xarray.testing.assert_equal(part, whole.sel({name: values[::-4]}).isel(sizes))


def test_measures_have_their_closed_forms():
    result = run_sweep(RINGING, {"w": "1:3:3", "decay": [0, 0.002]}, measure=ALL, transient=10)
    w, decay = xarray.broadcast(result.w, result.decay)
    assert result.final_x.dims == ("w", "decay")
    np.testing.assert_allclose(result.final_x, np.exp(-40 * decay) * np.sin(40 * w), atol=1e-7)
    np.testing.assert_allclose(result.lyapunov, -decay, atol=1e-7)
    np.testing.assert_allclose(result.energy_H[:, 1], (math.exp(-0.04) - math.exp(-0.16)) / 0.12, rtol=1e-7)
    steady = result.sel(decay=0)
    np.testing.assert_allclose(steady.rate, steady.w / (2 * math.pi), rtol=1e-7)
    np.testing.assert_allclose(steady.isi.sel(w=1).dropna("interval"), [2 * math.pi] * 4, rtol=1e-7)
    tops = math.atan(1 / 0.002) + 2 * math.pi * np.arange(2, 7)
    peaks = result.peaks.sel(w=1, decay=0.002).dropna("peak")
    np.testing.assert_allclose(peaks, np.exp(-0.002 * tops) * np.sin(tops), rtol=1e-7)


def test_peaks_match_scipys_events():
    def rates(t, state):
        x, y = state
        return [0.825 * x - x**3 / 3 - y + 0.1 + 0.4 * math.cos(0.1 * t), 0.4 * (x + 0.7 - 0.3 * y)]

    def top(t, state):
        return rates(t, state)[0]

    top.direction = -1
    run = solve_ivp(rates, (0, 200), [0.2, 0.1], "DOP853", rtol=1e-11, atol=1e-11, events=top)
    expected = run.y_events[0][run.t_events[0] > 50, 0]
    result = run_sweep("fhn-neuron", {"omega": [0.1]}, measure="peaks", stop=200, transient=50, keep=4)
    assert result.peak_count == len(expected) > 4
    np.testing.assert_allclose(result.peaks[0], expected[-4:], atol=1e-6)
    assert result.peak_max == pytest.approx(expected.max(), abs=1e-6)


def test_a_start_value_is_varied_and_an_output_is_watched():
    result = run_sweep(RINGING, {"y": "0.5,2,3"}, measure="peaks,rate", signal="square", threshold=1)
    np.testing.assert_allclose(result.peak_mean, [0.25, 4, 9], rtol=1e-7)
    np.testing.assert_allclose(result.rate, [0, 1 / math.pi, 1 / math.pi], rtol=1e-7)


def test_rest_has_no_peaks_and_a_dying_train_no_flattering_rate():
    rest = run_sweep(RINGING, {"decay": [2]}, measure="peaks")
    assert rest.peak_count == 0
    assert rest.peaks.isnull().all()
    dying = run_sweep(RINGING, {"decay": [0.1]}, measure="rate", parameters={"w": 3}, transient=0)
    assert dying.rate == dying.spike_count / 40 == 4 / 40


def test_myelin_rates_and_forbidden_values():
    with pytest.warns(SpicegenWarning, match="2 of 4 points failed.*C = -1e-06"):
        result = run_sweep("myelin-neuron", {"C": "-1u,0,3.5uF,4u"}, measure="rate")
    assert [bool(reason) for reason in result.failure.values] == [True, True, False, False]
    assert result.rate[2] == pytest.approx(24.240, abs=1e-3)
    assert (result.rate.units, result.C.units) == ("Hz", "F")


def test_a_switching_limit_cycle_has_the_exponent_zero():
    result = run_sweep("myelin-neuron", {"I": [-1e-5, 1e-5, 2e-5]}, measure=ALL, stop=6)
    assert np.all(np.abs(result.lyapunov) < 0.25 * result.rate)


def test_a_failed_point_is_marked_and_the_rest_stand():
    model = Model("growth", equations={"x": "x^2/p"}, parameters={"p": 1}, start={"x": 1}, stop=2)
    with pytest.warns(SpicegenWarning, match="2 of 4 points failed"):
        result = run_sweep(model, {"p": [-1, 0, 1, 4]})
    np.testing.assert_allclose(result.final_x, [1 / 3, np.nan, np.nan, 2], rtol=1e-7)
    assert "no value with p at 0" in result.failure.values[1]
    assert "x blows up at t = 1 " in result.failure.values[2]
    assert result.failed == 2


def test_stiff_and_easy_points_share_a_sweep(monkeypatch):
    monkeypatch.setenv("SPICEGEN_MAX_STEPS", "1e5")
    model = Model("lag", equations={"x": "k*(sin(t) - x)"}, parameters={"k": 1}, start={"x": 0}, stop=20)
    result = run_sweep(model, {"k": "1:1e12:13:log"})
    k = result.k.values
    expected = k * (k * math.sin(20) - math.cos(20) + np.exp(-20 * k)) / (k * k + 1)
    np.testing.assert_allclose(result.final_x, expected, atol=1e-6)


def test_a_point_that_the_kernels_give_up_goes_to_the_reference_solver(monkeypatch):
    from spicegen.ode.compiled import batch

    def stuck_at_two(self, run=batch.Batch.run):
        for outcome in run(self):
            outcome.status[self.arrays["inputs"][outcome.points, 0] == 2] = Status.STUCK
            outcome.final[outcome.status == Status.STUCK] = 0.25
            yield outcome

    monkeypatch.setattr(batch.Batch, "run", stuck_at_two)
    result = run_sweep(RINGING, {"w": [1, 2]}, measure="final,peaks,rate,energy")
    np.testing.assert_allclose(result.final_x, np.sin([40, 80]), atol=1e-7)
    np.testing.assert_allclose(
        [result.peak_max, result.energy_H, result.rate / result.w * 2 * math.pi], 1, 1e-5
    )


def test_tiny_states_keep_their_digits():
    model = Model("lag", equations={"x": "A*cos(20*t) - x"}, parameters={"A": 1}, start={"x": 0}, stop=20)
    result = run_sweep(model, {"A": "1e-20:1:11:log"})
    expected = result.A * (math.cos(400) + 20 * math.sin(400) - math.exp(-20)) / 401
    np.testing.assert_allclose(result.final_x, expected, rtol=1e-4)


def test_a_model_without_a_spike_rule_says_which_it_took():
    model = Model(
        "plain", equations={"x": "w*y", "y": "-w*x"}, parameters={"w": 1}, start={"x": 0, "y": 1}, stop=60
    )
    with pytest.warns(SpicegenWarning, match="a spike is x rising through 0.2"):
        assert run_sweep(model, {"w": [math.pi]}, measure="rate").rate == pytest.approx(0.5)


def test_a_varied_name_keeps_its_place_against_a_measure():
    model = Model("clock", equations={"x": "cos(rate*t)"}, parameters={"rate": 1}, start={"x": 0}, stop=60)
    result = run_sweep(model, {"rate": [math.pi]}, measure="rate", threshold=0.1)
    assert (result["rate"].item(), result["rate_"].item()) == pytest.approx((math.pi, 0.5))


def test_the_result_carries_its_settings():
    result = run_sweep("fhn-neuron", {"x": [0.1]}, preset="spiking", parameters={"A": "300m"}, stop=10)
    assert (result.system, result.preset, result.stop, result.transient) == ("fhn-neuron", "spiking", 10, 5)
    assert json.loads(result.parameters)["A"] == 0.3
    assert json.loads(result.start) == {"y": 0.1}
    assert json.loads(result.versions)["numpy"] == np.__version__


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "nothing to vary"),
        ({"omgea": [1]}, {}, 'Did you mean "omega"'),
        ({"A": "0:1"}, {}, "FIRST:LAST:COUNT"),
        ({"A": "0:1:0.1"}, {}, "number of values"),
        ({"A": "0:1:5:log"}, {}, "cannot reach or cross 0"),
        ({"A": []}, {}, "no values"),
        ({"A": np.array([np.nan])}, {}, "nan"),
        ({"A": [1]}, {"measure": "peak"}, 'Did you mean "peaks"'),
        ({"A": [1]}, {"measure": "lyapunov", "engine": "spice"}, "not offered on the spice engine"),
        ({"A": [1]}, {"transient": 10, "stop": 10}, "transient"),
        ({"A": [1]}, {"signal": "q"}, "unknown signal"),
        ({"A": [1]}, {"measure": "isi", "threshold": 0, "rearm": 1}, "above the threshold"),
        ({"A": [1]}, {"tolerance": 1}, "tolerance"),
        ({"A": [1]}, {"step": 0.1}, "step applies to the spice engine"),
        ({"A": [1]}, {"jobs": 0}, "jobs"),
    ],
)
def test_bad_requests_are_refused(vary, options, message):
    with pytest.raises(InputError, match=message):
        run_sweep("fhn-neuron", vary, **options)


@pytest.mark.parametrize(
    "vary", [{"A": "0:1:1e15"}, {"A": "0:1:1e4", "omega": "1:2:1e4"}, {"A": range(10**12)}]
)
def test_too_many_points_are_refused_at_once(vary):
    with pytest.raises(LimitError, match="limit on sweep points"):
        run_sweep("fhn-neuron", vary)


def test_a_finished_share_is_freed_without_the_garbage_collector(plan_for):
    plan = plan_for(load_system(RINGING), Grid.of(RINGING, {"w": "1:2:2000"}))
    engine, points = OdeEngine(plan), np.arange(2000)
    engine.warm_up()
    list(engine.run(points, np.ones((2000, 1))))
    gc.disable()
    tracemalloc.start()
    try:
        list(engine.run(points, np.ones((2000, 1))))
        left = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left < 8 * len(points)


def test_a_range_holds_the_decimals_that_were_meant():
    axes = Grid.of(RINGING, {"w": "0.3:0.6:4", "decay": "-0.3:0.1:5", "x": "1e-20:1:2"}).axes
    assert [axis.tolist() for axis in axes.values()] == [
        [0.3, 0.4, 0.5, 0.6],
        [-0.3, -0.2, -0.1, 0, 0.1],
        [1e-20, 1],
    ]
