"""Predicts a BS's downlink from the beacon and its reciprocity correction c.

The BS's own oscillator is in the uplink once, and in c twice with the other sign. To predict those
two apart would make three errors of that one wander. So the oscillator, which is half of c's phase,
is first taken out of the beacon. That leaves the path, as the reference BS's oscillator sees it:

    ∠path = ∠uplink + ∠c / 2            ∠downlink = ∠uplink + ∠c = ∠path + ∠c / 2
"""

import math
from typing import NamedTuple

from dsp.signal.channel import Channel, Observation, wrap
from dsp.signal.tracking import Tracker


class Prediction(NamedTuple):
    """Each is None if it is not known."""

    uplink: Channel | None
    correction: Channel | None
    downlink: Channel | None


class DownlinkTracker:
    """The path is timed by the UAV's clock, and c by the reference's, which reads `lag_s` more."""

    def __init__(self, centre_hz: float) -> None:
        self._centre_hz = centre_hz
        self._path, self._correction = Tracker(centre_hz), Tracker(centre_hz)
        self._oscillator: Channel | None = None
        """As it was taken out of the last beacon. Without one, the path is the uplink itself."""
        self._oscillator_variance_hz2 = 0.0

    def recalibrate(self) -> None:
        """Forget the correction, and a path that rests on it."""
        self._correction = Tracker(self._centre_hz)
        if self._oscillator:
            self._restart_path()

    def update(self, beacon: Observation | None, seen: Observation | None, lag_s: float) -> bool:
        """Take in a frame's beacon and correction. Return whether either broke with the past."""
        latest = seen or beacon
        if self._oscillator and latest and not self._correction.knows(latest.time_s):
            self.recalibrate()
        broken = False
        if seen:
            broken = self._correction.update(seen)
            self._oscillator_variance_hz2 = seen.frequency_variance / 4
        if not beacon:
            return broken
        if correction := self._correction.predict(beacon.time_s + lag_s):
            if not self._oscillator:
                self._restart_path()
            self._oscillator = _half(correction, self._oscillator)
            beacon = beacon.without(_reversed(self._oscillator))._replace(
                frequency_variance=beacon.frequency_variance + self._oscillator_variance_hz2
            )
        return self._path.update(beacon) or broken

    def predict(self, time_s: float, lag_s: float) -> Prediction:
        """Return the links at a time on the UAV's clock."""
        path, correction = self._path.predict(time_s), self._correction.predict(time_s + lag_s)
        if not self._oscillator:
            return Prediction(path, correction, path and correction and path.then(correction))
        if not (path and correction):
            return Prediction(None, correction, None)
        oscillator = _half(correction, self._oscillator)
        # What the oscillator was out by at the beacon is in both terms, which adds a covariance.
        shared = 2 * self._oscillator.phase_variance
        rest = Channel(amplitude=correction.amplitude, phase_variance=shared)
        uplink = path.then(_reversed(oscillator))
        return Prediction(uplink, correction, path.then(oscillator).then(rest))

    def _restart_path(self) -> None:
        self._path, self._oscillator = Tracker(self._centre_hz), None


def _half(link: Channel, before: Channel | None) -> Channel:
    """Halve a link's phase and delay. Of the two half phases, take that which follows `before`."""
    phase_rad, frequency_hz = link.phase_rad / 2, link.frequency_hz / 2
    if before:
        turned_rad = math.pi * (before.frequency_hz + frequency_hz) * (link.time_s - before.time_s)
        if math.cos(before.phase_rad + turned_rad - phase_rad) < 0:
            phase_rad = wrap(phase_rad + math.pi)
    return Channel(
        link.time_s,
        phase_rad=phase_rad,
        delay_s=link.delay_s / 2,
        frequency_hz=frequency_hz,
        rate_hz_per_s=link.rate_hz_per_s / 2,
        phase_variance=link.phase_variance / 4,
    )


def _reversed(link: Channel) -> Channel:
    """Return the link that undoes another's phase and delay exactly."""
    return Channel(
        link.time_s,
        phase_rad=-link.phase_rad,
        delay_s=-link.delay_s,
        frequency_hz=-link.frequency_hz,
        rate_hz_per_s=-link.rate_hz_per_s,
    )
