"""Turns the rows of a table, or the messages of an autopilot's log, into points."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from configs.errors import InputError
from configs.tables import Row
from controller.field.fixes import NOISE_M, Fixes
from controller.field.formats.column_remarks import describe
from controller.field.formats.columns import Columns, cell_of, data_rows
from controller.field.formats.dialects import Column
from controller.field.formats.hemispheres import check_hemispheres
from controller.field.formats.mast_columns import with_mast_settings
from controller.field.formats.times import TimeReader
from controller.field.formats.units import FOOT_M
from controller.field.positions import Faults, FileKind, GeoPoint, Reading

_FIRST_ROWS = 500
_NO_FIX = -999
"""What AERPAW's logger writes for a coordinate that it does not know."""
_WITHOUT_FIX = ("0", "0.0", "none", "no", "no fix", "no_fix", "false")
_PART_OF_ANGLE = re.compile(r"(?<![a-z])(lat|lon|min|se[cgk])|^$", re.IGNORECASE)
_SECONDS = re.compile(r"(?<![a-z])se[cgk]", re.IGNORECASE)


class _Fix(NamedTuple):
    """A row's point, and those of its cells that only all rows together can settle."""

    line: int
    point: GeoPoint
    stamps: tuple[str, ...]
    receiver: str
    range: float | None


class RowReader:
    """Reads rows by their columns. `noun` is what a remark calls a row."""

    def __init__(
        self, columns: Columns, reading: Reading, decimal_mark: str = ".", noun: str = "line"
    ) -> None:
        self._columns, self._reading = columns, reading
        self._decimal_mark, self._noun = decimal_mark, noun

    def points(self, rows: Iterable[Row], kind: FileKind) -> list[GeoPoint]:
        """Return the points of the rows that have a position."""
        columns = self._columns
        # In a list that somebody typed, a bad row is theirs to correct.
        faults = Faults(tolerant=kind == "log" or columns.dialect is not None)
        first = list(islice(rest := iter(rows), _FIRST_ROWS))
        check_hemispheres(columns, [row.cells for row in first], self._reading)
        fixes = self._of_one_receiver(list(self._fixes(chain(first, rest), kind, faults)))
        time, points = None, [fix.point for fix in fixes]
        if kind == "log" and columns.times and fixes:
            time, points = self._timed(fixes, faults)
        faults.settle(len(points), self._reading)
        self._refuse_coarse_angles(points)
        describe(columns, kind, time, self._reading)
        if columns.get("range") and points:
            return self._in_metres(points, [fix.range or 0.0 for fix in fixes])
        return points

    def point(self, cells: Sequence[str]) -> GeoPoint | None:
        """Return a row's position, heights and name, unless it has no fix."""
        columns, mark = self._columns, self._decimal_mark
        columns.check_width(cells)
        lat, lon = columns.place(cells, mark)
        if lat is None or lon is None or lat == lon == 0 or lat == lon == _NO_FIX:
            return None
        return columns.point(lat, lon, cells, mark) if self._has_fix(cells) else None

    def _fixes(self, rows: Iterable[Row], kind: FileKind, faults: Faults) -> Iterator[_Fix]:
        columns, mark = self._columns, self._decimal_mark
        for line, cells in data_rows(rows, columns.names, self._reading, self._noun):
            where = f"{self._noun} {line}"
            try:
                point = self.point(cells)
                if point and kind == "sites":
                    point = with_mast_settings(point, columns, cells, mark, self._reading)
                distance = columns.value(cells, mark, "range")
            except InputError as error:
                faults.add(InputError(f"{where}: {error}"))
                continue
            if point is None:
                self._reading.skip(f"rows with no {'fix' if kind == 'log' else 'position'}", where)
            elif faults.admits(point, where):
                stamps = tuple(cell_of(cells, column) for column in columns.times)
                yield _Fix(line, point, stamps, columns.text(cells, "receiver"), distance)

    def _has_fix(self, cells: Sequence[str]) -> bool:
        columns = self._columns
        if (column := columns.get("fix")) is None:
            return True
        if columns.dialect and "fix" in columns.dialect.roles:
            fix_type = columns.value(cells, self._decimal_mark, "fix")
            return (fix_type or 0) >= columns.dialect.least_fix
        # To most loggers a fix of 1 is a fix. As MAVLink's fix type, it is none.
        fix = cell_of(cells, column).lower()
        if fix in ("1", "1.0"):
            return "type" not in column.name.lower()
        return fix not in _WITHOUT_FIX

    def _of_one_receiver(self, fixes: list[_Fix]) -> list[_Fix]:
        counts = Counter(fix.receiver for fix in fixes)
        if len(counts) < 2:
            return fixes
        [(busiest, _)] = counts.most_common(1)
        self._reading.assume(
            f"of {len(counts)} GPS receivers, number {busiest:.20}, with most fixes, is used"
        )
        return [fix for fix in fixes if fix.receiver == busiest]

    def _timed(self, fixes: list[_Fix], faults: Faults) -> tuple[Column, list[GeoPoint]]:
        """Take the times from the best column that does not stand still."""
        candidates = list(zip(*(fix.stamps for fix in fixes), strict=True))
        best = next((n for n, stamps in enumerate(candidates) if len(set(stamps)) > 1), 0)
        column, stamps = self._columns.times[best], candidates[best]
        for passed in self._columns.times[:best]:
            self._reading.assume(f"{passed.name!r:.60} never changes, so it is no time")
        clock = TimeReader.of_column(self._reading, column, stamps, self._decimal_mark)
        points = []
        for fix, stamp in zip(fixes, stamps, strict=True):
            try:
                points.append(replace(fix.point, time_s=clock.seconds(stamp)))
            except InputError as error:
                faults.add(InputError(f"{self._noun} {fix.line}: {error}"))
        return column, points

    def _refuse_coarse_angles(self, points: Sequence[GeoPoint]) -> None:
        """Whole degrees or minutes beside a column that looks like the rest have lost a part."""
        in_minutes = self._columns.get("lat minutes") and not self._columns.get("lat seconds")
        unit, per_degree, part = (
            ("minutes", 60, _SECONDS) if in_minutes else ("degrees", 1, _PART_OF_ANGLE)
        )
        angles = (angle * per_degree for point in points for angle in (point.lat, point.lon))
        if not points or any(abs(angle - round(angle)) > 1e-9 for angle in angles):
            return
        if (rest := next(filter(part.search, self._columns.unknown.values()), None)) is not None:
            raise InputError(
                f"the coordinates are whole {unit}, and the column {rest!r:.60} is not known; "
                "name the parts lat_deg, lat_min, lat_sec and lat_dir, and the same for lon"
            )

    def _in_metres(self, points: list[GeoPoint], ranges: list[float]) -> list[GeoPoint]:
        """Tell the unit of lengths by how the distance from home compares with the positions."""
        column = self._columns.get("takeoff")
        if column is None or column.scale:
            return points
        ground_m = Fixes.of(points).places_m[:, :2]
        far_m = np.quantile(np.linalg.norm(ground_m - ground_m[0], axis=1), 0.9)
        far = np.quantile(ranges, 0.9)
        from_home = far_m > NOISE_M and ranges[0] < far / 10
        if not (from_home and abs(far * FOOT_M / far_m - 1) < 0.2):
            advice = f"if it showed feet, name the column {column.name:.60}_ft"
            self._reading.assume(f"heights are in the program's unit, taken as metres; {advice}")
            return points
        self._reading.assume("the distances from home are in feet, so the heights are too")
        return [
            replace(
                p,
                height_m=p.height_m and p.height_m * FOOT_M,
                amsl_m=p.amsl_m and p.amsl_m * FOOT_M,
            )
            for p in points
        ]
