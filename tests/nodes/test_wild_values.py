"""Whatever number a peer's message holds, it is refused on arrival or the receiver lives on."""

import math
import random
from dataclasses import astuple, is_dataclass

import pytest
from msgspec import Struct
from msgspec.structs import replace

from dsp.signal.channel import Channel, Observation
from nodes.wire import control
from nodes.wire.backhaul import (
    Bundle,
    Capability,
    Correction,
    Gain,
    Heard,
    HopMessage,
    Magnitude,
    Original,
    Portion,
    Ratios,
    RuleWeights,
    Subgraph,
)
from nodes.wire.envelope import Envelope, ImpossibleError, decode, encode
from nodes.wire.ranges import impossible
from tests.nodes.network import ASSIGNMENT, Network

SEEN = Observation(1.0, 0.1, 2.0, 1e-6, 30.0, 1e-4, 4.0, 1e-3)
ORIGINAL = Original(Channel(), b"\x01", (0.0,))
PAYLOADS = [
    Heard(0.0, (None, SEEN)),
    Correction(SEEN),
    Magnitude(0.0),
    Capability(-1.0),
    Portion((0.5,), ORIGINAL),
    Bundle((None, Magnitude(0.5))),
    Subgraph({"bs01": 0.1}, {}),
    Ratios({"bs01": 0.5}),
    Gain((0.1, -0.1)),
    RuleWeights({"uav": (0.0, -1.0)}),
]
ORDER = control.Order(7, 0, "cb", ("a",), (control.BlockOrder(),), ASSIGNMENT)
WILD = [0.0, 1e-300, 1e-15, 1e-6, 1.0, 30.0, 1e4, 1e9, 1e11, 1e15, 1e30, 1e300]


def changed(value, change):
    """Return a message with `change` applied to each of its floats."""
    if isinstance(value, float):
        return change(value)
    if isinstance(value, Struct):
        fields = value.__struct_fields__
        return replace(value, **{name: changed(getattr(value, name), change) for name in fields})
    if is_dataclass(value):
        return type(value)(*(changed(item, change) for item in astuple(value)))
    if isinstance(value, dict):
        return {key: changed(item, change) for key, item in value.items()}
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(changed(item, change) for item in value)
    return value


def each_number_as(message, number):
    """Yield the message with one of its floats after another replaced."""
    floats = []
    changed(message, floats.append)
    for place in range(len(floats)):
        values = iter([*floats[:place], number, *floats[place + 1 :]])
        yield changed(message, lambda _, values=values: next(values))


def received(body):
    return decode(encode(Envelope("run", "bs01", "boot", 9, body))).body


@pytest.mark.parametrize("number", [math.nan, math.inf, -1e300])
@pytest.mark.parametrize(
    "body", [ORDER, *(HopMessage(2, payload) for payload in PAYLOADS)], ids=repr
)
def test_every_number_of_every_message_has_a_range(body, number):
    assert received(body) == body
    for message in each_number_as(body, number):
        with pytest.raises(ImpossibleError):
            received(message)


@pytest.mark.parametrize("field", ["amplitude", "phase_variance", "frequency_variance", "span_s"])
@pytest.mark.parametrize("number", [0.0, -1.0])
def test_a_correction_needs_a_positive_amplitude_and_uncertainty(field, number):
    with pytest.raises(ImpossibleError, match=f"{field} cannot be {number:g}"):
        received(HopMessage(1, Correction(SEEN._replace(**{field: number}))))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(s, marks=pytest.mark.long) for s in range(8, 400))]
)
def test_no_value_within_range_stops_a_bs_and_the_null_returns(seed):
    def tamper(_sender, payload):
        def wild(number):
            return draw.choice(WILD) * draw.choice([1, 1, -1]) if draw.random() < 0.1 else number

        tries = (changed(payload, wild) for _ in range(20))
        return next((each for each in tries if not impossible(each)), payload)

    draw = random.Random(seed)
    gains = {"a": 0.05, "b": 0.04j, "j": -0.03}
    network = Network(gains, {"j": ("a", "b")}, seed=seed, calibration="over-the-air")
    for _ in range(2):
        network.play("cb", 1)
    for scheme in ("closed_loop", "gossip", "no_cb", "sharing_bound"):
        network.play(scheme, 2, 300.0, tamper)
    for _ in range(8):
        results = network.play("open_loop", 1).results
    found = {name: result.sounding.downlink.gain for name, result in results.items()}
    assert found == pytest.approx(gains, rel=0.02)
