"""Puts the page together, and writes it into the run's directory."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from configs.errors import InputError
from configs.schema import flight_s
from controller.output.new_file import new_file
from controller.output.plotting import Style, own_settings
from controller.record.figures import Figures
from controller.record.reader import Record
from controller.record.schema import Frame, Manifest
from controller.report import bars, charts, curves, ground, templating, theme
from controller.report.aggregate import Aggregate
from controller.report.headline import headline
from controller.report.map import draw_map
from controller.report.pictures import Picture, before_and_after
from controller.report.places import network_map
from dsp.schemes.catalogue import BASELINE

REPORT = "report.html"
_SIGNATURE = b'<meta name="generator" content="skynull">'
_MOST_MAPS = 5


def write_report(record: Record) -> Path:
    """Write the page, in one step. It replaces an earlier report, but no other file."""
    path = record.directory / REPORT
    with new_file(path, refresh=True) as file:
        with suppress(FileNotFoundError), path.open("rb") as earlier:
            if _SIGNATURE not in earlier.read(1024):
                raise InputError(f"{path} exists, and is not a skynull report; move it away")
        file.write(render_page(record).encode())
    return path


def render_page(record: Record) -> str:
    """Return the page's HTML."""
    manifest = record.manifest
    # A planned flight begins on the ground, which is typical of nothing.
    aggregate = Aggregate(record.frames(), example_s=flight_s(manifest.config) / 2)
    context = templating.context(record, aggregate)
    schemes, styles = context["schemes"], context["styles"]
    pictured = headline(schemes)
    with own_settings(theme.SETTINGS), np.errstate(all="ignore"):
        parts = (
            _sinr(aggregate, schemes, styles)
            | _maps(manifest, aggregate)
            | _signal(manifest, before_and_after(manifest, aggregate, pictured, styles))
            | _ground(manifest, aggregate, schemes, styles)
            | _phases(aggregate, context["colors"])
            | _splits(aggregate, styles)
        )
    page = templating.environment().get_template("page.html")
    return page.render(context | parts, headline=pictured)


def _sinr(
    aggregate: Aggregate, schemes: Mapping[str, Figures], styles: Mapping[str, Style]
) -> dict[str, Any]:
    if not any(figures.measured_sinr_db is not None for figures in schemes.values()):
        return {"comparison": None, "optimum_db": {}}
    optimum_db = aggregate.optimum_db()
    return {
        "optimum_db": optimum_db,
        "comparison": theme.image(charts.comparison(schemes, styles, optimum_db)),
        "over_time": [
            theme.image(charts.sinr_over_time(aggregate, styles, size_in))
            for size_in in (theme.WIDE_IN, theme.SIZE_IN)
        ],
    }


def _maps(manifest: Manifest, aggregate: Aggregate) -> dict[str, Any]:
    """Draw a map for each of the first few assignments of roles."""
    distinct: dict[object, Frame] = {}
    for frame in (stage.first for stage in aggregate.stages):
        distinct.setdefault(tuple(frame.estimates.shares.items()), frame)
    maps = [network_map(manifest, f, aggregate.path_m) for f in [*distinct.values()][:_MOST_MAPS]]
    return {"maps": [(laid, theme.image(draw_map(laid))) for laid in maps]}


def _ground(
    manifest: Manifest,
    aggregate: Aggregate,
    schemes: Mapping[str, Figures],
    styles: Mapping[str, Style],
) -> dict[str, Any]:
    users, budget_db = ground.user_rows(aggregate), manifest.config.network.ground_loss_db
    example = aggregate.examples.get(BASELINE) if budget_db else None
    return {
        "users": users,
        "rate_and_loss": users
        and theme.image(ground.rate_and_loss(schemes, styles, users, budget_db)),
        "allowances": example and (example, theme.image(ground.allowances(example))),
    }


def _signal(manifest: Manifest, pictures: Sequence[Picture]) -> dict[str, Any]:
    return {
        "pictures": pictures,
        "constellations": pictures and theme.image(charts.constellations(pictures)),
        "spectra": pictures and theme.image(charts.spectra(manifest, pictures)),
    }


def _phases(aggregate: Aggregate, colors: Mapping[str, str]) -> dict[str, Any]:
    """Draw the BSs whose calibration moved most, and those whose downlink was least sure."""
    drifts, errors = curves.largest(aggregate.drift_deg), curves.largest(aggregate.phase_error_deg)
    doubts = {name: curves.extremes(aggregate.calibration_error_deg[name]) for name in drifts}
    return {
        "calibrated": list(drifts),
        "drift": drifts and theme.image(charts.calibration_drift(drifts, colors)),
        "calibration_error": doubts and theme.image(charts.phase_error(doubts, colors)),
        "tracked": list(errors),
        "phase_error": errors and theme.image(charts.phase_error(errors, colors)),
    }


def _splits(aggregate: Aggregate, styles: Mapping[str, Style]) -> dict[str, Any]:
    examples = [aggregate.examples[name] for name in styles if name in aggregate.examples]
    rounds = [(frame, bars.splitting_ratios(frame)) for frame in examples]
    longest, ratios = max(rounds, key=lambda r: sum(map(len, r[1].values())), default=(None, {}))
    splits = [(frame, split) for frame in examples if (split := bars.power_split(frame))]
    return {
        "splits": splits,
        "streams": bars.names(split for _, split in splits),
        "ratios_frame": longest,
        "ratios": ratios,
        "neighbours": bars.names(ratios.values()),
    }
