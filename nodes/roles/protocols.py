"""The protocols that the table of schemes names, and the allocations that a BS keeps from them."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

from dsp.schemes.catalogue import CATALOGUE, ProtocolName, cancels
from nodes.roles import central, divide, election, gossip, rule
from nodes.roles.allocation import Allocation, Hops, open_loop
from nodes.roles.local_view import LocalView
from nodes.roles.steps import FIRST_ROUND_HOP, PORTION_HOP, Await, Send, Spoil, Steps
from nodes.wire.backhaul import CONTROLLER
from nodes.wire.control import Assignment, BlockOrder, BlockRole, Order


class Protocol(NamedTuple):
    """How BSs agree on their ratios."""

    side: Callable[[LocalView], Hops]
    hops: Callable[[int], int] = lambda _: 0
    """For L rounds. An order gives those of a user's own."""
    takes_turns: bool = True
    """Whether a BS that sends in a hop has nothing to wait for in it."""
    senders: Sequence[str] | None = None
    """Whom a BS waits for, if not its peers."""

    def steps(self, me: LocalView) -> Steps[Allocation | None]:
        """Play one BS's side."""
        side = self.side(me)
        heard: Any = None
        for hop in count(FIRST_ROUND_HOP):
            try:
                messages, heard = side.send(heard), {}
            except StopIteration as stop:
                allocation: Allocation | None = stop.value
                break
            yield Send(hop, messages)
            if not (messages and self.takes_turns):
                heard = yield Await(hop, self.senders or me.peers)
        return allocation


_PROTOCOLS: dict[ProtocolName, Protocol] = {
    "election": Protocol(election.protocol, lambda _: 1, takes_turns=False),
    "divide": Protocol(divide.protocol, lambda rounds: 2 * rounds - 2),
    "gossip": Protocol(gossip.protocol, lambda rounds: (rounds > 1) * (2 * rounds - 1)),
    "controller": Protocol(central.protocol, lambda _: 2, senders=[CONTROLLER]),
}


def round_hops(order: Order) -> int:
    """Return how many hops an order's scheme takes before its frame."""
    protocol = _built_in(order)
    return protocol.hops(order.assignment.rounds) if protocol else order.own_hops


def gap_hops(order: Order) -> int:
    """Return how many hops lie between an order's beacon and its downlink, calibration's too."""
    return PORTION_HOP + cancels(order.scheme) if order.scheme else rule.ORIGINAL_HOP + 1


def _built_in(order: Order) -> Protocol | None:
    return _PROTOCOLS.get(row.protocol) if (row := CATALOGUE.get(order.scheme or "")) else None


class Allocator:
    """One BS's allocations on one block. The last stands in for any that is not complete."""

    allocation: Allocation
    age: int | None
    """Frames since the beacon that it rests on: 0 if it needs none, None if incomplete."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._terms: tuple[Assignment, BlockRole] | None = None
        self._complete: dict[object, tuple[Allocation, int]] = {}

    def agree(
        self, order: Order, part: BlockOrder, magnitude: float, own: Protocol | None
    ) -> Steps[None]:
        """Play the rounds for an order's frame: of a user's `own` protocol, if it names one."""
        if order.acquiring or (order.assignment, part.role) != self._terms:
            self._terms, self._complete = (order.assignment, part.role), {}
        if part.role == "silent":
            self.allocation, self.age = Allocation({}, serves=False), 0
            return
        me = LocalView(self._name, part.role, magnitude, part.peers, round_hops(order))
        protocol, key = own or _built_in(order), (order.scheme, part.peers)
        if not (protocol and (found := (yield from protocol.steps(me)))):
            self.allocation, self.age = open_loop(me), 0
            return
        if found.failure:
            yield Spoil("protocol", found.failure)
        if found.complete:
            self._complete[key] = found, order.frame - 1
        self.allocation, made_in = self._complete.get(key, (found, None))
        self.age = None if made_in is None else order.frame - made_in
