"""`skynull run`: an experiment, from start to table."""

import gc
import shlex
import signal
from typing import Annotated

import typer

from configs.errors import InputError, SkynullError, unknown
from configs.schema import SCHEMES, Config, has_requirement
from controller.cli import options
from controller.cli.interrupts import treat_as_ctrl_c
from controller.cli.live import live_view
from controller.cli.results import print_document, print_results
from controller.cli.run_page import RunPage, run_page
from controller.cli.terminal import note, say
from controller.record.reader import open_record
from controller.record.stretches import Stretches
from controller.record.summary import Summary
from controller.run.check import RunCheck
from controller.run.recorder import Recorder
from controller.testbed import Testbed
from dsp.schemes.catalogue import rotation

_NOT_MET = 3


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
    """Run an experiment. Its record goes into a new directory under --out (default: runs).

    The status is 3 if the run does not meet its [require].
    """
    if port is not None and not watch:
        raise InputError("--port is that of the live page; add --watch")
    overrides = options.overrides(settings, seed, schemes)
    testbed = _WatchedTestbed(config, overrides, out=parent or "runs", arm=arm)
    _check_judged_scheme(testbed.config)
    treat_as_ctrl_c(signal.SIGTERM, signal.SIGHUP)
    if not watch:
        raise typer.Exit(_play(testbed, as_json=as_json))
    with run_page(port) as page:
        testbed.page = page
        try:
            status = _play(testbed, as_json=as_json)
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


def _check_judged_scheme(config: Config) -> None:
    """Only a script can add a scheme, so here one that is not configured is never played."""
    named = [*config.run.schemes, *(s for c in config.timeline for s in c.schemes or ())]
    played = rotation(named, baseline=config.run.baseline)
    if has_requirement(config) and (judged := config.require.scheme) not in played:
        if judged not in (known := (*SCHEMES, *config.own)):
            raise unknown("require.scheme", judged, known)
        raise InputError(
            f"require.scheme is {judged}, which this run does not play; add --scheme {judged}, "
            "or set require.scheme"
        )


def _play(testbed: Testbed, *, as_json: bool) -> int:
    """Return the exit status of a run that did not fail."""
    gc.freeze()  # A full collection of all that was imported would make a frame late.
    check, stretches, failure = RunCheck(), Stretches(), None
    try:
        with live_view() as show, testbed:
            for frame in testbed.run():
                show(frame)
                check.add(frame)
                stretches.add(frame)
            if failure := check.failure():
                raise failure
    except BaseException as error:
        if error is failure:
            _print(testbed, stretches, as_json=as_json)
        elif testbed.run_dir:
            note(f"The record so far is in {testbed.run_dir}")
        raise
    verdict = _print(testbed, stretches, as_json=as_json).verdict
    return _NOT_MET if verdict and not verdict.met else 0


def _print(testbed: Testbed, stretches: Stretches, *, as_json: bool) -> Summary:
    assert testbed.run_dir
    manifest, summary = open_record(testbed.run_dir).manifest, testbed.summary()
    if as_json:
        print_document(testbed.run_dir, manifest, summary)
        if summary.verdict:
            note(summary.verdict.reason)
    else:
        print_results(manifest, summary, stretches)
    (note if as_json else say)(f"For plots: skynull report {shlex.quote(str(testbed.run_dir))}")
    return summary
