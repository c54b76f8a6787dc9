"""Evaluates every scheme's formulas on a whole batch of drops at once."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from configs.schema import SCHEMES, Config, plays_own
from controller.model.ground_users import GroundUsers
from controller.model.scenario import Drops, Scenario
from controller.studies.link.channels import UavChannels, over_foreign, unit_magnitudes
from controller.studies.link.ground import WORST_LOSS, Listeners
from controller.studies.link.own import own_split
from controller.studies.tally import OUTSIDE, RATE, SINR, DropFigures, over_blocks
from dsp.arrays import Complexes, Integers, Reals
from dsp.schemes.beamforming import all_in_phase
from dsp.schemes.budget import best_allowances
from dsp.schemes.catalogue import aim, split
from dsp.schemes.combining import (
    STARTS,
    Aim,
    ArrayProblem,
    best_combiner,
    combined,
    with_white_noise,
)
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
        by_aim: dict[Aim, list[str]] = {}
        order, has_choice = self._config.run.schemes, self._config.uav.antennas > 1
        for scheme in order:
            by_aim.setdefault(aim(scheme) if has_choice else "all", []).append(scheme)
        found: DropFigures = {RATE: {}, SINR: {}}
        for each, schemes in by_aim.items():
            for name, scheme, values in self._figures(drops, each, schemes):
                found.setdefault(name, {})[scheme] = values
        return {name: {s: each[s] for s in order if s in each} for name, each in found.items()}

    def _figures(
        self, drops: Drops, aim: Aim, schemes: list[str]
    ) -> Iterator[tuple[str, str, Reals]]:
        """Yield each figure's name, scheme and values, for some schemes that have one combiner."""
        problem, serving = self.problem(drops, aim)
        loss_db, users = self._config.network.ground_loss_db, None
        if loss_db:
            users = self.listeners(drops, serving)
            allowances = best_allowances(problem.available, users.coupling(loss_db))
            problem = replace(problem, available=problem.available * allowances)
            users = users.within(allowances)
        ground = self._ground_figures and (users or self.listeners(drops, serving))
        without_itc = all_in_phase(problem)
        for scheme in schemes:
            if scheme in SCHEMES:
                chosen = split(scheme, problem, self._config.protocol.rounds)
            else:
                names = self._scenario.names
                chosen = own_split(self._config, scheme, names, drops, problem, serving)
                outside = ((chosen.cancel != 0) & ~problem.shares).any(axis=(1, 2))
                yield OUTSIDE, scheme, outside.astype(float)
            ratio = sinr(problem, chosen)
            yield RATE, scheme, rate(ratio)
            yield SINR, scheme, db_from_power(ratio)
            for name, values in (ground.figures(chosen, without_itc) if ground else {}).items():
                yield name, scheme, values

    def problem(self, drops: Drops, aim: Aim = "cancelling") -> tuple[Problem, Integers]:
        """Return the drops as a batch of problems, and the station in each of its N places.

        Available stations are packed to the front, as the schemes' cost grows with N.
        """
        widest = drops.available.sum(axis=1).max()
        serving = np.argsort(~drops.available, axis=1, kind="stable")[:, :widest]
        present = np.take_along_axis(drops.available, serving, axis=1)
        channels, rows = self._channels.vectors(drops), np.arange(len(serving))[:, None]
        available, occupied = channels[rows, serving], channels[rows, drops.occupied]
        available, foreign = available * present[..., None], channels[:, ~self._scenario.is_own]
        combiner = self._combiner(
            ArrayProblem(available, occupied, with_white_noise(foreign)), aim, drops, serving
        )
        h, g, others = (np.abs(combined(each, combiner)) for each in (available, occupied, foreign))
        tiers = self._scenario.tiers[serving[:, :, None], drops.occupied[:, None, :]]
        shares = (tiers <= self._config.protocol.cooperation_size) & present[:, :, None]
        return Problem(over_foreign(h, others), over_foreign(g, others), shares), serving

    def _combiner(
        self, problem: ArrayProblem, aim: Aim, drops: Drops, serving: Integers
    ) -> Complexes:
        """Under a budget it is found as in `controller.model.combining`."""
        if self._config.uav.antennas > 1 and (loss_db := self._config.network.ground_loss_db):
            lengths = np.linalg.norm(problem.available, axis=-1)
            allowances = best_allowances(lengths, self.listeners(drops, serving).coupling(loss_db))
            problem = problem._replace(available=problem.available * allowances[..., None])
        return best_combiner(problem, aim)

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
