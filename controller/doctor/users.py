"""Checks that each ground user's radio hears its BS and, under a budget, is heard in turn."""

import statistics
from collections.abc import Iterator

from controller.doctor.findings import Finding, trouble
from controller.doctor.trial import Evidence
from controller.model.scenario import user_node
from controller.run.frame_warnings import LOUDER_TONE

_FEWEST = 0.8
"""The share of the whole frames in which a user must be measured, and priced."""


def levels(evidence: Evidence) -> Iterator[Finding]:
    """Judge each ground user by the frames that no other node spoiled."""
    whole = [frame for frame in evidence.frames if frame.measured]
    for cell in whole[0].users if whole else ():
        nodes, users = (user_node(cell),), [frame.users[cell] for frame in whole]
        sinrs_db = [user.sinr_db for user in users if user.sinr_db is not None]
        priced = sum(user.markup_db is not None for user in users)
        if len(sinrs_db) < _FEWEST * len(whole):
            cause = next((fault.cause for user in users for fault in user.faults), "no cause given")
            found = f"measured in {len(sinrs_db)} of {len(whole)} frames: {cause}"
            yield trouble("levels", "failed", nodes, found, "see that node's log")
        elif evidence.manifest.config.has_budget and priced < _FEWEST * len(whole):
            found = (
                f"priced in {priced} of {len(whole)} frames, as its BS missed its tone or report"
            )
            yield Finding("levels", "failed", nodes, found, LOUDER_TONE)
        else:
            found = f"hears its BS at an SINR of {statistics.median(sinrs_db):.0f} dB"
            yield Finding("levels", "ok", nodes, found)
