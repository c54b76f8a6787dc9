"""Finds the UAV's beacon, and keeps a BS's frames in step with it."""

from dsp.signal.beacon import beacon_listener
from dsp.signal.channel import Observation
from dsp.signal.layout import Layout
from dsp.signal.search import NEARBY, Reach, can_lock
from dsp.signal.waveform import Burst, Waveform
from nodes.roles.steps import Listen
from nodes.wire.control import Order, SignalChain

_ON_SCHEDULE_S = (-10e-6, 70e-6)
"""While the beacon arrives within this of its slot, the guard symbols absorb the difference."""
_FREE_RUNNING_HZ = 1e3
"""No Doppler shift is this large, so the clocks are drifting apart."""
_OFF_TIME = Reach(time_s=3e-3)
"""How far acquisition looks for a beacon that is not in its place. Part is still in the window."""
_OFF_FREQUENCY = Reach(frequency_hz=400e3)
"""Too far to lock, but to hear the beacon there tells a wrong oscillator from a weak link."""
_PATIENCE = 3
"""Frames without a beacon, after which its last estimate is given up."""


class BeaconFollower:
    """One BS's, from frame to frame."""

    def __init__(self, chain: SignalChain, waveform: Waveform) -> None:
        self._rate_hz, self._centre_hz = waveform.sample_rate_hz, chain.band.centre_hz
        self.listener = beacon_listener(waveform, chain.antennas)
        self._last: Observation | None = None
        """The last beacon that gave a lock."""
        self._following = False
        self.misses = _PATIENCE
        """Frames since then."""
        self.offset = 0
        """Samples by which this BS runs its frames late."""

    @property
    def offset_s(self) -> float:
        """The offset, in seconds."""
        return self.offset / self._rate_hz

    @property
    def is_lost(self) -> bool:
        """Whether the beacon has been gone for too long, or has never been heard."""
        return self.misses >= _PATIENCE

    def follow(self, layout: Layout) -> int:
        """Set and return the offset for a frame. It comes from the beacon alone, never a peer."""
        if not (last := self._last):
            return self.offset
        delay_s = last.delay_at(layout.beacon.centre_s, self._centre_hz)
        self._following |= not _ON_SCHEDULE_S[0] <= delay_s <= _ON_SCHEDULE_S[1]
        if self._following:
            self.offset = round(delay_s * self._rate_hz)
        return self.offset

    def doubt_s(self, layout: Layout) -> float:
        """Return how far off this BS's schedule may be."""
        return layout.lengths.time_error_s if self.is_lost else 0.0

    def window(self, layout: Layout) -> Listen:
        """Return the step that takes in the beacon and the turns."""
        start = layout.start + self.offset - round(self.doubt_s(layout) * self._rate_hz)
        return Listen(start, layout.listen_end + self.offset)

    def hear(self, window: Burst | None, order: Order, layout: Layout) -> Observation | None:
        """Return a frame's beacon, even one that is too far off in frequency to lock to."""
        uav, slot = order.assignment.uav, layout.beacon

        def within(reach: Reach) -> Observation | None:
            reach = reach._replace(time_s=max(reach.time_s, NEARBY.time_s + self.doubt_s(layout)))
            return window and self.listener.hear(window, [uav], [slot], self.offset_s, reach)[0]

        beacon = within(NEARBY)
        if not beacon and order.acquiring:
            beacon = within(_OFF_TIME) or within(_OFF_FREQUENCY)
        if beacon and can_lock(beacon.frequency_hz):
            self._last, self.misses = beacon, 0
            self._following |= abs(beacon.frequency_hz) > _FREE_RUNNING_HZ
        else:
            self.misses += 1
        return beacon
