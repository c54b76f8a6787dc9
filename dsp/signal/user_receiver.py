"""A ground user's receiver. It knows its own BS's symbols, and measures their SINR twice a frame.

The first time is in the downlink. The second is in the unserved slot, where no BS serves the UAV.
Each symbol gets a gain of its own, as a phone tracks the phase. Otherwise the oscillators' wander
would pass for a floor, and hide what the other BSs add.
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes
from dsp.signal.channel import Observation
from dsp.signal.estimation import refine
from dsp.signal.layout import Layout, Slot
from dsp.signal.search import Reach, search
from dsp.signal.waveform import SUBCARRIERS, Burst, Waveform

_FADE = 0.25
"""A burst this much weaker than the last may be a side peak of one that has moved."""


class UserSinr(NamedTuple):
    """One frame's two SINRs, as power ratios."""

    served: float
    unserved: float
    variance: float
    """Of the logarithm of their ratio."""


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
        if not (
            layout.unserved and self._find(window, layout.downlink, layout.unserved, sent, reach)
        ):
            return None
        slots = layout.downlink, layout.unserved
        served, unserved = (self._sinr(window, *each) for each in zip(slots, sent, strict=True))
        count = (layout.downlink.symbols - 2) * (SUBCARRIERS - 1)
        return UserSinr(served, unserved, (2 + 2 / served + 2 / unserved) / count)

    def _find(
        self,
        window: Burst,
        downlink: Slot,
        unserved: Slot,
        sent: tuple[Complexes, Complexes],
        reach: Reach,
    ) -> bool:
        """Fit the unserved slot, as the downlink may be drowned. Search both if that fails."""
        waveform, first, pattern = self._waveform, np.array([unserved.first]), sent[1][None]
        expected_s = self.delay_s(unserved.centre_s)
        hint = expected_s, self.last.frequency_hz if self.last else 0.0
        (fit,) = refine(waveform, window, first, pattern, np.array([hint]))
        if not (fit.found and fit.snr >= _FADE * self._snr):
            # The unserved slot ends the window, so one that is very late is not in it.
            found = search(waveform, window, unserved.first, sent[1], expected_s, reach)
            found = found or search(waveform, window, downlink.first, sent[0], expected_s, reach)
            if found:
                (fit,) = refine(waveform, window, first, pattern, np.array([found]))
                fit = fit if fit.found else fit._replace(delay_s=found[0], frequency_hz=found[1])
                self.last = fit.observation(unserved)
        if fit.found:
            self.last, self._snr = fit.observation(unserved), fit.snr
        # A slot that lay partly outside the window would seem to have a poor SINR.
        return fit.found and abs(fit.delay_s - expected_s) < Reach().time_s

    def _sinr(self, window: Burst, slot: Slot, symbols: Complexes) -> float:
        assert self.last
        # Other BSs arrive early or late, so the edge symbols would hold too little of them.
        sent, first = symbols[1:-1], np.array([slot.first + self._waveform.symbol_size])
        link = np.array([self.delay_s(slot.centre_s)]), np.array([self.last.frequency_hz])
        points = self._waveform.demodulate(window, first, len(sent), *link)[0]
        gains = np.vecdot(sent, points) / SUBCARRIERS
        errors = points - gains[:, None] * sent
        disturbance = float(np.vdot(errors, errors).real) / (sent.size - len(sent))
        signal = float(np.mean(np.abs(gains) ** 2)) - disturbance / SUBCARRIERS
        # A signal that is drowned counts as the least that could have been told from none.
        return max(signal / (disturbance + 1e-30), 1 / sent.size)
