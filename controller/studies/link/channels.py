"""The magnitudes of the channels from every station to the UAV, drop by drop."""

import numpy as np

from configs.schema import Config
from controller.model.levels import noise_w
from controller.model.scenario import Drops, Scenario
from dsp.arrays import Complexes, Reals
from dsp.flight import Route
from dsp.units import SPEED_OF_LIGHT_MPS, amplitude_from_db, power_from_db, watts_from_dbm
from sim_backend.scene import flight, propagation


def snr_at_unit_gain(config: Config) -> float:
    """Return P / σ²."""
    return watts_from_dbm(config.network.power_dbm) / noise_w(config)


class UavChannels:
    """The air's channel model, with perfect radios.

    On a route, each drop finds the UAV at a random time of it. Otherwise it is where it starts.
    """

    def __init__(self, config: Config, scenario: Scenario) -> None:
        self._config = config
        self._masts_m = scenario.positions_m
        self._propagation = propagation(config)
        self._flight = flight(config.uav)

    def magnitudes(self, drops: Drops) -> Reals:
        """Return √P |f| / σ, as (drops, stations)."""
        if bench := self._config.bench:
            loss_db = [bench.path_loss_db.get(n, bench.default_loss_db) for n in bench.stations]
            amplitudes = np.tile(amplitude_from_db(-np.array(loss_db)), (len(drops.occupied), 1))
        else:
            amplitudes = self._outdoors(drops)
        return np.asarray(np.sqrt(snr_at_unit_gain(self._config)) * amplitudes)

    def _outdoors(self, drops: Drops) -> Reals:
        assert self._masts_m is not None
        uav_m = self._uav_m(drops)
        model, ends_m = self._propagation, (self._masts_m, uav_m)
        in_sight = model.in_sight(*ends_m, drops.sight_draws)
        amplitudes = np.sqrt(model.gain(*ends_m, in_sight))
        if self._config.channel.shadowing:
            normal = drops.draws.named("shadowing").normal(len(self._masts_m))
            amplitudes *= amplitude_from_db(model.shadowing_db(*ends_m, in_sight) * normal)
        return amplitudes * np.abs(self._multipath(self._masts_m, uav_m, drops))

    def _uav_m(self, drops: Drops) -> Reals:
        if not isinstance(self._flight, Route):
            return self._flight.position(np.zeros(1))
        time_s = self._flight.duration_s * drops.draws.named("time").uniform(1)
        return self._flight.position(time_s)

    def _multipath(self, masts_m: Reals, uav_m: Reals, drops: Drops) -> Complexes:
        """Return the sum of the direct, scattered and reflected rays, over the mean direct one."""
        channel, radio = self._config.channel, self._config.radio
        rays = np.ones(len(masts_m), np.complex128)
        if channel.rician_k_db is not None:
            k = power_from_db(channel.rician_k_db)
            scattered = drops.draws.named("fading").complex_normal(len(masts_m))
            rays = (np.sqrt(k) + scattered) / np.sqrt(k + 1)
        # The reflection comes from the mast's image under the ground, which turns its sign.
        direct_m = np.linalg.norm(masts_m - uav_m, axis=-1)
        bounced_m = np.linalg.norm(masts_m * (1, 1, -1) - uav_m, axis=-1)
        cycles = (bounced_m - direct_m) * (radio.carrier_hz + radio.if_hz) / SPEED_OF_LIGHT_MPS
        return np.asarray(rays - channel.ground_reflection * np.exp(-2j * np.pi * cycles))
