"""Predicts a BS's downlink from the beacon and its reciprocity correction c.

The BS's own oscillator is in the uplink once, and in c twice with the other sign. To predict those
two apart makes three errors of that one wander. So the oscillator, which is half of c's phase, is
also taken out of each beacon. That leaves the path, as the reference BS's oscillator sees it:

    ∠path = ∠uplink + ∠c / 2            ∠downlink = ∠uplink + ∠c = ∠path + ∠c / 2

The path can be followed only once c is known. Of the two sums, the surer one is used. Among
several rays it is always the first.
"""

import math
from typing import NamedTuple

from dsp.arrays import Complexes
from dsp.signal.channel import Channel, Observation, wrap
from dsp.signal.combiner import combine, spread
from dsp.signal.grid import Band
from dsp.signal.phase_filter import PhaseFilter
from dsp.signal.profile import Profile
from dsp.signal.tracking import Tracker
from dsp.signal.uplink import UplinkTracker

_UNSURE = 0.5**2
"""In rad². A correction that is less sure than this would mislead the path's filter."""
_LARGEST_SLIP_S = 1e-3
"""How far the reference's clock may move against the UAV's, before the path is begun anew."""


class Prediction(NamedTuple):
    """Each is None if it is not known."""

    uplink: Channel | None
    correction: Channel | None
    downlink: Channel | None


class DownlinkTracker:
    """The uplink is timed by the UAV's clock, and c by the reference's, which is `lag_s` on."""

    def __init__(self, band: Band) -> None:
        self._band = band
        self.uplink = UplinkTracker(band)
        self._correction = Tracker(band)
        self._frequency_variance = 0.0
        self._path: _Path | None = None

    def recalibrate(self) -> None:
        """Forget the correction."""
        self._correction, self._path = Tracker(self._band), None

    def update(
        self,
        beacon: Observation | None,
        seen: Observation | None,
        lag_s: float,
        profile: Profile | None = None,
    ) -> bool:
        """Take in a frame's correction, once `uplink` has its beacon. Return if it was a break."""
        broken = False
        if seen:
            broken = self._correction.update(seen, profile)
            self._frequency_variance = seen.frequency_variance
        if broken or (self._path and abs(lag_s - self._path.lag_s) > _LARGEST_SLIP_S):
            self._path = None
        if beacon:
            self._follow_path(beacon, self._path.lag_s if self._path else lag_s)
        return broken

    def predict(self, time_s: float, lag_s: float) -> Prediction:
        """Return the links at a time on the UAV's clock."""
        uplink, correction = self.uplink.predict(time_s), self._correction.predict(time_s + lag_s)
        if not (uplink and correction):
            return Prediction(uplink, correction, None)
        downlink = uplink.then(correction)
        if self._path and not self.uplink.is_multipath:
            phase_rad, variance = self._path.downlink(self.uplink.one_ray, time_s, correction)
            variance += self.uplink.echo_variance
            if variance < downlink.phase_variance:
                downlink = downlink._replace(phase_rad=phase_rad, phase_variance=variance)
        return Prediction(uplink, correction, downlink)

    def ripple(
        self, time_s: float, lag_s: float, symbols: int, weights: Complexes | None = None
    ) -> Complexes | None:
        """Return the downlink over a burst, over what `predict` gives. None if it is flat.

        Several antennas are summed with some `weights`, (blocks, antennas).
        """
        uplink = self.uplink.ripple(time_s, symbols)
        if uplink is not None and weights is not None:
            antennas = uplink.reshape(len(uplink), weights.shape[1], -1).swapaxes(0, 1)
            uplink = combine(antennas, spread(weights.conj()))
        correction = self._correction.profile.predict(time_s + lag_s)
        return uplink if uplink is None or correction is None else uplink * correction

    def _follow_path(self, beacon: Observation, lag_s: float) -> None:
        uplink, correction = self.uplink.one_ray, self._correction.phase(beacon.time_s + lag_s)
        if not correction or correction.phase_variance > _UNSURE or uplink.observations == 1:
            self._path = None
        if correction and correction.phase_variance <= _UNSURE:
            self._path = self._path or _Path(beacon.time_s, lag_s, correction)
            self._path.update(uplink, beacon, correction, self._frequency_variance)


class _Path:
    """The path's phase. The uplink's tracker foresees its fades."""

    def __init__(self, time_s: float, lag_s: float, correction: Channel) -> None:
        self.lag_s = lag_s
        self._time_s, self._phase = time_s, PhaseFilter()
        self._correction = correction
        """At the last beacon, with its phase counted on through whole turns."""

    def update(
        self, uplink: Tracker, beacon: Observation, correction: Channel, frequency_variance: float
    ) -> None:
        self._correction = correction = self._unwrapped(correction)
        seen = beacon._replace(
            phase_rad=wrap(beacon.phase_rad + correction.phase_rad / 2),
            frequency_hz=beacon.frequency_hz + correction.frequency_hz / 2,
            frequency_variance=beacon.frequency_variance + frequency_variance / 4,
        )
        step_s, self._time_s = beacon.time_s - self._time_s, beacon.time_s
        self._phase.update(seen, step_s, uplink.last_swing)

    def downlink(self, uplink: Tracker, time_s: float, correction: Channel) -> tuple[float, float]:
        """Return the downlink's phase and its variance."""
        step_s = time_s - self._time_s
        path = self._phase.predict(step_s, uplink.reflection.swings(step_s)[1])
        slip_s = correction.time_s - time_s - self.lag_s
        half_rad = self._unwrapped(correction).phase_rad / 2
        # What c was out by at the beacon is in both terms, which adds their covariance.
        variance = correction.phase_variance / 4 + self._correction.phase_variance / 2
        phase_rad = path.phase_rad + half_rad + math.pi * correction.frequency_hz * slip_s
        return wrap(phase_rad), path.variance + variance

    def _unwrapped(self, correction: Channel) -> Channel:
        last = self._correction
        mean_hz = (last.frequency_hz + correction.frequency_hz) / 2
        expected_rad = last.phase_rad + math.tau * mean_hz * (correction.time_s - last.time_s)
        phase_rad = expected_rad + wrap(correction.phase_rad - expected_rad)
        return correction._replace(phase_rad=phase_rad % (2 * math.tau))
