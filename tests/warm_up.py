"""Fill Numba's cache with the kernels that most tests need, or each worker would compile them."""

import tempfile
from pathlib import Path

from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
from tests.support import radflux
from tests.trends.records import frame, record


def warm_up(folder):
    site = DEMO_SITES[0]
    write_bsrn(simulate(site, "2021-01-01", "2021-01-10"), site, folder / "in")
    frame(record()).to_csv(folder / "daily.csv")
    for command in (
        ("run", folder / "in"),
        ("trends", folder / "daily.csv", "--lat", 52.1, "--lon", 5.18, "--figures", "none"),
    ):
        done = radflux(*command, "--out", folder / command[0])
        assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        warm_up(Path(name))
