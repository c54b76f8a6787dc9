"""Shows a run as it goes: a live view on a terminal, and plain lines anywhere else."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from controller.cli.progress import show_log
from controller.cli.terminal import err, note
from controller.output.text import printable
from controller.record import floor
from controller.record.schema import Frame
from controller.record.tables import shown_role

_REDRAW_S = 0.3
_LINE_S = 2.0
_LOCK_STYLES = {"locked": "green", "reacquired": "yellow", "none": "red"}


class _Progress:
    """The latest frame, each scheme's latest SINR, and the frames that each node has spoiled."""

    def __init__(self) -> None:
        self._sinrs: dict[str, str] = {}
        self._spoiled: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()

    def add(self, frame: Frame) -> None:
        shown = floor.shown_sinr(floor.sinr_db(frame), floor.floor_db(frame))
        self._sinrs[frame.scheme] = "-" if frame.absent_interferers else shown
        self._spoiled.update({fault.node for fault in frame.faults})
        late = any(fault.kind in ("late", "timeout") for fault in frame.faults)
        self._counts.update(frames=1, lost=int(frame.status == "lost"), late=int(late))
        self._counts["packets"] += len(frame.link.latencies_s) if frame.link else 0

    def line(self, frame: Frame) -> str:
        locked = sum(station.lock != "none" for station in frame.stations.values())
        return (
            f"{frame.time_s:.2f} s: {self._counts['frames']} frames, {self._counts['lost']} lost "
            f"({self._counts['late']} late), {locked} of {len({*frame.turns, *frame.missing})} "
            f"BSs locked, {frame.scheme} {self._sinrs[frame.scheme]} dB"
            + " effective" * bool(frame.blocks)
            + (f", {self._counts['packets']} packets" if frame.link else "")
        )

    def view(self, frame: Frame) -> RenderableType:
        nodes = [self._node(n, shown_role(frame, n), s.lock) for n, s in frame.stations.items()]
        nodes += [self._node(name, "missing", "none") for name in frame.missing]
        sinrs = [Text(f"{n:<13} {db:>9} dB") for n, db in self._sinrs.items()]
        kind = f"effective SINR of {len(frame.blocks)} blocks" if frame.blocks else "SINR"
        return Group(
            Text(printable(self.line(frame)), "bold"),
            Columns(nodes, padding=(0, 3)),
            Text(f"Measured {kind}" + (", simulated" if frame.truth else ""), "bold"),
            Columns(sinrs, padding=(0, 3)),
        )

    def _node(self, name: str, role: str, lock: str) -> Text:
        state = "no lock" if lock == "none" else lock
        spoiled = f", spoiled {self._spoiled[name]}" if self._spoiled[name] else ""
        return Text.assemble(f"{printable(name)} {role:<9} ", (state + spoiled, _LOCK_STYLES[lock]))


@contextmanager
def live_view() -> Iterator[Callable[[Frame], None]]:
    """Yield a function to call with each frame. The testbed's log is shown too."""
    show_log()
    progress, shown_at = _Progress(), 0.0
    starting = Text("Starting the nodes and acquiring their channels...")
    live = Live(starting, console=err, auto_refresh=False, transient=True)
    with live:
        if not err.is_terminal:
            note(starting.plain)
        live.refresh()

        def show(frame: Frame) -> None:
            nonlocal shown_at
            progress.add(frame)
            if time.monotonic() - shown_at >= (_REDRAW_S if err.is_terminal else _LINE_S):
                shown_at = time.monotonic()
                if err.is_terminal:
                    live.update(progress.view(frame), refresh=True)
                else:
                    note(progress.line(frame))

        yield show
