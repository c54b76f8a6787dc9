"""One frame as it is planned: who takes part, and what each is told."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from msgspec.structs import replace

from configs.schema import UAV
from controller.model.snapshot import Snapshot, pairs
from controller.run.settings import Settings
from dsp.units import watts_from_dbm
from nodes.roles.schemes import protocol
from nodes.wire.control import Order


@dataclass(frozen=True)
class FramePlan:
    """`order` is the BSs' common order, whose `turns` are those present."""

    settings: Settings
    order: Order
    beacon_level: float
    noise_w: float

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

    def orders(self) -> dict[str, Order]:
        """Return each node's order. The UAV's comes first, as its beacon is due first."""
        orders = {UAV: replace(self.order, role="uav", level=self.beacon_level)}
        for name, neighbours in self.shares.items():
            orders[name] = replace(self.order, role="occupied", neighbours=neighbours)
        election = protocol(self.order.scheme, self.order.rounds).kind == "election"
        for name in self.available:
            rivals = tuple(other for other in self.available if other != name)
            sources = tuple(source for source, holders in self.shares.items() if name in holders)
            neighbours = rivals if election else sources
            orders[name] = replace(self.order, role="available", neighbours=neighbours)
        return orders

    def snapshot(self, channels: Mapping[str, complex]) -> Snapshot:
        """Return a snapshot of those present. A channel that is not given is zero."""
        return Snapshot(
            power_w=self.power_w,
            noise_w=self.noise_w,
            rounds=self.order.rounds,
            available=pairs({name: channels.get(name, 0j) for name in self.available}),
            occupied=pairs({name: channels.get(name, 0j) for name in self.shares}),
            shares=dict(self.shares),
        )

    def estimates(self, gains: Mapping[str, complex]) -> Snapshot:
        """Return a snapshot of channels that are in the nodes' own units."""
        unit = self.order.scale * math.sqrt(self.noise_w / self.power_w)
        return self.snapshot({name: gain * unit for name, gain in gains.items()})

    def _present(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name in self.order.turns)
