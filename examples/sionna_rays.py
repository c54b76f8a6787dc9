"""Writes a file for `channel.paths` from arrays shaped as Sionna RT's, and rehearses on it.

    python examples/sionna_rays.py

With Sionna, move the one receiver along the flight, call the solver at each time, and pass on

    Traced(time_s, paths.a[0].numpy() + 1j * paths.a[1].numpy(), paths.tau.numpy(),
           paths.objects.numpy(), paths.primitives.numpy())

`Paths.a` is the passband gain, and Sionna's `Paths.cir` multiplies it by exp(−j2π f τ), just as
skynull does. So do not pass on what `cir` returns: it has the carrier's phase in it already, and
by default each station's first delay is taken off.
"""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import skynull

SPEED_OF_LIGHT_MPS = 299_792_458.0
NO_SURFACE = 2**32 - 1
"""Sionna's `INVALID_SHAPE`."""


class Traced(NamedTuple):
    """The paths at one time. Only the first receiver is used, and each mast's first antenna."""

    time_s: float
    a: NDArray[np.complex64]
    """[num_rx, num_rx_ant, num_tx, num_tx_ant, num_paths]"""
    tau: NDArray[np.float32]
    """[num_rx, num_tx, num_paths], or as `a` without a synthetic array. −1 marks padding."""
    objects: NDArray[np.uint32]
    primitives: NDArray[np.uint32]
    """Both [max_depth, *tau.shape]: the surfaces that each path meets."""


def write_rays(file: Path, stations: Sequence[str], flight: Iterable[Traced]) -> None:
    """Write the rays of a flight. `stations` names the transmitters, in Sionna's order."""
    numbers: dict[tuple[bytes, int], int] = {}
    with file.open("w", encoding="utf-8", newline="") as text:
        rows = csv.writer(text)
        rows.writerow(["station", "time_s", "path", "delay_s", "re", "im", "antenna"])
        for traced in flight:
            for (tx, station), antenna in product(enumerate(stations), range(traced.a.shape[1])):
                for name, delay_s, gain in rays_of(traced, tx, antenna):
                    ray = numbers.setdefault(name, len(numbers)), delay_s, gain.real, gain.imag
                    rows.writerow([station, traced.time_s, *ray, antenna])


def rays_of(
    traced: Traced, tx: int, antenna: int
) -> Iterator[tuple[tuple[bytes, int], float, complex]]:
    """Yield the name, delay and gain of each ray from one transmitter to one antenna.

    Sionna numbers the paths anew at each time, so a ray is named by the surfaces that it meets.
    Now and then two paths meet the same ones.
    """
    link = (0, tx) if traced.tau.ndim == 3 else (0, antenna, tx, 0)
    surfaces = np.column_stack([depth[link] for depth in (*traced.objects, *traced.primitives)])
    gains, delays_s = traced.a[0, antenna, tx, 0].tolist(), traced.tau[link].tolist()
    seen: Counter[bytes] = Counter()
    for met, delay_s, gain in zip(map(np.ndarray.tobytes, surfaces), delays_s, gains, strict=True):
        if delay_s >= 0:
            seen[met] += 1
            yield (met, seen[met]), delay_s, gain


def stand_in_for_sionna(time_s: float) -> Traced:
    """Return a direct ray from each of three masts, and one off a wall 150 m behind the UAV."""
    masts_m = np.array([(-400, 100, 30), (-300, -300, 30), (-500, 0, 30)])
    uav_m = np.array([(10 * time_s, 0, 60), (300 - 10 * time_s, 0, 60)])  # and its image
    lengths_m = np.linalg.norm(masts_m[:, None] - uav_m, axis=-1)
    gains = np.array([1, -0.3]) * (SPEED_OF_LIGHT_MPS / 2e9) / (4 * np.pi * lengths_m)
    surfaces = np.broadcast_to(np.array([NO_SURFACE, 0], np.uint32), (1, 1, 3, 2))
    tau = (lengths_m / SPEED_OF_LIGHT_MPS)[None].astype(np.float32)
    return Traced(time_s, gains[None, None, :, None].astype(np.complex64), tau, surfaces, surfaces)


if __name__ == "__main__":
    rays = Path("rays.csv")
    write_rays(rays, ["bs01", "bs02", "bs03"], map(stand_in_for_sionna, np.arange(11) / 10))
    settings = {"channel.paths": rays, "bench.default_loss_db": 95, "run.schemes": ["closed_loop"]}
    settings |= {"network.power_dbm": 30, "uav.beacon_power_dbm": 23}
    with skynull.Testbed("bench", settings) as testbed:
        summary = skynull.summarize(testbed.run())
    print(f"Wrote {rays}. On its rays, in simulation:")
    for name, result in summary.schemes.items():
        print(f"{name:12} {result.measured_rate_bps_hz:5.1f} bps/Hz")
