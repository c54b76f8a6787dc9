"""A block in x_u, through samples and back."""

import numpy as np
import pytest

from dsp.signal import equalizer, shared_channel
from dsp.signal.channel import Channel
from dsp.signal.grid import resource_grid
from dsp.signal.layout import Layout, Lengths, pilots
from dsp.signal.receiver import receive
from dsp.signal.shared_channel import TransportBlock
from tests.dsp.signal.bursts import WAVEFORM, window

FRAME = Layout(WAVEFORM, Lengths(4e-3, 4e-3, 7e-3, 20e-3, 1e-3), 1_000_000, 3)
GRID = resource_grid(240, has_data=True)
LEVEL = 0.1
TIME = np.linspace(-1, 1, 240)[:, None]


def block(mcs, seed=0):
    return TransportBlock(
        mcs, np.random.default_rng(seed).bytes(shared_channel.payload_bytes(GRID, mcs))
    )


def heard(sent, sinr_db, frame=0, fading=1.0, interference=1.0):
    """Receive a block beside an interferer that takes nine tenths of the disturbance."""
    disturbance = LEVEL**2 / 10 ** (sinr_db / 10)
    ours = Channel(amplitude=LEVEL, phase_rad=frame, delay_s=1e-6, frequency_hz=40.0)
    theirs = Channel(amplitude=np.sqrt(0.9 * disturbance))
    streams = [(pilots(f"other {frame}", 240) * interference, theirs)]
    if sent:
        coded = shared_channel.code(sent, frame, 0, GRID)
        streams.append((shared_channel.modulate([coded], frame, GRID) * fading, ours))
    burst = WAVEFORM.synthesize(FRAME.downlink.first, streams)
    rng = np.random.default_rng(frame)
    samples = window(FRAME.downlink.first, FRAME.last, [burst], 0.1 * disturbance, rng)
    return receive(WAVEFORM, samples, FRAME, frame, acquiring=False, has_data=True)


@pytest.mark.parametrize("symbols", [24, 48, 49, 240])
def test_each_element_has_one_use_and_each_use_is_spread_over_time(symbols):
    grid = resource_grid(symbols, has_data=True)
    places = np.concatenate([np.flatnonzero(grid.pilots), grid.control, grid.data])
    assert sorted(places) == [*range((symbols - 2) * 12)]
    assert np.ptp(grid.pilots.sum(axis=1)) <= 1
    for third in np.array_split(grid.data, 3):
        assert np.ptp(np.bincount(third // 12, minlength=symbols - 2)) <= 2


@pytest.mark.parametrize(("mcs", "sinr_db"), [(0, -4.5), (4, 3.5), (10, 9.7), (19, 19), (27, 26.5)])
def test_blocks_decode_about_a_decibel_over_the_reference_and_not_under_it(mcs, sinr_db):
    sent = block(mcs)
    assert [heard(sent, sinr_db, frame).readings[0].block for frame in range(8)] == [sent] * 8
    assert not any(heard(sent, sinr_db - 3.5, frame).readings[0].block for frame in range(4))


@pytest.mark.parametrize(("mcs", "decodes"), [(4, True), (27, False)])
def test_the_sinr_is_the_same_from_the_pilots_alone_as_with_the_data(mcs, decodes):
    frames = [heard(block(mcs), 15.0, frame) for frame in range(12)]
    assert {bool(each.readings[0].block) for each in frames} == {decodes}
    sinrs = [each.receptions[0].signal / each.receptions[0].disturbance for each in frames]
    assert 10 * np.log10(np.mean(sinrs)) == pytest.approx(15.0, abs=0.15)
    assert 10 * np.log10(np.mean([f.readings[0].sinr for f in frames])) == pytest.approx(
        15.0, abs=0.2
    )


def test_the_pilots_follow_a_gain_that_wanders_through_the_burst(monkeypatch):
    sent, fading = block(27), (1 + 0.2 * TIME) * np.exp(0.3j * np.cos(4 * TIME))
    (reception,), _, (reading,), _ = heard(sent, 32.0, fading=fading)
    assert reading.block == sent
    assert reception.signal / reception.disturbance < 10**1.6 < 10**3 < reading.sinr
    assert reception.wander == pytest.approx(reception.disturbance, rel=0.1)

    def one_gain(at_pilots, grid):
        return np.full(grid.pilots.shape, at_pilots.mean()), np.full((238, 1), at_pilots.var())

    monkeypatch.setattr(shared_channel, "estimate", one_gain)
    assert heard(sent, 32.0, fading=fading).readings[0].block is None


def test_the_decoder_trusts_the_symbols_less_where_the_null_is_shallow(monkeypatch):
    sent, growing = block(15), ((1 + TIME) / 2) ** 3 * np.sqrt(7)
    assert all(
        heard(sent, 11.0, n, interference=growing).readings[0].block == sent for n in range(4)
    )

    def one_noise(at_pilots, grid):
        gain, noise = equalizer.estimate(at_pilots, grid)
        return gain, np.full(noise.shape, noise.mean())

    monkeypatch.setattr(shared_channel, "estimate", one_noise)
    assert not any(heard(sent, 11.0, n, interference=growing).readings[0].block for n in range(4))


def test_no_block_comes_from_an_interferer_alone_or_from_silence():
    assert not any(heard(None, 20.0, frame).readings[0].block for frame in range(10))
    silence = window(FRAME.downlink.first, FRAME.last, [])
    reading = receive(WAVEFORM, silence, FRAME, 0, acquiring=False, has_data=True).readings[0]
    assert (reading.block, reading.sinr) == (None, 0.0)


def test_coded_bits_that_do_not_fill_the_grid_are_told():
    coded = shared_channel.code(block(5), 0, 0, GRID)
    assert shared_channel.fits(coded, GRID)
    for wrong in ({"mcs": 4}, {"mcs": -23}, {"mcs": 28}, {"bits": coded.bits[1:]}):
        assert not shared_channel.fits(coded._replace(**wrong), GRID)


@pytest.mark.parametrize("mcs", [2, 27])
def test_25_blocks_of_zeros_peak_no_higher_than_random_data(mcs):
    """The default level leaves 15 dB, and a burst that goes over it is not sent."""

    def peak_db(blocks, frame):
        coded = [shared_channel.code(each, frame, n, GRID) for n, each in enumerate(blocks)]
        powers = abs(np.fft.ifft(shared_channel.modulate(coded, frame, GRID), 1024)) ** 2
        return 10 * np.log10(powers.max() / powers.mean())

    zeros = [TransportBlock(mcs, bytes(shared_channel.payload_bytes(GRID, mcs)))] * 25
    random = [block(mcs, seed) for seed in range(25)]
    ours, usual = (np.mean([peak_db(each, f) for f in range(8)]) for each in (zeros, random))
    assert ours < usual + 0.5
