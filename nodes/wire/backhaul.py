"""What nodes tell each other about a frame."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from configs import limits
from dsp.arrays import Pair
from dsp.signal.channel import Channel, Observation
from dsp.signal.shared_channel import CodedBlock
from dsp.signal.user_receiver import UserSinr

CONTROLLER = ""
"""Stands for the controller where a peer is named. No node can have this name."""


class _Payload(Struct, frozen=True, array_like=True, tag=True):
    pass


class Heard(_Payload, frozen=True):
    """To the reference: every turn, in the order of the slots, as this BS observed it."""

    offset_s: float
    """How much later than scheduled this BS sent its own."""
    turns: tuple[Observation | None, ...]
    level: float = 1.0
    """The amplitude of its own, over full scale."""
    profiles: bytes = b""
    """Over several blocks, the terms of each turn's."""


class Correction(_Payload, frozen=True):
    """From the reference: the fitted reciprocity correction. From the UAV: the turn as it came."""

    seen: Observation | None
    profile: bytes = b""
    """Over several blocks, its terms."""
    profile_variance: float = 0.0
    antenna: Annotated[int, Meta(ge=0, lt=limits.ANTENNAS)] = 0
    """That on which the UAV heard the turn."""


class Magnitude(_Payload, frozen=True):
    """A portion g_j θ in an early round of Algorithm 1, or a BS's own h_n or g_j."""

    value: float


class Capability(_Payload, frozen=True):
    """A_n, back from an available BS."""

    value: float


class Original(_Payload, frozen=True):
    """x_j, and how it will reach the UAV. The channel's delay counts from the downlink's slot."""

    channel: Channel
    bits: bytes
    revisions: tuple[float, ...] = ()
    """Of the predicted phase in the last frames, which show what error another BS shares."""
    ripple: bytes = b""
    """Among several rays or blocks: how the channel varies over the burst, packed."""
    blocks: tuple[int, ...] = (0,)
    """Those that the bits and the ripple are of."""


class Portion(_Payload, frozen=True):
    """From an occupied BS in the gap: x_j, on the blocks where the peer has any of it to cancel."""

    values: tuple[float, ...]
    """The magnitude |f_j| θ on each of those."""
    original: Original | None


class Subgraph(_Payload, frozen=True):
    """What a gossiping BS has newly learnt."""

    magnitudes: dict[str, float] = {}
    shares: dict[str, tuple[str, ...]] = {}
    """For each occupied BS, the available ones that may hold its symbols."""


class Ratios(_Payload, frozen=True):
    """From the controller to an occupied BS: θ for each available one."""

    by_peer: dict[str, float]


class Numbers(_Payload, frozen=True):
    """A message of a user's own protocol."""

    value: int | float | Annotated[list[int | float], Meta(max_length=limits.MESSAGE_NUMBERS)]


class Silence(_Payload, frozen=True):
    """Says that such a protocol has no message for a peer. It is no part of the traffic."""

    has_failed: bool = False


class Gain(_Payload, frozen=True):
    """To the controller, for a user's own rule: f as this BS measured it."""

    gain: Pair


class RuleWeights(_Payload, frozen=True):
    """From the controller: an available BS's weights over √P, or who needs an occupied BS's x_j."""

    streams: dict[str, Pair] = {}
    receivers: tuple[str, ...] = ()


class Bid(_Payload, frozen=True):
    """From an idle BS to each occupied one: the a_n that it would send at the last prices."""

    amplitude: float
    magnitude: float
    """|f_n|, in the nodes' own units."""
    sent: float | None
    """The part of P that it sent in the last frame."""
    gain: float | None = None
    """How strongly it hears that BS's user, or None without a fresh sounding and price."""
    hidden: bool = False
    """Whether that gain only stands for the noise that hides it."""


class Price(_Payload, frozen=True):
    """From an occupied BS to an idle one, in answer to the bids."""

    sounded_in: int | None
    """The last frame in which it heard its own user's tone."""
    price: float | None
    """λ_k B_nk for a gain of 1, or None if it knows too little of its user."""
    allowance: float | None
    """What its user's budget leaves of this BS's bid, or None if that was not counted."""
    load: float = 0.0
    """B_nk for a gain of 1."""


class Measured(_Payload, frozen=True):
    """From a ground user to its BS: its SINRs in the last frame."""

    frame: int
    sinr: UserSinr | None


class Centre(_Payload, frozen=True):
    """From a BS to its ground user: how far off its own carrier the tones' block is to lie."""

    frequency_hz: float | None


class Data(_Payload, frozen=True):
    """From the controller to a BS: what x_u is to carry, on the blocks where it is available."""

    blocks: tuple[CodedBlock | None, ...]


class Undelivered(_Payload, frozen=True):
    """Takes the place of a message that was held back or refused, so that nobody waits for it."""

    cause: Literal["lost", "late", "refused"]


_OfOneBlock = (
    Magnitude
    | Capability
    | Subgraph
    | Ratios
    | Numbers
    | Silence
    | Gain
    | RuleWeights
    | Bid
    | Price
    | Measured
    | Centre
)


class Bundle(_Payload, frozen=True):
    """What the protocols of several blocks have for one peer in one hop, by block."""

    parts: Annotated[tuple[_OfOneBlock | None, ...], Meta(max_length=limits.BLOCKS)]


Payload = Heard | Correction | Portion | Data | Undelivered | Bundle | _OfOneBlock


def bundled(parts: Sequence[Any]) -> Payload:
    """Return one message for some blocks' own. With one block, that is its own."""
    return parts[0] if len(parts) == 1 else Bundle(tuple(parts))


def part_of(payload: Payload, block: int) -> Payload | None:
    """Return what a message holds for a block. One that is no bundle is for every block."""
    if not isinstance(payload, Bundle):
        return payload
    return payload.parts[block] if block < len(payload.parts) else None


def is_silence(payload: Payload) -> bool:
    """Whether a message only says that there is none."""
    if isinstance(payload, Bundle):
        return all(part is None or isinstance(part, Silence) for part in payload.parts)
    return isinstance(payload, Silence)


class HopMessage(Struct, frozen=True, array_like=True, tag=True):
    """A payload, and the hop of the frame that it belongs to."""

    hop: int
    payload: Payload
