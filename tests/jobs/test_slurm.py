"""The SLURM recipe against a real SLURM of one node, which the test starts on loopback."""

import os
import runpy
import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
from radflux_xr.store.format import Folder, site_states

HOST = socket.gethostname().partition(".")[0]
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
KillWait=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


@pytest.fixture
def slurm(tmp_path_factory, monkeypatch):
    if not all(map(shutil.which, PROGRAMS)) or os.geteuid() != 0:
        pytest.skip(f"needs root, and {', '.join(PROGRAMS)}")
    if not socket.gethostbyname(HOST).startswith("127."):
        pytest.skip("SLURM would listen at this host's name, which is not loopback")
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "key").write_bytes(os.urandom(128))
    (folder / "key").chmod(0o600)
    text = CONFIGURATION.format(host=HOST, folder=folder, ports=free_ports())
    (folder / "slurm.conf").write_text(text)
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    munge_files = [f"--{name}-file={folder / name}" for name in ("key", "pid", "seed")]
    with ExitStack() as stack:

        def start(*command):
            log = stack.enter_context(open(folder / f"{command[0]}.log", "w"))
            daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(daemon.terminate)

        start("munged", "--foreground", "--force", f"--socket={folder}/munge", *munge_files)
        until((folder / "munge").exists)
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D")
        until(lambda: output("sinfo", "--noheader", "--format=%t") == ["idle"])
        yield
        output("scancel", "--partition=all")
        until(lambda: not output("squeue", "--noheader"))


@pytest.mark.usefixtures("slurm")
def test_jobs_that_end_in_the_middle_of_a_run_are_replaced(tmp_path, capfd):
    recipe = runpy.run_path(Path(__file__).parents[2] / "recipes/slurm.py")
    frame, out = simulate(DEMO_SITES[1], "2021-06-01", "2021-06-02"), tmp_path / "out"
    for i in range(16):
        write_bsrn(frame, replace(DEMO_SITES[1], code=f"s{i:02d}"), tmp_path / "in")
    cluster = recipe["SLURMCluster"](
        cores=2,
        processes=2,
        memory="4GB",
        log_directory=str(tmp_path / "logs"),
        local_directory=str(tmp_path / "scratch"),
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"],
    )
    with ThreadPoolExecutor() as pool, cluster:
        arguments = [str(tmp_path / "in"), "--out", str(out)]
        status = pool.submit(recipe["run"], cluster, arguments, jobs=1, check_seconds=2)
        until(lambda: status.done() or any(out.glob("*/zarr.json")))
        output("scancel", "--partition=all")  # with the signals of a time limit
        assert status.result(timeout=600) == 0
    assert "1 of 1 SLURM jobs have ended" in capfd.readouterr().err
    assert [state["state"] for state in site_states(Folder(out))] == ["complete"] * 16
