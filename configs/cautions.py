"""Settings that are allowed, but cost depth of null. A run and the doctor warn of them."""

import math
from collections.abc import Iterator

from configs.consistency import highest_if_hz
from configs.schema import Config
from dsp.signal.waveform import SPACING_HZ, carrier_leakage
from dsp.units import db_from_power

_HARMLESS_LEAKAGE_DB = -35.0
"""With an LO leakage of −30 dBc, this costs a null of 45 dB about half a decibel."""


def cautions(config: Config) -> Iterator[str]:
    """Yield a warning for each, in the form "cause; what to do"."""
    if_hz = config.radio.if_hz
    if (leakage_db := db_from_power(carrier_leakage(if_hz))) > _HARMLESS_LEAKAGE_DB:
        good_hz = (abs(if_hz) // SPACING_HZ + 0.5) * SPACING_HZ
        if good_hz > highest_if_hz(config.radio):
            good_hz -= SPACING_HZ
        yield (
            f"at radio.if_hz = {if_hz:.12g} the carrier is off the subcarriers' grid, so each "
            f"radio's LO leakage enters the block at {leakage_db:.0f} dB and limits the null; "
            f"set radio.if_hz = {math.copysign(good_hz, if_hz):.12g}"
        )
