"""Where the sites of a run are computed: threads, a local cluster, or any Dask cluster."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any, Protocol, TypeVar

from radflux_xr.errors import RadfluxError
from radflux_xr.files import explain, redact
from radflux_xr.jobs import allocator


class _Job(Protocol):
    @property
    def label(self) -> str:
        """What its task is called on a cluster's dashboard."""

    def __call__(self, pause: Callable[[], None], /) -> Any:
        """`pause` is to be called between its steps, and raises to stop it."""


Job = TypeVar("Job", bound=_Job)

_LOOPBACK = "127.0.0.1"
_MOST_THREADS = 8  # beyond this they mostly wait for each other; a cluster does not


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
            yield from ((job, job(partial(_pause, ""))) for job in jobs)
        else:
            yield from self._in_threads(iter(jobs))

    def _in_threads(self, jobs: Iterator[Job]) -> Iterator[tuple[Job, Any]]:
        run = os.urandom(8).hex()
        running: dict[Future[Any], Job] = {}
        with ThreadPoolExecutor(self.width) as pool:
            try:
                while True:
                    for job in islice(jobs, self.width - len(running)):
                        running[pool.submit(job, partial(_pause, run))] = job
                    if not running:
                        return
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        yield running.pop(future), future.exception() or future.result()
            finally:
                _stop(run)

    def _on_cluster(self, jobs: Iterator[Job]) -> Iterator[tuple[Job, Any]]:
        from distributed import as_completed

        running: dict[Any, Job] = {}
        finished = as_completed(loop=self.client.loop)
        run = os.urandom(8).hex()
        try:
            while True:
                for job in islice(jobs, self.width - len(running)):
                    future = self.client.submit(
                        partial(job, partial(_pause, run)),
                        key=task_key(job.label),
                        pure=False,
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
                with suppress(Exception):
                    self.client.cancel(list(running))
                    self.client.run(_stop, run, on_error="ignore")


def task_key(label: str) -> str:
    """A key that the dashboard shows with its label.

    Dask names a task by its key up to the first word after a hyphen that is not all letters.
    """
    name = f"radflux-{label}" if label.isalpha() else f"radflux_{label.replace('-', '_')}"
    return f"{name}-0{os.urandom(8).hex()}"


_stopped: set[str] = set()  # runs whose jobs in this process are to end


def _stop(run: str) -> None:
    _stopped.add(run)


def _pause(run: str) -> None:
    if run in _stopped:
        raise RadfluxError("the run was interrupted")


@contextmanager
def _shielded() -> Iterator[None]:
    """Hold Ctrl-C back until the end. Threads and processes started here never receive it.

    So a cluster is whole before it is closed, and only this process answers the signal.
    """
    if (
        not hasattr(signal, "pthread_sigmask")
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the mask
    held: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if held:
        raise KeyboardInterrupt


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
        with _shielded():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                worker_dashboard_address=None,
                memory_limit=None,
                preload=[allocator.__name__],
                silence_logs=logging.CRITICAL,
            )
            client = stack.enter_context(Client(stack.enter_context(cluster)))
        tell(f"dashboard: {client.dashboard_link}")
        yield Engine(workers or 1, client)
