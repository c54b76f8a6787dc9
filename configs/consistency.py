"""Checks between keys, each of which is sound on its own."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from configs.address import parse_address, parse_host, parse_udp
from configs.band import default_if_hz, default_rate_hz, if_range_hz, most_blocks
from configs.device import needs_air, parse_device
from configs.errors import InputError, unknown
from configs.schema import (
    UAV,
    Config,
    NodeConfig,
    RequireConfig,
    SafetyConfig,
    Site,
    UserConfig,
    has_link,
    has_requirement,
    sounding_power_dbm,
)
from dsp.network.propagation import scatter_delays_s
from dsp.schemes.catalogue import BASELINE, cancels, rotation
from dsp.units import db_from_power

COORDINATE_PAIRS = ["x_m", "y_m"], ["lat", "lon"]
_SAMPLE_RATE_STEP_HZ = 60e3
_LATEST_SCATTER_S = 20e-6


def check_consistency(config: Config) -> None:
    """Raise InputError for the first contradiction in a configuration."""
    _check_network(config)
    _check_blocks(config)
    _check_ground(config)
    _check_channel(config)
    _check_flight(config)
    _check_antennas(config)
    _check_band(config)
    _check_radio(config)
    _check_nodes(config)
    _check_timeline(config)
    _check_link(config)
    _check_requirement(config)


def given_coordinates(place: Site | UserConfig) -> list[str]:
    """Return the keys of a place that are set."""
    return [key for pair in COORDINATE_PAIRS for key in pair if getattr(place, key) is not None]


def check_station_names(names: Iterable[str], key: str) -> None:
    """Refuse a list of base stations that holds a name twice, or the UAV's."""
    for name, count in Counter(names).items():
        if name == UAV:
            raise InputError(f"{key}: {UAV!r} is the UAV's name; give the base station another")
        if count > 1:
            raise InputError(f"{key}: {name!r} is listed {count} times")


def check_cooperation_size(config: Config, size: int) -> None:
    """Refuse an M that leaves every occupied BS without a neighbour."""
    if not (config.bench or config.has_budget) and size <= (tiers := config.network.reuse_tiers):
        raise InputError(
            f"protocol.cooperation_size (M = {size}) must exceed network.reuse_tiers "
            f"(q = {tiers}), since no available BS lies within q tiers of an occupied one"
        )


def check_bands(safety: SafetyConfig) -> None:
    """Refuse a band whose edges are the wrong way round."""
    for low_hz, high_hz in safety.bands_hz:
        if low_hz >= high_hz:
            raise InputError(f"safety.bands_hz: {low_hz:g} is not below {high_hz:g}")


def check_simulated(name: str, node: NodeConfig, *, simulated: bool) -> None:
    """Refuse the simulator's keys for a real radio."""
    if node.simulator_key and not simulated:
        raise InputError(
            f"nodes.{name}.{node.simulator_key} is for a simulated radio, and that of {name} "
            "is real; remove the key"
        )


def _check_network(config: Config) -> None:
    network = config.network
    if network.occupied is not None and network.occupied_count is not None:
        raise InputError("give network.occupied or network.occupied_count, not both")
    check_station_names(network.occupied or (), "network.occupied")
    check_station_names(network.foreign, "network.foreign")
    if network.antenna == "sector" and not network.sites:
        raise InputError('network.antenna = "sector" needs network.sites, each with an azimuth_deg')
    if config.bench:
        if network.sites:
            raise InputError("a bench has no geometry; remove network.sites or the bench table")
        check_station_names(config.bench.stations, "bench.stations")
        for name in config.bench.path_loss_db:
            if name not in config.bench.stations:
                raise unknown("station in bench.path_loss_db:", name, config.bench.stations)
    sizes = [config.protocol.cooperation_size, *(c.cooperation_size for c in config.timeline)]
    for size in filter(None, sizes):
        check_cooperation_size(config, size)


def _check_blocks(config: Config) -> None:
    network, key = config.network, "network.occupied_by_block"
    if network.occupied is not None and network.occupied_by_block is not None:
        raise InputError(f"give network.occupied or {key}, not both")
    if not isinstance(lists := network.occupied_by_block, tuple):
        return
    if len(lists) != network.blocks:
        raise InputError(
            f"{key} has {len(lists)} lists, and network.blocks is {network.blocks}; "
            "give one for each block, with [] for a block that no BS occupies"
        )
    for index, names in enumerate(lists):
        check_station_names(names, f"{key}[{index}]")


def _check_ground(config: Config) -> None:
    for cell, user in config.ground.users.items():
        key = f"ground.users.{cell}"
        if given_coordinates(user) not in ([], *COORDINATE_PAIRS):
            raise InputError(f"{key}: a place needs either x_m and y_m, or lat and lon")
        if config.bench and given_coordinates(user):
            raise InputError(f"{key}: a bench has no geometry; give path_loss_db, and no place")
        if user.path_loss_db and not config.bench:
            raise InputError(f"{key}.path_loss_db is for a bench; elsewhere give its place")
        for name in user.path_loss_db:
            if config.bench and name not in config.bench.stations:
                raise unknown(f"station in {key}.path_loss_db:", name, config.bench.stations)


def _check_channel(config: Config) -> None:
    channel = config.channel
    if channel.rician_k_db is None:
        if channel.scatter_spread_deg is not None or channel.delay_spread_s:
            key = "delay_spread_s" if channel.delay_spread_s else "scatter_spread_deg"
            raise InputError(
                f"channel.{key} needs channel.rician_k_db, the scattered rays' strength"
            )
        return
    if config.bench and channel.delay_spread_s:
        raise InputError("a bench has no scatter; remove channel.delay_spread_s")
    latest_s = scatter_delays_s(channel.rician_k_db, channel.delay_spread_s)[-1]
    if latest_s > _LATEST_SCATTER_S:
        raise InputError(
            f"scatter as weak as channel.rician_k_db says would have to come {latest_s:.2g} s late "
            "to make channel.delay_spread_s; lower either"
        )


def _check_flight(config: Config) -> None:
    uav = config.uav
    given = [key for key in ("path", "waypoints", "orbit_radius_m") if getattr(uav, key)]
    if len(given) > 1:
        raise InputError(f"give uav.{given[0]} or uav.{given[1]}, not both")
    moving = [*given, *(key for key in ("speed_mps", "gust_mps") if getattr(uav, key))]
    if config.bench and moving:
        raise InputError(f"a bench has no geometry for the UAV to fly in; remove uav.{moving[0]}")
    if uav.orbit_radius_m and not uav.speed_mps:
        raise InputError("uav.orbit_radius_m needs a uav.speed_mps above zero")
    for index, (before, after) in enumerate(pairwise(uav.waypoints), start=1):
        if after.time_s <= before.time_s:
            raise InputError(f"uav.waypoints[{index}].time_s must be later than the one before")


def _check_antennas(config: Config) -> None:
    if config.uav.antennas > 1 and not config.sync.per_block:
        raise InputError(
            "sync.per_block = false leaves out a link's profile, which holds the antennas' ratios; "
            "remove it, or set uav.antennas = 1"
        )
    for index, dead in enumerate(config.sim.dead_antennas):
        if dead.antenna >= (count := config.uav.antennas):
            raise InputError(
                f"sim.dead_antennas[{index}]: there is no antenna {dead.antenna}, as they count "
                f"from 0 and uav.antennas is {count}"
            )


def _check_band(config: Config) -> None:
    radio, blocks = config.radio, config.network.blocks
    rate_hz, enough_hz = radio.sample_rate_hz, default_rate_hz(blocks)
    if rate_hz % _SAMPLE_RATE_STEP_HZ:
        raise InputError(
            f"radio.sample_rate_hz must be a multiple of 60 kHz, such as {enough_hz / 1e6:g}e6, so "
            f"that an OFDM symbol is a whole number of samples; found {rate_hz:g}"
        )
    if blocks > (most := most_blocks(rate_hz)):
        raise InputError(
            f"{rate_hz / 1e6:g} MS/s holds {most} blocks on one side of the carrier, and not "
            f"{blocks}; set radio.sample_rate_hz = {enough_hz / 1e6:g}e6, "
            f"or network.blocks = {most}"
        )
    lowest_hz, highest_hz = if_range_hz(blocks, rate_hz)
    if not lowest_hz <= abs(radio.if_hz) <= highest_hz:
        good_hz = math.copysign(default_if_hz(blocks, rate_hz), radio.if_hz)
        raise InputError(
            f"radio.if_hz must be {lowest_hz:.12g} to {highest_hz:.12g} Hz from the carrier, to "
            f"keep the blocks clear of DC and of the band's edge; found {radio.if_hz:.12g}, "
            f"so set radio.if_hz = {good_hz:.12g}"
        )


def _check_radio(config: Config) -> None:
    radio, blocks = config.radio, config.network.blocks
    check_bands(config.safety)
    parse_device(radio.device)
    if radio.full_scale_dbm is None:
        return
    together = f", on all {blocks} blocks together," if blocks > 1 else ""
    sent = [
        (config.highest_power_dbm + db_from_power(blocks), together),
        (config.uav.beacon_power_dbm, ""),
    ]
    if config.has_budget:
        sent.append((sounding_power_dbm(config), ""))
    highest_dbm, whose = max(sent)
    if highest_dbm > (most_dbm := radio.full_scale_dbm + radio.level_dbfs):
        raise InputError(
            f"a power of {highest_dbm:.4g} dBm{whose} leaves no room for peaks: "
            f"radio.full_scale_dbm and radio.level_dbfs allow {most_dbm:g} dBm"
        )


def _check_nodes(config: Config) -> None:
    for name, node in config.nodes.items():
        if node.device:
            parse_device(node.device)
        if node.phase_trace_hz is not None and node.phase_trace is None:
            raise InputError(f"nodes.{name}.phase_trace_hz needs nodes.{name}.phase_trace")
        if node.address is None:
            check_simulated(name, node, simulated=needs_air(node.device or config.radio.device))
            continue
        parse_address(node.address, f"nodes.{name}.address")
        if config.hosts.address:
            parse_host(config.hosts.address, "hosts.address")
        if node.device:
            raise InputError(f"nodes.{name}.device: a remote node's own file names its device")
        if not node.key:
            raise InputError(f"nodes.{name} needs its public key; `skynull keys` makes one")
        if not config.hosts.key_file:
            raise InputError("remote nodes need hosts.key_file; `skynull keys` makes one")


def _check_link(config: Config) -> None:
    link, ports = config.link, []
    for key, value in {"link.udp_in": link.udp_in, "link.udp_out": link.udp_out}.items():
        if value is not None and link.traffic != "user":
            raise InputError(f'{key} needs link.traffic = "user", found "{link.traffic}"')
        ports += [] if value is None else [parse_udp(value, key)]
    is_remote = bool(config.nodes.get(UAV, NodeConfig()).address)
    if len(ports) == 2 and not is_remote and ports[0].hears(ports[1]):
        raise InputError(
            "link.udp_out leads to link.udp_in, so each packet would go round for ever"
        )


def _check_requirement(config: Config) -> None:
    """A key that nothing reads would let a run pass unjudged."""
    require, default = config.require, RequireConfig()
    for key in ("fraction", "longest_outage_s"):
        if require.sinr_db is None and getattr(require, key) != getattr(default, key):
            raise InputError(
                f"require.{key} needs require.sinr_db, the SINR that frames must reach"
            )
    if require != default and not has_requirement(config):
        raise InputError(
            "require.scheme needs require.sinr_db, require.suppression_db or require.delivered"
        )
    if require.delivered is not None and not has_link(config):
        raise InputError('require.delivered needs packets; set link.traffic, such as to "control"')
    has_baseline = BASELINE in rotation(config.run.schemes, baseline=config.run.baseline)
    if require.suppression_db is not None and not has_baseline:
        raise InputError(
            f"require.suppression_db is measured against {BASELINE}; leave run.baseline on"
        )
    if require.suppression_db is not None and not cancels(require.scheme):
        raise InputError(
            f"require.suppression_db needs a require.scheme that cancels, and {require.scheme} "
            "does not"
        )


def _check_timeline(config: Config) -> None:
    for index, change in enumerate(config.timeline):
        if (change.time_s is None) == (change.waypoint is None):
            raise InputError(f"timeline[{index}] needs either time_s or waypoint")
