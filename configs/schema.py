"""Every key of a configuration, with its range and default. The defaults are the paper's.

`docs/configuration.md` says what each key means.
"""

from functools import cached_property
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from configs import limits
from dsp.coding.mcs import HIGHEST
from dsp.schemes.catalogue import CATALOGUE
from dsp.signal.grid import Band
from dsp.units import SPEED_OF_LIGHT_MPS

SCHEMES = tuple(CATALOGUE)
Calibration = Literal["over-the-air", "uav-feedback", "none"]
ForeignTiming = Literal["downlink", "always"]
OscillatorClass = Literal["shared", "gpsdo-ocxo", "gpsdo-tcxo", "free-running"]
UAV = "uav"
"""The name of the UAV's node."""
PAPER_OCCUPIED_COUNT = 7
LONGEST_NAME = 100
LONGEST_PAD_S = 1e-3

Name = Annotated[str, Meta(min_length=1, max_length=LONGEST_NAME)]
PowerDbm = Annotated[float, Meta(ge=limits.POWER_DBM[0], le=limits.POWER_DBM[1])]
GainDb = Annotated[float, Meta(ge=-50, le=130)]
LossDb = Annotated[float, Meta(ge=0, le=400)]
CoordinateM = Annotated[float, Meta(ge=-1e6, le=1e6)]
AltitudeM = Annotated[float, Meta(ge=0, le=10_000)]
HeightM = Annotated[float, Meta(ge=-1_000, le=10_000)]
FrequencyHz = Annotated[float, Meta(ge=1e6, le=1e11)]
TimeS = Annotated[float, Meta(ge=0, le=1e6)]
Probability = Annotated[float, Meta(ge=0, le=1)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]
BudgetDb = Annotated[float, Meta(ge=0.001, le=60)]
TiltDeg = Annotated[float, Meta(ge=-90, le=90)]
BearingDeg = Annotated[float, Meta(ge=-360, le=360)]
CooperationSize = Annotated[int, Meta(ge=1, le=100)]
Blocks = Annotated[int, Meta(ge=1, le=limits.BLOCKS)]
Antennas = Annotated[int, Meta(ge=1, le=limits.ANTENNAS)]
Rounds = Annotated[int, Meta(ge=1, le=limits.ROUNDS)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A table of a TOML file."""


class RunConfig(Section, frozen=True):
    """What is measured, and for how long."""

    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 1
    drop: Annotated[int, Meta(ge=0, le=10**12)] = 0
    frames: Annotated[int, Meta(ge=1, le=limits.FRAMES)] = 10
    schemes: Annotated[tuple[Name, ...], Meta(min_length=1)] = SCHEMES
    acquisition_frames: Annotated[int, Meta(ge=1, le=1_000)] = 10
    sample_every_s: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    duration_s: TimeS | None = None
    captures: bool = False
    on_node_loss: Literal["continue", "stop"] = "continue"
    timeout_s: Annotated[float, Meta(ge=0.2, le=600)] = 4.0
    baseline: bool = True


class Site(Section, frozen=True):
    """A mast listed in the configuration, by local or by WGS84 coordinates."""

    name: Name
    x_m: CoordinateM | None = None
    y_m: CoordinateM | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    height_m: HeightM | None = None
    downtilt_deg: TiltDeg | None = None
    azimuth_deg: BearingDeg | None = None
    power_dbm: PowerDbm | None = None


class NetworkConfig(Section, frozen=True):
    """The base stations: where they stand, and which serve ground users."""

    power_dbm: PowerDbm = 30.0
    occupied_count: Annotated[int, Meta(ge=0, le=limits.SITES)] | None = None
    occupied: tuple[Name, ...] | None = None
    reuse_tiers: Annotated[int, Meta(ge=0, le=20)] = 1
    grid_tiers: Annotated[int, Meta(ge=0, le=25)] = 3
    cell_radius_m: Annotated[float, Meta(ge=1, le=20_000)] = 800.0
    mast_height_m: Annotated[float, Meta(ge=1.5, le=300)] = 25.0
    sites: str | Annotated[tuple[Site, ...], Meta(min_length=1, max_length=limits.SITES)] | None = (
        None
    )
    site_radius_m: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    antenna: Literal["array", "isotropic", "sector"] = "array"
    antenna_elements: Annotated[int, Meta(ge=1, le=256)] = 10
    downtilt_deg: TiltDeg = 10.0
    ground_loss_db: BudgetDb | None = None
    foreign: tuple[Name, ...] = ()
    foreign_timing: ForeignTiming = "downlink"
    blocks: Blocks = 1
    occupied_by_block: tuple[tuple[Name, ...], ...] | Literal["drawn"] | None = None


class BenchConfig(Section, frozen=True):
    """Radios on a table. It replaces the geometry: every BS neighbours every other."""

    stations: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=limits.RADIOS)]
    path_loss_db: dict[Name, LossDb] = field(default_factory=dict)
    default_loss_db: LossDb = 60.0
    user_loss_db: LossDb = 120.0


class UserConfig(Section, frozen=True):
    """One cell's ground user: where it stands, or on a bench its losses from the BSs."""

    x_m: CoordinateM | None = None
    y_m: CoordinateM | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    path_loss_db: dict[Name, LossDb] = field(default_factory=dict)


class GroundConfig(Section, frozen=True):
    """The users of the occupied cells. `users` goes by the name of each one's BS."""

    radios: bool = False
    sounding_power_dbm: PowerDbm | None = None
    users: dict[Name, UserConfig] = field(default_factory=dict)


class RayFile(Section, frozen=True):
    """A file of rays, as it was found. `duration_s` is None if they stand still."""

    file: str
    sha256: str
    rays: int
    duration_s: Annotated[float, Meta(gt=0)] | None
    last_line: int


class ChannelConfig(Section, frozen=True):
    """Propagation and noise, for the simulator and the formulas."""

    model: Literal["uma", "rma", "umi", "free-space"] = "uma"
    noise_dbm_per_hz: Annotated[float, Meta(ge=-220, le=-60)] = -164.0
    shadowing: bool = False
    rician_k_db: Annotated[float, Meta(ge=-30, le=60)] | None = None
    ground_reflection: Annotated[float, Meta(ge=0, le=1)] = 0.0
    masts_hear_each_other: bool = True
    scatter_spread_deg: Annotated[float, Meta(ge=0, le=30)] | None = None
    paths: str | RayFile | None = None
    delay_spread_s: Annotated[float, Meta(ge=0, le=1e-6)] = 0.0


class ProtocolConfig(Section, frozen=True):
    """The paper's M and L."""

    cooperation_size: CooperationSize = 3
    rounds: Rounds = 3


class Waypoint(Section, frozen=True):
    """Where the UAV is to be at a time, in local coordinates."""

    time_s: TimeS
    x_m: CoordinateM
    y_m: CoordinateM
    altitude_m: AltitudeM | None = None


class UavConfig(Section, frozen=True):
    """Where the UAV flies. `path`, `waypoints` and `orbit_radius_m` exclude one another."""

    x_m: CoordinateM = 150.0
    y_m: CoordinateM = 420.0
    altitude_m: AltitudeM = 200.0
    speed_mps: Annotated[float, Meta(ge=0, le=300)] | None = None
    heading_deg: BearingDeg = 90.0
    orbit_radius_m: Annotated[float, Meta(ge=1, le=1e5)] | None = None
    waypoints: tuple[Waypoint, ...] = ()
    path: str | None = None
    takeoff_amsl_m: HeightM | None = None
    max_acceleration_mps2: Annotated[float, Meta(ge=0.1, le=100)] = 4.0
    beacon_power_dbm: PowerDbm = 23.0
    mavlink: str | None = None
    gust_mps: Annotated[float, Meta(ge=0, le=20)] = 0.0
    antennas: Antennas = 1
    antenna_spacing_m: Annotated[float, Meta(ge=0.001, le=10)] | None = None


class SyncConfig(Section, frozen=True):
    """What turns an uplink measurement into a downlink weight."""

    calibration: Calibration = "over-the-air"
    align: bool = True
    turn_power_dbm: PowerDbm | None = None
    network_time_error_s: Annotated[float, Meta(ge=0, le=0.01)] = 2e-3
    shrink: bool = True
    per_block: bool = True


class FrameConfig(Section, frozen=True):
    """The slots of a frame. `gap_s` and `idle_s` default by the kind of clock."""

    beacon_s: Annotated[float, Meta(ge=1e-3, le=0.02)] = 4e-3
    calibration_s: Annotated[float, Meta(ge=1e-3, le=0.05)] = 4e-3
    gap_s: Annotated[float, Meta(ge=1e-3, le=0.5)] | None = None
    downlink_s: Annotated[float, Meta(ge=2e-3, le=0.02)] = 4e-3
    quiet_s: Annotated[float, Meta(ge=1e-3, le=0.02)] = 1e-3
    idle_s: Annotated[float, Meta(ge=0, le=10)] | None = None
    guard_symbols: Annotated[int, Meta(ge=1, le=16)] = 1
    sounding_s: Annotated[float, Meta(ge=2e-3, le=0.02)] = 4e-3


class RadioConfig(Section, frozen=True):
    """The settings of every radio, unless its entry under `nodes` says otherwise."""

    device: str = "driver=sim"
    carrier_hz: FrequencyHz = 2e9
    sample_rate_hz: Annotated[float, Meta(ge=1.44e6, le=30.72e6)] = 1.92e6
    if_hz: Annotated[float, Meta(ge=-15e6, le=15e6)] = 367.5e3
    master_clock_hz: FrequencyHz | None = None
    clock_source: str = "external"
    time_source: str = "external"
    tx_gain_db: GainDb = 40.0
    rx_gain_db: GainDb = 30.0
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    level_dbfs: Annotated[float, Meta(ge=-60, le=0)] = -15.0
    full_scale_dbm: PowerDbm | None = None
    lead_s: Annotated[float, Meta(ge=0, le=0.4)] = 4e-3
    pad_s: Annotated[float, Meta(ge=0, le=LONGEST_PAD_S)] = 25e-6

    @property
    def padded_lead_s(self) -> float:
        """How long before its stated time a burst is queued: its zeros must be in time too."""
        return self.lead_s + self.pad_s


class SafetyConfig(Section, frozen=True):
    """What a node may transmit on hardware. With no band listed it may transmit nothing."""

    bands_hz: tuple[tuple[FrequencyHz, FrequencyHz], ...] = ()
    max_tx_gain_db: GainDb = 0.0


class PhaseTrace(Section, frozen=True):
    """An oscillator's unwrapped phase at rising times, and the file that it came from, if any."""

    time_s: Annotated[tuple[float, ...], Meta(min_length=2, max_length=limits.POINTS)]
    phase_deg: Annotated[tuple[float, ...], Meta(min_length=2, max_length=limits.POINTS)]
    file: str | None = None


class NodeConfig(Section, frozen=True):
    """One node's own settings. With an `address` it is a daemon that already runs elsewhere."""

    address: str | None = None
    key: str | None = None
    device: str | None = None
    clock_source: str | None = None
    time_source: str | None = None
    tx_gain_db: GainDb | None = None
    rx_gain_db: GainDb | None = None
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    oscillator: OscillatorClass | None = None
    phase_trace: str | PhaseTrace | None = None
    phase_trace_hz: FrequencyHz | None = None
    channel: Annotated[int, Meta(ge=0, le=63)] = 0
    power_dbm: PowerDbm | None = None
    full_scale_dbm: PowerDbm | None = None

    @property
    def simulator_key(self) -> str | None:
        """The first key that is set, of those that only a simulated radio can follow."""
        keys = ("oscillator", "phase_trace")
        return next((key for key in keys if getattr(self, key) is not None), None)


class HostsConfig(Section, frozen=True):
    """How the controller presents itself to nodes on other machines."""

    key_file: str | None = None
    address: str | None = None


class PhaseJump(Section, frozen=True):
    """A step in one simulated radio's phase."""

    node: Name
    time_s: TimeS
    degrees: Annotated[float, Meta(ge=-360, le=360)] = 180.0
    chain: Literal["tx", "rx", "oscillator"] = "tx"


class DeadAntenna(Section, frozen=True):
    """One of a simulated UAV's antennas, which from a time on neither sends nor hears."""

    antenna: Annotated[int, Meta(ge=0, lt=limits.ANTENNAS)]
    time_s: TimeS = 0.0


class SimConfig(Section, frozen=True):
    """The simulated radios' imperfections. Each radio draws its own within these bounds."""

    clock: Literal["virtual", "wall"] = "virtual"
    chain_gain_db: Annotated[float, Meta(ge=0, le=20)] = 2.0
    latency_s: Annotated[float, Meta(ge=0, le=50e-6)] = 10e-6
    clock_offset_s: Annotated[float, Meta(ge=0, le=2e-3)] = 100e-9
    oscillator_ppm: Annotated[float, Meta(ge=0, le=limits.OSCILLATOR_PPM)] = 0.0
    phase_jitter_deg: Annotated[float, Meta(ge=0, le=90)] = 0.1
    phase_walk_deg: Annotated[float, Meta(ge=0, le=180)] = 0.0
    converter_bits: Annotated[int, Meta(ge=4, le=24)] = 12
    dc_dbc: Annotated[float, Meta(ge=-200, le=0)] = -30.0
    image_db: Annotated[float, Meta(ge=-200, le=-10)] = -35.0
    compression_dbfs: Annotated[float, Meta(ge=-30, le=60)] | None = None
    antenna_separation_m: Annotated[float, Meta(ge=0, le=10)] = 0.0
    phase_jumps: tuple[PhaseJump, ...] = ()
    oscillator: OscillatorClass = "shared"
    chain_ripple_db: Annotated[float, Meta(ge=0, le=3)] = 0.0
    chain_ripple_deg: Annotated[float, Meta(ge=0, le=20)] = 0.0
    dead_antennas: tuple[DeadAntenna, ...] = ()


class BackhaulConfig(Section, frozen=True):
    """Simulated faults on the messages of calibration and the schemes, and on the UAV's link."""

    loss: Probability = 0.0
    repeat: Probability = 0.0
    reorder: Probability = 0.0
    delay_s: Annotated[float, Meta(ge=0, le=1)] = 0.0
    jitter_s: Annotated[float, Meta(ge=0, le=1)] = 0.0
    control_delay_s: Annotated[float, Meta(ge=0, le=0.3)] = 0.0


class LinkConfig(Section, frozen=True):
    """The data that x_u carries. With no `traffic` it is a test pattern."""

    traffic: Literal["none", "full", "control", "user"] = "none"
    mcs: Annotated[int, Meta(ge=0, le=HIGHEST)] | Literal["auto"] = "auto"
    packet_bytes: Annotated[int, Meta(ge=1, le=limits.PACKET_BYTES)] = 1250
    interval_s: Annotated[float, Meta(ge=1e-3, le=1e3)] = 0.1
    deadline_s: Annotated[float, Meta(gt=0, le=1e3)] = 0.1
    udp_in: str | int | None = None
    udp_out: str | int | None = None
    queue_packets: Annotated[int, Meta(ge=1, le=limits.QUEUE_PACKETS)] = 1_000
    lead_s: Annotated[float, Meta(ge=0, le=0.25)] = 0.0


class Change(Section, frozen=True):
    """A step of a timeline: when it is due, and what it changes."""

    time_s: TimeS | None = None
    waypoint: Annotated[int, Meta(ge=1)] | None = None
    schemes: Annotated[tuple[Name, ...], Meta(min_length=1)] | None = None
    power_dbm: PowerDbm | None = None
    cooperation_size: CooperationSize | None = None
    rounds: Rounds | None = None
    occupied: tuple[Name, ...] | None = None
    position_m: tuple[CoordinateM, CoordinateM, AltitudeM] | None = None
    recalibrate: bool = False


class RequireConfig(Section, frozen=True):
    """What a run must reach to pass. It is judged only if some level is set."""

    scheme: Name = "closed_loop"
    sinr_db: Annotated[float, Meta(ge=-100, le=200)] | None = None
    fraction: Probability = 0.99
    longest_outage_s: TimeS | None = None
    suppression_db: Annotated[float, Meta(ge=-100, le=200)] | None = None
    delivered: Probability | None = None


class OwnScheme(Section, frozen=True):
    """A user's own scheme: a protocol or a rule, as `FILE:FUNCTION`."""

    protocol: str | None = None
    rule: str | None = None
    hops: Annotated[int, Meta(ge=0, le=limits.HOPS)] = 1
    sha256: Annotated[str, Meta(pattern="^[0-9a-f]{64}$")] | None = None


class Config(Section, frozen=True, dict=True):
    """One experiment."""

    format: Literal[1] = 1
    run: RunConfig = RunConfig()
    network: NetworkConfig = NetworkConfig()
    bench: BenchConfig | None = None
    channel: ChannelConfig = ChannelConfig()
    protocol: ProtocolConfig = ProtocolConfig()
    uav: UavConfig = UavConfig()
    sync: SyncConfig = SyncConfig()
    frame: FrameConfig = FrameConfig()
    radio: RadioConfig = RadioConfig()
    safety: SafetyConfig = SafetyConfig()
    nodes: dict[Name, NodeConfig] = field(default_factory=dict)
    hosts: HostsConfig = HostsConfig()
    sim: SimConfig = SimConfig()
    backhaul: BackhaulConfig = BackhaulConfig()
    timeline: tuple[Change, ...] = ()
    ground: GroundConfig = field(default_factory=GroundConfig)
    require: RequireConfig = RequireConfig()
    link: LinkConfig = LinkConfig()
    own: dict[Name, OwnScheme] = field(default_factory=dict)

    @property
    def has_budget(self) -> bool:
        """Whether a budget protects the ground users, in place of the q-tier rule."""
        return self.network.ground_loss_db is not None

    @property
    def has_ground_radios(self) -> bool:
        """Whether each ground user is a node."""
        return self.ground.radios or self.has_budget or bool(self.ground.users)

    @property
    def highest_power_dbm(self) -> float:
        """The most that any BS is asked to send."""
        return self._highest_power_dbm

    @cached_property  # It is asked for with each change and each frame, and a timeline may be long.
    def _highest_power_dbm(self) -> float:
        others = (self.sync.turn_power_dbm, *(change.power_dbm for change in self.timeline))
        return max([self.network.power_dbm, *(power for power in others if power is not None)])


def band_of(config: Config) -> Band:
    """Return where the subcarriers lie."""
    return Band(config.radio.carrier_hz, config.radio.if_hz, config.network.blocks)


def antenna_spacing_m(config: Config) -> float:
    """Return how far each of the UAV's antennas lies ahead of the one before."""
    return config.uav.antenna_spacing_m or SPEED_OF_LIGHT_MPS / config.radio.carrier_hz / 2


def blocks_may_differ(config: Config) -> bool:
    """Return whether a BS may be occupied on one block, and available on another."""
    return config.network.blocks > 1 and bool(config.network.occupied_by_block)


def has_requirement(config: Config) -> bool:
    """Return whether a run gets a verdict."""
    require = config.require
    return any(x is not None for x in (require.sinr_db, require.suppression_db, require.delivered))


def has_link(config: Config) -> bool:
    """Return whether x_u carries data."""
    return config.link.traffic != "none"


def plays_own(config: Config) -> bool:
    """Return whether a user's own scheme is among `run.schemes`."""
    return any(name in config.own for name in config.run.schemes)


def is_jammed(config: Config) -> bool:
    """Return whether foreign BSs send over the beacon and the calibration turns."""
    return bool(config.network.foreign) and config.network.foreign_timing == "always"


def flight_s(config: Config) -> float:
    """Return when the last waypoint is reached, or else the rays end, or else 0."""
    return config.uav.waypoints[-1].time_s if config.uav.waypoints else rays_s(config) or 0.0


def ray_file(config: Config) -> RayFile | None:
    """Return the file of rays of a localized configuration, if it has one."""
    return paths if isinstance(paths := config.channel.paths, RayFile) else None


def rays_s(config: Config) -> float | None:
    """Return when that file ends, if it ever does."""
    return file.duration_s if (file := ray_file(config)) else None


def sounding_power_dbm(config: Config) -> float:
    """Return what a ground user sends."""
    own_dbm = config.ground.sounding_power_dbm
    return config.uav.beacon_power_dbm if own_dbm is None else own_dbm
