"""Puts radios on the UAV's time: on one PPS edge where all have it, or else from the network."""

from collections.abc import Callable, Collection, Mapping

from configs.errors import RunError
from configs.schema import UAV
from nodes.wire.control import Clock

Ask = Callable[[Mapping[str, Clock]], dict[str, int]]
"""Sends some nodes a request each, and returns the times of those that answered."""

_ATTEMPTS = 3
"""A request can straddle an edge, and leave some radios a second behind."""
_TOLERANCE_S = 50e-6
"""Clocks that share only the PPS may part by this much before the check."""


def set_on_pps(ask: Ask, everyone: Collection[str], unset: Collection[str], rate_hz: float) -> None:
    """Set clocks on one edge, and verify them on the next. An unset UAV starts from zero.

    Everyone waits for each edge, since virtual time moves on only while all radios wait.
    """
    for _ in range(_ATTEMPTS):
        edges = ask(dict.fromkeys(everyone, Clock("await_pps")))
        time = 0 if UAV in unset else edges[UAV] + round(rate_hz)
        ask(dict.fromkeys(unset, Clock("set_at_pps", time)))
        edges = ask(dict.fromkeys(everyone, Clock("await_pps")))
        errors_s = {name: (edges[name] - edges[UAV]) / rate_hz for name in unset if name in edges}
        wrong = {name: error for name, error in errors_s.items() if abs(error) > _TOLERANCE_S}
        if not wrong:
            return
    found = ", ".join(f"{name} by {error_s:+.6f} s" for name, error_s in wrong.items())
    raise RunError(
        f"set on one PPS edge, the clocks still differ from the UAV's: {found}; "
        "check that every radio gets the same PPS"
    )


def set_from_network(ask: Ask, unset: Collection[str]) -> None:
    """Set clocks to within a message's flight. The beacon gives each BS the rest."""
    if UAV in unset:
        ask(dict.fromkeys(unset, Clock("set", 0)))
    else:
        ask(dict.fromkeys(unset, Clock("set", ask({UAV: Clock("read")})[UAV])))
