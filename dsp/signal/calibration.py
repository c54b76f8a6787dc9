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
from collections.abc import Container, Sequence
from itertools import chain, compress
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Complexes, Reals
from dsp.signal.channel import Observation, wrap
from dsp.signal.phase_fit import Equations, Estimate, Information, misfit, stack, unwrap
from dsp.signal.profile import Profile, over, terms_of, values_of

_TIME, _AMPLITUDE, _PHASE, _DELAY, _FREQUENCY, _VARIANCE, _FREQUENCY_VARIANCE, _SPAN = range(8)
_DRIFT_HZ2_PER_S = 20.0
"""How fast the variance of a correction's frequency is taken to grow."""
_OUTDATED = 25.0
"""An earlier frequency that is this many variances from what the turns say is set aside."""
_NEVER = (0.0, math.inf, 0.0, 0.0)
"""The round trip of a pair that has not been heard before."""

Turns = Sequence[Sequence[Observation | None]]
"""`[b][a]` is BS a's turn as b observed it, timed by a's clock."""


_Ends = tuple[str, str]


class _Link(NamedTuple):
    """Two BSs that heard each other: `there` is the first one's turn, and `back` the second's."""

    variance: float
    ends: _Ends
    there: Observation
    back: Observation


class _Frequencies(NamedTuple):
    """Some corrections' frequencies at a time. Their errors are joint, as they share links."""

    stations: Sequence[str] = ()
    estimate: Estimate = Estimate(np.zeros(0), np.zeros((0, 0)))
    time_s: float = 0.0

    def information(self, unknowns: Sequence[str | None]) -> Information:
        """Return what they say of an x that holds some BSs' frequencies, and None for the rest."""
        places = [unknowns.index(name) for name in self.stations]
        return self.estimate.information(np.eye(len(unknowns)).take(places, 0))

    def only(self, stations: Container[str]) -> "_Frequencies":
        """Return those of some BSs."""
        kept = [name in stations for name in self.stations]
        if all(kept):
            return self
        return _Frequencies(
            [*compress(self.stations, kept)], self.estimate.part(np.array(kept)), self.time_s
        )

    def marginals(self) -> dict[str, tuple[float, float]]:
        """Return each BS's frequency and its variance."""
        value, covariance = self.estimate
        both = zip(value.tolist(), covariance.diagonal().tolist(), strict=True)
        return dict(zip(self.stations, both, strict=True))

    def drifted(self, time_s: float) -> "_Frequencies":
        """Return them as they may have drifted by a time."""
        value, covariance = self.estimate
        # Half of the drift is the reference's, which is in every correction.
        drift_hz2 = _DRIFT_HZ2_PER_S * abs(time_s - self.time_s)
        covariance = covariance + drift_hz2 / 2 * (np.eye(len(value)) + 1)
        return _Frequencies(self.stations, Estimate(value, covariance), time_s)

    def borne_out(self, now: "_Frequencies") -> "_Frequencies":
        """Return them less any that `now` contradicts."""
        found, kept = now.marginals(), set()
        for name, (earlier_hz, variance) in self.marginals().items():
            now_hz, now_variance = found.get(name, (earlier_hz, 0.0))
            if (now_hz - earlier_hz) ** 2 < _OUTDATED * (variance + now_variance):
                kept.add(name)
        return self.only(kept)


class Calibrator:
    """The reference BS's fit, with what it keeps of earlier frames.

    It uses nothing that a BS has tracked, so no error can come back to confirm itself. Two frames
    whose turns are in different orders give a frequency, also for a BS that rejoins.
    """

    def __init__(self, centre_hz: float) -> None:
        self._centre_hz = centre_hz
        self.reference_variance = 0.0
        """The reference needs no correction, but noise in its turns sets it apart from the rest."""
        self._round_trips: dict[_Ends, Sequence[float]] = {}
        self._earlier = _Frequencies()
        self._pairs: _Pairs | None = None

    def fit(self, names: Sequence[str], heard: Turns, reference: str) -> dict[str, Observation]:
        """Return the corrections, timed by the reference's clock.

        A BS that no chain of two-way links joins to the reference has none.
        """
        try:
            links, tree, stations = _joined(_links(names, heard), reference)
            self._pairs = _Pairs(links, tree, stations) if stations else None
            return self._fit(self._pairs) if self._pairs else {}
        except np.linalg.LinAlgError:
            # Some BS claims a certainty beside which the others' rounds to none.
            self._round_trips, self._earlier = {}, _Frequencies()
            self._pairs = None
            return {}

    def profiles(self, names: Sequence[str], terms: Complexes, blocks: int) -> dict[str, Profile]:
        """Return the last fit's profiles. `terms[b, a]` are those of a's turn, as b heard it."""
        if not (pairs := self._pairs):
            return {}
        places = {name: place for place, name in enumerate(names)}
        a, b = np.array([(places[one], places[other]) for one, other in pairs.names]).T
        there, back = values_of(terms[b, a], blocks), values_of(terms[a, b], blocks)
        # That is ln(there / back) to the third order, and stays finite in a notch.
        found = terms_of(np.exp(pairs.per_station @ over(there - back, (there + back) / 2)))
        return dict(zip(pairs.stations, map(Profile, found, pairs.variances()), strict=True))

    def _fit(self, pairs: "_Pairs") -> dict[str, Observation]:
        bursts, ratios, trips = pairs.frequencies(), pairs.ratios(), pairs.round_trips()
        earlier, count = self._earlier.drifted(pairs.time_s), len(pairs.stations)
        unknowns = [*[None] * count, *pairs.stations]
        within_turns = _Frequencies(pairs.stations, pairs.within_turns())
        # The pairs of a tree have no loop that could close on a wrong number of turns.
        plain = stack(bursts, ratios.rows(pairs.tree))
        phases = stack(ratios.rows(~pairs.tree), self._changes(pairs, trips))
        known = plain.information()
        given = earlier.borne_out(within_turns).only(pairs.stations)
        phases = unwrap(known.plus(given.information(unknowns)), phases)
        known = known.plus(phases.information())
        value, covariance = known.solve()
        widening = misfit(stack(plain, phases), value)
        known = Information(known.matrix / widening, known.vector / widening)

        # Earlier frequencies help to bring the pairs' phases to one instant. But the BSs are told
        # this frame's frequencies alone, as their trackers take each for a new measurement.
        fresh = Estimate(value[count:], widening * covariance[count:, count:])
        earlier = earlier.borne_out(_Frequencies(pairs.stations, fresh))
        # Those of absent BSs are fitted too, to keep them for when they return.
        absent = [name for name in earlier.stations if name not in pairs.stations]
        fitted = earlier.information([*unknowns, *absent]).plus(known).solve()

        frequencies = fitted.part(slice(count, None))
        self._earlier = _Frequencies([*pairs.stations, *absent], frequencies, pairs.time_s)
        self.reference_variance = pairs.reference_variance
        self._round_trips.update(zip(pairs.names, trips.tolist(), strict=True))
        return pairs.corrections(fitted.part(slice(2 * count)), fresh, self._centre_hz)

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

    def __init__(self, links: Sequence[_Link], tree: set[_Ends], stations: list[str]) -> None:
        self.names, self.stations = [link.ends for link in links], stations
        self.tree = np.array([ends in tree for ends in self.names])
        there, back = _table([link.there for link in links]), _table([link.back for link in links])
        # The reference has no column.
        columns = {name: column for column, name in enumerate(stations)}
        ends = [columns.get(name, -1) for name in chain.from_iterable(self.names)]
        rows = np.eye(len(stations) + 1, len(stations)).take(ends, 0)
        self._incidence = rows[::2] - rows[1::2]
        self._ratio, self._total = there - back, there + back
        self._ratio[:, _AMPLITUDE] = np.log(there[:, _AMPLITUDE] / back[:, _AMPLITUDE])
        weighted = self._incidence.T / self._total[:, _VARIANCE]
        self.per_station = np.linalg.inv(weighted.dot(self._incidence)).dot(weighted)
        """Fits each BS's part in a field of the ratios."""
        # A pair's instant is the mean of its four time stamps, less the two clocks' offsets.
        pair_s = self._total[:, _TIME] / 2 + self._total[:, _DELAY] / 4
        pair_s += np.abs(self._incidence).dot(self.per_station.dot(self._ratio[:, _DELAY])) / 4
        self.time_s = float(pair_s.sum()) / len(links)
        self._since_s = pair_s - self.time_s
        at_reference = self._incidence.sum(axis=1) != 0
        self.reference_variance = 1 / float(at_reference.dot(1 / self._total[:, _VARIANCE]))
        self._span_s = float(np.abs(self._ratio[:, _TIME]).max() + there[0, _SPAN])

    def variances(self) -> list[float]:
        """Return the noise in what `per_station` gives."""
        return [*map(float, self.per_station**2 @ self._total[:, _VARIANCE])]

    def design(self, per_rad: float, per_hz: Reals | float) -> Reals:
        """Return rows that weigh each pair's difference in phase, and in frequency."""
        columns = self._incidence.T
        return np.concatenate([per_rad * columns, per_hz * columns]).T

    def within_turns(self) -> Estimate:
        """Return each BS's frequency as the turns themselves show it."""
        seen, variance = self._ratio[:, _FREQUENCY], self._total[:, _FREQUENCY_VARIANCE]
        return Equations(self._incidence, seen, variance).information().solve()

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
        return np.array([*columns, np.full(len(apart_s), self.time_s)]).T

    def corrections(
        self, fitted: Estimate, fresh: Estimate, centre_hz: float
    ) -> dict[str, Observation]:
        """Return each BS's fit and its `fresh` frequency, at the instant when the two err apart."""
        phase_rad, frequency_hz = fitted.value.reshape(2, -1)
        phase_variance, frequency_variance = fitted.covariance.diagonal().reshape(2, -1)
        cross = fitted.covariance.diagonal(len(phase_rad))
        shift_s = -cross / frequency_variance / math.tau
        drift = frequency_hz / centre_hz
        delays_s = self._ratio[:, _DELAY] + self._incidence.dot(drift) * self._since_s
        columns = (
            self.time_s + shift_s,
            np.exp(self.per_station.dot(self._ratio[:, _AMPLITUDE])),
            wrap(phase_rad + math.tau * frequency_hz * shift_s),
            self.per_station.dot(delays_s) - drift * shift_s,
            fresh.value,
            phase_variance - cross**2 / frequency_variance,
            fresh.covariance.diagonal(),
            np.full(len(shift_s), self._span_s),
        )
        rows = map(Observation._make, np.array(columns).T.tolist())
        return dict(zip(self.stations, rows, strict=True))


def _table(rows: Sequence[Any]) -> Reals:
    """Return rows of numbers as an array. `np.array` takes twice as long over named tuples."""
    return np.fromiter(chain.from_iterable(rows), np.float64).reshape(len(rows), -1)


def _links(names: Sequence[str], heard: Turns) -> list[_Link]:
    """Return the two-way links, the surest first."""
    links = [
        _Link(there.phase_variance + back.phase_variance, (one, other), there, back)
        for a, one in enumerate(names)
        for b, other in enumerate(names)
        if one < other and (there := heard[b][a]) and (back := heard[a][b])
    ]
    return sorted(links, key=itemgetter(0))


def _joined(links: list[_Link], root: str) -> tuple[list[_Link], set[_Ends], list[str]]:
    """Grow Prim's tree from `root`. Return the links in reach, the tree's own, and their BSs."""
    pairs, inside, tree, stations = [link.ends for link in links], {root}, set(), []
    while ends := next(((a, b) for a, b in pairs if (a in inside) != (b in inside)), None):
        tree.add(ends)
        stations.append(ends[ends[0] in inside])
        inside.update(ends)
    return [link for link in links if link.ends[0] in inside], tree, stations
