"""A ground user's receiver. It knows its own BS's symbols, and measures their SINR twice a frame.

The first time is in the downlink. The second is in the unserved slot, where no BS serves the UAV.
Each symbol gets a gain of its own, as a phone tracks the phase. Otherwise the oscillators' wander
would pass for a floor, and hide what the other BSs add.
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes
from dsp.signal.channel import Observation
from dsp.signal.estimation import Fit, refine
from dsp.signal.grid import SUBCARRIERS
from dsp.signal.layout import Layout, Slot
from dsp.signal.listener import FADE
from dsp.signal.search import NEARBY, Reach, search
from dsp.signal.waveform import Burst, Waveform
from dsp.units import db_from_power

_Link = tuple[float, float]
"""A delay and a frequency."""


class _Pattern(NamedTuple):
    slot: Slot
    symbols: Complexes


class UserSinr(NamedTuple):
    """One frame's two SINRs, as power ratios."""

    served: float
    unserved: float
    variance: float
    """Of the logarithm of their ratio."""

    @property
    def loss_db(self) -> float:
        """What the UAV's service cost."""
        return float(db_from_power(self.unserved / self.served))


class UserReceiver:
    """Follows one BS from frame to frame. `centre_hz` is the block's radio frequency."""

    def __init__(self, waveform: Waveform, centre_hz: float) -> None:
        self._waveform, self._centre_hz = waveform, centre_hz
        self.last: Observation | None = None
        """The BS's burst as it was last heard."""
        self._snr = np.inf

    def delay_s(self, time_s: float) -> float:
        """Return how late the BS's burst is expected at a time."""
        return self.last.delay_at(time_s, self._centre_hz) if self.last else 0.0

    def receive(
        self, window: Burst, layout: Layout, sent: tuple[Complexes, Complexes], reach: Reach
    ) -> UserSinr | None:
        """Measure the downlink and the unserved slot, which carried `sent`. None if not heard."""
        assert layout.unserved
        downlink, unserved = _Pattern(layout.downlink, sent[0]), _Pattern(layout.unserved, sent[1])
        expected_s = self.delay_s(unserved.slot.centre_s)
        # The unserved slot gives the lock, as the downlink may be drowned.
        fit = self._refine(window, unserved, self._expected(unserved))
        if not (fit.found and fit.snr >= FADE * self._snr):
            fit = self._search(window, unserved, expected_s, reach) or fit
        if fit.found:
            self.last, self._snr = fit.observation(unserved.slot), fit.snr
        elif (late := self._search(window, downlink, expected_s, reach)) and late.found:
            self.last = late.observation(downlink.slot)  # The other slot fell after the window.
        # A slot that lay partly outside the window would seem to have a poor SINR.
        if not fit.found or abs(fit.delay_s - expected_s) > NEARBY.time_s:
            return None
        link = self._expected(downlink)
        if (own := self._refine(window, downlink, link)).found:
            link = own.delay_s, own.frequency_hz
        served = self._sinr(window, downlink, link)
        plain = self._sinr(window, unserved, (fit.delay_s, fit.frequency_hz))
        count = (downlink.slot.symbols - 2) * (SUBCARRIERS - 1)
        return UserSinr(served, plain, (2 + 2 / served + 2 / plain) / count)

    def _expected(self, pattern: _Pattern) -> _Link:
        return self.delay_s(pattern.slot.centre_s), self.last.frequency_hz if self.last else 0.0

    def _refine(self, window: Burst, pattern: _Pattern, hint: _Link) -> Fit:
        first = np.array([pattern.slot.first])
        return refine(self._waveform, window, first, pattern.symbols[None], np.array([hint]))[0]

    def _search(
        self, window: Burst, pattern: _Pattern, around_s: float, reach: Reach
    ) -> Fit | None:
        hint = search(self._waveform, window, pattern.slot.first, pattern.symbols, around_s, reach)
        return hint and self._refine(window, pattern, hint)

    def _sinr(self, window: Burst, pattern: _Pattern, link: _Link) -> float:
        # Other BSs arrive early or late, so the edge symbols would hold too little of them.
        sent, first = pattern.symbols[1:-1], pattern.slot.first + self._waveform.symbol_size
        delay_s, frequency_hz = np.array(link)[:, None]
        (points,) = self._waveform.demodulate(
            window, np.array([first]), len(sent), delay_s, frequency_hz
        )
        gains = np.vecdot(sent, points) / SUBCARRIERS
        errors = points - gains[:, None] * sent
        disturbance = float(np.vdot(errors, errors).real) / (sent.size - len(sent))
        signal = float(abs(gains.mean())) ** 2 - disturbance / sent.size
        # A signal that is drowned counts as the least that could have been told from none.
        return max(signal / (disturbance + 1e-30), 1 / sent.size)
