"""An archive on a SLURM cluster; needs the slurm extra. Run it on a login node.

The archive and the output must be visible to the compute nodes. The scheduler that this starts
listens on the cluster's network, as the workers must reach it. Jobs that end before the run does,
as at their time limit, are replaced, and the sites that they were working on are begun again.
"""

import subprocess
import sys

from dask_jobqueue import SLURMCluster

# Dask's workers hand freed memory back to the system at once, and mapping it anew for each array
# is slow. These settings of glibc let the next chunk reuse it.
ALLOCATOR = "export MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_MMAP_THRESHOLD_=33554432"


def run(cluster: SLURMCluster, arguments: list[str], jobs: int, check_seconds: float = 30) -> int:
    """`radflux run` with these arguments on this many jobs. Returns its exit status."""
    cluster.scale(jobs=jobs)
    command = [sys.executable, "-m", "radflux_xr", "run", *arguments]
    with subprocess.Popen([*command, "--scheduler", cluster.scheduler_address]) as radflux:
        while True:
            try:
                return radflux.wait(check_seconds)
            except subprocess.TimeoutExpired:
                replace_ended_jobs(cluster, jobs)


def replace_ended_jobs(cluster: SLURMCluster, jobs: int) -> None:
    """Dask does not notice that a job of several workers has ended, so ask SLURM."""
    submitted = {name: job.job_id for name, job in dict(cluster.workers).items() if job.job_id}
    queue = subprocess.run(
        ["squeue", "--me", "--noheader", "--format=%i"], capture_output=True, text=True
    )
    if queue.returncode != 0:  # SLURM is busy: ask again next time
        return
    if ended := [name for name, job_id in submitted.items() if job_id not in queue.stdout.split()]:
        print(f"{len(ended)} of {jobs} SLURM jobs have ended: asking for new ones", file=sys.stderr)
        cluster.sync(cluster.scale_down, ended)
    cluster.scale(jobs=jobs)


if __name__ == "__main__":
    # A site works in one core and 2 GB, so each core gets a process of its own.
    with SLURMCluster(
        cores=8, processes=8, memory="16GB", walltime="00:30:00", job_script_prologue=[ALLOCATOR]
    ) as cluster:
        sys.exit(run(cluster, ["archive/", "--out", "out"], jobs=4))
