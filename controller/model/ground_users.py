"""Where the occupied cells' users stand, and their channels from the BSs, drop by drop."""

import numpy as np

from configs.schema import BenchConfig, Config
from controller.model.scenario import Scenario
from dsp.arrays import Complexes, Integers, Reals
from dsp.network.draws import IndexedDraws
from dsp.network.grid import inscribed_radii_m, points_in_cell
from dsp.units import amplitude_from_db
from sim_backend.scene import propagation

_HEIGHT_M = 1.5


class GroundUsers:
    """The formulas and the air both take their users from here, so a drop is the same in both.

    `draws` are those of some drops, and `cells` (drops, K) the stations whose users are wanted.
    Each user is drawn by its cell, so it stays the same when other cells change.
    """

    def __init__(self, config: Config, scenario: Scenario) -> None:
        self._config, self._scenario = config, scenario
        self._listed = {scenario.names.index(n): user for n, user in config.ground.users.items()}
        if (masts_m := scenario.positions_m) is not None:
            self._masts_m = masts_m
            own, self._radii_m = scenario.is_own, np.zeros(len(masts_m))
            self._radii_m[own] = inscribed_radii_m(masts_m[own, :2], config.network.cell_radius_m)

    def places_m(self, draws: IndexedDraws, cells: Integers) -> Reals:
        """Return (drops, K, 3): where each user is listed, or else anywhere in its cell."""
        points = points_in_cell(_of(draws, cells).uniform(3), self._scenario.aims_deg[cells, 1])
        places_m = self._masts_m[cells, :2] + self._radii_m[cells, None] * points
        for cell, user in self._listed.items():
            if user.x_m is not None:
                places_m[cells == cell] = user.x_m, user.y_m
        return np.insert(places_m, 2, _HEIGHT_M, -1)

    def channels(self, draws: IndexedDraws, cells: Integers, stations: Integers) -> Complexes:
        """Return each user's channel from the (drops, N) stations, as (drops, K, N)."""
        links = _of(draws, cells).named("links").branches(stations[:, None, :])
        sight_draws, turns = np.moveaxis(links.uniform(2), -1, 0)
        if bench := self._config.bench:
            amplitude = self._on_bench(bench)[cells[:, :, None], stations[:, None, :]]
        else:
            model = propagation(self._config).aimed(self._scenario.aims_deg[stations][:, None])
            ends_m = self._masts_m[stations][:, None], self.places_m(draws, cells)[:, :, None]
            shadowing = links.normal(1)[..., 0] if self._config.channel.shadowing else None
            amplitude = model.amplitude(*ends_m, model.in_sight(*ends_m, sight_draws), shadowing)
        return np.asarray(amplitude * np.exp(2j * np.pi * turns))

    def _on_bench(self, bench: BenchConfig) -> Reals:
        """Return the amplitude gains to every cell's user from every station."""
        own = np.eye(len(bench.stations), dtype=np.bool_)
        loss_db = np.where(own, bench.default_loss_db, bench.user_loss_db)
        for cell, user in self._listed.items():
            for name, listed_db in user.path_loss_db.items():
                loss_db[cell, bench.stations.index(name)] = listed_db
        return amplitude_from_db(-loss_db)


def _of(draws: IndexedDraws, cells: Integers) -> IndexedDraws:
    return draws.named("ground users").branches(cells)
