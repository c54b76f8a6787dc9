"""One frame's specification: who takes part, and what each is told."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from msgspec.structs import replace

from controller.model.snapshot import GroundBudget, Snapshot
from controller.run.settings import Settings
from dsp.arrays import pairs
from dsp.schemes.catalogue import CATALOGUE
from dsp.signal.layout import Layout
from dsp.units import watts_from_dbm
from nodes.wire.control import Assignment, BudgetOrder, Order


@dataclass(frozen=True)
class FrameSpec:
    """`order` is the BSs' common order, whose `turns` are those present."""

    scheme: str
    settings: Settings
    order: Order
    layout: Layout
    assignments: Mapping[str, Assignment]
    """Of each node that is present."""
    noise_w: float
    loss_db: float | None = None
    """δ, if a budget protects the ground users."""
    budgets: Mapping[str, BudgetOrder] = field(default_factory=dict)
    """By node. Empty under the q-tier rule."""
    scale_noise: float = 0.0
    """The UAV's noise with the foreign BSs, over its full scale. The order's scale is over it."""
    centre_hz: float = math.inf
    """The block's radio frequency."""
    powers_w: Mapping[str, float] = field(default_factory=dict)
    """Of the BSs that have one in place of P."""
    foreign_rise: float = 1.0
    """The factor by which the foreign BSs have lately raised the UAV's noise."""

    @property
    def power_w(self) -> float:
        """P."""
        return watts_from_dbm(self.settings.power_dbm)

    def own_power_w(self, name: str) -> float:
        """Return P_n."""
        return self.powers_w.get(name, self.power_w)

    def strength(self, name: str) -> float:
        """Return √(P_n / P)."""
        return math.sqrt(self.own_power_w(name) / self.power_w)

    @cached_property
    def foreign(self) -> tuple[str, ...]:
        """The foreign BSs that are present."""
        return tuple(name for name in self.settings.roles.foreign if name in self.assignments)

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
        peers, budgets = self._peers(), self.budgets
        names = (self.order.assignment.uav, *peers, *self.foreign, *self.assignments)
        return {
            n: replace(self.order, peers=peers.get(n, ()), assignment=own, budget=budgets.get(n))
            for n, own in {name: self.assignments[name] for name in names}.items()
        }

    def snapshot(
        self, channels: Mapping[str, complex], ground: GroundBudget | None = None
    ) -> Snapshot:
        """Return a snapshot of those present. A channel that is not given is zero."""
        foreign = {name: channels[name] for name in self.foreign if name in channels}
        present = (*self.available, *self.shares, *foreign)
        return Snapshot(
            power_w=self.power_w,
            noise_w=self.noise_w,
            rounds=self.settings.rounds,
            available=pairs({name: channels.get(name, 0j) for name in self.available}),
            occupied=pairs({name: channels.get(name, 0j) for name in self.shares}),
            shares=dict(self.shares),
            ground=ground,
            foreign=pairs(foreign),
            powers_w={name: self.powers_w[name] for name in present if name in self.powers_w},
        )

    def estimates(
        self, gains: Mapping[str, complex], ground: GroundBudget | None = None
    ) -> Snapshot:
        """Return a snapshot of some f √(P_n / P), in the nodes' own units.

        The UAV cannot tell the foreign BSs apart, so they are in its `noise_w`.
        """
        floor_w = self.noise_w * self.foreign_rise
        unit = self.order.feedback.scale * math.sqrt(floor_w / self.power_w)
        channels = {name: gain * unit / self.strength(name) for name, gain in gains.items()}
        return replace(self.snapshot(channels, ground), noise_w=floor_w)

    def _peers(self) -> dict[str, tuple[str, ...]]:
        """Return whom each BS talks to. A user's rule decides that within the frame."""
        scheme, available = CATALOGUE.get(self.scheme), self.available
        sharing = scheme.sharing if scheme else "neighbours" if self.order.scheme else "nobody"
        peers = {
            name: {"nobody": (), "neighbours": neighbours, "everybody": available}[sharing]
            for name, neighbours in self.shares.items()
        }
        if scheme and scheme.protocol == "election":
            return peers | {n: tuple(rival for rival in available if rival != n) for n in available}
        return peers | {n: tuple(j for j in peers if n in peers[j]) for n in available}

    def _present(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name in self.order.turns)
