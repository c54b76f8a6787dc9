"""ULog and DataFlash logs and their CSV exports give one flight, whatever their age or damage."""

import pytest

from configs import limits
from configs.errors import InputError
from tests.controller.field.files import dataflash, ulog

LAT, LON = -33.5, -70.25
FLIGHT = [(10 + n, LAT + n * 1e-5, LON, 2.0 * n) for n in range(30)]
"""Seconds since boot, latitude, longitude, and height over a take-off point at 500 m."""
ESTIMATE = "uint64_t timestamp;double lat;double lon;float alt"
HOME = "home_position", f"{ESTIMATE};bool valid_hpos"


def each(row):
    return [row(*fix) for fix in FLIGHT]


def micro(time_s):
    return round(time_s * 1e6)


def px4(name="vehicle_global_position", fields=ESTIMATE, *more):
    return name, fields, each(lambda t, lat, lon, h: (micro(t), lat, lon, 500 + h, *more))


def receiver(lat, lon, alt):
    return f"uint64_t timestamp;double {lat};double {lon};double {alt};uint8_t fix_type"


def csv(header, row):
    return "\n".join([header, *(",".join(map(str, values)) for values in each(row)), ""])


def e7(degrees):
    return round(degrees * 1e7)


POS = (
    *("POS", "QLLfff", "TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt"),
    each(lambda t, lat, lon, h: (micro(t), lat, lon, 500 + h, h, h + 7)),
)
ARDUPILOT = {
    "POS": [POS],
    "POS of 3.3": [("POS", "QLLff", "TimeUS,Lat,Lng,Alt,RelAlt", [row[:-1] for row in POS[3]])],
    "two receivers": [
        (
            *("GPS", "QBBLLe", "TimeUS,I,Status,Lat,Lng,Alt"),
            [(0, 0, 1, 12, 12, 0)]
            + [
                row
                for t, lat, lon, h in FLIGHT
                for row in [(micro(t), 0, 3, lat, lon, 500 + h), (micro(t) + 9, 1, 3, lat, lon, 9)]
            ],
        )
    ],
    "GPS of 3.2": [
        (
            *("GPS", "BILLeeI", "Status,TimeMS,Lat,Lng,RelAlt,Alt,T"),
            each(lambda t, lat, lon, h: (3, 0, lat, lon, h, 500 + h, t * 1000)),
        )
    ],
    "GPS of 3.0": [
        (
            *("GPS", "BILLee", "Status,Time,Lat,Lng,RelAlt,Alt"),
            each(lambda t, lat, lon, h: (3, 300_000_000 + t * 1000, lat, lon, h, 500 + h)),
        )
    ],
}
OLD_RECEIVER = (
    "vehicle_gps_position",
    "uint64_t timestamp;int32_t lat;int32_t lon;int32_t alt;uint8_t fix_type",
    [
        (1, 5, 5, 0, 2),
        *each(lambda t, a, o, h: (micro(t), e7(a), e7(o), round(500e3 + h * 1e3), 3)),
    ],
)
QGC = (
    "Timestamp,altitudeRelative,altitudeAMSL,distanceToHome,gps.lat,gps.lon,gps.mgrs,gps.lock,wind"
)
LOGS = {
    "ULog": ulog(px4()),
    "ULog, old receiver": ulog(OLD_RECEIVER),
    "ULog, new receiver": ulog(
        px4("sensor_gps", receiver("latitude_deg", "longitude_deg", "altitude_msl_m"), 3)
    ),
    "ULog, newest receiver": ulog(
        px4("sensor_gnss", receiver("latitude", "longitude", "altitude_msl"), 3)
    ),
    "ULog, invalid estimate": ulog(
        ("vehicle_global_position", f"{ESTIMATE};bool lat_lon_valid", [(1, 9, 9, 9, False)]),
        OLD_RECEIVER,
    ),
    **{f"BIN, {name}": dataflash(*kinds) for name, kinds in ARDUPILOT.items()},
    **{f"log, {name}": dataflash(*kinds, text=True) for name, kinds in ARDUPILOT.items()},
    "log in UTF-16": dataflash(POS, text=True).decode().encode("utf-16"),
    "log with a title": b"7\n\nArduCopter V3.1\n" + dataflash(POS, text=True).replace(b", ", b","),
    "ulog2csv": csv(
        "timestamp,latitude_deg,longitude_deg,altitude_msl_m,altitude_ellipsoid_m,fix_type",
        lambda t, lat, lon, h: (micro(t), lat, lon, 500 + h, 530 + h, 3),
    ),
    "ULog whose estimate stops early": ulog((*px4()[:2], px4()[2][:3]), OLD_RECEIVER),
    "BIN whose estimate stops early": dataflash((*POS[:3], POS[3][:3]), *ARDUPILOT["GPS of 3.2"]),
    "mavlogdump of four columns": csv(
        "TimeUS,Lat,Lng,Alt", lambda t, lat, lon, h: (micro(t), lat, lon, 500 + h)
    ),
    "mavlogdump of a tlog with no clock": csv(
        "timestamp," + ",".join(f"GPS_RAW_INT.{f}" for f in ("time_usec", "lat", "lon", "alt")),
        lambda t, lat, lon, h: (0, micro(t), e7(lat), e7(lon), round(500e3 + h * 1e3)),
    ),
    "mavlogdump with no clock": csv(
        "timestamp,TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt",
        lambda t, lat, lon, h: ("0.00000000", micro(t), lat, lon, 500 + h, h, "nan"),
    ),
    "mavlogdump of a tlog": csv(
        "timestamp,"
        + ",".join(
            f"GLOBAL_POSITION_INT.{field}"
            for field in ("time_boot_ms", "lat", "lon", "alt", "relative_alt")
        ),
        lambda t, lat, lon, h: (1.7e9 + t, 0, e7(lat), e7(lon), 500e3 + h * 1e3, h * 1e3),
    ),
    "mavlogdump of raw GPS": csv(
        "timestamp,GPS_RAW_INT.fix_type,GPS_RAW_INT.lat,GPS_RAW_INT.lon,GPS_RAW_INT.alt",
        lambda t, lat, lon, h: (1.7e9 + t, 3, e7(lat), e7(lon), 500e3 + h * 1e3),
    ),
    "QGroundControl": csv(
        QGC,
        lambda t, lat, lon, h: (
            *(f"2024-06-12 11:30:{t}.412", h, 500 + h, 1.11 * (t - 10), *["--.--"] * (t // 15)),
            *(lat, lon, "19HCC 83879 92424", 3, "--.--"),
        ),
    ),
    "QGroundControl in feet": csv(
        QGC,
        lambda t, lat, lon, h: (
            *(f"2024-06-12 11:30:{t}.412", h / 0.3048, (500 + h) / 0.3048, 3.64 * (t - 10)),
            *(lat, lon, "", 3, 0),
        ),
    ),
    "DJI with an empty ascent": csv(
        "latitude,longitude,altitude(m),ascent(m),time(millisecond),datetime(utc)",
        lambda t, lat, lon, h: (lat, lon, 500 + h, 0, 0, f"2024-06-12 11:30:{t}"),
    ),
    "DJI with the home's height": csv(
        "OSD.flyTime,OSD.flyTime [s],OSD.latitude,OSD.longitude,OSD.height [m],"
        "OSD.altitude [m],HOME.height [m]",
        lambda t, lat, lon, h: (f"0m {t}s", t, lat, lon, h, 500 + h, 500),
    ),
}


def flown(log):
    return [(p.time_s + 10, p.lat, p.lon, p.height_m) for p in log.points]


def expected(fixes):
    return [pytest.approx(fix, abs=1e-6) for fix in fixes]


@pytest.mark.parametrize("name", LOGS)
def test_every_layout_gives_the_same_flight(read, name):
    log = read(LOGS[name])
    assert (log.kind, log.home.amsl_m) == ("log", pytest.approx(500))
    assert flown(log) == expected(FLIGHT)


def test_heights_are_over_the_home_that_held_at_takeoff(read):
    homes = [
        (0, 0, 0, 0, False),
        (1, LAT, LON, 507, True),
        (micro(10.5), LAT, LON + 1e-4, 499, True),
    ]
    log = read(ulog(px4(), (*HOME, [*homes, (micro(38), LAT, LON, 550, True)])))
    assert (log.home.lon, log.home.amsl_m, log.points[0].height_m) == (LON + 1e-4, 499, 1)


@pytest.mark.parametrize("text", [False, True])
def test_a_log_that_starts_in_the_air_has_its_home_from_the_origin_message(read, text):
    origins = [(0, 0, LAT, LON, 300), (0, 1, LAT - 1e-3, LON, 450)]
    gps = ARDUPILOT["two receivers"][0]
    log = read(dataflash(("ORGN", "QBLLe", "TimeUS,Type,Lat,Lng,Alt", origins), gps, text=text))
    assert (log.home.lat, log.points[0].height_m) == (pytest.approx(LAT - 1e-3), 50)
    assert log.columns["amsl_m"] == ("GPS.Alt",)


@pytest.mark.parametrize("name", ["ULog", "BIN, POS", "log, POS", "ulog2csv", "QGroundControl"])
def test_a_log_that_a_crash_cut_off_keeps_its_whole_messages(read, name):
    log = read(LOGS[name][:-12])
    assert flown(log) == expected(FLIGHT[:-1])
    assert "cut off" in log.skipped[0]


@pytest.mark.parametrize("name", ["ULog", "BIN, POS", "log, POS"])
def test_a_log_may_end_in_a_block_of_zeros(read, name):
    assert flown(read(LOGS[name] + bytes(5000)))[:29] == expected(FLIGHT[:29])


def test_dataflash_goes_on_after_damage_and_an_unknown_message(read, capfd):
    data = bytearray(dataflash(POS))
    start = 89 + 31 * 10
    data[start + 20 : start + 40] = b"\xa3\x95\x77" + bytes(17)
    log = read(bytes(data))
    assert flown(log) == expected(FLIGHT[:10] + FLIGHT[12:])
    assert log.skipped == (f"messages that are damaged or cut off: byte {start}",)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "damage",
    [b"\x08\0A\0\x09\0other", b"\x01\0D\0", b"\x04\0D\x09\0\0\0"],
    ids=["unknown topic", "short message", "unknown id"],
)
def test_damage_in_a_ulog_is_counted_and_not_printed(read, capfd, damage):
    data = LOGS["ULog"]
    log = read(data[:-33] + damage + data[-33:])
    assert flown(log)[:29] == expected(FLIGHT[:29])
    assert "damaged" in log.skipped[0]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ulog(px4("vehicle_attitude")), "no usable position: the log has none of vehicle_global"),
        (ulog((*OLD_RECEIVER[:2], OLD_RECEIVER[2][:1])), "no usable position.*no fix"),
        (ulog()[:12], "definitions are damaged or cut off"),
        (
            ulog(("a", "float[60000] x", []), ("b", "a[60000] y", [])),
            "larger than the format allows",
        ),
        (ulog(("loop", "loop inner", [])), "definitions are damaged"),
        (ulog() + b"\x05\0Fa:b c" + b"\xff\xff\xff", "no usable position"),
        (dataflash(("IMU", "Qf", "TimeUS,GyrX", [(1, 2)])), "no POS or GPS message"),
        (dataflash(POS, *ARDUPILOT["POS of 3.3"]), "POS is defined in two ways"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_log_without_a_flight_is_refused_with_the_reason(read, content, cause):
    with pytest.raises(InputError, match=f"file.dat: .*{cause}"):
        read(content)


@pytest.mark.parametrize("name", ["ULog", "BIN, POS", "log, POS"])
def test_the_limit_on_positions_holds(read, monkeypatch, name):
    monkeypatch.setattr(limits, "POINTS", 29)
    with pytest.raises(InputError, match="more positions than the limit"):
        read(LOGS[name])


def test_a_users_own_table_with_like_names_is_not_taken_for_an_export(read):
    log = read(csv("timestamp,lat,lon,alt,fix_type,eph", lambda *fix: (*fix, 3, 1)))
    assert (log.format, flown(log)) == ("CSV", expected(FLIGHT))


def test_an_estimate_that_ends_before_the_receivers_positions_is_remarked_on(read):
    log = read(ulog((*px4()[:2], px4()[2][:20]), OLD_RECEIVER))
    assert "vehicle_global_position covers 19 s, though vehicle_gps_position" in log.assumed[0]
