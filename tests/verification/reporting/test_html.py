"""The committed report, rendered afresh and opened in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support import ROOT
from verification.reporting.html import to_html
from verification.reporting.stored import read_document

NAMES = ("chromium", "chromium-browser", "google-chrome")
BROWSER = next(filter(None, map(shutil.which, NAMES)), None)
pytestmark = pytest.mark.skipif(
    not (BROWSER or os.environ.get("REQUIRE_BROWSER")), reason="needs Chromium on the PATH"
)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("alone") / "report.html"
    path.write_text(to_html(read_document(ROOT / "reports" / "report.json")), "utf-8")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER).new_page(offline=True)
        page.errors, page.requests_made = [], []
        page.on("pageerror", lambda error: page.errors.append(error))
        page.on("request", lambda request: page.requests_made.append(request.url))
        page.goto(path.as_uri())
        yield page


def test_it_needs_nothing_else(page):
    assert page.errors == []
    assert [url for url in page.requests_made if not url.startswith("data:")] == [page.url]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_the_verdict_comes_first_and_every_part_follows(page):
    assert page.inner_text("#verdict").startswith("PASS")
    assert (
        page.locator("#verdict").bounding_box()["y"] < page.locator("h2").first.bounding_box()["y"]
    )
    figures = "value enclosure barriers matrix iterates refinement_both work_origin defects"
    parts = [f"#figure-{name}" for name in figures.split()]
    parts += [
        "#table-truncation img",
        "#table-causes",
        "#table-audit_extrapolation",
        "#table-defects",
        "#table-record",
    ]
    assert [part for part in parts if not page.locator(part).count()] == []


def test_it_opens_with_the_argument_and_folds_the_passing_rows_away(page):
    steps = page.locator("#argument strong").all_inner_texts()
    assert steps == ["monotone", "stable", "consistent", "solved", "convergent"]
    row = page.locator("#checks-stable td", has_text="stability.barriers")
    assert not row.is_visible()
    page.click("#argument a[href='#checks-stable']")
    assert row.is_visible()
    targets = page.eval_on_selector_all("a[href^='#']", "links => links.map(a => a.hash)")
    assert [target for target in targets if not page.locator(target).count()] == []


def test_the_control_map_is_shown_once(page):
    assert (page.locator("#map").count(), page.locator("#figure-control").count()) == (1, 0)


def test_the_slider_moves_the_control_map(page):
    def shown(key):
        page.press("#map input", key)
        picture = page.eval_on_selector("#map canvas", "canvas => canvas.toDataURL()")
        return page.eval_on_selector("#map output", "output => output.value"), picture

    (start, first), (end, last) = shown("Home"), shown("End")
    assert (start, end) == ("0", "9.95")
    assert first != last


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
