"""Fits every BS's reciprocity correction to the turns that the BSs heard from each other.

Propagation is the same both ways, so it drops out of  H(a→b) / H(b→a) = c_a / c_b,  where
c = t / r  is a radio's TX chain over its RX chain. As a link, c has twice the radio's frequency
error ν and −2 times its clock offset k. Each pair gives one such ratio, which holds midway between
its two turns. Weighted least squares then gives each c, relative to the reference's.

The pairs' instants differ by milliseconds, and a short turn gives a poor frequency to bridge them.
So the fit borrows the frequencies that the BSs have tracked, and each BS is then told only what the
fit adds to its own belief, which it would otherwise count twice.
"""

import math
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Integers, Reals
from dsp.signal.channel import Belief, Observation, wrap

_TIME, _AMPLITUDE, _PHASE, _DELAY, _FREQUENCY, _VARIANCE, _FREQUENCY_VARIANCE, _SPAN = range(8)
_LEAST_VARIANCE = 0.5**2
"""In Hz². No belief is taken as exact."""
_OUTDATED = 25.0
"""A belief this many variances from what the turns say is set aside."""


def fit_corrections(
    heard: Sequence[Sequence[Observation | None]],
    beliefs: Sequence[Belief | None],
    reference: int,
    centre_hz: float,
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
    used = incidence.any(axis=1)
    believed = np.array([beliefs[station] or (0.0, np.inf) for station in joined], np.float64)
    try:
        graph = _Graph(incidence[used], (np.cumsum(used) - 1)[tree], there[used], back[used])
        rows = graph.fit(believed, centre_hz).tolist()
    except np.linalg.LinAlgError:
        return corrections  # Some BS claims a certainty beside which the others' rounds to none.
    for station, row in zip(joined, rows, strict=True):
        corrections[station] = Observation._make(row)
    return corrections


class _Graph:
    """The equations  incidence @ c = ratio,  with a row for each pair and a column for each BS."""

    def __init__(self, incidence: Reals, tree: Integers, there: Reals, back: Reals) -> None:
        self._incidence, self._tree = incidence, tree
        self._ratio, total = there - back, there + back
        self._ratio[:, _AMPLITUDE] = np.log(there[:, _AMPLITUDE] / back[:, _AMPLITUDE])
        self._span_s = there[0, _SPAN]
        self._weight = 1 / total[:, _VARIANCE]
        self._frequency_weight = 1 / total[:, _FREQUENCY_VARIANCE]
        self._solver = _least_squares(incidence, self._weight)[0]
        # A pair's instant is the mean of its four time stamps, less the two clocks' offsets.
        pair_s = total[:, _TIME] / 2 + total[:, _DELAY] / 4
        pair_s += np.abs(incidence) @ (self._solver @ self._ratio[:, _DELAY]) / 4
        self._epoch_s = float(pair_s.mean())
        self._turning = math.tau * (pair_s - self._epoch_s)[:, None] * incidence

    def fit(self, beliefs: Reals, centre_hz: float) -> Reals:
        """Return the fields of each BS's Observation."""
        believed_hz, trust, guess_hz = self._weigh(beliefs)
        estimate, covariance, misfit = self._fit_phases(believed_hz, trust, guess_hz)
        phase_rad, frequency_hz = np.split(estimate, 2)
        phase_variance, frequency_variance = np.split(np.diagonal(covariance), 2)
        # Refer each BS to the instant at which its phase is best known, whatever its frequency.
        cross = np.diagonal(covariance, len(phase_rad))
        shift_s = -cross / frequency_variance / math.tau
        drift_s = self._turning @ frequency_hz / (math.tau * centre_hz)
        added = 1 / np.maximum(1 / frequency_variance - trust, 1e-9)
        columns = (
            self._epoch_s + shift_s,
            np.exp(self._solver @ self._ratio[:, _AMPLITUDE]),
            wrap(phase_rad + math.tau * frequency_hz * shift_s),
            self._solver @ (self._ratio[:, _DELAY] + drift_s) - frequency_hz / centre_hz * shift_s,
            frequency_hz + added * trust * (frequency_hz - believed_hz),
            misfit * (phase_variance - cross**2 / frequency_variance),
            misfit * added,
            np.full(len(shift_s), self._span_s),
        )
        return np.column_stack(columns)

    def _weigh(self, beliefs: Reals) -> tuple[Reals, Reals, Reals]:
        """Return the believed frequencies, their weights, and a first guess with this frame's."""
        solver, covariance = _least_squares(self._incidence, self._frequency_weight)
        seen_hz, seen_variance = solver @ self._ratio[:, _FREQUENCY], np.diagonal(covariance)
        believed_hz, variance = beliefs[:, 0], np.maximum(beliefs[:, 1], _LEAST_VARIANCE)
        trust = ((seen_hz - believed_hz) ** 2 < _OUTDATED * (seen_variance + variance)) / variance
        share = trust / (trust + 1 / seen_variance)
        return believed_hz, trust, seen_hz + share * (believed_hz - seen_hz)

    def _fit_phases(
        self, believed_hz: Reals, trust: Reals, guess_hz: Reals
    ) -> tuple[Reals, Reals, float]:
        """Fit all phases, then all frequencies. Return their covariance, and how badly they fit."""
        incidence, (pairs, stations) = self._incidence, self._incidence.shape
        design = np.zeros((2 * pairs + stations, 2 * stations))
        design[:pairs, :stations] = incidence
        design[:, stations:] = np.vstack([self._turning, incidence, np.eye(stations)])
        weight = np.concatenate([self._weight, self._frequency_weight, trust])
        seen = np.concatenate([self._ratio[:, _PHASE], self._ratio[:, _FREQUENCY], believed_hz])
        solver, covariance = _least_squares(design, weight)

        # Phases are known modulo a turn, so start along the tree. Weak turns can mislead that
        # start, and a shared reference is the usual case, so zero frequencies are tried as well.
        starts_hz = np.column_stack([guess_hz, np.zeros(stations)])
        along_tree = (seen[:pairs, None] - self._turning @ starts_hz)[self._tree]
        estimates = np.vstack([np.linalg.solve(incidence[self._tree], along_tree), starts_hz])
        for _ in range(3):
            residuals = seen[:, None] - design @ estimates
            residuals[:pairs] = wrap(residuals[:pairs])
            estimates += solver @ residuals
        costs = weight @ residuals**2
        freedom = 2 * (pairs - stations) + np.count_nonzero(trust)
        misfit = max(1.0, float(costs.min()) / (freedom + 3 * math.sqrt(2 * freedom) + 1))
        return estimates[:, costs.argmin()], covariance, misfit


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
