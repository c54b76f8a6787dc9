"""Made-up files in real tools' formats are read to the facts in their expected.json."""

import gzip
import json
import math
from pathlib import Path

import pytest

from configs.loader import load_config
from controller.field.localize import localize
from controller.field.reader import read_positions

FOLDER = Path(__file__).parents[2] / "data/field"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
pytestmark = pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])


def apart_m(a, b):
    east = (a.lon - b.lon) * math.cos(math.radians(a.lat))
    return 111_200 * math.hypot(a.lat - b.lat, east)


def is_at(point, lat, lon, height_m):
    place = pytest.approx((lat, lon), abs=2e-5)
    return (point.lat, point.lon) == place and point.height_m == pytest.approx(height_m, abs=1)


def test_it_is_read_to_its_facts_and_nothing_is_printed(case, capfd):
    found = read_positions(FOLDER / case["file"])
    assert found.kind == case["kind"]
    assert case["points"][0] <= len(found.points) <= case["points"][1]
    if lasts_s := case["duration_s"] or case["route_s"]:
        assert lasts_s[0] <= found.route[-1].time_s <= lasts_s[1]
    for place in case["has"]:
        assert any(is_at(point, **place) for point in found.points), place
    assert max(apart_m(found.points[0], point) for point in found.points) < case["never_beyond_m"]
    for word in case["must_mention"]:
        assert word in " ".join(found.assumed + found.skipped)
    assert capfd.readouterr() == ("", "")


def test_it_serves_a_configuration_out_of_gzip_too(case, save):
    key = "network.sites" if case["kind"] == "sites" else "uav.path"
    packed = save(gzip.compress((FOLDER / case["file"]).read_bytes()))
    config = localize(load_config("paper", {key: packed})).config
    if case["kind"] == "sites":
        assert len(config.network.sites) == case["points"][0]
    else:
        highest_m = max(place["height_m"] for place in case["has"])
        heights_m = [point.altitude_m for point in config.uav.waypoints]
        assert max(heights_m) == pytest.approx(highest_m, abs=0.3)
