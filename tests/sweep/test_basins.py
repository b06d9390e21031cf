import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from spicegen.core.errors import InputError, SpicegenWarning
from spicegen.ode.model import Model
from spicegen.sweep.run import run_sweep
from spicegen.sweep.storage import load_sweep, save_sweep


def basins(equations, vary, stop, start=None, **options):
    start = dict.fromkeys(equations, 0) | (start or {})
    result = run_sweep(
        Model("m", equations=equations, start=start, stop=stop, **options), vary, measure="basins"
    )
    return result.attractor, json.loads(result.attractors)


def test_a_double_well_sorts_its_points_as_scipy_does_and_its_saddle_is_no_attractor():
    with pytest.warns(SpicegenWarning, match="1 of 49 points are undecided"):
        numbers, found = basins({"x": "v", "v": "x - x^3 - 0.25*v"}, {"x": "-2:2:7", "v": "-2:2:7"}, 30)
    assert [(each["pattern"], round(each["state"]["x"], 4)) for each in found] == [("rest", -1), ("rest", 1)]
    for x in numbers.x.values:
        for v in numbers.v.values:
            end = solve_ivp(lambda t, s: (s[1], s[0] - s[0] ** 3 - s[1] / 4), (0, 50), (x, v), rtol=1e-7).y[
                0, -1
            ]
            assert numbers.sel(x=x, v=v) == {-1: 1, 0: 0, 1: 2}[round(end)]


@pytest.mark.parametrize(
    ("r", "patterns"), [(15, ["rest", "rest"]), (24.4, ["rest", "chaotic", "rest"]), (28, ["chaotic"])]
)
def test_lorenz_has_two_equilibria_then_chaos_beside_them_then_chaos_alone(r, patterns, tmp_path):
    vary = {"x": "-10:10:10", "y": "-10:10:10"}
    result = run_sweep(
        "examples/lorenz.toml", vary, measure="basins", parameters={"r": r}, start={"z": r - 1}, stop=200
    )
    found = json.loads(result.attractors)
    assert [each["pattern"] for each in found] == patterns
    # The equations keep their form when x and y change sign.
    np.testing.assert_array_equal(result.attractor[::-1, ::-1], len(found) + 1 - result.attractor)
    if patterns[0] == "rest":
        assert found[-1]["state"]["x"] == pytest.approx(np.sqrt(8 / 3 * (r - 1)), rel=1e-4)
    save_sweep(result, tmp_path / "a.nc")
    assert load_sweep(tmp_path / "a.nc").identical(result)


def test_cycles_in_phase_and_in_antiphase_are_two_attractors_whatever_their_phase():
    """Each state has the same range, mean and spectrum on both. u follows x or -x, by the sign of x*u."""
    equations = {
        "x": "x*(1 - x^2 - y^2) - y",
        "y": "y*(1 - x^2 - y^2) + x",
        "u": "u*(1 - u^2 - w^2) - w - w*(x*u + y*w)*(y*u - x*w)",
        "w": "w*(1 - u^2 - w^2) + u + u*(x*u + y*w)*(y*u - x*w)",
    }
    numbers, found = basins(equations, {"x": "-1:1:6", "y": "-1:1:6"}, 30, {"u": 1})
    assert [each["period"] for each in found] == pytest.approx([2 * np.pi] * 2, rel=1e-4)
    assert len(np.unique(numbers[:3])) == len(np.unique(numbers[3:])) == 1
    assert numbers[0, 0] + numbers[5, 0] == 3


@pytest.mark.parametrize(("pull", "attractors"), [(0, 1), (0.3, 2)])
def test_one_curve_at_two_phases_of_a_drive_is_two_attractors(pull, attractors):
    """The angle locks to t or to t + π. Without the pull, π is the drive's period, so that is one cycle."""
    turn = f"(1 - (2*x*y*cos(2*t) - (x^2 - y^2)*sin(2*t)) + {pull}*(y*cos(t) - x*sin(t)))"
    equations = {"x": f"x*(1 - x^2 - y^2) - y*{turn}", "y": f"y*(1 - x^2 - y^2) + x*{turn}"}
    numbers, _ = basins(equations, {"x": "-1:1:4", "y": "-1:1:4"}, 20)
    assert len(np.unique(numbers[:2])) == len(np.unique(numbers[2:])) == 1
    assert np.unique(numbers).tolist() == [1, 2][:attractors]


def test_an_angle_counts_up_to_whole_turns():
    """A junction with little damping either rests or rotates."""
    equations = {"p": "v", "v": "0.5 - sin(p) - 0.1*v"}
    numbers, found = basins(equations, {"p": np.pi / 6 + np.array([0, 2, 4]) * np.pi, "v": [0.1, 5]}, 150)
    assert numbers.values.tolist() == [[1, 2]] * 3
    assert [each["pattern"] for each in found] == ["rest", "periodic"]


def test_a_continuum_gets_a_warning():
    with pytest.warns(SpicegenWarning, match="continuum"):
        basins({"x": "y - x", "y": "x - y"}, {"x": "0:1:7", "y": "0:1.3:7"}, 20)


def test_a_parameter_cannot_be_varied():
    with pytest.raises(InputError, match="Vary initial conditions only: x"):
        basins({"x": "-k*x"}, {"k": [1, 2]}, 1, parameters={"k": 1})
