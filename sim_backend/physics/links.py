"""The propagation between antennas, on a bench or in the field. It is the same both ways."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations
from typing import Protocol

import numpy as np

from configs import limits
from configs.schema import BenchConfig, UavConfig, antenna_spacing_m
from dsp.arrays import Complexes, Integers, Reals
from dsp.flight import ahead
from dsp.network.propagation import MIRROR, Ray, delay_s
from dsp.units import SPEED_OF_LIGHT_MPS, amplitude_from_db
from sim_backend.physics.draws import Draws
from sim_backend.physics.scattering import NarrowScatter, Scatter, Shadowing
from sim_backend.scene import Scene, flight_in_wind, propagation

_BENCH_DELAY_S = (2e-9, 10e-9)
_TRAVEL_M = 2_000.0
"""More than a UAV covers in one second and one window."""


class Links(Protocol):
    """The paths between radios, which go by their place in a list of names."""

    origin_s: float
    """The true time at which the run starts."""

    def rays(
        self,
        senders: Integers,
        receiver: int,
        time_s: Reals,
        carrier_hz: float,
        antennas: Integers | None = None,
    ) -> list[Ray]:
        """Return the paths from each sender's TX antenna, at each time. The direct one is first.

        `antennas` says for each which of the UAV's it ends on, unless all end on the first.
        """

    def reach_s(self, time_s: float) -> float:
        """Return a bound on every delay in a window that starts at this time."""


class BenchLinks:
    """Fixed losses, each with a phase and a few nanoseconds of its own.

    Each further antenna of the UAV has the same loss and delay as the first, and another phase.
    """

    def __init__(
        self, scene: Scene, bench: BenchConfig, names: Sequence[str], draws: Draws
    ) -> None:
        self.origin_s = 0.0
        separation_m = scene.config.sim.antenna_separation_m
        self._gain = np.zeros((len(names), len(names)), np.complex128)
        self._delay_s = np.zeros((len(names), len(names)))
        for (a, one), (b, other) in combinations(enumerate(names), 2):
            generator = draws.of(one, other).generator()
            phase, *bearings = generator.uniform(0, math.tau, 3)
            loss_db = bench.default_loss_db
            if scene.uav in (one, other):
                loss_db = bench.path_loss_db.get(other if one == scene.uav else one, loss_db)
            self._gain[[a, b], [b, a]] = amplitude_from_db(-loss_db) * np.exp(1j * phase)
            # A separate RX antenna stands at some bearing from the line between the two radios.
            detours_s = separation_m * (1 + np.cos(bearings)) / SPEED_OF_LIGHT_MPS
            self._delay_s[[a, b], [b, a]] = generator.uniform(*_BENCH_DELAY_S) + detours_s
        for (a, b), gain in _user_channels(scene, names).items():
            self._gain[a, b] = gain
        self._reach_s = float(self._delay_s.max())
        self._uav = names.index(scene.uav)
        turns = [draws.of("antennas", name).generator().random(limits.ANTENNAS) for name in names]
        self._turns = np.exp(2j * np.pi * np.array(turns) * (np.arange(limits.ANTENNAS) > 0))
        """By radio and antenna."""

    def rays(
        self,
        senders: Integers,
        receiver: int,
        time_s: Reals,
        carrier_hz: float,
        antennas: Integers | None = None,
    ) -> list[Ray]:
        gain = self._gain[senders, receiver]
        if antennas is not None:
            gain = gain * self._turns[senders if receiver == self._uav else receiver, antennas]
        return [Ray(gain, self._delay_s[senders, receiver])]

    def reach_s(self, time_s: float) -> float:
        return self._reach_s


class FieldLinks:
    """Masts, ground users and a flying UAV, whose links follow from where it is."""

    def __init__(self, scene: Scene, names: Sequence[str], draws: Draws) -> None:
        config = scene.config
        self._channel, self._run = config.channel, config.run
        self.origin_s = 0.0
        """The time from which gusts count, for the flights that follow."""
        self._model, self._spacing_m = propagation(config), antenna_spacing_m(config)
        self._uav = names.index(scene.uav)
        masts = [scene.masts.get(name) for name in names]
        places_m = {n: each.position_m for n, each in (scene.masts | scene.users).items()}
        self._masts_m = np.array([places_m.get(name) or (0.0, 0.0, 0.0) for name in names])
        """Every antenna that stands still, the ground users' too."""
        self._masts, self._users = np.flatnonzero([*map(bool, masts)]), _user_channels(scene, names)
        self._sight_draws = np.array([mast.sight_draw if mast else 0.0 for mast in masts])
        aims_deg = [(mast.downtilt_deg, mast.azimuth_deg) if mast else (0, None) for mast in masts]
        self._aims_deg = np.array(aims_deg, np.float64)
        self._shadowing = Shadowing([draws.of("shadowing", name) for name in names])
        spread_deg = config.channel.scatter_spread_deg
        taps = [draws.of("scatter", *[tap] * (tap > 0)) for tap in range(len(self._model.taps_s))]
        self._scatter = [
            Scatter(masts)
            if spread_deg is None
            else NarrowScatter(masts, self._masts_m, spread_deg)
            for masts in ([tap.of(name) for name in names] for tap in taps)
        ]
        bearings = math.tau * np.array([draws.of("rx", n).generator().random() for n in names])
        self._rx_antennas_m = config.sim.antenna_separation_m * np.stack(
            [np.sin(bearings), np.cos(bearings), np.zeros_like(bearings)], axis=1
        )
        # Of a long list of sites, only a few ever have a radio.
        self._mast_gains = cache(self._gains_to_mast)
        self.fly(config.uav, 0.0)

    def fly(self, uav: UavConfig, start_s: float) -> None:
        """Replace the flight, at all times, by one whose time 0 is `start_s`."""
        self._flight = flight_in_wind(uav, self._run, start_s - self.origin_s)
        self._start_s = start_s
        self._reach_s = lru_cache(maxsize=4)(self._reach_in_second)

    def position_m(self, time_s: Reals, antennas: Integers | None = None) -> Reals:
        """Return where some of the UAV's TX antennas are, by default the first."""
        if antennas is None:
            return self._flight.position(time_s - self._start_s)
        return ahead(self._flight, time_s - self._start_s, self._spacing_m * antennas.astype(float))

    def reach_s(self, time_s: float) -> float:
        return self._reach_s(math.floor(time_s))

    def rays(
        self,
        senders: Integers,
        receiver: int,
        time_s: Reals,
        carrier_hz: float,
        antennas: Integers | None = None,
    ) -> list[Ray]:
        if receiver == self._uav:
            uav_m = self.position_m(time_s, antennas) + self._rx_antennas_m[receiver]
            return self._aerial_rays(senders, self._masts_m[senders], uav_m, carrier_hz)
        antenna_m = self._masts_m[receiver] + self._rx_antennas_m[receiver]
        between_s = delay_s(self._masts_m[senders], antenna_m)
        rays = [Ray(self._mast_gains(receiver)[senders], between_s)]
        aerial = np.flatnonzero(senders == self._uav)
        if not len(aerial):
            return rays
        masts, masts_m = np.full(len(aerial), receiver), np.tile(antenna_m, (len(aerial), 1))
        uav_m = self.position_m(time_s[aerial], None if antennas is None else antennas[aerial])
        parts = self._aerial_rays(masts, masts_m, uav_m, carrier_hz)
        rays += [Ray(np.zeros(len(senders), np.complex128), between_s.copy()) for _ in parts[1:]]
        for ray, part in zip(rays, parts, strict=True):
            ray.gain[aerial], ray.delay_s[aerial] = part
        return rays

    def _gains_to_mast(self, mast: int) -> Complexes:
        links = ((sender, mast) for sender in range(len(self._masts_m)))
        gains = np.array([self._users.get(link, 0) for link in links], np.complex128)
        if mast not in self._masts:
            return gains
        others = self._masts[self._masts != mast]
        model, places_m = self._model.aimed(self._aims_deg[others]), self._masts_m
        gains[others] = np.sqrt(
            model.mast_gain(places_m[others], places_m[mast], self._aims_deg[mast])
        )
        return gains

    def _aerial_rays(
        self, masts: Integers, masts_m: Reals, uav_m: Reals, carrier_hz: float
    ) -> list[Ray]:
        in_sight = self._model.in_sight(masts_m, uav_m, self._sight_draws[masts])
        shadowing, scatter = None, []
        if self._channel.shadowing:
            shadowing = self._shadowing.at(masts, uav_m, self._model.correlation_m(in_sight))
        if self._scatter:
            # Scattered rays have their own Doppler, so the direct ray's phase must not reach them.
            undo = np.exp(2j * np.pi * carrier_hz * delay_s(masts_m, uav_m))
            wavelength_m = SPEED_OF_LIGHT_MPS / carrier_hz
            scatter = [tap.at(masts, uav_m, wavelength_m) * undo for tap in self._scatter]
        model = self._model.aimed(self._aims_deg[masts])
        return model.rays(
            masts_m, uav_m, model.amplitude(masts_m, uav_m, in_sight, shadowing), scatter
        )

    def _reach_in_second(self, second: int) -> float:
        masts_m = np.delete(self._masts_m, self._uav, axis=0)
        uav_m = self.position_m(np.array([second], np.float64))
        corners_m = np.concatenate([masts_m, masts_m * MIRROR, uav_m])
        across_m = math.hypot(*np.ptp(corners_m, axis=0)) + _TRAVEL_M
        return across_m / SPEED_OF_LIGHT_MPS + float(self._model.taps_s.max(initial=0.0))


def _user_channels(scene: Scene, names: Sequence[str]) -> dict[tuple[int, int], complex]:
    """Return the gains between the ground users and the BSs, both ways, by the radios' places."""
    place = {name: index for index, name in enumerate(names)}
    one_way = {
        (place[user], place[station]): complex(*channel)
        for user, radio in scene.users.items()
        for station, channel in radio.channels.items()
    }
    return one_way | {(b, a): gain for (a, b), gain in one_way.items()}
