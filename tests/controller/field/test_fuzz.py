"""Whatever a file holds, it gives a sound configuration or an InputError, and nothing else."""

import gzip
import re

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from configs.errors import InputError
from configs.loader import load_config
from configs.schema import Config
from controller.field.localize import localize
from sim_backend.scene import flight
from tests.controller.field.files import (
    archive,
    dataflash,
    geojson,
    item,
    kml,
    plan,
    position,
    subtitles,
    tags,
    tlog,
    track,
    ulog,
    wpl,
    wpml,
)

pytestmark = pytest.mark.filterwarnings("error")

ITEMS = (
    *(item(22, height=9), item(178, 1, 4), item(16, 2, at=(9, 9), height=409, frame=0)),
    *(item(18, 0.1, 0, 9), item(19, 1, 0, 9), item(93, 1), item(21, at=(5, 5)), item(20)),
)
AERPAW = '{0},8.0,47.0,{0}.5,"(1,2,3)",50.2,2022-06-10 19:53:2{0}.25,3,12\n'
POS = "POS", "QLLff", "TimeUS,Lat,Lng,Alt,RelAlt", [(n * 10**6, 47, 8, 400, n) for n in range(4)]
ORGN = "ORGN", "QBLLe", "TimeUS,Type,Lat,Lng,Alt", [(0, 1, 47, 8, 400)]
PX4 = (
    "uint64_t timestamp;double lat;double lon;float alt",
    [(n * 10**6, 47, 8, 400 + n) for n in (1, 2)],
)
HOVER = tags(action=tags(actionActuatorFunc="hover", hoverTime=2), actionGroupEndIndex=1)
WPML = wpml(
    ((0, 0), tags(executeHeight=430, waypointSpeed=2, actionGroup=HOVER)),
    ((9, 9), tags(executeHeight=440)),
    config=tags(finishAction="goHome", takeOffRefPoint="47,8,400", globalRTHHeight=50),
    executeHeightMode="WGS84",
)
SEEDS = {
    "ulog": ulog(("vehicle_global_position", *PX4), ("home_position", *PX4)),
    "dataflash": dataflash(ORGN, POS),
    "dataflash text": dataflash(ORGN, POS, text=True),
    "wpml": WPML,
    "kmz": archive({"waylines.wpml": WPML}),
    "litchi": "latitude,longitude,altitude(m),actiontype1,actionparam1,speed(m/s)\n"
    "47,8,30,0,500,2\n47.001,8,40,-1,0,0\n",
    "srt": subtitles("HOME(8,47) GPS(8,47,9) H 5m", "[latitude: 47] [longitude: 8] [altitude: 9]"),
    "qgc csv": "Timestamp,altitudeRelative,distanceToHome,gps.lat,gps.lon,gps.mgrs\n"
    "12:00:01,0,0,47,8,32TMT 1 2\n12:00:09,9,100,5,47.001,8,32TMT 1 2\n",
    "one cell": "time,GPS,alt\n15:10.0,47.0 8.0,1 m\n15:11.0,POINT (8 47),7'6\"\n",
    "lines": geojson(("MultiLineString", [[[8, 47], [8, 47.01]], [[8, 47.01], [8, 47]]], {})),
    "steps": "t,lat,lon,alt\n" + "".join(f"{n},47.000{n},8,{n}\n" for n in range(10)),
    "dms": "lat,lon_deg,lat_min,lon_min,lon_dir,tilt\n47°1'2.5\"N,8,1,30,E,4\n",
    "plan": plan(*ITEMS[:3], item(177, 30, 1), *ITEMS[3:]),
    "plane": plan(*ITEMS, vehicleType=1),
    "wpl": wpl(*ITEMS[:3], item(177, 3, 1), *ITEMS[3:]),
    "gpx": track(400, 410, 420),
    "kml": kml("<LineString><coordinates>8,47,5 8.001,47,9</coordinates></LineString>"),
    "kml track": kml(
        "<gx:Track><when>2024-05-31T14:00:00Z</when><gx:coord>8 47 5</gx:coord></gx:Track>"
    ),
    "csv": "time;lat;lon;alt (ft)\n0;47,5;8;1\n1;47,5;8;20\n",
    "aerpaw": "".join(map(AERPAW.format, range(3))),
    "tlog": tlog(position(1, 0), position(2, 9, version=1)),
    "gzip": gzip.compress(b"lat,lon\n47,8\n", mtime=0),
    "sites": "name,lat,lon,height_m\na,47,8,10\nb,47.01,8,20\n",
    "geojson": geojson(
        ("Point", [8, 47, 1], {"name": "a", "height": 9}), ("MultiPoint", [[8, 47.1]], {})
    ),
}
TOKENS = st.sampled_from(
    [
        *b"0 -1 -2 1 2 17 84 601 90 -180 1e-320 1e-7 1e30 1e308 -1e308 NaN Infinity".split(),
        *b'null true [] {} "" " , ; < &#0; "\\ud800" 99:99:99 0001-01-01T00:00+23:59'.split(),
        *(b"", b"\n", b"\0", b"\xff\xfe", "²".encode(), b"9" * 5000),
    ]
)
EDITS = st.lists(st.tuples(st.integers(0, 999), TOKENS | st.binary(max_size=3)), max_size=3)


def mutated(seed, edits):
    """Replace numbers, words or marks. Every other piece is a number, so half the edits hit one."""
    pieces = re.split(rb"(-?\d+\.?\d*)", seed if isinstance(seed, bytes) else seed.encode())
    for place, token in edits:
        index = place % len(pieces)
        if index % 2:
            pieces[index] = token
        else:
            words = re.split(rb'("\w+"|\W)', pieces[index])
            words[place // 7 % len(words)] = token
            pieces[index] = b"".join(words)
    return b"".join(pieces)


def check_flown_or_refused(save, name, edits):
    key = "network.sites" if name in ("sites", "geojson", "dms") else "uav.path"
    try:
        config = localize(load_config(Config(), {key: save(mutated(SEEDS[name], edits))})).config
    except InputError:
        assert edits, "the file is sound before it is damaged"
        return
    assert msgspec.json.decode(msgspec.json.encode(config), type=Config) == config
    assert np.isfinite(flight(config.uav).position(np.array([0.0, 5.0]))).all()


@pytest.mark.parametrize(
    "examples", [30, pytest.param(200, marks=pytest.mark.long)], ids=["quick", "long"]
)
@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_is_flown_or_refused(save, name, examples):
    @settings(max_examples=examples)
    @given(edits=EDITS)
    def check(edits):
        check_flown_or_refused(save, name, edits)

    check()
