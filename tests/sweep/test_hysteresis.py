import io

import numpy as np
import pytest

from spicegen.core.errors import InputError, SpicegenWarning
from spicegen.ode.model import Model
from spicegen.sweep.run import run_sweep
from spicegen.sweep.storage import load_sweep, save_sweep, write_csv
from spicegen.sweep.table import Table

FOLD = Model("fold", equations={"x": "h + a*x - x^3"}, parameters={"h": 0, "a": 1}, start={"x": -1}, stop=200)


def test_each_direction_keeps_its_branch_of_a_cubic_up_to_the_fold():
    result = run_sweep(FOLD, {"a": [0.5, 1, 2], "h": "-1.5:1.5:21"}, hysteresis=True, jobs=2)
    assert result.final_x.dims == ("a", "h", "direction")
    for a in result.a.values:
        roots = [[r.real for r in np.roots([-1, 0, a, h]) if abs(r.imag) < 1e-9] for h in result.h.values]
        for direction, branch in (("forward", min), ("backward", max)):
            found = result.final_x.sel(a=a, direction=direction)
            np.testing.assert_allclose(found, list(map(branch, roots)), atol=1e-6)
    assert result.equals(run_sweep(FOLD, {"a": [0.5, 1, 2], "h": "-1.5:1.5:21"}, hysteresis=True, jobs=1))


def test_a_run_leaves_an_equilibrium_that_turns_unstable():
    """A subcritical pitchfork: 0 is stable below a = 0, and the outer branch above a = -1/4."""
    model = Model(
        "fork", equations={"x": "a*x + x^3 - x^5"}, parameters={"a": 0}, start={"x": 0.1}, stop=1000
    )
    result = run_sweep(model, {"a": "-0.52:0.28:9"}, hysteresis=True)
    a = result.a.values
    outer = np.sqrt(0.5 + np.sqrt(np.maximum(0.25 + a, 0)))
    np.testing.assert_allclose(
        abs(result.final_x), np.transpose([outer * (a > 0), outer * (a > -0.25)]), atol=1e-6
    )


@pytest.mark.parametrize("drive", ["sin(w*t)", "(mod(w*t/(2*pi), 1) - 0.5)", "(sin(w*t) + cos(1.5*w*t))"])
def test_a_drive_is_handed_on_in_phase(drive):
    """x has the drive's period from any start, so it is back at 0 just when the drive has its first phase."""
    model = Model("sum", equations={"x": f"w*{drive}"}, parameters={"w": 1}, start={"x": 0}, stop=20)
    carried, fresh = (run_sweep(model, {"w": "1:2:7"}, hysteresis=flag).final_x for flag in (True, False))
    assert abs(carried - fresh).max() < 1e-4


def test_drives_with_no_common_period_get_a_warning():
    model = Model(
        "two", equations={"x": "sin(t) + sin(w*t) - x"}, parameters={"w": 1}, start={"x": 0}, stop=7
    )
    with pytest.warns(SpicegenWarning, match="no common period"):
        run_sweep(model, {"w": [1.618034]}, hysteresis=True)


def test_hodgkin_and_huxleys_axon_is_bistable_between_its_fold_of_cycles_and_its_hopf_point():
    """They lie at 6.26 and 9.78 µA/cm² (Rinzel and Miller, 1980)."""
    currents = [5, 5.5, 6, 6.2, 6.3, 6.5, 7, 7.5, 8, 8.5, 9, 9.3, 9.5, 9.7, 10.2, 11]
    result = run_sweep(
        "examples/hodgkin_huxley.toml", {"I": currents}, measure="rate", stop=2000, hysteresis=True
    )
    fires = result.rate > 0
    assert fires.sel(direction="forward").values.tolist() == [current > 9.78 for current in currents]
    assert fires.sel(direction="backward").values.tolist() == [current > 6.26 for current in currents]


def test_after_a_failure_a_line_begins_again():
    model = Model("burst", equations={"x": "a*x^2"}, parameters={"a": 0}, start={"x": 1}, stop=1)
    with pytest.warns(SpicegenWarning, match="2 of 6 points failed"):
        result = run_sweep(model, {"a": [-1, 5, -1.0]}, hysteresis=True)
    np.testing.assert_allclose(result.final_x, [[1 / 2, 1 / 2], [np.nan] * 2, [1 / 2, 1 / 3]], rtol=1e-5)


def test_both_engines_agree():
    vary, options = {"omega": [0.3, 0.45]}, {"stop": 30, "hysteresis": True}
    ode, spice = (run_sweep("fhn-neuron", vary, engine=engine, **options) for engine in ("ode", "spice"))
    np.testing.assert_allclose(spice.final_x, ode.final_x, atol=5e-3)


def test_the_directions_are_saved_in_a_newer_format(tmp_path):
    result = run_sweep(FOLD, {"h": [-1, 0, 1]}, hysteresis=True)
    save_sweep(result, tmp_path / "a.nc")
    loaded = load_sweep(tmp_path / "a.nc")
    assert loaded.equals(result)
    assert (loaded.format_version, run_sweep(FOLD, {"h": [0]}).format_version) == (2, 1)
    write_csv(Table.of(loaded.sel(h=0)), text := io.StringIO())
    rows = [line.split(",") for line in text.getvalue().split()[1:]]
    assert [(row[1], round(float(row[2]))) for row in rows] == [("forward", -1), ("backward", 1)]


def test_a_start_cannot_be_followed():
    with pytest.raises(InputError, match="Vary a parameter last"):
        run_sweep(FOLD, {"h": [0, 1], "x": [0, 1]}, hysteresis=True)
