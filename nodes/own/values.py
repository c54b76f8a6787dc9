"""Checks what a user's protocol yields and returns, and turns it into plain numbers."""

import numbers
import sys
from collections.abc import Mapping
from typing import Any

from configs import limits

Number = int | float
Message = Number | list[Number]
"""What a protocol may send one peer in one hop."""
_LARGEST_RATIO = 1e6
_LARGEST_FLOAT = sys.float_info.max


class NonsenseError(Exception):
    """A value is not of the form that a protocol must keep to."""


def messages(yielded: object, peers: tuple[str, ...]) -> dict[str, Message]:
    """Return a hop's messages. A bare `yield` sends none."""
    found = _by_peer({} if yielded is None else yielded, peers, "yielded")
    return {name: _message(value, f"its message to {name}") for name, value in found.items()}


def ratios(returned: object, peers: tuple[str, ...]) -> dict[str, float] | None:
    """Return θ for every peer, which is 0 for one that is left out. None stays None."""
    if returned is None:
        return None
    found = dict.fromkeys(peers, 0.0)
    for name, value in _by_peer(returned, peers, "returned").items():
        found[name] = float(_number(_plain(value), what := f"its ratio for {name}"))
        if not 0 <= found[name] <= _LARGEST_RATIO:
            raise NonsenseError(f"{what} must be 0 to {_LARGEST_RATIO:,.0f}, found {found[name]:g}")
    return found


def _by_peer(value: object, peers: tuple[str, ...], verb: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise NonsenseError(f"it {verb} {value!r:.60}, and not a dictionary by peer")
    for name in value:
        if name not in peers:
            raise NonsenseError(f"it {verb} a value for {name!r:.60}, which is not in me.peers")
    return {name: value[name] for name in peers if name in value}


def _message(value: object, what: str) -> Message:
    if isinstance(plain := _plain(value), Mapping | str | set):
        raise NonsenseError(f"{what} must be a number or a list of numbers, found {plain!r:.60}")
    if not isinstance(plain, list | tuple):
        return _number(plain, what)
    if len(plain) > limits.MESSAGE_NUMBERS:
        raise NonsenseError(f"{what} has {len(plain):,} numbers, over {limits.MESSAGE_NUMBERS:,}")
    return [_number(_plain(item), f"each item of {what}") for item in plain]


def _plain(value: Any) -> object:
    """Return a numpy value as Python's own."""
    return value.tolist() if hasattr(value, "tolist") else value


def _number(value: object, what: str) -> Number:
    """Integers stay such, so that they can serve as indices."""
    if isinstance(value, int) and abs(value) < 2**63:
        return int(value)
    if isinstance(value, float | numbers.Real) and abs(value) <= _LARGEST_FLOAT:  # type: ignore[operator]
        return float(value)
    raise NonsenseError(f"{what} must be a finite real number, found {value!r:.60}")
