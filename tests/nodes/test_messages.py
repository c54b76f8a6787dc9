"""The wire format under fuzzing, and the buffer of hops."""

import contextlib

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.signal.channel import Channel, Observation
from nodes.hop_buffer import HopBuffer
from nodes.wire import control
from nodes.wire.backhaul import Bundle, Heard, HopMessage, Magnitude, Original, Portion, Subgraph
from nodes.wire.envelope import VERSION, Envelope, MalformedError, VersionError, decode, encode
from tests.nodes.network import ASSIGNMENT

BODIES = [
    HopMessage(4, Portion((0.5,), Original(Channel(1.0, 0.1, 2.0), b"\x01\x02"))),
    HopMessage(0, Heard(0.0, (None, Observation(*[0.5] * 8)))),
    HopMessage(2, Subgraph({"bs01": 0.1}, {"bs01": ("bs02",)})),
    control.Order(
        7, 10**12, "gossip", ("a", "b"), (control.BlockOrder("occupied", ("a",)),), ASSIGNMENT
    ),
    control.Report(control.UavResult(), control.NodeTraffic(), (("late", "why"),), 5),
    HopMessage(8, Bundle((Magnitude(0.5), None, Subgraph()))),
    control.Beat(),
]
DOCUMENTS = st.recursive(
    st.none() | st.floats() | st.integers(-(2**63), 2**63) | st.binary() | st.just("Letter"),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=8,
)


def wrapped(body):
    return Envelope("run", "bs01", "boot", 9, body)


@pytest.mark.parametrize("body", BODIES)
def test_a_message_comes_back_as_it_was(body):
    assert decode(encode(wrapped(body))) == wrapped(body)


@settings(max_examples=600)
@given(st.sampled_from(BODIES), st.integers(0, 300), st.integers(0, 8), st.binary(max_size=8))
def test_damaged_bytes_give_a_message_or_one_of_two_errors(body, place, removed, inserted):
    data = encode(wrapped(body))
    place %= len(data)
    with contextlib.suppress(MalformedError, VersionError):
        assert isinstance(decode(data[:place] + inserted + data[place + removed :]), Envelope)


@given(DOCUMENTS)
def test_a_body_of_any_other_shape_is_malformed(document):
    with pytest.raises(MalformedError):
        decode(msgspec.msgpack.encode((VERSION, ("run", "bs01", "boot", 9, document))))


def test_deep_nesting_is_malformed_and_another_version_is_named():
    with pytest.raises(MalformedError):
        decode(b"\x92\xa1v" + b"\x91" * 1_000_000)
    with pytest.raises(VersionError, match=r"9\.9/7"):
        decode(msgspec.msgpack.encode(("9.9/7", {"any": "shape"})))


def test_the_buffer_keeps_early_messages_and_refuses_stale_or_repeated_ones():
    buffer, message = HopBuffer(), HopMessage(2, Magnitude(1.0))
    assert buffer.put(5, "a", message)
    assert buffer.put(4, "a", message)
    assert buffer.open(5) == 1
    assert not buffer.put(5, "a", HopMessage(2, Magnitude(2.0)))
    assert not buffer.put(4, "b", message)
    assert buffer.missing(5, 2, ["a", "b"]) == ["b"]
    assert buffer.collect(5, 2, ["a", "b"]) == {"a": Magnitude(1.0)}
    assert not buffer.put(5, "b", message)


def test_one_peers_flood_leaves_room_for_the_others():
    buffer, message = HopBuffer(), HopMessage(2, Magnitude(1.0))
    kept = sum(buffer.put(serial, "flood", message) for serial in range(10, 20_000))
    assert kept < 1_000
    assert buffer.put(1, "other", message)
