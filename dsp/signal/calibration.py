"""Fits every BS's reciprocity correction to the turns that the BSs heard from each other.

Propagation is the same both ways, so it drops out of  H(a→b) / H(b→a) = c_a / c_b,  where
c = t / r  is a radio's TX chain over its RX chain. As a link, c has twice the radio's frequency
error ν and −2 times its clock offset k. Each pair gives one such ratio, which holds midway between
its two turns. Weighted least squares then gives each c, relative to the reference's.
"""

import math
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Integers, Reals
from dsp.signal.channel import Observation, wrap


def fit_corrections(
    heard: Sequence[Sequence[Observation | None]], reference: int, centre_hz: float
) -> list[Observation | None]:
    """Return each BS's correction, timed by the reference's clock.

    `heard[b][a]` is BS a's turn as b observed it, timed by a's clock. The reference gets None, and
    so does a BS that no chain of two-way links joins to it.
    """
    count = len(heard)
    pairs = [(a, b) for a in range(count) for b in range(a) if heard[a][b] and heard[b][a]]
    corrections: list[Observation | None] = [None] * count
    if not pairs:
        return corrections
    ends = np.array(pairs)
    there = np.array([heard[b][a] for a, b in pairs], np.float64)
    back = np.array([heard[a][b] for a, b in pairs], np.float64)
    tree, joined = _spanning_tree(ends, (there + back)[:, _VARIANCE], reference)
    if not joined:
        return corrections

    incidence = (ends[:, :1] == joined).astype(np.float64) - (ends[:, 1:] == joined)
    for station, row in zip(joined, _fit(incidence, tree, there, back, centre_hz), strict=True):
        corrections[station] = Observation._make(row)
    return corrections


_TIME, _AMPLITUDE, _PHASE, _DELAY, _FREQUENCY, _VARIANCE, _FREQUENCY_VARIANCE, _SPAN = range(8)


def _fit(
    incidence: Reals, tree: list[int], there: Reals, back: Reals, centre_hz: float
) -> list[list[float]]:
    """Solve  incidence @ c = ratio  for each part of c. Rows are pairs, and columns BSs."""
    ratio, total = there - back, there + back
    weight, frequency_weight = 1 / total[:, _VARIANCE], 1 / total[:, _FREQUENCY_VARIANCE]
    solver = _least_squares(incidence, weight)[0]
    frequency_hz = _least_squares(incidence, frequency_weight)[0] @ ratio[:, _FREQUENCY]
    amplitude = np.exp(solver @ np.log(there[:, _AMPLITUDE] / back[:, _AMPLITUDE]))

    # A pair's instant is the mean of its four time stamps, less the two clocks' offsets.
    pair_s = total[:, _TIME] / 2 + total[:, _DELAY] / 4
    pair_s += np.abs(incidence) @ (solver @ ratio[:, _DELAY]) / 4
    epoch_s = float(pair_s.mean())
    lag_s = pair_s - epoch_s
    delay_s = solver @ (ratio[:, _DELAY] + incidence @ frequency_hz / centre_hz * lag_s)

    # Phases are known modulo a turn, so start from those along the tree and fit what remains.
    turning = math.tau * lag_s[:, None] * incidence
    phase_rad = np.linalg.solve(incidence[tree], (ratio[:, _PHASE] - turning @ frequency_hz)[tree])
    design = np.block([[incidence, turning], [np.zeros_like(incidence), incidence]])
    joint, covariance = _least_squares(design, np.concatenate([weight, frequency_weight]))
    estimate = np.concatenate([phase_rad, frequency_hz])
    for _ in range(2):
        residual = np.concatenate([ratio[:, _PHASE], ratio[:, _FREQUENCY]]) - design @ estimate
        residual[: len(ratio)] = wrap(residual[: len(ratio)])
        estimate += joint @ residual
    phase_rad, frequency_hz = np.split(estimate, 2)

    # Refer each BS to the instant at which its phase is best known.
    phase_variance, frequency_variance = np.split(np.diagonal(covariance), 2)
    cross = np.diagonal(covariance, len(phase_rad))
    shift_s = -cross / frequency_variance / math.tau
    columns = (
        epoch_s + shift_s,
        amplitude,
        wrap(phase_rad + math.tau * frequency_hz * shift_s),
        delay_s - frequency_hz / centre_hz * shift_s,
        frequency_hz,
        phase_variance - cross**2 / frequency_variance,
        frequency_variance,
        np.full(len(shift_s), there[0, _SPAN]),
    )
    rows: list[list[float]] = np.column_stack(columns).tolist()
    return rows


def _least_squares(design: Reals, weight: Reals) -> tuple[Reals, Reals]:
    """Return the matrix that takes measurements to estimates, and the estimates' covariance."""
    weighted = design.T * weight
    covariance = np.asarray(np.linalg.inv(weighted @ design), np.float64)
    return covariance @ weighted, covariance


def _spanning_tree(ends: Integers, cost: Reals, root: int) -> tuple[list[int], list[int]]:
    """Grow Prim's tree from `root`. Return its pairs, and the BS that each one added."""
    inside = np.zeros(max(ends.max(), root) + 1, np.bool_)
    inside[root] = True
    tree: list[int] = []
    joined: list[int] = []
    while (crossing := inside[ends[:, 0]] != inside[ends[:, 1]]).any():
        tree.append(int(np.where(crossing, cost, np.inf).argmin()))
        a, b = ends[tree[-1]].tolist()
        joined.append(b if inside[a] else a)
        inside[joined[-1]] = True
    return tree, joined
