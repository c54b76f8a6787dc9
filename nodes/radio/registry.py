"""Finds the back end for a device string such as `driver=uhd,serial=31A4`."""

from importlib.metadata import entry_points

from configs.device import parse_device
from nodes.radio.interface import Radio, RadioFactory

GROUP = "skynull.radios"


def open_radio(name: str, device: str, air: str | None = None) -> Radio:
    """Open a radio through the entry point named by its driver, or else through SoapySDR."""
    arguments = parse_device(device)
    for entry in entry_points(group=GROUP, name=arguments["driver"]):
        factory: RadioFactory = entry.load()
        return factory(name, arguments, air)

    from nodes.radio.soapy import SoapyRadio

    return SoapyRadio(name, arguments)
