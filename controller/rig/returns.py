"""What came back from one frame, sorted by who sent it."""

from collections.abc import Mapping

from configs.schema import UAV
from controller.record.schema import Fault
from controller.rig.plan import Plan
from nodes.wire.control import Report, StationResult, UavResult


class Returns:
    """The reports on a plan. `lost` says why each node that is out of reach is so."""

    def __init__(
        self,
        plan: Plan,
        reports: Mapping[str, Report],
        lost: Mapping[str, str],
        rule_error: Exception | None,
    ) -> None:
        self.plan, self.reports, self.missing = plan, reports, tuple(lost)
        results = {name: report.result for name, report in reports.items()}
        self.uav = uav if isinstance(uav := results[UAV], UavResult) else UavResult(None)
        self.stations = {n: r for n, r in results.items() if isinstance(r, StationResult)}
        self.gains = {n: r.downlink.gain for n, r in self.stations.items() if r.downlink}
        """The downlink channel of each BS that knows its own."""

        # The nodes lost in this frame come first, as the other faults may follow from that.
        found = [(name, "lost", lost[name]) for name in plan.order.turns if name in lost]
        found += [(name, *fault) for name, report in reports.items() for fault in report.faults]
        found += [("controller", "rule", str(rule_error))] if rule_error else []
        self.faults = tuple(Fault(node=name, kind=kind, cause=cause) for name, kind, cause in found)
        self.reception = None if self.faults else self.uav.reception
        """What the UAV measured, if nothing spoiled the frame."""

    @property
    def explains_interference(self) -> bool:
        """False if an occupied BS hears the UAV, and so disturbs it, but cannot say by how much."""
        occupied = (self.stations[name] for name in self.plan.shares if name in self.stations)
        return all(station.downlink or not station.uplink for station in occupied)
