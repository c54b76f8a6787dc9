"""The protocols that the table of schemes names, and the plans that a BS keeps from them."""

from collections.abc import Callable
from typing import NamedTuple

from dsp.schemes.catalogue import CATALOGUE, ProtocolName, cancels
from nodes.roles import central, divide, election, gossip, rule
from nodes.roles.plan import Forecast, Plan, equal_parts, left_to_peers
from nodes.roles.steps import PORTION_HOP, Steps
from nodes.wire.control import Assignment, Order

_Side = Callable[[Forecast], Steps[Plan | None]]


def _nothing(_own: Forecast) -> Steps[None]:
    yield from ()


class _Sides(NamedTuple):
    """Each role's steps, and their hops for L rounds. Steps that return None need no plan."""

    occupied: _Side
    available: _Side
    hops: Callable[[int], int]


_PROTOCOLS: dict[ProtocolName, _Sides] = {
    "none": _Sides(_nothing, _nothing, lambda _: 0),
    "election": _Sides(_nothing, election.available, lambda _: 1),
    "divide": _Sides(divide.occupied, divide.available, lambda rounds: 2 * rounds - 2),
    "gossip": _Sides(
        gossip.occupied, gossip.available, lambda rounds: (rounds > 1) * (2 * rounds - 1)
    ),
    "controller": _Sides(central.occupied, central.available, lambda _: 2),
}


def round_hops(order: Order) -> int:
    """Return how many hops an order's scheme takes before its frame."""
    return _sides(order).hops(order.assignment.rounds)


def gap_hops(order: Order) -> int:
    """Return how many hops lie between an order's beacon and its downlink, calibration's too."""
    return PORTION_HOP + cancels(order.scheme) if order.scheme else rule.ORIGINAL_HOP + 1


def _sides(order: Order) -> _Sides:
    return _PROTOCOLS[CATALOGUE[order.scheme].protocol if order.scheme else "none"]


class PlanStore:
    """One BS's plans. Where the rounds come to no complete one, the scheme's last stands in."""

    plan: Plan
    age: int | None
    """Frames since the beacon that the plan rests on: 0 if it needs none, None if incomplete."""

    def __init__(self) -> None:
        self._assignment: Assignment | None = None
        self._complete: dict[object, tuple[Plan, int]] = {}

    def agree(self, order: Order, own: Forecast) -> Steps[None]:
        """Play the rounds for an order's frame."""
        if order.acquiring or order.assignment != self._assignment:
            self._assignment, self._complete = order.assignment, {}
        occupied, key = order.assignment.role == "occupied", (order.scheme, order.peers)
        sides = _sides(order)
        plan = yield from (sides.occupied if occupied else sides.available)(own)
        if plan is None:
            self.plan, self.age = (equal_parts if occupied else left_to_peers)(own.peers), 0
            return
        if plan.complete:
            self._complete[key] = plan, order.frame - 1
        self.plan, made_in = self._complete.get(key, (plan, None))
        self.age = None if made_in is None else order.frame - made_in
