import os
import shutil
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture(scope="module")
def browser():
    found = map(shutil.which, ("chromium", "chromium-browser"))
    program = os.environ.get("RADFLUX_CHROMIUM") or next(filter(None, found), None)
    if not program:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no browser: run `apt-get install chromium`, or set RADFLUX_CHROMIUM to its path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def page(browser, report):
    """The index. Whatever a test does there, nothing may go wrong or leave the report's folder."""
    page, trouble, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: trouble.append(message.text))
    for event in ("pageerror", "requestfailed", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((report.folder / "index.html").as_uri())
    yield page
    page.close()
    assert trouble == []
    assert requests
    assert [url for url in requests if not url.startswith(f"{report.folder.as_uri()}/")] == []


def column(page, number):
    return page.locator(f"#sites tbody td:nth-child({number})").all_text_contents()


@pytest.mark.slow
def test_every_link_and_image_resolves(page, report):
    waiting, seen, images = [page.url], set(), set()
    while waiting:
        page.goto(url := waiting.pop())
        seen.add(url)
        for source, width in page.evaluate(
            "[...document.images].map(i => [i.src, i.naturalWidth])"
        ):
            assert width > 0, source
            images.add(source)
        for link in page.eval_on_selector_all(
            "[href]:not(link)",
            "all => all.map(a => new URL(a.getAttribute('href'), location).href)",
        ):
            target, _, anchor = link.partition("#")
            assert Path(url2pathname(urlsplit(target).path)).is_file(), link
            if anchor:
                assert page.locator(f"#{anchor}").count() == 1, link
            elif target.endswith(".png"):
                images.add(target)
            elif target not in seen and target not in waiting:
                waiting.append(target)
    assert seen == {path.as_uri() for path in report.folder.rglob("*.html")}
    assert images == {path.as_uri() for path in report.folder.rglob("*.png")}
    assert len(seen) == 6


@pytest.mark.slow
def test_doubtful_sites_come_first_and_headings_sort(page, report):
    assert column(page, 1) == ["hurt", "lost", report.markup, "sun", "drk"]
    assert column(page, 2) == ["damaged", "failed", "warning", "warning", "complete"]
    most = column(page, 7)[3]
    assert int(most.replace(",", "")) > 99
    assert most < "99"  # so that text would sort the other way
    page.get_by_role("button", name="Clear minutes").click()
    assert column(page, 7) == ["0", "0", "99", most, "–"]
    page.get_by_role("button", name="Clear minutes").click()
    assert column(page, 7) == [most, "99", "0", "0", "–"]
    page.get_by_role("button", name="Site").click()
    assert column(page, 1) == [report.markup, "drk", "hurt", "lost", "sun"]


@pytest.mark.slow
def test_markup_in_a_name_stays_text(page, report):
    assert page.locator("img").count() == 0
    page.locator("#sites").get_by_role("link", name=report.markup).click()
    page.wait_for_load_state()
    assert page.locator("h1 .name").text_content() == report.markup
    assert page.title().startswith(report.markup)
    assert report.markup in page.locator(".box.rank1").text_content()
    assert page.locator(".box.rank1 pre").text_content() == '[sites.drk]\nshift = "<b>"'
    assert page.locator("img").count() == page.locator("figure img").count() > 0


@pytest.mark.slow
def test_the_map_leads_to_a_site(page):
    marker = page.locator("#map a[href='sites/sun.html']")
    assert marker.get_attribute("transform") == "translate(133.90 23.80)"
    marker.locator("path").click()
    page.wait_for_load_state()
    assert page.locator("h1 .name").text_content() == "sun"
