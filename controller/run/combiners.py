"""Plans each frame's combiners, from what the UAV has heard on its several antennas.

The UAV's view v_n of a BS's turn is that BS's downlink, but for a common factor. With the noise of
the quiet slot, those give the combiner r. A BS knows the antennas only by their beacons' ratios
ρ_n, which passed the UAV's TX chains and not its RX chains:

    v_n ∝ κ ρ_n,  antenna by antenna

κ is the same for every BS, and is fitted to all of them. So the BSs are told to weigh their ratios
by conj(r) κ, and each then has its own r^H f_n from its own last beacon, however old the plan is.
"""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.model.scenario import Roles
from controller.run.frame_reports import FrameReports
from controller.run.frame_spec import Combining
from dsp.arrays import Complexes, Mask, as_pairs, from_bytes
from dsp.schemes.combining import Aim, ArrayProblem, best_combiner, left_in_air
from dsp.signal.leakage import WORST_DELAY_S, leakage
from nodes.wire.control import Assignment, Sounding

_NOISE_FRAMES = 3
_MEMORY = 0.7
"""The weight that earlier frames keep in the fit of κ."""
_DEAD = 0.01
"""An antenna with less than this part of the best one's power, either way, is left out."""
_DEAD_FRAMES = 3
"""After so many in a row, that is no fade."""
_LEAST_NOISE = 0.1
"""Of the measured noise, added on each antenna. One that gives only zeros shows none."""
_BY_CHANCE = 1.5
"""Noise that is white may measure so much stronger in one direction, as an amplitude."""
_LARGEST_GAIN = 1e3
"""A report that holds a larger one is passed over."""


def beacon_ratios(sounding: Sounding, shape: tuple[int, ...]) -> Complexes | None:
    """Return a BS's ρ_n as (blocks, antennas), if it has reported sound ones."""
    return from_bytes(sounding.antennas, shape, _LARGEST_GAIN)


class _ChainFit(NamedTuple):
    """Sums over the BSs, by block, from which κ maximizes Σ |v^H κρ|² / Σ |v|² |κρ|²."""

    matches: Complexes
    powers: Complexes

    def after(self, earlier: "_ChainFit") -> "_ChainFit":
        """Return the sums with some earlier ones, which count for less."""
        return _ChainFit._make(own + _MEMORY * old for own, old in zip(self, earlier, strict=True))

    def ratios(self, alive: Mask) -> Complexes:
        """Return κ, as (blocks, antennas). The first living antenna's has no phase."""
        scales = alive / np.sqrt(self.powers.real + 1e-300)
        found = np.linalg.eigh(self.matches * scales[:, None] * scales[..., None])[1][..., -1]
        found = found * scales * np.exp(-1j * np.angle(found[:, alive.argmax(), None]))
        sizes = np.sqrt(np.vecdot(found, found).real / alive.sum() + 1e-300)
        return np.asarray(found / sizes[:, None])


class Combiners:
    """One run's. Until the UAV has heard a turn, all its antennas weigh the same."""

    def __init__(self, blocks: int, antennas: int) -> None:
        self._shape = blocks, antennas
        self._gains: dict[str, Complexes] = {}
        """Each BS's last turn, as if it had been sent at full scale."""
        self._allowances: dict[tuple[Aim, str], list[float]] = {}
        self._noises: deque[Complexes] = deque(maxlen=_NOISE_FRAMES)
        self._chains: _ChainFit | None = None
        self._frames_dead = np.zeros(antennas, np.int64)

    @property
    def dead(self) -> tuple[int, ...]:
        """The antennas that have lately heard or sent next to nothing."""
        return tuple(np.flatnonzero(self._frames_dead >= _DEAD_FRAMES).tolist())

    def learn(self, reports: FrameReports) -> None:
        """Take in a frame, unless the UAV's own samples were spoiled."""
        spec, uav, shape = reports.spec, reports.uav, self._shape
        if not uav.receptions or reports.by_node[spec.order.assignment.uav].faults:
            return
        if (noise := from_bytes(uav.noise_sources, (*shape, shape[1]), _LARGEST_GAIN)) is None:
            return
        white = np.sqrt([_LEAST_NOISE * (r.noise - r.foreign) + 1e-30 for r in uav.receptions])
        self._noises.append(np.hstack([noise, white[:, None, None] * np.eye(shape[1])]))
        pairs = []
        for name, station in reports.stations.items():
            self._allowances[spec.aim, name] = [block.allowance for block in station.blocks]
            if (gains := from_bytes(uav.turns.get(name, b""), shape, _LARGEST_GAIN)) is not None:
                self._gains[name] = gains / spec.assignments[name].turn_level
                if (ratios := beacon_ratios(station.sounding, shape)) is not None:
                    pairs.append((gains, ratios))
        if pairs:
            self._fit_chains(*np.array(pairs).swapaxes(0, 1))

    def plan(
        self, aim: Aim, blocks: Sequence[Roles], assignments: Mapping[str, Assignment]
    ) -> list[Combining]:
        """Return each block's combiner, for the BSs that have an assignment.

        A block's null holds against what leaks in from the next only if their combiners are alike.
        So blocks with the same roles keep to one of the local maxima. Those with other roles count
        as noise what leaks from the blocks before them, and the most occupied come first.
        """
        if (antennas := self._shape[1]) == 1:
            return [Combining()] * len(blocks)
        if not self._chains:
            equal = as_pairs(np.full(antennas, antennas**-0.5, np.complex128))
            return [Combining(equal, equal)] * len(blocks)
        alike: dict[tuple[tuple[str, ...], ...], list[int]] = defaultdict(list)
        for place, roles in sorted(enumerate(blocks), key=lambda each: -len(each[1].occupied)):
            alike[roles.available, roles.occupied].append(place)
        combiners, alive = np.zeros(self._shape, np.complex128), self._frames_dead == 0
        noise, leaks = self._noise(alive), np.sqrt(leakage(WORST_DELAY_S, 0.0, len(blocks)))
        for by_role, places in alike.items():
            sent = [self._sent(names, aim, assignments)[..., alive] for names in by_role]
            problem = ArrayProblem._make(each[places] for each in (*sent, noise))
            combiners[np.ix_(places, alive)] = found = best_combiner(problem, aim, alike=True)
            leaked = leaks[:, places, None, None] * left_in_air(problem, found, aim)
            noise = np.hstack([noise, leaked.reshape(len(blocks), -1, alive.sum())])
        weights = combiners.conj() * self._chains.ratios(alive)
        return [Combining(*map(as_pairs, both)) for both in zip(combiners, weights, strict=True)]

    def _noise(self, alive: Mask) -> Complexes:
        """Return the quiet slots' sources, made white but for the directions that stand out.

        Else the chance errors of each block's noise would set its combiner apart from the next's.
        """
        rows = np.hstack(self._noises)[..., alive] / np.sqrt(len(self._noises))
        _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
        least = sizes[:, -1:]
        return np.asarray(np.where(sizes > _BY_CHANCE * least, sizes, least)[..., None] * axes)

    def _sent(
        self, names: Sequence[str], aim: Aim, assignments: Mapping[str, Assignment]
    ) -> Complexes:
        """Return how some BSs' whole power would arrive, as (blocks, BSs, antennas)."""
        rows = []
        for name in names:
            if name in self._gains and name in assignments:
                allowances = np.array(self._allowances.get((aim, name), [1.0]))
                rows.append(self._gains[name] * assignments[name].level * allowances[:, None])
        return np.array(rows, np.complex128).reshape(-1, *self._shape).swapaxes(0, 1)

    def _fit_chains(self, gains: Complexes, ratios: Complexes) -> None:
        """Take in some BSs' turns and beacons, each as (BSs, blocks, antennas)."""
        matched, strengths = gains * ratios.conj(), np.vecdot(gains, gains)[..., None]
        fit = _ChainFit(
            np.einsum("nbm,nbl->bml", matched, matched.conj()),
            (strengths * np.abs(ratios) ** 2).sum(axis=0),
        )
        both_ways = np.array([(np.abs(gains) ** 2).sum(axis=(0, 1)), fit.powers.real.sum(axis=0)])
        shares = (both_ways / (both_ways.max(axis=1, keepdims=True) + 1e-300)).min(axis=0)
        self._frames_dead = (self._frames_dead + 1) * (shares < min(_DEAD, shares.max()))
        self._chains = fit.after(self._chains) if self._chains else fit
