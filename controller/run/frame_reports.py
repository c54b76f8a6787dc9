"""What came back from one frame, sorted by who sent it."""

from collections.abc import Mapping, Sequence

from controller.record.schema import Fault
from controller.run.frame_spec import BlockSpec, FrameSpec
from nodes.wire.control import NodeTraffic, Report, StationResult, UavResult, UserResult


class FrameReports:
    """The reports on a frame. `lost` says why each node that is out of reach is so.

    `others` are the faults that are no node's: of a user's rule, or of the air.
    """

    def __init__(
        self,
        spec: FrameSpec,
        reports: Mapping[str, Report],
        lost: Mapping[str, str],
        others: Sequence[Fault],
        controller: NodeTraffic,
        superseded: bool,
    ) -> None:
        self.spec, self.by_node, self.superseded = spec, reports, superseded
        self.traffic = [controller, *(report.traffic for report in reports.values())]
        uav = spec.order.assignment.uav
        users = spec.settings.users.values()
        self.missing = tuple(name for name in lost if name != uav and name not in users)
        results = {name: report.result for name, report in reports.items()}
        self.uav = result if isinstance(result := results.get(uav), UavResult) else UavResult()
        self.stations = {n: r for n, r in results.items() if isinstance(r, StationResult)}
        self.soundings = {name: result.sounding for name, result in self.stations.items()}
        self.users = {n: r.sinrs for n, r in results.items() if isinstance(r, UserResult)}

        # The nodes lost in this frame come first, as the other faults may follow from that.
        ordered = (uav, *spec.order.turns, *spec.foreign, *users)
        found = [(name, "lost", lost[name]) for name in ordered if name in lost]
        found += [(name, *fault) for name, report in reports.items() for fault in report.faults]
        faults = [Fault(node=name, kind=kind, cause=why) for name, kind, why in found]
        self.faults = (*(fault for fault in faults if fault.node not in users), *others)
        self.user_faults = [fault for fault in faults if fault.node in users]
        """These spoil nothing at the UAV."""
        self.is_measured = bool(self.uav.receptions) and not self.faults
        """Whether the UAV has measured the frame, and nothing spoiled it."""
        self.blocks = [BlockReports(self, block) for block in spec.blocks]

    def missed(self, name: str) -> int:
        """Return how many of the messages that a node waited for were late or lost."""
        traffic = self.by_node[name].traffic
        return traffic.late + traffic.lost

    @property
    def gap_used_s(self) -> float | None:
        """How far into the gap the last BS was ready, unless a loss or a search held it up."""
        searched = self.spec.order.acquiring and not all(s.beacon for s in self.soundings.values())
        if searched or self.by_node.keys() != self.spec.orders.keys():
            return None
        return max(report.gap_used_s for report in self.by_node.values())


class BlockReports:
    """What a frame's reports say of one block, and of the BSs that have a role on it."""

    def __init__(self, frame: FrameReports, spec: BlockSpec) -> None:
        self.frame, self.spec, index = frame, spec, spec.index
        self.stations = {n: r.blocks[index] for n, r in frame.stations.items() if n in spec.peers}
        self.soundings = {name: frame.soundings[name] for name in self.stations}
        self.gains = {
            name: downlink.gain * complex(*result.ratio)
            for name, result in self.stations.items()
            if (downlink := self.soundings[name].downlink)
        }
        """The downlink channel f √(P_n / P) of each BS that knows its own."""
        self.usable_gains = {n: gain * self.stations[n].allowance for n, gain in self.gains.items()}
        """The same, as the schemes see it: f_n a_n."""
        uplinks = {name: s.uplink for name, s in self.soundings.items() if s.uplink}
        self.amplitudes = {
            n: link.amplitude * spec.frame.strength(n) for n, link in uplinks.items()
        }
        """The size of each downlink channel, or failing that a guess from its uplink."""
        self.amplitudes |= {name: abs(gain) for name, gain in self.gains.items()}
        self.reception = frame.uav.receptions[index] if frame.is_measured else None
        """What the UAV measured, if nothing spoiled the frame."""

    @property
    def explains_interference(self) -> bool:
        """Whether every occupied BS knows its channel. One that does not disturbs all the same."""
        return all(name in self.gains for name in self.spec.shares)
