"""How fast captures read, and which wrong boards `compare` catches.

    python benchmarks/captures.py                  # a million samples, against numpy.loadtxt
    python benchmarks/captures.py SYSTEM ...       # a few minutes for each

A simulated capture has 8 bits over 24 V, 50 mV of noise and 2% of gain error. It shows the first two
states over the last 60% of the run of a board with real parts.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from spicegen import SimulationError, Trajectory, compare, read_capture
from spicegen.hardware.board import Board
from spicegen.hardware.design import design_board
from spicegen.hardware.simulation.bench import simulate_board

RANDOM = np.random.default_rng(0)


def as_measured(volts: np.ndarray) -> np.ndarray:
    step = 24 / 256
    return np.clip(np.round((1.02 * volts + RANDOM.normal(0, 0.05, volts.shape)) / step) * step, -12, 12)


def reading() -> None:
    times = np.arange(10**6) * 1e-7
    table = np.column_stack(
        (times, as_measured(5 * np.sin(1e4 * times)), as_measured(5 * np.cos(1e4 * times)))
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.csv")
        np.savetxt(path, table, "%.6e", ",", header="Time,CH1,CH2", comments="")
        seconds = []
        for read in (read_capture, lambda path: np.loadtxt(path, delimiter=",", skiprows=1)):
            start = time.process_time()
            read(path)
            seconds.append(time.process_time() - start)
    print(
        f"A million samples of two channels: {seconds[0]:.1f} s, {seconds[0] / seconds[1]:.1f} times loadtxt"
    )


def captured(board: Board, states: list[str]) -> Trajectory:
    volts = simulate_board(board)
    later = volts.resample(np.linspace(0.4, 1, 8000) * volts.time[-1])
    signals = {state: as_measured(later[board.scaling.probes[state].net]) for state in states}
    return Trajectory(later.time - later.time[3000], signals)


def faults(system: str) -> None:
    board = design_board(system)
    states = list(board.scaling.probes)[:2]
    capture = captured(board, states)
    right = compare(system, capture, board=board.scaling)
    print(right.verdict, flush=True)
    if len(states) > 1:
        swapped = dict(zip(states, states[::-1], strict=True))
        print("  swapped:", compare(system, capture, channels=swapped, board=board.scaling).verdict)
    caught = tried = 0
    for part in board.parts:
        if part.kind != "R" or not part.in_signal_path or part.role.startswith("start of"):
            continue
        try:
            wrong = captured(board.with_values({part.ref: 10 * part.value}), states)
        except SimulationError:
            continue
        result = compare(system, wrong, board=board.scaling, tolerance=right.tolerance)
        tried, caught = tried + 1, caught + (not result.passed)
        if result.passed:
            print(
                f"  missed: {part.ref} ({part.role}) ten times too large, error {result.error:.3f}",
                flush=True,
            )
    print(f"  {caught} of {tried} resistors caught", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        faults(name)
    if not sys.argv[1:]:
        reading()
