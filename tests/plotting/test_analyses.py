from xml.etree import ElementTree

import numpy as np
import pytest

from spicegen.analysis import bifurcations
from spicegen.core.errors import InputError
from spicegen.ode.model import Model
from spicegen.ode.solve import solve
from spicegen.plotting import analyses as plots
from spicegen.plotting import drawing
from spicegen.plotting.runs import plot
from spicegen.signals.trajectory import Trajectory

TIME = np.linspace(0, 10, 100_001)
OSCILLATOR = Model(
    "van der Pol",
    equations={"x": "v", "v": "(mu - x^2)*v - x"},
    parameters={"mu": 1},
    energies={"kinetic": "v^2/2", "potential": "x^2/2"},
    start={"x": 0.1, "v": 0},
    stop=30,
)


def tone(frequency):
    return Trajectory(TIME, {"v": np.sin(2 * np.pi * frequency * TIME)}, units={"v": "V"}, time_unit="s")


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_each_format(tmp_path, suffix, mark):
    [axes] = plot(tone(1), path=tmp_path / f"a.{suffix}").axes
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(mark)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("time (s)", "v\n(V)")


def test_a_spike_of_one_sample_survives_the_thinning():
    values = np.zeros_like(TIME)
    values[[31_417, 77_777]] = 5, -3
    drawn = plot(Trajectory(TIME, {"x": values})).axes[0].lines[0].get_ydata()
    assert len(drawn) < 5000
    assert (drawn.max(), drawn.min()) == (5, -3)


def test_rounding_is_not_magnified_and_signals_that_are_left_out_are_counted():
    signals = {"still": 2 + 1e-11 * TIME} | {f"x{k}": k + np.sin(TIME) for k in range(11)}
    figure = plot(Trajectory(TIME, signals))
    assert figure.axes[0].get_ylim() == pytest.approx((1.9, 2.1))
    assert figure.axes[1].get_ylim() == pytest.approx((-1.1, 1.1))
    assert figure.get_suptitle() == "the first 10 of 12 signals"


def test_a_portrait_has_arrows_along_the_flow_and_its_fixed_point():
    [axes] = plots.plot_portrait(solve(OSCILLATOR), "x", "v", model=OSCILLATOR).axes
    [arrows] = axes.collections
    x, v = arrows.X, arrows.Y
    assert np.arctan2(arrows.V, arrows.U) == pytest.approx(np.arctan2((1 - x**2) * v - x, v))
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["spiral source"]


def test_spectra_peak_at_their_tones():
    x, y = plots.plot_spectrum(tone(3)).axes[0].lines[0].get_data()
    assert x[np.argmax(y)] == pytest.approx(3)
    [mesh] = plots.plot_spectral_map({f: tone(f) for f in (2, 1, 4)}, "f", highest=5).axes[0].collections
    assert np.argmax(mesh.get_array(), axis=0) * 5 / len(mesh.get_array()) == pytest.approx(
        [1, 2, 4], abs=0.11
    )


def test_shares_add_up_and_branches_change_style_at_the_hopf_point():
    bars = plots.plot_energy_shares(solve(OSCILLATOR), OSCILLATOR).axes[0].patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(100)
    stable, unstable, hopf = plots.plot_branches(bifurcations(OSCILLATOR, "mu", -1, 1), "x").axes[0].lines
    assert stable.get_xdata()[np.isfinite(stable.get_ydata())].max() < 0.03
    assert unstable.get_xdata()[np.isfinite(unstable.get_ydata())].min() > -0.03
    assert hopf.get_xdata() == pytest.approx([0], abs=1e-9)


def test_names_stay_text(tmp_path):
    name = r"$\frac{<script>_a$"
    run = Trajectory(TIME, {name: np.sin(TIME), "i_M": np.cos(TIME)})
    figure = plots.plot_hysteresis({"_slow": run, "$": run}, name, "i_M", tmp_path / "loop.svg")
    assert len(figure.axes[0].get_legend().get_texts()) == 2
    assert not [node for node in ElementTree.parse(tmp_path / "loop.svg").iter() if "script" in node.tag]


def test_a_flow_needs_a_planar_model():
    run = solve(OSCILLATOR)
    with pytest.raises(InputError, match="only states"):
        plots.plot_portrait(run, "x", "kinetic", model=OSCILLATOR)


def test_an_envelope_keeps_every_column_s_extremes_and_the_gaps():
    time, values = np.arange(100_001.0), np.random.default_rng(0).normal(size=100_001)
    values[50_020:50_030] = np.nan
    kept_time, kept = drawing.envelope(time, values)
    columns = values[:-1].reshape(2000, 50)
    assert {*np.nanmax(columns, axis=1), *np.nanmin(columns, axis=1)} <= set(kept)
    assert len(kept) < 4010
    assert list(kept_time[np.isnan(kept)]) == [50_020, 50_029]
