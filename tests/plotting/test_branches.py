import numpy as np
import pytest

from spicegen import InputError, Model, plot_branches, run_sweep
from spicegen.analysis import bifurcations


def test_every_peak_of_a_cycle_is_drawn_over_the_sweep():
    """x follows cos(t) + a cos(2t), which has peaks of a + 1 and, from a = 1/4 on, of a - 1."""
    rate = "cos(t) + a*cos(2*t) - sin(t) - 2*a*sin(2*t) - x"
    model = Model("m", equations={"x": rate}, parameters={"a": 1}, start={"x": 0}, stop=60)
    diagram = bifurcations(model, "a", 0.1, 1, cycles=True)
    sweep = run_sweep(model, {"a": [0.1, 1]}, measure="peaks", jobs=1)
    upper, lower = plot_branches(diagram, "x", sweep=sweep).axes
    dots, stable = upper.lines
    assert set(dots.get_ydata().round(4)) == {1.1, 2, 0}
    a, x = stable.get_xydata()[np.isfinite(stable.get_ydata())].T
    assert sorted(x[a == 1]) == pytest.approx([-1.125, 0, 2], abs=1e-6)
    assert sorted(x[a == 0.1]) == pytest.approx([-0.9, 1.1], abs=1e-6)
    assert np.nanmax(lower.lines[0].get_ydata()) == pytest.approx(2 * np.pi)
    with pytest.raises(InputError, match="peaks of x"):
        plot_branches(diagram, "x", sweep=run_sweep(model, {"a": [0.1, 1]}, jobs=1))
