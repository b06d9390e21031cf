import csv
import json

import numpy as np
import pytest
import xarray

from spicegen.core.errors import InputError, SpicegenWarning
from spicegen.ode.model import Model
from spicegen.sweep.run import run_sweep
from spicegen.sweep.storage import load_sweep, save_sweep


@pytest.fixture(scope="module")
def result():
    model = Model(
        '=cmd("x"),\nµ',
        equations={"x": "y/τ", "y": "-x/τ"},
        parameters={"τ": 1},
        start={"x": 0, "y": 1},
        stop=30,
        units={"τ": "s"},
        time_unit="s",
    )
    with pytest.warns(SpicegenWarning):
        return run_sweep(model, {"τ": [0, 1, 2], "y": [1, 3]}, measure="final,peaks,isi", threshold=0.5)


def test_netcdf_holds_everything(result, tmp_path):
    for part in (result, result.isel(τ=slice(1, None))):
        save_sweep(part, tmp_path / "a.nc")
        xarray.testing.assert_identical(load_sweep(tmp_path / "a.nc"), part)


def test_csv_has_a_row_for_each_point_and_text_stays_text(result, tmp_path):
    save_sweep(result, tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()))
    assert [(float(row["τ"]), float(row["y"])) for row in rows] == [(t, y) for t in (0, 1, 2) for y in (1, 3)]
    np.testing.assert_array_equal([float(row["final_x"]) for row in rows], result.final_x.values.ravel())
    assert [float(peak) for peak in rows[3]["peaks"].split()] == pytest.approx([3, 3])
    assert rows[0]["failure"].startswith('\'=cmd("x"), µ')
    assert json.loads((tmp_path / "a.csv.meta.json").read_text())["stop"] == 30


def test_one_point_of_a_sweep_can_be_saved(result, tmp_path):
    save_sweep(result.sel(τ=1, y=3), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()[1].startswith("1.0,3.0,")


def test_other_files_and_newer_versions_are_refused(result, tmp_path):
    save_sweep(result.assign_attrs(format_version=3), tmp_path / "new.nc")
    (tmp_path / "text.nc").write_text("no NetCDF")
    xarray.Dataset({"a": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    for name, message in {
        "new": "Upgrade",
        "text": "cannot read",
        "foreign": "no sweep",
        "no": "cannot read",
    }.items():
        with pytest.raises(InputError, match=message):
            load_sweep(tmp_path / f"{name}.nc")
    with pytest.raises(InputError, match=r"\.nc or \.csv"):
        save_sweep(result, tmp_path / "a.txt")
