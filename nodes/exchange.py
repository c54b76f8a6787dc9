"""One order's messages at one node: those of the rounds before its frame, and those of its gap."""

from dsp.signal.layout import Layout
from nodes.interpreter import Interpreter
from nodes.peer_links import PeerLinks
from nodes.roles.protocols import gap_hops, round_hops
from nodes.roles.steps import (
    BUDGET_HOPS,
    DATA_HOP,
    FIRST_ROUND_HOP,
    PORTION_HOP,
    Await,
    Send,
    Spoil,
    Steps,
)
from nodes.wire.backhaul import HopMessage, Payload
from nodes.wire.control import NodeTraffic, Order


def between_downlinks_s(order: Order) -> float:
    """Return the time from one downlink to the next, less the beacon and the turns.

    During those a BS attends to its radio.
    """
    lengths = order.assignment.lengths
    sending_s = lengths.downlink_s * (1 + lengths.unserved)
    return sending_s + lengths.quiet_s + lengths.idle_s + lengths.gap_s


def hop_s(order: Order, hop: int) -> float:
    """Return the time that a hop has, on a simulated backhaul.

    The gap's hops share the gap, and the rounds' hops the time between downlinks. The budget's two
    share that time as well, beside the rounds. Data has from the frame's start to the gap's end.
    """
    lengths, between_s = order.assignment.lengths, between_downlinks_s(order)
    if hop == DATA_HOP:
        return lengths.sounding_s + lengths.beacon_s + lengths.calibration_s + lengths.gap_s
    if hop in BUDGET_HOPS:
        return between_s / len(BUDGET_HOPS)
    if hop < FIRST_ROUND_HOP:
        return lengths.gap_s / gap_hops(order)
    return between_s / round_hops(order)


class Exchange:
    """The order numbered `serial`. Its `rounds` begin at once, and go on as messages come."""

    def __init__(
        self, links: PeerLinks, serial: int, order: Order, layout: Layout, rounds: Steps[None]
    ) -> None:
        self.serial, self.order, self.layout = serial, order, layout
        self.traffic = NodeTraffic()
        self.faults: list[Spoil] = []
        self._links = links
        self.rounds = Interpreter(rounds, self, faults=self.faults)

    def advance(self) -> None:
        """Play the rounds on, for as long as no message is missing."""
        while self.rounds.awaited and not self.missing(self.rounds.awaited):
            self.rounds.resume()

    def send(self, step: Send) -> None:
        """Send a hop's messages."""
        frame, slot_s = self.order.frame, hop_s(self.order, step.hop)
        size = sum(
            self._links.backhaul.send(frame, name, self.serial, HopMessage(step.hop, body), slot_s)
            for name, body in step.messages.items()
        )
        if step.hop < PORTION_HOP:
            self.traffic.calibration_bytes += size
        elif step.hop in BUDGET_HOPS:
            self.traffic.budget_bytes += size
        else:
            self.traffic.scheme_bytes += size

    def missing(self, step: Await) -> list[str]:
        """Return those whose message for a hop has not come."""
        return self._links.buffer.missing(self.serial, step.hop, step.senders)

    def collect(self, step: Await) -> dict[str, Payload]:
        """Take a hop's messages. Those that have not come count as late."""
        inbox = self._links.buffer.collect(self.serial, step.hop, step.senders)
        self.traffic.count_undelivered(inbox.values())
        self.traffic.late += len(step.senders) - len(inbox)
        return inbox
