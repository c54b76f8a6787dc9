"""Picks the masts that matter to a flight, and gives them usable names."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from configs import limits
from configs.errors import InputError
from configs.schema import UAV, NetworkConfig, Site
from configs.text import UNREADABLE
from controller.field import geodesy
from controller.field.positions import GeoPoint
from controller.output.text import listed
from dsp.arrays import Integers, Reals

FAR_M = 10e3
OUT_OF_REACH_M = 200e3
_NAME_LENGTH = 90


def distinct(sites: Sequence[GeoPoint], network: NetworkConfig, notes: list[str]) -> list[GeoPoint]:
    """Return one site for each position. Sectors and foreign BSs may share theirs with others."""
    masts: dict[object, GeoPoint] = {}
    for site in sites:
        has_sector = network.antenna == "sector" and site.azimuth_deg is not None
        sector_deg = (site.azimuth_deg or 0.0) % 360 if has_sector else None
        foreign = name if (name := _tidy(site.name)) in network.foreign else None
        masts.setdefault((site.lat, site.lon, sector_deg, foreign), site)
    if merged := len(sites) - len(masts):
        notes.append(f"{merged} sites are left out, as each shares an earlier one's position")
    return list(masts.values())


def check_sectors(sites: Sequence[Site], notes: list[str]) -> None:
    """Refuse sectors without any azimuth, and point out the sites that lack theirs."""
    lacking = [site.name for site in sites if site.azimuth_deg is None]
    if len(lacking) == len(sites):
        raise InputError('no site has an azimuth_deg, which network.antenna = "sector" needs')
    if lacking:
        notes.append(
            f"these masts have no azimuth, and so the same gain all round: {listed(lacking)}"
        )


def near_flight(
    masts_m: Reals, flight_m: Reals, radius_m: float | None, notes: list[str]
) -> Integers:
    """Return the indices of the masts (n, 2) within a radius of the flight's legs (k, 2)."""
    if radius_m is None:
        _check_count(len(masts_m))
    distances_m = geodesy.distances_m(masts_m, flight_m, radius_m or OUT_OF_REACH_M)
    nearest = f"the nearest mast is {distances_m.min() / 1e3:.1f} km from the flight"
    if distances_m.min() > OUT_OF_REACH_M:
        raise InputError(f"{nearest}; are latitude and longitude swapped, or is a sign lost?")
    if radius_m is None:
        if far := np.sum(distances_m > OUT_OF_REACH_M):
            raise InputError(
                f"{far} of {len(masts_m)} masts are over {OUT_OF_REACH_M / 1e3:g} km from the "
                "flight; correct them, or set network.site_radius_m to keep those nearby"
            )
        kept = np.arange(len(masts_m))
    else:
        kept = np.flatnonzero(distances_m <= radius_m)
        if not kept.size:
            raise InputError(f"{nearest}, outside network.site_radius_m = {radius_m:g}")
        _check_count(kept.size)
        notes.append(f"{kept.size} of {len(masts_m)} masts are within {radius_m:g} m of the flight")
    if distances_m.min() > FAR_M:
        notes.append(f"{nearest}, beyond the range of the channel models")
    return kept


def usable_names(written: Sequence[str | None], notes: list[str]) -> list[str]:
    """Return names that are printable, short and all different. A nameless mast is numbered."""
    wanted = [_tidy(name) or f"bs{number:02}" for number, name in enumerate(written, start=1)]
    names: dict[str, None] = {}
    reserved = set(wanted)
    for base in wanted:
        name, copy = base, 1
        while name in names or name == UAV or (copy > 1 and name in reserved):
            copy += 1
            name = f"{base}-{copy}"
        names[name] = None
    changed = [(old, new) for old, new in zip(written, names, strict=True) if old and old != new]
    if changed:
        old, new = changed[0]
        more = f", and {len(changed) - 1} more are renamed" if changed[1:] else ""
        notes.append(f"mast {old!r:.100} is called {new!r}{more}")
    return list(names)


def _check_count(count: int) -> None:
    if count > limits.SITES:
        raise InputError(
            f"{count} masts are over the limit of {limits.SITES}; "
            "a small network.site_radius_m keeps those near the flight"
        )


def _tidy(name: str | None) -> str:
    if not name or UNREADABLE in name:
        return ""
    text = unicodedata.normalize("NFC", name[: 10 * _NAME_LENGTH])
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:_NAME_LENGTH]
