"""What every Radio must do. With `--radio DEVICE`, these tests run on that radio instead."""

import contextlib

import numpy as np
import pytest
from msgspec.structs import replace

from configs.device import VIRTUAL_DRIVER, needs_air, parse_device
from nodes.radio.interface import RadioError, StreamError, Tuning
from nodes.radio.registry import open_radio
from tests.radios.table import POSES, RATE, TUNING, chirp, gain, is_intact, loop_back, table
from tests.sim_backend.airs import running_air

OUR_DEVICES = ["driver=sim", *(f"driver=skynull,pose={pose}" for pose in POSES)]
# Even zeros leak a little carrier, so that goes into a licence-free band at a low gain.
QUIET_TUNING = Tuning(carrier_hz=2.45e9, sample_rate_hz=RATE, tx_gain_db=0, rx_gain_db=20)
LEAD = RATE // 10
"""Enough for a loaded host, since a user's radio runs on the wall clock."""
ZEROS = np.zeros(7680, np.complex64)


def pytest_generate_tests(metafunc):
    own = metafunc.config.getoption("radio")
    metafunc.parametrize("device", [own] if own else OUR_DEVICES)


class ZerosOnly:
    """Stands between the tests and a user's radio, so that no test can radiate a signal."""

    def __init__(self, radio):
        self._radio = radio

    def __getattr__(self, name):
        return getattr(self._radio, name)

    def transmit(self, start, samples):
        if np.any(samples):
            pytest.skip("it needs a signal, and your radio is given only zeros")
        self._radio.transmit(start, samples)


@pytest.fixture(scope="module")
def wall_air():
    with running_air(table(clock="wall")) as path:
        yield path


@pytest.fixture
def own(request):
    return request.config.getoption("radio") is not None


@pytest.fixture
def tuning(own):
    return QUIET_TUNING if own else TUNING


@pytest.fixture
def connect(request, device, own):
    if parse_device(device)["driver"] == VIRTUAL_DRIVER:
        request.getfixturevalue("soapy")
    air = request.getfixturevalue("wall_air" if own else "air") if needs_air(device) else None
    with contextlib.ExitStack() as radios:

        def open_device():
            radio = radios.enter_context(contextlib.closing(open_radio("bs01", device, air)))
            return ZerosOnly(radio) if own else radio

        yield open_device


@pytest.fixture
def radio(connect, tuning):
    radio = connect()
    radio.tune(tuning)
    return radio


def faults_of_burst(radio, start, samples):
    """Return the kinds of fault that a burst meets, whichever way the radio tells of them."""
    try:
        radio.transmit(start, samples)
    except StreamError as error:
        return [error.kind]
    radio.receive(max(start, radio.now()) + len(samples) + LEAD, 16)
    return [fault.kind for fault in radio.faults()]


def test_settings_are_read_back(connect, device, tuning):
    radio = connect()
    readback = radio.tune(tuning)
    assert readback.driver == parse_device(device)["driver"]
    assert readback.simulated == radio.simulated == needs_air(device)
    assert readback.tuning.carrier_hz == pytest.approx(tuning.carrier_hz, abs=50)
    assert readback.tuning.sample_rate_hz == pytest.approx(RATE, rel=1e-6)
    assert readback.tuning.tx_gain_db == pytest.approx(tuning.tx_gain_db, abs=1)
    assert readback.tuning.rx_gain_db == pytest.approx(tuning.rx_gain_db, abs=1)
    assert radio.tune(tuning) == readback


def test_an_untuned_radio_sends_nothing(connect):
    with pytest.raises(RadioError, match="tuned"):
        connect().transmit(LEAD, ZEROS)


@pytest.mark.parametrize("count", [1, 15_360])
def test_a_window_is_whole_and_over_when_it_is_returned(radio, count):
    start = radio.now() + LEAD
    window = radio.receive(start, count)
    assert (window.dtype, window.shape) == (np.complex64, (count,))
    assert np.isfinite(window).all()
    # A Lime's clock is the stamp of its last packet, which holds up to 1360 samples.
    assert radio.now() >= start + count - 1360


def test_a_window_holds_noise(radio):
    assert radio.receive(radio.now() + LEAD, 4000).std() > 0


def test_frames_follow_one_another_without_a_fault(radio):
    for _ in range(3):
        start = radio.now() + LEAD
        radio.transmit(start + 8000, ZEROS[:1000])
        assert len(radio.receive(start, 15_360)) == 15_360
        assert faults_of_burst(radio, radio.now() + LEAD, ZEROS) == []


def test_a_burst_may_follow_another_after_the_shortest_usual_gap(radio):
    start = radio.now() + LEAD
    radio.transmit(start, ZEROS)
    assert faults_of_burst(radio, start + len(ZEROS) + RATE // 400, ZEROS) == []


def test_a_long_pause_between_bursts_is_no_fault(radio):
    for _ in range(2):
        assert faults_of_burst(radio, radio.now() + 2 * LEAD, ZEROS) == []


def test_times_may_be_numpy_integers(radio):
    start = np.int64(radio.now() + LEAD)
    radio.transmit(start, ZEROS)
    assert len(radio.receive(start, np.int64(100))) == 100


def test_a_late_burst_is_reported_and_the_next_one_is_not(radio):
    radio.receive(radio.now() + LEAD, 16)
    assert faults_of_burst(radio, radio.now() - LEAD // 2, ZEROS) == ["late"]
    assert faults_of_burst(radio, radio.now() + LEAD, ZEROS) == []


def test_a_late_window_raises_and_the_next_one_comes(radio):
    radio.receive(radio.now() + LEAD, 16)
    with pytest.raises(StreamError) as caught:
        radio.receive(radio.now() - LEAD // 2, 100)
    assert caught.value.kind == "late"
    assert len(radio.receive(radio.now() + LEAD, 100)) == 100


def test_time_can_be_set_forwards_to_the_present_date_and_back(radio):
    for time in (1_800_000_000 * RATE + 1, RATE):
        radio.set_time(time, at_pps=False)
        assert 0 <= radio.now() - time < RATE // 2
        assert faults_of_burst(radio, radio.now() + LEAD, ZEROS) == []


def test_a_radio_without_pps_says_so(connect, tuning):
    radio = connect()
    assert not radio.tune(tuning).has_pps
    with pytest.raises(RadioError, match="PPS"):
        radio.await_pps()
    with pytest.raises(RadioError, match="PPS"):
        radio.set_time(0, at_pps=True)


def test_a_closed_radio_refuses_work_and_can_be_opened_again(radio, connect, tuning):
    start = radio.now() + LEAD
    radio.transmit(start, ZEROS)
    radio.close()
    radio.close()
    with pytest.raises(RadioError):
        radio.transmit(start + LEAD, ZEROS)
    successor = connect()
    successor.tune(tuning)
    assert faults_of_burst(successor, successor.now() + LEAD, ZEROS) == []


def test_a_burst_leaves_on_its_sample(radio):
    radio.set_time(1_800_000_000 * RATE + 1, at_pps=False)
    assert is_intact(loop_back(radio, chirp()), chirp())


def test_samples_need_not_be_contiguous_or_single_precision(radio):
    awkward = np.repeat(chirp().astype(np.complex128), 2)[::2]
    assert is_intact(loop_back(radio, awkward), chirp())


@pytest.mark.parametrize("peak", [1.0, -1j, np.nan])
def test_a_burst_that_reaches_full_scale_is_clipped(radio, peak):
    burst = chirp()
    burst[100] = peak
    assert faults_of_burst(radio, radio.now() + LEAD, burst) == ["clipped"]


def test_the_same_tuning_keeps_the_phase(radio, tuning):
    before = gain(loop_back(radio, chirp()), chirp())
    radio.tune(replace(tuning))
    assert gain(loop_back(radio, chirp()), chirp()) == pytest.approx(before, rel=0.01)
