"""Each radio's settings, and the powers that its full scale and its noise stand for."""

from msgspec.structs import asdict, replace

from configs.device import is_simulated_here
from configs.errors import InputError
from configs.schema import UAV, Config, NodeConfig, RadioConfig, sounding_power_dbm
from dsp.signal.grid import BLOCK_HZ
from dsp.units import db_from_power, watts_from_dbm

_HEADROOM_DB = 3.0
"""The power may rise this far over `radio.level_dbfs` before the gain has to follow."""


def node_radio(config: Config, name: str) -> RadioConfig:
    """Return the radio settings of one node: the common ones, under its own."""
    own = asdict(config.nodes.get(name, NodeConfig()))
    fields = RadioConfig.__struct_fields__
    return replace(config.radio, **{k: v for k, v in own.items() if k in fields and v is not None})


def has_radio(config: Config, station: str) -> bool:
    """Beside real radios, a foreign BS that is given none is taken to be on the air already."""
    own = config.nodes.get(station, NodeConfig())
    is_given = bool(own.address or own.device)
    return is_given or station not in config.network.foreign or is_simulated_here(config, UAV)


def together_db(config: Config) -> float:
    """Return how far all blocks together lie over one. P is for each, and a beacon's for all."""
    return float(db_from_power(config.network.blocks))


class StationLevels:
    """The BSs' powers and full scales in a localized configuration, at their configured gains.

    A simulated radio is built for its BS's own power. Real ones that have not been measured are
    taken to be alike: they share one full scale, and a weaker BS sends weaker samples.
    """

    def __init__(self, config: Config) -> None:
        self._config, self._together_db = config, together_db(config)
        sites = config.network.sites if isinstance(config.network.sites, tuple) else ()
        given = [(site.name, site.power_dbm) for site in sites]
        given += [(name, node.power_dbm) for name, node in config.nodes.items()]
        self.own_dbm = {name: power_dbm for name, power_dbm in given if power_dbm is not None}
        """The power of each BS that has one in place of P. A node's counts before a site's."""
        self._scales_dbm = {
            name: node.full_scale_dbm
            for name, node in config.nodes.items()
            if node.full_scale_dbm is not None
        }
        played = [name for name in self.own_dbm if has_radio(config, name)]
        for name in played:
            if is_simulated_here(config, name):
                built_dbm = _full_scale_dbm(
                    config.radio, self._highest_dbm(name) + self._together_db
                )
                self._scales_dbm.setdefault(name, built_dbm)
        names = config.bench.stations if config.bench else [site.name for site in sites]
        self.uses_p = not names or any(n not in self.own_dbm for n in names)
        """Whether any BS has no power of its own."""
        shared_dbm = [self._highest_dbm(name) for name in played if name not in self._scales_dbm]
        shared_dbm += [config.highest_power_dbm] if self.uses_p or not shared_dbm else []
        self.common_scale_dbm = _full_scale_dbm(config.radio, max(shared_dbm) + self._together_db)

    def full_scale_dbm(self, name: str) -> float:
        """Return the power of 0 dBFS at one BS."""
        return self._scales_dbm.get(name, self.common_scale_dbm)

    def extra_gain_db(self, power_dbm: float) -> float:
        """Return how much more than the configured TX gain the BSs at P need for a P."""
        scales_dbm = (dbm for name, dbm in self._scales_dbm.items() if name not in self.own_dbm)
        level_dbfs = power_dbm + self._together_db - min([self.common_scale_dbm, *scales_dbm])
        excess_db = level_dbfs - self._config.radio.level_dbfs
        return excess_db if excess_db > _HEADROOM_DB and self.uses_p else 0.0

    def check_headroom(self, name: str) -> None:
        """Raise InputError if a BS's measured full scale leaves no room for its peaks."""
        most_dbm = self.full_scale_dbm(name) + self._config.radio.level_dbfs
        if (highest_dbm := self._highest_dbm(name) + self._together_db) > most_dbm + 1e-9:
            whose = ", on all blocks together," if self._together_db else ""
            raise InputError(
                f"{name}'s power of {highest_dbm:.4g} dBm{whose} leaves no room for peaks: its "
                f"full_scale_dbm and radio.level_dbfs allow {most_dbm:g} dBm"
            )

    def _highest_dbm(self, name: str) -> float:
        if name not in self.own_dbm:
            return self._config.highest_power_dbm
        turn_dbm = self._config.sync.turn_power_dbm
        takes_turns = turn_dbm is not None and name not in self._config.network.foreign
        return max(self.own_dbm[name], turn_dbm or 0.0) if takes_turns else self.own_dbm[name]


def uav_full_scale_dbm(config: Config) -> float:
    """Return the power of 0 dBFS at the UAV's configured gain."""
    return _full_scale_dbm(config.radio, config.uav.beacon_power_dbm)


def user_full_scale_dbm(config: Config) -> float:
    """Return the power of 0 dBFS at a ground user's configured gain."""
    return _full_scale_dbm(config.radio, sounding_power_dbm(config))


def _full_scale_dbm(radio: RadioConfig, highest_dbm: float) -> float:
    """Without a calibration, the highest power is by definition `radio.level_dbfs`."""
    return highest_dbm - radio.level_dbfs if radio.full_scale_dbm is None else radio.full_scale_dbm


def noise_w(config: Config) -> float:
    """Return the nominal noise in one resource block."""
    return watts_from_dbm(config.channel.noise_dbm_per_hz) * BLOCK_HZ
