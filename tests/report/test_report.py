import html
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import radflux_xr as rx
from radflux_xr.cli.report import build_report
from radflux_xr.cli.run import carry_out
from radflux_xr.core.summaries import with_messages
from radflux_xr.jobs.recipe import Recipe
from radflux_xr.messages import Level, Message, Remedy
from radflux_xr.report import figures, survey
from radflux_xr.report.builder import write_pages
from radflux_xr.report.captions import Caption
from radflux_xr.report.rendering import file_name, without_paths
from radflux_xr.report.site import Site
from tests.trends.records import record


def words(path):
    """A page as it reads."""
    body = path.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.mark.slow
def test_damage_is_named_and_stops_nothing_else(report):
    assert report.done.returncode == 1, report.done.stderr
    errors = [line for line in report.done.stderr.splitlines() if not line.startswith("[")]
    assert len(errors) == 2
    assert errors[0].startswith("error: hurt: hurt.zarr: cloudfraction_longwave cannot be read")
    assert errors[1] == "error: lost: lost0121.dat.gz: is empty"
    assert report.done.stdout == f"Report: {report.folder / 'index.html'}\n"
    hurt, whole = ({*(report.folder / "sites" / site).glob("*.png")} for site in ("hurt", "drk"))
    assert len(hurt) == len(whole) - 1 > 0  # only the day is read from the minutes
    assert "lost0121.dat.gz: is empty" in words(report.folder / "sites/lost.html")


@pytest.mark.slow
def test_no_sun_and_no_longwave_are_explained(report):
    dark, sunny = (words(report.folder / f"sites/{site}.html") for site in ("drk", "sun"))
    assert dark.count("The sun stays below the horizon for the whole record") == 3
    assert "The coefficients" not in dark
    assert "The coefficients" in sunny
    assert "No figure of the longwave: no downwelling longwave measurements." in sunny
    assert "No figure of the sky cover from the longwave: no downwelling longwave" in sunny


def test_coverage_settings_and_skipped_files(report):
    page = words(report.folder / "sites/sun.html")
    days = rx.open_results(report.results / "sun.zarr").sizes["day"]
    assert f"global horizontal irradiance {7 / days:.1%}" in page  # of 3-minute samples
    assert f"direct normal irradiance {5 / days:.1%}" in page
    assert "downwelling longwave none" in page
    assert "interpolation linear linear detection.passes 5 6 All settings" in page
    assert re.search(r"Skipped files\. .*? sun0221\.dat\.gz", page)
    assert "doi:10.1029/2000JD900077" in page


def test_it_holds_no_path_or_password(report):
    for path in report.folder.rglob("*"):
        if path.is_file():
            assert not re.search(rb"private|secret|pytest", path.read_bytes()), path
        assert re.fullmatch(r"[\w.-]+", path.name)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("/home/o'hara/My Data, 2/a.dat, line 3: 1/2 of it", "a.dat, line 3: 1/2 of it"),
        (r"C:\Users\me\a.dat: bad; s3://key:pass@bucket/x/b.dat: bad", "a.dat: bad; b.dat: bad"),
        ("No such file: '/srv/x/a.dat' or ~/y/b.dat", "No such file: 'a.dat' or b.dat"),
        ("https://host/x/a.gz?token=abc: 403", "a.gz 403"),
        ("W/m2 and a / b", "W/m2 and a / b"),
    ],
)
def test_paths_are_cut_to_names(message, expected):
    assert without_paths(message) == expected


def test_sites_never_share_a_file():
    names = ["pay", "PAY", "pay.html", "a b", "a-b", "北", "南", "..", "_land", "\udcff"]
    files = [file_name(name) for name in names]
    assert len({file.lower() for file in files}) == len(names)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9.-]*", file) for file in files)


def test_a_report_is_replaced_and_nothing_else_is(report, tmp_path):
    out = shutil.copytree(report.folder, tmp_path / "report")
    (out / "mine.txt").write_text("kept")
    assert build_report(str(report.results / "drk.zarr"), str(out)) == 0
    assert sorted(path.name for path in out.rglob("*.html")) == ["drk.html", "index.html"]
    assert (out / "mine.txt").read_text() == "kept"

    (out / ".radflux-report").unlink()
    before = {path: path.stat().st_mtime_ns for path in out.rglob("*")}
    for target in (out, out / "mine.txt"):
        with pytest.raises(rx.OutputError, match="is not a radflux report"):
            build_report(str(report.results), str(target))
    assert {path: path.stat().st_mtime_ns for path in out.rglob("*")} == before


def test_nothing_usable(report, tmp_path):
    with pytest.raises(rx.RadfluxError, match="holds no results"):
        build_report(str(tmp_path), str(tmp_path / "report"))
    assert not (tmp_path / "report").exists()
    shutil.copy(report.results / "lost.failed.json", tmp_path)
    assert build_report(str(tmp_path), str(tmp_path / "report")) == 2


@pytest.mark.slow
def test_a_long_record_has_its_trends_on_its_page_and_the_index(tmp_path):
    daily = record(brightening=0.02).isel(site=0)
    site = Site({"site": "a", "state": "complete", "cause": None, "updating": False}, "")
    site.add_trends(survey.find_trends(daily))
    section = site.sections["Trends"] = figures.Section()
    (tmp_path / "sites").mkdir()
    for number, spec in enumerate(figures.of_trends(daily, site.trends)):
        section.add(spec, tmp_path / f"sites/a/{number}.png", [])
    write_pages([site], tmp_path)
    annual = daily.downwelling_shortwave.groupby("day.year").mean()
    slope = 10 * np.polyfit(annual.year, annual, 1)[0]
    shown = re.search(r"all_sky measured 1990–2009 (\S+)", words(tmp_path / "sites/a.html"))
    assert float(shown[1]) == pytest.approx(slope, abs=0.05)
    assert len(section.images) == 3
    assert "Trends of the all-sky shortwave" in words(tmp_path / "index.html")


def test_a_step_makes_a_site_doubtful():
    daily = record().isel(site=0)
    daily["downwelling_shortwave"] *= np.where(daily.day.dt.year < 2000, 1, 1.08)
    site = Site({"site": "a", "state": "complete", "cause": None, "updating": False, "days": 1}, "")
    assert site.state == "complete"
    site.add_trends(survey.find_trends(daily))
    assert (site.state, site.concerns) == ("warning", ["step"])


def test_advice_without_a_remedy_is_a_sentence(tmp_path):
    gap = Message("gap", Level.WARNING, "no fit for <long>", advice="Nothing can replace it.")
    clock = Message("clock", Level.WARNING, "late", remedies=(Remedy("shift", {"all": "1h"}),))
    state = {"site": "a", "state": "complete", "cause": None, "updating": False, "days": 1}
    (tmp_path / "sites").mkdir()
    write_pages([Site(with_messages(state, [gap, clock], "a"), "")], tmp_path)
    page = words(tmp_path / "sites/a.html")
    assert (
        "Warning (gap): no fit for <long>. Nothing can replace it. Warning (clock): late." in page
    )
    assert page.count("In a recipe:") == 1
    assert 'all = "1h"' in page


def test_the_cause_of_an_absent_figure_is_found_by_its_variable(tmp_path):
    def nothing(ax):
        raise rx.plot.NothingToPlotError("it has no value")

    causes = [
        Message("any", Level.NOT_COMPUTED, f"cause of {name}", variables=(name,))
        for name in ("linke_turbidity", "cloud_type")
    ]
    section = figures.Section()
    for subject, topic in (("types", "cloud_type"), ("cover", "cloudfraction_longwave")):
        figure = figures.SiteFigure("Clouds", Caption(subject, ""), nothing, topics=(topic,))
        section.add(figure, tmp_path / "0.png", causes)
    assert section.explanations == [
        "No figure of types: cause of cloud_type.",
        "No figure of cover: it has no value.",
    ]


def test_help_imports_no_science():
    code = "import sys, radflux_xr.cli; print({'xarray', 'matplotlib', 'numba'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.realdata
def test_the_five_real_sites(shared, tmp_path):
    inputs = [str(shared / "data" / name) for name in ("bsrn", "pangaea")]
    assert carry_out(Recipe(inputs=inputs, out=str(tmp_path / "out"))) == 0
    assert build_report(str(tmp_path / "out"), str(tmp_path / "report")) == 0
    sites = tmp_path / "report/sites"
    counts = {path.stem: len([*(sites / path.stem).glob("*.png")]) for path in sites.glob("*.html")}
    assert counts == {"asp": 13, "lyu": 15, "pay": 15, "qiq": 15, "spo": 4}
    assert 'shift = {temp_air = "8h"' in words(sites / "qiq.html")
    assert "longwave: no temp_air or relative_humidity." in words(sites / "asp.html")
