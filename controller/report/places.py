"""What the map of one frame shows, and where, for the report and the live page."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from configs.schema import UAV
from controller.record.blocks import per_block
from controller.record.schema import Frame, Manifest
from controller.record.site import traits
from controller.report import theme
from controller.report.aggregate import MOST_PATH_POINTS
from controller.report.blocks import example_block, with_same_roles
from controller.report.curves import joined
from controller.report.labels import Label, Place, place_labels
from dsp.arrays import Reals

SECTOR = "from a mast to its sector"
_MOST_LABELS = 24
_MARGIN = 0.12
_SECTOR_REACH = 0.045
"""Of the map's width."""


class Marks(NamedTuple):
    """Things of one kind. `glyph` is the character that they look like."""

    meaning: str
    glyph: str
    color: str
    size: float
    places: Sequence[Place]
    names: Sequence[str] = ()
    labelled: bool = False
    """Whether the names are written on the map."""

    @property
    def is_hollow(self) -> bool:
        """Whether only the outline has the colour."""
        return self.glyph in "△□○"


class Track(NamedTuple):
    """Places that are coloured by their SINR."""

    points: Reals
    """East, north and the level in dB, (3, points)."""
    scale_db: tuple[float, float]


class Lines(NamedTuple):
    """Lines of one kind. `points` is (2, points), with NaN between two lines."""

    meaning: str
    color: str
    opacity: float
    points: Reals


class Map(NamedTuple):
    """In metres east and north. A bench has no geometry, so there each role has a column."""

    frame: Frame
    to_scale: bool
    view: Reals
    """The lower left and upper right corners of what matters. Silent sites may lie outside."""
    lines: list[Lines]
    marks: list[Marks]
    """From the bottom up."""
    blocks: str = ""
    """Those that have these roles, in words, if there are several."""
    is_flight: bool = False
    track: Track | None = None

    def labels(self) -> list[Label]:
        """Return the names, each where it covers least."""
        names = [
            (theme.label(name), place, marks.color if marks.glyph == "○" else theme.INK)
            for marks in reversed(self.marks)
            if marks.labelled
            for name, place in zip(marks.names, marks.places, strict=True)
        ]
        taken = [(p, each.size) for each in self.marks if each.glyph != "•" for p in each.places]
        taken += [((x, y), 5) for x, y, _ in self.track.points.T] if self.track else []
        return place_labels(names, taken, self.view)


def network_map(manifest: Manifest, whole: Frame, path_m: Reals, block: int | None = None) -> Map:
    """Place the roles on one block of a frame. `path_m` is where the UAV has been, (3, points)."""
    block = example_block(whole) if block is None else block
    frame = per_block(whole)[block]
    snapshot, foreign = frame.estimates, manifest.config.network.foreign
    own_missing = [name for name in frame.missing if name not in foreign]
    shown = [*snapshot.occupied, *frame.missing, *snapshot.available, *foreign, UAV]
    masts: dict[str, Place] = {}
    if manifest.sites_m:
        masts = {name: site[:2] for name, site in manifest.sites_m.items()}
        places = masts | ({UAV: frame.position_m[:2]} if frame.position_m else {})
        places |= _sectors(manifest, places, [*_some(places, shown).values()])
        users = {cell: place[:2] for cell, place in manifest.users_m.items() if cell in frame.users}
    else:
        places = _columns(
            [*snapshot.occupied, *foreign], [*snapshot.available, *own_missing], [UAV]
        )
        users = {cell: (x - 0.3, y) for cell, (x, y) in places.items() if cell in frame.users}
    active = _some(places, shown)
    flown = path_m[:2] if np.any(path_m[:2] != path_m[:2, :1]) else np.empty((2, 0))
    sharing = [
        (places[source], place)
        for source in _some(places, snapshot.shares)
        for place in _some(places, snapshot.shares[source]).values()
    ]
    lines = [
        Lines("plan", theme.FAINT, 0.8, plan := _plan(manifest)),
        Lines("flown", theme.UAV, 0.8, flown),
        # Many links are drawn fainter, so that they hide nothing.
        Lines("sharing link", theme.OCCUPIED, min(0.5, 18 / (len(sharing) or 1)), _join(sharing)),
        Lines(
            SECTOR, theme.SOFT, 1, _join((m, places[n]) for n, m in masts.items() if m != places[n])
        ),
        Lines("", theme.INK, 1, _join((places[cell], user) for cell, user in users.items())),
    ]
    silent = [place for name, place in places.items() if name not in active]
    marks = [
        Marks("silent", "•", theme.FAINT, 4, silent, [n for n in places if n not in active]),
        Marks("UAV", "★", theme.UAV, 21, [*_some(places, [UAV]).values()]),
        *_roles(frame, foreign, places),
        Marks("ground user", "●", theme.INK, 6, [*users.values()], [*users]),
    ]
    view = around(np.vstack([plan.T, flown.T, *users.values(), *active.values()]))
    lines, marks = [x for x in lines if x.points.size], [x for x in marks if x.places]
    return Map(frame, bool(manifest.sites_m), view, lines, marks, with_same_roles(whole, block))


def around(points: Reals) -> Reals:
    """Return the lower left and upper right corners of a view of some points, (points, 2)."""
    points = points if len(points) else np.zeros((1, 2))
    margin = _MARGIN * np.ptp(points, axis=0).max() or 1.0
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _sectors(
    manifest: Manifest, places: Mapping[str, Place], shown: Sequence[Place]
) -> dict[str, Place]:
    """Move each sector's mark a little the way that it faces, so that those of one mast part."""
    view = around(np.vstack([_plan(manifest).T, *shown]))
    reach_m, moved = _SECTOR_REACH * float(np.ptp(view, axis=0).max()), {}
    for name, each in traits(manifest.config).items():
        if each.azimuth_deg is not None and name in places:
            (east_m, north_m), angle = places[name], math.radians(each.azimuth_deg)
            moved[name] = east_m + reach_m * math.sin(angle), north_m + reach_m * math.cos(angle)
    return moved


def _roles(frame: Frame, foreign: Collection[str], places: Mapping[str, Place]) -> Iterator[Marks]:
    """Where there are too many to name, the available BSs are the first to go without."""
    available, occupied = frame.estimates.available.keys(), frame.estimates.occupied.keys()
    locked = {name for name, station in frame.stations.items() if station.lock != "none"}
    others = len({*occupied, *frame.missing, *foreign})
    every = others + len(available)
    for meaning, glyph, color, size, names, count in (
        ("available", "▲", theme.AVAILABLE, 11, available & locked, every),
        ("available, no lock", "△", theme.AVAILABLE, 9, available - locked, every),
        ("occupied", "■", theme.OCCUPIED, 9, occupied & locked, others),
        ("occupied, no lock", "□", theme.OCCUPIED, 8, occupied - locked, others),
        ("foreign", "◆", theme.FOREIGN, 9, {*foreign} - {*frame.missing}, others),
        ("missing", "✖", theme.TROUBLE, 11, frame.missing, others),
    ):
        found = _some(places, sorted(names))
        yield Marks(meaning, glyph, color, size, [*found.values()], [*found], count <= _MOST_LABELS)


def _some(places: Mapping[str, Place], names: Iterable[str]) -> dict[str, Place]:
    return {name: places[name] for name in names if name in places}


def _join(lines: Iterable[tuple[Place, Place]]) -> Reals:
    return joined(np.array(ends).T for ends in lines)


def _plan(manifest: Manifest) -> Reals:
    points = np.array([(w.x_m, w.y_m) for w in manifest.config.uav.waypoints]).reshape(-1, 2)
    count = min(len(points), MOST_PATH_POINTS)
    return points[np.linspace(0, len(points) - 1, count).astype(np.int64)].T


def _columns(*groups: Collection[str]) -> dict[str, Place]:
    return {
        name: (float(column), 2 * (0.5 - (row + 0.5) / len(group)))
        for column, group in enumerate(groups)
        for row, name in enumerate(group)
    }
