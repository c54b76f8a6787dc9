"""What a sweep is to compute: its points, checked, and cut into batches of drops."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

from configs.errors import InputError, unknown
from configs.frequency import is_in_hz
from configs.loader import ConfigSource, load_config, plain
from configs.schema import Config, OwnScheme, blocks_may_differ, has_link, is_jammed
from controller.field.localize import localize
from controller.field.ray_file import RayTable
from controller.model.own_schemes import load_own
from controller.model.scenario import Scenario
from controller.run.site_remarks import site_remarks
from controller.studies.link.level import batch_drops
from controller.studies.samples import check_runnable

SweepLevel = Literal["link", "samples"]
DEFAULT_DROPS = {"link": 200, "samples": 10}
MOST_DROPS = 10**9
MOST_POINTS = 10_000
MOST_KEPT = 10**8
"""Lines of drops.csv. Each takes 16 bytes of memory."""


@dataclass(frozen=True)
class SweepPoint:
    """One row of a sweep."""

    vary: dict[str, object]
    config: Config
    """Localized, so that a worker on another machine needs no file but a user's code."""
    batch_drops: int
    rays: RayTable | None = None
    """What `channel.paths` holds, for that worker too."""


@dataclass(frozen=True)
class Batch:
    """Some drops of one point, the unit of work."""

    point: int
    drops: range


@dataclass(frozen=True)
class SweepSpec:
    """All that a sweep's results depend on."""

    points: tuple[SweepPoint, ...]
    drops: int
    level: SweepLevel
    ground_users: bool
    notes: tuple[str, ...]
    """What was assumed, for the user to see."""
    keep_drops: bool
    """It changes no mean, so a journal serves with it and without."""

    @property
    def schemes(self) -> tuple[str, ...]:
        """Those of every row."""
        return self.points[0].config.run.schemes

    @cached_property
    def has_blocks(self) -> bool:
        """Whether any row has several."""
        return any(point.config.network.blocks > 1 for point in self.points)

    @property
    def total_drops(self) -> int:
        """The drops of all points together."""
        return self.drops * len(self.points)

    def batches(self) -> Iterator[Batch]:
        """Yield the work. It is cut the same way for any workers, so sums round the same way."""
        for index, point in enumerate(self.points):
            first = point.config.run.drop
            drops = range(first, first + self.drops)
            for start in range(0, self.drops, point.batch_drops):
                yield Batch(index, drops[start : start + point.batch_drops])


def make_spec(
    source: ConfigSource,
    overrides: Mapping[str, object],
    vary: Mapping[str, Sequence[object]],
    drops: int | None,
    level: str,
    ground_users: bool,
    keep_drops: bool = False,
) -> SweepSpec:
    """Return the spec, or raise InputError for a fault in any of its points."""
    levels: dict[str, SweepLevel] = {name: name for name in get_args(SweepLevel)}
    if level not in levels:
        raise unknown("level", level, levels)
    drops = DEFAULT_DROPS[level] if drops is None else drops
    if not 1 <= drops <= MOST_DROPS:
        raise InputError(f"--drops must be 1 to {MOST_DROPS:,}, found {drops}")
    if ground_users and level == "samples":
        overrides = {**overrides, "ground.radios": True}

    points, notes = [], dict[str, None]()
    own: set[OwnScheme | None] = set()
    for values in _combinations(vary):
        kept = {key: value for key, value in overrides.items() if key not in values}
        localized = localize(load_config(source, kept | values))
        notes |= dict.fromkeys(localized.notes)
        if level == "link":
            notes |= dict.fromkeys(_left_out_of_formulas(localized.config))
            own |= {localized.config.own.get(name) for name in localized.config.run.schemes}
        else:
            check_runnable(localized.config)
        size = batch_drops(localized.config, scenario := Scenario(localized.config))
        notes |= dict.fromkeys(site_remarks(localized.config, scenario))
        shown = {key: _shown(key, value, localized.config) for key, value in values.items()}
        points.append(
            SweepPoint(shown, localized.config, size if level == "link" else 1, localized.rays)
        )
    for scheme in filter(None, own):
        load_own(scheme, points[0].config.run.timeout_s).close()
    _check_rows_differ(vary, points)
    if len({point.config.run.schemes for point in points}) > 1:
        raise InputError("run.schemes cannot be varied; every row has the schemes of --scheme")
    spec = SweepSpec(tuple(points), drops, levels[level], ground_users, tuple(notes), keep_drops)
    if keep_drops and (lines := spec.total_drops * len(spec.schemes)) > MOST_KEPT:
        raise InputError(
            f"--keep-drops would write {lines:,} lines, and the limit is {MOST_KEPT:,}; "
            "ask for fewer drops, rows or schemes"
        )
    return spec


def _shown(key: str, value: object, config: Config) -> object:
    """Return a varied value for the table and the plot, where `915M` must be a number."""
    value = plain(value)
    if not (is_in_hz(key) and _has_text(value)):
        return value
    found = plain(config)
    for name in key.split("."):
        # A key may be in any letter case, but a node's name may not.
        found = found[name if name in found else name.lower()]
    return found


def _has_text(value: object) -> bool:
    return any(map(_has_text, value)) if isinstance(value, list | tuple) else isinstance(value, str)


def _check_rows_differ(vary: Mapping[str, Sequence[object]], points: Sequence[SweepPoint]) -> None:
    for key, values in vary.items():
        if len({repr(point.vary[key]) for point in points}) < len(values):
            raise InputError(f"--vary {key}: a value is listed twice")


def _left_out_of_formulas(config: Config) -> Iterator[str]:
    if config.channel.paths:
        yield (
            "the link level takes each drop from one of the rays' times, and sums them at each "
            "block's centre; --level samples shows what their delays and Doppler shifts cost"
        )
    elif config.uav.waypoints:
        yield "the link level holds the UAV still, in each drop at a random time of its route"
    elif config.uav.speed_mps:
        yield "the link level holds the UAV still where it starts; --level samples flies it"
    if config.uav.gust_mps or config.channel.scatter_spread_deg is not None:
        yield "gusts and the scatter's spread act over time, so only --level samples shows them"
    sim = config.sim
    left_out = {
        "the link level has perfect oscillators; --level samples has their classes and traces": (
            sim.oscillator != "shared" or any(n.simulator_key for n in config.nodes.values())
        ),
        "the link level has flat chains; --level samples has their ripple": (
            sim.chain_ripple_db or sim.chain_ripple_deg
        ),
        "the formulas leave out what leaks from block to block, which can cost the UAV and the "
        "ground users tens of dB; --level samples has that": blocks_may_differ(config),
        "the formulas give every scheme that cancels the combiner of centralized, and so can "
        "understate the others; --level samples fits each its own": config.uav.antennas > 1,
        "the link level has no dead antennas; --level samples has": sim.dead_antennas,
        "the link level has no beacon for the foreign BSs to jam; --level samples has": (
            is_jammed(config)
        ),
        "the formulas carry no packets; --level samples gives the goodput": has_link(config),
        "the link level does not follow the timeline; --level samples does": config.timeline,
    }
    yield from (note for note, applies in left_out.items() if applies)


def _combinations(vary: Mapping[str, Sequence[object]]) -> Iterator[dict[str, object]]:
    """Yield every combination of the values, the last key changing fastest."""
    for key, values in vary.items():
        if isinstance(values, str | os.PathLike) or not len(values):
            raise InputError(f"--vary {key}: expected a list of values, found {values!r}")
    count = math.prod(map(len, vary.values()))
    if count > MOST_POINTS:
        raise InputError(f"--vary gives {count:,} rows, and the limit is {MOST_POINTS:,}")
    for combination in itertools.product(*vary.values()):
        yield dict(zip(vary, combination, strict=True))
