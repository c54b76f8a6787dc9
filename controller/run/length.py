"""How long a run will take, worked out before it is played."""

import math

from configs.device import BUILT_IN_DRIVER, parse_device
from configs.schema import UAV, Config
from controller.fleet.clocks import share_pps
from controller.model import levels
from controller.model.slots import slot_lengths, waveform_of
from controller.run.sequencer import BRIEF_ACQUISITION
from controller.run.settings import Settings
from controller.run.timeline import Timeline
from dsp.signal.layout import Layout

_SURE_PAUSE_S = 0.5
"""A break so long is always followed by acquisition."""


def configured_s(config: Config, settings: Settings, timeline: Timeline) -> float:
    """Return the soonest that the configured run can end. Changes and faults may add to it."""
    run, layout = config.run, _shortest_layout(config, settings)
    period_s, pause_s, stops_s = layout.period_s, layout.period_s - layout.frame_s, timeline.stops_s
    rotation_s = period_s * timeline.fewest_schemes(run.schemes)
    time_s = run.acquisition_frames * period_s
    if run.sample_every_s is not None:
        stops_s = sorted({0.0, stops_s[-1]})  # Those in between may be skipped.
    elif run.duration_s is not None:
        rotations = max(1, math.ceil((run.duration_s - time_s) / rotation_s - 1e-9))
        end_s = run.duration_s if config.timeline else time_s + rotations * rotation_s
        return end_s - pause_s
    for stop_s in stops_s:
        paused = min(stop_s - time_s, run.sample_every_s or math.inf) > (
            _SURE_PAUSE_S + run.frames * rotation_s
        )
        time_s = max(time_s, stop_s) + run.frames * rotation_s
        time_s += paused * min(BRIEF_ACQUISITION, run.acquisition_frames) * period_s
    return time_s - pause_s


def _shortest_layout(config: Config, settings: Settings) -> Layout:
    """Return the shortest frame that the radios may turn out to have."""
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
    return Layout(waveform_of(config), lengths, 0, len(settings.active) if steady else 1)
