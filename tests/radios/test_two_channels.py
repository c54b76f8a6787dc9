"""Two channels: the virtual device has a B210's habits, and the radios keep to them."""

import contextlib

import numpy as np
import pytest
from msgspec.structs import replace

from configs.errors import InputError
from configs.schema import UavConfig
from nodes.radio.channels import check_window, tune_all
from nodes.radio.interface import RadioError, Readback, StreamError
from nodes.radio.registry import open_radio
from nodes.radio.soapy.binding import END_BURST, RX, TX, open_device
from sim_backend.virtual_device import load_module
from tests.radios.table import MARGIN, TUNING, chirp, is_intact, table
from tests.sim_backend.airs import running_air

TWO = replace(TUNING, channels=2)
BURSTS = (np.array([chirp(), chirp()[::-1]]) * np.kaiser(6000, 3)).astype(np.complex64)


@pytest.fixture(scope="module")
def air():
    with running_air(replace(table(), uav=UavConfig(antennas=2))) as path:
        yield path


@pytest.fixture
def device(soapy, air):
    load_module()
    opened = open_device({"driver": "skynull", "name": "uav", "air": air})
    opened.setSampleRate(RX, 0, 1.92e6)
    yield opened
    opened.close()


def loop_back(radio):
    start = radio.now() + 10 * MARGIN
    radio.transmit(start, BURSTS)
    return radio.receive(start - MARGIN, BURSTS.shape[1] + 2 * MARGIN)


@pytest.mark.parametrize(("first", "second"), [(RX, TX), (TX, RX)])
def test_a_b210_refuses_two_channels_one_way_and_one_the_other(device, first, second):
    device.setupStream(first, "CF32", [0, 1])
    with pytest.raises(RuntimeError, match="two channels one way and one the other"):
        device.setupStream(second, "CF32", [0])


def test_two_channels_start_only_at_a_stated_time(device):
    stream = device.setupStream(RX, "CF32", [0, 1])
    with pytest.raises(RuntimeError, match="only at a stated time"):
        device.activateStream(stream, END_BURST, 0, 100)


def test_two_channels_halve_the_master_clock(device):
    assert device.getMasterClockRate() == 61.44e6
    device.closeStream(device.setupStream(RX, "CF32", [0, 1]))
    assert device.getMasterClockRate() == 30.72e6
    device.setMasterClockRate(61.44e6)
    with pytest.raises((RuntimeError, ValueError), match="too fast for two channels"):
        device.setupStream(RX, "CF32", [0, 1])


def test_the_phase_between_channels_turns_over_as_one_gain_passes_33_db(tuned):
    radio = tuned(name="uav", channels=2, tx_gain_db=60, rx_gain_db=33)

    def apart():
        first, second = np.vecdot(BURSTS, loop_back(radio)[:, MARGIN:-MARGIN])
        return second / first

    equal = apart()
    radio._device.setGain(RX, 1, 34)
    assert apart() / equal == pytest.approx(-(10 ** (1 / 20)), rel=0.01)


@pytest.mark.parametrize(
    "arguments", ["sim", "skynull", "skynull,pose=remote,remote:driver=uhd", "skynull,packet=700"]
)
def test_each_channel_sends_and_hears_its_own_samples(request, air, arguments):
    if arguments != "sim":
        request.getfixturevalue("soapy")
    with contextlib.closing(open_radio("uav", f"driver={arguments}", air)) as radio:
        assert tune_all(radio, TWO).channels == 2
        assert all(map(is_intact, loop_back(radio), BURSTS))
        assert radio.tune(TUNING).channels == 1
        assert radio.receive(radio.now() + 10 * MARGIN, 100).shape == (100,)


def test_two_channels_take_their_time_from_a_pps(tuned):
    radio = tuned(name="uav", channels=2, clock_source="external", time_source="external")
    radio.await_pps()
    radio.set_time(5, at_pps=True)
    assert radio.await_pps() == 5


def test_both_channels_go_on_after_an_overflow(tuned):
    radio = tuned("overflow=1", "uav", channels=2)
    with pytest.raises(StreamError, match="samples were lost"):
        loop_back(radio)
    assert all(map(is_intact, loop_back(radio), BURSTS))


@pytest.mark.parametrize(
    ("arguments", "changes", "message"),
    [
        ("", {"channels": 4}, "4 antennas need as many channels, and this radio has 2; set uav"),
        ("", {"channels": 2, "channel": 1}, "has 1 from channel 1 on; .* or its channel to 0"),
        ("pose=bladerf", {"channels": 2}, "this radio has 1; set uav.antennas to 1"),
        ("", {"channels": 2, "master_clock_hz": 61.44e6}, "set radio.master_clock_hz = 30.72e6"),
    ],
)
def test_what_the_radio_cannot_do_is_refused(tuned, arguments, changes, message):
    with pytest.raises(InputError, match=message):
        tuned(arguments, "uav", **changes)


def test_a_back_end_that_knows_nothing_of_channels_has_one():
    class Released:
        def tune(self, tuning):
            return Readback("mine", "", simulated=True, has_pps=False, tuning=tuning)

    assert tune_all(Released(), TUNING).tuning == TUNING
    with pytest.raises(InputError, match="2 antennas need as many channels, and this radio has 1"):
        tune_all(Released(), TWO)


@pytest.mark.parametrize("shape", [(100, 2), (100,), (200,)])
def test_a_back_end_that_gives_its_channels_another_way_is_told_how(shape):
    with pytest.raises(RadioError, match=r"\(channels, count\), which is \(2, 100\)"):
        check_window(np.zeros(shape, np.complex64), 2, 100)


def test_an_air_with_fewer_antennas_says_so(air):
    with (
        contextlib.closing(open_radio("uav", "driver=sim", air)) as radio,
        pytest.raises(RadioError, match="asks for 3 channels, and has 2 on this air"),
    ):
        radio.tune(replace(TUNING, channels=3))
