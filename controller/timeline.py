"""When a configuration's changes are due, and when a run stops along the way to measure."""

import math

from configs import limits
from configs.errors import InputError
from configs.schema import Change, Config


def due_changes(config: Config, waypoint_times_s: tuple[float, ...]) -> list[tuple[float, Change]]:
    """Return the timeline's changes with their times, earliest first."""
    due = []
    for index, change in enumerate(config.timeline):
        if change.waypoint is not None and change.waypoint > len(waypoint_times_s):
            raise InputError(
                f"timeline[{index}].waypoint is {change.waypoint}, "
                f"but the flight has {len(waypoint_times_s)} waypoints"
            )
        time_s = waypoint_times_s[change.waypoint - 1] if change.waypoint else change.time_s
        due.append((time_s or 0.0, change))
    return sorted(due, key=lambda entry: entry[0])


def visits_s(config: Config, change_times_s: list[float]) -> list[float]:
    """Return the times at which each scheme gets `run.frames` frames.

    That is every `run.sample_every_s` if it is set, and otherwise at the start and at each change.
    """
    run = config.run
    if run.sample_every_s is None:
        return sorted({0.0, *change_times_s})
    end_s = run.duration_s
    if end_s is None:
        end_s = max([flight_s(config), *change_times_s])
    if not end_s:
        raise InputError(
            "run.sample_every_s needs an end: run.duration_s, or a flight that has one"
        )
    count = math.floor(end_s / run.sample_every_s + 1e-9) + 1
    if count * run.frames > limits.FRAMES:
        raise InputError(f"run.sample_every_s gives more than the limit of {limits.FRAMES} frames")
    return [visit * run.sample_every_s for visit in range(count)]


def flight_s(config: Config) -> float:
    """Return when the last waypoint is reached, or 0 if there is none."""
    return config.uav.waypoints[-1].time_s if config.uav.waypoints else 0.0
