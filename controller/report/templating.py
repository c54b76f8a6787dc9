"""Fills the HTML templates, so that users' text stays text."""

from pathlib import Path
from typing import Any

import jinja2

from controller.output.text import printable
from controller.record.power import has_dbm, shown_power
from controller.record.reader import Record
from controller.report import theme
from controller.report.aggregate import Aggregate

TEMPLATES = Path(__file__).parent / "templates"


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
    templates.filters["figure"] = _figure
    return templates


def context(record: Record, aggregate: Aggregate) -> dict[str, Any]:
    """Return what every template may use."""
    manifest, schemes = record.manifest, aggregate.tally.summary().schemes
    styles = theme.scheme_styles(schemes)
    return {
        "name": record.directory.resolve().name,
        "manifest": manifest,
        "config": manifest.config,
        "aggregate": aggregate,
        "schemes": schemes,
        "styles": styles,
        "has_truth": any(figures.ideal_rate_bps_hz is not None for figures in schemes.values()),
        "has_dbm": has_dbm(manifest),
        "power": lambda power_dbm: shown_power(manifest, power_dbm),
        "colors": theme.station_colors(aggregate.stations),
        "theme": theme,
    }


def _visible(value: object) -> object:
    """Spell out control characters, such as those that would turn the text around them."""
    # Markup, the subclass, is the template's own.
    return printable(value) if type(value) is str and not value.isprintable() else value


def _figure(value: float | None, spec: str = "z.1f") -> str:
    return "–" if value is None else format(value, spec).replace("-", "−")
