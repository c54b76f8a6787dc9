"""Where each burst lies in a frame, and which pattern it carries.

| soundings | beacon | calibration turns | gap | downlink | unserved | quiet | idle |

The soundings and the unserved slot are for ground users' radios. A frame without those has neither.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from dsp.arrays import Complexes
from dsp.signal.waveform import SYMBOL_S, Waveform, pattern, qpsk

_SHORTEST_TURN = 2
"""Symbols. One would give no frequency."""
_GUARD = 2
"""Symbols after the soundings, and before the unserved slot."""


class Slot(NamedTuple):
    """A run of OFDM symbols: the radio time of the first, how many, and when their middle is."""

    first: int
    symbols: int
    centre_s: float

    def later(self, samples: int) -> "Slot":
        """Return the slot at a node that runs its frames so many samples late."""
        return self._replace(first=self.first + samples)


@dataclass(frozen=True)
class Lengths:
    """The lengths asked for. Each is rounded to whole symbols."""

    beacon_s: float
    calibration_s: float
    gap_s: float
    downlink_s: float
    quiet_s: float
    guard_symbols: int = 1
    time_error_s: float = 0.0
    """How far a BS's clock may be from the UAV's before it has heard the beacon."""
    idle_s: float = 0.0
    """The pause after the frame."""
    sounding_s: float = 0.0
    unserved: bool = False
    """Whether the occupied BSs send a second downlink, while nobody serves the UAV."""


class Layout:
    """One frame that begins at radio time `start`, with so many calibration turns.

    The calibration slot stretches where the turns would not fit. The first and last symbol of the
    frame are left free, so that consecutive frames never ask a radio for a time that has passed.
    """

    def __init__(self, waveform: Waveform, lengths: Lengths, start: int, turns: int) -> None:
        self.start, self.lengths = start, lengths
        size, rate_hz = waveform.symbol_size, waveform.sample_rate_hz

        def slot(begin: int, end: int) -> Slot:
            centre_s = (2 * start + (begin + end) * size) / 2 / rate_hz
            return Slot(start + begin * size, end - begin, centre_s)

        soundings, guard = symbols_in(lengths.sounding_s), lengths.guard_symbols
        beacon = soundings + symbols_in(lengths.beacon_s)
        calibration = max(symbols_in(lengths.calibration_s), turns * (_SHORTEST_TURN + guard))
        step = calibration // max(turns, 1)
        heard = beacon + max(calibration, math.ceil(lengths.time_error_s / SYMBOL_S))
        downlink = heard + symbols_in(lengths.gap_s)
        served = downlink + symbols_in(lengths.downlink_s)
        quiet = served + lengths.unserved * (_GUARD + served - downlink)
        end = quiet + symbols_in(lengths.quiet_s)

        self.sounding = slot(1, soundings - _GUARD) if soundings else None
        self.beacon = slot(soundings + 1, beacon)
        self.turns = [
            slot(beacon + index * step + guard, beacon + (index + 1) * step)
            for index in range(turns)
        ]
        self.downlink = slot(downlink, served)
        self.unserved = slot(served + _GUARD, quiet) if lengths.unserved else None
        self.quiet = slot(quiet + 2, end - 1)
        """Begins once the latest echo of the downlink is over."""
        self.calibration_start = start + beacon * size
        self.listen_end = start + (heard + 1) * size
        self.last = start + (end - 1) * size
        """No window reaches past this."""
        self.end = start + end * size
        pause_s = lengths.idle_s + 2 * lengths.time_error_s
        self.next_start = self.end + round(pause_s * rate_hz)
        self.frame_s = (self.end - start) / rate_hz
        self.period_s = (self.next_start - start) / rate_hz
        """From its start to the next frame's."""


@lru_cache(maxsize=512)
def pilots(sender: str, symbols: int, blocks: int = 1) -> Complexes:
    """Return the symbols of a node's beacon or calibration turn."""
    return qpsk(pattern(f"pilot {sender}", symbols, blocks), blocks)


def shuffled(stations: Sequence[str], frame: int) -> tuple[str, ...]:
    """Return the order of a frame's turns. It varies, for that is how frequencies are measured."""
    return tuple(sorted(stations, key=lambda name: pattern(f"turn {frame} {name}", 2)))


def uav_symbols(frame: int, symbols: int, blocks: int = 1) -> Complexes:
    """Return x_u as the test pattern that every node can work out for a frame."""
    return qpsk(pattern(f"downlink {frame}", symbols, blocks), blocks)


def user_bits(seed: str, frame: int, symbols: int, blocks: int = 1) -> tuple[bytes, bytes]:
    """Return a ground user's data in a frame: x_j, and that of the unserved slot."""
    key = f"{seed} {frame}"
    return pattern(key, symbols, blocks), pattern(f"{key} unserved", symbols, blocks)


def symbols_in(length_s: float) -> int:
    """Return the whole number of symbols that a slot is given."""
    return round(length_s / SYMBOL_S)
