"""An archive on a SLURM cluster; needs the slurm extra. Run it on a login node.

The archive and the output must be visible to the compute nodes. The scheduler that this starts
listens on the cluster's network, as the workers must reach it.
"""

import subprocess
import sys

from dask_jobqueue import SLURMCluster

if __name__ == "__main__":
    # A site takes one core and under 2 GB, so each core gets a process of its own.
    with SLURMCluster(cores=8, processes=8, memory="16GB", walltime="00:30:00") as cluster:
        cluster.scale(jobs=4)
        command = ["run", "archive/", "--out", "out", "--scheduler", cluster.scheduler_address]
        sys.exit(subprocess.call([sys.executable, "-m", "radflux_xr", *command]))
