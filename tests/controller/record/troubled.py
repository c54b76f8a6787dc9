"""A made-up flight in which all goes wrong that a page must show, at known times and levels.

Each second has a frame of each scheme. The UAV flies east at 10 m/s, and ends over the mast `east`.
"""

import math

import msgspec
from msgspec.structs import replace

import skynull
from controller.record.schema import User
from controller.report.page import write_report
from tests.controller.frames import SOUND, STORED, frame, stations, without

LOW_S, LOST_S, ABSENT_S, UNDER_S, WEAKER_S = (10, 11), 20, range(30, 35), 40, 50
WARNING, NOTE = "south: its beacon is <weak>", "the origin is the flight's home"
LONG_NAME = "a_scheme_of_a_users_own_with_a_long_name"
LOSSES_DB = {"south": 0.9, "west": 0.2}


def at(scheme, time_s, sinr_db, **changes):
    """Return a frame whose SINR is set by its disturbance, so that SINRs differ by the null."""
    sinr = 10 ** (sinr_db / 10)
    measured = replace(
        SOUND.measured,
        sinr_db=sinr_db,
        rate_bps_hz=math.log2(1 + sinr),
        disturbance=SOUND.measured.signal / sinr,
    )
    copies = {} if scheme == "cb" else {"weights": {"uav": (0.2, 0.0), "south": (0.1, 0.0)}}
    usual = {"measured": measured, "stations": stations("east", **copies)}
    return frame(scheme, time_s, **usual | changes)


def flight():
    users = {cell: User(sinr_db=20.0, loss_db=loss_db) for cell, loss_db in LOSSES_DB.items()}
    for second in range(60):
        levels_db = {"cb": 7.0, "closed_loop": 30.0, LONG_NAME: 12.0}
        changes = {"position_m": (10.0 * second - 190, 0.0, 80.0), "users": users}
        if second in LOW_S:
            levels_db["closed_loop"] = 5.0
        elif second == LOST_S:
            changes |= {"status": "lost", "measured": None}
        elif second in ABSENT_S:
            levels_db = dict.fromkeys(levels_db, 57.0)
            changes |= without("south") | {"stations": {"east": SOUND.stations["east"]}}
        elif second == UNDER_S:
            levels_db |= {"cb": -33.0, "closed_loop": -26.0}
        elif second >= WEAKER_S:
            levels_db["closed_loop"] = 20.0
            changes["power_dbm"] = 10.0
        for turn, (scheme, level_db) in enumerate(levels_db.items()):
            yield at(scheme, second + turn / 4, level_db, **changes)


def write(directory, frames, **changes):
    """Store frames as a finished run that requires 15 dB, under a budget of 0.5 dB."""
    frames, manifest = list(frames), skynull.open_record(STORED).manifest
    config = replace(
        manifest.config,
        require=replace(manifest.config.require, sinr_db=15.0),
        network=replace(manifest.config.network, ground_loss_db=0.5),
    )
    usual = {
        "config": config,
        "frame_count": len(frames),
        "notes": (NOTE, WARNING),
        "warnings": (WARNING,),
        # Each is where its mast's name would first be put.
        "users_m": {"south": (0.0, -760.0, 1.5), "west": (-400.0, -60.0, 1.5)},
    }
    encoder = msgspec.json.Encoder()
    (directory / "manifest.json").write_bytes(encoder.encode(replace(manifest, **usual | changes)))
    (directory / "frames.jsonl").write_bytes(encoder.encode_lines(frames))
    return directory


def with_report(directory):
    return write_report(skynull.open_record(write(directory, flight()))).parent
