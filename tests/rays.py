"""Files of rays for tests."""

import cmath

import numpy as np

HEADER = "station,time_s,path,delay_s,re,im\n"
LIGHT_MPS = 299_792_458.0
STREET = {
    "bs01": [(3e-5, 400.0, 9.0)],
    "bs02": [(2.5e-5, 450.0, -4.0), (1e-5j, 500.0, 6.0)],
    "bs03": [(1.5e-5, 500.0, 8.0), (-0.8e-5, 503.0, 7.0), (0.4e-5, 800.0, -9.0)],
}
"""By station, each ray's gain, its length in metres, and how fast that grows. The interferer bs03
has a strong echo, and one that is 1 µs late and fades 113 times a second."""


def write(path, rays=STREET, duration_s=2.0, antennas=None):
    """Write rays that move steadily, ten times a second. Each comes from a side of its own."""
    lines = [
        f"{name},{time_s},{number},{(length_m + speed_mps * time_s) / LIGHT_MPS!r},"
        f"{(turned := gain * cmath.rect(1, antenna * length_m)).real!r},{turned.imag!r}"
        + (f",{antenna}\n" if antennas else "\n")
        for time_s in (np.arange(round(10 * duration_s) + 1) / 10).tolist()
        for name, own in rays.items()
        for number, (gain, length_m, speed_mps) in enumerate(own)
        for antenna in range(antennas or 1)
    ]
    path.write_text(HEADER.replace("\n", ",antenna\n" if antennas else "\n") + "".join(lines))
    return path


def response(own, time_s, frequency_hz):
    """Return the sum of one station's rays."""
    return sum(
        gain * np.exp(-2j * np.pi * frequency_hz * (length_m + speed_mps * time_s) / LIGHT_MPS)
        for gain, length_m, speed_mps in own
    )


def on_a_bench(path):
    """Return the keys that put a file's rays, at the levels of a field, on the preset `bench`."""
    return {
        "channel.paths": path,
        "bench.path_loss_db": {},
        "bench.default_loss_db": 95.0,
        "network.power_dbm": 30.0,
        "uav.beacon_power_dbm": 23.0,
        "run.schemes": ["closed_loop"],
    }
