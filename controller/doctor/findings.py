"""What the doctor checks, and the form of its answers."""

from typing import Literal, get_args

from msgspec import Struct

from nodes.wire.control import ProbeStep

AirCheck = Literal[
    "clocks", "loopback", "settling", "levels", "distortion", "phase", "antenna", "null"
]
Check = Literal["nodes", "flight"] | ProbeStep | AirCheck
CHECKS: tuple[Check, ...] = ("nodes", *get_args(ProbeStep), *get_args(AirCheck))
"""Those that every configuration gets. One with a flight gets `flight` after them."""
Verdict = Literal["ok", "warning", "failed", "skipped"]

USEFUL_NULL_DB = 12.0
"""What 14° of phase error leaves. A shallower null is a failure."""
GOOD_NULL_DB = 25.0
"""What 3° leaves. A shallower null earns a warning."""


class Finding(Struct, frozen=True):
    """One check's result, on some nodes or, with none named, on the testbed as a whole."""

    check: Check
    verdict: Verdict
    nodes: tuple[str, ...]
    found: str
    remedy: str | None = None


class Null(Struct, frozen=True):
    """Depths in dB: that which each cause alone allows, that of all together, and that measured."""

    allowed_db: dict[str, float | None]
    predicted_db: float | None
    measured_db: float | None


class Diagnosis(Struct, frozen=True):
    """Every check's findings, in the order of CHECKS. `simulated` is None if no radio opened."""

    ok: bool
    simulated: bool | None
    findings: tuple[Finding, ...]
    null: Null | None


def trouble(
    check: Check, verdict: Verdict, nodes: tuple[str, ...], message: str, remedy: str
) -> Finding:
    """Split a message of the form "cause; what to do". `remedy` serves where it has no advice."""
    found, _, advice = message.partition("; ")
    return Finding(check, verdict, nodes, found, advice or remedy)


def graded(
    check: Check, nodes: tuple[str, ...], depth_db: float | None, found: str, remedy: str
) -> Finding:
    """Judge a cause by the depth of null that it allows. None means that it sets no limit."""
    if depth_db is None or depth_db >= GOOD_NULL_DB:
        return Finding(check, "ok", nodes, found)
    return Finding(
        check, "warning" if depth_db >= USEFUL_NULL_DB else "failed", nodes, found, remedy
    )
