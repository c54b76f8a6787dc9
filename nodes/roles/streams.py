"""The table of the streams that an available BS holds in a frame, by whose each is."""

from collections.abc import Mapping
from typing import NamedTuple

from dsp.arrays import Complexes
from dsp.schemes.phases import UAV_STREAM
from dsp.signal import ripple
from dsp.signal.channel import Channel
from dsp.signal.grid import ResourceGrid
from dsp.signal.search import MAX_OFFSET_HZ
from dsp.signal.waveform import qpsk
from nodes.wire.backhaul import Original

_FARTHEST_COPY_S = 0.02
_FARTHEST_COPY_HZ = 2.5 * MAX_OFFSET_HZ
"""Two BSs may each be MAX_OFFSET_HZ from the UAV, to opposite sides."""


class Stream(NamedTuple):
    """Symbols, and how they are to arrive: x_u flat and on the slot, and x_j as its original."""

    symbols: Complexes
    target: Channel = Channel()
    ripple: Complexes | None = None
    revisions: tuple[float, ...] = ()
    """Of the target's predicted phase in the last frames."""


def held_streams(
    x_u: Complexes | None, originals: Mapping[str, Original], own: Channel, grid: ResourceGrid
) -> dict[str, Stream]:
    """Return any x_u under the UAV's name, and each x_j that can be copied under that of its BS."""
    copies = {
        name: Stream(
            qpsk(original.bits),
            original.channel,
            ripple.unpack(original.ripple, grid.symbols) if original.ripple else None,
            original.revisions,
        )
        for name, original in originals.items()
        if _usable(original, own, grid)
    }
    return copies if x_u is None else copies | {UAV_STREAM: Stream(x_u)}


def _usable(original: Original, own: Channel, grid: ResourceGrid) -> bool:
    """Whether a copy can be made that is whole, and near enough to be one burst with the rest."""
    theirs = original.channel
    sweep_hz = _FARTHEST_COPY_S * abs(theirs.rate_hz_per_s - own.rate_hz_per_s)
    return (
        len(original.bits) * 4 == grid.elements
        and ripple.is_whole(original.ripple, grid.symbols)
        and abs(theirs.delay_s) < _FARTHEST_COPY_S
        and abs(theirs.frequency_hz - own.frequency_hz) + sweep_hz < _FARTHEST_COPY_HZ
    )
