"""How well `fit` recovers parameters, and how often it names a wrong resistor.

    python benchmarks/fitting.py                   # parameters of two chaotic systems, over seeded trials
    python benchmarks/fitting.py SYSTEM ...        # each resistor of its board in turn; minutes for each

A simulated capture has 4,000 samples of two states, with 8 bits over 24 V and 50 mV of noise.
"""

import time

import numpy as np
from scipy.integrate import solve_ivp
from timing import command_line, median_and_range, print_row

from spicegen import Model, SimulationError, SpicegenError, Trajectory
from spicegen.captures.fitting.fit import fit
from spicegen.hardware.board import Board, Part
from spicegen.hardware.design import design_board
from spicegen.hardware.simulation.bench import run_build
from spicegen.hardware.simulation.spice import Build
from spicegen.hardware.simulation.tolerances import drawn_errors, spreads

SAMPLES = 4000
# The equations, the true values, the two that are fitted, the volts per unit and the time captured.
CHAOTIC = {
    "Rössler": (
        {"x": "-y - z", "y": "x + a*y", "z": "b + z*(x - c)"}, {"a": 0.2, "b": 0.2, "c": 5.7}, "ac", 0.8, 200,
        lambda t, s: (-s[1] - s[2], s[0] + 0.2 * s[1], 0.2 + s[2] * (s[0] - 5.7)),
    ),
    "Lorenz": (
        {"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}, {"s": 10, "r": 28}, "sr", 0.3, 25,
        lambda t, s: (10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]),
    ),
}  # fmt: skip


def as_measured(volts: np.ndarray, random: np.random.Generator) -> np.ndarray:
    step = 24 / 256
    volts = volts * random.uniform(0.98, 1.02) + random.normal(0, 0.05, volts.shape)
    return np.clip(np.round(volts / step) * step, -12, 12)


def recovery(name: str, trials: int) -> None:
    equations, true, free, volts, span, rates = CHAOTIC[name]
    model = Model(name, equations=equations, parameters=true, start=dict.fromkeys("xyz", 1), stop=span)
    times, misses, scores, seconds = np.linspace(span / 4, 1.25 * span, SAMPLES), [], [], []
    for seed in range(trials):
        random = np.random.default_rng(seed)
        run = solve_ivp(
            rates, (0, times[-1]), random.uniform(0, 3, 3), "DOP853", times, rtol=1e-10, atol=1e-10
        )
        capture = Trajectory(
            times * 1e-3, {s: as_measured(volts * run.y[k], random) for k, s in enumerate("xy")}
        )
        guesses = {key: true[key] * random.choice([0.85, 1.15]) for key in free}
        began, scales = time.process_time(), dict.fromkeys("xy", volts)
        found = fit(model, capture, free=list(free), scales=scales, time_unit=1e-3, parameters=guesses)
        seconds.append(time.process_time() - began)
        misses += [abs(each.value / true[key] - 1) for key, each in found.parameters.items()]
        scores += [abs(each.value - true[key]) / each.error for key, each in found.parameters.items()]
    covered = " and ".join(f"{np.mean(np.array(scores) < k):.0%}" for k in (1, 2))
    print_row(f"{name}: worst miss; within one and two errors", f"{max(misses):.2%}; {covered}")
    print_row(f"{name}: CPU time of a fit", median_and_range(np.array(seconds), "s"))


def capture_of(board: Board, wrong: dict[str, float], seed: int, channels: int = 2) -> Trajectory:
    """Simulate a board whose parts are drawn from their tolerances, for half its run from the reset."""
    random = np.random.default_rng(seed)
    build = Build(errors=drawn_errors(spreads(board), random))
    volts = run_build(board.with_values(wrong), build, stop=board.system.model.stop / 2)
    volts = volts.resample(np.linspace(0, volts.time[-1], SAMPLES))
    probes = list(board.probes.items())[:channels]
    return Trajectory(volts.time, {state: as_measured(volts[probe.net], random) for state, probe in probes})


def cases(board: Board, sound: int, seed: int) -> list[tuple[Part | None, float]]:
    """List sound boards, and each resistor too high and too low by a random factor from 2 to 10."""
    random = np.random.default_rng(seed)
    resistors = [part for part in board.parts if part.kind == "R" and part.in_signal_path]
    faults = [(part, (2 * 5 ** random.uniform()) ** way) for part in resistors for way in (1, -1)]
    return [*[(None, 1.0)] * sound, *faults]


def wrong_resistors(system: str, sound: int, seed: int, channels: int) -> None:
    board, named, blamed, seconds = design_board(system), [], [], []
    for number, (part, factor) in enumerate(cases(board, sound, seed)):
        fault = f"{part.ref} ({part.role}) × {factor:.2g}" if part else "sound"
        try:
            capture = capture_of(
                board, {part.ref: factor * part.value} if part else {}, 1000 * seed + number, channels
            )
        except SimulationError:
            print(f"  {fault}: ngspice fails")
            continue
        began = time.process_time()
        try:
            suspects = [each.part for each in fit(system, capture, board=board.scaling).suspects]
        except SpicegenError:
            suspects = []
        seconds.append(time.process_time() - began)
        if part:
            named.append(part.ref in suspects[:3])
        else:
            blamed.append(bool(suspects))
        mark = " MISSED" * bool(part and not named[-1])
        print(f"  {fault}: {' '.join(suspects) or 'none'}, {seconds[-1]:.0f} s{mark}", flush=True)
    print_row(f"{system}: wrong resistor among the first three", f"{sum(named)} of {len(named)}")
    print_row(f"{system}: sound boards with a suspect", f"{sum(blamed)} of {len(blamed)}")
    print_row(f"{system}: CPU time of a fit", median_and_range(np.array(seconds), "s"))


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("systems", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--probes", type=int, default=2)
    options = parser.parse_args()
    for each in options.systems:
        wrong_resistors(each, round(10 * options.size), options.seed, options.probes)
    for each in () if options.systems else CHAOTIC:
        recovery(each, max(1, round(50 * options.size)))
