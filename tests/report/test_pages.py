"""The pages of ``--html``, in headless Chromium with no network."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

HOSTILE = "</svg><script>document.title='run'</script><img src=x> $\\frac$ 日本"


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def tables(tmp_path):
    for name, flooded in ("a.tsv", 8), ("b.tsv", 6):
        rows = (
            f"{window * 60}\t{HOSTILE if window >= flooded and i % 2 else i}\n"
            for window in range(9)
            for i in range(80)
        )
        (tmp_path / name).write_text("t\t<b>key\n" + "".join(rows))
    return tmp_path


@pytest.mark.parametrize(
    ("line", "plots", "shown"),
    [
        ("profile a.tsv", 2, HOSTILE[:30]),
        ("diff a.tsv b.tsv --list", 1, HOSTILE),
        ("watch a.tsv -c <b>key --time t", 3, HOSTILE),
        ("compare a.tsv -c <b>key --question top --error 0.2 --seeds 1", 1, "CountMin"),
    ],
)
def test_a_page_draws_offline_and_keys_stay_text(
    browser, command, tables, monkeypatch, line, plots, shown
):
    monkeypatch.chdir(tables)
    assert command(*line.split(), "--html", "page.html").status in (0, 1)
    page, requests, faults = browser.new_context(offline=True, bypass_csp=True).new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", faults.append)
    page.goto(url := (tables / "page.html").as_uri())
    assert requests == [url] and not faults and page.title() != "run"
    assert page.locator("script, img, td b").count() == 0 and shown in page.inner_text("body")
    boxes = [plot.bounding_box() for plot in page.locator("svg:not(td svg)").all()]
    assert len(boxes) == plots and all(box["width"] > 300 and box["height"] > 50 for box in boxes)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("line", ["profile a.csv", "diff a.csv b.csv", "profile a.csv --by g"])
def test_the_index_leads_to_a_column_among_many(browser, command, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    names = [f"c{x}" for x in reversed(range(120))]
    for name, start in ("a.csv", 0), ("b.csv", 2):
        rows = [["g", *names], *(["x", *[str(start + x)] * len(names)] for x in range(5))]
        (tmp_path / name).write_text("".join(",".join(row) + "\n" for row in rows))
    assert command(*line.split(), "--html", "page.html").status in (0, 1)
    page = browser.new_context(offline=True).new_page()
    page.goto((tmp_path / "page.html").as_uri())
    assert page.locator("nav div a").all_inner_texts()[:120] == names[::-1]
    assert page.locator(".card svg").count() == 120
    page.locator("nav").get_by_text("c77", exact=True).click()
    assert page.inner_text(":target h2").startswith("c77")
    assert 0 < page.locator(":target svg").bounding_box()["y"] < page.viewport_size["height"]
