"""The paper's four figures of rate in the 37-cell network, as sweeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from controller.studies.plot import save_rates
from controller.studies.rows import SweepRow, write_rows
from controller.studies.spec import SweepSpec, make_spec

_L, _M = "protocol.rounds", "protocol.cooperation_size"
_P, _K, _ALTITUDE = "network.power_dbm", "network.occupied_count", "uav.altitude_m"
_KEY_NAMES = {
    _L: "L, rounds of exchange",
    _M: "M",
    _P: "P (dBm)",
    _K: "K, occupied cells",
    _ALTITUDE: "UAV altitude (m)",
}
_MEASURED_SIZE = 3
_MEASURED = {
    "run.schemes": ("cb", "closed_loop", "centralized"),
    "sync.turn_power_dbm": 30,  # by default it follows P, and at low P no mast would hear another
}


@dataclass(frozen=True)
class RateFigure:
    """Rate against `key`, with a panel for each cooperation size M."""

    name: str
    title: str
    power_dbm: float
    key: str
    values: Sequence[float]
    measured_values: Sequence[float]
    """The few at which to run the daemons, as a drop then takes seconds."""
    sizes: Sequence[int] = (2, 3, 4)

    def spec(self, overrides: Mapping[str, object], drops: int) -> SweepSpec:
        """Return the sweep of the formulas."""
        vary = {self.key: self.values, _M: self.sizes}
        return make_spec("paper", {_P: self.power_dbm, **overrides}, vary, drops, "link", False)

    def measured_spec(self, overrides: Mapping[str, object], drops: int) -> SweepSpec:
        """Return the sweep of the points that are measured from samples."""
        vary = {self.key: self.measured_values, _M: (_MEASURED_SIZE,)}
        overrides = {_P: self.power_dbm, **_MEASURED, **overrides}
        return make_spec("paper", overrides, vary, drops, "samples", False)

    def write_tables(
        self, directory: Path, rows: Sequence[SweepRow], measured: Sequence[SweepRow]
    ) -> None:
        """Write the figure's table, and that of any measured points."""
        write_rows(directory / f"{self.name}.csv", rows)
        if measured:
            write_rows(directory / f"{self.name}-measured.csv", measured)

    def draw(self, directory: Path, rows: Sequence[SweepRow], measured: Sequence[SweepRow]) -> None:
        """Write the figure."""
        # The channel model jumps between the three altitudes, so no line may join them.
        path = directory / f"{self.name}.png"
        save_rates(path, rows, self.title, _KEY_NAMES, measured, bars=self.key == _ALTITUDE)


RATE_FIGURES = (
    RateFigure("rounds", "P = 30 dBm, K = 7", 30, _L, range(1, 9), (1, 3, 5)),
    RateFigure("power", "K = 7, L = 3", 30, _P, range(-10, 41, 5), (0, 15, 30)),
    RateFigure("occupied", "P = 20 dBm, L = 3", 20, _K, range(1, 11), (3, 6, 9)),
    RateFigure(
        "altitude", "P = 20 dBm, K = 7, L = 3", 20, _ALTITUDE, (1.5, 60, 200), (1.5, 60, 200), (3,)
    ),
)
