"""A ground user's receiver. It knows its own BS's symbols, and measures their SINR twice a frame.

The first time is in the downlink. The second is in the unserved slot, where no BS serves the UAV.
Each symbol gets a gain of its own, as a phone tracks the phase. Otherwise the oscillators' wander
would pass for a floor, and hide what the other BSs add. It keeps time and frequency by the first
of its blocks, and measures each of them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Reals
from dsp.signal.channel import Observation
from dsp.signal.estimation import Fit, refine
from dsp.signal.grid import SUBCARRIERS, by_block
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
    """Follows one BS from frame to frame. `centre_hz` is the band's radio frequency."""

    def __init__(self, waveform: Waveform, centre_hz: float) -> None:
        self._waveform, self._centre_hz = waveform, centre_hz
        self._first_block = 0
        self.last: Observation | None = None
        """The BS's burst as it was last heard."""
        self._snr = np.inf

    def delay_s(self, time_s: float) -> float:
        """Return how late the BS's burst is expected at a time."""
        return self.last.delay_at(time_s, self._centre_hz) if self.last else 0.0

    def receive(
        self,
        window: Burst,
        layout: Layout,
        sent: tuple[Complexes, Complexes],
        reach: Reach,
        blocks: Sequence[int] = (0,),
    ) -> dict[int, UserSinr]:
        """Measure some blocks of the downlink and the unserved slot, which carried `sent`.

        It returns none if its BS is not heard.
        """
        assert layout.unserved
        self._first_block = blocks[0]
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
            return {}
        link = self._expected(downlink)
        if (own := self._refine(window, downlink, link)).found:
            link = own.delay_s, own.frequency_hz
        served = self._sinr(window, downlink, link)
        plain = self._sinr(window, unserved, (fit.delay_s, fit.frequency_hz))
        count = (downlink.slot.symbols - 2) * (SUBCARRIERS - 1)
        variances = (2 + 2 / served + 2 / plain) / count
        rows = np.array([served, plain, variances]).T.tolist()
        return {block: UserSinr(*rows[block]) for block in blocks}

    def _expected(self, pattern: _Pattern) -> _Link:
        return self.delay_s(pattern.slot.centre_s), self.last.frequency_hz if self.last else 0.0

    def _refine(self, window: Burst, pattern: _Pattern, hint: _Link) -> Fit:
        first = np.array([pattern.slot.first])
        waveform, symbols = self._waveform.block(self._first_block, pattern.symbols)
        return refine(waveform, window, first, symbols[None], np.array([hint]))[0]

    def _search(
        self, window: Burst, pattern: _Pattern, around_s: float, reach: Reach
    ) -> Fit | None:
        waveform, symbols = self._waveform.block(self._first_block, pattern.symbols)
        hint = search(waveform, window, pattern.slot.first, symbols, around_s, reach)
        return hint and self._refine(window, pattern, hint)

    def _sinr(self, window: Burst, pattern: _Pattern, link: _Link) -> Reals:
        # Other BSs arrive early or late, so the edge symbols would hold too little of them.
        sent, first = pattern.symbols[1:-1], pattern.slot.first + self._waveform.symbol_size
        delay_s, frequency_hz = np.array(link)[:, None]
        (points,) = self._waveform.demodulate(
            window, np.array([first]), len(sent), delay_s, frequency_hz
        )
        points, sent, size = by_block(points), by_block(sent), len(sent) * SUBCARRIERS
        gains = np.vecdot(sent, points) / SUBCARRIERS
        errors = points - gains[..., None] * sent
        disturbance = np.vecdot(errors, errors).real.sum(axis=0) / (size - len(sent))
        signal = np.abs(gains.mean(axis=0)) ** 2 - disturbance / size
        # A signal that is drowned counts as the least that could have been told from none.
        return np.asarray(np.maximum(signal / (disturbance + 1e-30), 1 / size))
