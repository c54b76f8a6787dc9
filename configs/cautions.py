"""Settings that are allowed, but cost depth of null or do nothing. A run warns of them."""

import math
from collections.abc import Iterator

from configs.band import if_range_hz
from configs.schema import Config, LinkConfig, band_of, blocks_may_differ, has_link
from dsp.signal.grid import SPACING_HZ
from dsp.signal.waveform import carrier_leakage
from dsp.units import db_from_power

_HARMLESS_LEAKAGE_DB = -35.0
"""With an LO leakage of −30 dBc, this costs a null of 45 dB about half a decibel."""


def cautions(config: Config) -> Iterator[str]:
    """Yield a warning for each, in the form "cause; what to do"."""
    if (good_hz := better_if_hz(config)) is not None:
        if_hz = config.radio.if_hz
        leakage_db = db_from_power(carrier_leakage(band_of(config)))
        yield (
            f"at radio.if_hz = {if_hz:.12g} the carrier is off the subcarriers' grid, so each "
            f"radio's LO leakage enters a block at {leakage_db:.0f} dB and limits the null; "
            f"set radio.if_hz = {good_hz:.12g}"
        )
    if config.network.blocks == 1 and (config.sim.chain_ripple_db or config.sim.chain_ripple_deg):
        yield (
            "one block is taken as flat, so the chains' ripple limits its null; "
            "set network.blocks = 2 or more, over which the ripple is measured"
        )
    if blocks_may_differ(config) and config.ground.radios and not config.has_budget:
        yield (
            "a BS that serves the UAV on one block leaks to its own user on the next, who may lose "
            "tens of dB; set network.ground_loss_db, or occupy all blocks alike"
        )
    if config.uav.antenna_spacing_m and config.bench:
        yield "a bench has no geometry, so uav.antenna_spacing_m does nothing; remove it"
    if not has_link(config) and config.link != LinkConfig():
        yield 'the keys under link do nothing without packets; set link.traffic, such as to "full"'


def better_if_hz(config: Config) -> float | None:
    """Return the nearest IF that keeps the LO leakage out of the block, unless this one does."""
    if_hz = config.radio.if_hz
    if db_from_power(carrier_leakage(band_of(config))) <= _HARMLESS_LEAKAGE_DB:
        return None
    good_hz = (abs(if_hz) // SPACING_HZ + 0.5) * SPACING_HZ
    if good_hz > if_range_hz(config.network.blocks, config.radio.sample_rate_hz)[1]:
        good_hz -= SPACING_HZ
    return math.copysign(good_hz, if_hz)
