"""A real scheduler and two real workers, on loopback."""

import json
import socket
import subprocess
import sys
import time
from contextlib import nullcontext

import pytest
import xarray

from spicegen.core import progress
from spicegen.core.errors import InputError, SimulationError
from spicegen.sweep import cluster
from spicegen.sweep.run import run_sweep
from spicegen.sweep.storage import load_sweep

distributed = pytest.importorskip("distributed")


@pytest.fixture
def dask(tmp_path):
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def address_in(path):
    for _ in range(1200):
        if path.exists() and path.read_text().rstrip().endswith("}"):
            return json.loads(path.read_text())["address"]
        time.sleep(0.1)
    raise TimeoutError("the scheduler did not start")


def test_results_equal_local_ones_though_a_worker_is_killed(dask, tmp_path, monkeypatch):
    arguments = {
        "vary": {"omega": "1.2:1.4:1500"},
        "measure": "final,peaks,isi,rate,lyapunov,energy,pattern,exponents",
        "stop": 1500,
    }
    local = run_sweep("fhn-neuron", **arguments)
    scheduler = dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
    address = address_in(tmp_path / "scheduler.json")
    with monkeypatch.context() as patch:
        patch.setenv("SPICEGEN_MAX_STALL", "0.3")
        with pytest.raises(SimulationError, match="no workers"):
            run_sweep("fhn-neuron", scheduler=address, **arguments)
    workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]

    def killing(process, shares):
        def advance(share):
            if share > 0.2 and process.poll() is None:
                process.kill()
                process.wait()
                shares.append(share)

        return progress.listening(lambda label: nullcontext(advance))

    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        with killing(workers[0], killed_at := []):
            xarray.testing.assert_identical(run_sweep("fhn-neuron", scheduler=client, **arguments), local)
        assert killed_at[0] < 1
        assert len(client.nthreads()) == 1

    command = "sweep fhn-neuron --vary omega=0.3:1:8 --stop 20 --engine spice -o a.nc --scheduler"
    program = [sys.executable, "-m", "spicegen"]
    subprocess.run([*program, *command.split(), address], cwd=tmp_path, check=True)
    circuits = run_sweep("fhn-neuron", {"omega": "0.3:1:8"}, stop=20, engine="spice")
    xarray.testing.assert_identical(load_sweep(tmp_path / "a.nc"), circuits)

    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    with killing(scheduler, []), pytest.raises(SimulationError, match="lost the Dask scheduler"):
        run_sweep("fhn-neuron", scheduler=address, **arguments)
    xarray.testing.assert_identical(run_sweep("fhn-neuron", **arguments), local)


def test_an_address_where_no_scheduler_listens(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            run_sweep("fhn-neuron", {"A": [1]}, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
