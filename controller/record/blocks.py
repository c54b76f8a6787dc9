"""A frame's resource blocks: each by itself, and all together.

A frame of one block keeps that block in its own fields. One of several keeps them in `blocks`, and
its own fields then sum them up.
"""

from collections.abc import Iterable, Sequence
from statistics import fmean

import numpy as np
from msgspec.structs import asdict, replace

from controller.record.schema import Block, Duty, Frame, Parts, Quality, User
from dsp.schemes.problem import rate, sinr_for
from dsp.units import db_or_none, power_from_db


def per_block(frame: Frame) -> list[Frame]:
    """Return each block of a frame, in the form of a frame that has no other."""
    return [_alone(frame, block) for block in frame.blocks] or [frame]


def with_blocks(frame: Frame, blocks: Sequence[Block]) -> Frame:
    """Return a frame that has all but what its blocks give, with those."""
    if len(blocks) == 1:
        return _alone(frame, blocks[0])
    duties = {n: [b.stations[n] for b in blocks if n in b.stations] for n in frame.stations}
    cells = dict.fromkeys(cell for block in blocks for cell in block.users)
    parts = [block.parts for block in blocks if block.parts]
    whole = replace(
        blocks[0],
        measured=together([block.measured for block in blocks]),
        predicted=together([block.predicted for block in blocks]),
        ideal=together([block.ideal for block in blocks]),
        parts=_mean_parts(parts) if len(parts) == len(blocks) else None,
        noise=fmean(block.noise for block in blocks),
        bits=sum(block.bits for block in blocks),
        bit_errors=sum(block.bit_errors for block in blocks),
        stations={name: _whole_duty(each, len(blocks)) for name, each in duties.items()},
        users={c: _whole_user([b.users[c] for b in blocks if c in b.users]) for c in cells},
    )
    return replace(_alone(frame, whole), blocks=tuple(blocks))


def together(blocks: Sequence[Quality | None]) -> Quality | None:
    """Return the blocks' mean rate and powers, with the effective SINR, if all have theirs."""
    if len(found := [each for each in blocks if each]) < len(blocks):
        return None
    rate_bps_hz = fmean(each.rate_bps_hz for each in found)
    return Quality(
        sinr_db=db_or_none(float(sinr_for(rate_bps_hz))),
        rate_bps_hz=rate_bps_hz,
        signal=fmean(each.signal for each in found),
        disturbance=fmean(each.disturbance for each in found),
    )


def effective_db(sinrs_db: Iterable[float | None]) -> float | None:
    """Return the one SINR that would give all blocks their mean rate. None counts as no signal."""
    sinrs = np.array([0.0 if each is None else power_from_db(each) for each in sinrs_db])
    return db_or_none(float(sinr_for(rate(sinrs).mean())))


def occupied_by_block(frame: Frame) -> tuple[frozenset[str], ...]:
    """Return the BSs that are present and occupied, on each block."""
    return tuple(frozenset(block.estimates.occupied) for block in frame.blocks or [frame])


def occupied(frame: Frame) -> frozenset[str]:
    """Return those that are so on any block."""
    return frozenset().union(*occupied_by_block(frame))


def _alone(frame: Frame, block: Block) -> Frame:
    receiver = frame.receiver and replace(
        frame.receiver, noise=block.noise, bits=block.bits, bit_errors=block.bit_errors
    )
    duties = block.stations
    return replace(
        frame,
        measured=block.measured,
        predicted=block.predicted,
        ideal=block.ideal,
        estimates=block.estimates,
        truth=block.truth,
        parts=block.parts,
        users=block.users,
        combiner=block.combiner,
        receiver=receiver,
        stations={
            n: replace(s, **asdict(duties[n])) for n, s in frame.stations.items() if n in duties
        },
        blocks=(),
    )


def _mean_parts(blocks: Sequence[Parts]) -> Parts:
    return Parts(**{n: fmean(getattr(b, n) for b in blocks) for n in Parts.__struct_fields__})


def _whole_duty(duties: Sequence[Duty], blocks: int) -> Duty:
    ages = [duty.plan_age for duty in duties]
    return Duty(
        role="occupied" if any(duty.role == "occupied" for duty in duties) else "available",
        left_out={stream: why for duty in duties for stream, why in duty.left_out.items()},
        power=sum(duty.power for duty in duties) / blocks,
        plan_age=None if None in ages else max(age or 0 for age in ages),
        allowance=fmean([duty.allowance for duty in duties if duty.role == "available"] or [1.0]),
        fallback=tuple(dict.fromkeys(cell for duty in duties for cell in duty.fallback)),
        clipped_by_tones=any(duty.clipped_by_tones for duty in duties),
    )


def _whole_user(blocks: Sequence[User]) -> User:
    def mean(field: str) -> float | None:
        values = [value for user in blocks if (value := getattr(user, field)) is not None]
        return fmean(values) if values else None

    faults = tuple(dict.fromkeys(fault for user in blocks for fault in user.faults))
    return User(
        sinr_db=mean("sinr_db"), loss_db=mean("loss_db"), markup_db=mean("markup_db"), faults=faults
    )
