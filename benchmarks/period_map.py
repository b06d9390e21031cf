"""A period map and a Lyapunov spectrum of the Hindmarsh–Rose neuron, beside pynamicalsys, on one core.

    python -m venv peer && peer/bin/pip install pynamicalsys
    python benchmarks/period_map.py --peer peer/bin/python [--size 0.1] [--rounds 3]

All times are processor times. docs/performance.md gives the method, and holds the rows that this prints.
"""

import json
import subprocess
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from timing import command_line, median_and_range, on_cores, print_row, timed_rounds

import spicegen

HERE = Path(__file__).parent
STOP = 2000
RANGES = {"r": (0.001, 0.03), "I": (1, 4)}
MEASURES = ("final", "pattern", "exponents")
SAMPLE_SIDE = 4
SAMPLES = {"final": range(16), "pattern": range(16), "exponents": range(0, 16, 5)}  # The last is slow.


def sweep(side, measure, **options):
    vary = {name: np.linspace(*ends, side) for name, ends in RANGES.items()}
    system = HERE.parent / "examples" / "hindmarsh_rose.toml"
    return spicegen.run_sweep(system, vary, measure=measure, stop=STOP, jobs=1, resume=False, **options)


def columns(result, prefix):
    return np.column_stack([result[name].values.ravel() for name in result if name.startswith(prefix)])


class Peer:
    """pynamicalsys in its own process, set up for a sample of the points at spicegen's error."""

    def __init__(self, python):
        exact = sweep(SAMPLE_SIDE, "final,peaks", tolerance=1e-13)
        finals = columns(exact, "final_")
        self.error = np.median(np.abs(columns(sweep(SAMPLE_SIDE, "final"), "final_") - finals).max(axis=1))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([python, HERE / "period_map_peer.py"], **pipes)
        task = {
            "points": [[r, current] for r in exact.r.values for current in exact.I.values],
            "peaks": exact.peak_count.values.ravel().astype(int).tolist(),
            "finals": finals.tolist(),
        }
        self.facts = self.ask(task | {"stop": STOP, "error": self.error})

    def ask(self, message):
        print(json.dumps(message), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def seconds_per_point(self, measure):
        seconds, self.facts[measure] = self.ask([measure, list(SAMPLES[measure])])
        return seconds

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.communicate()


def main():
    parser = command_line(__doc__, rounds=3)
    parser.add_argument("--peer", required=True, help="a Python that has pynamicalsys")
    arguments = parser.parse_args()
    side, ours, theirs, results = round(300 * arguments.size**0.5), [], [], {}

    def work(measure):
        results[measure] = sweep(side, measure)

    with on_cores(1), Peer(arguments.peer) as peer:
        for measure in MEASURES:
            sweep(20, measure)  # It compiles.
        for _ in range(arguments.rounds):
            ours.append(
                timed_rounds(*(partial(work, m) for m in MEASURES), rounds=1, clock=time.process_time)[:, 0]
            )
            theirs.append([peer.seconds_per_point(measure) * side**2 for measure in MEASURES])
            print("A round:", ours[-1], np.array(theirs[-1]), file=sys.stderr)
    ours, theirs = np.transpose(ours), np.transpose(theirs)
    print(f"{side} by {side} points; the peer's times are scaled up from a sample.")
    for measure, own, other in zip(MEASURES, ours, theirs, strict=True):
        ratios = median_and_range(own / ours[0]), median_and_range(other, "s"), median_and_range(other / own)
        print_row(f"`{measure}`", median_and_range(own, "s"), *ratios)
    print("Orders:", dict(Counter(results["pattern"].order.values.ravel())))
    print(f"Median error of the final state: {peer.error:.1g}; the peer's {peer.facts['error']:.1g}")
    print("The peer's version and integrator:", peer.facts["version"], peer.facts["setting"])
    spectra = columns(sweep(SAMPLE_SIDE, "exponents"), "exponent_")[SAMPLES["exponents"]]
    apart = np.abs(spectra - np.sort(peer.facts["exponents"])[:, ::-1])
    print(
        "The exponents differ by", np.median(apart, axis=0), "in the median, and at most", apart.max(axis=0)
    )


if __name__ == "__main__":
    main()
