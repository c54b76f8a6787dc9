"""The virtual device gets its arguments through SoapySDR without the spaces between them."""

import pytest

from configs.errors import InputError


def test_each_argument_after_a_space_takes_effect(tuned):
    with pytest.raises(InputError, match="packet is 'many'"):
        tuned(" pose = remote, remote:driver = uhd, packet = many ")
    tuned(" pose = remote, remote:driver = uhd, packet = 500 ")
