"""How much memory a site may use: what the user gives, or a share of what is really free."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from radflux_xr.errors import RadfluxError

LEAST_BUDGET = 800_000_000
"""Bytes. The libraries and the work on one chunk need most of this, and cannot be spilled."""

_LIBRARIES = 400_000_000  # bytes, with the compiled kernels and a site's graph
_TASK = 150_000_000  # a kernel's arguments, temporaries and results for one chunk
# What cannot be spilled: the sums of the stored means, the daily values, and the continuous
# method's estimate, which works on all the half hours of a record at once.
_PER_DAY = 36_000
_LEAST_ROOM = 100_000_000
_USABLE_SHARE = 0.8  # of what is free; a Dask worker also pauses at this share of its limit

# For each version of Linux's control groups: the folder of the memory controller, its files of
# limits, and the entry of `memory.stat` for what cannot be reclaimed, unlike the cache of files.
_CGROUP_V1 = ("sys/fs/cgroup/memory", ("memory.limit_in_bytes",), "total_rss")
_CGROUP_V2 = ("sys/fs/cgroup", ("memory.max", "memory.high"), "anon")


def parse_budget(size: str | float) -> int:
    """Bytes, from a number of them or from a size such as "2GB" or "1.5 GiB"."""
    from dask.utils import parse_bytes

    try:
        budget = parse_bytes(size)
    except (ValueError, TypeError, AttributeError, OverflowError):
        raise RadfluxError(f"{size!r} is not a size of memory: write it like 2GB") from None
    if budget < LEAST_BUDGET:
        raise RadfluxError(
            f"{size} is too little memory for a site: give at least {LEAST_BUDGET // 10**6}MB"
        )
    return budget


def room_for_chunks(budget: int, *, threads: int, days: int) -> int:
    """The bytes of a site's budget that are left for chunks which wait for a later pass."""
    return max(budget - _LIBRARIES - threads * _TASK - days * _PER_DAY, _LEAST_ROOM)


def most_threads(budget: int, *, days: int) -> int:
    """How many of a site's tasks may run at once. They get a third of the memory that is left."""
    return max((budget - _LIBRARIES - days * _PER_DAY) // (3 * _TASK), 1)


def usable_memory() -> int:
    """The bytes that all the sites of a run may share on this machine."""
    return int(_USABLE_SHARE * min([psutil.virtual_memory().available, *free_in_cgroups()]))


def worker_budget() -> int:
    """The budget of a site on the Dask worker that calls this, each of whose threads runs one."""
    from dask.system import CPU_COUNT
    from distributed import get_worker

    worker = get_worker()
    threads, limit = worker.state.nthreads, worker.memory_manager.memory_limit
    if not limit:  # Other workers may use the machine's other cores.
        return usable_memory() // max(threads, CPU_COUNT)
    return min(int(_USABLE_SHARE * limit), usable_memory()) // threads


def free_in_cgroups(root: Path = Path("/")) -> Iterator[int]:
    """The bytes left under each limit of this process's control group and of the groups above it.

    Dask reads only the topmost group, which is a container's. SLURM and systemd limit lower ones.
    """
    if sys.platform != "linux" or not (listing := root / "proc/self/cgroup").exists():
        return
    for line in listing.read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limits, in_use = _CGROUP_V1 if controllers else _CGROUP_V2
        own = PurePosixPath(path.lstrip("/"))
        for folder in (root / mount / group for group in (own, *own.parents)):
            for limit in limits:
                with suppress(OSError, ValueError):  # no such file, or the limit "max"
                    stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    yield max(int((folder / limit).read_text()) - int(stat.get(in_use, 0)), 0)
