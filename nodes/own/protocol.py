"""Puts a user's protocol into the form of the built-in ones.

Nobody knows beforehand who will send in which hop. So in each, a BS gives every peer either its
message or a note that there is none, and no wait has to run out.
"""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from nodes.own.process import ProtocolError, Side
from nodes.roles.allocation import Allocation, Hops
from nodes.roles.local_view import LocalView
from nodes.roles.protocols import Protocol
from nodes.roles.steps import of_kind
from nodes.wire.backhaul import Numbers, Payload, Silence

_SILENT, _FAILED = Silence(), Silence(has_failed=True)


def own_protocol(side: Callable[[LocalView], Side]) -> Protocol:
    """Return the protocol whose sides a user's function plays."""
    return Protocol(lambda me: _hops(side(me), me), takes_turns=False)


def _hops(side: Side, me: LocalView) -> Hops:
    """A failure spreads from peer to peer, so that nobody fails in turn for lack of a message."""
    if not me.peers:
        return None
    heard: Any = None
    allocation, is_playing, note = None, True, _SILENT
    given_up = Allocation(dict.fromkeys(me.peers, 0.0))
    with closing(side):
        for hop in range(me.hops + 1):
            sent: dict[str, Payload] = {}
            try:
                if is_playing:
                    sent = {n: Numbers(value) for n, value in side.send(heard).items()}
            except StopIteration as stop:
                allocation, is_playing = _allocation(stop.value, me), False
            except ProtocolError as error:
                allocation, is_playing, note = given_up._replace(failure=str(error)), False, _FAILED
            if hop == me.hops:
                break
            inbox = yield dict.fromkeys(me.peers, note) | sent
            heard = {name: each.value for name, each in of_kind(inbox, Numbers).items()}
            if is_playing and _FAILED in inbox.values():
                allocation, is_playing, note = given_up, False, _FAILED
    return allocation


def _allocation(ratios: dict[str, float] | None, me: LocalView) -> Allocation | None:
    if ratios is None:
        return None
    return Allocation(ratios, history=[[*ratios.values()]] if me.role == "occupied" else ())
