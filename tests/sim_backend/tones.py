"""A medium in this process, and tones with which to measure it."""

import numpy as np

from configs.loader import load_config
from configs.schema import UAV
from sim_backend.physics.medium import Medium
from sim_backend.scene import Mast, Scene

RATE_HZ, CARRIER_HZ, IF_HZ = 1.92e6, 2e9, 367.5e3
LIGHT_MPS = 299_792_458.0
AMPLITUDE = 0.25
ACCURACY = [(IF_HZ - 90e3, -65), (IF_HZ + 90e3, -65), (-0.35 * RATE_HZ, -60)]
"""The air's own error in dB, as documented: at the edges of the block, and of the usable band."""
MASTS_M = {"bs01": (0.0, 0.0, 25.0), "bs02": (900.0, 200.0, 30.0)}
FLAWLESS = {
    "channel.noise_dbm_per_hz": -220.0,
    "sim.chain_gain_db": 0.0,
    "sim.latency_s": 0.0,
    "sim.clock_offset_s": 0.0,
    "sim.phase_jitter_deg": 0.0,
    "sim.converter_bits": 24,
    "sim.dc_dbc": -200.0,
    "sim.image_db": -200.0,
}


def bench(flawless=True, **keys):
    """The bench preset. `sim__latency_s=0` sets sim.latency_s. 0 dBFS leaves as 10 dBm."""
    config = load_config("bench", _overrides(flawless, {"radio__rx_gain_db": 30.0, **keys}))
    return Medium(Scene(config, {}, dict.fromkeys([*config.bench.stations, UAV], -30.0)))


def field(flawless=True, **keys):
    """Two isotropic masts and the UAV in free space. 0 dBFS leaves as 40 dBm."""
    keys = {"channel__model": "free-space", "network__antenna": "isotropic", **keys}
    masts = {name: Mast(position_m, 0.0, 10.0) for name, position_m in MASTS_M.items()}
    config = load_config("paper", _overrides(flawless, keys))
    return Medium(Scene(config, masts, dict.fromkeys([*masts, UAV], 0.0)))


def _overrides(flawless, keys):
    return (FLAWLESS if flawless else {}) | {k.replace("__", "."): v for k, v in keys.items()}


def tone(start, count, frequency_hz=IF_HZ):
    """A tone whose phase goes by the sample's number."""
    cycles = frequency_hz / RATE_HZ * np.arange(start, start + count) % 1
    return (AMPLITUDE * np.exp(2j * np.pi * cycles)).astype(np.complex64)


def hear(medium, sender, receiver, start=2000, count=4096, frequency_hz=IF_HZ, margin=1500):
    """Return a window in the middle of a tone, and take the tone off the air again."""
    burst = tone(start - margin, count + 2 * margin, frequency_hz)
    medium.transmit(medium.radios[sender], start - margin, burst)
    samples = medium.receive(medium.radios[receiver], start, count)
    medium.silence(medium.radios[sender], 0)
    return samples


def response(medium, sender, receiver, start=2000, count=4096, frequency_hz=IF_HZ, **more):
    """Return the gain from converter to converter at each sample of a window."""
    samples = hear(medium, sender, receiver, start, count, frequency_hz, **more)
    return samples.astype(complex) / tone(start, count, frequency_hz)


def slope_hz(gains):
    """Return the frequency at which gains turn."""
    phase = np.unwrap(np.angle(gains))
    return np.polyfit(np.arange(len(gains)) / RATE_HZ, phase, 1)[0] / (2 * np.pi)


def delay_s(medium, sender, receiver, start=2000):
    """Return a link's group delay, from two tones 10 kHz apart."""
    low, high = (response(medium, sender, receiver, start, 512, IF_HZ + f) for f in (0, 1e4))
    return -np.angle(np.vdot(low, high)) / (2 * np.pi * 1e4)


def level_db(samples):
    """Return the mean square in dB."""
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def error_db(found, expected):
    """Return what is left after the best constant phase, relative to what is expected."""
    turn = np.exp(1j * np.angle(np.vdot(expected, found)))
    return level_db(found - turn * expected) - level_db(expected)
