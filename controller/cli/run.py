"""`skynull run`: an experiment, from start to table."""

import gc
import shlex
import signal
from collections.abc import Mapping
from typing import Annotated

import typer

from configs.errors import InputError, SkynullError
from controller.cli import options
from controller.cli.interrupts import treat_as_ctrl_c
from controller.cli.live import live_view
from controller.cli.run_page import RunPage, run_page
from controller.cli.terminal import figure, note, out, print_json, say, table
from controller.output.text import printable
from controller.record.power import shown_power
from controller.record.reader import open_record
from controller.record.schema import FORMAT, Manifest
from controller.record.summary import Figures
from controller.record.suppression import NEAR_S
from controller.run.check import RunCheck
from controller.run.recorder import Recorder
from controller.testbed import Testbed

_SHALLOW_DB = 10.0


def command(
    config: options.ConfigArgument = "paper",
    seed: options.SeedOption = None,
    settings: options.SetOption = None,
    schemes: options.SchemeOption = None,
    parent: options.OutOption = None,
    arm: options.ArmOption = False,
    as_json: options.JsonOption = False,
    watch: Annotated[bool, typer.Option("--watch", help="Serves a live page of the run.")] = False,
    port: options.PortOption = None,
) -> None:
    """Run an experiment. Its record goes into a new directory under --out (default: runs)."""
    if port is not None and not watch:
        raise InputError("--port is that of the live page; add --watch")
    overrides = options.overrides(settings, seed, schemes)
    testbed = _WatchedTestbed(config, overrides, out=parent or "runs", arm=arm)
    treat_as_ctrl_c(signal.SIGTERM, signal.SIGHUP)
    if not watch:
        _play(testbed, as_json=as_json)
        return
    with run_page(port) as page:
        testbed.page, status = page, 0
        try:
            _play(testbed, as_json=as_json)
        except SkynullError as error:
            if not (page.stays and testbed.run_dir):
                raise
            note(f"error: {error}")
            status = error.exit_status
        if page.stays:
            page.stay()
    raise typer.Exit(status)


class _WatchedTestbed(Testbed):
    """Tells any page of the record before the nodes start, so that it shows a start that fails."""

    page: RunPage | None = None

    def _open_recorder(self) -> Recorder:
        recorder = super()._open_recorder()
        if self.page and recorder.directory:
            self.page.show(recorder.directory)
        return recorder


def _play(testbed: Testbed, *, as_json: bool) -> None:
    gc.freeze()  # A full collection of all that was imported would make a frame late.
    check, failure = RunCheck(), None
    try:
        with live_view() as show, testbed:
            for frame in testbed.run():
                show(frame)
                check.add(frame)
            if failure := check.failure():
                raise failure
    except BaseException as error:
        if error is failure:
            _print_results(testbed, as_json=as_json)
        elif testbed.run_dir:
            note(f"The record so far is in {testbed.run_dir}")
        raise
    _print_results(testbed, as_json=as_json)


def _print_results(testbed: Testbed, *, as_json: bool) -> None:
    assert testbed.run_dir
    manifest, summary = open_record(testbed.run_dir).manifest, testbed.summary()
    if as_json:
        print_json(
            {
                "format": FORMAT,
                "run_dir": str(testbed.run_dir),
                "seed": manifest.seed,
                "radio": manifest.radio,
                "simulated": manifest.simulated,
                "snapshot": summary.snapshot,
                "schemes": summary.schemes,
                "lost_nodes": manifest.lost_nodes,
                "warnings": manifest.warnings,
            }
        )
    else:
        _print_table(manifest, summary.schemes)
        _print_remarks(manifest, summary.schemes)
    (note if as_json else say)(f"For plots: skynull report {shlex.quote(str(testbed.run_dir))}")


def _print_table(manifest: Manifest, schemes: Mapping[str, Figures]) -> None:
    config = manifest.config
    power = shown_power(manifest, config.network.power_dbm)
    if any(change.power_dbm is not None for change in config.timeline):
        power += " at first"
    if config.has_budget:
        power += f", δ = {config.network.ground_loss_db:g} dB"
    radios = "Simulated" if manifest.simulated else "Real"
    say(f"{radios} radios, seed {manifest.seed}, P = {power}")
    ground = config.has_ground_radios
    results = table(
        "\nscheme",
        *("SINR dB\nmeasured", "\npredicted", "\nideal", "bps/Hz\nmeasured", "\nideal"),
        *("null\ndB", *["ground\ndB"] * ground, "lost\nframes"),
    )
    results.collapse_padding = True
    for name, figures in schemes.items():
        sinrs_db = (figures.measured_sinr_db, figures.predicted_sinr_db, figures.ideal_sinr_db)
        results.add_row(
            printable(name),
            *(figure(sinr_db, ".1f") for sinr_db in sinrs_db),
            figure(figures.measured_rate_bps_hz),
            figure(figures.ideal_rate_bps_hz),
            figure(figures.suppression_db, "z.1f"),
            *[figure(figures.measured_ground_loss_db, "z.2f")] * ground,
            f"{figures.lost_frames}/{figures.frames}",
        )
    out.print(results)


def _print_remarks(manifest: Manifest, schemes: Mapping[str, Figures]) -> None:
    config = manifest.config
    say("null: how far interference plus noise lies below that of cb")
    if config.has_ground_radios:
        say("ground: the mean SINR that the ground users measured as lost to the UAV's service")
    if any(f.suppression_db is None and f.lost_frames < f.frames for f in schemes.values()):
        say(f"A null needs an interferer, and a comparable frame of cb within {NEAR_S:g} s.")
    deepest_db = max(figures.suppression_db or 0.0 for figures in schemes.values())
    drawn = config.network.occupied is None and not config.bench
    best = schemes.get("centralized")
    if drawn and best and deepest_db < _SHALLOW_DB and (best.ideal_sinr_db or 0.0) < _SHALLOW_DB:
        say("In this drop even the optimum cannot outweigh the interferers. --seed draws another.")
    if manifest.lost_nodes:
        say(f"Lost nodes: {', '.join(manifest.lost_nodes)}")
    for text in manifest.warnings:
        say(f"warning: {text}")
