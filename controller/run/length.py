"""How long a run will take, worked out before it is played."""

import math
from dataclasses import dataclass
from typing import Self

from configs.device import BUILT_IN_DRIVER, parse_device
from configs.schema import UAV, Config
from controller.fleet.clocks import share_pps
from controller.model import levels
from controller.model.slots import slot_lengths
from controller.run.sequencer import BRIEF_ACQUISITION
from controller.run.settings import Settings
from controller.run.timeline import Timeline
from dsp.signal.layout import Layout
from dsp.signal.waveform import Waveform

_SURE_PAUSE_S = 0.5
"""A break so long is always followed by acquisition."""


@dataclass(frozen=True)
class Cadence:
    """The length of a frame, and of the pause after it."""

    frame_s: float
    pause_s: float

    @classmethod
    def of(cls, layout: Layout, rate_hz: float) -> Self:
        """Return the cadence of frames with a layout."""
        return cls(
            (layout.end - layout.start) / rate_hz, (layout.next_start - layout.end) / rate_hz
        )

    @property
    def period_s(self) -> float:
        """From one frame's start to the next one's."""
        return self.frame_s + self.pause_s

    def span_s(self, frames: int) -> float:
        """Return the time from the start of so many frames to the end of the last."""
        return frames * self.period_s - self.pause_s


def configured_s(config: Config, settings: Settings, timeline: Timeline) -> float:
    """Return the soonest that the configured run can end. Changes and faults may add to it."""
    run, cadence = config.run, _expected_cadence(config, settings)
    period_s, stops_s = cadence.period_s, timeline.stops_s
    rotation_s = period_s * timeline.fewest_schemes(run.schemes)
    time_s = run.acquisition_frames * period_s
    if run.sample_every_s is not None:
        stops_s = sorted({0.0, stops_s[-1]})  # Those in between may be skipped.
    elif run.duration_s is not None:
        rotations = max(1, math.ceil((run.duration_s - time_s) / rotation_s - 1e-9))
        end_s = run.duration_s if config.timeline else time_s + rotations * rotation_s
        return end_s - cadence.pause_s
    for stop_s in stops_s:
        paused = min(stop_s - time_s, run.sample_every_s or math.inf) > (
            _SURE_PAUSE_S + run.frames * rotation_s
        )
        time_s = max(time_s, stop_s) + run.frames * rotation_s
        time_s += paused * min(BRIEF_ACQUISITION, run.acquisition_frames) * period_s
    return time_s - cadence.pause_s


def _expected_cadence(config: Config, settings: Settings) -> Cadence:
    """Return the shortest cadence that the radios may turn out to have."""
    drivers = {
        name: parse_device(levels.node_radio(config, name).device)["driver"]
        for name in (UAV, *settings.nodes)
    }
    built_in = set(drivers.values()) == {BUILT_IN_DRIVER}
    real_time = config.sim.clock == "wall"
    has_pps = not built_in or share_pps(config, drivers, {})
    radio = config.radio
    lengths = slot_lengths(config, real_time=real_time, has_pps=has_pps, chosen_gap_s=radio.lead_s)
    steady = all(change.occupied is None for change in config.timeline)
    waveform = Waveform(radio.sample_rate_hz, radio.if_hz)
    layout = Layout(waveform, lengths, 0, len(settings.active) if steady else 1)
    return Cadence.of(layout, radio.sample_rate_hz)
