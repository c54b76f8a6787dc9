"""What a frame's data gives cause to warn of, and what to do about it."""

from collections.abc import Iterator

from configs import limits
from configs.schema import UAV
from controller.output.notes import NODES
from controller.record.delivery import without_data
from controller.record.schema import Frame
from controller.run.frame_warnings import FrameWarning


def link_warnings(frame: Frame) -> Iterator[FrameWarning]:
    """Yield the troubles of the packets, and of the BSs that were to send them."""
    if not (link := frame.link):
        return
    for name in without_data(frame.stations):
        yield FrameWarning(
            name,
            "no data",
            f"{NODES}: in some frames the UAV's data was lost or late, and so was not sent; "
            "if the backhaul loses nothing, raise link.lead_s",
        )
    if link.dropped and link.traffic == "user":
        yield FrameWarning(
            UAV,
            "dropped",
            f"packets for {NODES} found the queue full, and were dropped, first at "
            f"{frame.time_s:.1f} s; send less than the goodput, or for bursts raise "
            "link.queue_packets",
        )
    if link.refused:
        yield FrameWarning(
            UAV,
            "oversized",
            f"datagrams for {NODES} were refused, as they had over {limits.PACKET_BYTES} bytes; "
            "have the sender make smaller ones",
        )
    if link.unforwarded:
        yield FrameWarning(
            UAV,
            "unforwarded",
            f"{NODES}: its system would not send some packets on to link.udp_out; "
            "see that it has a route there",
        )
