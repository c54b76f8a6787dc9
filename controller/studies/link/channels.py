"""The channels from every station to the UAV, drop by drop."""

from typing import TypeVar

import numpy as np

from configs.schema import Config, antenna_spacing_m, band_of, ray_file
from controller.field.ray_file import tracks_among
from controller.model.levels import noise_w
from controller.model.scenario import Drops, Scenario
from dsp.arrays import Complexes, Reals
from dsp.flight import Route, ahead
from dsp.network.draws import IndexedDraws
from dsp.network.propagation import delay_s
from dsp.units import SPEED_OF_LIGHT_MPS, amplitude_from_db, watts_from_dbm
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
        file, self._antennas = ray_file(config), config.uav.antennas
        self._rays = tracks_among(file, scenario.names, self._antennas) if file else []
        self._units = unit_magnitudes(config, scenario)

    def vectors(self, drops: Drops) -> Complexes:
        """Return √P_n f / σ at the block's centre, as (drops, stations, antennas).

        A station's common phase is left out.
        """
        count = len(self._units)
        if self._rays:
            channels = self._traced(drops)
        elif bench := self._config.bench:
            loss_db = [bench.path_loss_db.get(n, bench.default_loss_db) for n in bench.stations]
            turns = drops.draws.named("antennas").branches(range(self._antennas)).uniform(count)
            phases = np.exp(2j * np.pi * (turns - turns[:, :1])).swapaxes(0, 1)
            channels = [*(amplitude_from_db(-np.array(loss_db)) * phases)]
        else:
            channels = self._outdoors(drops)
        return np.stack(channels, axis=-1) * self._units[:, None]

    def _traced(self, drops: Drops) -> list[Complexes]:
        count = len(self._rays[0].times_s)
        order = np.argsort(
            IndexedDraws.of(self._config.run.seed, [0]).named("times").uniform(count)
        )
        steps, centre_hz = order[0, drops.indices % count], self._centres_hz[drops.block]
        return [rays.responses(steps, len(self._units), centre_hz) for rays in self._rays]

    def _outdoors(self, drops: Drops) -> list[Complexes]:
        """Return the sum of each link's rays, by antenna."""
        assert self._masts_m is not None
        channel, count = self._config.channel, len(self._masts_m)
        model, masts_m, places_m = self._propagation, self._masts_m, self._antennas_m(drops)
        shadowing = drops.draws.named("shadowing").normal(count) if channel.shadowing else None
        in_sight = model.in_sight(masts_m, places_m[0], drops.sight_draws)
        amplitude = model.amplitude(masts_m, places_m[0], in_sight, shadowing)
        first_s, turn = delay_s(masts_m, places_m[0]), -2j * np.pi * self._centres_hz[drops.block]
        sums = []
        for uav_m, fading in zip(places_m, self._fading(drops, count), strict=True):
            scatter = np.split(fading, len(model.taps_s), axis=-1) if fading.size else []
            rays = model.rays(masts_m, uav_m, amplitude, scatter)
            sums.append(sum(ray.gain * np.exp(turn * (ray.delay_s - first_s)) for ray in rays))
        return [*map(np.asarray, sums)]

    def _fading(self, drops: Drops, count: int) -> list[Complexes]:
        """Return each antenna's scatter, tap after tap, over the phase of its direct ray.

        Narrow scatter comes as that ray does. Scatter from all sides is alike at two antennas by
        the sinc of their distance, but for the direct ray's phase between them, which is left out.
        """
        config, size = self._config, len(self._propagation.taps_s) * count
        fading = [drops.draws.named("fading").complex_normal(size)]
        if config.channel.scatter_spread_deg is not None or not size:
            return fading * self._antennas
        numbers = np.arange(self._antennas)
        fading += [drops.draws.named(f"fading {m}").complex_normal(size) for m in numbers[1:]]
        waves = antenna_spacing_m(config) * config.radio.carrier_hz / SPEED_OF_LIGHT_MPS
        alike = np.sinc(2 * waves * (numbers[:, None] - numbers)) + 1e-12 * np.diag(numbers)
        return [*np.tensordot(np.linalg.cholesky(alike), fading, 1)]

    def _antennas_m(self, drops: Drops) -> list[Reals]:
        time_s = np.zeros(1)
        if isinstance(self._flight, Route):
            time_s = self._flight.duration_s * drops.draws.named("time").uniform(1)
        distances_m = antenna_spacing_m(self._config) * np.arange(self._antennas)
        return [ahead(self._flight, time_s, np.asarray(distance_m)) for distance_m in distances_m]
