"""The air's two kinds of time: when a window is answered, and what is late. No I/O."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from sim_backend.physics.transceiver import Transceiver

_SLACK_S = 2e-3
_WORST_CLOCK_S = 2e-3
"""Daemons must follow a clock that strays further, so their windows stay this close anyway."""
BACKLOG_S = 0.5
"""How long a request may wait to be read, on the wall clock, and still count as in time."""


class Window(NamedTuple):
    """Samples that a radio waits for."""

    start: int
    length: int
    end_s: float
    """In true time."""
    asked_s: float
    """On the wall clock."""
    fraction: float = 0.0
    """Of a sample, by which each is taken late."""


@dataclass(eq=False)
class Seat:
    """An attached radio. Its times are counted from the air's start."""

    channels: list[Transceiver]
    """Those that it uses."""
    done: int
    """The end of its last window."""
    free_s: float
    """When, on the wall clock, it last stopped waiting."""
    shift: int = 0
    """What SET_TIME has added to the times that it uses."""
    window: Window | None = None

    def __post_init__(self) -> None:
        self.radio = self.channels[0]


class Schedule(Protocol):
    """A kind of time. Every `wall_s` is a reading of the monotonic clock."""

    def joining(self, radio: Transceiver) -> int:
        """Return the time before which a newcomer can do nothing."""

    def now(self, seat: Seat, wall_s: float) -> int:
        """Return a radio's present."""

    def due(self, seats: list[Seat], wall_s: float) -> list[Seat]:
        """Return the radios whose windows are to be answered now."""

    def overdue(self, seats: list[Seat], wall_s: float) -> list[Seat]:
        """Return the radios that have kept the others waiting for too long."""

    def wake_s(self, seats: list[Seat]) -> float:
        """Return when one of those two may next have an answer, if no request comes first."""

    def horizon_s(self, seats: list[Seat], wall_s: float) -> float:
        """Return the true time before which no window can start any more."""


class VirtualTime:
    """Time moves when every radio waits, since each has then sent all that it will send."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._present_s = 0.0

    def joining(self, radio: Transceiver) -> int:
        # The clock's offset is left out, or a daemon could read it here and take it away.
        return round(self._present_s * (1 + radio.oscillator.error) * radio.rx.sample_rate_hz)

    def now(self, seat: Seat, wall_s: float) -> int:
        return seat.done

    def due(self, seats: list[Seat], wall_s: float) -> list[Seat]:
        if not _all_wait(seats):
            return []
        ends_s = [seat.window.end_s for seat in seats if seat.window]
        # Radios whose clocks differ a little mean the same window, and will talk to each other
        # before they wait again. To release only the first would leave it waiting for ever.
        first_s = min(ends_s)
        worst_s = max(abs(seat.radio.oscillator.ahead_s(first_s)) for seat in seats)
        last_s = first_s + _SLACK_S + 2 * min(worst_s, _WORST_CLOCK_S)
        self._present_s = max(self._present_s, *(end_s for end_s in ends_s if end_s <= last_s))
        return [seat for seat, end_s in zip(seats, ends_s, strict=True) if end_s <= last_s]

    def overdue(self, seats: list[Seat], wall_s: float) -> list[Seat]:
        return [seat for seat, deadline_s in self._deadlines(seats) if deadline_s <= wall_s]

    def wake_s(self, seats: list[Seat]) -> float:
        if _all_wait(seats):
            return 0.0
        return min((deadline_s for _, deadline_s in self._deadlines(seats)), default=math.inf)

    def horizon_s(self, seats: list[Seat], wall_s: float) -> float:
        starts = (s.radio.rx.true_s(s.window.start if s.window else s.done) for s in seats)
        return min(self._present_s - _WORST_CLOCK_S, min(starts, default=math.inf))

    def _deadlines(self, seats: list[Seat]) -> list[tuple[Seat, float]]:
        since_s = min((seat.window.asked_s for seat in seats if seat.window), default=math.inf)
        return [(s, max(since_s, s.free_s) + self._patience_s) for s in seats if not s.window]


def _all_wait(seats: list[Seat]) -> bool:
    return bool(seats) and all(seat.window for seat in seats)


class WallClock:
    """Time moves by itself, and waits for nobody."""

    def __init__(self, origin_s: float) -> None:
        self._origin_s = origin_s

    def joining(self, radio: Transceiver) -> int:
        return 0

    def now(self, seat: Seat, wall_s: float) -> int:
        true_s = wall_s - self._origin_s
        reading_s = true_s + seat.radio.oscillator.ahead_s(true_s)
        return max(seat.done, math.floor(reading_s * seat.radio.rx.sample_rate_hz))

    def due(self, seats: list[Seat], wall_s: float) -> list[Seat]:
        return [s for s in seats if s.window and self._origin_s + s.window.end_s <= wall_s]

    def overdue(self, seats: list[Seat], wall_s: float) -> list[Seat]:
        return []

    def wake_s(self, seats: list[Seat]) -> float:
        return self._origin_s + min((s.window.end_s for s in seats if s.window), default=math.inf)

    def horizon_s(self, seats: list[Seat], wall_s: float) -> float:
        starts = (seat.radio.rx.true_s(seat.window.start) for seat in seats if seat.window)
        return min(max(wall_s - self._origin_s - BACKLOG_S, 0.0), min(starts, default=math.inf))
