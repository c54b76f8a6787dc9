"""Checks that each of the UAV's antennas works. The other checks use only its first."""

from collections.abc import Iterator

from configs.errors import RunError
from configs.schema import UAV, Config
from controller.doctor.findings import Finding, trouble
from controller.doctor.trial import OVERRIDES
from controller.run.frame_warnings import dead_antenna
from controller.testbed import Testbed

_FRAMES = 3


def antennas(config: Config, *, arm: bool) -> Iterator[Finding]:
    """Play a few frames on all of them, if there are several."""
    if config.uav.antennas == 1 or config.sync.calibration == "none":
        return
    try:
        with Testbed(config, OVERRIDES | {"run.captures": False}, record=False, arm=arm) as testbed:
            frames = list(testbed.run(_FRAMES))
    except RunError as error:
        yield trouble("antenna", "failed", (UAV,), str(error), "see that node's log")
        return
    if faults := [f.cause for frame in frames for f in frame.faults if f.node == UAV]:
        found = f"on all its antennas, a frame was spoiled: {faults[0]}"
        yield trouble("antenna", "warning", (UAV,), found, "raise frame.idle_s")
    for antenna in frames[-1].dead_antennas:
        yield trouble("antenna", "failed", (UAV,), dead_antenna(antenna), "")
    if not (faults or frames[-1].dead_antennas):
        found = f"sends and hears on all {config.uav.antennas} antennas; the other checks use one"
        yield Finding("antenna", "ok", (UAV,), found)
