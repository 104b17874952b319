"""report.html, as a user meets it in headless Chromium."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
sync_api = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium")

MARKUP = "</script><img src=x onerror=\"document.title='run'\"> {{data}} & \\ 杉"
CLASSES = ["class=Picea", f"class={MARKUP}", "class=Fagus"]


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--disable-background-networking"]
        )


@pytest.fixture
def report(program, browser, tmp_path):
    """Opens a report. It must raise no error, and ask for no other file."""
    path, trouble = tmp_path / "report.html", []
    page = browser.new_page(viewport={"width": 1000, "height": 900}, offline=True)
    page.on("pageerror", trouble.append)
    page.on(
        "request", lambda request: request.url.startswith("data:") or trouble.append(request.url)
    )

    def show(*arguments):
        program("outputs_probe", path, *arguments)
        page.goto(path.as_uri())
        settle(page)
        return page

    yield show
    page.close()
    assert trouble == [path.as_uri()]


def settle(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def place_of(page, column, row):
    """Where a top of 10 x 10 trees is on the screen, while 60 m fill 96% of the map's height."""
    box = page.locator("#map").bounding_box()
    scale = 0.96 * box["height"] / 60
    x = box["x"] + box["width"] / 2 + (6 * column + 3.25 - 30) * scale
    return x, box["y"] + box["height"] / 2 + (6 * row + 3.25 - 30) * scale, scale


def details_at(page, x, y):
    settle(page)
    page.mouse.move(x, y)
    return page.inner_text("#details") if page.is_visible("#details") else None


def colour_at(page, x, y):
    settle(page)
    shot = page.screenshot(clip={"x": x, "y": y, "width": 1, "height": 1})
    return Image.open(io.BytesIO(shot)).getpixel((0, 0))[:3]


def table(page):
    rows = page.locator("#counts tbody tr, #counts tfoot tr").all_inner_texts()
    return {name: cells for name, *cells in (row.split("\t")[:-1] for row in rows)}


def test_counts_and_users_text_are_shown_as_they_are(report):
    page = report(*CLASSES, f"text={MARKUP}", "epsg=25832")
    assert page.title() == page.inner_text("h1") == page.inner_text("#settings dd") == MARKUP
    assert page.locator("#warnings li").all_inner_texts() == [MARKUP, "2nd"]
    assert page.inner_text("#scores dd") == "0.75"
    assert "EPSG:25832" in page.inner_text("#summary")
    assert page.locator("img").count() == 0

    index = np.arange(100)
    heights = (5 + (index % 10 * 7 + index // 10 * 3) % 25)[index % 3 == 1]
    rows = table(page)
    assert rows[MARKUP] == ["33", "33.0", f"{heights.mean():.1f}", "29.0", "12.5", "413"]
    counts = {"Picea": 33, MARKUP: 33, "Fagus": 32, "unknown": 1, "no answer": 1, "All trees": 100}
    assert {name: int(cells[0]) for name, cells in rows.items()} == counts
    assert page.locator("#groups span").all_inner_texts() == list(counts)[:-1]

    x, y, _ = place_of(page, 2, 0)
    assert "=too <b>few</b> points" in details_at(page, x, y)


def test_crowns_have_their_colours_and_details_through_pan_and_zoom(report):
    page = report(*CLASSES)
    x, y, scale = place_of(page, 3, 4)
    assert details_at(page, x + scale, y).startswith(f"Tree 44: {MARKUP}\nHeight\n13.0 m")
    assert details_at(page, x + 2 * scale, y + 2 * scale) is None
    page.locator("#opacity").fill("100")
    assert colour_at(page, x + scale, y) == (0x56, 0xB4, 0xE9)
    page.locator("#groups button").nth(1).click()
    top, edge = colour_at(page, x, y), colour_at(page, x + 2 * scale, y + 2 * scale)
    assert len(set(top)) == 1 and top[0] > edge[0] >= 40  # The grey canopy.
    page.locator("#groups button").nth(1).click()

    assert page.inner_text("#scale-bar") == "10 m"
    assert page.locator("#scale-bar").bounding_box()["width"] == pytest.approx(10 * scale, abs=1)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 6 * scale, y)
    page.mouse.up()
    assert details_at(page, x, y).startswith("Tree 43:")
    page.mouse.wheel(0, -300)
    sync_api.expect(page.locator("#scale-bar")).to_have_text("5 m")
    assert details_at(page, x + 12 * scale, y).startswith("Tree 44:")
    page.click("#zoom-all")
    assert details_at(page, x, y).startswith("Tree 44:")


def test_with_no_model_trees_are_grouped_by_height_and_the_scale_is_in_metres(report):
    page = report("epsg=2263")
    index = np.arange(100)
    expected = np.bincount((5 + (index % 10 * 7 + index // 10 * 3) % 25) // 5)[1:].tolist()
    rows = table(page)
    assert list(rows)[0::4] == ["5 to 10 m", "25 m and more"]
    assert [int(cells[0]) for cells in rows.values()] == [*expected, 100]
    per_metre = place_of(page, 0, 0)[2] / 0.3048
    assert page.inner_text("#scale-bar") == "2 m"
    assert page.locator("#scale-bar").bounding_box()["width"] == pytest.approx(2 * per_metre, abs=1)


def test_bare_ground_has_a_report(report):
    assert report("side=0").inner_text("#summary").startswith("0 trees")


def test_a_large_survey_is_thinned_on_the_map_only_and_says_so(report, tmp_path):
    page = report("side=400", "window=500", *CLASSES)
    assert "a random 150,000 of the 160,000 trees" in page.inner_text("#thinned")
    assert "cells of 1 m" in page.inner_text("#thinned")
    assert table(page)["All trees"][0] == "160,000"
    assert page.evaluate("treesInView.length") == 150_000
    assert (tmp_path / "report.html").stat().st_size < 12e6
