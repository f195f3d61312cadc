"""Where the sites of a run are computed: threads, a local cluster, or any Dask cluster."""

import json
import logging
import os
import queue
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, islice
from multiprocessing import resource_tracker
from typing import Any, Protocol, TypeVar

from radflux_xr.errors import RadfluxError
from radflux_xr.execution import allocator
from radflux_xr.execution.memory import LEAST_BUDGET, most_threads, usable_memory, worker_budget
from radflux_xr.files import explain, redact
from radflux_xr.messages import Level, Message

Tell = Callable[[Message], None]
"""Shows a message at once, while the run goes on."""

_LOOPBACK = "127.0.0.1"
_MOST_THREADS = 8  # beyond this they mostly wait for Python's lock; a cluster does not
_POLL_SECONDS = 1.0
_RESTART_SECONDS = 10.0  # in which a worker that has died is usually back
_NO_WORKERS_TIMEOUT = "30 minutes"


@dataclass(frozen=True)
class Allocation:
    """What the engine gives a job: its memory and threads, and its ties to the run."""

    run: str
    memory: int | None  # bytes; None for a share of the Dask worker's
    cores: int
    tell: Tell

    def budget_and_threads(self, days: int) -> tuple[int, int]:
        """For a record of so many days. To be called where the job runs."""
        budget = worker_budget() if self.memory is None else self.memory
        return budget, min(self.cores, most_threads(budget, days=days))

    def check_interrupt(self) -> None:
        """Raise if the run has been stopped. A job calls this between its steps."""
        if self.run in _stopped:
            raise RadfluxError("the run was interrupted")


class _Job(Protocol):
    @property
    def label(self) -> str:
        """What its task is called on a cluster's dashboard."""

    def __call__(self, allocation: Allocation, /) -> Any: ...


Job = TypeVar("Job", bound=_Job)


@dataclass
class Engine:
    """Runs jobs on a Dask client if there is one, and otherwise in threads.

    `cores` are those of this machine that the run may use, or None on somebody else's cluster.
    """

    cores: int | None
    tell: Tell
    client: Any = None

    def run(self, jobs: Iterable[Job], total: int, memory: int | None) -> Iterator[tuple[Job, Any]]:
        """Begin the `total` jobs in their order, each with `memory` or a share of what is free.

        Yield each with its result, or with the exception that ended it, as they finish.
        """
        run, cores = os.urandom(8).hex(), self.cores or 1
        at_once = min(cores, total)
        if memory is None and self.cores:
            usable = usable_memory()
            if self.client is None:
                at_once = min(at_once, max(usable // LEAST_BUDGET, 1))
            memory = usable // at_once
        tell = self.tell if self.client is None else partial(_tell_client, run)
        allocation = Allocation(run, memory, cores // at_once, tell)
        if self.client is not None:
            yield from _on_cluster(self.client, iter(jobs), allocation, self.tell)
        elif at_once == 1:
            yield from ((job, job(allocation)) for job in jobs)
        else:
            yield from _in_threads(at_once, iter(jobs), allocation)


def _in_threads(
    at_once: int, jobs: Iterator[Job], allocation: Allocation
) -> Iterator[tuple[Job, Any]]:
    running: dict[Future[Any], Job] = {}
    with ThreadPoolExecutor(at_once) as pool:
        try:
            while True:
                for job in islice(jobs, at_once - len(running)):
                    running[pool.submit(job, allocation)] = job
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.exception() or future.result()
        finally:
            _stop(allocation.run)


def _on_cluster(
    client: Any, jobs: Iterator[Job], allocation: Allocation, tell: Tell
) -> Iterator[tuple[Job, Any]]:
    """When a worker dies, Dask blames every task that it held, even one that was only waiting.

    So a job that Dask gives up is run once more at the end, alone, and fails only then.
    """
    from distributed import KilledWorker

    running: dict[Any, Job] = {}
    suspects: deque[Job] = deque()
    alone = None  # the future of the suspect that is running
    events: queue.SimpleQueue[Any] = queue.SimpleQueue()  # finished futures, and jobs' messages
    workers, priorities = _WorkerWatch(client, tell), count(0, -1)

    def submit(job: Job) -> Any:
        task = partial(job, allocation)
        future = client.submit(task, key=task_key(job.label), pure=False, priority=next(priorities))
        running[future] = job
        future.add_done_callback(events.put)
        return future

    def receive(event: tuple[float, str]) -> None:
        events.put(Message.from_record(json.loads(event[1])))

    client.subscribe_topic(allocation.run, receive)
    try:
        while True:
            try:
                threads = workers.threads()
            except RadfluxError as error:
                yield from ((job, error) for job in chain(running.values(), suspects, jobs))
                return
            # Few jobs wait at the workers, so that the next in order goes to the next free thread.
            # Those few show an adaptive cluster that more workers are wanted.
            for job in islice(jobs, max(threads + threads // 4 + 1 - len(running), 0)):
                submit(job)
            if not running:
                if not suspects:
                    return
                alone = submit(suspects.popleft())
            try:
                event = events.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(event, Message):
                tell(event)
                continue
            job = running.pop(event)
            try:
                result = event.result()
            except KilledWorker:
                if event is not alone:
                    suspects.append(job)
                    continue
                result = RadfluxError(
                    "its worker died each time that it ran, most likely for lack of memory: give "
                    "the workers more, or the site less with --memory (`memory` in rx.write). On "
                    "a batch system, also check that a job's time limit is enough for one site"
                )
            except Exception as error:  # it was cancelled, or the worker cannot import it
                result = error
            yield job, result
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.unsubscribe_topic(allocation.run)
                if running:
                    client.cancel(list(running))
                    client.run(_stop, allocation.run, on_error="ignore")


class _WorkerWatch:
    """Tells when a cluster has no workers, and ends the wait for them."""

    def __init__(self, client: Any, tell: Tell) -> None:
        import dask
        from dask.utils import parse_timedelta

        self._client, self._tell = client, tell
        timeout = dask.config.get("distributed.scheduler.no-workers-timeout", None)
        self._timeout = str(timeout or _NO_WORKERS_TIMEOUT)
        self._timeout_seconds = parse_timedelta(self._timeout)
        self._last_seen, self._told, self._had_workers = time.monotonic(), False, False

    def threads(self) -> int:
        """How many the workers have now. Raises RadfluxError when it is no use to wait."""
        try:
            threads = sum(self._client.nthreads().values())
        except Exception as error:  # a closed client raises other kinds than a closed connection
            raise RadfluxError(f"the scheduler is gone: {explain(error)}") from None
        absent = time.monotonic() - self._last_seen
        if threads:
            self._last_seen, self._told, self._had_workers = time.monotonic(), False, True
        elif not self._told and (absent > _RESTART_SECONDS or not self._had_workers):
            state = "has lost all its workers" if self._had_workers else "has no workers yet"
            text = f"the scheduler {state}: waiting up to {self._timeout} for some"
            self._tell(Message("no_workers", Level.WARNING, text))
            self._told = True
        elif absent > self._timeout_seconds:
            raise RadfluxError(
                f"the scheduler had no workers for {self._timeout}; the finished sites are kept, "
                "and the same command goes on from here"
            )
        return threads


def _tell_client(run: str, message: Message) -> None:
    from distributed import get_worker

    get_worker().log_event(run, json.dumps(message.as_record()))


def task_key(label: str) -> str:
    """A key that the dashboard shows with its label.

    Dask names a task by its key up to the first word after a hyphen that is not all letters.
    """
    name = f"radflux-{label}" if label.isalpha() else f"radflux_{label.replace('-', '_')}"
    return f"{name}-0{os.urandom(8).hex()}"


_stopped: set[str] = set()  # runs whose jobs in this process are to end


def _stop(run: str) -> None:
    _stopped.add(run)


@contextmanager
def _deferring_ctrl_c() -> Iterator[None]:
    """Hold Ctrl-C back until the end. Threads and processes started here never receive it.

    So a cluster is whole before it is closed, and only this process answers the signal.
    """
    if (
        not hasattr(signal, "pthread_sigmask")
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    resource_tracker.ensure_running()  # Start it first, since starting it unblocks SIGINT.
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


def current_engine(tell: Tell) -> Engine:
    """The user's current Dask client, or threads as Dask's own configuration allows."""
    import dask
    from dask.system import CPU_COUNT

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return Engine(1, tell)
    if "distributed" in sys.modules:
        try:
            return Engine(None, tell, sys.modules["distributed"].Client.current())
        except ValueError:
            pass
    return Engine(dask.config.get("num_workers", None) or min(CPU_COUNT, _MOST_THREADS), tell)


@contextmanager
def start_engine(workers: int | None, scheduler: str | None, tell: Tell) -> Iterator[Engine]:
    """A local cluster of `workers` processes on loopback, a running scheduler, or threads."""
    if not workers and not scheduler:
        yield current_engine(tell)
        return
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        if scheduler:
            try:
                client = stack.enter_context(Client(scheduler, timeout=15))
            except (OSError, ValueError) as error:
                message = f"cannot reach the scheduler at {redact(scheduler)}: {explain(error)}"
                raise RadfluxError(message) from None
            yield Engine(None, tell, client)
            return
        with _deferring_ctrl_c():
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
        tell(Message("dashboard", Level.NOTE, f"dashboard: {client.dashboard_link}"))
        yield Engine(workers, tell, client)
        # Dask fails to close a cluster while it is restarting a worker that has died.
        with suppress(TimeoutError):
            client.wait_for_workers(workers or 1, timeout=60)
