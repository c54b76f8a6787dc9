"""What a frame gives cause to warn of about the ground users and their budget."""

from collections.abc import Iterator

from controller.model.scenario import user_node
from controller.output.notes import NODES
from controller.record.schema import Frame
from controller.run.frame_warnings import FrameWarning

_LARGE_MARKUP_DB = 6.0
_TEXTS = {
    "fallback": (
        "with no fresh price or sounding, some BSs kept to the q-tier rule; "
        "if no other warning says why, raise ground.sounding_power_dbm, or check the backhaul"
    ),
    "markup": (
        f"the soundings miss over {_LARGE_MARKUP_DB:g} dB of what the BSs add, so its measured "
        "loss set the price; raise the idle BSs' rx_gain_db, and check their calibration"
    ),
    "tones clip": (
        "the ground users' tones clip its receiver, so it kept to the q-tier rule; "
        "lower ground.sounding_power_dbm or its rx_gain_db"
    ),
    "no allowance": (
        "the budget leaves no BS enough power to send; "
        "raise network.ground_loss_db, or put more loss between these and the ground users"
    ),
}


def user_warnings(frame: Frame) -> Iterator[FrameWarning]:
    """Yield those of a frame that nothing spoiled. A lost user has been warned of already."""
    if frame.faults:
        return
    for user in frame.users.values():
        for fault in user.faults:
            if fault.kind != "lost":
                yield FrameWarning(fault.node, f"user {fault.kind}", f"{NODES}: {fault.cause}")
    for node, kind in _budget_troubles(frame):
        yield FrameWarning(node, kind, f"{NODES}: {_TEXTS[kind]}")


def _budget_troubles(frame: Frame) -> Iterator[tuple[str, str]]:
    # A BS that is not calibrated hears no tone, and sends nothing. It has its own warning.
    idle = {n: bs for n, bs in frame.stations.items() if bs.role == "available" and bs.downlink}
    yield from ((name, "tones clip") for name, bs in idle.items() if bs.clipped_by_tones)
    for cell, user in frame.users.items():
        if (user.markup_db or 0.0) > _LARGE_MARKUP_DB:
            yield user_node(cell), "markup"
        if any(cell in bs.fallback and not bs.clipped_by_tones for bs in idle.values()):
            yield user_node(cell), "fallback"
    if not any(bs.allowance or bs.fallback for bs in idle.values()):
        yield from ((name, "no allowance") for name in idle)
