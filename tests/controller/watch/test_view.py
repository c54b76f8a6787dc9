"""What the browser is sent."""

import json
import re

import numpy as np
import pytest
from msgspec.structs import replace

from controller.record.schema import LinkFrame
from controller.report import charts, templating, theme
from controller.watch import view
from controller.watch.follower import Follower
from controller.watch.status import status
from skynull import open_record
from tests.controller.record import runs


def followed(run):
    follower = Follower(open_record(run))
    follower.advance()
    return follower


def state_of(follower, shown=None):
    return json.loads((shown or view.View()).state(follower, status(follower)).body)


def traces(state, figure):
    return {t["name"]: t for t in state["figures"][figure]["data"] if "name" in t}


def test_the_page_has_a_place_for_each_part_and_figure_and_no_other(flown):
    frames = runs.frames_of(flown)
    user = {runs.HOSTILE[0]: {"sinr_db": 20.0, "loss_db": 0.25}}
    link = dict.fromkeys(LinkFrame.__struct_fields__, 0) | {"traffic": "full", "held": False}
    link |= {"length_s": 0.02, "carried_bytes": 250, "delivered_bytes": 250, "latencies_s": [0.02]}
    del link["blocks"]
    runs.write_frames(flown, [frame | {"users": user, "link": link} for frame in frames])
    state, page = state_of(followed(flown)), view.assets()["/"].body.decode()
    assert set(re.findall(r'data-part="(\w+)"', page)) == set(state["parts"])
    assert set(re.findall(r'data-figure="(\w+)"', page)) == {*state["figures"], "blocks"}
    assert {y for curve in state["figures"]["goodput"]["data"] for y in curve["y"]} == {100}
    assert ">100 <small>kbit/s" in state["parts"]["tiles"]
    bars, *dots = state["figures"]["ground"]["data"]
    assert bars["x"] == [0.25] * 2
    assert dots[0]["hovertext"] == ["&lt;script&gt;a…/script&gt;: 0.25 dB"]


def test_the_curves_are_the_reports_and_the_records(flown_run):
    follower = followed(flown_run)
    state, context = state_of(follower), templating.context(follower.record, follower.aggregate)
    (axes,) = charts.sinr_over_time(context["plot"], context["styles"], theme.SIZE_IN).axes
    lines = [line for line in axes.lines if len(line.get_xdata())]
    for trace, line in zip(traces(state, "sinr").values(), lines, strict=True):
        np.testing.assert_allclose([trace["x"], trace["y"]], line.get_data(), atol=1e-3)

    frames = [frame for frame in follower.record.frames() if frame.status == "measured"]
    sinrs_db = [frame.measured.sinr_db for frame in frames if frame.scheme == "closed_loop"]
    assert traces(state, "sinr")["closed_loop"]["y"] == pytest.approx(sinrs_db, abs=1e-3)
    errors_deg = [frame.stations["east"].downlink.phase_error_deg for frame in frames]
    assert traces(state, "phase")["east"]["y"] == pytest.approx(errors_deg, abs=1e-3)
    assert f"<b>{sinrs_db[-1]:.1f} " in state["parts"]["tiles"]


def test_the_constellations_are_the_latest(flown):
    frames = runs.frames_of(flown)
    later = [
        frame | {"time_s": 9.0, "receiver": frame["receiver"] | {"constellation": [[number, 0]]}}
        for number, frame in enumerate(frames[6:8])
    ]
    runs.write_frames(flown, frames + later)
    figures = state_of(followed(flown))["figures"]
    assert [figures[side]["data"][1]["x"] for side in ("before", "after")] == [[0], [1]]


def test_the_map_shows_each_role_and_lock_as_of_the_last_frame(flown):
    frames = runs.frames_of(flown)
    last = frames[-1]
    last["stations"]["west"] |= {"lock": "none", "downlink": None}
    del last["stations"]["east"], last["estimates"]["available"]["east"]
    runs.write_frames(flown, [*frames[:-1], last | {"missing": ["east"]}])
    state = state_of(followed(flown))
    marks = {
        label: (trace["marker"]["symbol"], x, y)
        for trace in state["figures"]["map"]["data"]
        for label, x, y in zip(trace.get("hovertext", ()), trace["x"], trace["y"], strict=False)
    }
    assert marks == {
        "west: available, no lock": ("triangle-up-open", -500, 0),
        "north: occupied": ("square", 0, 900),
        "east: missing": ("x", 500, 0),
        "UAV": ("star", pytest.approx(last["position_m"][0], abs=1e-3), 420),
    }
    assert re.search(r"<b>1\s+<small>of 3", state["parts"]["tiles"])


def test_the_headline_ignores_noise_but_follows_a_clear_lead_and_a_change_of_schemes(flown_run):
    follower, shown = followed(flown_run), view.View()
    plain, cancelled = (follower.aggregate.pictures[name][0] for name in ("cb", "closed_loop"))

    def headline_after(gains_db):
        for _ in range(20):
            follower.aggregate.add(plain)
            for scheme, more_db in gains_db.items():
                measured = replace(cancelled.measured, sinr_db=cancelled.measured.sinr_db + more_db)
                follower.aggregate.add(replace(cancelled, scheme=scheme, measured=measured))
        parts = state_of(follower, shown)["parts"]
        name = re.search(r"median SINR, (\w+)", parts["tiles"])[1]
        assert f"{name}, with cancelling" in parts["picture_key"]
        return name

    assert headline_after({"closed_loop": 0, "gossip": 2}) == "closed_loop"
    assert headline_after({"closed_loop": 0, "centralized": 6}) == "centralized"
    assert headline_after({"own": -10}) == "own"


def test_pictures_under_different_settings_are_not_set_side_by_side(flown_run):
    follower = followed(flown_run)
    plain, cancelled = (follower.aggregate.pictures[name][0] for name in ("cb", "closed_loop"))
    follower.aggregate.add(replace(cancelled, power_dbm=0.0))
    assert {"before", "after"} & {*state_of(follower)["figures"]} == {"after"}
    follower.aggregate.add(replace(plain, power_dbm=0.0))
    assert {"before", "after"} <= {*state_of(follower)["figures"]}


def test_a_folder_whose_name_is_not_utf_8_is_shown(flown):
    renamed = flown.rename(flown.with_name("caf\udce9"))
    assert state_of(followed(renamed))["title"] == "Ended: caf\\udce9"


def test_real_radios_are_not_called_simulated(flown):
    runs.as_hardware(flown)
    text = "".join(state_of(followed(flown))["parts"].values())
    assert "Real radios" in text
    assert "imulated" not in text


@pytest.mark.parametrize(
    ("kept", "figures"),
    [(0, set()), (6, {"map"}), (7, {"map", "sinr", "phase", "spectrum", "before"})],
)
def test_a_run_that_failed_early_shows_why_and_what_it_has(flown, kept, figures):
    runs.write_frames(flown, runs.frames_of(flown)[:kept])
    runs.change_manifest(flown, outcome="failed", error="no <device>", frame_count=kept)
    state = state_of(followed(flown))
    assert set(state["figures"]) == figures
    assert "<b>Failed.</b> no &lt;device&gt;" in state["parts"]["alerts"]
    assert state["over"]


def test_lost_frames_and_their_causes_show(flown):
    fault = {"node": "east", "kind": "late", "cause": "its burst was late"}
    spoiled = {"status": "lost", "measured": None, "faults": [fault]}
    frames = [frame | spoiled for frame in runs.frames_of(flown)[-2:]]
    runs.write_frames(flown, frames)
    state = state_of(followed(flown))
    assert "its burst was late" in state["parts"]["faults"]
    assert "2 lost" in state["parts"]["tiles"]
    assert state["figures"]["sinr"]["data"][-1]["x"] == [round(f["time_s"], 3) for f in frames]


def test_the_state_is_no_larger_after_an_hour_than_after_a_minute(flown_run):
    follower, sizes = followed(flown_run), []
    frame = follower.aggregate.latest
    for second in range(1, 3600):
        for part in (0.0, 0.25, 0.5, 0.75) if second < 64 else (0.0,):
            follower.aggregate.add(replace(frame, time_s=second + part))
        if second in (59, 3599):
            sizes.append(len(traces(state_of(follower), "sinr")["closed_loop"]["x"]))
    assert 200 < sizes[1] <= sizes[0] <= 240


@pytest.mark.parametrize("ending", ["cb", "closed_loop"])
def test_a_run_that_ends_without_cancelling_keeps_its_picture_of_the_null(flown_run, ending):
    follower = followed(flown_run)
    plain, cancelled = (follower.aggregate.pictures[name][0] for name in ("cb", "closed_loop"))
    for _ in range(3):
        follower.aggregate.add(replace(plain, scheme=ending, time_s=9.0))
    key = state_of(follower)["parts"]["picture_key"]
    assert f"with cancelling: {cancelled.measured.sinr_db:.1f} dB" in key
    assert "Nothing was cancelled" not in key
