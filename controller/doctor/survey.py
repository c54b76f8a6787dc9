"""The checks that radiate nothing: calls each node, and has it try its radio."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from typing import NamedTuple

from configs.schema import Config
from controller.doctor.findings import Finding, trouble
from controller.fleet.addresses import Addresses, check_open_files
from controller.fleet.air_scene import air_scene
from controller.fleet.node_client import NodeClient
from controller.fleet.node_setup import signal_chain
from controller.fleet.processes import Processes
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
    check_open_files(config, names)
    with closing(Processes()) as processes:
        addresses = Addresses(config, processes, arm=arm)
        with closing(NodeClient(addresses.keys)) as client:
            local = [name for name in names if addresses.is_local(name)]
            for name in local:
                addresses.start(name)
            for name in names:
                client.connect(name, *addresses.entries[name])
            remote = [name for name in names if name not in local]
            replies: dict[str, control.Reply] = {}
            for group, timeout_s in ((local, _START_S), (remote, config.run.timeout_s)):
                queries = dict.fromkeys(group, control.Query())
                replies |= client.ask(queries, timeout_s, exit_cause=processes.exit_cause)

            air = None
            if any(status.needs_air for status in client.statuses.values()):
                processes.start_air(air_scene(config), _START_S)
                air = processes.air_socket
            probes = {
                name: control.Probe(signal_chain(config, name).tuning, air, arm)
                for name in client.statuses
            }
            replies |= client.ask(probes, _PROBE_S, exit_cause=processes.exit_cause)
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
        for text, step in reply.warnings.items():
            yield trouble(step, "warning", (name,), text, _REMEDIES[step])
        if reply.failure:
            step, cause = reply.failure
            yield trouble(step, "failed", (name,), cause, _REMEDIES[step])
        elif "locks" not in reply.found:
            yield Finding("locks", "skipped", (name,), "tuning this radio may radiate", "add --arm")
