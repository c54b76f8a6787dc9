"""Cuts a configuration into what each node, and the air, is told."""

from msgspec.structs import asdict, replace

from configs.schema import UAV, Config, Node, Radio
from controller.field.localize import localize
from controller.scenario import Scenario
from dsp.signal.layout import Lengths
from dsp.signal.waveform import BLOCK_HZ
from dsp.units import watts_from_dbm
from nodes.radio.interface import Tuning
from nodes.wire.control import Link
from sim_backend.scene import Mast, Scene

_VIRTUAL_GAP_S = 7e-3
_REAL_GAP_S = 22e-3
_REAL_IDLE_S = 15e-3
"""With the default slots, these make frames of 20 ms and 50 ms."""


def node_radio(config: Config, name: str) -> Radio:
    """Return the radio settings of one node: the common ones, under its own."""
    own = asdict(config.nodes.get(name, Node()))
    fields = Radio.__struct_fields__
    return replace(config.radio, **{k: v for k, v in own.items() if k in fields and v is not None})


def station_full_scale_dbm(config: Config) -> float:
    """Return the power of 0 dBFS at a BS's configured gain."""
    return _full_scale_dbm(config, config.highest_power_dbm)


def uav_full_scale_dbm(config: Config) -> float:
    """Return the power of 0 dBFS at the UAV's configured gain."""
    return _full_scale_dbm(config, config.uav.beacon_power_dbm)


def _full_scale_dbm(config: Config, highest_dbm: float) -> float:
    """Without a calibration, the highest power is by definition `radio.level_dbfs`."""
    calibrated_dbm = config.radio.full_scale_dbm
    return highest_dbm - config.radio.level_dbfs if calibrated_dbm is None else calibrated_dbm


def noise_w(config: Config) -> float:
    """Return the nominal noise in the resource block."""
    return watts_from_dbm(config.channel.noise_dbm_per_hz) * BLOCK_HZ


def lengths(config: Config, *, real_time: bool, has_pps: bool) -> Lengths:
    """Return the slots of a frame."""
    frame = config.frame
    gap_s = frame.gap_s or (_REAL_GAP_S if real_time else _VIRTUAL_GAP_S)
    time_error_s = 0.0 if has_pps else config.sync.network_time_error_s
    return Lengths(
        frame.beacon_s,
        frame.calibration_s,
        gap_s,
        frame.downlink_s,
        frame.quiet_s,
        frame.guard_symbols,
        time_error_s,
    )


def idle_s(config: Config, *, real_time: bool) -> float:
    """Return the pause between frames, in which results come in and the next orders go out."""
    if config.frame.idle_s is not None:
        return config.frame.idle_s
    return _REAL_IDLE_S if real_time else 0.0


def link(config: Config, name: str, slots: Lengths, extra_gain_db: float = 0.0) -> Link:
    """Return one node's slice of the configuration."""
    radio = node_radio(config, name)
    tuning = Tuning(**{key: getattr(radio, key) for key in Tuning.__struct_fields__})
    if name != UAV:
        tuning = replace(tuning, tx_gain_db=tuning.tx_gain_db + extra_gain_db)
    return Link(tuning, radio.if_hz, slots, config.sync.calibration, config.sync.align)


def scene(config: Config, *, awaits_begin: bool = False) -> Scene:
    """Return what the air is told: the drop that `run.seed` and `run.drop` select."""
    config = localize(config).config
    scenario = Scenario(config)
    masts = {}
    if scenario.positions_m is not None:
        draws = scenario.drop(config.run.drop).sight_draws.tolist()
        for name, (x, y, z), draw in zip(
            scenario.names, scenario.positions_m.tolist(), draws, strict=True
        ):
            masts[name] = Mast((x, y, z), draw)
    tops_dbm = dict.fromkeys(scenario.names, station_full_scale_dbm(config))
    tops_dbm[UAV] = uav_full_scale_dbm(config)
    scales = {name: dbm - node_radio(config, name).tx_gain_db for name, dbm in tops_dbm.items()}
    return Scene(config, masts, scales, awaits_begin)
