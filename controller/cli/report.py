"""`skynull report`: a run's record as a page."""

from controller.cli import options
from controller.cli.progress import show_log
from controller.cli.terminal import say
from controller.record.reader import open_record


def command(run: options.RunArgument) -> None:
    """Write one offline HTML file into a run's directory, and print its path."""
    show_log()
    record = open_record(run)
    from controller.report.page import write_report

    say(write_report(record))
