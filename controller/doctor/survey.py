"""The checks that radiate nothing: calls each node, and has it try its radio."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from typing import NamedTuple

from configs.schema import Config
from controller import staging
from controller.doctor.findings import Finding, trouble
from controller.rig.directory import Directory
from controller.rig.processes import Processes
from controller.rig.switchboard import Switchboard
from nodes.wire import control

_START_S = 60.0
_PROBE_S = 90.0
"""A USRP may load its FPGA image, and the virtual device may be compiled."""
_REMEDIES: dict[control.ProbeStep, str] = {
    "library": "install SoapySDR and its Python binding",
    "drivers": "install the driver's SoapySDR module",
    "devices": "check the device string, and that the radio is plugged in",
    "safety": "change the settings, or the node's limits",
    "locks": "check the radio's settings and its reference cables",
}


class Survey(NamedTuple):
    """The findings, and whether each radio that opened is simulated."""

    findings: list[Finding]
    simulated: dict[str, bool]


def survey(config: Config, names: Collection[str], *, arm: bool) -> Survey:
    """Try every node. Unlike a run, this goes on when one fails, so as to name every fault."""
    with closing(Processes()) as processes:
        directory = Directory(config, processes, arm=arm)
        with closing(Switchboard(directory.keys)) as board:
            local = [name for name in names if directory.is_local(name)]
            for name in local:
                directory.start(name)
            for name in names:
                board.connect(name, *directory.entries[name])
            remote = [name for name in names if name not in local]
            replies: dict[str, control.Reply] = {}
            for group, timeout_s in ((local, _START_S), (remote, config.run.timeout_s)):
                queries = dict.fromkeys(group, control.Query())
                replies |= board.ask(queries, timeout_s, obituary=processes.obituary)

            air = None
            if any(status.needs_air for status in board.statuses.values()):
                processes.start_air(staging.scene(config), _START_S)
                air = processes.air_socket
            slots = staging.lengths(config, real_time=False, has_pps=True)
            probes = {
                name: control.Probe(staging.link(config, name, slots).tuning, air, arm)
                for name in board.statuses
            }
            replies |= board.ask(probes, _PROBE_S, obituary=processes.obituary)
    probed = {name: reply for name, reply in replies.items() if isinstance(reply, control.Probed)}
    return Survey(
        list(_findings({name: replies[name] for name in names}, local)),
        {name: reply.simulated for name, reply in probed.items() if "devices" in reply.found},
    )


def _findings(replies: Mapping[str, control.Reply], local: Collection[str]) -> Iterator[Finding]:
    for name, reply in replies.items():
        if not isinstance(reply, control.Probed):
            cause = reply.cause if isinstance(reply, control.Failure) else "bad reply"
            remedy = "start `skynull node` there, and check its address and the firewall"
            if name in local:
                remedy = "run `skynull node` by hand on its device, to see the driver's own words"
            yield trouble("nodes", "failed", (name,), cause, remedy)
            continue
        yield Finding("nodes", "ok", (name,), "starts here" if name in local else "answers, idle")
        for step, text in reply.found.items():
            yield Finding(step, "ok", (name,), text)
        if reply.failure:
            step, cause = reply.failure
            yield trouble(step, "failed", (name,), cause, _REMEDIES[step])
        elif "locks" not in reply.found:
            yield Finding("locks", "skipped", (name,), "tuning this radio may radiate", "add --arm")
