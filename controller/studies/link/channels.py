"""The magnitudes of the channels from every station to the UAV, drop by drop."""

from typing import TypeVar

import numpy as np

from configs.schema import Config, band_of, ray_file
from controller.field.ray_file import tracks_among
from controller.model.levels import noise_w
from controller.model.scenario import Drops, Scenario
from dsp.arrays import Complexes, Reals
from dsp.flight import Route
from dsp.network.draws import IndexedDraws
from dsp.network.rays import RayTracks
from dsp.units import amplitude_from_db, watts_from_dbm
from sim_backend.scene import flight, propagation

Numbers = TypeVar("Numbers", Reals, Complexes)


def unit_magnitudes(config: Config, scenario: Scenario) -> Reals:
    """Return each station's √P_n / σ."""
    own_dbm, common_dbm = scenario.levels.own_dbm, config.network.power_dbm
    powers_w = [watts_from_dbm(own_dbm.get(name, common_dbm)) for name in scenario.names]
    return np.asarray(np.sqrt(np.array(powers_w) / noise_w(config)))


def over_foreign(channels: Numbers, foreign: Numbers) -> Numbers:
    """Return channels (..., n) over the noise and some foreign ones together, not it alone."""
    return np.asarray(channels / np.sqrt(1 + (np.abs(foreign) ** 2).sum(axis=-1, keepdims=True)))


class UavChannels:
    """The air's channel model, with perfect radios.

    On a route, each drop finds the UAV at a random time of it. Otherwise it is where it starts.
    The drops take a file of rays' times in a shuffled order, each once before any comes again.
    """

    def __init__(self, config: Config, scenario: Scenario) -> None:
        self._config = config
        self._masts_m = scenario.positions_m
        self._propagation = propagation(config).aimed(scenario.aims_deg)
        self._centres_hz = config.radio.carrier_hz + band_of(config).block_offsets_hz
        self._flight = flight(config.uav)
        self._rays = tracks_among(file, scenario.names) if (file := ray_file(config)) else None
        self._units, self._foreign = unit_magnitudes(config, scenario), ~scenario.is_own

    def magnitudes(self, drops: Drops) -> Reals:
        """Return √P_n |f| / σ at the block's centre, as (drops, stations). σ holds the foreign."""
        if self._rays:
            amplitudes = self._traced(self._rays, drops)
        elif bench := self._config.bench:
            loss_db = [bench.path_loss_db.get(n, bench.default_loss_db) for n in bench.stations]
            amplitudes = np.tile(amplitude_from_db(-np.array(loss_db)), (len(drops.occupied), 1))
        else:
            amplitudes = self._outdoors(drops)
        magnitudes = self._units * amplitudes
        return over_foreign(magnitudes, magnitudes[:, self._foreign])

    def _traced(self, rays: RayTracks, drops: Drops) -> Reals:
        count = len(rays.times_s)
        order = np.argsort(
            IndexedDraws.of(self._config.run.seed, [0]).named("times").uniform(count)
        )
        steps = order[0, drops.indices % count]
        return np.abs(rays.responses(steps, len(self._units), self._centres_hz[drops.block]))

    def _outdoors(self, drops: Drops) -> Reals:
        """Return the size of the sum of each link's rays."""
        assert self._masts_m is not None
        channel, count = self._config.channel, len(self._masts_m)
        model, ends_m = self._propagation, (self._masts_m, self._uav_m(drops))
        shadowing = drops.draws.named("shadowing").normal(count) if channel.shadowing else None
        taps = len(model.taps_s)
        fading = drops.draws.named("fading").complex_normal(taps * count)
        scatter = np.split(fading, taps, axis=-1) if taps else []
        amplitude = model.amplitude(*ends_m, model.in_sight(*ends_m, drops.sight_draws), shadowing)
        direct, *others = model.rays(*ends_m, amplitude, scatter)
        turn = -2j * np.pi * self._centres_hz[drops.block]
        echoes = sum(ray.gain * np.exp(turn * (ray.delay_s - direct.delay_s)) for ray in others)
        return np.asarray(np.abs(direct.gain + echoes))

    def _uav_m(self, drops: Drops) -> Reals:
        if not isinstance(self._flight, Route):
            return self._flight.position(np.zeros(1))
        time_s = self._flight.duration_s * drops.draws.named("time").uniform(1)
        return self._flight.position(time_s)
