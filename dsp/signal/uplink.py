"""Predicts the UAV's beacon as one ray or as several, by which has lately done better.

The tracker of one ray allows for oscillators that wander, and is cheap. The spectrum of several is
fitted only while the beacon's amplitude is uneven, since no oscillator makes it so.
"""

import cmath
import math
from collections import deque
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Pair, mean_square
from dsp.signal.channel import Channel, Observation
from dsp.signal.grid import SUBCARRIERS, Band
from dsp.signal.multipath import BEACONS, Beacon, Spectrum, tone_terms
from dsp.signal.profile import Profile
from dsp.signal.ripple import TONE_TERMS
from dsp.signal.tracking import Tracker

_UNEVEN = 1e-4
"""Less than this may be the radios' own filters, which are not the same both ways."""
_HOLD = 16
"""Beacons after the last uneven one, for which the spectrum is still fitted."""
_PAUSE = 4.0
"""After a step so many times as long as the last, the earlier beacons are of other rays."""
_BETTER = 1.2
"""How many times the spectrum's error the tracker's must be, before the spectrum is used."""
_CAUTION = 2.0
"""Rays come and go unannounced, so the spectrum's errors have long tails."""
_UNKNOWN = 40.0
"""In rad². The phase could be anywhere."""


class Surprise(NamedTuple):
    """A beacon against what its BS had predicted."""

    error: Pair
    """Its gain over the predicted one, less 1."""
    variance: float
    """What the BS claimed for the phase of that, in rad²."""


class _Trial(NamedTuple):
    """What the spectrum's error was at one beacon."""

    over_tracker: float
    over_claim: float


class UplinkTracker:
    """Over several blocks or antennas, the tracker of one ray also follows the link's profile."""

    def __init__(self, band: Band) -> None:
        self._centre_hz, self._blocks = band.centre_hz, band.blocks
        self.one_ray = Tracker(band)
        self.surprise: Surprise | None = None
        """Of `one_ray`, at the last beacon."""
        self.echo_variance = 0.0
        """What other rays, of which it does not know, add to the error of `one_ray`'s phase."""
        self._beacons: deque[Beacon] = deque(maxlen=BEACONS)
        self._even = _HOLD
        """Beacons since the last uneven one."""
        self._spectrum: Spectrum | None = None
        self._trials: deque[_Trial] = deque(maxlen=BEACONS)
        self._in_use: Spectrum | None = None

    @property
    def is_multipath(self) -> bool:
        """Whether the predictions are those of several rays."""
        return self._in_use is not None

    def update(self, seen: Observation, points: Complexes, profile: Profile | None = None) -> bool:
        """Take in a beacon, with what its `Fit` has. Return whether the lock was lost."""
        beacon = Beacon.cut(seen, points, profile.antennas if profile else 1)
        expected = self.one_ray.predict(seen.time_s)
        if self._follows_a_pause(seen.time_s) or not expected:
            self._beacons.clear()
        elif self._spectrum and len(self._beacons) > 1:
            self._trials.append(self._trial(beacon, expected, self._spectrum))
        broken = self.one_ray.update(seen, profile) and not self._in_use
        self.surprise = expected and self._surprise(seen, expected)
        self._beacons.append(beacon)
        unevenness = beacon.unevenness(profile.values(self._blocks) if profile else None)
        self._even = 0 if unevenness > _UNEVEN else self._even + 1
        if self._even < _HOLD:
            self._spectrum = Spectrum(self._beacons, self._centre_hz, self._spectrum)
            missed = abs(complex(*self.surprise.error)) ** 2 / 2 if self.surprise else 0.0
            self.echo_variance = unevenness + min(missed, 1.0)
        else:
            self._spectrum, self.echo_variance = None, 0.0
            self._trials.clear()
        lead = -fmean(math.log(each.over_tracker) for each in self._trials) if self._trials else 0
        self._in_use = self._spectrum if lead > math.log(_BETTER) else None
        return broken

    def predict(self, time_s: float) -> Channel | None:
        """Return the link at a time, with the variance of its phase. None if it is not known."""
        link = self.one_ray.predict(time_s)
        if not (link and self._in_use):
            return link and link._replace(phase_variance=link.phase_variance + self.echo_variance)
        link = self._in_use.predict(time_s)
        return link._replace(phase_variance=min(link.phase_variance * self._doubt(), _UNKNOWN))

    def amplitude(self, time_s: float) -> float:
        """Return the amplitude alone, or 0 if it is not known."""
        amplitude = self.one_ray.amplitude(time_s)
        return self._in_use.predict(time_s).amplitude if amplitude and self._in_use else amplitude

    def ripple(self, time_s: float, symbols: int) -> Complexes | None:
        """Return the link by symbol and subcarrier, over what `predict` gives. None if it is flat.

        One row stands for all symbols, unless there are several rays. It has each antenna's
        subcarriers in turn.
        """
        if self._in_use:
            return self._in_use.ripple(time_s, symbols)
        profile = self.one_ray.profile.predict(time_s)
        return None if profile is None else profile[None]

    def _doubt(self) -> float:
        """Return the factor on the spectrum's claim, from how far its errors have exceeded that."""
        return _CAUTION * max(1.0, fmean(trial.over_claim for trial in self._trials))

    def _follows_a_pause(self, time_s: float) -> bool:
        if len(self._beacons) < 2:
            return False
        last_s, before_s = self._beacons[-1].seen.time_s, self._beacons[-2].seen.time_s
        return time_s - last_s > _PAUSE * (last_s - before_s)

    def _surprise(self, seen: Observation, expected: Channel) -> Surprise:
        rest = seen.without(expected)
        error = cmath.rect(rest.amplitude, rest.phase_rad) - 1
        return Surprise((error.real, error.imag), rest.phase_variance + self.echo_variance)

    def _trial(self, beacon: Beacon, expected: Channel, spectrum: Spectrum) -> _Trial:
        """Compare each prediction with the beacon that came."""
        _, by_tracker = beacon.over(expected, self._centre_hz)
        profile = self.one_ray.profile.predict(expected.time_s)
        by_tracker -= expected.gain * tone_terms(
            np.ones(SUBCARRIERS * self._blocks, complex) if profile is None else profile
        )
        error, claim = spectrum.error(beacon)
        return _Trial(error / (mean_square(by_tracker) * TONE_TERMS), error / claim)
