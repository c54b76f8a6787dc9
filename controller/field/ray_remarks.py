"""Tells the user what a file of rays replaces, and where it seems not to hold what it should."""

from collections.abc import Iterator

import numpy as np

from configs.schema import Config
from controller.field.ray_file import RayTable
from dsp.network.rays import RayTracks

_FEWEST_STEPS = 10


def ray_remarks(table: RayTable, config: Config) -> Iterator[str]:
    """Yield each remark."""
    rays = table.tracks
    lasting = f"over {rays.times_s[-1]:g} s" if rays.times_s[-1] else "that stand still"
    yield f"{table.rays:,} rays {lasting} replace the model between the BSs and the UAV"
    channel, uav = config.channel, config.uav
    if (count := len(table.antennas)) > uav.antennas:
        yield f"it has {count} antennas, of which uav.antennas takes the first {uav.antennas}"
    unused = {
        "channel.rician_k_db": channel.rician_k_db is not None,
        "channel.ground_reflection": channel.ground_reflection,
        "channel.shadowing": channel.shadowing,
        "uav.gust_mps": uav.gust_mps,
        "uav.antenna_spacing_m": uav.antenna_spacing_m,
        "sim.antenna_separation_m": config.sim.antenna_separation_m,
        "bench.path_loss_db": config.bench and config.bench.path_loss_db,
    }
    if keys := [key for key, is_set in unused.items() if is_set]:
        yield f"the rays are played as they are, without {', '.join(keys)}"
    if uav.waypoints or uav.speed_mps or uav.mavlink:
        yield "the UAV's flight only places it on the map, as the rays hold its motion"
    if _holds_carrier_phase(rays, config.radio.carrier_hz):
        yield (
            "re and im turn with the delays, as if they held the carrier's phase, which would "
            "double each Doppler shift; from Sionna take Paths.a, and not Paths.cir()"
        )
    if len(rays.times_s) > 1 and _starts_at_zero(rays):
        yield (
            "at every time the first ray has a delay of 0, and so no Doppler shift from it; "
            "from Sionna take Paths.tau, which is not normalized"
        )


def _holds_carrier_phase(rays: RayTracks, carrier_hz: float) -> bool:
    by_delay = np.exp(-2j * np.pi * carrier_hz * np.diff(rays.delay_s)[rays.continues])
    by_gain = np.exp(1j * np.diff(np.angle(rays.gain))[rays.continues])
    turning = by_delay.real < 0.5
    alike = (by_gain / by_delay)[turning].real
    return len(alike) >= _FEWEST_STEPS and float(alike.mean()) > 0.9


def _starts_at_zero(rays: RayTracks) -> bool:
    instants = rays.instants
    return len(np.unique(instants[rays.delay_s == 0])) == len(np.unique(instants))
