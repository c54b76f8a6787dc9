"""One radio link at one instant, as it was observed and as it is predicted.

A link turns the resource block b(t) into  a · exp(jψ(t)) · b(t − D),  with ψ the phase at the
block's centre frequency and D the group delay from the sender's clock to the receiver's.
"""

import cmath
import math
from typing import NamedTuple, TypeVar

from dsp.arrays import Reals

Angle = TypeVar("Angle", float, Reals)


def wrap(phase_rad: Angle) -> Angle:
    """Return the same angle in [−π, π)."""
    return (phase_rad + math.pi) % math.tau - math.pi


class Channel(NamedTuple):
    """A link at `time_s`. The default passes a signal unchanged."""

    time_s: float = 0.0
    amplitude: float = 1.0
    phase_rad: float = 0.0
    delay_s: float = 0.0
    frequency_hz: float = 0.0
    rate_hz_per_s: float = 0.0
    phase_variance: float = 0.0

    @property
    def gain(self) -> complex:
        """The paper's coefficient f."""
        return cmath.rect(self.amplitude, self.phase_rad)

    def then(self, other: "Channel") -> "Channel":
        """Return this link followed by another that is given for the same instant."""
        return Channel(
            self.time_s,
            self.amplitude * other.amplitude,
            wrap(self.phase_rad + other.phase_rad),
            self.delay_s + other.delay_s,
            self.frequency_hz + other.frequency_hz,
            self.rate_hz_per_s + other.rate_hz_per_s,
            self.phase_variance + other.phase_variance,
        )


class Observation(NamedTuple):
    """A link as one burst showed it, at the instant where phase and frequency err independently."""

    time_s: float
    amplitude: float
    phase_rad: float
    delay_s: float
    frequency_hz: float
    phase_variance: float
    """In rad². It is also the variance of the amplitude's logarithm."""
    frequency_variance: float
    span_s: float
    """How long the burst lasted."""

    def delay_at(self, time_s: float, centre_hz: float) -> float:
        """Return the delay at another time. Each cycle of the carrier shifts it by one period."""
        return self.delay_s - self.frequency_hz / centre_hz * (time_s - self.time_s)

    def without(self, link: Channel) -> "Observation":
        """Return what is left once a link, given for the same instant, is divided out."""
        return self._replace(
            amplitude=self.amplitude / link.amplitude,
            phase_rad=wrap(self.phase_rad - link.phase_rad),
            delay_s=self.delay_s - link.delay_s,
            frequency_hz=self.frequency_hz - link.frequency_hz,
            phase_variance=self.phase_variance + link.phase_variance,
        )
