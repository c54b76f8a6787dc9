"""`skynull replay`: a run's figures again, from its IQ samples."""

from msgspec.structs import asdict
from rich.table import Table

from configs.errors import RunError
from controller.cli import options
from controller.cli.progress import progress_bar, show_log
from controller.cli.terminal import out, print_json, say, table
from controller.output.text import figure, printable
from controller.record.reader import open_record
from controller.run.replay import TOLERANCE_DB, Replay, replay

_NAME_WIDTH = 22
"""Leaves room for the figures on 80 columns."""


def command(run: options.RunArgument, as_json: options.JsonOption = False) -> None:
    """Run the estimators and the UAV's receiver again on a run's IQ captures, and compare."""
    show_log()
    record = open_record(run)
    with progress_bar("frames", sum(1 for _ in record.frames())) as advance:
        result = replay(record, advance)
    blocks = record.manifest.config.network.blocks
    kind = "transport blocks" if blocks > 1 else "blocks"
    if as_json:
        where = {"run_dir": str(record.directory), "simulated": record.manifest.simulated}
        print_json(where | asdict(result))
    else:
        say(f"{'Simulated' if record.manifest.simulated else 'Real'} radios, {record.directory}")
        if blocks > 1:
            say(f"The SINRs are effective, over {blocks} blocks. A difference is any one block's.")
        _print_tables(result, kind)
    if not result.matches:
        what = f"the replayed SINR is more than {TOLERANCE_DB} dB from the recorded one"
        if result.link and result.link.differing:
            what = f"{result.link.differing} of {result.link.blocks} {kind} decode differently"
        raise RunError(
            f"{what}; the samples, the record or the receiver's code have changed since the run"
        )


def _print_tables(result: Replay, kind: str) -> None:
    schemes = table(
        "\nscheme", "\nframes", "SINR dB\nrecorded", "\nreplayed", "largest\ndifference"
    )
    for name, scheme in result.schemes.items():
        sinrs_db = (scheme.recorded_sinr_db, scheme.replayed_sinr_db, scheme.largest_difference_db)
        schemes.add_row(printable(name), str(scheme.frames), *(figure(x, ".3f") for x in sinrs_db))
    _print(schemes)

    say("\nThe largest difference in each estimate's phase, in degrees:")
    stations = table("BS", "frames", "beacon", "calibration", "downlink", "unpaired")
    for name, station in result.stations.items():
        phases_deg = (station.beacon_deg, station.calibration_deg, station.downlink_deg)
        cells = (figure(phase_deg, ".3f") for phase_deg in phases_deg)
        stations.add_row(printable(name), str(station.frames), *cells, str(station.unpaired))
    _print(stations)

    if link := result.link:
        say(
            f"{link.decoded} of {link.blocks} {kind} decoded, into {link.packets} packets; "
            f"{link.differing} differ from the record."
        )
    if result.users:
        say(f"The ground users' losses differ by at most {max(result.users.values()):.3f} dB.")
    if result.undelivered_messages:
        say(
            f"The run missed {result.undelivered_messages} backhaul messages. A replay delivers "
            "them all, so its calibration may differ."
        )
    if result.uncaptured_frames:
        say(f"Measured frames without samples, left out: {result.uncaptured_frames}")
    if result.matches:
        say(f"Every frame's SINR matches to {TOLERANCE_DB} dB.")


def _print(results: Table) -> None:
    results.columns[0].max_width = _NAME_WIDTH
    out.print(results)
