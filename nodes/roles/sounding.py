"""How a BS comes to know its downlink channel: beacon, calibration turns, and prediction.

    downlink = uplink · correction · anchor

The uplink is tracked on the UAV's clock, and the correction on the reference's. The anchor takes
the one clock to the other. An error in it is common to every BS, so it leaves the null alone.
The correction also holds the root of a BS's own power over P, so that no scheme need know of that.
Over several blocks, the uplink and the correction each have a profile too. The uplink's also
holds the ratios of the UAV's antennas, which an order says how to combine.
"""

import cmath
import math

import numpy as np

from dsp.arrays import Complexes, from_bytes, to_bytes
from dsp.signal.calibration import Calibrator
from dsp.signal.channel import Channel, Observation
from dsp.signal.distortion import Distortion
from dsp.signal.downlink import DownlinkTracker
from dsp.signal.grid import SUBCARRIERS, by_block, centres_hz
from dsp.signal.layout import Layout, Slot
from dsp.signal.listener import Listener
from dsp.signal.noise import white_floor
from dsp.signal.pilot_burst import pilot_burst
from dsp.signal.profile import Profile, over, term_count, terms_of
from dsp.signal.revisions import Revisions
from dsp.signal.ripple import block_powers
from dsp.signal.waveform import Burst, Waveform, turn
from nodes.roles.beacon import BeaconFollower
from nodes.roles.steps import (
    CORRECTION_HOP,
    HEARD_HOP,
    Send,
    Steps,
    Transmit,
    check_level,
    combiners,
    receive,
)
from nodes.wire.backhaul import Correction, Heard
from nodes.wire.control import Order, SignalChain, Sounding

_Measured = tuple[Observation | None, Profile | None]
_LARGEST_TERM = 1e3
_FAINTEST_ANTENNA = 0.1


class Sounder:
    """One BS's estimates, carried from frame to frame."""

    window: Burst | None = None
    """All that it heard in the last frame, the ground users' tones too."""
    ripple: Complexes | None = None
    """How the downlink strays from its one gain and delay, unless it is taken as flat."""

    def __init__(self, name: str, chain: SignalChain, waveform: Waveform) -> None:
        self._name, self._chain, self._waveform = name, chain, waveform
        self._centre_hz = chain.band.centre_hz
        self._listener = Listener(waveform)
        self._tracker = DownlinkTracker(chain.band)
        self.revisions = Revisions()
        self.beacon = BeaconFollower(chain, waveform)
        self._calibrator = Calibrator(self._centre_hz)
        self._epoch: int | None = None
        self._correction_amplitude = 0.0

    def forecast(self, order: Order, layout: Layout) -> list[float]:
        """Return each block's |f| as it is expected in a coming frame, or 0 without a lock."""
        time_s, blocks = layout.downlink.centre_s, self._chain.blocks
        size = self._tracker.uplink.amplitude(time_s) * self._correction_amplitude
        is_flat = blocks == self._chain.antennas == 1
        if not is_flat and (found := self._ripple(order, time_s, 0.0, 1)) is not None:
            return [size * math.sqrt(power) for power in block_powers(found).tolist()]
        return [size] * blocks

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
        ratios = b""
        if locking:
            fit = listener.fit(order.assignment.uav)
            broke |= tracked.update(locking, fit.points, fit.profile)
            if fit.profile and (antennas := fit.profile.antennas) > 1:
                values = fit.profile.values(self._chain.blocks).reshape(antennas, -1)
                ratios = to_bytes(by_block(values).mean(axis=2).T)
        seen, profile = None, None
        if turns:
            seen, profile = yield from self._calibrate(order, turns)
        elif self._chain.calibration == "uav-feedback":
            seen, profile = yield from self._ask_uav(order)
        broke |= self._tracker.update(locking, seen, _lag_s(order), profile)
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
            self.ripple is not None and len(self.ripple) > 1,
            self.beacon.offset_s,
            ratios,
        )

    def distortions(self, order: Order) -> dict[str, Distortion]:
        """Return that of each BS whose turn was heard. Call it once the downlink is queued."""
        return self._listener.distortions(self.window, order.turns) if self.window else {}

    def clear_snr(self, beacon: Observation | None, layout: Layout) -> float | None:
        """Return the SNR that the beacon would have, were nothing else sent in its band."""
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
            first, level = own.first + offset, order.assignment.turn_level
            yield Transmit(pilot_burst(waveform, self._name, first, own.symbols, level))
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
        terms = b""
        if count := term_count(self._chain.blocks):
            profiles = (
                heard.get(name) and self._listener.fit(name).profile for name in order.turns
            )
            terms = to_bytes(np.array([p.terms if p else np.zeros(count) for p in profiles]))
        return Heard(self.beacon.offset_s, in_order, order.assignment.turn_level, terms)

    def _other_reference(self, order: Order) -> str | None:
        reference = order.assignment.reference
        return None if reference == self._name else reference

    def _calibrate(self, order: Order, own: Heard) -> Steps[_Measured]:
        if not (reference := self._other_reference(order)):
            yield from self._be_reference(order, own)
            return None, None
        answers = yield from receive(CORRECTION_HOP, [reference], Correction)
        return self._measured(answers.get(reference))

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
        profiles = self._profiles(order.turns, rows)
        answers = {
            name: correction_message(fitted.get(name), profiles.get(name)) for name in others
        }
        yield Send(CORRECTION_HOP, answers)

    def _profiles(self, names: tuple[str, ...], rows: list[Heard]) -> dict[str, Profile]:
        shape = len(rows), term_count(self._chain.blocks)
        if not shape[1]:
            return {}
        found = (from_bytes(row.profiles, shape, _LARGEST_TERM) for row in rows)
        terms = np.array([np.zeros(shape, np.complex128) if t is None else t for t in found])
        return self._calibrator.profiles(names, terms, self._chain.blocks)

    def _measured(self, answer: Correction | None) -> _Measured:
        if not answer:
            return None, None
        if not (answer.profile and answer.profile_variance):
            return answer.seen, None
        terms = from_bytes(answer.profile, (term_count(self._chain.blocks),), _LARGEST_TERM)
        return answer.seen, None if terms is None else Profile(terms, answer.profile_variance)

    def _ask_uav(self, order: Order) -> Steps[_Measured]:
        """The UAV heard the downlink itself, so the correction is that over the uplink."""
        uav, tracker = order.assignment.uav, self._tracker.uplink
        answer = (yield from receive(CORRECTION_HOP, [uav], Correction)).get(uav)
        seen, profile = self._measured(answer)
        seen = _as_sent(seen, self.beacon.offset_s)
        uplink = seen and tracker.predict(seen.time_s + seen.delay_s)
        if not (answer and seen and uplink):
            return None, None
        antennas, ripple = self._chain.antennas, None
        if (profile or antennas > 1) and (found := tracker.ripple(uplink.time_s, 1)) is not None:
            ripple = found.reshape(antennas, -1)[answer.antenna % antennas]
        if ripple is not None and antennas > 1:
            if abs(ratio := complex(ripple.mean())) < _FAINTEST_ANTENNA:
                return None, None
            uplink, ripple = uplink.then(Channel(0.0, *cmath.polar(ratio))), ripple / ratio
        if profile and ripple is not None:
            heard = profile.values(self._chain.blocks)
            profile = profile._replace(terms=terms_of(over(heard, ripple)))
        sent = uplink.then(Channel(amplitude=order.assignment.turn_level))
        return seen._replace(time_s=uplink.time_s).without(sent), profile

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
        downlink = downlink and order.feedback.anchor.then(downlink)
        self.ripple = self._ripple(order, sent_s, _lag_s(order), slot.symbols) if downlink else None
        if downlink and not self._chain.align:
            self.ripple = self._bare_ratios(downlink)
        return uplink, correction, downlink

    def _ripple(self, order: Order, time_s: float, lag_s: float, symbols: int) -> Complexes | None:
        chain = self._chain
        weights = combiners(order, chain) if chain.antennas > 1 else None
        found = self._tracker.ripple(time_s, lag_s, symbols, weights) if chain.per_block else None
        return None if found is None else by_block(found)

    def _bare_ratios(self, downlink: Channel) -> Complexes | None:
        """Without alignment each block has one complex weight, which must make up for the delay."""
        if self.ripple is None or self._chain.blocks == self._chain.antennas == 1:
            return None
        late = turn(-centres_hz(self._chain.blocks) * (downlink.delay_s + self.beacon.offset_s))
        return np.tile((self.ripple.mean(axis=(0, 2)) * late)[:, None], (1, 1, SUBCARRIERS))


def correction_message(
    seen: Observation | None, profile: Profile | None, antenna: int = 0
) -> Correction:
    """Return the message that holds a measured link."""
    terms, variance = (to_bytes(profile.terms), profile.variance) if profile else (b"", 0.0)
    return Correction(seen, terms, variance, antenna)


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
