"""When a configuration's changes are due, and when a run stops along the way to measure."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

from configs import limits
from configs.errors import InputError
from configs.schema import Change, Config, flight_s, rays_s
from dsp.schemes.catalogue import rotation

_ROUNDING_S = 1e-6


class Timeline:
    """`stops_s` are the times at which each scheme gets `run.frames` frames.

    They are every `run.sample_every_s` if that is set, and otherwise the start and each change.
    """

    def __init__(self, config: Config, waypoint_times_s: tuple[float, ...]) -> None:
        entries = enumerate(config.timeline)
        timed = [(_time_s(index, change, waypoint_times_s), change) for index, change in entries]
        self._due = deque(sorted(timed, key=lambda entry: entry[0]))
        times_s = [time_s for time_s, _ in self._due]
        duration_s = config.run.duration_s
        if duration_s is not None and times_s and times_s[-1] > duration_s:
            raise InputError(
                f"the timeline has a change at {times_s[-1]:g} s, "
                f"after run.duration_s, which is {duration_s:g}"
            )
        self.stops_s = _stops_s(config, times_s)
        self._baseline = config.run.baseline
        self._rotations = {frozenset(c.schemes) for c in config.timeline if c.schemes}

    @property
    def next_s(self) -> float:
        """The time from which a frame has to wait for the next change."""
        return self._due[0][0] - _ROUNDING_S if self._due else math.inf

    def fewest_schemes(self, schemes: Sequence[str]) -> int:
        """Return how many schemes take turns, at the least, as changes may replace these."""
        choices = schemes, *self._rotations
        return min(len(rotation([*names], baseline=self._baseline)) for names in choices)

    def due(self, time_s: float) -> Iterator[Change]:
        """Yield, once each, the changes that are due by a time."""
        while self._due and self.next_s <= time_s:
            yield self._due.popleft()[1]


def _time_s(index: int, change: Change, waypoint_times_s: tuple[float, ...]) -> float:
    if change.waypoint is None:
        return change.time_s or 0.0
    if change.waypoint > len(waypoint_times_s):
        raise InputError(
            f"timeline[{index}].waypoint is {change.waypoint}, "
            f"but the flight has {len(waypoint_times_s)} waypoints"
        )
    return waypoint_times_s[change.waypoint - 1]


def _stops_s(config: Config, change_times_s: list[float]) -> list[float]:
    run = config.run
    if run.sample_every_s is None:
        return sorted({0.0, *change_times_s})
    last_change_s = max(change_times_s, default=0.0)
    end_s = max(flight_s(config), last_change_s) if run.duration_s is None else run.duration_s
    if run.duration_s is None and (last_s := rays_s(config)):
        # The frames of the last stop need rays too.
        end_s = min(end_s, max(last_s - run.sample_every_s, _ROUNDING_S))
    if not end_s:
        raise InputError("run.sample_every_s needs an end: run.duration_s, or a flight's own")
    count = math.floor((end_s + _ROUNDING_S) / run.sample_every_s) + 1
    if count * run.frames > limits.FRAMES:
        raise InputError(f"run.sample_every_s gives more than the limit of {limits.FRAMES} frames")
    stops_s = [stop * run.sample_every_s for stop in range(count)]
    return [*stops_s, last_change_s] if last_change_s > stops_s[-1] + _ROUNDING_S else stops_s
