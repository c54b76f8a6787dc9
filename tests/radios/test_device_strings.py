"""Each argument of a device string takes effect, or is named."""

import pytest

from configs.device import parse_device
from configs.errors import InputError
from nodes.radio.interface import Tuning
from nodes.radio.soapy.device_string import ignored_arguments


def test_each_argument_after_a_space_takes_effect(tuned):
    with pytest.raises(InputError, match="packet is 'many'"):
        tuned(" pose = remote, remote:driver = uhd, packet = many ")
    tuned(" pose = remote, remote:driver = uhd, packet = 500 ")


@pytest.mark.parametrize(
    ("arguments", "changes", "words"),
    [
        ("channel=1", {}, "channel=1 in its device string is ignored, and channel 0 is used; set"),
        ("subdev=A:B", {}, "set nodes.NAME.channel "),
        ("Clock_Source=gpsdo", {}, "clock_source internal is used; set nodes.NAME.clock_source "),
        ("antenna=RX2", {}, "antenna=RX2 in its device string is ignored; set"),
        ("channel=1,time_source=gpsdo", {"channel": 1, "time_source": "gpsdo"}, None),
        ("serial=31A4,rx_subdev=A:B,tx_subdev=A:B", {}, None),
    ],
)
def test_an_argument_that_a_setting_overrides_is_named(arguments, changes, words):
    found = ignored_arguments(parse_device(f"driver=uhd,{arguments}"), Tuning(**changes))
    assert [words in warning for warning in found] == ([True] if words else [])
