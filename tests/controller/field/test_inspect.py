"""`skynull inspect` shows what was read, assumed and skipped."""

import json

from controller.field.positions import GeoPoint
from tests.controller.field.files import item, metres, plan

PLAN = plan(item(22, height=25), item(16, at=(100, 0), height=25), item(206, frame=2), item(20))


def test_a_plan_is_listed_with_its_timetable_and_remarks(cli, save):
    lines = cli("inspect", save(PLAN)).stdout.splitlines()
    assert lines[0] == "file.dat: QGroundControl plan, 1 waypoint in 46.7 s"
    assert lines[5].split() == ["1", "47.0000000", "8.0013148", "25.0", "-", "20.0"]
    assert lines[-2].startswith("assumed: the return to launch")
    assert lines[-1] == "skipped: command 206, which sets no waypoint: item 3"


def test_json_is_one_document_with_null_for_what_the_file_does_not_give(cli, save):
    document = json.loads(cli("inspect", save(PLAN), "--json").stdout)
    assert document["kind"] == "plan"
    (point,) = document["points"]
    assert (metres(GeoPoint(**point)), point["time_s"]) == ((100, 0, 25), None)
    assert [point["height_m"] for point in document["route"]] == [0, 25, 25, 25, 0]


def test_names_stay_text(cli, save):
    shown = cli("inspect", save("name,lat,lon\n[red]a\x1b[2J,47,8\n")).stdout
    assert r"[red]a\x1b[2J" in shown


def test_no_usable_position_is_status_2_with_the_reason(cli, save):
    result = cli("inspect", save("lat,lon\n0,0\n"), "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert "file.dat: no usable position" in result.stderr


def test_the_columns_that_were_used_are_named(cli, save):
    file = save("Site,Lat,Lng,tilt\na,47.5,8.5,4\n")
    shown = cli("inspect", file).stdout
    assert "columns: lat from 'Lat'; lon from 'Lng'; name from 'Site'; downtilt_deg from" in shown
    document = json.loads(cli("inspect", file, "--json").stdout)
    assert (document["columns"]["lon"], document["points"][0]["downtilt_deg"]) == (["Lng"], 4)
