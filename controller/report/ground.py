"""The ground users' part of the page: what each lost, and that beside the UAV's rate."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controller.output.drawing_library import Figure
from controller.output.plotting import Style, new_figure
from controller.record.figures import Figures
from controller.record.schema import Frame
from controller.report import theme
from controller.report.aggregate import Aggregate
from dsp.units import db_from_power


class UserRow(NamedTuple):
    """One ground user's means, in dB."""

    unserved_sinr_db: float | None
    losses_db: dict[str, float]
    """By scheme."""
    over: frozenset[str]
    """The schemes under which it lost more than its budget."""


def user_rows(aggregate: Aggregate, budget_db: float | None) -> dict[str, UserRow]:
    """Return the users by their cells. One that was never measured has no figures."""
    rows = {}
    for cell, schemes in sorted(aggregate.users.items()):
        means_db = {name: series.means() for name, series in schemes.items()}
        counts = [series.bins().counts.sum() for series in schemes.values()]
        sums_db = [sinr_db + loss_db for sinr_db, loss_db in means_db.values()]
        losses_db = {name: float(loss_db) for name, (_, loss_db) in means_db.items()}
        # As rounded for the page, so that no loss which reads as the budget is marked.
        over = (n for n, db in losses_db.items() if budget_db and round(db, 2) > budget_db)
        unserved_db = float(np.average(sums_db, weights=counts)) if counts else None
        rows[cell] = UserRow(unserved_db, losses_db, frozenset(over))
    return rows


def losses_under(scheme: str, users: Mapping[str, UserRow]) -> dict[str, float]:
    """Return the mean loss of each user who measured one under a scheme."""
    return {cell: row.losses_db[scheme] for cell, row in users.items() if scheme in row.losses_db}


def rate_and_loss(
    schemes: Mapping[str, Figures],
    styles: Mapping[str, Style],
    users: Mapping[str, UserRow],
    budget_db: float | None,
) -> Figure:
    """Draw each scheme's rate, and beside it the mean loss with a dot for each user."""
    height_in = max(theme.SIZE_IN[1], 0.3 * len(styles))
    figure, (rates, losses) = new_figure(1, 2, (theme.SIZE_IN[0], height_in), share_y=True)
    for row, (name, style) in enumerate(styles.items()):
        rates.barh(row, schemes[name].counted_rate_bps_hz or 0, 0.6, color=style.color)
        losses.barh(
            row, schemes[name].measured_ground_loss_db or 0, 0.6, color=style.color, alpha=0.4
        )
        for cell, loss_db in losses_under(name, users).items():
            if name in users[cell].over:
                losses.plot(loss_db, row, "x", color=theme.TROUBLE, markersize=5, mew=1.5)
            else:
                losses.plot(loss_db, row, "o", color=style.color, markersize=3.5)
    if budget_db:
        losses.axvline(budget_db, color=theme.INK, linestyle=theme.DASHED, linewidth=1)
    rates.set_yticks(range(len(styles)), [theme.label(style.label) for style in styles.values()])
    rates.set(xlabel="UAV (bps/Hz)", ylim=(len(styles) - 0.4, -0.6))
    losses.set_xlabel("ground loss (dB)")
    for axes in (rates, losses):
        axes.tick_params(axis="y", length=0)
        axes.grid(visible=False, axis="y")
    return figure


def allowances(frame: Frame) -> Figure:
    """Draw the power that each idle BS was allowed in one frame, the strongest first."""
    figure, (axes,) = new_figure(size_in=theme.SIZE_IN)
    allowed = {n: bs.allowance for n, bs in frame.stations.items() if bs.role == "available"}
    names = sorted(allowed, key=lambda name: (-allowed[name], name))
    levels_db = db_from_power(np.array([allowed[name] for name in names]) ** 2)
    heard = np.isfinite(levels_db)
    axes.plot(np.flatnonzero(heard), levels_db[heard], "^", color=theme.AVAILABLE, clip_on=False)
    silent, at_foot = np.flatnonzero(~heard), axes.get_xaxis_transform()
    axes.plot(silent, np.full(len(silent), 0.03), "x", color=theme.FAINT, transform=at_foot)
    axes.set_xticks(range(len(names)), map(theme.label, names), rotation=90, fontsize="x-small")
    lowest_db = min(levels_db[heard].min(initial=0.0) * 1.1, -10.0)
    axes.set(ylabel="allowed power over P (dB)", ylim=(lowest_db, 0), xlim=(-0.7, len(names) - 0.3))
    return figure
