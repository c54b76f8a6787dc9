"""`skynull export`: a run's record as tables."""

from controller.cli import options
from controller.cli.progress import show_log
from controller.cli.terminal import err, say
from controller.record.reader import open_record


def command(run: options.RunArgument, parent: options.OutOption = None) -> None:
    """Write tidy CSV files and a .mat file, into a new directory under --out (default: RUN)."""
    from controller.record.export import export

    show_log()
    with err.status("Exporting", spinner="line" if err.options.ascii_only else "dots"):
        directory = export(open_record(run), parent)
    say(directory)
