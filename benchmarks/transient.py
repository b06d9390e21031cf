"""A warm run from Python against `ngspice -b`, memory over 1,000 runs, and the cost of a longer run."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from timing import best_times

import spicegen


def against_batch_mode(folder: Path) -> None:
    (folder / "a.cir").write_text(spicegen.make_netlist("neuromuscular"))
    # With a raw file, ngspice skips printing the table, so this is its best time.
    command = ["ngspice", "-n", "-b", "-r", "a.raw", "a.cir"]
    batch, verified, bare = best_times(
        partial(subprocess.run, command, cwd=folder, capture_output=True, check=True),
        partial(spicegen.run, "neuromuscular"),
        partial(spicegen.run, "neuromuscular", verify=False),
        rounds=20,
    )
    print(f"ngspice -b: {batch:.3f} s")
    print(f"run(): {verified / batch:.2f} times that; without its verification, {bare / batch:.2f} times")


def memory() -> None:
    def megabytes() -> float:
        python = psutil.Process()
        return sum(process.memory_info().rss for process in (python, *python.children())) / 1e6

    readings = []
    for count in range(1, 1001):
        spicegen.run("neuromuscular", stop=10, parameters={"omega": 1 + count / 1000})
        if count % 20 == 10:
            readings.append(megabytes())
    quarter = len(readings) // 4
    first, last = max(readings[:quarter]), max(readings[-quarter:])
    print(
        f"memory with the worker: {first:.0f} MB in the first quarter of 1,000 runs, "
        f"{last / first:.2f} times that in the last"
    )


def length() -> None:
    for engine in ("spice", "ode"):
        runs = (partial(spicegen.run, "fhn-neuron", engine=engine, stop=stop) for stop in (1000, 10_000))
        short, long = best_times(*runs, rounds=2)
        print(f"ten times the run length on the {engine} engine: {long / short:.1f} times the time")


def peak_memory(*arguments: str) -> float:
    """Of the command and its worker together, in megabytes."""
    command, peak = psutil.Popen([sys.executable, "-m", "spicegen", *arguments], stdout=subprocess.DEVNULL), 0
    while command.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (command, *command.children())))
        time.sleep(0.01)
    return peak / 1e6


def long_runs() -> None:
    thinned = ("--signals", "x", "--sample", "10")
    for engine, kept in (("spice", ()), ("spice", thinned), ("ode", ()), ("ode", thinned)):
        run = ("run", "neuromuscular", "--engine", engine, *kept)
        short, long = (peak_memory(*run, "--stop", stop) for stop in ("2000", "20000"))
        print(f"{' '.join(run)}: {short:.0f} MB, and {long:.0f} MB for ten times the length")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        against_batch_mode(Path(place))
    memory()
    length()
    long_runs()
