"""The virtual device is the built-in radio's twin on the air, with a clock like hardware's."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from msgspec.structs import replace

from configs.errors import InputError
from nodes.radio.interface import RadioError
from nodes.radio.registry import open_radio
from tests.radios.table import MARGIN, RATE, TUNING, chirp, gain, loop_back, table
from tests.sim_backend.airs import air_process, running_air

SHARED = {"clock_source": "external", "time_source": "external"}


def together(radios, work):
    """Run `work` on each radio in a thread of its own, as virtual time needs."""

    def work_and_leave(radio):
        with contextlib.closing(radio):
            return work(radio)

    with ThreadPoolExecutor(len(radios)) as pool:
        return list(pool.map(work_and_leave, radios))


def test_it_draws_the_same_chains_as_the_built_in_radio(soapy):
    def gains(device):
        found = []
        with running_air(table(flawless=False)) as air:
            for _ in range(2):
                with contextlib.closing(open_radio("bs01", device, air)) as radio:
                    for tx_gain_db in (85, 80):
                        gains_db = {"tx_gain_db": tx_gain_db, "rx_gain_db": 95 - tx_gain_db}
                        radio.tune(replace(TUNING, **gains_db, **SHARED))
                        steady = np.full(2000, 0.5, np.complex64)
                        found.append(gain(loop_back(radio, steady), steady))
        return found

    assert gains("driver=skynull") == pytest.approx(gains("driver=sim"), rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "tx_gain_db", "rx_gain_db", "leakage_db"),
    [("", 85, 10, -20), ("", 65, 10, -40), ("", 65, 25, -25), ("isolation_db=62", 85, 10, -32)],
)
def test_its_leakage_follows_both_gains(tuned, arguments, tx_gain_db, rx_gain_db, leakage_db):
    radio = tuned(arguments, tx_gain_db=tx_gain_db, rx_gain_db=rx_gain_db)
    found = abs(gain(loop_back(radio, chirp()), chirp()))
    assert 20 * np.log10(found) == pytest.approx(leakage_db, abs=0.1)


def test_at_low_gains_its_leakage_is_lost_in_the_noise(tuned):
    heard = loop_back(tuned(tx_gain_db=0), chirp())
    assert heard[MARGIN:-MARGIN].std() == pytest.approx(heard[:MARGIN].std(), rel=0.15)


@pytest.mark.parametrize("pad_s", [0, 100e-6])
def test_its_transmitter_settles_from_the_first_zero_on(tuned, pad_s):
    steady = np.full(2000, 0.5, np.complex64)
    heard = loop_back(tuned("settle_s=300e-6", pad_s=pad_s), steady)[MARGIN:-MARGIN]
    errors = np.abs(heard / heard[1500:1900].mean() - 1)
    assert np.argmax(errors < 0.01) / RATE == pytest.approx(300e-6 - pad_s, abs=15e-6)


@pytest.mark.parametrize(("rx_antenna", "left_db"), [("TX/RX", -30), ("RX2", 0)])
def test_on_one_port_it_is_deaf_while_it_sends_even_zeros(tuned, rx_antenna, left_db):
    listener = tuned("isolation_db=30", rx_antenna=rx_antenna, tx_antenna="TX/RX", pad_s=600e-6)
    sender = tuned(name="uav", tx_gain_db=70)
    for radio in (listener, sender):
        radio.set_time(0, at_pps=False)
    sender.transmit(10_000, chirp())
    listener.transmit(13_000, np.zeros(8, np.complex64))
    heard = together([listener, sender], lambda radio: radio.receive(10_000, 6000))[0]
    before, during, after = (heard[start : start + 1000].std() for start in (800, 1900, 4200))
    assert 20 * np.log10([during / before, after / before]) == pytest.approx([left_db, 0], abs=1)


def test_radios_start_at_different_times_and_agree_after_one_pps(tuned):
    radios = [tuned(name=name, **SHARED) for name in ("bs01", "uav")]
    assert abs(radios[0].now() - radios[1].now()) > RATE
    epoch = 1_800_000_000 * RATE
    # Like daemons that report to a controller, neither goes on until both have seen the edge.
    both = threading.Barrier(2, timeout=30)

    def work(radio):
        radio.await_pps()
        both.wait()
        radio.set_time(epoch, at_pps=True)
        assert [radio.await_pps(), radio.await_pps()] == [epoch, epoch + RATE]
        both.wait()
        start = epoch + RATE + RATE // 10
        if radio is radios[0]:
            radio.transmit(start, chirp(1000))
        return radio.receive(start - MARGIN, 1000 + 2 * MARGIN)

    heard = together(radios, work)[1]
    assert np.abs(np.correlate(heard, chirp(1000))).argmax() == MARGIN


def test_a_pps_gone_astray_is_steady_but_shows_against_another_radio(tuned):
    radios = [tuned(**SHARED), tuned("pps=astray", name="uav", **SHARED)]
    for radio in radios:
        radio.set_time(0, at_pps=False)
    good, astray = together(radios, lambda radio: [radio.await_pps(), radio.await_pps()])
    assert good[1] - good[0] == astray[1] - astray[0] == RATE
    assert (astray[0] - good[0]) % RATE == 0.3 * RATE


def test_an_edge_is_seen_even_if_it_sets_the_time_of_the_last_one(tuned):
    radio = tuned(**SHARED)
    edge = radio.await_pps()
    radio.set_time(edge, at_pps=True)
    assert radio.await_pps() == edge
    assert radio.now() - edge < RATE // 10


def test_a_window_that_the_air_holds_past_the_radios_deadline_is_no_stall(tuned, impatient):
    waiting, slow = tuned(), tuned(name="uav")
    leave = threading.Timer(0.3, slow.close)
    leave.start()
    assert len(waiting.receive(waiting.now() + MARGIN, 100)) == 100
    leave.join()


def test_a_dead_air_is_named_and_the_radio_still_closes(soapy, calls):
    with air_process(table()) as (process, air):
        radio = open_radio("bs01", "driver=skynull", air)
        radio.tune(TUNING)
        process.kill()
        process.wait()
    with pytest.raises(RadioError, match="the air has closed the connection"):
        radio.now()
    radio.close()
    assert calls()[-1] == "release"


def test_an_absent_air_is_named(soapy):
    with pytest.raises(InputError, match="needs the simulator"):
        open_radio("bs01", "driver=skynull")
    radio = open_radio("bs01", "driver=skynull", "no-such-socket")
    with contextlib.closing(radio), pytest.raises(RadioError, match="cannot reach the air at no-"):
        radio.tune(TUNING)


def test_the_airs_reason_for_refusing_a_radio_is_passed_on(tuned):
    with pytest.raises(RadioError, match=r"stranger"):
        tuned(name="stranger")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("overfow=3", "unknown argument 'overfow'"),
        ("serial=31A4", "unknown argument 'serial'"),
        ("overflow=0", "overflow is '0'; expected 5 for the fifth alone"),
        ("late_tx=", "late_tx is ''"),
        ("packet=-1", "packet is '-1'; expected a count"),
        ("ref_lock_s=nan", "ref_lock_s is 'nan'; expected a number"),
        ("pose=b210", "pose is 'b210'; expected one of uhd, bladerf"),
    ],
)
def test_a_bad_argument_is_named(untuned, arguments, message):
    with pytest.raises(InputError, match=f"the virtual device: {message}"):
        untuned(arguments)
