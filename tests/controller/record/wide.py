"""Made-up frames of three resource blocks, with known levels.

`south` is occupied on blocks 1 and 2. Block 0 has no interferer, and on block 2 `east` is occupied.
"""

from msgspec.structs import replace

from controller.record.blocks import with_blocks
from controller.record.schema import Block, Duty, Parts
from tests.controller.frames import MANIFEST, SOUND
from tests.controller.record import troubled

OCCUPIED = [(), ("south",), ("south", "east")]
LEVELS_DB = {"cb": (30.0, 10.0, 0.0), "closed_loop": (30.0, 25.0, 20.0)}
CONFIG = replace(
    MANIFEST.config,
    network=replace(MANIFEST.config.network, blocks=3),
    radio=replace(MANIFEST.config.radio, sample_rate_hz=1.92e6, if_hz=360e3),
)


def frame(scheme, time_s, levels_db=None, **changes):
    levels = zip(OCCUPIED, levels_db or LEVELS_DB[scheme], strict=True)
    blocks = [_block(scheme, occupied, level_db) for occupied, level_db in levels]
    receiver = replace(SOUND.receiver, constellation=((0.7, 0.7),), spectrum_dbfs=(-60.0,) * 128)
    whole = with_blocks(troubled.at(scheme, time_s, 0.0, receiver=receiver), blocks)
    return replace(whole, **changes)


def lost(scheme, time_s):
    whole = frame(scheme, time_s, status="lost", receiver=None)
    return with_blocks(whole, [replace(block, measured=None) for block in whole.blocks])


def write(directory, frames=None):
    frames = frames or [frame(s, t + i / 2) for t in range(4) for i, s in enumerate(LEVELS_DB)]
    return troubled.write(directory, frames, config=CONFIG)


def _block(scheme, occupied, level_db):
    channels = SOUND.estimates.available | SOUND.estimates.occupied
    available = {name: pair for name, pair in channels.items() if name not in occupied}
    snapshot = replace(
        SOUND.estimates,
        available=available,
        occupied={name: channels[name] for name in occupied},
        shares=dict.fromkeys(occupied, tuple(available)),
    )
    weights = dict.fromkeys(["uav", *occupied * (scheme != "cb")], (0.1, 0.0))
    duties = dict.fromkeys(available, Duty(role="available", weights=weights))
    duties |= dict.fromkeys(occupied, Duty(role="occupied", ratios=({"west": 1.0},)))
    measured = troubled.at(scheme, 0.0, level_db).measured
    parts = dict.fromkeys(Parts.__struct_fields__, 0.0)
    parts |= {"power" if len(occupied) > 1 else "noise": measured.disturbance}
    return Block(
        measured=measured,
        predicted=measured,
        ideal=measured,
        estimates=snapshot,
        truth=snapshot,
        parts=Parts(**parts),
        noise=1e-9 * (1 + len(occupied)),
        bits=SOUND.receiver.bits,
        bit_errors=0,
        stations=duties,
        users={},
    )
