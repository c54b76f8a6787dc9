"""One run's hold on a node: an open radio, and the role that plays on it."""

from collections.abc import Callable

from msgspec.structs import replace

from configs.node_file import NodeFile
from configs.schema import UAV
from dsp.signal.layout import Layout
from dsp.signal.waveform import Waveform
from nodes.frame import FrameRunner
from nodes.peer_links import PeerLinks
from nodes.radio.interface import Radio
from nodes.roles.station import Station
from nodes.roles.uav import Uav
from nodes.safety import UnsafeError, check_armed, check_limits, has_limits
from nodes.wire.control import Clock, Link, Order, Ready, Report, Setup, Time

_HARDWARE_PATIENCE_S = 0.8
_HARDWARE_HORIZON_S = 0.9
"""No frame may end later than this, so nothing stays queued for a second after a stop."""


class Lease:
    """Owns the radio, from a run's first Setup until `close`."""

    def __init__(
        self, node: NodeFile, armed: bool, radio: Radio, links: PeerLinks, setup: Setup
    ) -> None:
        self.links = links
        self._node, self._armed, self._radio, self._setup = node, armed, radio, setup
        self._ready: Ready | None = None

    @property
    def patience_s(self) -> float:
        """How long the controller may stay silent before the radio is released."""
        if self._radio.simulated and not self._setup.real_time:
            return max(self._setup.timeout_s, _HARDWARE_PATIENCE_S)
        return _HARDWARE_PATIENCE_S

    def configure(self, setup: Setup) -> Ready:
        """Take new peers, and tune unless the settings are those already in force."""
        self.links.meet(setup.peers)
        if self._ready is None or setup.link != self._setup.link:
            self._ready = self._tune(setup)
        self._setup = setup
        return self._ready

    def keep_time(self, clock: Clock) -> Time:
        """Read or set the radio's clock."""
        if clock.action == "await_pps":
            return Time(self._radio.await_pps())
        if clock.action != "read":
            self._radio.set_time(clock.time, at_pps=clock.action == "set_at_pps")
        return Time(self._radio.now())

    def play(self, serial: int, order: Order, wait: Callable[[float], bool]) -> Report:
        """Play a frame."""
        layout = Layout(self._waveform, self._setup.link.lengths, order.start, len(order.turns))
        offset = self._role.offset(layout)
        if not self._radio.simulated:
            ahead_s = (layout.end + offset - self._radio.now()) / self._waveform.sample_rate_hz
            if ahead_s > _HARDWARE_HORIZON_S:
                raise UnsafeError(
                    f"asked for a frame that ends in {ahead_s:.2f} s, but hardware queues no more "
                    f"than {_HARDWARE_HORIZON_S} s ahead; shorten frame.gap_s or radio.lead_s"
                )
        runner = FrameRunner(
            self._setup, self._radio, self.links, wait, serial, order, layout, offset
        )
        return runner.run(self._role.play(order, layout))

    def close(self) -> None:
        """Fall silent. The radio comes first, as sockets can take a moment."""
        self._radio.close()
        self.links.close()

    def _tune(self, setup: Setup) -> Ready:
        link, safety, name = setup.link, self._node.safety, self._node.name
        if not self._radio.simulated:
            check_armed(self._armed, setup.arm)
        limited = has_limits(safety, simulated=self._radio.simulated)
        if limited:
            check_limits(safety, link.tuning)
        readback = self._radio.tune(link.tuning)
        if limited:
            check_limits(safety, readback.tuning)

        # A change of gain spares the clocks, so the role keeps what it knows of the beacon's time.
        if self._ready is None or _but_for_gain(link) != _but_for_gain(self._setup.link):
            self._waveform = waveform = Waveform(link.tuning.sample_rate_hz, link.if_hz)
            self._role = (
                Uav(link, waveform) if name == UAV else Station(name, link, waveform, setup.seed)
            )
        return Ready(readback, safety.max_tx_gain_db if limited else None)


def _but_for_gain(link: Link) -> Link:
    return replace(link, tuning=replace(link.tuning, tx_gain_db=0.0))
