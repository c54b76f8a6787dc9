"""Faults that users of real radios report, each injected through libSoapySDR."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from nodes.radio.interface import RadioError, StreamError
from nodes.radio.soapy.release import release_radio
from tests.radios.table import (
    MARGIN,
    PAD,
    POSES,
    RATE,
    SELF_HEARING,
    TUNING,
    chirp,
    gain,
    is_intact,
    loop_back,
    worst_error,
)

BURST = chirp()
SHARED = {"clock_source": "external", "time_source": "external"}


def spoiled(kind, message, call, *arguments):
    with pytest.raises(StreamError, match=message) as caught:
        call(*arguments)
    return caught.value.kind == kind


def listen(radio):
    return radio.receive(radio.now() + MARGIN, 6000)


def tone(frequency_hz):
    return (0.5 * np.exp(2j * np.pi * frequency_hz / RATE * np.arange(6000))).astype(np.complex64)


def works(radio):
    return is_intact(loop_back(radio, BURST), BURST) and radio.faults() == []


def is_silent(samples):
    return np.abs(samples).max() < 0.05 * SELF_HEARING * 0.5


class TestLate:
    @pytest.mark.parametrize("pose", ["uhd", "lime", "iris"])
    def test_a_burst_is_reported_once_though_its_write_succeeded(self, tuned, pose):
        radio = tuned(f"pose={pose},late_tx=2")
        assert works(radio)
        radio.transmit(radio.now() + MARGIN, BURST)
        assert is_silent(listen(radio))
        (fault,) = radio.faults()
        assert fault.kind == "late"
        assert str(fault) == "a burst reached the radio after its time; raise radio.lead_s"
        assert works(radio)

    @pytest.mark.parametrize("pose", ["bladerf", "unlisted"])
    def test_a_burst_is_caught_by_the_clock_where_the_radio_may_say_nothing(self, tuned, pose):
        radio = tuned(f"pose={pose},late_tx=1")
        assert spoiled("late", "ms late; raise radio.lead_s", loop_back, radio, BURST)

    def test_a_burst_already_past_is_never_written(self, tuned, calls):
        radio = tuned()
        calls()
        assert spoiled("late", "was 1 ms late", radio.transmit, radio.now() + PAD - 1920, BURST)
        assert calls() == []

    @pytest.mark.parametrize("pose", POSES)
    @pytest.mark.parametrize("pause", [-1, PAD, PAD + 1, PAD + 2, 1000, 4096 + PAD])
    def test_a_burst_close_behind_another_is_sent_whole_or_refused_unwritten(
        self, tuned, calls, pose, pause
    ):
        radio, half = tuned(f"pose={pose}"), BURST[:3000]
        start = radio.now() + 2 * MARGIN
        radio.transmit(start, half)
        calls()
        if pause < (4096 if pose == "bladerf" else 2) + PAD:
            assert spoiled("late", "done with the last", radio.transmit, start + 3000 + pause, half)
            assert calls() == []
            return
        radio.transmit(start + 3000 + pause, half)
        expected = np.concatenate([half, np.zeros(pause), half])
        assert is_intact(radio.receive(start - MARGIN, len(expected) + 2 * MARGIN), expected)
        assert radio.faults() == []

    @pytest.mark.parametrize("pose", POSES)
    def test_a_window_is_late_whichever_code_the_driver_uses(self, tuned, pose):
        radio = tuned(f"pose={pose},late_rx=1")
        assert spoiled("late", "a window reached the radio after its time", listen, radio)
        assert works(radio)

    def test_a_fault_can_strike_from_one_window_on(self, tuned):
        radio = tuned("late_rx=2+")
        listen(radio)
        assert all(spoiled("late", "window", listen, radio) for _ in range(3))


class TestOverflow:
    @pytest.mark.parametrize("pose", POSES)
    def test_the_window_is_rejected_and_none_of_it_reaches_the_next(self, tuned, pose):
        radio = tuned(f"pose={pose},overflow=1")
        assert spoiled("overflow", "samples were lost: OVERFLOW", listen, radio)
        assert works(radio)

    def test_an_iris_tells_of_it_by_a_flag_on_the_last_good_samples(self, tuned):
        assert spoiled("overflow", "OVERFLOW after 2021", listen, tuned("pose=iris,overflow=1"))

    @pytest.mark.parametrize("pose", POSES)
    def test_a_gap_that_shows_only_in_the_stamps_is_never_joined(self, tuned, pose):
        radio = tuned(f"pose={pose},gap=1")
        assert spoiled("overflow", "time jumps by 2022 after 2021", listen, radio)
        assert works(radio)


class TestStamps:
    """A USRP's samples fall some ticks of its master clock after the times that were asked for."""

    @pytest.mark.parametrize("clock_hz", [16 * RATE, 32 * RATE, 5 * RATE])
    @pytest.mark.parametrize("ticks", [1, 4, 16, 22, 131])
    def test_samples_are_placed_by_them_to_a_fraction_of_a_degree(self, tuned, ticks, clock_hz):
        radio = tuned(f"rx_delay_ticks={ticks}", master_clock_hz=clock_hz)
        radio.set_time(1_800_000_000 * RATE + 1, at_pps=False)
        low, high = (tone(frequency_hz) for frequency_hz in (-367.5e3, 0.35 * RATE))
        ratio = gain(loop_back(radio, high), high) / gain(loop_back(radio, low), low)
        assert ratio == pytest.approx(1, abs=2e-3)

    def test_a_delay_that_changes_from_window_to_window_leaves_the_phase_alone(self, tuned):
        radio, burst = tuned("rx_jitter_ticks=40"), tone(367.5e3)
        gains = np.array([gain(loop_back(radio, burst), burst) for _ in range(8)])
        assert gains / gains[0] == pytest.approx(1, abs=2e-3)

    def test_a_window_whose_beginning_is_missing_is_late(self, tuned):
        radio = tuned("rx_delay_ticks=656", master_clock_hz=16 * RATE)
        assert spoiled("late", r"began \+41 samples off its time", listen, radio)

    def test_a_lime_keeps_its_sample_although_its_rate_is_a_little_off(self, tuned):
        radio = tuned("pose=lime,rate_error_ppm=0.5")
        radio.receive(radio.now() + 20 * RATE, 16)
        assert radio._device.getHardwareTime() == pytest.approx(radio.now() / RATE * 1e9, abs=2)


@pytest.mark.parametrize("pose", POSES)
def test_an_underflow_is_found_in_the_status(tuned, pose):
    radio = tuned(f"pose={pose},underflow=1")
    assert not is_intact(loop_back(radio, BURST), BURST)
    (fault,) = radio.faults()
    # A Lime drops the packets that come too late, and calls only its idling an underflow.
    words = "after its time" if pose == "lime" else "the radio ran out of samples inside a burst"
    assert (fault.kind, words in str(fault)) == ("late" if pose == "lime" else "underflow", True)
    assert works(radio)


class TestPartialWrites:
    def test_they_resume_with_the_time_given_once(self, tuned, calls):
        radio = tuned("packet=1000")
        calls()
        assert works(radio)
        assert calls() == ["writeStream timed end"] + 6 * ["writeStream end"]

    def test_a_radio_that_takes_nothing_meets_a_deadline(self, tuned, impatient):
        with pytest.raises(RadioError, match="the TX stream stalled after 0 of 6096 samples"):
            loop_back(tuned("stall_tx=1"), BURST)


@pytest.mark.parametrize("fault", ["cut_tail=40", "hold_tail=300", "transient=40"])
def test_zeros_around_a_burst_take_the_damage_to_its_ends(tuned, fault):
    radio = tuned(fault)
    assert works(radio)
    radio.tune(replace(TUNING, pad_s=0))
    assert worst_error(loop_back(radio, BURST), BURST) > 0.9


class TestReferenceAndPps:
    def test_a_slow_lock_is_waited_for(self, tuned):
        assert works(tuned("ref_lock_s=0.1,lo_lock_s=0.05", **SHARED))

    @pytest.mark.parametrize(
        ("fault", "message"),
        [
            ("ref_lock_s=inf", "not locked to its reference; check the 10 MHz cable"),
            ("lo_lock_s=inf", "the TX oscillator is not locked"),
            ("ignore=sources", "asked for clock_source 'external', the radio kept 'internal'"),
        ],
    )
    def test_without_a_lock_nothing_can_be_sent(self, untuned, impatient, fault, message):
        radio = untuned(fault)
        with pytest.raises(RadioError, match=message):
            radio.tune(replace(TUNING, **SHARED))
        with pytest.raises(RadioError, match="not tuned"):
            radio.transmit(RATE, BURST)

    def test_a_fitted_gpsdo_is_named_where_it_keeps_the_reference_out(self, tuned, impatient):
        with pytest.raises(RadioError, match="no external 10 MHz while its GPSDO is fitted"):
            tuned("gpsdo=locked", **SHARED)
        assert works(tuned("gpsdo=locked,type=x300,master_clock_rate=184.32e6", **SHARED))

    @pytest.mark.parametrize(
        ("gpsdo", "clock", "pps", "doubts"),
        [
            ("locked", "gpsdo", "gpsdo", 0),
            ("searching", "gpsdo", "gpsdo", 1),
            ("searching", "internal", "gpsdo", 1),
            ("searching", "internal", "none", 0),
        ],
    )
    def test_a_gpsdo_in_use_must_see_satellites(self, untuned, gpsdo, clock, pps, doubts):
        tuning = replace(TUNING, clock_source=clock, time_source=pps)
        warnings = untuned(f"gpsdo={gpsdo}").tune(tuning).warnings
        assert ["has no satellite fix" in warning for warning in warnings] == [True] * doubts

    def test_a_lime_says_whether_its_sample_clock_is_locked(self, tuned, impatient):
        with pytest.raises(RadioError, match="sample clock is not locked"):
            tuned("pose=lime,ref_lock_s=inf")

    def test_a_lock_lost_during_a_run_is_noticed(self, tuned):
        radio = tuned("unlock=2", **SHARED)
        assert works(radio)
        listen(radio)
        with pytest.raises(RadioError, match="lost the lock to its reference"):
            radio.faults()

    def test_a_missing_pps_is_noticed(self, tuned):
        with pytest.raises(RadioError, match=r"no PPS edge came in 1\.5 s; check the PPS"):
            tuned("pps=missing", **SHARED).await_pps()

    def test_noise_on_an_open_pps_input_is_not_taken_for_a_second(self, tuned):
        radio = tuned("pps=noise", **SHARED)
        radio.await_pps()
        with pytest.raises(RadioError, match=r"PPS edges came 0\.370 s apart"):
            radio.await_pps()

    def test_nor_is_it_when_the_edge_sets_the_time(self, tuned):
        radio = tuned("pps=noise", **SHARED)
        radio.await_pps()
        radio.set_time(0, at_pps=True)
        with pytest.raises(RadioError, match=r"PPS edges came 0\.3\d\d s apart"):
            radio.await_pps()


class TestSettingsThatDiffer:
    @pytest.mark.parametrize(
        ("fault", "changes", "message"),
        [
            ("", {"master_clock_hz": 16e6}, "1920000 S/s, the radio set 2000000; set radio.master"),
            ("rate_error_ppm=5", {}, "1920000 S/s, the radio set 1920009.6;"),
            ("carrier_error_hz=-3000", {}, "a carrier of 2000000000 Hz, the radio set 1999997000;"),
            ("", {"master_clock_hz": 200e6}, "a master clock of 200000000 Hz, the radio set 6144"),
            ("ignore=gains", {}, "a gain of 85 dB, the radio set 0; change tx_gain_db"),
            ("ignore=antennas", {}, "rx_antenna 'TX/RX', the radio kept 'RX2'"),
        ],
    )
    def test_beyond_tolerance_they_fail(self, tuned, fault, changes, message):
        with pytest.raises(RadioError, match=f"asked for {message}"):
            tuned(fault, **changes)

    def test_within_it_they_are_recorded(self, untuned):
        readback = untuned("carrier_error_hz=-2").tune(replace(TUNING, tx_gain_db=40.2))
        assert (readback.tuning.carrier_hz, readback.tuning.tx_gain_db) == (2e9 - 2, 40.25)
        assert readback.warnings == ("the carrier is -2 Hz from that asked for",)


class TestPhaseAfterRetuning:
    def test_it_is_new_after_tuning_away_and_back(self, tuned):
        radio = tuned()
        gains = []
        for _ in range(4):
            gains.append(gain(loop_back(radio, BURST), BURST))
            radio.tune(replace(TUNING, carrier_hz=2.1e9))
            radio.tune(TUNING)
        assert np.abs(gains) == pytest.approx(SELF_HEARING, rel=0.01)
        assert np.abs(np.angle(gains / gains[0])).max() > 0.1

    def test_so_the_oscillators_are_left_alone_unless_the_carrier_changes(self, tuned, calls):
        radio = tuned()
        before = gain(loop_back(radio, BURST), BURST)
        calls()
        radio.tune(replace(TUNING))
        assert calls() == []
        radio.tune(replace(TUNING, pad_s=50e-6))
        assert gain(loop_back(radio, BURST), BURST) == pytest.approx(before, rel=0.01)
        radio.tune(replace(TUNING, tx_gain_db=30))
        assert {call.split()[0] for call in calls()} == {"setGain", "writeStream"}


class TestFullScale:
    def test_the_device_wraps_it(self, soapy, air):
        device = soapy.Device(f"driver=skynull,name=bs01,air={air},wrap=1")
        device.setSampleRate(soapy.SOAPY_SDR_RX, 0, RATE)
        device.setFrequency(soapy.SOAPY_SDR_RX, 0, 2e9)
        tx, rx = (device.setupStream(side, "CF32") for side in (0, 1))
        flags = soapy.SOAPY_SDR_HAS_TIME | soapy.SOAPY_SDR_END_BURST
        start_ns = device.getHardwareTime() + 10**6
        device.setGain(0, 0, 85)
        heard = np.empty(200, np.complex64)
        device.writeStream(
            tx, [np.repeat([0.99, 1], 100).astype(np.complex64)], 200, flags, start_ns
        )
        device.activateStream(rx, flags, start_ns, 200)
        device.readStream(rx, [heard], 200)
        device.close()
        assert heard[150] / heard[50] == pytest.approx(-1, abs=0.05)

    def test_so_such_a_burst_is_not_sent(self, tuned):
        radio = tuned("wrap=1")
        message = "peaks at 1 of full scale and was not sent; lower radio.level_dbfs"
        assert spoiled("clipped", message, loop_back, radio, chirp(level=1.0))
        assert is_silent(listen(radio))
        assert is_intact(loop_back(radio, chirp(level=0.999)), BURST * 1.998)


def test_a_stalled_stream_is_fatal_until_the_radio_is_opened_again(tuned, impatient):
    radio = tuned("overflow=2,stall_rx=3")
    listen(radio)
    assert spoiled("overflow", "OVERFLOW", listen, radio)
    for _ in range(2):
        with pytest.raises(RadioError, match="the RX stream stalled after 0 of 6064 samples"):
            listen(radio)
    radio.close()
    assert works(tuned("overflow=2,stall_rx=3"))


class TestTransmitterStaysOn:
    @pytest.fixture
    def carrier_on(self, air):
        return lambda: any(Path(air).parent.glob("*.carrier"))

    def test_closing_silences_first_and_then_releases(self, tuned, calls, carrier_on):
        radio = tuned("pose=lime")
        radio.transmit(radio.now() + MARGIN, BURST)
        assert carrier_on()
        calls()
        radio.close()
        assert calls() == [
            "setGain TX 0.000000",
            "writeStream end",
            "deactivateStream TX",
            "closeStream TX",
            "deactivateStream RX",
            "closeStream RX",
            "release",
        ]
        assert not carrier_on()

    def test_after_a_kill_a_supervisor_turns_it_off(self, soapy, air, calls, carrier_on):
        daemon = (
            "import os, sys\n"
            "from nodes.radio.interface import Tuning\n"
            "from nodes.radio.registry import open_radio\n"
            "radio = open_radio('bs01', 'driver=skynull,carrier=1', sys.argv[1])\n"
            "radio.tune(Tuning())\n"
            "os.kill(os.getpid(), 9)"
        )
        killed = subprocess.run([sys.executable, "-c", daemon, air], timeout=60, check=False)
        assert killed.returncode == -signal.SIGKILL
        assert carrier_on()
        release_radio("bs01", "driver=skynull,carrier=1", air)
        assert calls() == [*2 * ["setGain TX 0.000000"], "release"]  # it has two channels
        assert not carrier_on()
