"""Where a site's budget comes from, and that what exceeds it is spilled and comes back whole."""

from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client

import radflux_xr as rx
from radflux_xr.core.grid import blank
from radflux_xr.errors import OutputUnusableError
from radflux_xr.execution import memory
from radflux_xr.execution.local import SpillBuffer
from radflux_xr.jobs.engine import Engine
from tests.support import power_law_sky, radflux

GB = 10**9


@pytest.mark.parametrize(
    ("size", "expected"), [("2GB", 2 * GB), ("2G", 2 * GB), ("1.5 GiB", 1.5 * 2**30), (GB, GB)]
)
def test_sizes(size, expected):
    assert memory.parse_budget(size) == expected


@pytest.mark.parametrize(
    ("size", "cause"),
    [("2", "at least 800MB"), ("100MB", "at least 800MB"), ("-1GB", "at least"), ("lots", "like")],
)
def test_a_budget_that_cannot_serve_is_refused(size, cause, tmp_path):
    with pytest.raises(rx.RadfluxError, match=cause):
        rx.write(power_law_sky(), tmp_path / "out", memory=size)
    assert not (tmp_path / "out").exists()
    done = radflux("run", tmp_path, "--memory", size)
    assert (done.returncode, cause in done.stderr) == (2, True)


@pytest.mark.slow
def test_the_budget_is_no_reason_to_recompute(archive, tmp_path):
    assert "computed" in radflux("run", archive / "mon*", "--out", tmp_path).stdout
    again = radflux("run", archive / "mon*", "--out", tmp_path, "--memory", "1GB")
    assert "unchanged" in again.stdout


@pytest.mark.parametrize(
    ("listing", "mount", "limit", "used", "unlimited"),
    [
        ("0::/job/step", "", "memory.max", "anon", "max"),
        ("5:cpu:/x\n4:memory:/job/step", "memory", "memory.limit_in_bytes", "total_rss", 2**63),
    ],
)
def test_the_limit_of_a_group_above_ours_counts(tmp_path, listing, mount, limit, used, unlimited):
    """As under SLURM, which limits the job and runs the process in a step of it."""
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(listing)
    for group, most in (("job", 4 * GB), ("job/step", unlimited)):
        (folder := tmp_path / "sys/fs/cgroup" / mount / group).mkdir(parents=True)
        (folder / limit).write_text(f"{most}\n")
        (folder / "memory.stat").write_text(f"{used} {GB}\nfile {2 * GB}\n")
    assert min(memory.free_in_cgroups(tmp_path)) == 3 * GB


def test_a_record_that_nearly_fills_its_budget_gets_one_thread():
    assert memory.most_threads(2 * GB, days=20 * 365) >= 2
    assert memory.most_threads(2 * GB, days=100 * 365) == 1


class Probe:
    label = "probe"

    def __call__(self, allocation):
        return allocation.budget_and_threads(days=1)


@pytest.mark.parametrize(
    ("free", "sites", "given", "expected"),
    [
        (10 * GB, 1, None, (8 * GB, 4)),
        (10 * GB, 2, None, (4 * GB, 2)),
        (10 * GB, 9, None, (2 * GB, 1)),
        (2 * GB, 9, None, (0.8 * GB, 1)),  # only two at once
        (10 * GB, 1, GB, (GB, 1)),  # no room for a second thread's task
    ],
)
def test_sites_that_run_at_once_share_memory_and_cores(monkeypatch, free, sites, given, expected):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=free))
    monkeypatch.setattr(memory, "free_in_cgroups", list)
    found = Engine(4, print).run([Probe()] * sites, sites, given)
    assert [result for _, result in found] == [expected] * sites


@pytest.mark.slow
def test_a_workers_threads_share_its_limit(monkeypatch):
    monkeypatch.setattr(memory, "usable_memory", lambda: 100 * GB)
    options = {"n_workers": 1, "threads_per_worker": 2, "memory_limit": 5 * GB}
    options |= {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, **options) as client:
        ((_, found),) = Engine(None, print, client).run([Probe()], 1, None)
    assert found == (2 * GB, 1)


def test_only_what_exceeds_the_room_is_spilled(tmp_path):
    arrays = np.random.default_rng(0).random((10, 250_000), np.float32)  # 1 MB each
    values = SpillBuffer(5_000_000, str(tmp_path)).values
    values["absent", 0] = blank((1, 10_000, 1440))
    for i, array in enumerate(arrays):
        assert len(list(tmp_path.iterdir())) == max(i - 3, 0)
        values["chunk", i] = (array, array[:0])
    for i, array in enumerate(arrays):
        np.testing.assert_array_equal(values.pop(("chunk", i))[0], array)
    assert not list(tmp_path.iterdir())


def test_a_temporary_folder_that_fails_is_named(tmp_path):
    values = SpillBuffer(1, str(tmp_path / "spill")).values
    (tmp_path / "spill").rmdir()
    with pytest.raises(OutputUnusableError, match=r"temporary folder .*spill"):
        values["chunk"] = np.ones(10**5)
