"""Checks that each ground user's radio hears its BS and, under a budget, is heard in turn."""

import statistics
from collections import Counter
from collections.abc import Iterator

from controller.doctor.findings import Finding, Verdict, trouble
from controller.doctor.trial import Evidence
from controller.model.scenario import user_node
from controller.output.notes import NODES
from controller.run.user_warnings import user_warnings

_MOST_TROUBLED = 0.2
"""The fraction of the frames that one trouble may touch before that is a failure."""
_OWN_FLOOR_DB = 55.0
"""Above this SINR, a radio's own distortion and quantization are likely to be its floor."""


def levels(evidence: Evidence) -> Iterator[Finding]:
    """Judge the ground users by the frames that no other node spoiled."""
    whole = [frame for frame in evidence.frames if frame.measured]
    warnings = [warning for frame in whole for warning in user_warnings(frame)]
    texts = {each.kind: each.text.removeprefix(f"{NODES}: ") for each in warnings}
    for (node, kind), count in Counter((each.node, each.kind) for each in warnings).items():
        verdict: Verdict = "failed" if count > _MOST_TROUBLED * len(whole) else "warning"
        found = f"in {count} of {len(whole)} frames, {texts[kind]}"
        yield trouble("levels", verdict, (node,), found, "see that node's log")
    for cell in whole[0].users if whole else ():
        sinrs_db = [x for frame in whole if (x := frame.users[cell].sinr_db) is not None]
        if not sinrs_db:
            continue
        nodes, sinr_db = (user_node(cell),), statistics.median(sinrs_db)
        found = f"hears its BS at an SINR of {sinr_db:.0f} dB"
        if sinr_db > _OWN_FLOOR_DB:
            found += ", so its floor is likely its radio's own, and hides what other BSs add"
            yield Finding("levels", "warning", nodes, found, "attenuate its link to its own BS")
        else:
            yield Finding("levels", "ok", nodes, found)
