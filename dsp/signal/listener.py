"""Hears the same senders frame after frame, and searches only for those it has lost."""

from collections.abc import Sequence

import numpy as np

from dsp.signal.channel import Observation
from dsp.signal.estimation import observations, refine
from dsp.signal.layout import Slot, pilots
from dsp.signal.search import NEARBY, Reach, search
from dsp.signal.waveform import Burst, Waveform

_FADE = 0.25
"""A burst this much weaker than the last may be a side peak of one that has moved."""


class Listener:
    """Remembers where each sender's pilots last arrived."""

    def __init__(self, waveform: Waveform) -> None:
        self._waveform = waveform
        self._last: dict[str, tuple[float, float, float]] = {}
        """Delay past the expected one, frequency and SNR."""

    def snr(self, sender: str) -> float | None:
        """Return the SNR in the block at which a sender was last heard."""
        return float(self._last[sender][2]) if sender in self._last else None

    def hear(
        self,
        window: Burst,
        senders: Sequence[str],
        slots: list[Slot],
        expected_s: float = 0.0,
        reach: Reach = NEARBY,
    ) -> list[Observation | None]:
        """Observe each sender in its slot, about `expected_s` late. None where it is not heard."""
        if not senders:
            return []
        first = np.array([slot.first for slot in slots])
        patterns = np.stack([pilots(sender, slots[0].symbols) for sender in senders])
        hints = np.array([self._last.get(sender, (0.0, 0.0, np.inf)) for sender in senders])
        delay_s, frequency_hz, last_snr = hints[:, 0] + expected_s, hints[:, 1], hints[:, 2]

        fit = refine(self._waveform, window, first, patterns, delay_s, frequency_hz)
        moved = False
        for index in np.flatnonzero(~fit.found | (fit.snr < _FADE * last_snr)).tolist():
            start = slots[index].first
            if hint := search(self._waveform, window, start, patterns[index], expected_s, reach):
                (delay_s[index], frequency_hz[index]), moved = hint, True
        if moved:
            fit = refine(self._waveform, window, first, patterns, delay_s, frequency_hz)

        heard = observations(fit, slots)
        for sender, seen, snr in zip(senders, heard, fit.snr, strict=True):
            if seen:
                self._last[sender] = (seen.delay_s - expected_s, seen.frequency_hz, snr)
        return heard
