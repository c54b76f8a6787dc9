"""Sees that a radio has a channel for each antenna."""

from configs.errors import InputError
from dsp.arrays import Samples
from nodes.radio.interface import Radio, RadioError, Readback, Tuning


def tune_all(radio: Radio, tuning: Tuning) -> Readback:
    """Tune a radio, and raise InputError if it then uses too few channels."""
    readback = radio.tune(tuning)
    if readback.channels < tuning.channels:
        raise InputError(too_few_channels(tuning, readback.channels))
    return readback


def check_window(samples: Samples, channels: int, count: int) -> None:
    """Raise RadioError unless a window of several channels has a row for each."""
    if channels > 1 and samples.shape != (channels, count):
        raise RadioError(
            f"its back end gave a window of the shape {samples.shape}, "
            f"and must give (channels, count), which is {channels, count}"
        )


def too_few_channels(tuning: Tuning, found: int) -> str:
    """Say that a radio has only so many, and what would work."""
    where = f" from channel {tuning.channel} on" if tuning.channel else ""
    lower = ", or its channel to 0" if tuning.channel else ""
    return (
        f"{tuning.channels} antennas need as many channels, and this radio has {found}{where}; "
        f"set uav.antennas to {found}{lower}"
    )
