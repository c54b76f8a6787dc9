"""Turns off a transmitter that a killed daemon left on."""

import time

from nodes.radio.interface import RadioError
from nodes.radio.registry import open_radio

RETRY_S = 0.2


def release_radio(name: str, device: str, air: str | None = None, timeout_s: float = 5.0) -> None:
    """Open a radio and close it again, without tuning it or sending anything.

    The system may take a moment to free a dead process's device, so this tries until `timeout_s`.
    """
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            open_radio(name, device, air).close()
        except RadioError:
            if time.monotonic() > deadline:
                raise
            time.sleep(RETRY_S)
        else:
            return
