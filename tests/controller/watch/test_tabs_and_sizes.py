"""The live page in Chromium, in several tabs and in a window that changes."""

import signal

import pytest
from playwright.sync_api import expect

from tests.controller.watch.pages import LAPTOP, PHONE, serving
from tests.hosts.labs import PATIENCE_S, until

pytestmark = pytest.mark.long

TURNED = {"width": PHONE["height"], "height": PHONE["width"]}
THROTTLED = """const ask = window.fetch;
    let due = 0;
    window.fetch = async (url, { cache }) => {
        await new Promise(go => setTimeout(go, Math.max(due - Date.now(), 0)));
        due = Date.now() + 3000;
        return ask(url, { cache });
    }"""
"""Slows a page's polling, as a browser does to a tab in the background."""
RANGES = """all => all.every(box => box.layout?.xaxis && box.clientWidth
    == box.querySelector('svg').getAttribute('width'))
    && all.flatMap(box => [...box.layout.xaxis.range, ...box.layout.yaxis.range])"""


@pytest.mark.usefixtures("ctrl_c")
def test_a_slow_tab_beside_a_quick_one_learns_how_the_run_ended(page, tmp_path):
    slow = page.context.new_page()
    slow.add_init_script(THROTTLED)
    arguments = ("run", "bench", "--set=run.duration_s=3600", "--watch", "--port=0")
    with serving(*arguments, cwd=tmp_path) as (run, url):
        for tab in (page, slow):
            tab.goto(url)
            expect(tab.locator("#status")).to_have_text("Running")
        slow.wait_for_event("requestfinished")  # so that its next one is as far off as can be
        run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE_S) == 130
    for tab in (page, slow):
        expect(tab.locator("#status")).to_have_text("Interrupted")
        expect(tab.locator("#unreachable")).to_be_hidden()


def test_figures_to_scale_show_the_same_after_turns_and_resizes(page, flown_run):
    def ranges(size):
        page.set_viewport_size(size)
        boxes = page.locator("[data-figure=map], [data-figure=before], [data-figure=after]")
        return until(lambda: boxes.evaluate_all(RANGES))

    with serving("watch", flown_run, "--port", 0) as (_, url):
        page.set_viewport_size(PHONE)
        page.goto(url)
        upright = ranges(PHONE)
        for size in (TURNED, LAPTOP):
            assert ranges(size) != pytest.approx(upright, rel=0.01)
            assert ranges(PHONE) == pytest.approx(upright, rel=0.01)
