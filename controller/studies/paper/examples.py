"""The paper's two examples with one available and one occupied base station."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.output.plotting import STYLES, new_figure, own_settings, save
from controller.output.spreadsheet import write_csv
from dsp.arrays import Reals
from dsp.schemes.beamforming import all_in_phase
from dsp.schemes.optimum import centralized
from dsp.schemes.problem import Problem, powers, sinr
from dsp.units import db_from_power, watts_from_dbm

_POWERS_DBM = np.arange(0.0, 71.0)
_LEVELS = {
    "signal_db": {"label": "γ₁, signal over noise", "color": "#009E73", "linestyle": "--"},
    "disturbance_db": {"label": "γ₂, residue and noise", "color": "#D55E00", "linestyle": "--"},
    "sinr_db": {"label": "η*, SINR with ITC", "color": STYLES["centralized"].color},
    "sinr_without_itc_db": {"label": "η₀, SINR without", "color": STYLES["cb"].color},
}
_FRACTIONS = {
    "itc_share": {"label": "ρⱼ, for cancelling", "color": "#D55E00"},
    "uav_share": {"label": "ρᵤ, for the UAV's data", "color": "#009E73"},
}


@dataclass(frozen=True)
class Example:
    """The two channels' |f|² / σ², which the paper gives without a unit. Here it is per watt."""

    name: str
    available_per_w: float
    occupied_per_w: float

    def curves(self) -> dict[str, Reals]:
        """Return the columns of the example's table."""
        power_w = watts_from_dbm(_POWERS_DBM)[:, None]
        problem = Problem(
            np.sqrt(power_w * self.available_per_w),
            np.sqrt(power_w * self.occupied_per_w),
            np.ones((len(power_w), 1, 1), bool),
        )
        best = centralized(problem)
        signal, disturbance = powers(problem, best)
        return {
            "power_dbm": _POWERS_DBM,
            "signal_db": db_from_power(signal),
            "disturbance_db": db_from_power(disturbance),
            "sinr_db": db_from_power(signal / disturbance),
            "sinr_without_itc_db": db_from_power(sinr(problem, all_in_phase(problem))),
            "itc_share": best.cancel[:, 0, 0] ** 2,
            "uav_share": best.uav[:, 0] ** 2,
        }

    def write_table(self, directory: Path) -> None:
        """Write the curves as CSV."""
        curves = self.curves()
        lines = np.column_stack(list(curves.values())).tolist()
        write_csv(directory / f"{self.name}.csv", list(curves), lines)

    @own_settings()
    def draw(self, directory: Path) -> None:
        """Write the figure."""
        curves = self.curves()
        figure, panels = new_figure(1, 2, (9.4, 3.8))
        for axes, looks, unit in zip(
            panels, (_LEVELS, _FRACTIONS), ("dB", "fraction of P"), strict=True
        ):
            for column, look in looks.items():
                axes.plot(curves["power_dbm"], curves[column])[0].set(**look)
            axes.set(xlabel="P (dBm)", ylabel=unit)
            axes.legend(frameon=False, fontsize=9)
        figure.suptitle(
            f"One available BS with |f|²/σ² = {self.available_per_w:g} per watt, "
            f"and one occupied BS with {self.occupied_per_w:g}",
            fontsize=10,
        )
        save(figure, directory / f"{self.name}.png")


EXAMPLES = (Example("example-1", 10, 12), Example("example-2", 15, 12))
