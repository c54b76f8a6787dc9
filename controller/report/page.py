"""Puts the page together, and writes it into the run's directory."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from configs.errors import InputError
from configs.schema import flight_s
from controller.output.new_file import new_file
from controller.output.plotting import Style, own_settings
from controller.record.blocks import per_block
from controller.record.reader import Record
from controller.record.schema import Frame, Manifest
from controller.report import bars, charts, curves, ground, templating, theme
from controller.report.aggregate import Aggregate
from controller.report.blocks import example_block, roles
from controller.report.flight import flight_map
from controller.report.map import draw_map
from controller.report.pictures import Picture
from controller.report.places import network_map
from dsp.schemes.catalogue import BASELINE

REPORT = "report.html"
_SIGNATURE = b'<meta name="generator" content="skynull">'
_MOST_MAPS = 5


class _Example(NamedTuple):
    """One block of one frame."""

    frame: Frame
    block: int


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
    manifest, config = record.manifest, record.manifest.config
    # A planned flight begins on the ground, which is typical of nothing.
    halfway_s = min(flight_s(config), config.run.duration_s or math.inf) / 2
    with own_settings(theme.SETTINGS), np.errstate(all="ignore"):
        aggregate = Aggregate(record.frames(), halfway_s, config)
        context = templating.context(record, aggregate)
        parts = (
            _sinr(aggregate, context)
            | _by_block(context)
            | _goodput(aggregate, context)
            | _maps(manifest, aggregate, context)
            | _signal(manifest, context["pictures"])
            | _ground(aggregate, context)
            | _phases(aggregate, context["colors"])
            | _splits(aggregate, context["styles"])
        )
    return templating.environment().get_template("page.html").render(context | parts)


def _sinr(aggregate: Aggregate, context: Mapping[str, Any]) -> dict[str, Any]:
    history, styles, plot = aggregate.sinr, context["styles"], context["plot"]
    sizes_in = (theme.WIDE_IN, theme.SIZE_IN) if plot else ()
    parts = {"over_time": [theme.image(charts.sinr_over_time(plot, styles, s)) for s in sizes_in]}
    if (floor_db := history.floor_db) is None:
        return parts | {"cdf": None}
    measured = {name: aggregate.tally.schemes[name].sinr for name in styles}
    worst_db = min(each.steps()[0][0] for each in measured.values())
    levels = curves.levels(context["config"], floor_db if worst_db < floor_db else None)
    medians, optimal_db = context["medians"], context["optimal_db"]
    optimal = history.optimal.values()
    return parts | {
        "cdf": theme.image(charts.cdf(measured, styles, optimal, floor_db, levels)),
        "comparison": theme.image(charts.comparison(medians, styles, optimal_db, floor_db, levels)),
    }


def _by_block(context: Mapping[str, Any]) -> dict[str, Any]:
    plot = context["block_plot"]
    sizes_in = (theme.WIDE_IN, theme.SIZE_IN) if plot else ()
    return {"by_block": [theme.image(charts.sinr_by_block(plot, size_in)) for size_in in sizes_in]}


def _goodput(aggregate: Aggregate, context: Mapping[str, Any]) -> dict[str, Any]:
    draw = partial(
        charts.goodput_over_time,
        context["goodputs"],
        context["styles"],
        curves.absences_s(aggregate),
    )
    sizes_in = (theme.WIDE_IN, theme.SIZE_IN) if context["goodputs"] else ()
    return {"goodput": [theme.image(draw(size_in)) for size_in in sizes_in]}


def _maps(manifest: Manifest, aggregate: Aggregate, context: Mapping[str, Any]) -> dict[str, Any]:
    """Draw the flight, and the network under each of the first few assignments of roles."""
    firsts = [stretch.first for stretch in aggregate.stretches.kept]
    # Every stretch has its turn before any has a second.
    wanted = [(frame, example_block(frame)) for frame in firsts]
    wanted += [(frame, index) for frame in firsts for index in range(len(frame.blocks))]
    distinct: dict[object, tuple[Frame, int]] = {}
    for frame, index in wanted:
        distinct.setdefault(roles(frame)[index], (frame, index))
    drawn = [*distinct.values()][:_MOST_MAPS]
    maps = [network_map(manifest, frame, aggregate.path_m, index) for frame, index in drawn]
    shown = context["headline"]
    flight = shown and flight_map(maps[0], aggregate, shown, context["outages"])
    return {
        "maps": [(laid, theme.image(draw_map(laid))) for laid in maps],
        "flight": flight and (flight, theme.image(draw_map(flight))),
    }


def _example(frame: Frame) -> _Example:
    block = example_block(frame)
    return _Example(per_block(frame)[block], block)


def _ground(aggregate: Aggregate, context: Mapping[str, Any]) -> dict[str, Any]:
    users, budget_db = context["users"], context["config"].network.ground_loss_db
    schemes, styles = context["schemes"], context["styles"]
    frame = aggregate.examples.get(BASELINE) if budget_db else None
    example = frame and _example(frame)
    return {
        "rate_and_loss": users
        and theme.image(ground.rate_and_loss(schemes, styles, users, budget_db)),
        "allowances": example and (example, theme.image(ground.allowances(example.frame))),
    }


def _signal(manifest: Manifest, pictures: Sequence[Picture]) -> dict[str, Any]:
    return {
        "constellations": pictures and theme.image(charts.constellations(pictures)),
        "spectra": pictures and theme.image(charts.spectra(manifest, pictures)),
    }


def _phases(aggregate: Aggregate, colors: Mapping[str, str]) -> dict[str, Any]:
    """Draw the BSs whose calibration moved most, and those whose downlink was least sure."""
    drifts, errors = curves.largest(aggregate.drift_deg), curves.largest(aggregate.phase_error_deg)
    doubts = {name: curves.extremes(aggregate.calibration_error_deg[name]) for name in drifts}
    absences_s = curves.absences_s(aggregate)

    def image(angles: Mapping[str, curves.Curve], label: str = "standard deviation (°)") -> str:
        return theme.image(charts.angles(angles, colors, label, absences_s)) if angles else ""

    return {
        "calibrated": list(drifts),
        "drift": image(drifts, "change in phase (°)"),
        "calibration_error": image(doubts),
        "tracked": list(errors),
        "phase_error": image(errors),
    }


def _splits(aggregate: Aggregate, styles: Mapping[str, Style]) -> dict[str, Any]:
    examples = [_example(aggregate.examples[n]) for n in styles if n in aggregate.examples]
    rounds = [(each, bars.splitting_ratios(each.frame)) for each in examples]
    longest, ratios = max(rounds, key=lambda r: sum(map(len, r[1].values())), default=(None, {}))
    splits = [(each, split) for each in examples if (split := bars.power_split(each.frame))]
    return {
        "splits": splits,
        "streams": bars.names(split for _, split in splits),
        "ratios_example": longest,
        "ratios": ratios,
        "neighbours": bars.names(ratios.values()),
    }
