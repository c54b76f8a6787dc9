"""What serving the UAV costs the occupied stations' own users, whom the paper takes as unharmed.

With c the channels to the user of station j, and amplitudes v as in `dsp.schemes`, stream k
reaches that user as c_k + Σ_n c_n v_nk and the UAV's as Σ_n c_n v_nu. Stream j is its signal, and
all the others interfere. The weights' phases suit the UAV, so here they only add to the channels'
own phases, which are uniformly random.
"""

from dataclasses import dataclass

import numpy as np

from configs.schema import Config
from controller.model.scenario import Drops, Scenario
from controller.studies.link.channels import snr_at_unit_gain
from dsp.arrays import Complexes, Integers, Reals
from dsp.network.draws import IndexedDraws
from dsp.network.grid import inscribed_radii_m, points_in_cell
from dsp.schemes.beamforming import all_in_phase
from dsp.schemes.problem import Problem, Split, rate
from dsp.units import db_from_power
from sim_backend.scene import propagation

_USER_HEIGHT_M = 1.5


@dataclass(frozen=True)
class Listeners:
    """The K users of each drop, with channels scaled so that the noise is 1."""

    from_available: Complexes
    """(drops, K users, N)."""
    from_occupied: Complexes
    """(drops, K users, K stations)."""
    without_itc: Split

    def sinr(self, split: Split | None) -> Reals:
        """Return (drops, K) SINRs under a split, or with the available stations silent."""
        streams, disturbance = self.from_occupied, np.ones(self.from_occupied.shape[:2])
        if split is not None:
            streams = streams + self.from_available @ split.cancel
            disturbance += np.abs(self.from_available @ split.uav[..., None])[..., 0] ** 2
        powers = np.abs(streams) ** 2
        disturbance += (powers * (1 - np.eye(powers.shape[-1]))).sum(axis=-1)
        return np.asarray(powers.diagonal(axis1=1, axis2=2) / disturbance)

    def figures(self, split: Split) -> dict[str, Reals]:
        """Return each drop's figures, over its users. A drop with no user has none."""
        sinr = self.sinr(split)
        if not sinr.size:
            return {}
        sinr_db = db_from_power(sinr)
        loss_db = db_from_power(self.sinr(None)) - sinr_db
        return {
            "ground_rate_bps_hz": rate(sinr).mean(axis=1),
            "ground_sinr_db": sinr_db.mean(axis=1),
            "ground_loss_db": loss_db.mean(axis=1),
            "ground_worst_loss_db": loss_db.max(axis=1),
            "ground_itc_loss_db": (db_from_power(self.sinr(self.without_itc)) - sinr_db).mean(1),
        }


class GroundUsers:
    """Places one user in each occupied cell, and finds its channel from every station."""

    def __init__(self, config: Config, scenario: Scenario) -> None:
        assert scenario.positions_m is not None, "a bench has no cells"
        self._masts_m, self._tilts_deg = scenario.positions_m, scenario.downtilts_deg
        self._radii_m = inscribed_radii_m(self._masts_m[:, :2], config.network.cell_radius_m)
        self._propagation = propagation(config)
        self._shadowing = config.channel.shadowing
        self._snr = snr_at_unit_gain(config)

    def place(self, drops: Drops, serving: Integers, problem: Problem) -> Listeners:
        """Return the users of a batch, whose available stations are `serving`."""
        # Drawn by cell and station, so that a user stays the same when other cells change.
        draws = drops.draws.named("ground users").branches(drops.occupied)
        offsets_m = self._radii_m[drops.occupied, None] * points_in_cell(draws.uniform(3))
        users_m = np.insert(self._masts_m[drops.occupied, :2] + offsets_m, 2, _USER_HEIGHT_M, -1)
        return Listeners(
            self._channels(users_m, serving, draws),
            self._channels(users_m, drops.occupied, draws),
            all_in_phase(problem),
        )

    def _channels(self, users_m: Reals, stations: Integers, users: IndexedDraws) -> Complexes:
        draws = users.named("links").branches(stations[:, None, :])
        sight_draws, turns = np.moveaxis(draws.uniform(2), -1, 0)
        ends_m = self._masts_m[stations][:, None], users_m[:, :, None]
        in_sight = self._propagation.in_sight(*ends_m, sight_draws)
        shadowing = draws.normal(1)[..., 0] if self._shadowing else None
        amplitude = self._propagation.tilted(self._tilts_deg[stations][:, None]).amplitude(
            *ends_m, in_sight, shadowing
        )
        return np.asarray(np.sqrt(self._snr) * amplitude * np.exp(2j * np.pi * turns))
