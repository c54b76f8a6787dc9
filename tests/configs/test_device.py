"""Spaces in a device string change nothing, wherever it is typed."""

import pytest

from configs.device import parse_device
from configs.loader import load_config, parse_setting, parse_values
from configs.node_file import load_node_file
from nodes.radio.soapy.drivers import driver_for
from nodes.safety import is_silent_between_bursts
from tests.hosts.labs import Lab

SPACED = "driver=uhd, type = b200,\u00a0name=Left B210, "
ARGUMENTS = {"driver": "uhd", "type": "b200", "name": "Left B210"}


def test_a_setting_and_a_node_file_keep_only_the_spaces_inside_a_value(tmp_path):
    config = load_config("bench", dict([parse_setting(f"radio.device={SPACED}")]))
    node = load_node_file(Lab(tmp_path, ["bs01"]).node_file("bs01", "driver=uhd, type = b200"))
    assert parse_device(config.radio.device) == ARGUMENTS
    assert is_silent_between_bursts(node.device)


@pytest.mark.parametrize("key", ["radio.device", "nodes.bs01.device"])
@pytest.mark.parametrize("text", [f"{SPACED} driver = sim", f'"{SPACED}", "driver=sim"'])
def test_a_list_of_devices_is_split_between_them_and_not_inside_them(key, text):
    assert list(map(parse_device, parse_values(key, text))) == [ARGUMENTS, {"driver": "sim"}]


def test_soapyremotes_keys_stay_with_their_device():
    (device,) = parse_values("radio.device", "driver=remote, remote=[::1]:55132, remote:driver=uhd")
    assert parse_device(device)["remote"] == "[::1]:55132"
    assert driver_for(parse_device(device)).name == "uhd"
