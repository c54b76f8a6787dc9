"""Puts the page together, and writes it into the run's directory."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import numpy as np

from configs.errors import InputError
from controller.output.new_file import new_file
from controller.output.plotting import Style
from controller.output.text import printable
from controller.record.power import has_dbm, shown_power
from controller.record.reader import Record
from controller.record.schema import Frame, Manifest
from controller.record.summary import Figures
from controller.report import bars, charts, ground, theme
from controller.report.aggregate import Aggregate
from controller.report.map import draw_map
from controller.run.timeline import flight_s
from dsp.schemes.catalogue import BASELINE, cancels
from dsp.schemes.phases import UAV_STREAM
from dsp.units import db_or_none

REPORT = "report.html"
_SIGNATURE = b'<meta name="generator" content="skynull">'
_MOST_MAPS = 5
_MOST_CURVES = 16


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
    schemes = aggregate.tally.summary().schemes
    styles = theme.scheme_styles(schemes)
    frames = [*aggregate.examples.values(), *(stage.first for stage in aggregate.stages)]
    colors = theme.station_colors(
        [*aggregate.calibration, *(n for f in frames for n in sorted(f.turns))]
    )
    # A user's own matplotlibrc is set aside, so that one record gives one page.
    with matplotlib.style.context(["default", theme.SETTINGS]), np.errstate(all="ignore"):
        parts = (
            _sinr(aggregate, schemes, styles)
            | _maps(manifest, aggregate)
            | _signal(manifest, aggregate, schemes, styles)
            | _ground(manifest, aggregate, schemes, styles)
            | _calibration(aggregate, colors)
        )
    return _template().render(
        parts | _splits(aggregate, styles),
        name=record.directory.resolve().name,
        manifest=manifest,
        config=manifest.config,
        aggregate=aggregate,
        schemes=schemes,
        styles=styles,
        best=_best(schemes, filter(cancels, schemes)),
        colors=colors | {UAV_STREAM: theme.OWN_SYMBOLS},
        has_truth=any(figures.ideal_rate_bps_hz is not None for figures in schemes.values()),
        has_dbm=has_dbm(manifest),
        power=lambda power_dbm: shown_power(manifest, power_dbm),
        theme=theme,
    )


def _sinr(
    aggregate: Aggregate, schemes: Mapping[str, Figures], styles: Mapping[str, Style]
) -> dict[str, Any]:
    if not any(figures.measured_sinr_db is not None for figures in schemes.values()):
        return {"comparison": None, "optimum_db": {}}
    # In a fade one frame can outweigh all others, so each scheme is set against its own frames.
    sums = {name: aggregate.optimum(name).sum(axis=1) for name in aggregate.sinr}
    optimum_db = {name: db_or_none(signal / rest) for name, (_, signal, rest) in sums.items()}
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
    path_m, frames = aggregate.path_m.columns(), list(distinct.values())[:_MOST_MAPS]
    return {
        "maps": [(frame, theme.image(draw_map(manifest, frame, path_m))) for frame in frames],
        "flies": bool(manifest.config.uav.waypoints or np.any(path_m != path_m[:, :1])),
    }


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


def _signal(
    manifest: Manifest,
    aggregate: Aggregate,
    schemes: Mapping[str, Figures],
    styles: Mapping[str, Style],
) -> dict[str, Any]:
    """Set the best scheme with ITC beside the baseline of about the same time."""
    pictures = aggregate.pictures
    best = _best(schemes, [name for name, (frame, _) in pictures.items() if _cancels(frame)])
    cancelled, baseline = pictures[best] if best else (None, None)
    baseline = baseline or pictures.get(BASELINE, (None, None))[0]
    frames = {"without ITC": baseline, "with ITC": cancelled}
    shown = [
        charts.Picture(
            title, styles[frame.scheme].color, frame.receiver, frame.measured.disturbance
        )
        for title, frame in frames.items()
        if frame and frame.receiver and frame.measured
    ]
    return {
        "pictured": {title: frame for title, frame in frames.items() if frame},
        "constellations": shown and theme.image(charts.constellations(shown)),
        "spectra": shown and theme.image(charts.spectra(manifest, shown)),
    }


def _calibration(aggregate: Aggregate, colors: Mapping[str, str]) -> dict[str, Any]:
    """Draw the BSs whose phases moved most."""
    series = aggregate.calibration
    names = sorted(series, key=lambda n: -np.abs(charts.drift_deg(series[n].columns()[1])).max())
    shown = {name: series[name] for name in sorted(names[:_MOST_CURVES])}
    drawings = (charts.calibration_drift, charts.calibration_error) if shown else ()
    return {
        "calibrated": list(shown),
        "calibration": [theme.image(draw(shown, colors)) for draw in drawings],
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


def _cancels(frame: Frame) -> bool:
    return any(
        stream != UAV_STREAM for station in frame.stations.values() for stream in station.weights
    )


def _best(schemes: Mapping[str, Figures], names: Iterable[str]) -> str | None:
    return max(names, key=lambda name: schemes[name].measured_rate_bps_hz, default=None)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("controller.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = _figure
    return environment.get_template("page.html")


def _visible(value: object) -> object:
    """Spell out control characters, such as those that would turn the text around them."""
    # Markup, the subclass, is the template's own.
    return printable(value) if type(value) is str and not value.isprintable() else value


def _figure(value: float | None, spec: str = "z.1f") -> str:
    return "–" if value is None else format(value, spec).replace("-", "−")
