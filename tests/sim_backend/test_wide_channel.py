"""A delay spread and chains that ripple, each against its figure."""

import numpy as np
import pytest

from configs.errors import InputError
from configs.loader import load_config
from dsp.signal.grid import tones_hz
from tests.sim_backend.tones import CARRIER_HZ, RATE_HZ, bench, field, level_db, response

FREQUENCIES_HZ = np.linspace(0.02, 0.35, 45) * RATE_HZ


def over_the_band(medium, sender, receiver):
    return np.array(
        [response(medium, sender, receiver, 2000, 64, f).mean() for f in FREQUENCIES_HZ]
    )


def rays_along_a_flight(k_db, spread_s):
    """Return the gains and the delays after the direct ray, as (rays, instants)."""
    medium = field(uav__speed_mps=20.0, channel__rician_k_db=k_db, channel__delay_spread_s=spread_s)
    time_s = np.arange(4000) * 0.01
    senders = np.full(len(time_s), medium.radios["bs02"].index)
    rays = medium.links.rays(senders, medium.radios["uav"].index, time_s, CARRIER_HZ)
    gains, delays_s = np.array([r.gain for r in rays]), np.array([r.delay_s for r in rays])
    return gains / abs(gains[0]), delays_s - delays_s[0]


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("peak_db", "peak_deg"), [(0.3, 2.0), (3.0, 0.0), (0.0, 20.0), (0.01, 0.1)]
)
def test_each_chain_strays_from_flat_by_its_figure(peak_db, peak_deg, seed):
    keys = {"sim__chain_ripple_db": peak_db, "sim__chain_ripple_deg": peak_deg}
    medium = bench(run__seed=seed, **keys)
    heard = over_the_band(medium, "bs01", "uav") / over_the_band(
        bench(run__seed=seed), "bs01", "uav"
    )
    chains = [
        chain.ripple.response(FREQUENCIES_HZ / RATE_HZ)
        for chain in (medium.radios["bs01"].tx.chain, medium.radios["uav"].rx.chain)
    ]
    assert level_db(heard - chains[0] * chains[1]) < -65
    for chain in chains:
        assert abs(20 * np.log10(abs(chain))).max() == pytest.approx(peak_db, rel=0.01, abs=1e-9)
        assert abs(np.angle(chain, deg=True)).max() == pytest.approx(peak_deg, rel=0.01, abs=1e-9)
    assert level_db(chains[0] - chains[1]) > level_db(chains[0] - 1) - 10


def test_the_true_channel_has_the_ripple_and_the_echoes():
    medium = field(
        channel__rician_k_db=6.0,
        channel__delay_spread_s=200e-9,
        sim__chain_ripple_db=1.0,
        sim__chain_ripple_deg=5.0,
    )
    heard = over_the_band(medium, "bs01", "uav")
    truth = 1e4 * medium.downlink([medium.radios["bs01"]], 2032, FREQUENCIES_HZ)[:, 0]
    assert np.ptp(20 * np.log10(abs(heard))) > 2
    assert level_db(heard - truth) - level_db(truth) < -60


@pytest.mark.parametrize(("k_db", "spread_s"), [(20.0, 10e-9), (10.0, 30e-9), (0.0, 1e-6)])
def test_the_scatter_has_its_delay_spread_and_its_strength(k_db, spread_s):
    gains, delays_s = rays_along_a_flight(k_db, spread_s)
    powers, delays_s = np.mean(abs(gains) ** 2, axis=1), delays_s[:, 0]
    assert -10 * np.log10(powers[1:].sum()) == pytest.approx(k_db, abs=0.3)
    mean_s = np.average(delays_s, weights=powers)
    found_s = np.sqrt(np.average((delays_s - mean_s) ** 2, weights=powers))
    assert found_s == pytest.approx(spread_s, rel=0.05)


@pytest.mark.parametrize(
    ("k_db", "spread_s", "left_db"), [(20.0, 10e-9, (53, 37, 29)), (10.0, 30e-9, (43, 28, 20))]
)
def test_one_weight_and_one_delay_leave_what_they_do_of_tdl_d(k_db, spread_s, left_db):
    """The figures are those of 3GPP TR 38.901's profile D, on 1, 6 and 25 blocks.

    On the first two only the spread counts. On 25 the profile's shape does too, and ours is harder.
    """
    gains, delays_s = rays_along_a_flight(k_db, spread_s)
    for blocks, expected_db in zip((1, 6, 25), left_db, strict=True):
        offsets_hz = tones_hz(blocks)
        channels = gains.T @ np.exp(-2j * np.pi * np.outer(delays_s[:, 0], offsets_hz))
        slopes = np.polyfit(offsets_hz, np.unwrap(np.angle(channels)).T, 1)[0]
        flat = channels * np.exp(-1j * np.outer(slopes, offsets_hz))
        found_db = level_db(flat) - level_db(flat - flat.mean(axis=1, keepdims=True))
        assert expected_db - (4 if blocks == 25 else 1) < found_db < expected_db + 1


@pytest.mark.parametrize(
    ("preset", "keys", "words"),
    [
        ("paper", {}, "needs channel.rician_k_db"),
        ("bench", {"channel.rician_k_db": 20}, "a bench has no scatter"),
        ("paper", {"channel.rician_k_db": 60}, "lower either"),
    ],
)
def test_a_delay_spread_that_cannot_be_is_refused(preset, keys, words):
    with pytest.raises(InputError, match=words):
        load_config(preset, {"channel.delay_spread_s": 1e-7, **keys})
