"""Runs each .ode file under a folder in spicegen's ode engine and in xppaut, and compares the two.

    python benchmarks/xppaut_files.py FOLDER [--only NAME ...] [--seconds 120]

It needs the program xppaut, and Linux or macOS. docs/xppaut.md gives the rule, and holds the counts.
"""

import argparse
import math
import multiprocessing
import re
import resource
import shutil
import subprocess
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import spicegen
from spicegen.io.files import decode

SAMPLES = 400
TOLERANCE = 1e-3
"""The largest difference, as a share of a signal's range."""
OWN_TOLERANCE = 2e-4
"""Samples are judged up to the first at which xppaut's two runs differ by more than this."""
FEWEST_SAMPLES = 100
"""With fewer to judge, a tenth of the run is tried, and then a hundredth."""
STEPS = 100, 1000
"""Runge-Kutta steps from one sample to the next, in the finer run. The second is tried if need be."""

OTHER_KINDS = {
    "difference": r"\(t\+1\)\s*=|^@.*\bmeth\w*=d",
    "integral": r"\bint[\[{]|^volt\w*\s+\w",
    "random": r"^(w|wie\w*|markov)\s+\w|\b(ran|normal|poisson|gill)\(",
    "compiled": r"^export\s|\bimport\(",
}


def kind_of(text):
    """Tell the kind of equations from the text alone, without spicegen's reader."""
    code = re.sub(r'(?m)^\s*[#"%].*', "", text).lower()
    return next(
        (kind for kind, form in OTHER_KINDS.items() if re.search(form, code, re.M)), "ordinary or delay"
    )


def option(text, name, default):
    values = re.findall(rf"[\s,@]{name}=([-+.\de]+)", " ".join(re.findall(r"(?m)^\s*@.*", text.lower())))
    return float(values[-1]) if values else default


def limit_cpu(seconds):
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(seconds),) * 2)


def before_end(text):
    return re.split(r"(?im)^[ \t]*d\w*[ \t]*$", text)[0]


def run_xppaut(path, text, settings, seconds):
    """Return the columns of a run with further options, without sets, sections or a transient."""
    body = before_end(text)
    body = re.sub(r"(?im)^(set|only)[ \t]+[^=\s](.*\\\n)*.*", "", body)
    body = re.sub(
        r"(?im)^[ \t]*@.*", lambda row: re.sub(r"(?i)\b(poi|range|stoch|output)", r"no\1", row[0]), body
    )
    # Later versions allow blanks around the = of a value.
    body = re.sub(r"(?im)^[ \t]*[pni]\w*[ \t]+\w.*", lambda row: re.sub(r"[ \t]*=[ \t]*", "=", row[0]), body)
    # xppaut 6.11 accepts a residual of 1e-3, whatever newt_tol says.
    body = re.sub(r"(?m)^0=(.*)", r"0=1e7*(\1)", body)
    with tempfile.TemporaryDirectory() as folder:
        for name in re.findall(r'(?im)^(?:#include|ta\w*\s+\S+)\s+"?([\w.+-]+)', text):
            if (path.parent / name).is_file():
                shutil.copy(path.parent / name, folder)
        limits = f"bound=1e30,maxstor={2 * SAMPLES},trans=0"
        Path(folder, "model.ode").write_text(
            f"{body}\n@ {settings}\n@ {limits}\ndone\n", "latin-1", "replace"
        )
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        try:
            subprocess.run(
                ["xppaut", "model.ode", "-silent"],
                cwd=folder,
                preexec_fn=lambda: limit_cpu(seconds / 10),
                **quiet,
            )
            return np.loadtxt(Path(folder, "output.dat"), ndmin=2).T
        except (OSError, ValueError):
            return None


def scales(columns):
    """Return each signal's range. xppaut stores 7 digits, so that of a flat signal is a share of its size."""
    return np.maximum(np.ptp(columns, axis=1), 1e-2 * np.abs(columns).max(axis=1) + 1e-6)[:, None]


def reference(path, text, total, seconds):
    """Return the longest start of a run on which xppaut agrees with itself at two accuracies."""
    interval = total / SAMPLES
    adaptive = [
        [f"meth={method},dt={interval!r},nout=1,tol={tol},atol={tol / 100}" for tol in (1e-10, 1e-12)]
        for method in ("83dp", "cvode")
    ]
    quick, slow = (
        [f"meth=rungekutta,dt={interval / n!r},nout={n}" for n in (steps // 2, steps)] for steps in STEPS
    )
    # Unless its step is fixed, xppaut interpolates events and delays between its outputs, can step over a
    # pulse, and prints an algebraic unknown as it was at some other time.
    needs_fixed = re.search(r"(?im)^\s*g\w*\s+[-+\d]|^0=|delay\(|del_shft|heav\(|^[^#]*[<>]", text)
    best = None
    for pair in [quick, slow] if needs_fixed else [*adaptive, slow]:
        settings = [f"{method},total={total!r}" for method in pair]
        coarse = run_xppaut(path, text, settings[0], seconds)
        fine = None if coarse is None else run_xppaut(path, text, settings[1], seconds)
        if fine is None or not (count := min(coarse.shape[1], fine.shape[1], SAMPLES + 1)):
            continue
        fine, coarse = fine[:, :count], coarse[:, :count]
        is_alike = np.abs(fine - coarse) <= OWN_TOLERANCE * scales(np.nan_to_num(coarse, posinf=0, neginf=0))
        count = np.append(is_alike.all(axis=0), False).argmin()
        if best is None or count > best.shape[1]:
            best = fine[:, :count]
        if count > (SAMPLES if pair is quick else FEWEST_SAMPLES):
            break
    return best


def largest_errors(run, names, expected, states):
    """Return each signal's largest difference, as a share of its range."""
    found = np.array([run[name][: expected.shape[1]] for name in names])
    errors = np.abs(found - expected)
    # An output may jump exactly at a sample, where rounding picks the side. There it may have either value.
    padded = np.pad(expected, ((0, 0), (1, 1)), "edge")
    for neighbour in (padded[:, :-2], padded[:, 2:]):
        errors[states:] = np.minimum(errors, np.abs(found - neighbour))[states:]
    errors[states:, 0] = 0  # There xppaut prints the guess for an algebraic unknown.
    return np.nan_to_num(errors / scales(expected), nan=np.inf).max(axis=1)


def compare(path, text, seconds):
    """Return a verdict and its details."""
    try:
        model = spicegen.load_system(path).model
    except spicegen.InputError as error:
        runs = run_xppaut(path, text, "total=0.01,dt=0.01", seconds) is not None
        return "refused" if runs else "refused, and xppaut fails", str(error)
    states = [name for name in model.states if name.removesuffix("_now") not in model.parameters]
    whole, start = option(text, "total", 20.0), {}
    expected = reference(path, text, total := whole, seconds)
    if expected is not None and expected.size and not np.ptp(expected[1 : 1 + len(states)], axis=1).any():
        start = {name: 0.1 + 0.05 * (k % 7) for k, name in enumerate(states)}  # At rest, anything agrees.
        text = before_end(text) + "".join(f"\ninit {name}={value}" for name, value in start.items())
        expected = reference(path, text, total, seconds)
    while expected is not None and expected.shape[1] <= FEWEST_SAMPLES and total > whole / 50:
        expected = reference(path, text, total := total / 10, seconds)
    if expected is None:
        return "xppaut fails", ""
    if expected.shape[1] <= FEWEST_SAMPLES:
        return "undecided", "xppaut does not agree with itself"
    share, interval = (expected.shape[1] - 1) / SAMPLES * total / whole, total / whole / SAMPLES
    try:
        run = spicegen.run(
            path, engine="ode", start=start, stop=share * model.stop, sample=interval * model.stop
        )
    except spicegen.SpicegenError as error:
        return "fails", str(error)
    outputs = [name for name in model.outputs if name != "reset_signal"]
    names = states + outputs if len(expected) == 1 + len(states) + len(outputs) else states
    errors = largest_errors(run, names, expected[1 : 1 + len(names)], len(states))
    verdict = "agrees" if errors.max() <= TOLERANCE else "DIFFERS"
    details = f"{errors.max():.1e} in {names[errors.argmax()]}, over {share:.1%} of the run"
    return verdict, details + ", from another start" * bool(start)


def report(path, text, seconds, pipe):
    limit_cpu(seconds)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        verdict, details = compare(path, text, seconds)
    notes = dict.fromkeys(str(w.message) for w in caught if ", line " in str(w.message))
    pipe.send((verdict, " ".join([details, *(f"[warning: {note}]" for note in notes)])))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="*", help="the files' names, without .ode")
    parser.add_argument(
        "--seconds", type=int, default=120, help="CPU time for a file; a run of xppaut gets a tenth"
    )
    arguments = parser.parse_args()
    spicegen.run("fhn-neuron", engine="ode", stop=1)  # Each file's process inherits the imports.
    counts, context = Counter(), multiprocessing.get_context("fork")
    for path in sorted(arguments.folder.rglob("*.ode")):
        if arguments.only and path.stem not in arguments.only:
            continue
        text, (ours, theirs) = decode(path.read_bytes()), context.Pipe()
        process = context.Process(target=report, args=(path, text, arguments.seconds, theirs))
        process.start()
        process.join()
        ended = "too slow" if process.exitcode < 0 else "CRASHES"
        verdict, details = ours.recv() if ours.poll() else (ended, "")
        counts[kind_of(text), verdict] += 1
        print(f"{path.relative_to(arguments.folder)} | {kind_of(text)} | {verdict} | {details}", flush=True)
    for (kind, verdict), count in sorted(counts.items()):
        print(f"{count:4}  {kind}: {verdict}")


if __name__ == "__main__":
    main()
