"""The explorer, in a real browser."""

import statistics

from benchmarks.measure import Figure, Skipped
from tests.explorer.conftest import CHROMIUM, exploring

_TIMER = """() => {
    const chart = getElement(+document.querySelector(".nicegui-echart").id.replace(/\\D/g, "")).chart;
    const draw = chart.setOption.bind(chart);
    addEventListener("keydown", () => { window.moved = performance.now(); window.waited = 0 }, true);
    chart.setOption = (...options) => {
        draw(...options);
        requestAnimationFrame(() => { window.waited ||= performance.now() - window.moved });
    };
}"""


def slider(options):
    """From a key press on the bycatch page's slider to the frame that has the redrawn chart."""
    if not CHROMIUM:
        raise Skipped("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    times = []
    with exploring() as address, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        page.goto(address)
        page.get_by_role("cell", name="as stated").wait_for(timeout=120_000)
        page.evaluate(_TIMER)
        for _ in range(21):
            page.get_by_role("slider").locator("[tabindex]").or_(page.get_by_role("slider")).last.press("ArrowRight")
            times.append(page.wait_for_function("window.waited").json_value())
            page.wait_for_timeout(100)
    yield Figure("slider to chart, median", statistics.median(times), "ms", most=150)
