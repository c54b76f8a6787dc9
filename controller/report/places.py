"""Where everything stands on the map of one frame, for the report and the live page."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from configs.schema import UAV
from controller.record.schema import Frame, Manifest
from controller.report.aggregate import MOST_PATH_POINTS
from dsp.arrays import Reals

_MOST_LABELS = 24
_MARGIN = 0.12

Place = tuple[float, float]
Line = tuple[Place, Place]


class Map(NamedTuple):
    """In metres east and north. A bench has no geometry, so there each role has a column."""

    to_scale: bool
    places: dict[str, Place]
    """Of every BS, and of the UAV."""
    idle: list[str]
    """The BSs that have no role."""
    labelled: list[str]
    users: dict[str, Place]
    """The ground users, by their BS."""
    sharing: list[Line]
    """From each occupied BS to those that may hold its symbols."""
    serving: list[Line]
    """From each occupied BS to its user."""
    route: Reals
    """The plan, (points, 2). Without one, the places that were measured."""
    flown: Reals
    view: Reals
    """The lower left and upper right corners of what matters. Idle sites may lie outside."""

    @property
    def sharing_opacity(self) -> float:
        """Many links are drawn fainter, so that they hide nothing."""
        return 0.55 if len(self.sharing) < 20 else min(0.3, 18 / len(self.sharing))


def lay_out(manifest: Manifest, frame: Frame, path_m: Reals) -> Map:
    """Place the roles of one frame. `path_m` is where the UAV has been, (3, points)."""
    snapshot = frame.estimates
    active = [*snapshot.available, *snapshot.occupied, *frame.missing, UAV]
    if manifest.sites_m:
        places = {name: site[:2] for name, site in manifest.sites_m.items()}
        places |= {UAV: frame.position_m[:2]} if frame.position_m else {}
        users = {cell: manifest.users_m[cell][:2] for cell in frame.users & manifest.users_m.keys()}
        plan, flown = _plan(manifest), path_m[:2].T
        in_view = np.concatenate([plan, flown])
    else:
        places = _columns(snapshot.occupied, [*snapshot.available, *frame.missing], [UAV])
        users = {cell: (x - 0.3, y) for cell, (x, y) in places.items() if cell in frame.users}
        plan = flown = np.empty((0, 2))
        in_view = np.array([(-0.2, -0.5), (2.0, 0.5)])
    users = dict(sorted(users.items()))
    shown = [name for name in active if name in places]
    few = shown if len(shown) <= _MOST_LABELS else [n for n in shown if n not in snapshot.available]
    return Map(
        to_scale=bool(manifest.sites_m),
        places=places,
        idle=[name for name in places if name not in active],
        labelled=few if len(few) <= _MOST_LABELS else [],
        users=users,
        sharing=[
            (places[source], places[holder])
            for source, holders in snapshot.shares.items()
            for holder in holders
            if source in places and holder in places
        ],
        serving=[(places[cell], place) for cell, place in users.items()],
        route=plan if len(plan) else flown,
        flown=flown,
        view=_around(np.vstack([in_view, *users.values(), *(places[name] for name in shown)])),
    )


def _plan(manifest: Manifest) -> Reals:
    points = np.array([(w.x_m, w.y_m) for w in manifest.config.uav.waypoints]).reshape(-1, 2)
    count = min(len(points), MOST_PATH_POINTS)
    return points[np.linspace(0, len(points) - 1, count).astype(np.int64)]


def _columns(*groups: Collection[str]) -> dict[str, Place]:
    return {
        name: (float(column), 2 * (0.5 - (row + 0.5) / len(group)))
        for column, group in enumerate(groups)
        for row, name in enumerate(group)
    }


def _around(points: Reals) -> Reals:
    points = points if len(points) else np.zeros((1, 2))
    margin = _MARGIN * np.ptp(points, axis=0).max() or 1.0
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
