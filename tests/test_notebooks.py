"""Each notebook runs as it is, and again on other files with only its first line changed."""

import os
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.trends import records

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = {  # figures, words in its results, and the changed line
    "1-first-station": (3, "sim", "FILES = '{archive}/mid*'"),
    "2-inside-the-detector": (3, "clear minutes", "FILES = '{archive}/mid*'"),
    "3-many-sites": (1, "des.zarr", "FILES, OUT = 'file://{archive}/mid*', 'file://{here}/kept'"),
    "4-dimming-and-brightening": (
        5,
        "falling",
        "FILES, PLACE = '{here}/mid.csv', dict(latitude=52.1, longitude=5.18)",
    ),
}


def test_every_notebook_is_listed_and_has_no_outputs():
    assert sorted(path.stem for path in FOLDER.glob("*.ipynb")) == list(NOTEBOOKS)
    for path in FOLDER.glob("*.ipynb"):
        for cell in nbformat.read(path, 4).cells:
            assert not cell.get("outputs")
            assert cell.get("execution_count") is None


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_runs(name, archive, tmp_path, monkeypatch):
    figures, word, line = NOTEBOOKS[name]
    records.frame(records.record()).to_csv(tmp_path / "mid.csv")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", 4)
    first = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert first[0].source.startswith("FILES")
    assert "\n" not in first[0].source
    # The second time, threads stand in for the cluster, which is slow to start.
    sources = [cell.source for cell in first[1:] if "cluster" not in cell.source]
    sources.insert(0, line.format(archive=archive, here=tmp_path))
    second = [nbformat.v4.new_code_cell(source) for source in sources]
    which = "print(globals().get('stations', globals().get('daily')).site.values.tolist())"
    notebook.cells = [*first, *second, nbformat.v4.new_code_cell(which)]

    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    for cells in (notebook.cells[: len(first)], notebook.cells[len(first) : -1]):
        outputs = [output for cell in cells for output in cell.outputs]
        assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
    shown = [output.get("data", {}).get("text/plain", "") for c in first for output in c.outputs]
    assert word in "".join(shown)
    assert notebook.cells[-1].outputs[0].text.strip() == "['mid']"
