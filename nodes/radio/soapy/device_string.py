"""Finds the arguments of a device string that look like settings, and have no effect."""

from collections.abc import Iterator, Mapping

from nodes.radio.interface import Tuning

_SETTINGS = {
    "channel": "channel",
    "channels": "channel",
    "subdev": "channel",
    "clock": "clock_source",
    "clock_source": "clock_source",
    "time_source": "time_source",
    "antenna": "tx_antenna",
    "tx_antenna": "tx_antenna",
    "rx_antenna": "rx_antenna",
}
"""The field of a Tuning that each stands for. Other programs take these from a device string."""


def ignored_arguments(arguments: Mapping[str, str], tuning: Tuning) -> Iterator[str]:
    """Yield a warning for each that differs from the tuning. Drivers skip them without a word."""
    for argument, value in arguments.items():
        key = _SETTINGS.get(argument.lower())
        if key and value != str(used := getattr(tuning, key)):
            instead = "" if used is None else f", and {key} {used} is used"
            yield (
                f"{argument}={value} in its device string is ignored{instead}; "
                f"set nodes.NAME.{key} in the run's configuration"
            )
