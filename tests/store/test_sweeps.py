"""The order in which one site's tasks run."""

from dask.local import get_sync
from dask.task_spec import Task, TaskRef

from radflux_xr.execution.graphs import Unfused
from radflux_xr.store.sweeps import InSweeps

CHUNKS = range(4)


def total(*values):
    return sum(values) + 1


def test_a_chunk_is_finished_before_the_next_and_each_sweep_turns_back():
    tasks = []

    def add(kind, key, *needs):
        tasks.append(kind(key, total, *map(TaskRef, needs)))

    for j in CHUNKS:
        add(Task, f"file{j}")
        add(Unfused, ("check", 0, j), f"file{j}")
        add(Unfused, ("detect", 0, j), ("check", 0, j), f"file{j}")
        add(Unfused, ("clear", 0, j), ("check", 0, j), ("fit", 0))
    add(Unfused, ("fit", 0), *(("detect", 0, j) for j in CHUNKS))
    ran, order = [], InSweeps()
    callbacks = [(None, order.start_state, lambda key, *_: ran.append(key), order.posttask, None)]

    graph, wanted = {task.key: task for task in tasks}, [("clear", 0, j) for j in CHUNKS]
    assert get_sync(graph, wanted, callbacks=callbacks) == (20, 20, 20, 20)
    there = [key for j in CHUNKS for key in (f"file{j}", ("check", 0, j), ("detect", 0, j))]
    assert ran == [*there, ("fit", 0), *reversed(wanted)]
