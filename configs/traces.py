"""How far a localized configuration's phase traces and rays reach."""

import math
from typing import NamedTuple

from configs.schema import Config, PhaseTrace, ray_file

_ROUNDING_S = 1e-6


class TraceEnd(NamedTuple):
    """When the shortest trace ends, counted from the run's start, and which one that is."""

    time_s: float = math.inf
    source: str = ""

    def shortfall(self, needed_s: float) -> str | None:
        """Return what to tell the user, if a run that lasts until a time goes past the end."""
        if needed_s <= self.time_s + _ROUNDING_S:
            return None
        return (
            f"{self.source} ends after {self.time_s:g} s, and the run needs at least "
            f"{needed_s:g} s; a trace is never repeated, so give a longer one or shorten the run"
        )


def trace_end(config: Config) -> TraceEnd:
    """Return the first end of a trace. Without traces, it never comes."""
    ends = [
        TraceEnd(trace.time_s[-1], f"nodes.{name}.phase_trace: {trace.file or 'the trace'}")
        for name, node in config.nodes.items()
        if isinstance(trace := node.phase_trace, PhaseTrace)
    ]
    if (rays := ray_file(config)) and rays.duration_s:
        source = f"channel.paths: {rays.file}, at line {rays.last_line},"
        ends.append(TraceEnd(rays.duration_s, source))
    return min(ends, default=TraceEnd())
