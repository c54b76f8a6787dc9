"""The UAV's rate against the ground users' loss: our budget, and the paper's q-tier rule.

    python examples/ground_budget.py [DROPS]

It uses the formulas, prints a table, and draws it into ground-budget.png.
"""

import argparse

from matplotlib.figure import Figure

import skynull

BUDGETS_DB = (0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.5, 0.7, 1, 2, 4, 8)
TIERS = (0, 1, 2)
OCCUPIED_COUNTS = (3, 7, 10)
COLORS = {"centralized": "#0072B2", "closed_loop": "#D55E00"}

parser = argparse.ArgumentParser(description="Set the UAV's rate against the ground users' loss.")
parser.add_argument("drops", nargs="?", type=int, default=5000)
drops = parser.parse_args().drops


def loss_and_rate(count: int, key: str, value: float) -> dict[str, tuple[float, float]]:
    """Return each scheme's mean loss in dB and mean rate, under one rule."""
    overrides = {"run.schemes": [*COLORS], "network.occupied_count": count, f"network.{key}": value}
    (row,) = skynull.sweep("paper", overrides, drops=drops, ground_users=True, workers=1)
    losses = row.figures["ground_loss_db"]
    means = {name: (losses[name].mean or 0.0, row.mean_rate_bps_hz[name]) for name in COLORS}
    print(f"{count:2} {key:>14} {value:5}", *(f"{x:7.2f}" for pair in means.values() for x in pair))
    return means


print(" K  rule                 centralized    closed_loop: each the loss in dB, and bps/Hz")
figure = Figure(figsize=(10, 3.7), layout="constrained")
for axes, count in zip(figure.subplots(1, 3, sharey=True), OCCUPIED_COUNTS, strict=True):
    curve = [loss_and_rate(count, "ground_loss_db", budget_db) for budget_db in BUDGETS_DB]
    # 37 cells cannot hold ten that are over two tiers apart.
    points = {q: loss_and_rate(count, "reuse_tiers", q) for q in TIERS if q < 2 or count <= 7}
    for name, color in COLORS.items():
        axes.plot(
            *zip(*(means[name] for means in curve), strict=True),
            color=color,
            label=f"{name}, budget",
        )
        places = zip(*(means[name] for means in points.values()), strict=True)
        axes.plot(*places, "o", color=color, clip_on=False, label=f"{name}, q-tier rule")
    for q, means in points.items():
        place = means["centralized"]
        axes.annotate(f"q = {q}", place, (9, -9 if place[1] > 1 else 1), textcoords="offset points")
    axes.set_xscale("symlog", linthresh=0.25, linscale=0.4)
    axes.set_xticks([0, 0.25, 0.5, 1, 2, 4, 8], ["0", "0.25", "0.5", "1", "2", "4", "8"])
    axes.set(
        title=f"K = {count}", xlabel="ground users' mean loss (dB)", xlim=(0, 22), ylim=(0, 23)
    )
    axes.grid(color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)
figure.axes[0].set_ylabel("UAV's mean rate (bps/Hz)")
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
figure.suptitle(f"By the formulas, over {drops:,} drops a point", fontsize="medium")
figure.savefig("ground-budget.png", dpi=110)
