"""What sets a record's BSs apart: their own powers, their sectors, and which are foreign."""

from pathlib import PurePath
from typing import NamedTuple

from configs.schema import Config, ray_file
from controller.model.levels import StationLevels


class Traits(NamedTuple):
    """One BS's. The defaults are those of the paper's."""

    power_dbm: float | None = None
    """In place of P."""
    azimuth_deg: float | None = None
    foreign: bool = False


def traits(config: Config) -> dict[str, Traits]:
    """Return those of each BS that has any, in a localized configuration."""
    own_dbm, foreign = StationLevels(config).own_dbm, {*config.network.foreign}
    sites = config.network.sites if config.network.antenna == "sector" else ()
    sites = sites if isinstance(sites, tuple) else ()
    aims_deg = {site.name: site.azimuth_deg for site in sites if site.azimuth_deg is not None}
    return {
        name: Traits(own_dbm.get(name), aims_deg.get(name), name in foreign)
        for name in sorted({*own_dbm, *aims_deg, *foreign})
    }


def ray_file_name(config: Config) -> str | None:
    """Return the name of the file whose rays were played, if any were."""
    return PurePath(file.file).name if (file := ray_file(config)) else None
