"""What the air is told of the world, and the models that this stands for."""

import io
from dataclasses import fields
from typing import Self

import numpy as np
from msgspec import Struct

from configs.schema import UAV, Config, RunConfig, UavConfig
from dsp.arrays import Pair
from dsp.flight import Flight, Line, Orbit, Route
from dsp.gusts import Gusty
from dsp.network.antenna import Antenna
from dsp.network.propagation import Propagation
from dsp.network.rays import RayTracks
from sim_backend.physics.draws import Draws


class Mast(Struct, frozen=True):
    """A base station's antenna, east, north and up from the origin."""

    position_m: tuple[float, float, float]
    sight_draw: float
    """Uniform in [0, 1). The UAV is in line of sight where that is likelier than this."""
    downtilt_deg: float
    azimuth_deg: float | None = None
    """Where a sector points."""


class GroundRadio(Struct, frozen=True):
    """A ground user's antenna. It stands still, so its links are given outright."""

    position_m: tuple[float, float, float] | None
    """None on a bench."""
    channels: dict[str, Pair]
    """To each BS, but for the delay."""


class PackedRays(Struct, frozen=True):
    """Tracks of rays, and the names of the stations that they number."""

    stations: tuple[str, ...]
    arrays: bytes

    @classmethod
    def of(cls, stations: tuple[str, ...], rays: RayTracks) -> Self:
        """Return some tracks in a form that JSON can hold."""
        np.savez(file := io.BytesIO(), **{f.name: getattr(rays, f.name) for f in fields(rays)})
        return cls(stations, file.getvalue())

    def tracks(self) -> RayTracks:
        """Return them as they were given."""
        return RayTracks(**np.load(io.BytesIO(self.arrays)))


class Scene(Struct, frozen=True):
    """One drop of one experiment. `config` is in local coordinates, and needs no files."""

    config: Config
    masts: dict[str, Mast]
    """Empty on a bench, which has no geometry."""
    full_scale_dbm: dict[str, float]
    """For every radio, the UAV's too: the power of 0 dBFS at a TX gain of 0 dB."""
    awaits_begin: bool = False
    """Whether a controller will say when the run starts. Until then no trace can run out."""
    uav: str = UAV
    """The radio that flies, and that the true channels lead to."""
    timekeeper: str = UAV
    """The radio whose clock all others are set to."""
    users: dict[str, GroundRadio] = {}
    rays: tuple[PackedRays, ...] = ()
    """Those of any `channel.paths`, by the UAV's antenna."""


def propagation(config: Config) -> Propagation:
    """Return the channel model of a configuration."""
    network, channel = config.network, config.channel
    array = Antenna(network.antenna_elements, network.downtilt_deg)
    antenna = None if network.antenna == "isotropic" else array
    return Propagation(
        channel.model,
        config.radio.carrier_hz,
        antenna,
        channel.rician_k_db,
        channel.ground_reflection,
        channel.delay_spread_s,
    )


def flight_in_wind(uav: UavConfig, run: RunConfig, elapsed_s: float) -> Flight:
    """Return where the UAV truly is, on a path that begins `elapsed_s` into the run."""
    if not uav.gust_mps:
        return flight(uav)
    generator = Draws((run.seed, run.drop, "gusts")).generator()
    return Gusty(flight(uav), uav.gust_mps, generator, elapsed_s)


def flight(uav: UavConfig) -> Flight:
    """Return the path that the UAV is to fly."""
    if uav.waypoints:
        return Route(
            [point.time_s for point in uav.waypoints],
            [
                (p.x_m, p.y_m, uav.altitude_m if p.altitude_m is None else p.altitude_m)
                for p in uav.waypoints
            ],
            uav.max_acceleration_mps2,
            uav.heading_deg,
        )
    start_m = (uav.x_m, uav.y_m, uav.altitude_m)
    if uav.orbit_radius_m:
        return Orbit(start_m, uav.speed_mps or 0.0, uav.heading_deg, uav.orbit_radius_m)
    return Line(start_m, uav.speed_mps or 0.0, uav.heading_deg)
