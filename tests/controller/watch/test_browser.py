"""The live page in Chromium."""

import signal
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

import skynull
from tests.controller.record import runs
from tests.controller.watch.pages import LAPTOP, PHONE, serving
from tests.hosts.labs import PATIENCE_S, until


def symbols(page, side):
    """Return where a constellation's points are drawn."""
    points = page.locator(f"[data-figure={side}] .trace:nth-child(2) .point")
    return points.evaluate_all("all => all.map(point => point.getAttribute('transform'))")


def test_the_page_follows_an_experiment_through_a_stall_to_its_end(page, tmp_path):
    status, tiles = page.locator("#status"), page.locator(".tiles")
    testbed = skynull.Testbed("bench", {"ground.radios": True}, out=tmp_path)
    with ExitStack() as running:
        running.enter_context(testbed)
        with serving("watch", testbed.run_dir, "--port", 0) as (server, url):
            page.goto(url)
            expect(page.locator("header")).to_contain_text("Simulated radios")
            expect(page.locator("figure:visible")).to_have_count(0)

            *_, frame = testbed.run(2, ["closed_loop"])
            expect(tiles).to_contain_text(f"latest SINR {frame.measured.sinr_db:.1f} dB")
            expect(tiles).to_contain_text("3 of 3")
            expect(page.locator("figure:visible .main-svg .cartesianlayer")).to_have_count(7)
            expect(page.locator("[data-figure=sinr] .point")).to_have_count(4)
            first = symbols(page, "before")
            assert len(first) > 200

            expect(status).to_have_text("Stalled")
            testbed.wait_until(frame.time_s + 1)
            *_, frame = testbed.run(1)
            expect(tiles).to_contain_text(f"in frame {frame.index}")
            until(lambda: symbols(page, "before") != first)

            server.send_signal(signal.SIGSTOP)
            expect(page.locator("#unreachable")).to_be_visible()
            server.send_signal(signal.SIGCONT)
            expect(page.locator("#unreachable")).to_be_hidden()
            running.close()
            expect(status).to_have_text("Ended")


@pytest.mark.usefixtures("ctrl_c")
def test_one_command_runs_and_serves_and_the_page_keeps_the_last_state(page, tmp_path):
    arguments = ("run", "bench", "--set=run.duration_s=3600", "--watch", "--port=0")
    with serving(*arguments, cwd=tmp_path) as (run, url):
        page.goto(url)
        expect(page.locator("#status")).to_have_text("Running")
        until(lambda: symbols(page, "after"))
        run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE_S) == 130
    expect(page.locator("#status")).to_have_text("Interrupted")
    *_, last = skynull.open_record(tmp_path / "runs").frames()
    expect(page.locator(".tiles")).to_contain_text(f"in frame {last.index:,}")
    page.wait_for_event("requestfailed")
    expect(page.locator("#unreachable")).to_be_hidden()


def test_names_stay_text_and_nothing_is_too_wide_for_a_laptop_or_a_phone(page, eventful):
    for name in ("manifest.json", "frames.jsonl"):
        text = (eventful / name).read_text("utf-8")
        (eventful / name).write_text(text.replace(runs.HOSTILE[0], "<a href=//x>a</a>"), "utf-8")
    with serving("watch", eventful, "--port", 0) as (_, url):
        page.goto(url)
        expect(page.locator("[data-figure=map]")).to_contain_text("<a href=//x>a</a>")
        expect(page.locator(".stations")).to_contain_text("../../$x^{ 基地局\\x1b[31m\\u202e")
        expect(page.locator("[data-part=totals]")).to_contain_text(runs.OWN_SCHEME)
        expect(page.locator("body a, body img, body script")).to_have_count(0)
        for size in (LAPTOP, PHONE):
            page.set_viewport_size(size)
            assert page.evaluate("document.documentElement.scrollWidth") == size["width"]
            until(lambda: page.locator(".js-plotly-plot").evaluate_all(FITS))


FITS = """all => all.length == 6 && all.every(box =>
    Math.abs(box.querySelector('svg').getAttribute('width') - box.clientWidth) <= 1)"""
