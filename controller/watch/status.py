"""Says how a run stands: starting, running, stalled or over."""

from typing import Literal, NamedTuple

from controller.record.schema import Manifest
from controller.watch.follower import Follower

_LONGEST_START_S = 180.0
"""More than a run waits, with the default timeout, for its nodes and then for real radios."""
_LOST_IN_A_ROW = 3


class Status(NamedTuple):
    """A word for the heading, and a sentence where the word is not enough."""

    word: str
    kind: Literal["live", "over", "doubt", "trouble"]
    detail: str = ""


def status(follower: Follower) -> Status:
    """Return what the record shows of the run. It cannot tell a frozen run from a killed one."""
    manifest, latest = follower.record.manifest, follower.aggregate.latest
    if follower.problem:
        return Status("Unreadable", "trouble", f"{follower.problem}. This is what came before.")
    if follower.fraction_read is not None:
        return Status(f"Reading, {follower.fraction_read:.0%}", "doubt")
    if follower.record.damage:
        return Status("Cut short", "trouble")
    match manifest.outcome:
        case "done":
            return Status("Ended", "over")
        case "interrupted":
            return Status("Interrupted", "over")
        case "failed":
            return Status("Failed", "trouble", manifest.error or "")
    if follower.quiet_s > _longest_pause_s(manifest, has_started=latest is not None):
        return Status(
            "Stalled",
            "trouble",
            f"The record has not grown for {_spoken(follower.quiet_s)}. "
            "The run is frozen, was killed, or waits for a later step.",
        )
    if latest is None:
        return Status("Starting", "doubt", "The nodes are opening their radios.")
    if (lost := follower.aggregate.lost_in_a_row) >= _LOST_IN_A_ROW:
        causes = [f"{fault.node}: {fault.cause}" for fault in latest.faults[:1]]
        return Status(
            "Losing frames", "trouble", " ".join([f"The last {lost:,} are lost.", *causes])
        )
    acquiring = latest.status == "acquisition" and not latest.superseded
    return Status("Acquiring" if acquiring else "Running", "live")


def _longest_pause_s(manifest: Manifest, *, has_started: bool) -> float:
    config = manifest.config
    if not has_started:
        return _LONGEST_START_S
    waits = not manifest.simulated or config.sim.clock == "wall"
    return config.run.timeout_s + ((config.run.sample_every_s or 0.0) if waits else 0.0)


def _spoken(duration_s: float) -> str:
    for unit, size_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if duration_s >= 2 * size_s:
            return f"{duration_s // size_s:.0f} {unit}"
    return f"{duration_s:.0f} s"
