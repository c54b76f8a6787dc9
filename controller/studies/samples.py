"""The `samples` level: one drop as a whole experiment, with daemons, air and receiver."""

import numpy as np

from configs.device import needs_air
from configs.schema import Config
from controller.studies.tally import RATE, Figures

IDEAL_RATE = "ideal_rate_bps_hz"
_FIELDS = {
    RATE: "measured_rate_bps_hz",
    IDEAL_RATE: "ideal_rate_bps_hz",
    "suppression_db": "suppression_db",
    "backhaul_bytes": "backhaul_bytes",
}
"""For each figure of a sweep, the field of a run's summary that it is taken from."""


def measure_drop(config: Config, index: int, arm: bool) -> Figures:
    """Run one drop, and return its figures as a batch of one."""
    from controller.testbed import Testbed  # so that a `link` sweep's workers start quickly

    with Testbed(config, {"run.drop": index}, record=False, arm=arm) as testbed:
        for _ in testbed.run():
            pass
        schemes = testbed.summary().schemes
    return {
        figure: {
            scheme: np.array([getattr(schemes[scheme], field)], float)
            for scheme in config.run.schemes
        }
        for figure, field in _FIELDS.items()
    }


def runs_in_virtual_time(config: Config) -> bool:
    """Return whether several runs of this configuration can go on at once, undisturbed."""
    devices = [config.radio.device, *(node.device for node in config.nodes.values() if node.device)]
    return (
        config.sim.clock == "virtual"
        and not any(node.address for node in config.nodes.values())
        and all(map(needs_air, devices))
    )
