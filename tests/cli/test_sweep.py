import csv
import json
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest
import xarray

from spicegen.ode.compiled.cache import cache_folder
from spicegen.sweep.journal import Journal
from spicegen.sweep.run import run_sweep
from spicegen.sweep.storage import load_sweep

PROGRAM = [sys.executable, "-m", "spicegen", "sweep"]


def command(text, folder, **options):
    return subprocess.run([*PROGRAM, *text.split()], cwd=folder, capture_output=True, text=True, **options)


def test_csv_goes_to_standard_output_and_the_summary_to_standard_error(tmp_path):
    done = command("fhn-neuron --vary omega=300m:1.3:2 --vary y=0.1,0.2 --stop 200", tmp_path)
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert list(rows[0]) == ["omega", "y", "final_x", "final_y", "failure"]
    assert len(rows) == 4
    assert float(rows[0]["final_x"]) == pytest.approx(-0.977962529, abs=1e-6)
    assert "4 points, 0 failed" in done.stderr


def test_a_model_file_with_a_failed_point_as_json_and_as_a_plot(tmp_path):
    (tmp_path / "m.toml").write_text(
        'name="m"\nstop=2\n[parameters]\np=1\n[start]\nx=1\n[equations]\nx="x^2/p"'
    )
    done = command("m.toml --vary p=1:4:2 --json --plot a.svg", tmp_path)
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["points"], summary["failed"]) == (0, 2, 1)
    assert [row["final_x"] for row in summary["results"]] == [None, pytest.approx(2)]
    assert "2 points, 1 failed" in done.stderr
    assert "<svg" in (tmp_path / "a.svg").read_text()
    assert command("m.toml --vary p=1:1.5:2", tmp_path).returncode == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary A=0:1:3 --vary A=1:2:3", "varied twice"),
        ("--vary A=0:1:3 -o a.txt", ".nc or .csv"),
        ("--vary A=0:1:2 --vary a=0:1:2 --vary b=0:1:2 --plot a.png", "one or two varied names"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(tmp_path, arguments, message):
    done = command(f"fhn-neuron {arguments}", tmp_path)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert message in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("ending", "engine", "values", "stop"),
    [("SIGKILL", "ode", "1.2:1.4:2000", 6000), ("SIGINT", "spice", "0.3:1:16", 150)],
)
def test_the_same_command_resumes_with_no_finished_point_lost(
    tmp_path, tmp_path_factory, monkeypatch, ending, engine, values, stop
):
    cache = tmp_path_factory.mktemp("cache")
    (cache_folder() / "kernels").mkdir(parents=True, exist_ok=True)
    expected = run_sweep("fhn-neuron", {"omega": values}, engine=engine, stop=stop)
    shutil.copytree(cache_folder() / "kernels", cache / "kernels", dirs_exist_ok=True)
    monkeypatch.setenv("SPICEGEN_CACHE_DIR", str(cache))

    def finished():
        digests = {path.name.split(".")[0] for path in cache.glob("sweeps/*")}
        pieces = (piece for digest in digests for piece in Journal(digest).replay())
        return sum(map(len, pieces))

    text = f"fhn-neuron --vary omega={values} --stop {stop} --engine {engine} --jobs 1 -o a.nc"
    process = subprocess.Popen(
        [*PROGRAM, *text.split()], cwd=tmp_path, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )  # fmt: skip
    while not (before := finished()) and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(getattr(signal, ending))
    said = process.communicate()[1]
    if ending == "SIGINT":
        assert (process.returncode, "the same command resumes" in said) == (130, True)
    assert list(tmp_path.iterdir()) == []
    resumed = int(re.search(r"Resuming: (\d+)", command(text, tmp_path).stderr)[1])
    assert 0 < before <= resumed < expected.sizes["omega"]
    xarray.testing.assert_identical(load_sweep(tmp_path / "a.nc"), expected)
    assert finished() == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
def test_a_full_disk_leaves_the_earlier_result(tmp_path):
    import resource

    run_sweep("fhn-neuron", {"A": [1]}, stop=1)
    (tmp_path / "a.nc").write_text("earlier")
    text = "fhn-neuron --vary A=0:1:20000 --stop 1 --no-resume -o a.nc"
    done = command(
        text, tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))
    )
    assert done.returncode == 2
    assert done.stderr.startswith("error: cannot write a.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
