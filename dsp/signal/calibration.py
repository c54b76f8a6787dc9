"""Fits every BS's reciprocity correction to the turns that the BSs heard from each other.

The correction c = t / r is a radio's TX chain over its RX chain. As a link, it has twice the
radio's frequency error and −2 times its clock offset. With φ and f its phase and frequency, a pair
of BSs whose turns are at t_a and t_b gives

    ∠H(a→b) − ∠H(b→a) = φ_a − φ_b + π (f_a − f_b)(t_a + t_b)      as the path is the same both ways
    ∠H(a→b) + ∠H(b→a) = const + π (f_a − f_b)(t_a − t_b)          as masts do not move

A turn is too short to give a frequency, and phases a frame apart give one only modulo the frame
rate. But the turns are shuffled, so t_a − t_b changes by milliseconds from one frame to the next,
and the change in the second line gives f without that doubt.
"""

import math
from collections.abc import Sequence
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Integers, Mask, Reals
from dsp.signal.channel import Observation, wrap
from dsp.signal.phase_fit import Equations, Estimate, decorrelated, misfit, solve, stack, unwrap

_TIME, _AMPLITUDE, _PHASE, _DELAY, _FREQUENCY, _VARIANCE, _FREQUENCY_VARIANCE, _SPAN = range(8)
_DRIFT_HZ2_PER_S = 20.0
"""How fast the variance of a correction's frequency is taken to grow."""
_OUTDATED = 25.0
"""An earlier frequency that is this many variances from what the turns say is set aside."""
_NEVER = (0.0, math.inf, 0.0, 0.0)
"""The round trip of a pair that has not been heard before."""

Turns = Sequence[Sequence[Observation | None]]
"""`[b][a]` is BS a's turn as b observed it, timed by a's clock."""


class _Frequencies(NamedTuple):
    """Some corrections' frequencies at a time. Their errors are joint, as they share links."""

    stations: Sequence[str] = ()
    estimate: Estimate = Estimate(np.zeros(0), np.zeros((0, 0)))
    time_s: float = 0.0

    def equations(self, stations: Sequence[str]) -> Equations:
        """Return what they say of some BSs' frequencies."""
        same = _same(self.stations, stations)
        known = same.sum(axis=1) > 0
        return decorrelated(same[known], self.estimate.part(known))

    def borne_out(self, now: "_Frequencies") -> "_Frequencies":
        """Return them as they may have drifted since, less any that `now` contradicts."""
        value, covariance = self.estimate
        # Half of the drift is the reference's, which is in every correction.
        drift_hz2 = _DRIFT_HZ2_PER_S * abs(now.time_s - self.time_s)
        covariance = covariance + drift_hz2 / 2 * (np.eye(len(value)) + 1)
        same = _same(self.stations, now.stations)
        doubt = same @ np.diagonal(now.estimate.covariance) + np.diagonal(covariance)
        kept = (same @ now.estimate.value - value * same.sum(axis=1)) ** 2 < _OUTDATED * doubt
        stations = [*compress(self.stations, kept)]
        return _Frequencies(stations, Estimate(value, covariance).part(kept), now.time_s)

    def joined(self, other: "_Frequencies") -> "_Frequencies":
        """Return what two independent sets of one time give together."""
        stations = sorted({*self.stations, *other.stations})
        both = stack(self.equations(stations), other.equations(stations))
        return _Frequencies(stations, solve(both), self.time_s)


class Calibrator:
    """The reference BS's fit, with what it keeps of earlier frames."""

    def __init__(self, centre_hz: float) -> None:
        self._centre_hz = centre_hz
        self.reference_variance = 0.0
        """The reference needs no correction, but noise in its turns sets it apart from the rest."""
        self._round_trips: dict[tuple[str, str], Sequence[float]] = {}
        self._earlier = _Frequencies()

    def fit(self, names: Sequence[str], heard: Turns, reference: str) -> dict[str, Observation]:
        """Return the corrections, timed by the reference's clock.

        A BS that no chain of two-way links joins to the reference has none.
        """
        try:
            pairs = _Pairs.joined_to(reference, names, heard)
            return self._fit(pairs) if pairs else {}
        except np.linalg.LinAlgError:
            # Some BS claims a certainty beside which the others' rounds to none.
            self._round_trips, self._earlier = {}, _Frequencies()
            return {}

    def _fit(self, pairs: "_Pairs") -> dict[str, Observation]:
        bursts, ratios, trips = pairs.frequencies(), pairs.ratios(), pairs.round_trips()
        within_turns = pairs.per_station(_FREQUENCY, _FREQUENCY_VARIANCE)
        earlier = self._earlier.borne_out(_Frequencies(pairs.stations, within_turns, pairs.time_s))
        # The pairs of a tree have no loop that could close on a wrong number of turns.
        plain = stack(bursts, ratios.rows(pairs.tree))
        phases = stack(ratios.rows(~pairs.tree), self._changes(pairs, trips))
        equations = stack(plain, unwrap(stack(plain, pairs.given(earlier)), phases))
        equations = equations._replace(variance=misfit(equations) * equations.variance)

        # Earlier frequencies help to bring the pairs' phases to one instant. But the BSs are told
        # this frame's frequencies alone, as their trackers take each for a new measurement.
        fresh = solve(equations).part(np.repeat([False, True], len(pairs.stations)))
        now = _Frequencies(pairs.stations, fresh, pairs.time_s)
        earlier = self._earlier.borne_out(now)
        fitted = solve(stack(equations, pairs.given(earlier)))

        self._earlier, self.reference_variance = earlier.joined(now), pairs.reference_variance
        self._round_trips.update(zip(pairs.names, trips.tolist(), strict=True))
        return pairs.corrections(fitted, fresh, self._centre_hz)

    def _changes(self, pairs: "_Pairs", trips: Reals) -> Equations:
        """Return how the round trips have changed since each was last heard."""
        last = _table([self._round_trips.get(pair, _NEVER) for pair in pairs.names])
        phase_rad, variance, apart_s, time_s = last.T
        now_rad, now_variance, now_apart_s, _ = trips.T
        drift_hz2 = _DRIFT_HZ2_PER_S * np.abs(pairs.time_s - time_s)
        variance += now_variance + 2 * drift_hz2 * (math.pi * apart_s) ** 2
        design = pairs.design(0.0, math.pi * (now_apart_s - apart_s))
        return Equations(design, now_rad - phase_rad, variance).rows(variance < math.inf)


class _Pairs:
    """One frame's two-way links, as equations in x = (φ, f) of every BS but the reference."""

    def __init__(
        self, names: Sequence[str], heard: Turns, ends: Integers, tree: Mask, joined: list[int]
    ) -> None:
        pairs = ends.tolist()
        self.names = [(names[a], names[b]) for a, b in pairs]
        self.stations, self.tree = [names[index] for index in joined], tree
        there = _table([heard[b][a] for a, b in pairs])
        back = _table([heard[a][b] for a, b in pairs])
        self._incidence = (ends[:, :1] == joined).astype(np.float64) - (ends[:, 1:] == joined)
        self._ratio, self._total = there - back, there + back
        self._ratio[:, _AMPLITUDE] = np.log(there[:, _AMPLITUDE] / back[:, _AMPLITUDE])
        # A pair's instant is the mean of its four time stamps, less the two clocks' offsets.
        pair_s = self._total[:, _TIME] / 2 + self._total[:, _DELAY] / 4
        pair_s += np.abs(self._incidence) @ self.per_station(_DELAY).value / 4
        self.time_s = float(pair_s.mean())
        self._since_s = pair_s - self.time_s
        at_reference = self._incidence.sum(axis=1) != 0
        self.reference_variance = 1 / float(np.sum(1 / self._total[at_reference, _VARIANCE]))
        self._span_s = float(np.abs(self._ratio[:, _TIME]).max() + there[0, _SPAN])

    @classmethod
    def joined_to(cls, reference: str, names: Sequence[str], heard: Turns) -> "_Pairs | None":
        """Return the pairs that a chain of two-way links joins to the reference, if any."""
        links = [
            (a, b, there.phase_variance + back.phase_variance)
            for a in range(len(names))
            for b in range(len(names))
            if names[a] < names[b] and (there := heard[b][a]) and (back := heard[a][b])
        ]
        if not links:
            return None
        ends, cost = np.array([link[:2] for link in links]), np.array([link[2] for link in links])
        tree, joined = _spanning_tree(ends, cost, names.index(reference))
        used = np.isin(ends, joined).any(axis=1)
        return cls(names, heard, ends[used], tree[used], joined) if joined else None

    def design(self, per_rad: float, per_hz: Reals | float) -> Reals:
        """Return rows that weigh each pair's difference in phase, and in frequency."""
        return np.hstack([per_rad * self._incidence, np.reshape(per_hz, (-1, 1)) * self._incidence])

    def given(self, known: _Frequencies) -> Equations:
        """Return frequencies that are known from elsewhere."""
        design, *rest = known.equations(self.stations)
        return Equations(np.hstack([np.zeros_like(design), design]), *rest)

    def frequencies(self) -> Equations:
        """Return the frequencies within the turns."""
        variance = self._total[:, _FREQUENCY_VARIANCE]
        return Equations(self.design(0.0, 1.0), self._ratio[:, _FREQUENCY], variance)

    def ratios(self) -> Equations:
        """Return the phases of H(a→b) / H(b→a)."""
        design = self.design(1.0, math.tau * self._since_s)
        return Equations(design, self._ratio[:, _PHASE], self._total[:, _VARIANCE])

    def round_trips(self) -> Reals:
        """Return H(a→b) H(b→a)'s phase and its variance, t_a − t_b, and the frame's time."""
        apart_s = self._ratio[:, _TIME] + self._ratio[:, _DELAY] / 2
        columns = self._total[:, _PHASE], self._total[:, _VARIANCE], apart_s
        return np.column_stack([*columns, np.full(len(apart_s), self.time_s)])

    def per_station(
        self, field: int, variance: int = _VARIANCE, plus: Reals | float = 0
    ) -> Estimate:
        """Fit each BS's part in a field of the ratios."""
        seen = self._ratio[:, field] + plus
        return solve(Equations(self._incidence, seen, self._total[:, variance]))

    def corrections(
        self, fitted: Estimate, fresh: Estimate, centre_hz: float
    ) -> dict[str, Observation]:
        """Return each BS's fit and its `fresh` frequency, at the instant when the two err apart."""
        phase_rad, frequency_hz = np.split(fitted.value, 2)
        phase_variance, frequency_variance = np.split(np.diagonal(fitted.covariance), 2)
        cross = np.diagonal(fitted.covariance, len(phase_rad))
        shift_s = -cross / frequency_variance / math.tau
        drift = frequency_hz / centre_hz
        delay_s = self.per_station(_DELAY, plus=self._incidence @ drift * self._since_s).value
        columns = (
            self.time_s + shift_s,
            np.exp(self.per_station(_AMPLITUDE).value),
            wrap(phase_rad + math.tau * frequency_hz * shift_s),
            delay_s - drift * shift_s,
            fresh.value,
            phase_variance - cross**2 / frequency_variance,
            np.diagonal(fresh.covariance),
            np.full(len(shift_s), self._span_s),
        )
        rows = map(Observation._make, np.column_stack(columns).tolist())
        return dict(zip(self.stations, rows, strict=True))


def _table(rows: Sequence[Any]) -> Reals:
    """Return rows of numbers as an array. `np.array` takes twice as long over named tuples."""
    return np.fromiter(chain.from_iterable(rows), np.float64).reshape(len(rows), -1)


def _same(rows: Sequence[str], columns: Sequence[str]) -> Reals:
    """Return 1 where two names are equal, and 0 elsewhere."""
    return np.equal.outer(np.array(rows, np.str_), np.array(columns, np.str_)).astype(np.float64)


def _spanning_tree(ends: Integers, cost: Reals, root: int) -> tuple[Mask, list[int]]:
    """Grow Prim's tree from `root`. Return which pairs are in it, and the BSs that it reaches."""
    inside = np.zeros(max(ends.max(), root) + 1, np.bool_)
    inside[root] = True
    tree = np.zeros(len(ends), np.bool_)
    joined: list[int] = []
    while (crossing := inside[ends[:, 0]] != inside[ends[:, 1]]).any():
        cheapest = np.where(crossing, cost, np.inf).argmin()
        tree[cheapest] = True
        a, b = ends[cheapest].tolist()
        joined.append(b if inside[a] else a)
        inside[joined[-1]] = True
    return tree, joined
