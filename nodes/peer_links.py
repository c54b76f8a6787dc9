"""A node's backhaul within a run: sockets to its peers, and the buffer for what they send."""

from collections.abc import Callable

from nodes.hop_buffer import HopBuffer
from nodes.lossy import LossyBackhaul
from nodes.wire import sockets
from nodes.wire.backhaul import CONTROLLER
from nodes.wire.control import Peer, Setup
from nodes.wire.envelope import Envelope
from nodes.wire.keys import KeyPair


class PeerLinks:
    """Sends messages in the name that `stamp` bears. `to_controller` sends bytes there."""

    def __init__(
        self,
        context: sockets.Context,
        keys: KeyPair | None,
        stamp: Envelope,
        setup: Setup,
        to_controller: Callable[[bytes], None],
    ) -> None:
        self.buffer = HopBuffer()
        self.peers: dict[str, Peer] = {}
        self._context, self._keys = context, keys
        self.backhaul = LossyBackhaul(setup.backhaul, setup.seed, stamp, self._deliver)
        self._to_controller = to_controller
        self._sockets: dict[str, sockets.Socket] = {}

    def meet(self, peers: dict[str, Peer]) -> None:
        """Take a new list of peers, and call each afresh.

        One that was out of the run for a while may have refused a call, and ZeroMQ never retries.
        """
        while self._sockets:
            self._sockets.popitem()[1].close(linger=0)
        self.peers = peers

    def is_from_peer(self, envelope: Envelope, key: str | None) -> bool:
        """Whether a message is from the peer that it names, by its boot id and its key."""
        peer = self.peers.get(envelope.sender)
        return peer is not None and envelope.boot == peer.boot and key in (None, peer.key)

    def close(self) -> None:
        """Hang up on everyone."""
        self.meet({})

    def _deliver(self, receiver: str, data: bytes) -> None:
        if receiver == CONTROLLER:
            self._to_controller(data)
        elif receiver in self.peers:
            sockets.send(self._socket(receiver), data)

    def _socket(self, name: str) -> sockets.Socket:
        # Connected on first use: by then the peer has been told of this node's key.
        if name not in self._sockets:
            peer = self.peers[name]
            self._sockets[name] = sockets.connect(self._context, peer.address, peer.key, self._keys)
        return self._sockets[name]
