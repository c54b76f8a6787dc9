"""`skynull inspect`: shows how a flight plan, flight log, site list or file of rays is read."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import inspect_rays
from controller.cli.options import JsonOption
from controller.cli.terminal import note, out, print_json, say, table
from controller.field.positions import Positions
from controller.field.ray_file import RayTable, read_rays
from controller.field.reader import RaysFoundError, read_positions
from controller.output.text import figure, printable

_SHOWN_AT_EACH_END = {"plan": 100, "log": 5, "sites": 20}
_SETTINGS = {"downtilt_deg": "tilt (°)", "azimuth_deg": "azimuth (°)", "power_dbm": "power (dBm)"}


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A plan, log, site list or file of rays.")
    ],
    as_json: JsonOption = False,
) -> None:
    """Show how a flight plan, flight log, site list or file of rays is read."""
    found = _read(file)
    if as_json:
        print_json(
            _document(found) if isinstance(found, Positions) else inspect_rays.document(found)
        )
    elif isinstance(found, Positions):
        _summarise(file, found)
        _name_columns(found.columns)
        _list_points(found)
    else:
        inspect_rays.summarise(file, found)
        _name_columns(found.columns)
        inspect_rays.list_stations(found)
    for kind, remarks in (("assumed", found.assumed), ("skipped", found.skipped)):
        for remark in remarks:
            (note if as_json else say)(f"{kind}: {remark}")


def _read(file: Path) -> Positions | RayTable:
    # The error's traceback holds the file's text, which is let go before the rays are read.
    with suppress(RaysFoundError):
        return read_positions(file)
    return read_rays(file)


def _document(positions: Positions) -> dict[str, object]:
    keys = ("kind", "format", "points", "home", "assumed", "skipped", "columns")
    flown = positions.route if positions.points[0].time_s is None else ()
    return {key: getattr(positions, key) for key in keys} | {"route": flown or None}


def _summarise(file: Path, positions: Positions) -> None:
    noun = {"plan": "waypoint", "log": "position", "sites": "site"}[positions.kind]
    count = len(positions.points)
    lasting = f" in {positions.route[-1].time_s:.1f} s" if positions.route else ""
    say(f"{file.name}: {positions.format}, {count} {noun}{'s' * (count != 1)}{lasting}")
    if home := positions.home:
        level = "" if home.amsl_m is None else f", {home.amsl_m:.1f} m over sea level"
        say(f"home: {home.lat:.7f}, {home.lon:.7f}{level}")
    if heights_m := [point.height_m for point in positions.points if point.height_m is not None]:
        say(f"heights over the take-off point: {min(heights_m):.1f} to {max(heights_m):.1f} m")
    else:
        say("heights over the take-off point: not given")


def _name_columns(columns: Mapping[str, Sequence[str]]) -> None:
    if columns:
        used = (
            f"{field} from {', '.join(f'{name!r:.60}' for name in names)}"
            for field, names in columns.items()
        )
        say(f"columns: {'; '.join(used)}")


def _list_points(positions: Positions) -> None:
    points, shown = positions.points, _SHOWN_AT_EACH_END[positions.kind]
    last = "time (s)" if positions.route else "name"
    given = [key for key in _SETTINGS if any(getattr(point, key) is not None for point in points)]
    numbers = ("height (m)", "AMSL (m)", *(_SETTINGS[key] for key in given))
    listing = table("no.", "latitude", "longitude", *numbers, last)
    for index, point in enumerate(points):
        if index < shown or index >= len(points) - shown:
            listing.add_row(
                str(index + 1),
                f"{point.lat:.7f}",
                f"{point.lon:.7f}",
                figure(point.height_m, ".1f"),
                figure(point.amsl_m, ".1f"),
                *(figure(getattr(point, key), ".1f") for key in given),
                f"{positions.arrivals_s[index]:.1f}"
                if positions.route
                else printable((point.name or "-")[:100]),
            )
        elif index == shown:
            listing.add_row("...")
    out.print(listing)
