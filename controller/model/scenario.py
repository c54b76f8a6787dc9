"""A configuration's base stations: where they stand, and which role each has in a drop."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np

from configs.errors import InputError, unknown
from configs.schema import LONGEST_NAME, PAPER_OCCUPIED_COUNT, UAV, Config, NetworkConfig
from controller.model.levels import StationLevels, has_radio
from dsp.arrays import Integers, Mask, Reals
from dsp.network import reuse
from dsp.network.draws import IndexedDraws
from dsp.network.grid import Grid

_PAPER_CELLS = 37
_NO_TIER = 10**6


@dataclass(frozen=True)
class Drop:
    """One random state of the network."""

    occupied: tuple[tuple[str, ...], ...]
    """By block."""
    sight_draws: Reals
    """For each station, uniform in [0, 1): see `Propagation.in_sight`."""


@dataclass(frozen=True)
class Drops:
    """One block of many drops, as arrays a row each, and stations by their index."""

    occupied: Integers
    available: Mask
    sight_draws: Reals
    draws: IndexedDraws
    """For whatever else a study draws once in each drop."""
    indices: Integers
    block: int


@dataclass(frozen=True)
class Roles:
    """Who takes part on one block. A station that has no role here stays silent."""

    available: tuple[str, ...]
    occupied: tuple[str, ...]
    shares: dict[str, tuple[str, ...]]
    """For each occupied station, the available ones that may hold its symbols."""
    users: dict[str, str] = field(default_factory=dict)
    """For each occupied station, the node of its ground user, if those have radios."""
    near: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For each available station, the cells for which it is silent if a budget has to fall back."""
    foreign: tuple[str, ...] = ()
    """The foreign stations that have a radio in the run."""


def user_node(cell: str) -> str:
    """Return the name of the node of a station's ground user."""
    return f"{cell}-user"


class Scenario:
    """The network of a localized configuration.

    `names` is in the order that breaks ties. `positions_m` is (n, 3) east, north and up, or None
    on a bench. `tiers` is (n, n): how many rings of cells lie between two stations. `aims_deg`
    is (n, 2): each antenna's downtilt, and its azimuth or NaN.
    """

    uav = UAV
    """The node that the BSs serve."""
    timekeeper = uav
    """The node whose clock all others are set to."""
    names: tuple[str, ...]
    positions_m: Reals | None
    tiers: Integers

    def __init__(self, config: Config) -> None:
        self._config = config
        self.names, self.positions_m = _stations(config)
        self.foreign = self._named(self._places(config.network.foreign, "foreign"))
        self.is_own: Mask = np.array([name not in self.foreign for name in self.names])
        """The stations that are not foreign."""
        if not self.is_own.any():
            raise InputError("network.foreign names every base station, so none serves the UAV")
        self.tiers = _tiers(config, self.positions_m, self.is_own)
        self.aims_deg = _aims_deg(config.network, len(self.names))
        self._check_users()
        self.levels = StationLevels(config)
        for name, node in config.nodes.items():
            has_levels = (node.power_dbm, node.full_scale_dbm) != (None, None)
            if node.simulator_key or has_levels:
                self.check_node(name)
            if has_levels and name not in self.names:
                raise InputError(
                    f"nodes.{name}: only a BS has its own power_dbm or full_scale_dbm; see "
                    "uav.beacon_power_dbm and ground.sounding_power_dbm"
                )
        self._reuse_tiers = 0 if config.bench else config.network.reuse_tiers
        self._near = self.tiers <= self._reuse_tiers
        self._barred = self.tiers == 0 if config.has_budget else self._near
        """The stations that an occupied one keeps from serving the UAV, itself among them."""

    def check_node(self, name: str) -> None:
        """Raise InputError unless a name is that of the UAV, a BS or a ground user's radio."""
        known, users = (self.uav, *self.names), [*map(user_node, self.names)]
        if name not in (*known, *users):
            raise unknown("node", name, (*known, *users) if "user" in name else known)
        if name not in known and not self._config.has_ground_radios:
            raise InputError(f"{name} is a ground user's radio; set ground.radios = true")

    def takes_part(self, node: str) -> bool:
        """Whether a node is a BS, and not a foreign one."""
        return node in self.names and node not in self.foreign

    def sends_p(self, node: str) -> bool:
        """Whether a node is a BS with no power of its own."""
        return node in self.names and node not in self.levels.own_dbm

    @cached_property
    def user_cells(self) -> tuple[str, ...]:
        """The stations whose user has a radio: those occupied at the start, and those listed."""
        config = self._config
        if not config.has_ground_radios:
            return ()
        cells = {*chain(*self.drop(config.run.drop).occupied), *config.ground.users}
        return tuple(n for n in self.names if n in cells or user_node(n) in config.nodes)

    @cached_property
    def cells_by_user(self) -> dict[str, str]:
        """The station of each ground user's node."""
        return {user_node(cell): cell for cell in self.user_cells}

    def drop(self, index: int) -> Drop:
        """Return a drop, which depends on `run.seed` and `index` alone."""
        one = range(index, index + 1)
        blocks = [self.drops(one, block) for block in range(self._config.network.blocks)]
        return Drop(tuple(self._named(b.occupied[0]) for b in blocks), blocks[0].sight_draws[0])

    def drops(self, indices: range, block: int = 0) -> Drops:
        """Return one block of the same drops as `drop` does, many at once."""
        numbers, network = np.arange(indices.start, indices.stop), self._config.network
        draws = IndexedDraws.of(self._config.run.seed, numbers)
        by_block = network.occupied_by_block
        listed = by_block[block] if isinstance(by_block, tuple) else network.occupied
        if listed is None:
            # q spaces the occupied cells under a budget too, so another q gives other drops.
            chosen = draws.named(f"occupied {block}" if by_block and block else "occupied")
            occupied = reuse.place(self._near, self.occupied_count, chosen, self.is_own)
        else:
            occupied = np.tile(self.indices(listed), (len(indices), 1))
        sight_draws = draws.named("sight").uniform(len(self.names))
        return Drops(occupied, self._available(occupied), sight_draws, draws, numbers, block)

    def roles(self, occupied: Sequence[str], cooperation_size: int) -> Roles:
        """Return the roles that follow from the occupied stations, by the rule in force and M."""
        indices = self.indices(occupied)
        available = self._available(indices)
        shares = {
            self.names[j]: self._named(
                np.flatnonzero(available & (self.tiers[j] <= cooperation_size))
            )
            for j in indices
        }
        serving, cells = np.flatnonzero(available), self._named(indices)
        # With no tier at all, to fall back would be to take the budget for unlimited.
        within = self.tiers[:, indices] <= max(self._config.network.reuse_tiers, 1)
        near = {self.names[n]: self._named(indices[within[n]]) for n in serving}
        played = tuple(name for name in self.foreign if has_radio(self._config, name))
        return Roles(self._named(serving), cells, shares, self._users(cells), near, played)

    @cached_property
    def occupied_count(self) -> int:
        """K, on the block with the most. Raises InputError unless every drop can have that many."""
        network = self._config.network
        if isinstance(network.occupied_by_block, tuple):
            return max(len(self.indices(names)) for names in network.occupied_by_block)
        if network.occupied is not None:
            return len(self.indices(network.occupied))
        count = self._default_count() if network.occupied_count is None else network.occupied_count
        most = reuse.most_placed(self._near, count, self.is_own)
        if most < count:
            rule = f" with none within {self._reuse_tiers} tier(s) of another"
            raise InputError(
                f"network.occupied_count: cannot place {count} occupied cells among "
                f"{self.is_own.sum()}{rule if self._reuse_tiers else ''}; "
                f"random placement reaches at most {most}"
            )
        return count

    def _available(self, occupied: Integers) -> Mask:
        return reuse.available(self._barred, occupied) & self.is_own

    def _check_users(self) -> None:
        for cell in self._config.ground.users:
            if cell in self.foreign:
                raise InputError(f"ground.users.{cell}: a foreign BS has no ground user")
            if cell not in self.names:
                raise unknown("base station in ground.users:", cell, self.names)
        taken = {*self.names} & {*map(user_node, self.names)}
        if taken and self._config.has_ground_radios:
            raise InputError(
                f"{min(taken)!r} names a ground user's radio; rename that base station"
            )

    def _users(self, occupied: Sequence[str]) -> dict[str, str]:
        if not self._config.has_ground_radios:
            return {}
        for cell in occupied:
            if len(user_node(cell)) > LONGEST_NAME:
                raise InputError(
                    f"{user_node(cell)} is over {LONGEST_NAME} characters; shorten the BS's name"
                )
            if cell not in self.user_cells:
                raise InputError(
                    f"cannot occupy {cell}, as its ground user has no radio; "
                    f"add the table [ground.users.{cell}] to give it one"
                )
        return {cell: user_node(cell) for cell in occupied}

    def _default_count(self) -> int:
        """Return the paper's K on a grid, and elsewhere the paper's fraction of the stations."""
        if self._config.bench or self._config.network.sites:
            return max(1, int(self.is_own.sum()) * PAPER_OCCUPIED_COUNT // _PAPER_CELLS)
        return PAPER_OCCUPIED_COUNT

    def indices(self, names: Sequence[str]) -> Integers:
        """Return the places of some occupied stations in `names`, in rising order."""
        if both := [name for name in names if name in self.foreign]:
            raise InputError(f"{both[0]!r} is in network.foreign, so it cannot be occupied")
        return self._places(names, "occupied")

    def _places(self, names: Sequence[str], role: str) -> Integers:
        known = {name: index for index, name in enumerate(self.names)}
        for name in names:
            if name not in known:
                raise unknown(f"{role} base station", name, known)
        return np.array(sorted({known[name] for name in names}), np.int64)

    def _named(self, indices: Integers) -> tuple[str, ...]:
        return tuple(self.names[index] for index in indices)


def _stations(config: Config) -> tuple[tuple[str, ...], Reals | None]:
    """Return the names and positions of a bench, of listed sites, or of the grid."""
    network = config.network
    if config.bench:
        return config.bench.stations, None
    if network.sites is None:
        centres_m = Grid(network.grid_tiers, network.cell_radius_m).centres_m()
        digits = max(2, len(str(len(centres_m))))
        names = tuple(f"bs{index + 1:0{digits}}" for index in range(len(centres_m)))
        return names, np.insert(centres_m, 2, network.mast_height_m, axis=1)
    assert not isinstance(network.sites, str), "the configuration must be localized"
    positions_m = np.array([(site.x_m, site.y_m, site.height_m) for site in network.sites], float)
    return tuple(site.name for site in network.sites), positions_m


def _tiers(config: Config, positions_m: Reals | None, own: Mask) -> Integers:
    """A listed mast that is foreign has no cell, so it does not come between two that have."""
    network = config.network
    if positions_m is None:
        return 1 - np.eye(len(own), dtype=np.int64)
    if network.sites is None:
        return Grid(network.grid_tiers, network.cell_radius_m).tiers()

    from dsp.network.neighbours import site_tiers  # scipy is slow to import, and only this needs it

    tiers = np.full((len(own), len(own)), _NO_TIER)
    tiers[np.ix_(own, own)] = site_tiers(positions_m[own, :2])
    return tiers


def _aims_deg(network: NetworkConfig, count: int) -> Reals:
    """Return each station's own tilt, or else the network's, and the azimuth of a sector."""
    sites = network.sites if isinstance(network.sites, tuple) else ()
    own = [(site.downtilt_deg, site.azimuth_deg) for site in sites] or [(None, None)] * count
    aims_deg = np.array(own, float)
    aims_deg[np.isnan(aims_deg[:, 0]), 0] = network.downtilt_deg
    if network.antenna != "sector":
        aims_deg[:, 1] = np.nan
    return aims_deg
