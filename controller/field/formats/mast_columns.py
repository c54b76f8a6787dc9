"""Reads the tilt, azimuth and power from a site's row."""

import re
from collections.abc import Sequence
from contextlib import suppress

from msgspec.structs import replace

from configs import limits
from configs.errors import InputError
from controller.field.formats.columns import Columns
from controller.field.positions import GeoPoint, Reading

_OWN_UNIT = re.compile(r"(?<=\d) ?(°|dbm)$", re.IGNORECASE)


def with_mast_settings(
    site: GeoPoint, columns: Columns, cells: Sequence[str], decimal_mark: str, reading: Reading
) -> GeoPoint:
    """Return a site with those of them that its row gives."""
    if not (columns.tilts or columns.get("azimuth", "power")):
        return site
    cells = [_OWN_UNIT.sub("", cell) for cell in cells]
    return replace(
        site,
        downtilt_deg=_downtilt_deg(columns, cells, decimal_mark),
        azimuth_deg=_azimuth_deg(columns, cells, decimal_mark, reading),
        power_dbm=_power_dbm(columns, cells, decimal_mark),
    )


def _downtilt_deg(columns: Columns, cells: Sequence[str], decimal_mark: str) -> float | None:
    parts = [columns.value(cells, decimal_mark, role) for role in columns.tilts]
    if all(part is None for part in parts):
        return None
    if abs(tilt_deg := sum(part or 0.0 for part in parts)) > 90:
        raise InputError(f"expected a tilt of -90° to 90°, found {tilt_deg:g}°")
    return tilt_deg


def _azimuth_deg(
    columns: Columns, cells: Sequence[str], decimal_mark: str, reading: Reading
) -> float | None:
    """Registers write `Omni`, `ND` or 999 for an antenna that has none."""
    with suppress(InputError):
        azimuth_deg = columns.value(cells, decimal_mark, "azimuth")
        if azimuth_deg is None or abs(azimuth_deg) <= 360:
            return azimuth_deg
    reading.skip("azimuths that are not one angle", f"{columns.text(cells, 'azimuth')!r:.40}")
    return None


def _power_dbm(columns: Columns, cells: Sequence[str], decimal_mark: str) -> float | None:
    power_dbm, (least, most) = columns.value(cells, decimal_mark, "power"), limits.POWER_DBM
    if power_dbm is not None and not least <= power_dbm <= most:
        raise InputError(f"expected a power of {least} to {most} dBm, found {power_dbm:g}")
    return power_dbm
