"""Addresses are read into a host and a port, or refused with the form to write."""

import re

import pytest

from configs.address import needs_ipv6, parse_address, parse_host
from configs.errors import InputError
from configs.loader import load_config


@pytest.mark.parametrize(
    ("text", "host", "ipv6"),
    [
        ("tcp://[::1]:5601", "::1", True),
        ("tcp://[::]:5601", "::", True),
        ("tcp://[fe80::1%eth0]:5601", "fe80::1%eth0", True),
        ("tcp://10.0.0.1:5601", "10.0.0.1", False),
        ("tcp://localhost:5601", "localhost", False),
        ("tcp://*:5601", "*", False),
    ],
)
def test_only_an_address_in_brackets_is_ipv6(text, host, ipv6):
    address = parse_address(text, "listen")
    assert (address, str(address), needs_ipv6(text)) == ((host, 5601), text, ipv6)


@pytest.mark.parametrize(
    "text",
    ["tcp://::1:5601", "tcp://[::1]", "[::1]:5601", "tcp://[::g]:5601", "tcp://[10.0.0.1]:5601"],
)
def test_a_wrong_ipv6_address_is_shown_the_right_form(text):
    with pytest.raises(InputError, match=rf"listen .*{re.escape(text)}.*tcp://\[fd00::1\]:5601"):
        parse_address(text, "listen")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("::1", ("::1", 0)),
        ("[::1]", ("::1", 0)),
        ("tcp://[::1]:5601", ("::1", 5601)),
        ("lab.example", ("lab.example", 0)),
        ("10.0.0.1:5601", ("10.0.0.1", 5601)),
    ],
)
def test_the_controllers_own_address_may_be_only_a_host(text, expected):
    assert parse_host(text, "hosts.address") == expected


def test_a_wrong_address_for_the_controller_is_refused_before_a_run():
    remote = {"nodes.uav": {"address": "tcp://[::1]:1", "key": "k"}, "hosts.key_file": "k"}
    with pytest.raises(InputError, match=r"hosts\.address must be a host.*'\[::1'"):
        load_config("bench", remote | {"hosts.address": "[::1"})
