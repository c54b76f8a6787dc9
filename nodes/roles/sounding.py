"""How a BS comes to know its downlink channel: beacon, calibration turns, and prediction.

    downlink = uplink · correction · anchor

The uplink is tracked on the UAV's clock, and the correction on the reference's. The anchor takes
the one clock to the other. An error in it is common to every BS, so it leaves the null alone.
"""

import cmath
import math
from typing import NamedTuple

from dsp.signal.calibration import Calibrator
from dsp.signal.channel import Channel, Observation
from dsp.signal.distortion import Distortion
from dsp.signal.downlink import DownlinkTracker
from dsp.signal.layout import Layout, pilots
from dsp.signal.listener import Listener
from dsp.signal.revisions import Revisions
from dsp.signal.search import NEARBY, Reach, can_lock
from dsp.signal.waveform import Burst, Waveform
from nodes.roles.steps import (
    CORRECTION_HOP,
    HEARD_HOP,
    Listen,
    Send,
    Steps,
    Transmit,
    check_level,
    receive,
)
from nodes.wire.backhaul import Correction, Heard
from nodes.wire.control import Lock, Order, SignalChain, Surprise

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


class Sounding(NamedTuple):
    """What a BS knows at the end of the calibration slot, for the middle of the downlink."""

    lock: Lock
    beacon: Observation | None
    beacon_snr: float | None
    uplink: Channel | None
    correction: Channel | None
    downlink: Channel | None
    revisions: tuple[float, ...]
    window: Burst | None = None
    """All that it heard, the ground users' tones too."""
    phase_variance: float = 0.0
    """The downlink's, less the reference BS's wander: the tracker counts that, but it cancels."""
    surprise: Surprise | None = None


class Sounder:
    """One BS's estimates, carried from frame to frame."""

    def __init__(self, name: str, chain: SignalChain, waveform: Waveform) -> None:
        self._name, self._chain, self._waveform = name, chain, waveform
        self._centre_hz = chain.tuning.carrier_hz + chain.if_hz
        self._listener = Listener(waveform)
        self._tracker = DownlinkTracker(self._centre_hz)
        self._revisions = Revisions()
        self._beacon: Observation | None = None
        """The last one that gave a lock."""
        self._calibrator = Calibrator(self._centre_hz)
        self._epoch: int | None = None
        self._misses = _PATIENCE
        self._following = False
        self._correction_amplitude = 0.0
        self.offset = 0
        """Samples by which this BS runs its frames late, to stay in step with the beacon."""

    def forecast(self, layout: Layout) -> float:
        """Return |f| as it is expected in a coming frame, or 0 without a lock."""
        return self._tracker.uplink.amplitude(layout.downlink.centre_s) * self._correction_amplitude

    def follow(self, layout: Layout) -> int:
        """Set and return the offset for a frame. It comes from the beacon alone, never a peer."""
        if not (last := self._beacon):
            return self.offset
        delay_s = last.delay_at(layout.beacon.centre_s, self._centre_hz)
        self._following |= not _ON_SCHEDULE_S[0] <= delay_s <= _ON_SCHEDULE_S[1]
        if self._following:
            self.offset = round(delay_s * self._waveform.sample_rate_hz)
        return self.offset

    def sound(self, order: Order, layout: Layout) -> Steps[Sounding]:
        """Play the first part of a frame."""
        if order.assignment.epoch != self._epoch:
            self._epoch, self._calibrator = order.assignment.epoch, Calibrator(self._centre_hz)
            self._tracker.recalibrate()
        self.follow(layout)
        expected = self._tracker.uplink.predict(layout.beacon.centre_s)
        window = yield from self._listen(order, layout)
        # The turns go first, so that the beacon is worked on while their messages travel.
        turns = None
        if self._chain.calibration == "over-the-air":
            turns = self._hear_turns(window, order, layout)
            if reference := self._other_reference(order):
                yield Send(HEARD_HOP, {reference: turns})
        broke = self._misses >= _PATIENCE
        beacon = self._hear_beacon(window, order, layout)
        locking = None if self._misses else beacon
        if locking:
            broke |= self._tracker.uplink.update(locking)
        seen = None
        if turns:
            seen = yield from self._calibrate(order, turns)
        elif self._chain.calibration == "uav-feedback":
            seen = yield from self._ask_uav(order)
        broke |= self._tracker.update(locking, seen, _lag_s(order))
        sounding = self._predict(order, layout.downlink.centre_s, beacon, broke)
        return sounding._replace(
            window=window,
            phase_variance=_phase_variance(sounding, seen),
            surprise=_surprise(locking, expected),
        )

    def distortions(self, order: Order, sounding: Sounding) -> dict[str, Distortion]:
        """Return that of each BS whose turn was heard. Call it once the downlink is queued."""
        return self._listener.distortions(sounding.window, order.turns) if sounding.window else {}

    @property
    def offset_s(self) -> float:
        """The offset, in seconds."""
        return self.offset / self._waveform.sample_rate_hz

    def _doubt_s(self, layout: Layout) -> float:
        """Return how far off this BS's schedule may be."""
        return layout.lengths.time_error_s if self._misses >= _PATIENCE else 0.0

    def _listen(self, order: Order, layout: Layout) -> Steps[Burst | None]:
        """Send this BS's turn, and take in the beacon and the others' turns in one window."""
        waveform = self._waveform
        own = layout.turns[order.turns.index(self._name)]
        # A BS that is unsure of the time would talk over the others.
        if self._chain.calibration != "none" and not self._doubt_s(layout):
            stream = pilots(self._name, own.symbols), Channel(amplitude=order.assignment.turn_level)
            yield Transmit(waveform.synthesize(own.first + self.offset, [stream]))
        start = layout.start + self.offset - round(self._doubt_s(layout) * waveform.sample_rate_hz)
        window: Burst | None = yield Listen(start, layout.listen_end + self.offset)
        if window:
            # One antenna serves both ways, so what it heard during the own turn means nothing.
            begin = own.first + self.offset - start - waveform.symbol_size
            end = begin + (own.symbols + 2) * waveform.symbol_size
            # A ground user next to its own mast may clip it, and that spoils nothing.
            tones = layout.beacon.first + self.offset - start if layout.sounding else 0
            yield from check_level(window.samples[tones:begin], window.samples[end:])
        return window

    def _hear_beacon(
        self, window: Burst | None, order: Order, layout: Layout
    ) -> Observation | None:
        uav, slot = order.assignment.uav, layout.beacon

        def within(reach: Reach) -> Observation | None:
            reach = reach._replace(time_s=max(reach.time_s, NEARBY.time_s + self._doubt_s(layout)))
            return window and self._listener.hear(window, [uav], [slot], self.offset_s, reach)[0]

        beacon = within(NEARBY)
        if not beacon and order.acquiring:
            beacon = within(_OFF_TIME) or within(_OFF_FREQUENCY)
        if beacon and can_lock(beacon.frequency_hz):
            self._beacon, self._misses = beacon, 0
            self._following |= abs(beacon.frequency_hz) > _FREE_RUNNING_HZ
        else:
            self._misses += 1
        return beacon

    def _hear_turns(self, window: Burst | None, order: Order, layout: Layout) -> Heard:
        slots = dict(zip(order.turns, layout.turns, strict=True))
        del slots[self._name]
        heard: dict[str, Observation | None] = {}
        if window:
            turns = self._listener.hear(window, [*slots], [*slots.values()], self.offset_s)
            heard = dict(zip(slots, turns, strict=True))
        return Heard(self.offset_s, tuple(map(heard.get, order.turns)))

    def _other_reference(self, order: Order) -> str | None:
        reference = order.assignment.reference
        return None if reference == self._name else reference

    def _calibrate(self, order: Order, own: Heard) -> Steps[Observation | None]:
        if not (reference := self._other_reference(order)):
            yield from self._be_reference(order, own)
            return None
        answers = yield from receive(CORRECTION_HOP, [reference], Correction)
        return answers[reference].seen if answers else None

    def _be_reference(self, order: Order, own: Heard) -> Steps[None]:
        others = [name for name in order.turns if name != self._name]
        inbox = yield from receive(HEARD_HOP, others, Heard)
        inbox[self._name] = own
        silent = Heard(0.0, (None,) * len(order.turns))
        rows = [inbox.get(name, silent) for name in order.turns]
        rows = [row if len(row.turns) == len(rows) else silent for row in rows]
        heard, offsets_s = [row.turns for row in rows], [row.offset_s for row in rows]
        if any(offsets_s):
            heard = [tuple(map(_as_sent, turns, offsets_s)) for turns in heard]
        fitted = self._calibrator.fit(order.turns, heard, self._name)
        yield Send(CORRECTION_HOP, {name: Correction(fitted.get(name)) for name in others})

    def _ask_uav(self, order: Order) -> Steps[Observation | None]:
        """The UAV heard the downlink itself, so the correction is that over the uplink."""
        uav = order.assignment.uav
        answers = yield from receive(CORRECTION_HOP, [uav], Correction)
        seen = _as_sent(answers[uav].seen, self.offset_s) if answers else None
        uplink = seen and self._tracker.uplink.predict(seen.time_s + seen.delay_s)
        if not (seen and uplink):
            return None
        sent = uplink.then(Channel(amplitude=order.assignment.turn_level))
        return seen._replace(time_s=uplink.time_s).without(sent)

    def _predict(
        self, order: Order, time_s: float, beacon: Observation | None, broke: bool
    ) -> Sounding:
        # The UAV stamps what it sends early and what it hears late, so the downlink of one time
        # stamp passes its antenna with the uplink of an earlier one. In flight, that is a degree.
        sent_s = time_s - order.feedback.uav_latency_s
        uplink, correction, downlink = self._tracker.predict(sent_s, _lag_s(order))
        if self._chain.calibration == "none" or order.assignment.reference == self._name:
            correction = Channel(phase_variance=self._calibrator.reference_variance)
            downlink = uplink and uplink.then(correction)
        if self._misses >= _PATIENCE:
            uplink = downlink = None
        self._revisions.update(downlink)
        self._correction_amplitude = correction.amplitude if correction and downlink else 0.0
        lock: Lock = "none" if not downlink else "reacquired" if broke else "locked"
        downlink = downlink and order.feedback.anchor.then(downlink)
        snr = self._listener.snr(order.assignment.uav) if beacon else None
        return Sounding(lock, beacon, snr, uplink, correction, downlink, self._revisions.recent)


def _phase_variance(sounding: Sounding, correction: Observation | None) -> float:
    """A downlink wanders as its uplink does, and is off by no more than one correction's noise."""
    if not (sounding.downlink and sounding.uplink):
        return 0.0
    most = sounding.uplink.phase_variance + correction.phase_variance if correction else math.inf
    return min(sounding.downlink.phase_variance, most)


def _surprise(beacon: Observation | None, expected: Channel | None) -> Surprise | None:
    if not (beacon and expected):
        return None
    rest = beacon.without(expected)
    error = cmath.rect(rest.amplitude, rest.phase_rad) - 1
    return Surprise((error.real, error.imag), rest.phase_variance)


def _lag_s(order: Order) -> float:
    """Return how much later a correction's time is, on the reference's clock, than an uplink's."""
    return (order.feedback.uav_latency_s - order.feedback.anchor.delay_s) / 2


def _as_sent(seen: Observation | None, offset_s: float) -> Observation | None:
    """Time a turn by when its sender really sent it, not by when it was scheduled."""
    if not (seen and offset_s):
        return seen
    return seen._replace(time_s=seen.time_s + offset_s, delay_s=seen.delay_s - offset_s)
