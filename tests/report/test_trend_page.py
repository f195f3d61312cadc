from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest
import xarray as xr

from radflux_xr import trends
from radflux_xr.export.trends import write_outputs
from radflux_xr.report import trend_page
from tests.report.test_browser import browser  # noqa: F401
from tests.trends.records import record, station_days

MARKUP = "<img src=x onerror=alert(1)> \"$a_{$' ../#?%20&amp;"


@pytest.fixture(scope="module")
def result():
    sites = [station_days(aerosol=0.05, site=MARKUP), record(2008, 2009, site="short")]
    return trends.analyze(xr.concat(sites, "site", join="outer", data_vars="all"))


def write(result, folder, **options):
    tables = trends.tables(result)
    write_outputs(result, tables, folder)
    warnings = [f"/private/folder/a.csv: {MARKUP.partition(' ..')[0]}"]
    return trend_page.write_page(
        result, tables, folder, settings=trends.TrendSettings(), warnings=warnings, **options
    )


@pytest.mark.slow
def test_the_page_shows_every_figure_and_keeps_text_as_text(browser, result, tmp_path):  # noqa: F811
    page, trouble, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: trouble.append(message.text))
    for event in ("pageerror", "requestfailed", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(write(result, tmp_path).as_uri())

    images = dict(page.evaluate("[...document.images].map(i => [i.src, i.naturalWidth])"))
    assert set(images) == {path.as_uri() for path in tmp_path.glob("figures/*.png")}
    assert len(images) == 9
    assert all(images.values())
    for link in page.eval_on_selector_all("a", "all => all.map(a => a.href)"):
        target, _, anchor = link.partition("#")
        assert Path(url2pathname(urlsplit(target).path)).is_file(), link
        assert not anchor or page.locator(f"#{anchor}").count() == 1
    assert page.locator("h2.name").all_text_contents() == [MARKUP, "short"]
    assert page.locator("#warnings li").text_content().startswith("a.csv: <img src=x")
    all_sky = result["trend"].sel(site=MARKUP, estimate="all_sky/measured").item()
    assert f"{all_sky:+.2f}" in page.locator("#site-1 + div tbody tr").first.text_content()
    assert page.locator("body").text_content().count("too short") == 1
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    page.close()
    assert trouble == []
    assert [url for url in requests if not url.startswith(f"{tmp_path.as_uri()}/")] == []


@pytest.mark.slow
def test_many_sites_get_only_the_overview_and_a_rerun_removes_only_its_own(
    result, tmp_path, monkeypatch
):
    monkeypatch.setattr(trend_page, "MOST_SITES", 1)
    assert "--figures all" in write(result, tmp_path).read_text(encoding="utf-8")
    drawn = sorted(path.name for path in tmp_path.glob("figures/*.png"))
    assert drawn == ["_network.png", "_site-trends.png"]
    (tmp_path / "figures/mine.png").write_bytes(b"mine")
    write(result, tmp_path, figures="none")
    assert [path.name for path in tmp_path.glob("figures/*.png")] == ["mine.png"]
