"""A user's own schemes on a batch of drops, which they take one at a time."""

import math
from collections.abc import Sequence
from contextlib import closing
from itertools import compress

import numpy as np

from configs.errors import SkynullError
from configs.schema import Config
from controller.model.levels import noise_w
from controller.model.own_schemes import OwnProtocol, OwnRule, load_own
from controller.model.snapshot import Snapshot
from controller.studies.link.arrays import DropArrays
from dsp.arrays import pairs
from dsp.schemes.phases import UAV_STREAM
from dsp.schemes.problem import Problem, Split
from dsp.units import watts_from_dbm


def own_split(
    config: Config, scheme: str, names: Sequence[str], arrays: DropArrays, problem: Problem
) -> Split:
    """Return a scheme's split. It begins each drop with no memory of another."""
    drops, serving = arrays.drops, arrays.serving
    uav, cancel = np.zeros(serving.shape, complex), np.zeros(problem.shares.shape, complex)
    turns = np.exp(2j * np.pi * drops.draws.named("phases").uniform(len(names)))
    with closing(load_own(config.own[scheme], config.run.timeout_s)) as own:
        for row, index in enumerate(drops.indices.tolist()):
            if not (count := drops.available[row].sum()):
                continue
            stations = serving[row, :count], drops.occupied[row]
            available, occupied = ([names[place] for place in each] for each in stations)
            one = Problem(
                problem.available[row, :count], problem.occupied[row], problem.shares[row, :count]
            )
            try:
                own.restart(f"{config.run.seed} {index}")
                if isinstance(own, OwnProtocol):
                    found = own.split(one, available, occupied)
                else:
                    phases = dict(zip(names, turns[row].tolist(), strict=True))
                    found = _rule_split(own, config, one, available, occupied, phases)
            except SkynullError as error:
                raise type(error)(f"{scheme} fails at run.drop={index}: {error}") from error
            uav[row, :count], cancel[row, :count] = found.uav, found.cancel
    return Split(uav, cancel)


def _rule_split(
    rule: OwnRule,
    config: Config,
    problem: Problem,
    available: Sequence[str],
    occupied: Sequence[str],
    phases: dict[str, complex],
) -> Split:
    """The formulas have only magnitudes, and a rule that gets a phase wrong must not pass."""
    power_w = watts_from_dbm(config.network.power_dbm)
    unit = math.sqrt(noise_w(config) / power_w)
    sizes = zip((*available, *occupied), (*problem.available, *problem.occupied), strict=True)
    channels = pairs({name: unit * size * phases[name] for name, size in sizes})
    holders = zip(occupied, problem.shares.T, strict=True)
    snapshot = Snapshot(
        power_w=power_w,
        noise_w=noise_w(config),
        rounds=config.protocol.rounds,
        available={name: channels[name] for name in available},
        occupied={name: channels[name] for name in occupied},
        shares={name: tuple(compress(available, column)) for name, column in holders},
    )
    weights = rule(snapshot)
    directions = {UAV_STREAM: 1} | {name: -phases[name] for name in occupied}
    rows = [
        [
            weights.get(n, {}).get(stream, 0) * phases[n] / turn
            for stream, turn in directions.items()
        ]
        for n in available
    ]
    amplitudes = np.reshape(rows, (len(available), len(directions))) / math.sqrt(power_w)
    return Split(amplitudes[:, 0], amplitudes[:, 1:])
