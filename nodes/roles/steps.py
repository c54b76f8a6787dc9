"""What a role can ask for, and how a frame's messages are numbered."""

from collections.abc import Generator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dsp.arrays import Complexes, Samples, from_pairs
from dsp.signal.waveform import Burst
from nodes.wire.backhaul import Payload
from nodes.wire.control import Order, SignalChain

HEARD_HOP, CORRECTION_HOP, PORTION_HOP = range(3)
"""The hops of the gap. A user's own rule takes two more."""
DATA_HOP = 5
"""Brings the UAV's data. A BS that lacks it sends no x_u, and still cancels."""
BID_HOP, PRICE_HOP = BUDGET_HOPS = 6, 7
"""The ground users' budget has a round in each frame, which never waits for it."""
OPTIONAL_HOPS = (DATA_HOP, *BUDGET_HOPS)
"""A frame goes on without their messages, and is not spoiled."""
FIRST_ROUND_HOP = 8
"""The hops of a scheme's rounds count on from here, though they come before the frame."""
_FRESH_FRAMES = 6
_FULL_SCALE = 0.998
"""A converter's last step lies just below 1."""


class Transmit(NamedTuple):
    """Queue a burst."""

    burst: Burst


class Listen(NamedTuple):
    """Wait for the samples between two radio times. The role is sent a Burst, or None."""

    start: int
    end: int


class Send(NamedTuple):
    """Send each of some peers a message."""

    hop: int
    messages: Mapping[str, Payload]


class Await(NamedTuple):
    """Wait for one message from each of some peers. The role is sent those that came."""

    hop: int
    senders: Sequence[str]


class EndRounds(NamedTuple):
    """End the scheme's rounds now, with the messages that have come."""


class Spoil(NamedTuple):
    """Mark the frame as not fit to be measured."""

    kind: str
    cause: str


Step = Transmit | Listen | Send | Await | EndRounds | Spoil
T = TypeVar("T")
Steps = Generator[Step, Any, T]


def of_kind(inbox: Mapping[str, Payload], kind: type[T]) -> dict[str, T]:
    """Return those of a hop's messages that are of the kind that belongs in it."""
    return {sender: message for sender, message in inbox.items() if isinstance(message, kind)}


def receive(hop: int, senders: Sequence[str], kind: type[T]) -> Steps[dict[str, T]]:
    """Wait for a hop's messages of one kind."""
    return of_kind((yield Await(hop, senders)), kind)


def is_fresh(then: int | None, frame: int) -> bool:
    """Whether what was learnt of a ground user in one frame, if ever, still holds in another."""
    return then is not None and frame - then <= _FRESH_FRAMES


def combiners(order: Order, chain: SignalChain) -> Complexes:
    """Return an order's combiners as (blocks, antennas). Where it has none, all weigh the same."""
    given = [block.combiner for block in order.blocks if len(block.combiner) == chain.antennas]
    if len(given) == chain.blocks:
        return from_pairs(given)
    return np.full((chain.blocks, chain.antennas), chain.antennas**-0.5, np.complex128)


def clips(samples: Samples) -> bool:
    """Whether some samples reach the converter's full scale."""
    return bool(np.abs(samples.view(np.float32)).max(initial=0) >= _FULL_SCALE)


def check_level(*stretches: Samples) -> Steps[None]:
    """Spoil the frame if the receiver clipped."""
    if any(map(clips, stretches)):
        yield Spoil("clipped", "the receiver clipped; lower rx_gain_db or add attenuation")
