"""Evaluates every scheme's formulas on a whole batch of drops at once."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from configs.schema import SCHEMES, Config, plays_own
from controller.model.ground_users import GroundUsers
from controller.model.scenario import Drops, Scenario
from controller.studies.link.arrays import DropArrays
from controller.studies.link.channels import UavChannels, over_foreign, unit_magnitudes
from controller.studies.link.ground import WORST_LOSS, Listeners
from controller.studies.link.own import own_split
from controller.studies.tally import OUTSIDE, RATE, SINR, DropFigures, over_blocks
from dsp.arrays import Integers, Reals
from dsp.schemes.beamforming import all_in_phase
from dsp.schemes.budget import best_allowances
from dsp.schemes.catalogue import aim, split
from dsp.schemes.combining import STARTS, Aim
from dsp.schemes.problem import Problem, rate, sinr, sinr_for
from dsp.units import db_from_power

_BATCH_DROPS = 1_000
_OWN_BATCH_DROPS = 100
"""A user's own scheme takes far longer, and its drops too should spread over the workers."""
_BATCH_LINKS = 2**20
"""Drops times stations times occupied stations or combiners in a batch, which bounds the memory."""


def batch_drops(config: Config, scenario: Scenario) -> int:
    """Return how many drops to evaluate together. Raises InputError if none can be drawn."""
    starts = STARTS if config.uav.antennas > 1 else 0
    links = len(scenario.names) * max(scenario.occupied_count + 1, starts)
    most = _OWN_BATCH_DROPS if plays_own(config) else _BATCH_DROPS
    return max(1, min(most, _BATCH_LINKS // links))


class LinkLevel:
    """Evaluates drops of one localized configuration."""

    def __init__(self, config: Config, *, ground_users: bool = False) -> None:
        self._config = config
        self._scenario = Scenario(config)
        self._channels = UavChannels(config, self._scenario)
        self._ground_figures = ground_users

    def figures(self, indices: range) -> DropFigures:
        """Return each scheme's rate and SINR in each drop, and any ground users' figures."""
        count, schemes = self._config.network.blocks, self._config.run.schemes
        blocks = [self._block(self._scenario.drops(indices, block)) for block in range(count)]
        figures: DropFigures = {}
        # A block that no BS occupies has no figures of ground users.
        for name in dict.fromkeys(name for block in blocks for name in block):
            found = [block[name] for block in blocks if name in block]
            join = np.max if name in (OUTSIDE, WORST_LOSS) else np.mean
            figures[name] = {s: join([each[s] for each in found], axis=0) for s in found[0]}
        if count > 1:
            figures[SINR] = {s: db_from_power(sinr_for(r)) for s, r in figures[RATE].items()}
        return figures | over_blocks({s: np.array([b[RATE][s] for b in blocks]) for s in schemes})

    def _block(self, drops: Drops) -> DropFigures:
        arrays, loss_db = self.arrays(drops), self._config.network.ground_loss_db
        users = self.listeners(drops, arrays.serving) if loss_db or self._ground_figures else None
        coupling = users.coupling(loss_db) if users and loss_db else None
        order, has_choice = self._config.run.schemes, self._config.uav.antennas > 1
        by_aim: dict[Aim, list[str]] = {}
        for scheme in order:
            by_aim.setdefault(aim(scheme) if has_choice else "all", []).append(scheme)
        found: DropFigures = {RATE: {}, SINR: {}}
        for shared, schemes in by_aim.items():
            problem = arrays.problem(shared, coupling)
            ground = users if self._ground_figures else None
            if coupling is not None:
                allowances = best_allowances(problem.available, coupling)
                problem = replace(problem, available=problem.available * allowances)
                ground = ground and ground.within(allowances)
            for scheme in schemes:
                for name, values in self._figures(scheme, arrays, problem, ground):
                    found.setdefault(name, {})[scheme] = values
        return {name: {s: each[s] for s in order if s in each} for name, each in found.items()}

    def _figures(
        self, scheme: str, arrays: DropArrays, problem: Problem, users: Listeners | None
    ) -> Iterator[tuple[str, Reals]]:
        if scheme in SCHEMES:
            chosen = split(scheme, problem, self._config.protocol.rounds)
        else:
            chosen = own_split(self._config, scheme, self._scenario.names, arrays, problem)
            yield OUTSIDE, ((chosen.cancel != 0) & ~problem.shares).any(axis=(1, 2)).astype(float)
        ratio = sinr(problem, chosen)
        yield RATE, rate(ratio)
        yield SINR, db_from_power(ratio)
        if users:
            yield from users.figures(chosen, all_in_phase(problem)).items()

    def arrays(self, drops: Drops) -> DropArrays:
        """Draw some drops' channels to the UAV."""
        tiers = self._config.protocol.cooperation_size
        return DropArrays.of(drops, self._channels.vectors(drops), self._scenario, tiers)

    def listeners(self, drops: Drops, serving: Integers) -> Listeners:
        """Return the ground users of some drops, whose available stations are `serving`."""
        units = unit_magnitudes(self._config, self._scenario)
        others = np.tile(np.flatnonzero(~self._scenario.is_own), (len(serving), 1))
        available, occupied, foreign = (
            units[stations][:, None] * self._users.channels(drops.draws, drops.occupied, stations)
            for stations in (serving, drops.occupied, others)
        )
        return Listeners(over_foreign(available, foreign), over_foreign(occupied, foreign))

    @cached_property
    def _users(self) -> GroundUsers:
        return GroundUsers(self._config, self._scenario)
