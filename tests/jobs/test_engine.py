"""Jobs on a real cluster on loopback: their order, and workers that die or are gone."""

import logging
import os
import signal
import time
from dataclasses import dataclass

import dask
import pytest
from distributed import Client, LocalCluster

from radflux_xr.errors import RadfluxError
from radflux_xr.jobs import engine
from radflux_xr.messages import Level, Message


@dataclass(frozen=True)
class Job:
    label: str

    def __call__(self, allocation):
        if self.label == "killer":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.label == "talker":
            allocation.tell(Message("store_in_use", Level.WARNING, "waiting"))
        begun = time.monotonic()
        time.sleep(0.05)
        return begun


def cluster_of(workers, **options):
    options |= {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, silence_logs=logging.CRITICAL, **options
    )


def run(client, labels, told):
    found = engine.Engine(None, told.append, client).run(map(Job, labels), len(labels), 10**9)
    return ((job.label, result) for job, result in found)


@pytest.mark.slow
def test_jobs_begin_in_their_order_and_their_messages_arrive():
    labels, told = ["talker", *"abcdefgh"], []
    with cluster_of(1, processes=False) as cluster, Client(cluster) as client:
        begun = dict(run(client, labels, told))
    assert sorted(begun, key=begun.get) == labels
    assert [message.code for message in told] == ["store_in_use"]


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.usefixtures("forked_workers")
def test_a_job_that_kills_its_worker_fails_alone(workers):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),  # Dask blames all at once
        cluster_of(workers) as cluster,
        Client(cluster) as client,
    ):
        results = dict(run(client, ["a", "killer", *"bcdef"], []))
    assert "--memory" in str(results.pop("killer"))
    assert {label: type(begun) for label, begun in results.items()} == dict.fromkeys(
        "abcdef", float
    )


@pytest.mark.slow
def test_a_run_whose_workers_are_gone_says_so_and_gives_up(monkeypatch):
    monkeypatch.setattr(engine, "_RESTART_SECONDS", 0)
    monkeypatch.setattr(engine, "_POLL_SECONDS", 0.02)
    told = []
    with (
        cluster_of(1, processes=False) as cluster,
        Client(cluster) as client,
        dask.config.set({"distributed.scheduler.no-workers-timeout": "0.3s"}),
    ):
        results = run(client, "abcdef", told)
        first = next(results)
        cluster.scale(0)
        while client.nthreads():
            time.sleep(0.02)
        rest = dict(results)
    assert isinstance(first[1], float)
    assert sorted(rest) == [*"bcdef"]
    assert isinstance(rest["f"], RadfluxError)
    assert [message.code for message in told] == ["no_workers"]


def test_a_run_whose_scheduler_is_gone_ends():
    # A default client that is closed twice would leave Dask's scheduler set for later tests.
    with cluster_of(1, processes=False) as cluster, Client(cluster, set_as_default=False) as client:
        results = run(client, "abcdef", [])
        next(results)
        client.close()
        rest = dict(results)
    assert sorted(rest) == [*"bcdef"]
    assert isinstance(rest["f"], RadfluxError)
