"""What each node is told of the ground users' budget in one frame."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial

from controller.model.scenario import Roles
from dsp.schemes.budget import KEPT_FOR_LEAKAGE, allowed_rise
from nodes.wire.control import BudgetOrder

SETTLING_FRAMES = 10
"""Added to each acquisition. The first price takes four frames, and each round one more."""


def budget_orders(
    blocks: Sequence[Roles],
    members: Collection[str],
    loss_db: float,
    power_w: float,
    own_w: Mapping[str, float],
) -> list[dict[str, BudgetOrder]]:
    """Return every member's part on each block."""
    differ = len({roles.occupied for roles in blocks}) > 1
    rise = allowed_rise(loss_db) * (1 - KEPT_FOR_LEAKAGE * differ)
    return [_on_block(roles, members, rise, power_w, own_w) for roles in blocks]


def _on_block(
    roles: Roles, members: Collection[str], rise: float, power_w: float, own_w: Mapping[str, float]
) -> dict[str, BudgetOrder]:
    """A user is priced only while both it and its BS are there."""
    cells, order = roles.occupied, partial(BudgetOrder, rise)
    idle = tuple(name for name in roles.available if name in members)
    priced = tuple(cell for cell in cells if cell in members and roles.users[cell] in members)
    orders = {
        name: order(own_w.get(name, power_w), cells, priced, near=roles.near[name]) for name in idle
    }
    for own, cell in enumerate(cells):
        user, whole = roles.users[cell], cell in priced
        orders[cell] = order(power_w, cells, idle, own, user if whole else None)
        orders[user] = order(power_w, cells, (cell,) if whole else (), own)
    return orders
