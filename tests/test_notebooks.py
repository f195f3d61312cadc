"""Each notebook runs as it is, and again on other files with only its first line changed."""

import os
import sys
from pathlib import Path

import nbformat
import pytest
import xarray as xr
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

from tests.trends import records

FOLDER = Path(__file__).parents[1] / "notebooks"
RESET = "%reset -f\n__spec__ = None"  # which the reset removes, and starting a process needs
NOTEBOOKS = {  # figures, words in its results, and the changed line
    "1-first-station": (3, "sim", "FILES = '{archive}/mid*'"),
    "2-inside-the-detector": (3, "clear minutes", "FILES = '{archive}/mid*'"),
    "3-many-sites": (1, "des.zarr", "FILES, OUT = 'file://{archive}/mid*', 'file://{here}/kept'"),
    "4-dimming-and-brightening": (
        7,
        "falling",
        "FILES, PLACE = '{here}/mid.csv', dict(latitude=52.1, longitude=5.18)",
    ),
    "5-against-a-model": (1, "rsdscs", "FILES, GRID = '{stores}/mid.zarr', '{here}/rsds*.nc'"),
}


def test_every_notebook_is_listed_and_has_no_outputs():
    assert sorted(path.stem for path in FOLDER.glob("*.ipynb")) == list(NOTEBOOKS)
    for path in FOLDER.glob("*.ipynb"):
        for cell in nbformat.read(path, 4).cells:
            assert not cell.get("outputs")
            assert cell.get("execution_count") is None


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One for all, since importing takes longer than a notebook. Each starts with no names."""
    home, manager = tmp_path_factory.mktemp("kernel"), AsyncKernelManager()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "IPYTHONDIR": str(home)}
    environment.pop("MPLBACKEND", None)
    run_sync(manager.start_kernel)(cwd=home, env=environment)
    yield manager
    run_sync(manager.shutdown_kernel)()


def write_grid(folder):
    """A model's files as CMIP has them: one for each variable, in a calendar of 360 days."""
    time = xr.date_range("2001-01-01", periods=24, freq="MS", calendar="360_day", use_cftime=True)
    grid = {"time": time, "lat": [-45.0, 45.0], "lon": [0.0, 120.0, 240.0]}
    for name in ("rsds", "rsdscs"):
        xr.DataArray(200.0, grid, list(grid), name).to_netcdf(folder / f"{name}_Amon.nc")


@pytest.mark.slow
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_runs(name, kernel, archive, stores, tmp_path):
    figures, word, line = NOTEBOOKS[name]
    records.frame(records.record()).to_csv(tmp_path / "mid.csv")
    write_grid(tmp_path)
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", 4)
    first = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert first[0].source.startswith("FILES")
    assert "\n" not in first[0].source
    # The second time, threads stand in for the cluster, which is slow to start.
    sources = [cell.source for cell in first[1:] if "cluster" not in cell.source]
    sources.insert(0, line.format(archive=archive, stores=stores, here=tmp_path))
    second = [nbformat.v4.new_code_cell(source) for source in sources]
    which = "print(globals().get('stations', globals().get('daily')).site.values.tolist())"
    reset, check = map(nbformat.v4.new_code_cell, (RESET, which))
    notebook.cells = [reset, *first, *second, check]

    client = NotebookClient(notebook, kernel, timeout=600)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()

    for cells in (first, second):
        outputs = [output for cell in cells for output in cell.outputs]
        assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
    shown = [output.get("data", {}).get("text/plain", "") for c in first for output in c.outputs]
    assert word in "".join(shown)
    assert check.outputs[0].text.strip() == "['mid']"
