"""One frame as it is planned: who takes part, and what each is told."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from msgspec.structs import replace

from controller.model.snapshot import GroundBudget, Snapshot, pairs
from controller.run.settings import Settings
from dsp.schemes.catalogue import CATALOGUE
from dsp.signal.layout import Layout
from dsp.units import watts_from_dbm
from nodes.wire.control import BudgetOrder, Order


@dataclass(frozen=True)
class FramePlan:
    """`order` is the BSs' common order, whose `turns` are those present."""

    scheme: str
    settings: Settings
    order: Order
    layout: Layout
    beacon_level: float
    noise_w: float
    users: Mapping[str, str] = field(default_factory=dict)
    """The node of each ground user that is present, by its cell."""
    tone_level: float = 1.0
    budgets: Mapping[str, BudgetOrder] = field(default_factory=dict)
    """By node. Empty under the q-tier rule."""
    scale_noise: float = 0.0
    """The UAV's noise, over its full scale, in units of which the order's scale is."""
    centre_hz: float = math.inf
    """The block's radio frequency."""

    @property
    def power_w(self) -> float:
        """P."""
        return watts_from_dbm(self.settings.power_dbm)

    @cached_property
    def available(self) -> tuple[str, ...]:
        """The available BSs that are present."""
        return self._present(self.settings.roles.available)

    @cached_property
    def shares(self) -> dict[str, tuple[str, ...]]:
        """For each occupied BS that is present, its neighbours that are."""
        roles = self.settings.roles
        return {name: self._present(roles.shares[name]) for name in self._present(roles.occupied)}

    @cached_property
    def orders(self) -> dict[str, Order]:
        """Each node's order. The UAV's comes first, as its beacon is due first."""
        order, common = self.order, self.order.assignment
        uav = replace(common, role="uav", level=self.beacon_level)
        occupied = replace(common, role="occupied")
        user = replace(common, role="user", level=self.tone_level)
        peers = self._peers()
        assignments = {common.uav: uav} | {
            n: occupied if n in self.shares else common for n in peers
        }
        return {
            name: replace(
                order, peers=peers.get(name, ()), assignment=each, budget=self.budgets.get(name)
            )
            for name, each in (assignments | dict.fromkeys(self.users.values(), user)).items()
        }

    def snapshot(
        self, channels: Mapping[str, complex], ground: GroundBudget | None = None
    ) -> Snapshot:
        """Return a snapshot of those present. A channel that is not given is zero."""
        return Snapshot(
            power_w=self.power_w,
            noise_w=self.noise_w,
            rounds=self.settings.rounds,
            available=pairs({name: channels.get(name, 0j) for name in self.available}),
            occupied=pairs({name: channels.get(name, 0j) for name in self.shares}),
            shares=dict(self.shares),
            ground=ground,
        )

    def estimates(
        self, gains: Mapping[str, complex], ground: GroundBudget | None = None
    ) -> Snapshot:
        """Return a snapshot of channels that are in the nodes' own units."""
        unit = self.order.feedback.scale * math.sqrt(self.noise_w / self.power_w)
        return self.snapshot({name: gain * unit for name, gain in gains.items()}, ground)

    def _peers(self) -> dict[str, tuple[str, ...]]:
        """Return whom each BS talks to. A user's rule decides that within the frame."""
        scheme, available = CATALOGUE.get(self.scheme), self.available
        sharing = scheme.sharing if scheme else "nobody"
        peers = {
            name: {"nobody": (), "neighbours": neighbours, "everybody": available}[sharing]
            for name, neighbours in self.shares.items()
        }
        if scheme and scheme.protocol == "election":
            return peers | {n: tuple(rival for rival in available if rival != n) for n in available}
        return peers | {n: tuple(j for j in peers if n in peers[j]) for n in available}

    def _present(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name in self.order.turns)
