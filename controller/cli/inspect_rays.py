"""What `skynull inspect` shows of a file of rays."""

from pathlib import Path

import numpy as np
from msgspec import Struct

from controller.cli.terminal import out, say, table
from controller.field.ray_file import RayTable
from controller.output.text import figure, printable
from dsp.units import db_from_power

_MOST_STATIONS = 40


class Heard(Struct, frozen=True):
    """One station's rays to the first antenna. A gain is the sum of their powers at one time."""

    rays: int
    times: int
    """Those of the file's times at which it has any."""
    most_at_once: int
    least_gain_db: float
    median_gain_db: float
    most_gain_db: float
    least_delay_s: float
    most_delay_s: float


def document(rays: RayTable) -> dict[str, object]:
    """Return what `--json` prints."""
    tracks = rays.tracks
    return {
        "kind": "rays",
        "format": "table",
        "rays": rays.rays,
        "antennas": len(rays.antennas),
        "times": len(tracks.times_s),
        "duration_s": float(tracks.times_s[-1]),
        "stations": _stations(rays),
        "assumed": rays.assumed,
        "skipped": rays.skipped,
        "columns": rays.columns,
    }


def summarise(file: Path, rays: RayTable) -> None:
    """Print how many rays there are, and over how long."""
    times_s, count = rays.tracks.times_s, len(rays.first_lines)
    lasting = f"at {len(times_s):,} times over {times_s[-1]:g} s" if times_s[-1] else "at one time"
    stations = f"{count} station{'s' * (count != 1)}"
    if len(rays.antennas) > 1:
        stations += f" to {len(rays.antennas)} antennas"
    say(f"{file.name}: a table of rays, {rays.rays:,} from {stations}, {lasting}")


def list_stations(rays: RayTable) -> None:
    """Print each station's rays."""
    listing = table(
        "\nstation",
        *("times\nheard", "rays\nat once", "gain dB\nleast", "\nmedian", "\nmost"),
        *("delay µs\nleast", "\nmost"),
    )
    stations = _stations(rays)
    for name, heard in [*stations.items()][:_MOST_STATIONS]:
        cells = ["0"]
        if heard:
            gains_db = heard.least_gain_db, heard.median_gain_db, heard.most_gain_db
            cells = [f"{heard.times:,}", str(heard.most_at_once)]
            cells += [figure(gain_db, ".1f") for gain_db in gains_db]
            cells += [figure(s * 1e6, ".3f") for s in (heard.least_delay_s, heard.most_delay_s)]
        listing.add_row(printable(name[:100]), *cells)
    if len(stations) > _MOST_STATIONS:
        listing.add_row("...")
    out.print(listing)


def _stations(rays: RayTable) -> dict[str, Heard | None]:
    """None stands for a station whose rows all lack a gain."""
    tracks, found = rays.tracks, dict[str, Heard | None].fromkeys(rays.first_lines)
    owners, (stations, _, amplitudes) = tracks.stations[tracks.tracks], tracks.levels()
    for number, name in enumerate(rays.first_lines):
        if (rows := np.flatnonzero(owners == number)).size:
            powers, delays_s = amplitudes[stations == number] ** 2, tracks.delay_s[rows]
            found[name] = Heard(
                len(rows),
                len(powers),
                int(np.bincount(tracks.steps[rows]).max()),
                *db_from_power(np.quantile(powers, (0, 0.5, 1))).tolist(),
                *np.quantile(delays_s, (0, 1)).tolist(),
            )
    return found
