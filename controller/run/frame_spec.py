"""One frame's specification: who takes part on each block, and what each node is told."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace

from controller.model.snapshot import Gain, GroundBudget, Snapshot
from controller.run.settings import Settings
from dsp.arrays import Pair, pairs
from dsp.schemes.catalogue import CATALOGUE, aim
from dsp.schemes.combining import Aim
from dsp.signal.layout import Layout
from dsp.units import watts_from_dbm
from nodes.wire.control import Assignment, BlockOrder, BlockRole, BudgetOrder, Order


class BlockLevels(NamedTuple):
    """What the UAV has lately measured of one block."""

    scale: float = 1.0
    """Turns a measured |f| into √P |f| / σ."""
    noise: float = 0.0
    """That σ², with the foreign BSs, over the UAV's full scale."""
    foreign_rise: float = 1.0
    """The factor by which the foreign BSs have raised the UAV's noise."""


class Combining(NamedTuple):
    """How one block's antennas are to be combined. For one antenna, both are empty."""

    combiner: tuple[Pair, ...] = ()
    """r."""
    weights: tuple[Pair, ...] = ()
    """What gives r^H f from the antennas' ratios, as a BS measures those."""


@dataclass(frozen=True)
class FrameSpec:
    """`order` is the nodes' common order, whose `turns` are the BSs that are present."""

    scheme: str
    settings: Settings
    order: Order
    layout: Layout
    assignments: Mapping[str, Assignment]
    """Of each node that is present."""
    noise_w: float
    levels: Sequence[BlockLevels] = (BlockLevels(),)
    loss_db: float | None = None
    """δ, if a budget protects the ground users."""
    budgets: Sequence[Mapping[str, BudgetOrder]] = ()
    """By block and node. Empty under the q-tier rule."""
    centre_hz: float = math.inf
    """The band's radio frequency."""
    powers_w: Mapping[str, float] = field(default_factory=dict)
    """Of the BSs that have one in place of P."""
    combining: Sequence[Combining] = (Combining(),)

    @property
    def aim(self) -> Aim:
        """What the combiners are chosen for."""
        return aim(self.scheme)

    @cached_property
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
        return tuple(name for name in self.settings.foreign if name in self.assignments)

    @cached_property
    def blocks(self) -> list["BlockSpec"]:
        """Each resource block's part."""
        return [BlockSpec(self, index) for index in range(len(self.settings.blocks))]

    @cached_property
    def orders(self) -> dict[str, Order]:
        """Each node's order. The UAV's comes first, as its beacon is due first."""
        stations = (name for block in self.blocks for name in block.peers)
        names = dict.fromkeys(
            (self.order.assignment.uav, *stations, *self.foreign, *self.assignments)
        )
        return {
            name: replace(
                self.order,
                blocks=tuple(block.order(name) for block in self.blocks),
                assignment=self.assignments[name],
            )
            for name in names
        }


class BlockSpec:
    """One block of a frame, with the BSs that are present."""

    def __init__(self, frame: FrameSpec, index: int) -> None:
        self.frame, self.index, self.levels = frame, index, frame.levels[index]
        self.combiner, self._weights = frame.combining[index]
        self.roles = roles = frame.settings.blocks[index]
        self.available = self._present(roles.available)
        self.shares = {j: self._present(roles.shares[j]) for j in self._present(roles.occupied)}
        """For each occupied BS, its neighbours."""
        self.peers = self._peers()
        """Whom each BS that has a role talks to. A user's rule decides that within the frame."""
        self._budgets = frame.budgets[index] if frame.budgets else {}
        self._roles: dict[str, BlockRole] = dict.fromkeys(self.available, "available")
        self._roles |= dict.fromkeys((*self.shares, *roles.users.values()), "occupied")
        self._roles[frame.order.assignment.uav] = "available" if self.available else "silent"

    def order(self, node: str) -> BlockOrder:
        """Return a node's part."""
        role, peers = self._roles.get(node, "silent"), self.peers.get(node, ())
        combiner = self.combiner if node == self.frame.order.assignment.uav else self._weights
        return BlockOrder(role, peers, self.levels.scale, self._budgets.get(node), combiner)

    def snapshot(
        self, channels: Mapping[str, Gain], ground: GroundBudget | None = None
    ) -> Snapshot:
        """Return a snapshot of those present. A channel that is not given is zero."""
        frame, some = self.frame, next(iter(channels.values()), (0.0,))
        zero = ((0.0, 0.0),) * len(some) if isinstance(some[0], tuple) else (0.0, 0.0)
        foreign = {name: channels[name] for name in frame.foreign if name in channels}
        present = (*self.available, *self.shares, *foreign)
        return Snapshot(
            power_w=frame.power_w,
            noise_w=frame.noise_w,
            rounds=frame.settings.rounds,
            available={name: channels.get(name, zero) for name in self.available},
            occupied={name: channels.get(name, zero) for name in self.shares},
            shares=dict(self.shares),
            ground=ground,
            foreign=foreign,
            powers_w={name: frame.powers_w[name] for name in present if name in frame.powers_w},
        )

    def estimates(
        self, gains: Mapping[str, complex], ground: GroundBudget | None = None
    ) -> Snapshot:
        """Return a snapshot of some f √(P_n / P), in the nodes' own units.

        The UAV cannot tell the foreign BSs apart, so they are in its `noise_w`.
        """
        frame = self.frame
        floor_w = frame.noise_w * self.levels.foreign_rise
        unit = self.levels.scale * math.sqrt(floor_w / frame.power_w)
        channels = {name: gain * unit / frame.strength(name) for name, gain in gains.items()}
        return replace(self.snapshot(pairs(channels), ground), noise_w=floor_w)

    def _peers(self) -> dict[str, tuple[str, ...]]:
        scheme, available = CATALOGUE.get(self.frame.scheme), self.available
        sharing = (
            scheme.sharing if scheme else "neighbours" if self.frame.order.scheme else "nobody"
        )
        peers = {
            name: {"nobody": (), "neighbours": neighbours, "everybody": available}[sharing]
            for name, neighbours in self.shares.items()
        }
        if scheme and scheme.protocol == "election":
            return peers | {n: tuple(rival for rival in available if rival != n) for n in available}
        return peers | {n: tuple(j for j in peers if n in peers[j]) for n in available}

    def _present(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name in self.frame.order.turns)
