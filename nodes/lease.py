"""One run's hold on a node: an open radio, and the role that plays on it."""

import time
from collections.abc import Callable

from msgspec.structs import replace

from configs.node_file import NodeFile
from dsp.signal import shared_channel
from dsp.signal.grid import resource_grid
from dsp.signal.layout import Layout
from nodes.destinations import allowed_udp_out
from nodes.exchange import Exchange
from nodes.frame import FrameRunner
from nodes.own.offers import Offers
from nodes.peer_links import PeerLinks
from nodes.radio.channels import tune_all
from nodes.radio.interface import Radio
from nodes.radio_time import RadioTime
from nodes.roles.foreign import ForeignRole
from nodes.roles.station import StationRole
from nodes.roles.uav import UavRole
from nodes.roles.user import UserRole
from nodes.safety import check_armed, check_limits, has_limits
from nodes.timing import RealTiming, Timing
from nodes.udp import UdpOut
from nodes.wire.control import (
    ClockRequest,
    Order,
    Ready,
    Report,
    Setup,
    SignalChain,
    Time,
    UavResult,
)
from nodes.wire.heartbeat import SILENCE_S, BeatClock

_Role = UavRole | UserRole | ForeignRole | StationRole
_ROLES: dict[str, type[_Role]] = {"uav": UavRole, "user": UserRole, "foreign": ForeignRole}


class Lease:
    """Owns the radio, from a run's first Setup until `close`."""

    def __init__(
        self, node: NodeFile, armed: bool, radio: Radio, links: PeerLinks, setup: Setup
    ) -> None:
        self.links, self.controller_clock = links, BeatClock()
        self._node, self._armed, self._radio, self._setup = node, armed, radio, setup
        self._ready: Ready | None = None
        self._playing: _Role | None = None
        self._latest: Exchange | None = None
        self._udp_out: UdpOut | None = None
        self._offers = Offers(node)

    @property
    def can_pause(self) -> bool:
        """Whether the radio can wait for a paused controller: only a simulated one's time can."""
        return self._radio.simulated and not self._setup.real_time

    @property
    def patience_s(self) -> float:
        """How long the controller may stay silent before it is taken to be gone, or paused."""
        return max(self._setup.timeout_s, SILENCE_S) if self.can_pause else SILENCE_S

    def configure(self, setup: Setup) -> Ready:
        """Take new peers, and tune unless the settings are those already in force."""
        self.links.meet(setup.peers)
        if self._ready is None and (link := setup.link):
            if link.udp_out:
                self._udp_out = UdpOut(allowed_udp_out(self._node, link.udp_out))
            if setup.real_time:
                shared_channel.prepare(resource_grid(link.symbols, has_data=True))
        if self._ready is None or setup.chain != self._setup.chain:
            self._ready = self._tune(setup)
        self._setup = setup
        self._offers.take(setup)
        return replace(self._ready, refusals=self._offers.refusals)

    def keep_time(self, clock: ClockRequest) -> Time:
        """Read or set the radio's clock."""
        self._time = RadioTime(self._setup.chain.tuning.sample_rate_hz)
        if clock.action == "await_pps":
            return Time(self._radio.await_pps())
        if clock.action != "read":
            self._radio.set_time(clock.time, at_pps=clock.action == "set_at_pps")
        return Time(self._radio.now())

    def play(
        self,
        serial: int,
        order: Order,
        take_in: Callable[[float], bool],
        upcoming: Callable[[], tuple[int, Order] | None] = lambda: None,
    ) -> Report:
        """Play a frame. `upcoming` returns the next order, if that has come."""
        dropped = self.links.buffer.open(serial)
        exchange, role = self._exchange(serial, order), self._role(order)
        exchange.traffic.dropped += dropped
        timing = (RealTiming if self._setup.real_time else Timing)(
            self._setup,
            exchange,
            role.offset(exchange.layout),
            self._time,
            take_in,
            lambda: self._exchange(*then) if (then := upcoming()) else None,
            self.controller_clock.now if self.can_pause else time.monotonic,
        )
        report = FrameRunner(self._radio, timing).run(role.play(order, exchange.layout))
        if self._udp_out and isinstance(uav := report.result, UavResult) and uav.decodings:
            packets = [packet for decoding in uav.decodings for packet in decoding.packets]
            return replace(report, unsent_datagrams=self._udp_out.send(packets))
        return report

    def close(self) -> None:
        """Fall silent. The radio comes first, as sockets can take a moment."""
        self._radio.close()
        self.links.close()
        self._offers.close()
        if self._udp_out:
            self._udp_out.close()

    def _exchange(self, serial: int, order: Order) -> Exchange:
        """Return an order's exchange. The first call begins its rounds."""
        if self._latest is None or self._latest.serial != serial:
            layout = Layout(self._waveform, order.assignment.lengths, order.start, len(order.turns))
            if isinstance(role := self._role(order), StationRole):
                rounds = role.agree(order, layout, self._offers.protocol(order))
            else:
                rounds = role.agree(order, layout)
            self._latest = Exchange(self.links, serial, order, layout, rounds)
        return self._latest

    def _role(self, order: Order) -> _Role:
        kind = _ROLES.get(order.assignment.role, StationRole)
        if self._playing is None or not isinstance(self._playing, kind):
            self._playing = kind(
                self._node.name, self._setup.chain, self._waveform, self._setup.seed
            )
        return self._playing

    def _tune(self, setup: Setup) -> Ready:
        chain, safety = setup.chain, self._node.safety
        if not self._radio.simulated:
            check_armed(self._armed, setup.arm)
        limited = has_limits(safety, simulated=self._radio.simulated)
        if limited:
            check_limits(safety, chain.tuning)
        readback = tune_all(self._radio, chain.tuning)
        if limited:
            check_limits(safety, readback.tuning)

        # A change of gain spares the clocks, so the role keeps what it knows of the beacon's time.
        if self._ready is None or _but_for_gain(chain) != _but_for_gain(self._setup.chain):
            self._waveform = chain.waveform()
            self._time, self._playing = RadioTime(chain.tuning.sample_rate_hz), None
        return Ready(readback, safety.max_tx_gain_db if limited else None)


def _but_for_gain(chain: SignalChain) -> SignalChain:
    return replace(chain, tuning=replace(chain.tuning, tx_gain_db=0.0))
