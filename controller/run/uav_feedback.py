"""What every order carries back from the UAV's measurements.

None of it tells a BS anything about its own channel: each value is common to all.
"""

import math
import statistics
from collections import deque
from typing import get_args

from controller.record.delivery import without_data
from controller.run.frame_reports import BlockReports, FrameReports
from controller.run.frame_spec import BlockLevels
from dsp.schemes.catalogue import BASELINE
from dsp.schemes.combining import Aim
from dsp.signal.channel import Channel
from nodes.wire.ranges import impossible

_PLAUSIBLE_FLIGHT_S = (-10e-6, 90e-6)
_TYPICAL_FLIGHT_S = 10e-6
_PLAUSIBLE_DOPPLER_HZ = 2e3
_NOISE_FRAMES = 31
_FOREIGN_FRAMES = 3
"""Few, as the foreign BSs fade along a flight."""


class Anchor:
    """Timing advance and frequency correction: they land x_u in its slot, on the UAV's carrier.

    The beacon alone cannot tell flight time from the UAV's clock offset, nor Doppler from its
    oscillator's error. It gives a first guess, and the UAV then reports how x_u arrived.
    """

    def __init__(self, centre_hz: float) -> None:
        self._centre_hz = centre_hz
        self._last = Channel()
        self.uav_latency_s = 0.0

    def at(self, time_s: float) -> Channel:
        """Return the anchor for a downlink."""
        last = self._last
        drift_s = -last.frequency_hz / self._centre_hz * (time_s - last.time_s)
        anchor = last._replace(time_s=time_s, delay_s=last.delay_s + drift_s)
        # Every node would refuse an order that one BS's wild report had put out of range.
        return Channel(time_s) if impossible(anchor) else anchor

    def learn(self, reports: FrameReports) -> None:
        """Correct the anchor that a frame used."""
        used, uav = reports.spec.order.feedback.anchor, reports.uav
        reception = reports.blocks[0].reception  # All have one delay and frequency.
        if uav.latency_s is not None:
            self.uav_latency_s = uav.latency_s
        soundings = reports.soundings.values()
        links = [(s.uplink, s.correction) for s in soundings if s.uplink and s.correction]
        if not links:
            return
        # The best-heard beacon, as the reference's clock and oscillator would have seen it.
        uplink, correction = max(links, key=lambda link: link[0].amplitude)
        flight_s = uplink.delay_s + (correction.delay_s + used.delay_s) / 2
        doppler_hz = uplink.frequency_hz + (correction.frequency_hz + used.frequency_hz) / 2

        late_s = high_hz = 0.0
        shortest_s, longest_s = _PLAUSIBLE_FLIGHT_S
        if not shortest_s <= flight_s <= longest_s:
            late_s = 2 * (_TYPICAL_FLIGHT_S - flight_s)
        if abs(doppler_hz) > _PLAUSIBLE_DOPPLER_HZ:
            high_hz = -2 * doppler_hz
        if not (late_s or high_hz) and reception and reception.found:
            late_s, high_hz = reception.delay_s, reception.frequency_hz
        self._last = used.then(Channel(delay_s=late_s, frequency_hz=high_hz))


class Scale:
    """Turns the nodes' |f| on one block, in their radios' own units, into √P |f| / σ.

    σ² is all that the UAV hears in the quiet slot, so it holds the foreign BSs. Without ITC the UAV
    receives (Σ|f_n|)² + Σ|f_j|², times the square of that scale and σ².
    """

    def __init__(self) -> None:
        self._noises: deque[float] = deque(maxlen=_NOISE_FRAMES)
        self._foreign = {aim: deque([0.0], maxlen=_FOREIGN_FRAMES) for aim in get_args(Aim)}
        """What each kind of combiner lets through of the foreign BSs."""
        self._received = self._expected = 0.0
        self._per_watt = 1.0
        self._own_noise = 0.0

    def at(self, power_w: float, aim: Aim) -> BlockLevels:
        """Return the scale at a power, and the σ² that it is over."""
        foreign = statistics.median_low(self._foreign[aim])
        rise = 1 + foreign / self._own_noise if self._own_noise else 1.0
        return BlockLevels(math.sqrt(self._per_watt * power_w / rise), self._own_noise * rise, rise)

    def forget(self) -> None:
        """Give the next frame all the weight, as the nodes' units have changed."""
        self._received = self._expected = 0.0

    def learn(self, reports: BlockReports) -> None:
        """Take in a frame. One of cooperative beamforming also shows the level of the channels."""
        reception, spec = reports.reception, reports.spec
        if not reception:
            return
        for aim, heard in self._foreign.items():
            # Until a combiner has had frames of its own, those of the acquisition stand in.
            if aim == spec.frame.aim or spec.frame.order.acquiring or not spec.combiner:
                heard.append(reception.foreign)
        if spec.frame.scheme != BASELINE:
            return
        self._noises.append(reception.noise - reception.foreign)
        # Not the mean: before the clocks agree, a downlink can spill into the quiet slot.
        noise = statistics.median_low(self._noises)
        received = reception.signal
        silent = without_data(reports.stations)
        serving = [name for name in spec.available if name not in silent]
        expected = sum(abs(reports.usable_gains.get(name, 0)) for name in serving) ** 2
        interference = reception.disturbance - noise - reception.foreign
        # Interferers that are weaker than the foreign BSs are lost in how those vary.
        if not reception.foreign or interference > reception.foreign:
            # An occupied BS sends whether it is calibrated or not.
            received += interference
            expected += sum(reports.amplitudes.get(name, 0.0) ** 2 for name in spec.shares)
        self._received = 0.7 * self._received + received
        self._expected = 0.7 * self._expected + spec.frame.power_w * expected
        if min(self._received, self._expected, noise) > 0:
            self._per_watt, self._own_noise = self._received / self._expected / noise, noise
