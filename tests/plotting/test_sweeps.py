import numpy as np
import pytest

from spicegen.core.errors import InputError, SpicegenWarning
from spicegen.ode.model import Model
from spicegen.plotting.sweeps import plot_sweep
from spicegen.sweep.run import run_sweep


@pytest.fixture(scope="module")
def result():
    model = Model(
        "$<script>",
        equations={"x": "y/τ", "y": "-x/τ"},
        parameters={"τ": 1},
        start={"x": 0, "y": 1},
        stop=30,
        units={"τ": "s"},
    )
    with pytest.warns(SpicegenWarning):
        return run_sweep(
            model, {"τ": [1, 0, 2], "y": "1:100:3:log"}, measure="final,peaks,isi", threshold=0.5
        )


def test_a_bifurcation_diagram_has_a_dot_for_each_peak(result):
    (panel,) = plot_sweep(result.sel(τ=1), measure="peaks").axes
    np.testing.assert_allclose(
        panel.lines[0].get_xydata(), np.repeat([[1, 1], [10, 10], [100, 100]], 2, 0), 1e-6
    )
    assert (panel.get_xscale(), panel.get_ylabel()) == ("log", "peaks of x\n(dimensionless)")


def test_a_map_puts_each_value_in_its_cell_and_marks_failures(result, tmp_path):
    figure = plot_sweep(result, tmp_path / "a.svg", measure="peaks")
    values, failures = (mesh.get_array() for mesh in figure.axes[0].collections)
    np.testing.assert_allclose(values[:, 1:], [[1, 1], [10, 10], [100, 100]], rtol=1e-6)
    assert (~failures.mask).tolist() == [[True, False, False]] * 3
    assert figure.axes[0].get_xlabel() == "τ (s)"
    assert "3 failed" in figure.get_suptitle()
    assert "<script>" not in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_every_measure_gets_a_panel(result):
    assert len(plot_sweep(result.sel(y=1)).axes) == 4
    with pytest.raises(InputError, match="unknown measure"):
        plot_sweep(result, measure="lyapunov")


def tick_names(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def test_a_period_map_has_a_colour_for_each_period_and_a_spectrum_a_line_for_each_exponent():
    equations = {"x": "a*cos(t) + a*cos(t/n)/10 - x", "y": "-2*y"}
    model = Model("m", equations=equations, parameters={"a": 1, "n": 1}, start={"x": 0, "y": 1}, stop=400)
    result = run_sweep(model, {"n": [1, 3], "a": [0, 1]}, measure="pattern,exponents")
    panel, bar = plot_sweep(result, measure="pattern").axes
    assert (tick_names(bar), panel.collections[0].get_array().tolist()) == (
        ["rest", "1", "3"],
        [[0, 0], [1, 2]],
    )
    periods, spectrum = plot_sweep(result.sel(a=1)).axes
    assert (tick_names(periods), periods.collections[0].get_offsets().tolist()) == (
        ["1", "3"],
        [[1, 0], [3, 1]],
    )
    np.testing.assert_allclose([line.get_ydata() for line in spectrum.lines[:2]], [[-1, -1], [-2, -2]], 1e-4)


def test_hysteresis_shows_both_directions_and_basins_name_their_attractors():
    equations, start = {"x": "h + x - x^3", "y": "-y"}, {"x": -1, "y": 1}
    model = Model("m", equations=equations, parameters={"h": 0}, start=start, stop=50)
    loop = run_sweep(model, {"h": [-1, 0, 1]}, hysteresis=True)
    (panel,) = plot_sweep(loop, measure="final_x").axes
    assert [text.get_text() for text in panel.get_legend().get_texts()] == ["forward", "backward"]
    assert [round(line.get_ydata()[1]) for line in panel.lines[:2]] == [-1, 1]
    assert round(plot_sweep(loop.sel(direction="backward")).axes[0].lines[0].get_ydata()[1]) == 1
    panel, bar = plot_sweep(run_sweep(model, {"x": [-2, 2], "y": [-1, 1]}, measure="basins")).axes
    assert (tick_names(bar), panel.collections[0].get_array().tolist()) == (
        ["1: rest", "2: rest"],
        [[0, 1]] * 2,
    )
    assert [(text.get_text(), round(text.xy[0])) for text in panel.texts] == [("1", -1), ("2", 1)]
