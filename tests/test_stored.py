"""What a release wrote opens whole in every later one. The files in stored/ are never written again."""

from pathlib import Path

import numpy as np
import pytest

import spicegen

V1 = Path(__file__).parent / "stored" / "v1"


def test_a_model_file():
    system = spicegen.load_system(V1 / "decay.toml")
    assert (system.name, list(system.presets)) == ("decay", ["default", "fast"])
    assert system.description == "two decays, one of which spikes on its way"
    result = spicegen.run(system, preset="fast", engine="ode")
    assert result.final == pytest.approx({"u": np.exp(-1), "w": 1, "φ": 7 / 8})
    assert result["H"] == pytest.approx((1 - result["rise"]) ** 2 / 2)
    assert result.spike_times == pytest.approx([np.log(2)])
    assert (result.units, result.time_unit) == ({"u": "V"}, "s")


def test_a_model_file_of_format_2():
    result = spicegen.run(V1.with_name("v2") / "neuron.toml", engine="ode")
    assert result.spike_times == pytest.approx(np.log(2) + np.arange(3) * (np.log(2) + 0.25))
    assert result.final["area"] == pytest.approx(3**2 / 2 - 4 * 3)


@pytest.mark.parametrize("suffix", ["csv", "npz", "raw"])
def test_a_run(suffix):
    run = spicegen.load_run(V1 / f"run.{suffix}")
    assert run.time.tolist() == [0, 0.5, 1, 1.5, 2]
    assert (list(run.signals), run.states) == (["u", "w", "φ", "rise", "H"], ("u", "w", "φ"))
    assert run["u"] == pytest.approx(np.exp(-run.time / 2))
    assert run["φ"] == pytest.approx([0, 1 / 8, 1 / 2, 1, 3 / 2])
    assert run.spike_times == pytest.approx([2 * np.log(2)])
    assert (run.units, run.time_unit) == ({"u": "V"}, "s")
    assert (run.info["system"], run.info["parameters"]) == ("decay", {"k": 0.5, "V": 3})


def test_a_sweep(tmp_path):
    sweep = spicegen.load_sweep(V1 / "sweep.nc")
    k, start = np.meshgrid([0.5, 1], [1, 2, 3], indexing="ij")
    assert (sweep.final_u.dims, sweep.final_u.attrs["units"]) == (("k", "u"), "V")
    assert sweep.final_u.values == pytest.approx(start * np.exp(-2 * k))
    assert sweep.energy_H.values == pytest.approx(start**2 * (1 - np.exp(-4 * k)) / (8 * k))
    assert sweep.spike_count.values.tolist() == (start * np.exp(-2 * k) < 0.5).tolist()
    assert (sweep.failure == "").all()
    spicegen.save_sweep(sweep, tmp_path / "again.csv")
    assert spicegen.plot_sweep(sweep).axes
