"""The public names are imported on first use."""

import subprocess
import sys

import pytest

import skynull
from nodes.radio import interface


def test_the_radio_interface_is_the_same_under_both_names():
    for name in (
        "Radio",
        "Tuning",
        "Readback",
        "Samples",
        "RadioError",
        "StreamError",
        "FaultKind",
    ):
        assert getattr(skynull, name) is getattr(interface, name)


def test_a_back_end_does_not_bring_the_controller_into_a_daemon():
    script = (
        "import sys, skynull\n"
        "assert set(skynull.__all__) <= set(dir(skynull))\n"
        "assert 'numpy' not in sys.modules  # `skynull node` limits its threads first\n"
        "from skynull import Radio, RadioError, Readback, Samples, StreamError, Tuning\n"
        "assert not [name for name in sys.modules if name.startswith('controller.')]\n"
    )
    subprocess.run([sys.executable, "-P", "-c", script], timeout=60, check=True)


def test_a_misspelt_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'skynull' has no attribute 'TestBed'"):
        _ = skynull.TestBed
