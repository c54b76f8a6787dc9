"""The controller's side of a scheme that it computes, or of a user's own rule."""

import math
from collections.abc import Mapping, Sequence

from controller.model.rules import WeightRule
from controller.model.snapshot import at_common_power, named_problem
from controller.run.frame_spec import BlockSpec, FrameSpec
from dsp.arrays import pairs
from dsp.schemes.catalogue import split
from dsp.schemes.problem import ratios
from nodes.exchange import hop_s
from nodes.lossy import LossyBackhaul
from nodes.roles import central, rule
from nodes.wire.backhaul import (
    Gain,
    HopMessage,
    Magnitude,
    Payload,
    Ratios,
    RuleWeights,
    bundled,
    part_of,
)
from nodes.wire.control import NodeTraffic


class Optimizer:
    """One frame. `last_gains` are each block's latest, for a message that is lost."""

    def __init__(
        self,
        spec: FrameSpec,
        weight_rule: WeightRule,
        last_gains: Sequence[Mapping[str, complex]],
        backhaul: LossyBackhaul,
    ) -> None:
        self.traffic = NodeTraffic()
        self.error: Exception | None = None
        """What a user's rule raised. The BSs then get no weights, so that the frame still ends."""
        self._spec, self._rule, self._backhaul = spec, weight_rule, backhaul
        self._last_gains = last_gains
        self._inbox: dict[str, Payload] = {}

    def hear(self, name: str, serial: int, message: HopMessage) -> None:
        """Take in a BS's message. With the last one, answer."""
        order = self._spec.order
        if name not in order.turns or name in self._inbox:
            return
        self._inbox[name] = message.payload
        if len(self._inbox) < len(order.turns):
            return
        self.traffic.count_undelivered(self._inbox.values())
        hop = central.RATIOS_HOP if order.scheme else rule.WEIGHTS_HOP
        solve = self._ratios if order.scheme else self._weights
        blocks = [solve(block) for block in self._spec.blocks]
        for station in dict.fromkeys(name for answers in blocks for name in answers):
            message = HopMessage(hop, bundled([answers.get(station) for answers in blocks]))
            self.traffic.scheme_bytes += self._backhaul.send(
                order.frame, station, serial, message, hop_s(order, hop)
            )

    def _heard(self, block: BlockSpec) -> dict[str, Payload | None]:
        return {name: part_of(self._inbox[name], block.index) for name in block.peers}

    def _ratios(self, block: BlockSpec) -> dict[str, Payload]:
        spec, last = self._spec, self._last_gains[block.index]
        sizes = {
            name: heard.value
            if isinstance(heard, Magnitude)
            else block.levels.scale * abs(last.get(name, 0))
            for name, heard in self._heard(block).items()
        }
        problem = named_problem(sizes, block.available, block.shares)
        columns = ratios(problem, split(spec.scheme, problem, spec.settings.rounds)).T.tolist()
        return {
            name: Ratios({n: part for n, part in zip(block.available, column, strict=True) if part})
            for name, column in zip(block.shares, columns, strict=True)
        }

    def _weights(self, block: BlockSpec) -> dict[str, Payload]:
        spec, inbox = self._spec, self._heard(block).items()
        fresh = {name: complex(*heard.gain) for name, heard in inbox if isinstance(heard, Gain)}
        snapshot = at_common_power(block.estimates({**self._last_gains[block.index], **fresh}))
        try:
            weights = self._rule(snapshot) if block.available and not self.error else {}
            snapshot.check_weights(weights)
        except Exception as error:
            weights, self.error = {}, error
        root_w = math.sqrt(spec.power_w)
        return {
            name: RuleWeights(
                pairs({stream: w / root_w for stream, w in weights.get(name, {}).items() if w}),
                tuple(n for n, streams in weights.items() if streams.get(name)),
            )
            for name in spec.order.turns
        }
