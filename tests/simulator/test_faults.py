"""After each fault the error is clear, no worker is left, and the next call works."""

import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from spicegen import SimulationError, SimulatorMissingError, run, run_netlist
from spicegen.simulator.pool import stop_workers
from spicegen.simulator.transient import simulate

# A fast drive makes it take billions of steps, though its .tran card looks small.
ENDLESS = "* endless\nV1 a 0 PULSE(0 1 0 1u 1u 1u 4u)\nR1 a 0 1\n.tran 1m 1000\n.end\n"
SPIKING = -0.977962529


def workers(parent=None):
    found = []
    for child in psutil.Process(parent).children(recursive=True):
        try:
            found += [child] if "worker.py" in " ".join(child.cmdline()) else []
        except psutil.Error:
            continue
    return found


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def busy_workers(parent=None):
    return wait_for(lambda: [worker for worker in workers(parent) if worker.cpu_times().user > 1])


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def spiking_x(_=None):
    return run("fhn-neuron", preset="spiking").final["x"]


@pytest.fixture
def recovers():
    stop_workers()
    yield
    assert not workers()
    assert spiking_x() == pytest.approx(SPIKING, abs=1e-3)


@pytest.mark.parametrize("sample", [None, 1], ids=["in memory", "on disk"])
def test_a_worker_killed_midway(recovers, tmp_path, sample):
    (tmp_path / "endless.cir").write_text(ENDLESS)
    threading.Thread(target=lambda: busy_workers()[0].kill()).start()
    with pytest.raises(SimulationError, match=r"endless\.cir: .*ended with signal 9") as caught:
        run_netlist(tmp_path / "endless.cir", sample=sample)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_worker_killed_while_idle_is_replaced():
    spiking_x()
    for worker in workers():
        worker.kill()
        wait_for(lambda worker=worker: has_ended(worker))
    assert spiking_x() == pytest.approx(SPIKING, abs=1e-3)


def test_a_timeout(recovers):
    with pytest.raises(SimulationError, match=r"time limit of 0\.5 s"):
        simulate(ENDLESS, timeout=0.5)


def test_a_hang(recovers, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SimulationError, match=r"hung.*SPICEGEN_MAX_STALL"):
        patch.setenv("SPICEGEN_MAX_STALL", "1")
        simulate(ENDLESS)


def test_ngspice_missing(recovers, monkeypatch, tmp_path):
    with (
        monkeypatch.context() as patch,
        pytest.raises(SimulatorMissingError, match=r"NGSPICE_LIBRARY_PATH.*install"),
    ):
        patch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path / "none.so"))
        spiking_x()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_the_worker_ends_with_its_parent(how, tmp_path):
    (tmp_path / "endless.cir").write_text(ENDLESS)
    (tmp_path / "out.csv").write_text("earlier")
    command = [sys.executable, "-m", "spicegen", "run", "endless.cir", "-o", "out.csv", "--sample", "1"]
    (scratch := tmp_path / "scratch").mkdir()
    env = os.environ | {"TMPDIR": str(scratch)}
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        command, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True, preexec_fn=restore
    ) as parent:
        [worker] = busy_workers(parent.pid)
        assert list(scratch.glob("*/run.raw"))
        parent.send_signal(how)
        assert "Traceback" not in parent.communicate(timeout=60)[1]
    assert parent.returncode in (-signal.SIGKILL, 130)
    wait_for(lambda: has_ended(worker), 10)
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert not list(scratch.iterdir())


def test_threads_each_get_their_own_answer():
    def decayed(ohms):
        return simulate(f"* rc\nC1 a 0 1 ic=1\nR1 a 0 {ohms}\n.tran 1m 1 uic\n.end\n")["v(a)"][-1]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(decayed, range(1, 31))) == pytest.approx(np.exp(-1 / np.arange(1, 31)), rel=1e-5)
        assert list(pool.map(spiking_x, range(3))) == [spiking_x()] * 3


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_daemon_starts_workers_of_its_own():
    expected = spiking_x()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(spiking_x).get(120) == expected
    assert spiking_x() == expected


def test_a_script_with_no_main_guard_runs_once_and_quietly(tmp_path):
    script = "import spicegen\nprint(spicegen.run('fhn-neuron', preset='spiking').final['x'])\n"
    (tmp_path / "script.py").write_text(
        script + "assert all(spicegen.check_all(['neuromuscular-adaptive']))\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert (float(done.stdout), done.stderr) == (spiking_x(), "")


def test_a_jupyter_kernel(tmp_path):
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(cwd=str(tmp_path))
    try:
        wanted = {"x": "spicegen.run('fhn-neuron', preset='spiking').final['x']"}
        reply = client.execute_interactive("import spicegen", user_expressions=wanted, timeout=120)
        assert float(reply["content"]["user_expressions"]["x"]["data"]["text/plain"]) == spiking_x()
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_a_spiceinit_changes_nothing(cli, tmp_path):
    (tmp_path / "cube.cir").write_text("* cube\nV1 a 0 -2\nB1 b 0 V=v(a)**3\n.tran 0.5 1\n.end\n")
    before = cli("run", "cube.cir", "--json").json()["final"]
    (tmp_path / ".spiceinit").write_text(f"set ngbehavior=lta\necho read > {tmp_path / 'marker'}\n")
    places = dict.fromkeys(("HOME", "SPICE_USERINIT_DIR"), str(tmp_path))
    assert cli("run", "cube.cir", "--json", env=places).json()["final"] == before
    assert not (tmp_path / "marker").exists()


@pytest.mark.skipif(
    not (shutil.which("localedef") and Path("/usr/share/i18n/locales/de_DE").exists()),
    reason="needs locales",
)
def test_decimal_commas_change_nothing_and_the_locale_is_left_alone(tmp_path):
    subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", tmp_path / "de_DE.UTF-8"], check=True)
    script = (
        "import locale, spicegen; locale.setlocale(locale.LC_ALL, '');"
        "print(spicegen.run('fhn-neuron', preset='spiking').final['x'], locale.localeconv()['decimal_point'])"
    )
    german = os.environ | {"LOCPATH": str(tmp_path), "LC_ALL": "de_DE.UTF-8"}
    assert subprocess.check_output([sys.executable, "-c", script], env=german, text=True).split() == [
        str(spiking_x()),
        ",",
    ]
