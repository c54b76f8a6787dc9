"""The messages between the air and its clients, which are written in Python and in C++.

A client connects to the air's Unix stream socket. It sends one request, reads the one reply, and
only then sends the next. The only way to give up on a reply is to close the socket. Closing it
also detaches the radio, and cancels whatever it had yet to send.

Every message is a 32-byte header and then `size` bytes of payload, all little-endian:

    uint32 kind;  uint32 size;  int64 time;  int64 count;  int64 sent_ns;

Times are sample counts on the radio's own clock. `sent_ns` is CLOCK_MONOTONIC when a request is
sent, and 0 in a reply. On the wall clock it decides what is late, so that a busy air is not held
against a radio. Samples are pairs of float32, I then Q, with full scale at ±1.

    request    time    count    payload                reply
    TUNE       more    VERSION  see below              DONE
    NOW        0       0                               DONE
    SET_TIME   new     old                             DONE
    TRANSMIT   start   0        1 to MAX_SAMPLES       DONE, or LATE and nothing is sent
    RECEIVE    start   samples  nothing, or a float64  DONE with the samples, or LATE
    ASK        0       VERSION  JSON, from `control`   DONE with JSON

In a reply to a radio, `time` is that radio's present. In virtual time this is the end of its last
window, or the air's present if it has had none. A burst or window that starts before the present
is LATE. In the reply to TUNE, `count` is the number of milliseconds to wait for any later reply
before giving the air up for dead, on top of the time that a window's end lies ahead of the present.

TUNE carries the six float64 of a `RadioState` (carrier_hz, sample_rate_hz, tx_gain_db, rx_gain_db,
leakage_db and antenna_while_sending_db) and then the node's name in UTF-8. The first one attaches
the radio, and must come before the other requests of a radio. It takes the name from any earlier
holder, which is dropped. Every TUNE gives the chains new phases, so a client also sends one when an
antenna changes. Several with no burst or window between them count as one: a client may pass on its
settings one by one, and still gets the same draws.

`more` is the number of channels that the radio uses beyond its first. A burst or a window holds
each channel's samples in turn, and MAX_SAMPLES is for all together.

The number in a RECEIVE, from 0 to under 1, is the fraction of a sample by which each is taken late.

SET_TIME relabels the clock: the instant that was called `old` is called `new` from here on. A
change of sample rate undoes that.

In virtual time, RECEIVE is answered only once every attached radio waits in a RECEIVE of its own.
A radio should therefore not attach until it means to take part. One that keeps the others waiting
too long is dropped. While the controller is paused, a RECEIVE gets an empty WAIT every second or
sooner, after which its reply is awaited afresh.

FAILED carries a reason in UTF-8, and the air then closes the connection. It answers a malformed or
impossible request, and is sent unasked to a radio that is dropped. So after a failed write, a
client can still read why.
"""

import struct
from enum import IntEnum
from typing import NamedTuple

from configs import limits

VERSION = 4
HEADER = struct.Struct("<IIqqq")
SETTINGS = struct.Struct("<dddddd")
FRACTION = struct.Struct("<d")
SAMPLE_BYTES = 8
MAX_SAMPLES = limits.MESSAGE_BYTES // SAMPLE_BYTES
"""In one burst or window: 2²¹."""
BUILT_IN_LEAKAGE_DB = -20.0
"""What the built-in radio states whatever its gains, so that its own burst never clips."""


class Kind(IntEnum):
    """What a message is."""

    TUNE = 1
    NOW = 2
    SET_TIME = 3
    TRANSMIT = 4
    RECEIVE = 5
    ASK = 6
    DONE = 100
    LATE = 101
    FAILED = 102
    WAIT = 103


class Message(NamedTuple):
    """A request or a reply. `kind` is a plain number, since a peer may send any."""

    kind: int
    time: int = 0
    number: int = 0
    """The header's `count`."""
    payload: bytes | bytearray | memoryview = b""
    sent_ns: int = 0

    def encode(self) -> bytes:
        """Return the header and the payload."""
        header = HEADER.pack(self.kind, len(self.payload), self.time, self.number, self.sent_ns)
        return header + self.payload
