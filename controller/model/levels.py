"""Each radio's settings, and the powers that its full scale and its noise stand for."""

from msgspec.structs import asdict, replace

from configs.schema import Config, NodeConfig, RadioConfig, sounding_power_dbm
from dsp.signal.waveform import BLOCK_HZ
from dsp.units import watts_from_dbm


def node_radio(config: Config, name: str) -> RadioConfig:
    """Return the radio settings of one node: the common ones, under its own."""
    own = asdict(config.nodes.get(name, NodeConfig()))
    fields = RadioConfig.__struct_fields__
    return replace(config.radio, **{k: v for k, v in own.items() if k in fields and v is not None})


def station_full_scale_dbm(config: Config) -> float:
    """Return the power of 0 dBFS at a BS's configured gain."""
    return _full_scale_dbm(config, config.highest_power_dbm)


def uav_full_scale_dbm(config: Config) -> float:
    """Return the power of 0 dBFS at the UAV's configured gain."""
    return _full_scale_dbm(config, config.uav.beacon_power_dbm)


def user_full_scale_dbm(config: Config) -> float:
    """Return the power of 0 dBFS at a ground user's configured gain."""
    return _full_scale_dbm(config, sounding_power_dbm(config))


def _full_scale_dbm(config: Config, highest_dbm: float) -> float:
    """Without a calibration, the highest power is by definition `radio.level_dbfs`."""
    calibrated_dbm = config.radio.full_scale_dbm
    return highest_dbm - config.radio.level_dbfs if calibrated_dbm is None else calibrated_dbm


def noise_w(config: Config) -> float:
    """Return the nominal noise in the resource block."""
    return watts_from_dbm(config.channel.noise_dbm_per_hz) * BLOCK_HZ
