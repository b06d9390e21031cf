import csv

import numpy as np
import pytest

from spicegen.analysis import firing_pattern
from spicegen.core.errors import SpicegenWarning
from spicegen.ode.model import Model
from spicegen.sweep.run import run_sweep
from spicegen.sweep.storage import load_sweep, save_sweep
from spicegen.systems.catalog import load_system

ROSSLER = {4: 1, 6: 2, 8.5: 4, 8.7: 8, 9: None, 12: 3, 12.6: 6, 13: None, 18: None}


def patterns(equations, vary, stop, start=None, signal=None, **options):
    start = dict.fromkeys(equations, 0) | (start or {})
    parameters = dict.fromkeys(vary, 1)
    model = Model("m", equations=equations, start=start, stop=stop, parameters=parameters, **options)
    return run_sweep(model, vary, measure="pattern", signal=signal)


def test_rossler_shows_its_known_periods_and_they_are_saved(tmp_path):
    values = {"a": 0.1, "b": 0.1}
    result = run_sweep(
        "examples/rossler.toml", {"c": list(ROSSLER)}, measure="pattern", parameters=values, stop=4000
    )
    save_sweep(result, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open() as file:
        rows = [(row["pattern"], row["cycles"]) for row in csv.DictReader(file)]
    assert rows == [("periodic", str(count)) if count else ("chaotic", "nan") for count in ROSSLER.values()]
    save_sweep(result, tmp_path / "a.nc")
    assert load_sweep(tmp_path / "a.nc").identical(result)


def test_a_sweep_and_analyse_agree():
    currents = [1, 1.5, 2, 2.75, 3.25, 3.75]
    system = load_system("examples/hindmarsh_rose.toml", stop=6000)
    result = run_sweep(system, {"I": currents}, measure="pattern")
    assert set(result.pattern.values) == {"rest", "periodic", "bursting", "chaotic"}
    for current in currents:
        own, single = result.sel(I=current), firing_pattern(system.configure(parameters={"I": current}))
        assert (own.pattern, own.order) == (single.name, single.order)
        assert float(own.period) == pytest.approx(single.period or np.nan, rel=1e-4, nan_ok=True)


def test_two_tones_repeat_if_their_ratio_is_rational():
    result = patterns({"x": "cos(t) + 0.3*w*cos(w*t)"}, {"w": [1, 1 / 2, 2 / 5, (5**0.5 - 1) / 2]}, 1000)
    assert result.pattern.values.tolist() == ["periodic"] * 3 + ["quasi-periodic"]
    np.testing.assert_allclose(result.cycles, [1, 2, 5, np.nan])
    np.testing.assert_allclose(result.period / (2 * np.pi), [1, 2, 5, np.nan], rtol=1e-6)


def test_a_fine_doubling_counts_and_one_that_is_dying_out_does_not():
    """x is sin(t) + a exp(-k t) sin(t/2 + 1)."""
    equations = {"x": "cos(t) + a*exp(-k*t)*(cos(t/2 + 1)/2 - k*sin(t/2 + 1))"}
    result = patterns(equations, {"a": [5e-4, 0.2], "k": [0, 5e-4, 2e-3, 0.02]}, 1000)
    assert result.cycles[:, 0].values.tolist() == [2, 2]
    assert result.cycles[:, -1].values.tolist() == [1, 1]
    assert np.all((result.cycles[:, 1:] == 1) | (result.pattern[:, 1:] == "undecided"))


def test_a_focus_is_undecided_until_it_has_decayed():
    result = patterns(
        {"x": "y", "y": "-x - k*y"}, {"k": [-1e-3, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 3]}, 600, {"x": 1}
    )
    assert result.pattern.values.tolist() == ["undecided"] * 5 + ["rest"] * 2


def test_flat_tops_have_a_period_too():
    result = patterns({"x": "k*(where(mod(t, 2) < 1, 1, 0) - x)"}, {"k": [1, 100, 3000]}, 40)
    assert result.pattern.values.tolist() == ["periodic"] * 3
    np.testing.assert_allclose([result.cycles, result.period], [[1] * 3, [2] * 3], rtol=1e-6)


def test_a_long_run_is_judged_by_its_last_peaks():
    result = patterns({"x": "cos(t) + a*cos(t/3)"}, {"a": [0.1]}, 1e5)
    assert (result.cycles.item(), result.period.item()) == (3, pytest.approx(6 * np.pi))


def test_a_rotating_angle_is_judged_by_its_sine_and_a_drifting_state_by_another():
    result = patterns({"x": "I - sin(x)"}, {"I": [0.5, 1.5, -3]}, 300)
    assert result.pattern.values.tolist() == ["rest", "periodic", "periodic"]
    np.testing.assert_allclose(result.period[1:], 2 * np.pi / np.sqrt([1.25, 8]), rtol=1e-6)
    result = patterns({"x": "1.5*P - P*sin(x/P)"}, {"P": [1, 7]}, 300)
    np.testing.assert_allclose(result.period, 2 * np.pi / np.sqrt(1.25), rtol=1e-3)
    result = patterns({"q": "1 + v", "v": "a*cos(t) - v"}, {"a": [0, 0.5]}, 100, drifting="q")
    assert result.pattern.values.tolist() == ["rest", "periodic"]


def test_a_point_that_fails_has_no_word():
    with pytest.warns(SpicegenWarning):
        result = patterns({"x": "a*x^2 - x"}, {"a": [0.5, 2]}, 50, {"x": 1})
    assert result.pattern.values.tolist() == ["rest", ""]


def test_both_engines_agree():
    vary = {"omega": [0.3, 1.6]}
    ode, spice = (
        run_sweep("fhn-neuron", vary, measure="pattern", stop=600, engine=e) for e in ("ode", "spice")
    )
    assert spice[["pattern", "cycles"]].equals(ode[["pattern", "cycles"]])
    np.testing.assert_allclose(spice.period, ode.period, rtol=1e-3)
    assert np.isfinite(ode.period).all()


def test_a_slow_passage_that_only_looks_like_settling_is_undecided():
    """This preset is quasi-periodic, with a beat that is longer than its run."""
    result = run_sweep("neuromuscular", {"omega": [1.3]}, preset="fig12", measure="pattern", stop=200)
    assert result.pattern.item() == "undecided"
