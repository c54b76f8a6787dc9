"""What came back from one frame, sorted by who sent it."""

from collections.abc import Mapping, Sequence

from controller.record.schema import Fault
from controller.run.frame_plan import FramePlan
from nodes.wire.control import Report, StationResult, UavResult


class FrameReports:
    """The reports on a plan. `lost` says why each node that is out of reach is so.

    `others` are the faults that are no node's: of a user's rule, or of the air.
    """

    def __init__(
        self,
        plan: FramePlan,
        reports: Mapping[str, Report],
        lost: Mapping[str, str],
        others: Sequence[Fault] = (),
    ) -> None:
        self.plan, self.by_node = plan, reports
        uav = plan.order.assignment.uav
        self.missing = tuple(name for name in lost if name != uav)
        results = {name: report.result for name, report in reports.items()}
        self.uav = result if isinstance(result := results.get(uav), UavResult) else UavResult(None)
        self.stations = {n: r for n, r in results.items() if isinstance(r, StationResult)}
        self.gains = {n: r.downlink.gain for n, r in self.stations.items() if r.downlink}
        """The downlink channel of each BS that knows its own."""

        # The nodes lost in this frame come first, as the other faults may follow from that.
        found = [(name, "lost", lost[name]) for name in (uav, *plan.order.turns) if name in lost]
        found += [(name, *fault) for name, report in reports.items() for fault in report.faults]
        self.faults = (*(Fault(node=n, kind=kind, cause=why) for n, kind, why in found), *others)
        self.reception = None if self.faults else self.uav.reception
        """What the UAV measured, if nothing spoiled the frame."""

    @property
    def explains_interference(self) -> bool:
        """Whether every occupied BS knows its channel. One that does not disturbs all the same."""
        return all(name in self.gains for name in self.plan.shares)

    @property
    def gap_used_s(self) -> float | None:
        """How far into the gap the last BS was ready, unless a loss or a search held it up."""
        searched = self.plan.order.acquiring and not all(s.beacon for s in self.stations.values())
        if searched or self.by_node.keys() != self.plan.orders.keys():
            return None
        return max(report.gap_used_s for report in self.by_node.values())
