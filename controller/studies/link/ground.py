"""What serving the UAV costs the occupied stations' own users, whom the paper takes as unharmed.

With c the channels to the user of station j, and amplitudes v as in `dsp.schemes`, stream k
reaches that user as c_k + Σ_n c_n v_nk and the UAV's as Σ_n c_n v_nu. Stream j is its signal, and
all the others interfere. The weights' phases suit the UAV, so here they only add to the channels'
own phases, which are uniformly random.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsp.arrays import Complexes, Reals
from dsp.schemes.budget import allowed_rise
from dsp.schemes.problem import Split, rate
from dsp.units import db_from_power

WORST_LOSS = "ground_worst_loss_db"


@dataclass(frozen=True)
class Listeners:
    """The K users of each drop, with channels scaled so that noise and foreign BSs make 1."""

    from_available: Complexes
    """(drops, K users, N)."""
    from_occupied: Complexes
    """(drops, K users, K stations)."""

    def coupling(self, loss_db: float) -> Reals:
        """Return the budget's B_nk, as (drops, N, K)."""
        floors = 1 + _from_other_cells(np.abs(self.from_occupied) ** 2)
        gains = np.abs(self.from_available.swapaxes(1, 2), order="C") ** 2
        return np.asarray(gains / (allowed_rise(loss_db) * floors[:, None]))

    def within(self, allowances: Reals) -> Self:
        """Return the users as they hear available stations that send only (drops, N) of √P."""
        return replace(self, from_available=self.from_available * allowances[:, None])

    def sinr(self, split: Split | None) -> Reals:
        """Return (drops, K) SINRs under a split, or with the available stations silent."""
        streams, disturbance = self.from_occupied, np.ones(self.from_occupied.shape[:2])
        if split is not None:
            streams = streams + self.from_available @ split.cancel
            disturbance += np.abs(self.from_available @ split.uav[..., None])[..., 0] ** 2
        powers = np.abs(streams) ** 2
        disturbance += _from_other_cells(powers)
        return np.asarray(powers.diagonal(axis1=1, axis2=2) / disturbance)

    def figures(self, split: Split, without_itc: Split) -> dict[str, Reals]:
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
            WORST_LOSS: loss_db.max(axis=1),
            "ground_itc_loss_db": (db_from_power(self.sinr(without_itc)) - sinr_db).mean(1),
        }


def _from_other_cells(powers: Reals) -> Reals:
    return np.asarray((powers * (1 - np.eye(powers.shape[-1]))).sum(axis=-1))
