"""A sweep on this machine's cores. Threads suffice: kernels and ngspice both run outside Python's lock."""

import threading
import time
from collections.abc import Callable
from contextlib import nullcontext

from spicegen.core import progress
from spicegen.core.machine import job_count
from spicegen.sweep.engines import shares
from spicegen.sweep.grid import Grid, Indices
from spicegen.sweep.measures import Piece
from spicegen.sweep.protocol import Engine

_REPORT_SECONDS = 0.1
_GRACE_SECONDS = 2.0  # After Ctrl-C, a job that hangs is left to end by its own limits.


class _StoppedError(Exception):
    """Raised from a job's progress callback, to interrupt it."""


def run_locally(
    engine: Engine,
    grid: Grid,
    points: Indices,
    jobs: int,
    accept: Callable[[Piece], None],
    report: Callable[[float], None],
) -> None:
    """Run the points. `accept` gets each finished piece, and `report` the progress of the unfinished."""
    jobs = min(jobs, 4 * job_count(), -(-len(points) // engine.smallest_share))
    waiting = shares(engine, points, jobs, engine.largest_share)
    lock, stopping = threading.Lock(), threading.Event()
    underway = [0.0] * jobs
    ended = [threading.Event() for _ in range(jobs)]
    errors: list[BaseException] = []

    def raise_if_stopped(share: float = 0.0) -> None:
        if stopping.is_set():
            raise _StoppedError

    def next_share() -> Indices | None:
        with lock:
            return next(waiting, None)

    def work(job: int) -> None:
        try:
            with progress.listening(lambda label: nullcontext(raise_if_stopped)):
                while (share := next_share()) is not None:
                    for piece in engine.run(share, grid.values(share)):
                        underway[job] = piece.underway
                        with lock:
                            accept(piece)
                        raise_if_stopped()
        except BaseException as error:
            errors.append(error)
            stopping.set()
        finally:
            ended[job].set()

    try:
        for job in range(jobs):
            threading.Thread(target=work, args=(job,), name="spicegen-sweep", daemon=True).start()
        for end in ended:
            while not errors and not end.wait(_REPORT_SECONDS):
                report(sum(underway))
    finally:
        stopping.set()
        deadline = time.monotonic() + _GRACE_SECONDS
        for end in ended:
            end.wait(max(0.0, deadline - time.monotonic()))
    if errors:
        raise errors[0]
