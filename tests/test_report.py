import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from support import Doubler

import rig
from rig.report import thinning

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def open_report():
    chromium = shutil.which("chromium")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)

        def open_page(result, has_plots=True):
            address = Path(result["report"]).as_uri()
            page = browser.new_context(offline=True).new_page()
            page.on("pageerror", problems.append)
            page.on("request", lambda sent: sent.url == address or problems.append(sent.url))
            page.goto(address)
            if has_plots:
                page.wait_for_function("drawn.length === Object.keys(charts).length")
            return page

        yield open_page
        browser.close()
    assert problems == []


def test_it_opens_offline_verdict_first_and_zooms_every_plot(open_report):
    page = open_report(rig.run_scenario("hills", ecu="slow", duration_s=100))
    assert page.inner_text("body").split()[:2] == ["FAIL", "hills"]
    assert page.locator(".js-plotly-plot").count() == 9
    assert "speed_deadline" in page.locator("section h2").first.inner_text()
    area = page.locator(".js-plotly-plot .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.2, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.4, box["y"] + 40, steps=5)
    page.mouse.up()
    page.wait_for_function("drawn.every(plot => plot.layout.xaxis.range[0] > 0)")
    for shown in page.evaluate("drawn.map(plot => plot.layout.xaxis.range)"):
        assert shown == pytest.approx([20, 40], abs=1)


def test_one_violation_in_a_thinned_plot_is_drawn(doubler, open_report):
    extra = (
        "messages: {Input: {period_s: 0.0005}, Ask: {period_s: 0.0005}}\nbus: {bitrate: 1000000}"
    )
    result = doubler.run(
        Doubler.DEVIATION, extra, answers="[(1, number, value + 0.01 * (n == 4321))]"
    )
    traces = open_report(result).evaluate("drawn[0].data.map(trace => [trace.name, trace.x])")
    drawn = dict(traces)
    assert len(drawn["ECU"]) < 9000 < result["checks"][0]["samples"]
    assert drawn["outside"] == pytest.approx([4321 * 0.0005], abs=0.0004)
    assert drawn["violation"][0] == drawn["outside"][0]


def test_users_text_stays_text(doubler, open_report):
    hostile = "</script><img src=x onerror=document.title=1>"
    extra = f"name: '{hostile}'\ndbc_units: {{Beat.Double: '<b>{hostile}'}}"
    page = open_report(doubler.run(f"{Doubler.RANGE}, max: 1", extra))
    assert hostile in page.inner_text("h1")
    assert page.locator(".ytitle").first.text_content() == f"<b>{hostile}"
    assert page.locator("img").count() == 0


def test_thinning_keeps_the_extremes_and_a_violation_near_every_violation():
    random = np.random.default_rng(0)
    values, outside = random.normal(size=300_001), random.random(300_001) < 0.003
    kept = thinning.kept_rows([values], outside)
    marked = kept[outside[kept]]
    assert len(kept) < 7000
    assert {values.argmin(), values.argmax()} <= set(kept)
    assert abs(np.flatnonzero(outside)[:, None] - marked).min(axis=1).max() < 201


def test_spans_cover_every_violation_however_many():
    time_ns = np.sort(np.random.default_rng(0).integers(0, 10**12, 100_000))
    spans = thinning.spans(time_ns, time_ns)
    inside = np.searchsorted(spans.start_ns, time_ns, side="right") - 1
    assert len(spans.start_ns) <= thinning.MAX_SPANS
    assert (time_ns <= spans.end_ns[inside]).all()
