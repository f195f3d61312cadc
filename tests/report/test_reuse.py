"""A rerun draws the sites that have changed, and no others."""

import json
import shutil
from pathlib import Path

import matplotlib
import pytest

from radflux_xr.cli.report import build_report
from radflux_xr.report import Report, builder, figures, reuse, survey
from radflux_xr.report.site import Site
from tests.trends.records import record


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


class Network:
    """Two sites and their report. Each figure is a stand-in, which is quick to make."""

    def __init__(self, store, folder, monkeypatch):
        self.results, self.out, self.drawn = folder / "out", folder / "report", set()
        for name in "ab":
            shutil.copytree(store, self.results / f"{name}.zarr")
        monkeypatch.setattr(figures, "save", self._save)
        assert self.build() == {"a", "b"}

    def _save(self, draw, size, path, caption):
        self.drawn.add(path.parent.name)
        path.parent.mkdir(exist_ok=True)
        path.write_text(caption, encoding="utf-8")
        return figures.Image(path.name, caption, 1, 1)

    def build(self):
        """The sites that were drawn."""
        self.drawn.clear()
        Report(self.results, self.out).build(workers=1)
        return self.drawn


@pytest.fixture
def network(report, tmp_path, monkeypatch):
    return Network(report.results / "drk.zarr", tmp_path, monkeypatch)


@pytest.mark.slow
def test_nothing_is_drawn_again_and_the_report_is_the_same(network):
    before = contents(network.out)
    assert network.build() == set()
    assert build_report(str(network.results), str(network.out)) == 0
    assert network.drawn == set()
    assert contents(network.out) == before


@pytest.mark.slow
def test_a_deleted_or_changed_file_is_made_again(network):
    before, sites = contents(network.out), network.out / "sites"
    for spoil in (
        (sites / "a/0.png").unlink,
        (sites / "a.html").unlink,
        lambda: (sites / "a/0.png").write_bytes(b""),
        lambda: (sites / "a/receipt.json").write_text("[]"),
    ):
        spoil()
        assert network.build() == {"a"}
        assert contents(network.out) == before


@pytest.mark.slow
def test_a_change_of_a_store_or_its_state_is_drawn(network):
    chunk = network.results / "a.zarr/cloudfraction_longwave/c.0.0"
    chunk.write_bytes(bytes(chunk.stat().st_size))
    assert network.build() == {"a"}
    (network.results / "b.failed.json").write_text(json.dumps({"radflux_failure": "no luck"}))
    assert network.build() == {"b"}
    assert "no luck" in (network.out / "sites/b.html").read_text(encoding="utf-8")
    assert network.build() == set()


@pytest.mark.slow
def test_another_version_or_look_draws_all(network, monkeypatch):
    monkeypatch.setattr(reuse, "__version__", "99")
    assert network.build() == {"a", "b"}
    with matplotlib.rc_context({"font.size": 20}):
        assert network.build() == {"a", "b"}


@pytest.mark.slow
def test_a_site_that_could_not_be_read_is_tried_again(network, monkeypatch):
    def fail(*_):
        raise OSError("the connection was lost")

    (network.out / "sites/a.html").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(survey, "coverage", fail)
        network.build()
    assert "connection was lost" in (network.out / "sites/a.html").read_text(encoding="utf-8")
    assert network.build() == {"a"}
    assert "connection was lost" not in (network.out / "sites/a.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_site_that_is_gone_is_removed(network):
    shutil.rmtree(network.results / "a.zarr")
    assert network.build() == set()
    assert {path.name for path in (network.out / "sites").iterdir()} == {"b", "b.html", "_land.png"}
    assert "a.html" not in (network.out / "index.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("method", "name"), [("rename", "sites"), ("replace", "index.html")])
def test_an_interruption_leaves_the_earlier_report(network, monkeypatch, method, name):
    before, move = contents(network.out), getattr(Path, method)
    shutil.rmtree(network.results / "a.zarr")

    def interrupted(path, target):
        if path == network.out / ".radflux-draft" / name:
            raise KeyboardInterrupt
        return move(path, target)

    monkeypatch.setattr(Path, method, interrupted)
    with pytest.raises(KeyboardInterrupt):
        network.build()
    assert contents(network.out) == before


@pytest.mark.slow
def test_a_kept_site_gives_the_index_its_trends_and_its_step(tmp_path):
    daily = record().isel(site=0)
    daily["downwelling_shortwave"] *= 1 + 0.08 * (daily.day.dt.year >= 2000)
    state = {"site": "a", "state": "complete", "cause": None, "updating": False, "days": 1}
    drawn, kept = Site(state, ""), Site(state, "")
    drawn.add_trends(survey.find_trends(daily))
    first, second = tmp_path / "first/sites", tmp_path / "second/sites"
    first.mkdir(parents=True)
    second.mkdir(parents=True)
    builder.write_pages([drawn], first.parent)
    reuse.leave_receipt(drawn, "origin", first)
    assert reuse.keep(kept, "origin", first, second)
    builder.write_pages([kept], second.parent)
    assert kept.concerns == ["step"]
    assert (second / "_all-sky.png").exists()
    assert contents(second.parent) == contents(first.parent)
