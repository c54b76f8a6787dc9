"""Puts radios on a master's time: on one PPS edge where all have it, or else from the network."""

import time
from collections.abc import Callable, Collection, Mapping

from configs.device import BUILT_IN_DRIVER
from configs.errors import RunError
from configs.schema import Config
from controller.fleet.node_setup import CommonSetup
from controller.model.levels import node_radio
from nodes.radio.interface import Readback
from nodes.wire.control import ClockRequest

Ask = Callable[[Mapping[str, ClockRequest]], dict[str, int]]
"""Sends some nodes a request each, and returns the times of those that answered."""

_ATTEMPTS = 3
"""A request can straddle an edge, and leave some radios a second behind."""
_TOLERANCE_S = 50e-6
"""Clocks that share only the PPS may part by this much before the check."""
_READING_S = 0.01
"""What two readings of one time may differ by, besides the round trip that asked for them."""
_DRIFT_S = 2.5e-3
"""Acquisition finds a beacon that is this far from its place."""


class ClockError(RunError):
    """The radios could not be put on one time."""


def share_pps(config: Config, drivers: Mapping[str, str], radios: Mapping[str, Readback]) -> bool:
    """Whether all clocks follow one PPS. The built-in radio's does unless it is told otherwise."""
    if all(driver == BUILT_IN_DRIVER for driver in drivers.values()):
        return all(node_radio(config, n).time_source not in ("none", "internal") for n in drivers)
    return all(radio.has_pps for radio in radios.values())


def set_clocks(
    ask: Ask, common: CommonSetup, drivers: Mapping[str, str], master: str, new: Collection[str]
) -> str | None:
    """Put the new nodes on the master's time. Return a warning if that was too coarse."""
    rate_hz = common.config.radio.sample_rate_hz
    built_in = {name for name in (master, *new) if drivers[name] == BUILT_IN_DRIVER}
    if master in built_in:
        # These start on one time, so only a latecomer that has drifted far is set.
        drifted = _read_apart(ask, master, built_in, rate_hz, _DRIFT_S, real_time=common.real_time)
        if drifted:
            _set_from_network(ask, master, drifted, rate_hz * common.real_time)
        new = [name for name in new if name not in built_in]
    if not new:
        return None
    if common.has_pps:
        _set_on_pps(ask, [*drivers], master, new, rate_hz)
        return None
    # Virtual time stands still while a message travels.
    error_s = _set_from_network(ask, master, new, rate_hz * common.real_time)
    if common.real_time and error_s > common.config.sync.network_time_error_s:
        return (
            f"the network sets clocks only to within {error_s:.1g} s; "
            "raise sync.network_time_error_s if the beacon is not found"
        )
    return None


def _set_on_pps(
    ask: Ask, everyone: Collection[str], master: str, unset: Collection[str], rate_hz: float
) -> None:
    """Set clocks on one edge, and verify them on the next. An unset master starts from zero."""
    try:
        for _ in range(_ATTEMPTS):
            edges = _set_on_edge(ask, everyone, master, unset, rate_hz)
            if not (wrong := _apart(edges, master, unset, rate_hz, _TOLERANCE_S)):
                # A steady PPS from another source passes that check. Only the network shows it.
                wrong = _read_apart(ask, master, unset, rate_hz, _READING_S, real_time=True)
                break
    except RunError as error:
        raise ClockError(f"setting the clocks on the PPS failed: {error}") from None
    if wrong:
        offsets = ", ".join(f"{name} by {error_s:+.6f} s" for name, error_s in wrong.items())
        raise ClockError(
            f"set on one PPS edge, the clocks still differ from that of {master}: {offsets}; "
            "check that every radio gets the same PPS"
        )


def _set_from_network(ask: Ask, master: str, unset: Collection[str], rate_hz: float) -> float:
    """Set clocks, and return how far out they may be. The beacon gives each BS the rest.

    As in NTP, the master's reading is taken to be half a round trip old.
    """
    if master in unset:
        ask({master: ClockRequest("set", 0)})
    began = time.monotonic()
    now = ask({master: ClockRequest("read")})[master]
    now += round((time.monotonic() - began) / 2 * rate_hz)
    ask({name: ClockRequest("set", now) for name in unset if name != master})
    return (time.monotonic() - began) / 2


def _set_on_edge(
    ask: Ask, everyone: Collection[str], master: str, unset: Collection[str], rate_hz: float
) -> dict[str, int]:
    """Everyone waits for each edge, since virtual time moves on only while all radios wait."""
    edges = ask(dict.fromkeys(everyone, ClockRequest("await_pps")))
    next_edge = 0 if master in unset else edges[master] + round(rate_hz)
    ask(dict.fromkeys(unset, ClockRequest("set_at_pps", next_edge)))
    return ask(dict.fromkeys(everyone, ClockRequest("await_pps")))


def _read_apart(
    ask: Ask, master: str, names: Collection[str], rate_hz: float, most_s: float, *, real_time: bool
) -> dict[str, float]:
    """Return how far clocks are out, of those that the readings' round trip does not explain."""
    began = time.monotonic()
    times = ask(dict.fromkeys({master, *names}, ClockRequest("read")))
    return _apart(times, master, names, rate_hz, most_s + (time.monotonic() - began) * real_time)


def _apart(
    times: Mapping[str, int], master: str, names: Collection[str], rate_hz: float, most_s: float
) -> dict[str, float]:
    """Return how far clocks are from the master's, of those that are too far."""
    errors_s = {name: (times[name] - times[master]) / rate_hz for name in names if name in times}
    return {name: error_s for name, error_s in errors_s.items() if abs(error_s) > most_s}
