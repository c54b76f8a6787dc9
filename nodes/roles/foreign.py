"""Another operator's BS: it sends its own users' data on every block, and talks to nobody."""

from dsp.signal.channel import Channel
from dsp.signal.layout import Layout
from dsp.signal.waveform import Burst, Waveform, pattern, qpsk
from nodes.roles.beacon import BeaconFollower
from nodes.roles.steps import Steps, Transmit
from nodes.wire.control import ForeignResult, Order, SignalChain


class ForeignRole:
    """The beacon stands in for the clock by which neighbours keep to one TDD pattern."""

    def __init__(self, _name: str, chain: SignalChain, waveform: Waveform, seed: str) -> None:
        self._waveform, self._seed = waveform, seed
        self._beacon = BeaconFollower(chain, waveform)

    def offset(self, layout: Layout) -> int:
        """Return the samples by which this BS will run a frame late, to follow the beacon."""
        return self._beacon.follow(layout)

    def agree(self, _order: Order, _layout: Layout) -> Steps[None]:
        """Take no part in a scheme's rounds."""
        yield from ()

    def play(self, order: Order, layout: Layout) -> Steps[ForeignResult]:
        """Send from just before the downlink through the quiet slot, or else all the frame."""
        size = self._waveform.symbol_size
        if order.assignment.jammed:
            yield self._send(order, layout.start + size, layout.last)
        else:
            window: Burst | None = yield self._beacon.window(layout)
            yield self._send(order, layout.downlink.first - size, layout.last)
            self._beacon.hear(window, order, layout)
        return ForeignResult()

    def _send(self, order: Order, first: int, end: int) -> Transmit:
        symbols, blocks = (end - first) // self._waveform.symbol_size, self._waveform.blocks
        bits = pattern(f"{self._seed} {order.frame}", symbols, blocks)
        stream = qpsk(bits, blocks), Channel(amplitude=order.assignment.level)
        return Transmit(self._waveform.synthesize(first + self._beacon.offset, [stream]))
