"""Fills the HTML templates, so that users' text stays text."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from configs.schema import Config, band_of
from controller.model.levels import StationLevels
from controller.output.plotting import scheme_styles
from controller.output.text import marked, printable
from controller.record.blocks import per_block
from controller.record.causes import explanation
from controller.record.delivery import scaled, shown_fraction
from controller.record.figures import Figures
from controller.record.floor import shown_sinr
from controller.record.outages import longest_by_number, shown_cause
from controller.record.power import has_dbm, shown_power
from controller.record.reader import Record
from controller.record.site import ray_file_name, traits
from controller.record.stretches import interferers
from controller.record.tables import shown_role
from controller.record.verdict import shown_place
from controller.report import theme
from controller.report.aggregate import Aggregate
from controller.report.blocks import block_plot, limited_blocks
from controller.report.curves import goodput_kbps, sinr_plot
from controller.report.ground import user_rows
from controller.report.headline import headline
from controller.report.pictures import before_and_after

TEMPLATES = Path(__file__).parent / "templates"
_MOST_OUTAGES = 20

Chooser = Callable[[Config, Mapping[str, Figures]], str | None]
"""Returns the scheme that leads a page."""


def environment(*more: Path) -> jinja2.Environment:
    """Return the report's templates, with those of further folders."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader([TEMPLATES, *more]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(figure=_figure, scaled=scaled)
    templates.tests["contains"] = operator.contains
    templates.globals.update(theme=theme, explanation=explanation, interferers=interferers)
    templates.globals.update(
        per_block=per_block, shown_role=shown_role, limited_blocks=limited_blocks
    )
    templates.globals.update(
        shown_place=shown_place, shown_cause=shown_cause, shown_fraction=shown_fraction
    )
    return templates


def context(record: Record, aggregate: Aggregate, choose: Chooser = headline) -> dict[str, Any]:
    """Return what every template may use."""
    manifest, summary = record.manifest, aggregate.tally.summary(record.manifest)
    config, history, verdict = manifest.config, aggregate.sinr, summary.verdict
    schemes = {name: each for name, each in summary.schemes.items() if each.counted_frames}
    outages = longest_by_number(verdict.outages if verdict else (), _MOST_OUTAGES)
    names = {name: marked(name, each.outside_shares) for name, each in summary.schemes.items()}
    styles, shown = scheme_styles(schemes), choose(config, schemes)
    styles = {name: replace(style, label=names[name]) for name, style in styles.items()}
    stretches = aggregate.stretches.figures()
    leading = [rows[shown] for rows in (schemes, *(r for _, r in stretches)) if shown in rows]
    blocks, several = schemes[shown].blocks if shown else (), config.network.blocks > 1
    causes = [outage.cause for outage in outages.values()]
    causes += [
        each.limited_by for each in (*leading, *schemes.values(), *blocks) if each.limited_by
    ]
    return {
        "name": record.directory.resolve().name,
        "manifest": manifest,
        "config": config,
        "damage": record.damage,
        "aggregate": aggregate,
        "verdict": verdict,
        "outages": outages,
        "schemes": schemes,
        "stretches": stretches,
        "causes": dict.fromkeys(causes),
        "styles": styles,
        "names": names,
        "outside_shares": any(each.outside_shares for each in schemes.values()),
        "headline": shown,
        "medians": {name: history.medians(name, f.median_sinr_db) for name, f in schemes.items()},
        "optimal_db": history.optimal_db(),
        "plot": sinr_plot(config, aggregate),
        "band": band_of(config),
        "several": several,
        "blocks": blocks if several else (),
        "block_plot": block_plot(aggregate, shown),
        "links": {name: each.link for name, each in schemes.items() if each.link},
        "goodputs": {name: goodput_kbps(each) for name, each in aggregate.carried.items()},
        "pictures": before_and_after(manifest, aggregate, shown, styles),
        "users": user_rows(aggregate, config.network.ground_loss_db),
        "has_truth": any(history.ideal.values()),
        "traits": traits(config),
        "uses_p": StationLevels(config).uses_p,
        "ray_file": ray_file_name(config),
        "has_dbm": has_dbm(manifest),
        "power": lambda power_dbm: theme.minus(shown_power(manifest, power_dbm)),
        "sinr": partial(_sinr, history.floor_db),
        "block_sinr": partial(_sinr, history.block_floor_db),
        "sinr_name": "effective SINR" if several else "SINR",
        "colors": theme.station_colors(aggregate.stations),
    }


def _sinr(floor_db: float | None, level_db: float | None) -> str:
    """None stands for a level under the floor."""
    if floor_db is None:
        return _figure(level_db)
    is_under = level_db is None or level_db < floor_db
    return theme.minus(shown_sinr(None if is_under else level_db, floor_db))


def _visible(value: object) -> object:
    """Spell out control characters, such as those that would turn the text around them."""
    # Markup, the subclass, is the template's own.
    return printable(value) if type(value) is str and not value.isprintable() else value


def _figure(value: float | None, spec: str = "z.1f") -> str:
    return "–" if value is None else theme.minus(format(value, spec))
