"""Checks that each of the UAV's antennas works. The other checks use only its first."""

from typing import NamedTuple

from configs.errors import RunError
from configs.schema import UAV, Config
from controller.doctor.findings import Finding, trouble
from controller.doctor.trial import OVERRIDES
from controller.run.frame_warnings import dead_antenna
from controller.testbed import Testbed

_FRAMES = 3


class AntennaCheck(NamedTuple):
    """What a few frames on all the antennas showed."""

    findings: list[Finding]
    first_is_dead: bool = False


def try_antennas(config: Config, *, arm: bool) -> AntennaCheck:
    """Play a few frames on all of them, if there are several."""
    if config.uav.antennas == 1 or config.sync.calibration == "none":
        return AntennaCheck([])
    try:
        with Testbed(config, OVERRIDES | {"run.captures": False}, record=False, arm=arm) as testbed:
            frames = list(testbed.run(_FRAMES))
    except RunError as error:
        failure = trouble("antenna", "failed", (UAV,), str(error), "see that node's log")
        return AntennaCheck([failure])
    findings, dead = [], frames[-1].dead_antennas
    if faults := [f.cause for frame in frames for f in frame.faults if f.node == UAV]:
        found = f"on all its antennas, a frame was spoiled: {faults[0]}"
        findings.append(trouble("antenna", "warning", (UAV,), found, "raise frame.idle_s"))
    findings += [trouble("antenna", "failed", (UAV,), dead_antenna(each), "") for each in dead]
    working = f"sends and hears on all {config.uav.antennas} antennas; the other checks use one"
    return AntennaCheck(findings or [Finding("antenna", "ok", (UAV,), working)], 0 in dead)
