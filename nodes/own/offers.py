"""The user's protocols that a controller has offered one daemon for a run."""

import math
from collections.abc import Mapping
from functools import partial

from configs.errors import SkynullError
from configs.node_file import NodeFile
from configs.schema import SCHEMES
from nodes.destinations import allowed_protocol
from nodes.exchange import between_downlinks_s
from nodes.own.code import read_code
from nodes.own.process import ProtocolError, ProtocolProcess, Side
from nodes.own.protocol import own_protocol
from nodes.roles.local_view import LocalView
from nodes.roles.station import OwnProtocols
from nodes.wire.control import Offer, Order, Setup


class Offers:
    """`refusals` says why each protocol that cannot be played here is so."""

    def __init__(self, node: NodeFile) -> None:
        self.refusals: dict[str, str] = {}
        self._node = node
        self._offers: Mapping[str, Offer] = {}
        self._processes: dict[str, ProtocolProcess] = {}

    def take(self, setup: Setup) -> None:
        """Load those that are new, or were refused."""
        self._setup, before, self._offers = setup, self._offers, setup.protocols
        for name, offer in setup.protocols.items():
            if offer == before.get(name) and name not in self.refusals:
                continue
            self._close(name)
            try:
                code = read_code(allowed_protocol(self._node, name, offer), offer.sha256)
                self._processes[name] = ProtocolProcess(code, setup.timeout_s, setup.chain.blocks)
                self._processes[name].load(self._node.name, setup.seed)
            except SkynullError as error:
                self._close(name)
                self.refusals[name] = str(error)

    def protocol(self, order: Order) -> OwnProtocols | None:
        """Return an order's protocol, if that is a user's. One that is not loaded fails at once."""
        if order.scheme is None or order.scheme in SCHEMES:
            return None
        return lambda block: own_protocol(partial(self._side, order, block))

    def close(self) -> None:
        """End every process."""
        for name in [*self._processes]:
            self._close(name)

    def _side(self, order: Order, block: int, me: LocalView) -> Side:
        setup, name = self._setup, order.scheme or ""
        if name not in self._processes:
            raise ProtocolError(self.refusals.get(name, f"it was offered no protocol {name!r}"))
        between_s = between_downlinks_s(order) if setup.real_time else math.inf
        round_s = min(setup.timeout_s, between_s)
        seed = f"{setup.seed} {order.frame}" + f" {block}" * bool(block)
        return (yield from self._processes[name].side(me, seed, round_s / len(order.blocks), block))

    def _close(self, name: str) -> None:
        self.refusals.pop(name, None)
        if process := self._processes.pop(name, None):
            process.close()
