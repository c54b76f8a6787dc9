"""What a record's P means. Real radios have no scale in dBm until the user gives them one."""

from controller.model.levels import StationLevels
from controller.record.schema import Manifest


def has_dbm(manifest: Manifest) -> bool:
    """Whether `power_dbm` is a true power, and not only a label for a level."""
    return manifest.simulated or manifest.config.radio.full_scale_dbm is not None


def full_scale_dbm(manifest: Manifest) -> float:
    """Return the P of 0 dBFS, at a BS's configured gain."""
    return StationLevels(manifest.config).common_scale_dbm


def shown_power(manifest: Manifest, power_dbm: float) -> str:
    """Return P with the unit in which it is known."""
    if has_dbm(manifest):
        return f"{power_dbm:g} dBm"
    return f"{power_dbm - full_scale_dbm(manifest):g} dBFS"
