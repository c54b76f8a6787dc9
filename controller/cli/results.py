"""A run's results, on the terminal or as JSON."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from configs.schema import Config, has_link
from controller.cli.terminal import out, print_json, say, table
from controller.model.levels import StationLevels
from controller.output.text import figure, marked, printable
from controller.record.causes import explanation
from controller.record.delivery import scaled
from controller.record.figures import BlockFigures, Figures
from controller.record.floor import shown_sinr
from controller.record.outages import longest_by_number, shown_cause
from controller.record.power import shown_power
from controller.record.schema import FORMAT, Manifest
from controller.record.scheme_table import SchemeTable, block_table, legend, scheme_table
from controller.record.site import ray_file_name
from controller.record.stretches import Stretch, Stretches, interferers
from controller.record.summary import Summary
from controller.record.suppression import NEAR_S
from controller.record.verdict import Verdict, shown_place
from controller.report.headline import headline

_SHALLOW_DB = 10.0
_MOST_OUTAGES = 10
_MOST_STRETCHES = 8


def print_document(run_dir: Path, manifest: Manifest, summary: Summary) -> None:
    """Print the results as JSON."""
    print_json(
        {
            "format": FORMAT,
            "verdict": summary.verdict,
            "run_dir": str(run_dir),
            "seed": manifest.seed,
            "radio": manifest.radio,
            "simulated": manifest.simulated,
            "snapshot": summary.snapshot,
            "schemes": summary.schemes,
            "lost_nodes": manifest.lost_nodes,
            "warnings": manifest.warnings,
        }
    )


def print_results(manifest: Manifest, summary: Summary, stretches: Stretches) -> None:
    """Print any verdict, the figures of the whole run and of each stretch, and what to change."""
    if summary.verdict:
        _print_verdict(summary.verdict, summary.schemes.get(manifest.config.require.scheme))
    say(_heading(manifest, stretches))
    _print_figures(manifest, summary.schemes)
    _print_packets(manifest.config, summary.schemes)
    shown = [*summary.schemes.values(), *_print_blocks(manifest.config, summary.schemes)]
    for stretch, schemes in stretches.figures()[:_MOST_STRETCHES]:
        shown += schemes.values()
        say("")
        say(_stretch_heading(manifest, stretch))
        _print_figures(manifest, schemes)
    if stretches.count > _MOST_STRETCHES:
        say(f"The report shows more of the {stretches.count} stretches.")
    _print_remarks(manifest, summary, shown)


def _print_verdict(verdict: Verdict, figures: Figures | None) -> None:
    say(verdict.reason)
    longest = longest_by_number(verdict.outages, _MOST_OUTAGES)
    rows = table("outage", "from s", "to s", "place", "worst SINR dB", "cause")
    for number, outage in longest.items():
        times = (figure(time_s) for time_s in (outage.start_s, outage.end_s))
        worst = shown_sinr(outage.worst_sinr_db, figures.floor_db if figures else None)
        cause = printable(shown_cause(outage))
        rows.add_row(str(number), *times, shown_place(outage), worst, cause)
    if longest:
        out.print(rows)
    if verdict.outage_count > len(longest):
        say(f"These are the longest of {verdict.outage_count} outages. The report shows more.")
    say("")


def _heading(manifest: Manifest, stretches: Stretches) -> str:
    config, levels = manifest.config, StationLevels(manifest.config)
    parts = [f"{'Simulated' if manifest.simulated else 'Real'} radios", f"seed {manifest.seed}"]
    if config.network.blocks > 1:
        parts.append(f"{config.network.blocks} resource blocks")
    if config.uav.antennas > 1:
        parts.append(f"{config.uav.antennas} antennas")
    if stretches.count > 1:
        parts.append(f"all {stretches.count} stretches")
    elif levels.uses_p:
        parts += [f"P = {shown_power(manifest, each.first.power_dbm)}" for each in stretches.kept]
    foreign = {*config.network.foreign}
    if own := len(levels.own_dbm.keys() - foreign):
        parts.append(f"own powers at {own} BS{'s' * (own > 1)}")
    if foreign:
        parts.append(f"{len(foreign)} foreign BS{'s' * (len(foreign) > 1)}")
    if rays := ray_file_name(config):
        parts.append(f"the rays of {rays}")
    if config.has_budget:
        parts.append(f"δ = {config.network.ground_loss_db:g} dB")
    return ", ".join(parts)


def _stretch_heading(manifest: Manifest, stretch: Stretch) -> str:
    first = stretch.first
    occupied = "occupied on any block" if first.blocks else "occupied"
    return (
        f"From {first.time_s:.1f} s to {stretch.last.time_s:.1f} s: "
        f"P = {shown_power(manifest, first.power_dbm)}, M = {first.cooperation_size}, "
        f"L = {first.rounds}, {occupied}: {', '.join(sorted(interferers(first))) or 'none'}"
    )


def _print_figures(manifest: Manifest, schemes: Mapping[str, Figures]) -> None:
    config = manifest.config
    packets = "in time" if config.link.traffic == "control" else "delivered"
    ground = config.has_ground_radios
    _print_table(
        scheme_table(schemes, ground=ground, packets=packets if has_link(config) else None)
    )


def _print_blocks(config: Config, schemes: Mapping[str, Figures]) -> Sequence[BlockFigures]:
    """Print the main scheme's blocks, if there are several, and return those."""
    scheme = headline(config, schemes)
    if not (scheme and (shown := block_table(schemes, scheme, ground=config.has_ground_radios))):
        return ()
    say(f"\n{shown.title}")
    _print_table(shown)
    return schemes[scheme].blocks


def _print_table(shown: SchemeTable) -> None:
    rows = table(*shown.headings)
    rows.collapse_padding = True
    for row in shown.rows:
        rows.add_row(*row)
    out.print(rows)


def _print_packets(config: Config, schemes: Mapping[str, Figures]) -> None:
    links = {name: figures.link for name, figures in schemes.items() if figures.link}
    rows = table(
        *("\nscheme", "packets\nsent", "\ndelivered", "\nlate", "\ndropped"),
        *("latency\nms", "worst\nms", "blocks\nfailed"),
        "frames\nheld" if config.network.blocks > 1 else "\nheld",
    )
    rows.collapse_padding = True
    for name, link in links.items():
        counts = link.packets_sent, link.packets_delivered, link.packets_late, link.packets_dropped
        latencies_s = link.median_latency_s, link.worst_latency_s
        rows.add_row(
            marked(printable(name), schemes[name].outside_shares),
            *map(str, counts),
            *(figure(scaled(each_s, 1e3), ".0f") for each_s in latencies_s),
            figure(link.block_error_rate, ".1%"),
            figure(link.held_fraction, ".0%"),
        )
    if links:
        say("")
        out.print(rows)


def _print_legend(config: Config, schemes: Mapping[str, Figures]) -> None:
    for line in legend(schemes):
        say(line)
    if config.link.traffic == "control":
        say(
            f"in time: within {config.link.deadline_s:g} s; "
            "a packet may wait for one frame, and takes at least one more"
        )
    elif has_link(config):
        say("delivered: these have no deadline, so an outage shows in the worst latency")
    if has_link(config) and config.network.blocks > 1:
        say("failed: of the transport blocks with data; each resource block has one a frame")
        say("held: the frames in which none was given data, as the SINR was too low")
    elif has_link(config):
        say("held: the blocks that were given no data, as the SINR was too low for any MCS")
    if config.has_ground_radios:
        say("ground: the mean SINR that the ground users measured as lost to the UAV's service")


def _print_remarks(manifest: Manifest, summary: Summary, shown: Sequence[BlockFigures]) -> None:
    config, schemes, every = manifest.config, summary.schemes, summary.schemes.values()
    say("")
    _print_legend(config, schemes)
    if any(f.counted_frames and f.floor_db and f.p5_sinr_db is None for f in shown):
        say("under: too weak for the UAV's receiver to measure, or lost")
    if absent := sum(f.frames - f.counted_frames for f in every):
        say(f"An interferer was absent from {absent} of the frames, and those do not count.")
    causes = [outage.cause for outage in summary.verdict.outages] if summary.verdict else []
    for cause in dict.fromkeys([*causes, *(f.limited_by for f in shown if f.limited_by)]):
        say(f"{cause}: {explanation(cause, config)}")
    if any(f.median_suppression_db is None and f.lost_frames < f.frames for f in every):
        off = "" if config.run.baseline else ", which run.baseline would play"
        say(f"A null needs an interferer, and a comparable frame of cb within {NEAR_S:g} s{off}.")
    deepest_db = max(figures.median_suppression_db or 0.0 for figures in every)
    drawn = config.network.occupied is None and not config.bench
    best = schemes.get("centralized")
    if drawn and best and deepest_db < _SHALLOW_DB and (best.ideal_sinr_db or 0.0) < _SHALLOW_DB:
        say("In this drop even the optimum cannot outweigh the interferers. --seed draws another.")
    if manifest.lost_nodes:
        say(f"Lost nodes: {', '.join(manifest.lost_nodes)}")
    for text in manifest.warnings:
        say(f"warning: {text}")
