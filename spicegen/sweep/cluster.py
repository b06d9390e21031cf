"""A sweep on a Dask cluster. Its workers need the same spicegen, and ngspice for the spice engine."""

import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from spicegen.core.errors import InputError, SimulationError, shorten
from spicegen.core.limits import STALL_SECONDS
from spicegen.core.types import Array
from spicegen.sweep.engines import engine_for, shares
from spicegen.sweep.grid import Grid, Indices
from spicegen.sweep.identity import code_digest
from spicegen.sweep.measures import Piece
from spicegen.sweep.plan import Plan
from spicegen.sweep.protocol import Engine

_CONNECT_SECONDS = 10
_SHARES_PER_THREAD = 8  # A lost worker or an interruption costs only the shares that were under way.
_RESUME = "The finished points are kept: run the sweep again to resume."


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Yield a client for an address or a cluster object. A caller's own client is left open."""
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if isinstance(scheduler, str) and not scheduler.strip():
        raise InputError("the scheduler's address is empty. Give one like tcp://127.0.0.1:8786.")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {shorten(scheduler)}: {shorten(error, 120)}. Check the "
            "address, and that `dask scheduler` is running there."
        ) from None
    try:
        yield client
    finally:
        client.close()


def run_on_cluster(
    client: Any,
    plan: Plan,
    grid: Grid,
    points: Indices,
    accept: Callable[[Piece], None],
    report: Callable[[float], None],
) -> dict[str, str]:
    """Run the points, and return the versions of the programs that the workers used."""
    import cloudpickle
    import distributed

    engine, pickled_plan = engine_for(plan), cloudpickle.dumps(plan)
    threads = _await_workers(client)
    waiting = shares(engine, points, threads * _SHARES_PER_THREAD // 2, engine.largest_share)
    running: set[Any] = set()
    versions: dict[str, str] = {}
    arrived = threading.Event()
    try:
        while True:
            while len(running) < 3 * threads and (share := next(waiting, None)) is not None:
                future = client.submit(
                    _run_share, code_digest(), pickled_plan, share, grid.values(share), pure=False
                )
                future.add_done_callback(lambda _: arrived.set())
                running.add(future)
            if not running:
                return versions
            if not arrived.wait(timeout=1):
                threads = _await_workers(client)
            arrived.clear()
            for future in [future for future in running if future.done()]:
                with suppress(TimeoutError):  # Its worker died holding the result. Dask computes it again.
                    pieces, versions = future.result(timeout=5)
                    for piece in pieces:
                        accept(piece)
                    running.remove(future)
            report(0.0)
    except distributed.KilledWorker:
        raise SimulationError(
            f"the same points ended several Dask workers. See their logs. {_RESUME}"
        ) from None
    except (CancelledError, OSError) as error:
        raise SimulationError(f"lost the Dask scheduler: {shorten(error, 120)}. {_RESUME}") from None
    finally:
        for future in running:
            future.release()


def _await_workers(client: Any) -> int:
    """Wait until the scheduler has workers, and return their number of threads."""
    deadline = time.monotonic() + STALL_SECONDS.value
    while client.status == "running" and not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise SimulationError(
                f"the Dask scheduler had no workers for {STALL_SECONDS.value:g} s. Start some with "
                f"`dask worker`, or wait longer by raising the limit {STALL_SECONDS.variable}. {_RESUME}"
            )
        time.sleep(0.2)
    if client.status != "running":
        raise ConnectionError("the connection closed")
    return threads


@lru_cache(maxsize=4)
def _engine(pickled_plan: bytes) -> tuple[Engine, dict[str, str]]:
    engine = engine_for(pickle.loads(pickled_plan))
    return engine, engine.warm_up()


def _run_share(
    digest: str, pickled_plan: bytes, points: Indices, values: Array
) -> tuple[list[Piece], dict[str, str]]:
    if digest != code_digest():
        raise SimulationError(
            "a Dask worker has another version of spicegen. Install the same one everywhere."
        )
    engine, versions = _engine(pickled_plan)
    return [piece for piece in engine.run(points, values) if len(piece)], versions
