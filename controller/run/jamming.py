"""Measures what foreign BSs that never pause do to the beacon and the calibration turns."""

from collections import Counter

from controller.output.text import listed
from controller.record.distribution import Distribution
from controller.record.schema import Frame

_OFTEN = 0.5


class Jamming:
    """Sums over the BSs of a run's frames."""

    def __init__(self, *, has_budget: bool) -> None:
        self._has_budget = has_budget
        self._snr, self._clear_snr = Distribution(), Distribution()
        self._frames: Counter[str] = Counter()
        self._unheard: Counter[str] = Counter()
        self._uncalibrated: Counter[str] = Counter()

    def add(self, frame: Frame) -> None:
        """Count in a frame that was not for acquisition."""
        for name, station in frame.stations.items():
            self._frames[name] += 1
            self._unheard[name] += not station.beacon
            self._uncalibrated[name] += not station.calibration
            if station.beacon_snr_db is not None and station.clear_beacon_snr_db is not None:
                self._snr.add(station.beacon_snr_db)
                self._clear_snr.add(station.clear_beacon_snr_db)

    def warning(self) -> str | None:
        """Return what was measured, in the form "cause; what to do", if any frame was played."""
        if not self._frames:
            return None
        snr_db, clear_db = self._snr.quantile(0.5), self._clear_snr.quantile(0.5)
        found = [
            f"{self._often(self._unheard)} lacked the beacon in most frames",
            f"{self._often(self._uncalibrated)} a calibration from the turns",
        ]
        level = ""
        if snr_db is not None and clear_db is not None:
            level = (
                f"Where it was heard, the beacon had a median SINR of {snr_db:z.0f} dB, and stood "
                f"{clear_db:z.0f} dB over the noise beside the block. "
            )
        if self._has_budget:
            level += (
                "They also hide the ground users' tones, for which the BSs send less than the "
                "budget allows, and the cause then reads as power. "
            )
        return (
            f'with network.foreign_timing = "always", the foreign BSs send over the beacon and the '
            f"turns. {level}Of {len(self._frames)} BSs, {', and '.join(found)}; "
            "raise uav.beacon_power_dbm and sync.turn_power_dbm, or move radio.carrier_hz"
        )

    def _often(self, counts: Counter[str]) -> str:
        names = sorted(n for n, count in counts.items() if count > _OFTEN * self._frames[n])
        return f"{len(names)} ({listed(names)})" if names else "none"
