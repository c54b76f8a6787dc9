import base64
import math
import subprocess
import sys
from html.parser import HTMLParser
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from controller.report import bars, theme
from controller.report.aggregate import Aggregate
from controller.report.map import draw_map
from controller.report.page import render_page, write_report
from controller.report.places import network_map
from skynull import InputError, RunError, open_record
from tests.controller.record import runs

SECTIONS = (
    *("Map", "CDF of the SINR", "Measured against predicted and optimal", "SINR over time"),
    *("Constellation and spectrum", "Splitting ratios by round", "Calibration phase over time"),
    *("Power split", "Phase error", "Faults and missing nodes"),
)


class Page(HTMLParser):
    """A page as a browser would take it apart."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self._texts = set(), [], []
        self.feed(html)
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs

    def handle_data(self, data):
        if self.lasttag != "style":
            self._texts.append(data)

    @property
    def urls(self):
        return [value for name, value in self.attributes if name in ("src", "srcset", "href")]


def page_of(run):
    return Page(render_page(open_record(run)))


def measured(run):
    return [frame for frame in open_record(run).frames() if frame.status == "measured"]


@pytest.fixture(scope="module")
def page(eventful_run):
    return page_of(eventful_run)


def test_the_page_has_every_part_and_the_runs_figures(page, eventful_run):
    for words in (*SECTIONS, "Simulated radios", "Stretches", "5 dBm"):
        assert words in page.text
    for name, figures in open_record(eventful_run).summary().schemes.items():
        levels_db = figures.median_sinr_db, figures.p5_sinr_db, figures.median_suppression_db
        row = " ".join(f"{level_db:z.1f}" for level_db in levels_db)
        assert f"{name} {row.replace('-', '−')}" in page.text


def test_names_stay_text_and_nothing_is_fetched(page):
    assert runs.HOSTILE[0] in page.text
    assert "../../$x^{ 基地局\\x1b[31m\\u202e" in page.text
    assert not page.tags & {"script", "link", "a"}
    assert not any(name.startswith("on") for name, _ in page.attributes)
    assert len(page.urls) == 11
    for url in page.urls:
        svg = ElementTree.fromstring(
            base64.b64decode(url.removeprefix("data:image/svg+xml;base64,"))
        )
        assert not any(element.tag.endswith("script") for element in svg.iter())


def test_the_command_needs_no_extra_and_refreshes_its_own_page(flown):
    runs.as_hardware(flown)
    runs.as_killed(flown)
    (flown / "report.html").write_text('<meta name="generator" content="skynull">')
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["sigmf", "pymap3d", "pymavlink", "defusedxml", "distributed"]))
import controller.record.export
from controller.cli.main import main
sys.argv = ["skynull", "report", {str(flown)!r}]
main()"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout == f"{flown / 'report.html'}\n"
    text = Page((flown / "report.html").read_text("utf-8")).text
    for words in (*SECTIONS, "Real radios", "−15 dBFS", "did not finish", "no ideal figures"):
        assert words in text
    assert "dBm" not in text
    assert "imulated" not in text


def test_calibrated_hardware_gives_dbm(flown):
    runs.as_hardware(flown, full_scale_dbm=45.0)
    runs.write_frames(flown, [])
    assert "30 dBm" in page_of(flown).text


def test_a_run_without_frames_says_why(flown):
    (flown / "frames.jsonl").unlink()
    runs.change_manifest(flown, outcome="failed", error="no <device>", radios={}, notes=["a & b"])
    text = page_of(flown).text
    for words in ("The run failed. no <device>", "No frame was measured", "No radio", "a & b"):
        assert words in text


def test_lost_frames_and_missing_nodes_are_listed(flown):
    fault = {"node": "east", "kind": "lost", "cause": "its process was killed"}
    spoiled = {"status": "lost", "measured": None, "faults": [fault], "missing": ["east"]}
    frames = enumerate(runs.frames_of(flown)[-3:], start=1)
    runs.write_frames(flown, [frame | spoiled | {"time_s": time_s} for time_s, frame in frames])
    text = page_of(flown).text
    assert "east lost 3 1.00 s 3.00 s its process was killed" in text
    assert "east missing 3" in text


@pytest.mark.parametrize(
    ("role", "words"), [("available", "No base station was available"), ("occupied", "Nothing was")]
)
def test_a_network_with_one_role_says_what_it_lacks(flown, role, words):
    frames = runs.frames_of(flown)[-2:]
    for frame in frames:
        for snapshot in ("estimates", "truth"):
            frame[snapshot] |= {role: {}, "shares": {}}
        frame["stations"] = {n: s for n, s in frame["stations"].items() if s["role"] != role}
        if role == "available":
            frame["measured"] |= {"signal": 0.0, "sinr_db": None}
    runs.write_frames(flown, frames)
    assert words in page_of(flown).text


def test_another_file_of_the_same_name_is_kept(flown):
    (flown / "report.html").write_text("my own")
    with pytest.raises(InputError, match="not a skynull report"):
        write_report(open_record(flown))
    assert (flown / "report.html").read_text() == "my own"


def test_a_full_disk_keeps_the_earlier_page(flown):
    runs.write_frames(flown, [])
    path = write_report(open_record(flown))
    before = path.read_bytes(), sorted(flown.iterdir())
    with pytest.raises(RunError, match="cannot write"), runs.full_disk(1_000):
        write_report(open_record(flown))
    assert (path.read_bytes(), sorted(flown.iterdir())) == before


def test_the_example_frames_come_from_the_time_asked_for(flown_run):
    frames = [frame for frame in measured(flown_run) if frame.scheme == "cb"]
    chosen = [Aggregate(frames, at_s).examples["cb"] for at_s in (0, frames[0].time_s + 0.001, 99)]
    assert chosen == [frames[0], frames[1], frames[1]]


def test_bars_show_shares_of_power_and_of_the_interferer(eventful_run):
    examples = Aggregate(measured(eventful_run)).examples
    for bar in bars.power_split(examples[runs.OWN_SCHEME]):
        assert bar.fractions == {"uav": pytest.approx(0.5)}
    split = bars.power_split(examples["closed_loop"])
    assert [list(bar.fractions) for bar in split] == [["uav", runs.HOSTILE[0]]] * 2
    rounds = bars.splitting_ratios(examples["closed_loop"])[runs.HOSTILE[0]]
    assert [bar.label for bar in rounds] == ["round 1", "round 2", "round 3"]
    assert all(math.isclose(sum(bar.fractions.values()), 1) for bar in (*split, *rounds))


def test_the_map_links_each_interferer_to_its_neighbours(flown_run):
    frames = measured(flown_run)
    laid = network_map(open_record(flown_run).manifest, frames[0], Aggregate(frames).path_m)
    (east_m, _), links = (line.get_data() for line in draw_map(laid).axes[0].lines[:2])
    np.testing.assert_array_equal(links[0], [0, -500, np.nan, 0, 500])
    np.testing.assert_array_equal(links[1], [900, 0, np.nan, 900, 0])
    assert east_m[-1] - east_m[0] == pytest.approx(20 * (frames[-1].time_s - frames[0].time_s))


def test_no_two_base_stations_have_like_colours():
    colors = theme.station_colors(f"bs{number}" for number in range(61))
    levels = [[*bytes.fromhex(color[1:])] for color in colors.values()]
    assert min(math.dist(*pair) for pair in combinations(levels, 2)) > 25
