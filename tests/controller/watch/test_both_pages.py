"""The report and the live page in Chromium, on records whose truth is known."""

import io
import itertools
import re
from contextlib import contextmanager

import pypdf
import pytest
from playwright.sync_api import expect

from controller.report.page import REPORT, write_report
from skynull import open_record
from tests.controller.record import runs, troubled
from tests.controller.watch.pages import LAPTOP, PHONE, serving
from tests.hosts.labs import until

both_pages = pytest.mark.parametrize("kind", ["report", "live"])


@contextmanager
def opened(page, kind, run):
    if kind == "live":
        with serving("watch", run, "--port", 0) as (_, url):
            page.goto(url)
            expect(page.locator("#status")).to_have_text(re.compile("Ended|Cut short"))
            yield
    else:
        page.goto(
            (run / REPORT if (run / REPORT).exists() else write_report(open_record(run))).as_uri()
        )
        yield


def rows(page, heading):
    """Return the cells of each row of the table that has a heading."""
    table = page.locator("table", has=page.get_by_role("columnheader", name=heading, exact=True))
    return [text.split("\t") for text in table.locator("tbody tr").all_inner_texts()]


def boxes(locator):
    return locator.evaluate_all("all => all.map(each => each.getBoundingClientRect().toJSON())")


def overlap(a, b):
    """Return the area that two boxes share."""
    width = min(a["right"], b["right"]) - max(a["left"], b["left"])
    return max(width, 0) * max(min(a["bottom"], b["bottom"]) - max(a["top"], b["top"]), 0)


@both_pages
def test_a_troubled_flight_is_told_truly_and_the_worst_first(page, kind, troubled_run):
    with opened(page, kind, troubled_run):
        reason = open_record(troubled_run).summary().verdict.reason
        assert reason.startswith("Not met")
        assert page.locator("main").inner_text().startswith(reason)
        assert [(row[1], row[4], row[5]) for row in rows(page, "outage")] == [
            ("10.25 s", "5.0", "90 m west, 0 m north"),
            ("20.25 s", "under −11", "10 m east, 0 m north"),
            ("40.25 s", "under −11", "210 m east, 0 m north"),
        ]

        tiles = page.locator(".tiles")
        leading = (
            r"median SINR, closed_loop\s+30.0 dB\s+cb 7.0.*5th percentile\s+5.0 dB.*null\s+23.0"
        )
        expect(tiles).to_contain_text(re.compile(leading, re.DOTALL))
        expect(page.locator("main")).not_to_contain_text(re.compile("57.0|−33|−26|uppression"))
        assert [row[4] for row in rows(page, "scheme")] == ["–"] * 3  # the frames have no parts
        assert rows(page, "scheme")[0][7] == "2.49"  # 53 frames of 7 dB in 55

        expect(page.locator("header")).to_contain_text("10 dBm to 20 dBm")
        stretches = [(row[1], row[5]) for row in rows(page, "time (s)")]
        assert stretches == [("20 dBm", "30.0"), ("10 dBm", "20.0")]

        expect(tiles).to_contain_text("1 of 2 over the budget")
        assert [row[2] for row in rows(page, "user of")] == ["✖ 0.90", "0.20"]

        absence, warning, note = (
            page.get_by_text(words).bounding_box()["y"]
            for words in ("An interferer was absent", troubled.WARNING, troubled.NOTE)
        )
        assert absence < warning < tiles.bounding_box()["y"] < note

        page.set_viewport_size(PHONE)
        until(lambda: page.evaluate("document.documentElement.scrollWidth") == PHONE["width"])
        page.locator(".scroll").evaluate_all("all => all.forEach(box => box.scrollLeft = 999)")
        for heading in ("scheme", "time (s)", "user of"):
            cell = page.get_by_role("columnheader", name=heading, exact=True)
            assert cell.evaluate(PINNED), heading


PINNED = """cell => {
    cell.scrollIntoView({ block: "center", inline: "nearest" });
    const box = cell.getBoundingClientRect(), scroll = cell.closest(".scroll");
    return scroll.scrollLeft > 0
        && box.x == scroll.querySelector("tbody th").getBoundingClientRect().x
        && document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2) == cell;
}"""


@both_pages
def test_a_labs_record_that_was_cut_short_says_so_and_claims_no_truth(page, kind, flown):
    runs.as_hardware(flown)
    runs.write_frames(flown, runs.frames_of(flown)[:-1])
    with opened(page, kind, flown):
        expect(page.locator("header")).to_contain_text("Real radios")
        expect(page.locator(".alert:visible").first).to_contain_text("The record is not whole.")
        median_db = open_record(flown).summary().schemes["closed_loop"].median_sinr_db
        expect(page.locator(".tiles")).to_contain_text(f"closed_loop {median_db:.1f} dB")
        expect(page.get_by_role("columnheader", name="ideal")).to_have_count(0)
        expect(page.locator("main")).to_contain_text("planned ones, and were not measured")
        expect(page.locator("body")).not_to_contain_text(re.compile(r"imulated|dBm|None|\bnan\b"))


@pytest.mark.long
@both_pages
def test_a_run_that_ends_on_cb_still_shows_its_null(page, kind, tmp_path):
    schemes = ["cb", "closed_loop"] * 5 + ["cb"] * 20
    frames = (troubled.at(name, s, 7.0 if name == "cb" else 51.0) for s, name in enumerate(schemes))
    with opened(page, kind, troubled.write(tmp_path, frames)):
        expect(page.locator(".tiles")).to_contain_text("median null 44.0 dB")
        expect(page.locator("main")).to_contain_text("with cancelling: 51.0 dB")
        expect(page.locator("main")).not_to_contain_text("Nothing was cancelled")


@pytest.mark.long
@pytest.mark.parametrize("size", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_nothing_covers_a_masts_name_and_each_has_its_own_colour(page, size, troubled_run):
    page.set_viewport_size(size)
    with opened(page, "live", troubled_run):
        names = page.locator("[data-figure=map] .annotation-text")
        expect(names).to_have_count(3)
        marks = boxes(page.locator("[data-figure=map] .point"))
        assert len(marks) >= 6
        for name, mark in itertools.product(boxes(names), marks):
            assert overlap(name, mark) < 0.02 * overlap(name, name)
        colors = "all => all.map(each => each.style.background)"
        assert (
            len({*page.locator(".key:near([data-figure=phase]) .swatch").evaluate_all(colors)}) >= 3
        )


MARK_SECTIONS = """all => all.map((heading, number) => {
    const body = heading.nextElementSibling;
    const first = body.querySelector("tbody th, .bars > span, img, li") ?? body;
    heading.append(` @${number}@`);
    if (first.tagName == "IMG") first.after(`@${number}@`);
    else first.prepend(`@${number}@`);
}).length"""


@pytest.mark.parametrize("paper", ["A4", "Letter"])
@pytest.mark.parametrize(
    "shifts_px",
    [[0], pytest.param(range(60, 1500, 60), marks=pytest.mark.long)],
    ids=["once", "all"],
)
def test_a_printed_report_keeps_its_columns_and_strands_no_heading(
    page, troubled_run, paper, shifts_px
):
    with opened(page, "report", troubled_run):
        sections = page.locator("h2").evaluate_all(MARK_SECTIONS)
        for shift_px in shifts_px:
            page.locator("header").evaluate(f"header => header.style.paddingTop = '{shift_px}px'")
            sheets = pypdf.PdfReader(io.BytesIO(page.pdf(format=paper))).pages
            texts = [" ".join(sheet.extract_text().split()) for sheet in sheets]
            assert "".join(texts).count("1 of 60") == 3  # the last column of the widest table
            for number in range(sections):
                assert 2 in (text.count(f"@{number}@") for text in texts), (number, shift_px)
