"""Supervised worker processes. Each caller borrows one, and a worker that misbehaves is replaced."""

import atexit
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from spicegen.core.errors import SimulationError, SimulatorMissingError
from spicegen.core.limits import STALL_SECONDS
from spicegen.core.progress import Advance
from spicegen.simulator import library

_RUNS_PER_WORKER = 250  # ngspice leaks a little with each netlist that it parses.
_START_SECONDS = 120.0


class WorkerDiedError(SimulationError):
    """`log` is what ngspice had said."""

    log: Sequence[str] = ()


def _death(status: int, log: Sequence[str]) -> WorkerDiedError:
    how = f"signal {-status}" if status < 0 else f"status {status}"
    error = WorkerDiedError(
        f"ngspice's process ended with {how}. If nothing killed it, it crashed or ran out of memory: "
        "try again, or save fewer signals."
    )
    error.log = log
    return error


class Worker:
    def __init__(self) -> None:
        self.runs, self.chosen_library = 0, os.environ.get(library.VARIABLE)
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        environment = os.environ | {"LC_ALL": "C", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-X", "utf8", "-P", str(Path(__file__).with_name("worker.py"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
        except OSError as error:
            raise SimulationError(
                f"cannot start a process for ngspice: {error}. Close some others."
            ) from None
        threading.Thread(target=self._collect, daemon=True, name="spicegen-worker").start()

    def start(self) -> None:
        paths = [path for path in sys.path if path]
        self.facts = self.ask((paths, list(library.candidates())), timeout=_START_SECONDS, stall=math.inf)
        if "missing" in self.facts:
            raise SimulatorMissingError(
                f"cannot load ngspice's library ({self.facts['missing']}). {library.remedy()}."
            )
        if "broken" in self.facts:
            raise SimulationError(f"ngspice did not start: {self.facts['broken']}. Run spicegen doctor.")

    def _collect(self) -> None:
        assert self.process.stdout is not None
        try:
            while True:
                self.replies.put(pickle.load(self.process.stdout))
        except Exception:
            self.replies.put(("died", None))
        finally:
            self.process.stdout.close()

    def ask(
        self, request: Any, timeout: float, stall: float, advance: Advance | None = None
    ) -> dict[str, Any]:
        assert self.process.stdin is not None
        with suppress(OSError):  # Its death is reported below.
            pickle.dump(request, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
        begun = moved = time.monotonic()
        log: list[str] = []
        share = 0.0
        while True:
            now = time.monotonic()
            if now - begun > timeout:
                raise SimulationError(
                    f"ngspice passed its time limit of {timeout:g} s at {share:.0%} of the run, and was "
                    "stopped. Raise the timeout, or shorten the run."
                )
            if now - moved > stall:
                raise SimulationError(
                    f"ngspice hung at {share:.0%} of the run: it passed the limit of {stall:g} s without "
                    "progress, and was stopped. Look for a discontinuity or a runaway there, or raise "
                    f"{STALL_SECONDS.variable}."
                )
            try:
                kind, content = self.replies.get(timeout=0.1)
            except queue.Empty:
                continue
            if kind == "done":
                return content
            if kind == "died":
                raise _death(self.process.wait(), log)
            if kind == "said":
                log.append(content)
            else:
                moved, share = time.monotonic(), content
                if advance:
                    advance(share)

    @property
    def is_usable(self) -> bool:
        unchanged = self.chosen_library == os.environ.get(library.VARIABLE)
        return unchanged and self.runs < _RUNS_PER_WORKER and self.process.poll() is None

    def stop(self) -> None:
        _running.discard(self)
        self.process.kill()
        self.process.wait()
        if self.process.stdin is not None:
            with suppress(OSError):
                self.process.stdin.close()


_idle: list[Worker] = []
_running: set[Worker] = set()


@contextmanager
def borrowed_worker() -> Iterator[Worker]:
    """Any exception, Ctrl-C included, leaves the worker in an unknown state, so it is killed."""
    worker = _idle_worker()
    fresh = worker is None
    worker = worker or Worker()
    _running.add(worker)
    try:
        if fresh:
            worker.start()
        yield worker
    except BaseException:
        worker.stop()
        raise
    worker.runs += 1
    if worker.is_usable:
        _idle.append(worker)
    else:
        worker.stop()


def _idle_worker() -> Worker | None:
    with suppress(IndexError):  # Another thread may take the last one.
        while not (worker := _idle.pop()).is_usable:
            worker.stop()
        return worker
    return None


@atexit.register
def stop_workers() -> None:
    """Ends every worker, busy or not. Calls that are waiting for one raise; later calls start new ones."""
    _idle.clear()
    for worker in list(_running):
        worker.stop()


def _forget_workers() -> None:
    """A forked child must not talk to its parent's workers."""
    _inherited.extend(_running)  # Kept alive: closing a pipe that a thread was reading would deadlock.
    _idle.clear()
    _running.clear()


_inherited: list[Worker] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)
