"""The ground users' budget, applied to a snapshot."""

from collections.abc import Callable, Mapping

import numpy as np
from msgspec.structs import replace

from controller.model.snapshot import Snapshot, Weights, own_power_w
from dsp.arrays import Reals, pairs
from dsp.schemes.budget import allowed_rise, best_allowances
from dsp.units import db_from_power


def best(
    snapshot: Snapshot, solver: Callable[[Reals, Reals], Reals] = best_allowances
) -> dict[str, float]:
    """Return each available BS's a_n, which is 1 where the snapshot has no budget."""
    if (budget := coupling(snapshot)) is None:
        return dict.fromkeys(snapshot.available, 1.0)
    found = solver(snapshot.problem().available, budget)
    return dict(zip(snapshot.available, found.tolist(), strict=True))


def coupling(snapshot: Snapshot) -> Reals | None:
    """Return the B_nk of a snapshot's budget, (N, K), if it has one."""
    if not snapshot.ground:
        return None
    powers_w = np.array([own_power_w(snapshot, name) for name in snapshot.available])
    rises = powers_w[:, None] * _rises_per_w(snapshot)
    return np.asarray(rises / allowed_rise(snapshot.ground.loss_db))


def within(snapshot: Snapshot, allowed: Mapping[str, float]) -> Snapshot:
    """Return the channels f_n a_n, on which any scheme may use all of each power."""
    usable = {n: complex(*pair) * allowed.get(n, 0.0) for n, pair in snapshot.available.items()}
    return replace(snapshot, available=pairs(usable), ground=None)


def as_sent(weights: Weights, allowed: Mapping[str, float]) -> Weights:
    """Return the weights on the true f_n, of those that were found on f_n a_n."""
    return {
        name: {stream: weight * allowed[name] for stream, weight in streams.items()}
        for name, streams in weights.items()
    }


def losses_db(snapshot: Snapshot, weights: Weights) -> dict[str, float]:
    """Return how far some weights raise each user's floor, on average over the phases.

    At one place and time a user may lose more, as when a copy of its own symbols arrives in
    opposite phase.
    """
    if not (ground := snapshot.ground):
        return {}
    sent_w = [sum(abs(w) ** 2 for w in weights[name].values()) for name in snapshot.available]
    losses = db_from_power(1 + np.array(sent_w) @ _rises_per_w(snapshot))
    return dict(zip(ground.users, losses.tolist(), strict=True))


def _rises_per_w(snapshot: Snapshot) -> Reals:
    """Return β_nk / I_k, (N, K)."""
    users = snapshot.ground.users.values() if snapshot.ground else ()
    table = [[user.gains.get(n, 0.0) / user.floor_w for user in users] for n in snapshot.available]
    return np.array(table).reshape(len(snapshot.available), len(users))
