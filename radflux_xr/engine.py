"""Where the sites of a run are computed: threads, a local cluster, or any Dask cluster."""

import logging
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from radflux_xr.errors import RadfluxError
from radflux_xr.io.source import explain, redact

Job = TypeVar("Job", bound=Callable[[Callable[[], None]], Any])
"""Called with a function that it calls between its steps, and that raises to stop it."""

_LOOPBACK = "127.0.0.1"
# Ctrl-C reaches every process of the job. Only the first answers it, by closing the cluster.
_IGNORE_INTERRUPT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
_MOST_THREADS = 8  # beyond this they mostly wait for each other; a cluster does not


class Stopped(BaseException):
    """Ends a job in a thread when the run is interrupted."""


@dataclass
class Engine:
    """Runs jobs, `width` at a time, on a Dask client if there is one and otherwise in threads."""

    width: int
    client: Any = None

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, Any]]:
        """Yield each job with its result, or the exception that ended it, as they finish."""
        if self.client is not None:
            yield from self._on_cluster(iter(jobs))
        elif self.width == 1:
            yield from ((job, job(_carry_on)) for job in jobs)
        else:
            yield from self._in_threads(iter(jobs))

    def _in_threads(self, jobs: Iterator[Job]) -> Iterator[tuple[Job, Any]]:
        stopping = threading.Event()

        def pause() -> None:
            if stopping.is_set():
                raise Stopped

        running: dict[Future[Any], Job] = {}
        with ThreadPoolExecutor(self.width) as pool:
            try:
                while True:
                    for job in islice(jobs, self.width - len(running)):
                        running[pool.submit(job, pause)] = job
                    if not running:
                        return
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        yield running.pop(future), future.exception() or future.result()
            finally:
                stopping.set()

    def _on_cluster(self, jobs: Iterator[Job]) -> Iterator[tuple[Job, Any]]:
        from distributed import as_completed

        running: dict[Any, Job] = {}
        finished = as_completed(loop=self.client.loop)
        try:
            while True:
                for job in islice(jobs, self.width - len(running)):
                    future = self.client.submit(
                        partial(job, _carry_on), key=f"radflux-{os.urandom(8).hex()}", pure=False
                    )
                    running[future] = job
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                try:
                    result = future.result()
                except Exception as error:  # its workers died again and again, or the scheduler
                    result = error
                yield running.pop(future), result
        finally:
            if running and self.client.status == "running":
                self.client.cancel(list(running))


def _carry_on() -> None:
    pass


def current_engine() -> Engine:
    """The user's current Dask client, or threads as Dask's own configuration allows."""
    import dask
    from dask.system import CPU_COUNT

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return Engine(1)
    if "distributed" in sys.modules:
        try:
            return Engine(sys.maxsize, sys.modules["distributed"].Client.current())
        except ValueError:
            pass
    return Engine(dask.config.get("num_workers", None) or min(CPU_COUNT, _MOST_THREADS))


@contextmanager
def start_engine(
    workers: int | None, scheduler: str | None, tell: Callable[[str], None]
) -> Iterator[Engine]:
    """A local cluster of `workers` processes on loopback, a running scheduler, or threads."""
    if not workers and not scheduler:
        yield current_engine()
        return
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        if scheduler:
            try:
                client = stack.enter_context(Client(scheduler, timeout=15))
            except (OSError, ValueError) as error:
                message = f"cannot reach the scheduler at {redact(scheduler)}: {explain(error)}"
                raise RadfluxError(message) from None
            if not any(client.nthreads().values()):
                tell("the scheduler has no workers yet: waiting for some")
            yield Engine(sys.maxsize, client)
            return
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=None,
            memory_limit=None,
            preload=[_IGNORE_INTERRUPT],
            silence_logs=logging.CRITICAL,
        )
        client = stack.enter_context(Client(stack.enter_context(cluster)))
        tell(f"dashboard: {client.dashboard_link}")
        yield Engine(workers or 1, client)
