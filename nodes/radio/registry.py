"""Finds the back end for a device string such as `driver=uhd,serial=31A4`."""

from importlib.metadata import EntryPoint, entry_points

from configs.device import parse_device
from nodes.radio.interface import Radio, RadioFactory

GROUP = "skynull.radios"


def back_end(driver: str) -> EntryPoint | None:
    """Return the entry point that serves a driver, or None if that is left to SoapySDR."""
    return next(iter(entry_points(group=GROUP, name=driver)), None)


def open_radio(name: str, device: str, air: str | None = None) -> Radio:
    """Open a radio through the entry point named by its driver, or else through SoapySDR."""
    arguments = parse_device(device)
    if entry := back_end(arguments["driver"]):
        factory: RadioFactory = entry.load()
        return factory(name, arguments, air)

    from nodes.radio.soapy import SoapyRadio

    return SoapyRadio(name, arguments)
