"""How a BS comes to know its downlink channel: beacon, calibration turns, and prediction.

    downlink = uplink · correction · anchor

The uplink is tracked on the UAV's clock, and the correction on the reference's. The anchor takes
the one clock to the other. An error in it is common to every BS, so it leaves the null alone.
The correction also holds the root of a BS's own power over P, so that no scheme need know of that.
"""

import math

from dsp.arrays import Complexes, mean_square
from dsp.signal import ripple
from dsp.signal.calibration import Calibrator
from dsp.signal.channel import Channel, Observation
from dsp.signal.distortion import Distortion
from dsp.signal.downlink import DownlinkTracker
from dsp.signal.layout import Layout, Slot, pilots
from dsp.signal.listener import Listener
from dsp.signal.receiver import white_floor
from dsp.signal.revisions import Revisions
from dsp.signal.waveform import Burst, Waveform
from nodes.roles.beacon import BeaconFollower
from nodes.roles.steps import (
    CORRECTION_HOP,
    HEARD_HOP,
    Send,
    Steps,
    Transmit,
    check_level,
    receive,
)
from nodes.wire.backhaul import Correction, Heard
from nodes.wire.control import Order, SignalChain, Sounding


class Sounder:
    """One BS's estimates, carried from frame to frame."""

    window: Burst | None = None
    """All that it heard in the last frame, the ground users' tones too."""
    shape: Complexes | None = None
    """Among several rays: an occupied BS's ripple, or the factors that flatten an available one's.

    Its mean square is 1, and the downlink's amplitude is that which goes with it.
    """

    def __init__(self, name: str, chain: SignalChain, waveform: Waveform) -> None:
        self._name, self._chain, self._waveform = name, chain, waveform
        self._centre_hz = chain.band.centre_hz
        self._listener = Listener(waveform)
        self._tracker = DownlinkTracker(self._centre_hz)
        self.revisions = Revisions()
        self.beacon = BeaconFollower(waveform, self._centre_hz)
        self._calibrator = Calibrator(self._centre_hz)
        self._epoch: int | None = None
        self._correction_amplitude = 0.0

    def forecast(self, layout: Layout) -> float:
        """Return |f| as it is expected in a coming frame, or 0 without a lock."""
        return self._tracker.uplink.amplitude(layout.downlink.centre_s) * self._correction_amplitude

    def sound(self, order: Order, layout: Layout) -> Steps[Sounding]:
        """Play the first part of a frame."""
        if order.assignment.epoch != self._epoch:
            self._epoch, self._calibrator = order.assignment.epoch, Calibrator(self._centre_hz)
            self._tracker.recalibrate()
        self.beacon.follow(layout)
        self.window = window = yield from self._listen(order, layout)
        # The turns go first, so that the beacon is worked on while their messages travel.
        turns = None
        if self._chain.calibration == "over-the-air":
            turns = self._hear_turns(window, order, layout)
            if reference := self._other_reference(order):
                yield Send(HEARD_HOP, {reference: turns})
        broke, listener, tracked = self.beacon.is_lost, self.beacon.listener, self._tracker.uplink
        beacon = self.beacon.hear(window, order, layout)
        locking = None if self.beacon.misses else beacon
        if locking:
            broke |= tracked.update(locking, listener.points(order.assignment.uav))
        seen = None
        if turns:
            seen = yield from self._calibrate(order, turns)
        elif self._chain.calibration == "uav-feedback":
            seen = yield from self._ask_uav(order)
        broke |= self._tracker.update(locking, seen, _lag_s(order))
        uplink, correction, downlink = self._predict(order, layout.downlink)
        return Sounding(
            "none" if not downlink else "reacquired" if broke else "locked",
            beacon,
            listener.snr(order.assignment.uav) if beacon else None,
            uplink,
            correction,
            downlink,
            _phase_variance(downlink, uplink, seen) if downlink and uplink else 0.0,
            tracked.surprise if locking and not tracked.is_multipath else None,
            self.shape is not None,
        )

    def distortions(self, order: Order) -> dict[str, Distortion]:
        """Return that of each BS whose turn was heard. Call it once the downlink is queued."""
        return self._listener.distortions(self.window, order.turns) if self.window else {}

    def clear_snr(self, beacon: Observation | None, layout: Layout) -> float | None:
        """Return the SNR that the beacon would have, were nothing else sent in the block."""
        if not (self.window and beacon):
            return None
        floor = white_floor(self._waveform, self.window, layout.beacon.later(self.beacon.offset))
        return beacon.amplitude**2 / floor if floor else None

    def _listen(self, order: Order, layout: Layout) -> Steps[Burst | None]:
        """Send this BS's turn, and take in the beacon and the others' turns in one window."""
        waveform, offset = self._waveform, self.beacon.offset
        own = layout.turns[order.turns.index(self._name)]
        # A BS that is unsure of the time would talk over the others.
        if self._chain.calibration != "none" and not self.beacon.doubt_s(layout):
            stream = pilots(self._name, own.symbols), Channel(amplitude=order.assignment.turn_level)
            yield Transmit(waveform.synthesize(own.first + offset, [stream]))
        window: Burst | None = yield self.beacon.window(layout)
        if window:
            # One antenna serves both ways, so what it heard during the own turn means nothing.
            begin = own.first + offset - window.start - waveform.symbol_size
            end = begin + (own.symbols + 2) * waveform.symbol_size
            # A ground user next to its own mast may clip it, and that spoils nothing.
            tones = layout.beacon.first + offset - window.start if layout.sounding else 0
            yield from check_level(window.samples[tones:begin], window.samples[end:])
        return window

    def _hear_turns(self, window: Burst | None, order: Order, layout: Layout) -> Heard:
        slots = dict(zip(order.turns, layout.turns, strict=True))
        del slots[self._name]
        heard: dict[str, Observation | None] = {}
        if window:
            turns = self._listener.hear(window, [*slots], [*slots.values()], self.beacon.offset_s)
            heard = dict(zip(slots, turns, strict=True))
        in_order = tuple(map(heard.get, order.turns))
        return Heard(self.beacon.offset_s, in_order, order.assignment.turn_level)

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
        for name, seen in fitted.items():
            # The fit takes a turn that was sent louder for a TX chain with more gain.
            louder = inbox[name].level / own.level
            fitted[name] = seen._replace(amplitude=seen.amplitude / louder)
        yield Send(CORRECTION_HOP, {name: Correction(fitted.get(name)) for name in others})

    def _ask_uav(self, order: Order) -> Steps[Observation | None]:
        """The UAV heard the downlink itself, so the correction is that over the uplink."""
        uav = order.assignment.uav
        answers = yield from receive(CORRECTION_HOP, [uav], Correction)
        seen = _as_sent(answers[uav].seen, self.beacon.offset_s) if answers else None
        uplink = seen and self._tracker.uplink.predict(seen.time_s + seen.delay_s)
        if not (seen and uplink):
            return None
        sent = uplink.then(Channel(amplitude=order.assignment.turn_level))
        return seen._replace(time_s=uplink.time_s).without(sent)

    def _predict(self, order: Order, slot: Slot) -> tuple[Channel | None, ...]:
        """Return the uplink, the correction and the downlink."""
        # The UAV stamps what it sends early and what it hears late, so the downlink of one time
        # stamp passes its antenna with the uplink of an earlier one. In flight, that is a degree.
        sent_s = slot.centre_s - order.feedback.uav_latency_s
        uplink, correction, downlink = self._tracker.predict(sent_s, _lag_s(order))
        if self._chain.calibration == "none" or order.assignment.reference == self._name:
            correction = Channel(phase_variance=self._calibrator.reference_variance)
            downlink = uplink and uplink.then(correction)
        if self.beacon.is_lost:
            uplink = downlink = None
        self.revisions.update(downlink)
        self._correction_amplitude = correction.amplitude if correction and downlink else 0.0
        power = Channel(amplitude=order.assignment.strength)
        correction, downlink = (link and link.then(power) for link in (correction, downlink))
        self.shape, gain = self._shape(order, sent_s, slot) if downlink else (None, 1.0)
        downlink = downlink and order.feedback.anchor.then(downlink).then(Channel(amplitude=gain))
        return uplink, correction, downlink

    def _shape(self, order: Order, time_s: float, slot: Slot) -> tuple[Complexes | None, float]:
        """Return the shape, and its amplitude over that at the slot's centre."""
        found = self._tracker.uplink.ripple(time_s, slot.symbols)
        if found is None or not self._chain.align:
            return None, 1.0
        rms = math.sqrt(mean_square(found))
        if order.assignment.role == "occupied":
            return found / rms, rms
        factors, gain = ripple.equalizer(found / rms)
        return factors, rms * gain


def _phase_variance(downlink: Channel, uplink: Channel, correction: Observation | None) -> float:
    """A downlink wanders as its uplink does, and is off by no more than one correction's noise."""
    most = uplink.phase_variance + correction.phase_variance if correction else math.inf
    return min(downlink.phase_variance, most)


def _lag_s(order: Order) -> float:
    """Return how much later a correction's time is, on the reference's clock, than an uplink's."""
    return (order.feedback.uav_latency_s - order.feedback.anchor.delay_s) / 2


def _as_sent(seen: Observation | None, offset_s: float) -> Observation | None:
    """Time a turn by when its sender really sent it, not by when it was scheduled."""
    if not (seen and offset_s):
        return seen
    return seen._replace(time_s=seen.time_s + offset_s, delay_s=seen.delay_s - offset_s)
