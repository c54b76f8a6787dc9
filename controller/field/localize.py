"""Resolves a configuration's files and WGS84 coordinates into local ones."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from configs.consistency import COORDINATE_PAIRS, check_station_names, given_coordinates
from configs.errors import InputError
from configs.own import reference
from configs.schema import Config, NetworkConfig, NodeConfig, OwnScheme, Site, UavConfig, UserConfig
from controller.field.geodesy import Origin
from controller.field.masts import (
    OUT_OF_REACH_M,
    check_sectors,
    distinct,
    near_flight,
    usable_names,
)
from controller.field.phase_trace import playable, read_trace
from controller.field.plausibility import check_masts
from controller.field.positions import GeoPoint, Positions, Reading, mast_settings
from controller.field.ray_file import RayTable, read_rays, table_of
from controller.field.ray_remarks import ray_remarks
from controller.field.reader import read_positions
from controller.field.waypoints import local_waypoints
from dsp.arrays import Reals
from nodes.own.code import check_not_loading, read_code

_HIGHEST_MAST_M = 1_000


class Localized(Struct, frozen=True):
    """A configuration that needs no files but a user's code, and holds no latitude or longitude."""

    config: Config
    origin: Origin | None
    """None if nothing in the configuration was on the Earth."""
    notes: tuple[str, ...]
    """What was assumed, skipped or changed, for the user to see."""
    waypoint_times_s: tuple[float, ...]
    """When waypoint 1, 2, ... is reached, as `skynull inspect` numbers them."""
    rays: RayTable | None = None
    """What `channel.paths` holds. While this is kept, the configuration does not need that file."""


def localize(config: Config) -> Localized:
    """Read `uav.path` and `network.sites` into one local frame, and read the traces and rays."""
    check_not_loading()
    uav, network = config.uav, config.network
    notes: list[str] = []
    path = _read_path(uav, notes)
    home = path.home if path else None
    on_earth = _sites_on_earth(network, home.amsl_m if home else uav.takeoff_amsl_m, notes)
    origin = _origin(home, on_earth, uav, notes)

    arrivals_s = tuple(waypoint.time_s for waypoint in uav.waypoints)
    if path and origin:
        with _naming(uav.path):
            waypoints = local_waypoints(path, origin, uav.altitude_m, notes)
        arrivals_s, start = path.arrivals_s, waypoints[0]
        uav = replace(uav, path=None, waypoints=waypoints, x_m=start.x_m, y_m=start.y_m)
        uav = replace(uav, altitude_m=start.altitude_m)
    if network.sites is not None:
        with _naming(network.sites if isinstance(network.sites, str) else "network.sites"):
            sites = _local_sites(network, on_earth, origin, uav, notes)
            if network.antenna == "sector":
                check_sectors(sites, notes)
        network = replace(network, sites=sites, site_radius_m=None)
    nodes = {
        name: _with_trace(name, node, config.radio.carrier_hz, notes)
        for name, node in config.nodes.items()
    }
    users = {cell: _local_user(cell, user, origin) for cell, user in config.ground.users.items()}
    ground = replace(config.ground, users=users)
    own = {name: _with_digest(name, scheme) for name, scheme in config.own.items()}
    config = replace(config, uav=uav, network=network, nodes=nodes, ground=ground, own=own)
    config, rays = _with_rays(config, notes)
    return Localized(config, origin, tuple(notes), arrivals_s, rays)


def _with_digest(name: str, scheme: OwnScheme) -> OwnScheme:
    """Return a user's own scheme with its file's digest, by which others know the same code."""
    with _naming(f"own.{name}"):
        return replace(scheme, sha256=read_code(reference(scheme), scheme.sha256).sha256)


@contextmanager
def _naming(source: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _read(file: str, reading: Reading, notes: list[str]) -> Positions:
    positions = read_positions(Path(file), reading)
    notes.extend(_remarks(file, positions))
    return positions


def _remarks(file: str, read: Positions | Reading | RayTable) -> list[str]:
    remarks = (*read.assumed, *(f"skipped {skipped}" for skipped in read.skipped))
    return [f"{Path(file).name}: {remark}" for remark in remarks]


def _with_trace(name: str, node: NodeConfig, carrier_hz: float, notes: list[str]) -> NodeConfig:
    given, measured_hz = node.phase_trace, node.phase_trace_hz or carrier_hz
    if given is None:
        return node
    with _naming(f"nodes.{name}.phase_trace"):
        if not isinstance(given, str):
            return replace(node, phase_trace=playable(given, measured_hz))
        reading = Reading()
        trace = read_trace(Path(given), reading)
        with _naming(given):
            trace = playable(trace, measured_hz)
    notes.extend(_remarks(given, reading))
    notes.append(
        f"{Path(given).name}: {name}'s oscillator follows these {trace.time_s[-1]:g} s of phase, "
        f"taken as measured at {measured_hz / 1e6:g} MHz"
    )
    return replace(node, phase_trace=trace)


def _with_rays(config: Config, notes: list[str]) -> tuple[Config, RayTable | None]:
    if (given := config.channel.paths) is None:
        return config, None
    if not isinstance(given, str):
        return config, table_of(given)
    rays = read_rays(Path(given))
    notes.extend(f"{Path(given).name}: {remark}" for remark in ray_remarks(rays, config))
    notes.extend(_remarks(given, rays))
    return replace(config, channel=replace(config.channel, paths=rays.described(given))), rays


def _read_path(uav: UavConfig, notes: list[str]) -> Positions | None:
    if uav.path is None:
        return None
    path = _read(uav.path, Reading("plan", uav.takeoff_amsl_m, uav.speed_mps), notes)
    if path.kind == "sites":
        raise InputError(f"{uav.path}: uav.path needs a flight plan or log, not a site list")
    if uav.speed_mps is not None and path.points[0].time_s is not None:
        notes.append("a log is flown at its own speed, so uav.speed_mps is not used")
    elif uav.speed_mps == 0:
        raise InputError("uav.speed_mps is 0, so uav.path cannot be flown; remove one of them")
    elif uav.speed_mps is not None:
        notes.append(f"the path is flown at uav.speed_mps, {uav.speed_mps:g} m/s")
    return path


def _sites_on_earth(
    network: NetworkConfig, ground_amsl_m: float | None, notes: list[str]
) -> list[GeoPoint]:
    """Return the masts, if they are given by latitude and longitude."""
    if isinstance(network.sites, str):
        listed = _read(network.sites, Reading("sites", ground_amsl_m), notes)
        if listed.kind != "sites":
            raise InputError(f"{network.sites}: network.sites needs masts, not a {listed.kind}")
        return distinct(listed.points, network, notes)
    sites = network.sites or ()
    check_station_names((site.name for site in sites), "network.sites")
    for index, site in enumerate(sites):
        if given_coordinates(site) not in COORDINATE_PAIRS:
            raise InputError(f"network.sites[{index}] needs either x_m and y_m, or lat and lon")
        if given_coordinates(site) != given_coordinates(sites[0]):
            raise InputError(f"network.sites[{index}]: give every site in the same coordinates")
    return [
        GeoPoint(site.lat, site.lon, site.height_m, name=site.name, **mast_settings(site))
        for site in sites
        if site.lat is not None and site.lon is not None
    ]


def _local_user(cell: str, user: UserConfig, origin: Origin | None) -> UserConfig:
    if user.lat is None or user.lon is None:
        return user
    key = f"ground.users.{cell}"
    if origin is None:
        raise InputError(
            f"{key}: lat and lon need a flight or sites on the Earth; give x_m and y_m"
        )
    x_m, y_m, _ = origin.to_local(user.lat, user.lon, 0.0)
    if (apart_m := math.hypot(x_m - origin.x_m, y_m - origin.y_m)) > OUT_OF_REACH_M:
        raise InputError(
            f"{key} is {apart_m / 1e3:.0f} km from the origin; "
            "are latitude and longitude swapped, or is a sign lost?"
        )
    return UserConfig(round(x_m, 3), round(y_m, 3))


def _origin(
    home: GeoPoint | None, masts: Sequence[GeoPoint], uav: UavConfig, notes: list[str]
) -> Origin | None:
    if home and masts:
        notes.append(f"the origin is the flight's home, at {home.lat:.6f}, {home.lon:.6f}")
        return Origin(home.lat, home.lon)
    if home:
        notes.append(f"the flight's home is put at uav.x_m, uav.y_m: {uav.x_m:g}, {uav.y_m:g}")
        return Origin(home.lat, home.lon, uav.x_m, uav.y_m)
    if masts:
        notes.append(
            f"the origin is the first site, at {masts[0].lat:.6f}, {masts[0].lon:.6f}; "
            "uav.x_m and uav.y_m are east and north of it"
        )
        return Origin(masts[0].lat, masts[0].lon)
    return None


def _local_sites(
    network: NetworkConfig,
    on_earth: Sequence[GeoPoint],
    origin: Origin | None,
    uav: UavConfig,
    notes: list[str],
) -> tuple[Site, ...]:
    listed: Sequence[GeoPoint | Site]
    if on_earth and origin:
        listed = on_earth
        masts_m = origin.project(*np.array([(p.lat, p.lon) for p in on_earth]).T).round(3)
    else:
        listed = inline = network.sites if isinstance(network.sites, tuple) else ()
        masts_m = np.array([(site.x_m, site.y_m) for site in inline])
    kept = near_flight(masts_m, _ground_track_m(uav), network.site_radius_m, notes)
    names = [listed[index].name or "" for index in kept]
    if isinstance(network.sites, str):
        names = usable_names(names, notes)
    heights_m = [listed[index].height_m for index in kept]
    if missing := heights_m.count(None):
        notes.append(f"{missing} masts take network.mast_height_m, {network.mast_height_m:g} m")
    sites = []
    for name, (x_m, y_m), height_m, index in zip(
        names, masts_m[kept].tolist(), heights_m, kept, strict=True
    ):
        height_m = network.mast_height_m if height_m is None else height_m
        if on_earth and abs(height_m) > _HIGHEST_MAST_M:
            raise InputError(f"{name} is {height_m:g} m high; is that over sea level, or in feet?")
        sites.append(Site(name, x_m, y_m, height_m=height_m, **mast_settings(listed[index])))
    placed_m = {site.name: site.height_m or 0.0 for site in sites}
    check_masts(placed_m, isinstance(network.sites, str), notes)
    return tuple(sites)


def _ground_track_m(uav: UavConfig) -> Reals:
    return np.array([(point.x_m, point.y_m) for point in uav.waypoints] or [(uav.x_m, uav.y_m)])
