"""Device strings in SoapySDR's form, such as `driver=uhd,serial=31A4`."""

import re

from configs.errors import InputError
from configs.schema import Config, NodeConfig

BUILT_IN_DRIVER = "sim"
VIRTUAL_DRIVER = "skynull"


def parse_device(device: str) -> dict[str, str]:
    """Return a device string's arguments. It must name a driver, or SoapySDR opens any radio."""
    pairs = (part.partition("=") for part in device.split(",") if part.strip())
    arguments = {key.strip(): value.strip() for key, _, value in pairs}
    if not arguments.get("driver"):
        raise InputError(f"device {device!r} names no driver; write it as 'driver=uhd,serial=...'")
    return arguments


def split_devices(text: str) -> list[str]:
    """Split a list of device strings, which hold commas themselves. Each begins at `driver=`."""
    return re.split(r",(?=\s*driver\s*=)", text)


def needs_air(device: str) -> bool:
    """Return whether the device is one of those that connect to the simulator."""
    return parse_device(device)["driver"] in (BUILT_IN_DRIVER, VIRTUAL_DRIVER)


def is_simulated_here(config: Config, name: str) -> bool:
    """Return whether the run itself starts a node on a simulated radio."""
    node = config.nodes.get(name, NodeConfig())
    return node.address is None and needs_air(node.device or config.radio.device)
