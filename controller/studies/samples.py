"""The `samples` level: one drop as a whole experiment, with daemons, air and receiver."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter

import numpy as np

from configs.device import needs_air
from configs.errors import InputError
from configs.schema import Config, has_link
from controller.studies.tally import IDEAL_SUM_RATE, OUTSIDE, RATE, SINR, DropFigures, over_blocks

log = logging.getLogger("skynull")

IDEAL_RATE = "ideal_rate_bps_hz"
LOST = "lost_fraction"
_FIELDS = {
    RATE: "measured_rate_bps_hz",
    SINR: "measured_sinr_db",
    IDEAL_RATE: "ideal_rate_bps_hz",
    "suppression_db": "suppression_db",
    "backhaul_bytes": "backhaul_bytes",
}
"""For each figure of a sweep, the field of a run's summary that it is taken from."""
_GROUND_FIELDS = {"ground_loss_db": "measured_ground_loss_db"}
_LINK_FIELDS = {name: f"link.{name}" for name in ("goodput_bps", "delivered_fraction")}


def check_runnable(config: Config) -> None:
    """Raise InputError for what a run would refuse. It starts nothing."""
    from controller.testbed import Testbed  # so that a `link` sweep starts quickly

    if config.link.traffic == "user":
        raise InputError(
            'a sweep has no user to send packets; set link.traffic to "full" or "control"'
        )
    Testbed(config, record=False)


def measure_drop(config: Config, index: int, arm: bool) -> tuple[DropFigures, list[str]]:
    """Run one drop. Return its figures as a batch of one, and the run's warnings."""
    from controller.testbed import Testbed

    testbed = Testbed(config, {"run.drop": index}, record=False, arm=arm)
    with _held_warnings() as warnings, testbed:
        for _ in testbed.run():
            pass
        schemes = testbed.summary().schemes
    fields = _FIELDS | (_GROUND_FIELDS if config.has_ground_radios else {})
    fields |= _LINK_FIELDS if has_link(config) else {}
    figures: DropFigures = {
        figure: {
            scheme: np.array([attrgetter(field)(schemes[scheme])], float)
            for scheme in config.run.schemes
        }
        for figure, field in fields.items()
    }
    blocks = {name: schemes[name].blocks for name in config.run.schemes}
    figures |= over_blocks(
        {name: np.array([[b.measured_rate_bps_hz] for b in each]) for name, each in blocks.items()}
    )
    figures[IDEAL_SUM_RATE] = {n: r * config.network.blocks for n, r in figures[IDEAL_RATE].items()}
    figures[LOST] = {
        name: np.array([schemes[name].lost_frames / schemes[name].frames])
        for name in config.run.schemes
    }
    if own := [name for name in config.run.schemes if name in config.own]:
        figures[OUTSIDE] = {name: np.array([schemes[name].outside_shares], float) for name in own}
    return figures, warnings


@contextmanager
def _held_warnings() -> Iterator[list[str]]:
    """Keep this thread's messages out of the log: on a worker, nobody would see whose they are."""
    warnings: list[str] = []
    thread = threading.get_ident()

    def hold(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return record.thread != thread

    log.addFilter(hold)
    try:
        yield warnings
    finally:
        log.removeFilter(hold)


def runs_in_virtual_time(config: Config) -> bool:
    """Return whether several runs of this configuration can go on at once, undisturbed."""
    devices = [config.radio.device, *(node.device for node in config.nodes.values() if node.device)]
    return (
        config.sim.clock == "virtual"
        and not any(node.address for node in config.nodes.values())
        and all(map(needs_air, devices))
    )
