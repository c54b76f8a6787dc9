"""The envelope of every message, and its MessagePack form."""

from importlib.metadata import version
from typing import NamedTuple

import msgspec

from nodes.wire.backhaul import HopMessage
from nodes.wire.control import Reply, Request
from nodes.wire.ranges import impossible

VERSION = f"{version('skynull')}/10"
"""The release and the wire format. Two processes must agree on both."""

Body = Request | Reply | HopMessage


class Envelope(NamedTuple):
    """A message, with who sent it and what it belongs to."""

    run: str
    sender: str
    boot: str
    """Drawn anew each time the sender starts."""
    serial: int
    """The controller's number for a request. The reply, and an order's hops, repeat it."""
    body: Body

    def around(self, body: Body, serial: int) -> "Envelope":
        """Return another message from the same sender in the same run."""
        return Envelope(self.run, self.sender, self.boot, serial, body)


class MalformedError(ValueError):
    """The bytes are no message."""


class ImpossibleError(MalformedError):
    """The message is well formed, but holds a value that nothing can have."""

    def __init__(self, envelope: Envelope, cause: str) -> None:
        super().__init__(cause)
        self.envelope = envelope


class VersionError(ValueError):
    """The message is from another version, which the argument names."""


# The outer pair stays as it is in every release, so that any two can name each other's version.
_outer = msgspec.msgpack.Decoder(tuple[str, msgspec.Raw])
_inner = msgspec.msgpack.Decoder(Envelope)


def encode(envelope: Envelope) -> bytes:
    """Return a message's bytes."""
    return msgspec.msgpack.encode((VERSION, envelope), enc_hook=float)


def decode(data: bytes) -> Envelope:
    """Return the message in these bytes, or raise MalformedError or VersionError."""
    try:
        theirs, rest = _outer.decode(data)
        envelope = _inner.decode(rest) if theirs == VERSION else None
    except (msgspec.MsgspecError, ValueError, RecursionError, OverflowError) as error:
        raise MalformedError(str(error)) from None
    if envelope is None:
        raise VersionError(theirs[:40])
    if cause := impossible(envelope.body):
        raise ImpossibleError(envelope, cause)
    return envelope
