"""A node's beacon or calibration turn, as samples. It is the same in every frame but for a gain."""

from functools import lru_cache

import numpy as np

from dsp.signal.beacon import by_antenna
from dsp.signal.channel import Channel
from dsp.signal.layout import pilots
from dsp.signal.waveform import Burst, Waveform


def pilot_burst(
    waveform: Waveform, sender: str, first: int, symbols: int, level: float, antennas: int = 1
) -> Burst:
    """Return a sender's pilots from the radio time `first` on. Several antennas each get a row."""
    start, samples = _at_time_zero(waveform, sender, symbols, antennas)
    return Burst(first + start, samples * (level * waveform.if_phasor(first)))


@lru_cache(maxsize=4)
def _at_time_zero(waveform: Waveform, sender: str, symbols: int, antennas: int) -> Burst:
    patterns = by_antenna(pilots(sender, symbols, waveform.blocks), antennas)
    bursts = [waveform.synthesize(0, [(own, Channel())]) for own in patterns]
    rows = np.array([burst.samples for burst in bursts])
    return Burst(bursts[0].start, rows if antennas > 1 else rows[0])
