"""Each driver is set up in its own way, and radios that cannot send on time are refused."""

import pytest
from msgspec.structs import replace

from configs.errors import InputError
from nodes.radio.interface import RadioError
from nodes.radio.registry import open_radio
from nodes.radio.soapy import SoapyRadio
from nodes.radio.soapy.binding import RX, TX
from nodes.radio.soapy.release import release_radio
from tests.radios.table import POSES, RATE, TUNING, chirp, is_intact, loop_back


@pytest.mark.parametrize(
    ("device", "reason"),
    [
        ("driver=hackrf", "a HackRF is half duplex and ignores the time on a burst"),
        ("driver=plutosdr", "a Pluto has no hardware time and sends a timed burst at once"),
        ("driver=rtlsdr", "an RTL-SDR cannot transmit"),
        ("driver=remote,remote:driver=hackrf", "a HackRF"),
        ("driver=remote,remote:driver=lime", "run `skynull node` on the radio's own computer"),
        ("driver=remote", "name the driver on the server"),
        ("driver=skynull,pose=plutosdr", "a Pluto"),
    ],
)
def test_some_radios_are_refused_unopened(monkeypatch, device, reason):
    monkeypatch.delattr("nodes.radio.soapy.radio.open_device")
    with pytest.raises(InputError, match=reason):
        open_radio("bs01", device, air="unused")


def test_any_radio_without_hardware_time_is_refused_and_released(untuned, calls):
    with pytest.raises(InputError, match=r"has no hardware time, but a null needs .* uhd, bladerf"):
        untuned("pose=untimed")
    assert calls()[-1] == "release"


def test_a_radio_that_cannot_transmit_is_refused(soapy):
    with pytest.raises(InputError, match="the null cannot transmit"):
        open_radio("bs01", "driver=null,type=null")


def test_a_driver_that_is_not_installed_is_named(soapy):
    with pytest.raises(RadioError, match=r"cannot open 'driver=absent': .* module is installed"):
        release_radio("bs01", "driver=absent", timeout_s=0.1)


def test_only_the_virtual_devices_own_entry_point_makes_a_radio_simulated(soapy, air):
    radio = SoapyRadio("bs01", {"driver": "skynull", "name": "bs01", "air": air})
    try:
        assert not radio.simulated
        assert not radio.tune(TUNING).simulated
    finally:
        radio.close()


@pytest.mark.parametrize("pose", POSES)
def test_the_serial_is_found_under_each_drivers_key(untuned, pose):
    assert untuned(f"pose={pose}").tune(TUNING).serial.isdigit()


@pytest.mark.parametrize(("pose", "port"), [("uhd", "TX/RX"), ("iris", "TRX")])
def test_one_port_serves_both_ways_by_default(untuned, pose, port):
    readback = untuned(f"pose={pose}").tune(TUNING)
    assert (readback.tuning.tx_antenna, readback.tuning.rx_antenna) == (port, port)
    assert readback.warnings == ()


@pytest.mark.parametrize(
    ("pose", "changes", "ports"),
    [
        ("uhd", {"rx_antenna": "RX2"}, "TX/RX and listens on RX2"),
        ("bladerf", {}, "TX and listens on RX"),
        ("lime", {}, "BAND1 and listens on LNAW"),
        ("lime", {"tx_antenna": "BAND2", "rx_antenna": "LNAH"}, "BAND2 and listens on LNAH"),
    ],
)
def test_two_ports_draw_a_warning(untuned, pose, changes, ports):
    (warning,) = untuned(f"pose={pose}").tune(replace(TUNING, **changes)).warnings
    assert warning.startswith(f"sends on port {ports}; calibration needs one antenna")


@pytest.mark.parametrize(
    ("pose", "changes", "message"),
    [
        ("uhd", {"sample_rate_hz": 10e3}, "sample_rate_hz is 10000, and this radio takes 120000"),
        ("uhd", {"passband_hz": 60e6}, "pass 60 MHz about the carrier, and this radio's pass 56;"),
        ("uhd", {"carrier_hz": 28e9}, "carrier_hz is 28000000000, and this radio takes"),
        ("uhd", {"tx_gain_db": 95}, "tx_gain_db is 95, and this radio takes 0 to 89.75"),
        ("uhd", {"rx_antenna": "rx2"}, "no rx_antenna 'rx2'; choose from RX2, TX/RX"),
        ("uhd", {"channel": 2}, "no channel 2; set its channel to 0 or 1$"),
        ("lime", {"channel": 1}, "no channel 1; set its channel to 0$"),
        ("bladerf", {"time_source": "external"}, "set time_source to one of: none$"),
        ("iris", {"clock_source": "external"}, "set clock_source to one of: internal$"),
    ],
)
def test_a_setting_that_the_radio_lacks_is_bad_input(untuned, pose, changes, message):
    radio = untuned(f"pose={pose}")
    with pytest.raises(InputError, match=message):
        radio.tune(replace(TUNING, **changes))
    radio.tune(TUNING)
    assert is_intact(loop_back(radio, chirp()), chirp())


@pytest.mark.parametrize(
    ("pose", "expected"),
    [
        ("uhd", ["setClockSource external", "setFrequency TX BB=0", "setFrequency RX BB=0"]),
        ("bladerf", ["setClockSource ref_in", "setFrequency TX"]),
        # Its transmitter comes on with its stream.
        (
            "bladerf",
            ["setGain TX 0.000000", "setFrequency TX", "setupStream TX buffers=512, transfers=8"],
        ),
        (
            "uhd",
            [
                "setupStream TX underflow_policy=next_burst",
                "setBandwidth TX 1920000",
                "setBandwidth RX 1920000",
                "setDCOffsetMode RX 1",
                "setIQBalanceMode RX 0",
            ],
        ),
        ("lime", ["setBandwidth TX 5000000"]),
        ("lime", ["setReferenceClockRate 10000000.000000", "setClockSource external"]),
        (
            "remote,remote:driver=uhd",
            ["setupStream TX remote:prot=tcp, underflow_policy=next_burst"],
        ),
    ],
)
def test_each_driver_gets_the_calls_that_it_needs(tuned, calls, pose, expected):
    tuned(f"pose={pose}", clock_source="external")
    assert [call for call in calls() if call in expected] == expected


@pytest.mark.parametrize(
    ("pose", "changes", "doubt"),
    [
        ("bladerf", {"clock_source": "external"}, "cannot tell whether it is locked"),
        ("unlisted", {}, "nothing is known of driver 'unlisted'"),
    ],
)
def test_what_cannot_be_confirmed_draws_a_warning(untuned, pose, changes, doubt):
    warnings = untuned(f"pose={pose}").tune(replace(TUNING, **changes)).warnings
    assert any(doubt in warning for warning in warnings)


@pytest.mark.parametrize(
    ("usrp", "changes", "remedy"),
    [
        ("x300", {}, "add master_clock_rate=184.32e6 to its device string and leave .* out$"),
        ("x300", {"master_clock_hz": 30.72e6}, "master_clock_rate=184.32e6 .* leave radio.master"),
        ("x300", {"sample_rate_hz": 2.1e6}, "and set radio.sample_rate_hz to 1.92e6"),
        ("usrp2", {}, "no setting works on an N200 or N210.* use a B2xx"),
        ("usrp2", {"master_clock_hz": 30.72e6}, "no setting works on an N200 or N210"),
    ],
)
def test_a_usrp_with_a_fixed_clock_is_refused_with_what_would_work(tuned, usrp, changes, remedy):
    with pytest.raises(RadioError, match=remedy):
        tuned(f"type={usrp}", **changes)


def test_an_x310_works_with_that_setting_and_its_fixed_filters_are_left_alone(tuned, calls):
    radio = tuned("type=x300,master_clock_rate=184.32e6")
    assert not [call for call in calls() if "Bandwidth" in call]
    assert is_intact(loop_back(radio, chirp()), chirp())


def test_an_internal_pps_does_not_count_because_no_other_radio_sees_it(untuned):
    assert not untuned().tune(replace(TUNING, time_source="internal")).has_pps


@pytest.mark.parametrize("pose", POSES)
def test_a_radio_works_after_a_change_of_clock_and_rate(tuned, pose):
    radio = tuned(f"pose={pose}", master_clock_hz=16 * RATE)
    loop_back(radio, chirp())
    radio.tune(replace(TUNING, master_clock_hz=24 * RATE))
    assert is_intact(loop_back(radio, chirp()), chirp())


@pytest.mark.parametrize("order", [(1,), (0, 1), (1, 0)])
def test_the_channel_that_is_asked_for_is_the_only_one_that_is_set_up(untuned, order):
    radio = untuned()
    for channel in order:
        assert radio.tune(replace(TUNING, channel=channel)).tuning.channel == channel
    assert is_intact(loop_back(radio, chirp()), chirp())
    assert radio._device.getAntenna(RX, channel) == "TX/RX"
    assert [radio._device.getGain(TX, each) for each in (channel, 1 - channel)] == [85, 0]
