"""Hears the same senders frame after frame, and searches only for those it has lost."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Complexes, Integers, Pair, Reals
from dsp.signal.channel import Observation
from dsp.signal.distortion import Distortion, DistortionMeter
from dsp.signal.estimation import Fit, refine, with_profiles
from dsp.signal.layout import Slot, pilots
from dsp.signal.noise import undithered_rounding
from dsp.signal.search import NEARBY, Reach, search
from dsp.signal.waveform import Burst, Waveform

FADE = 0.25
"""A burst this much weaker than the last may be a side peak of one that has moved."""
_NEVER = Fit(0j, 0.0, 0.0, np.inf, False, np.zeros((0, 0), np.complex128))


class Listener:
    """Remembers where each sender's pilots last arrived."""

    def __init__(self, waveform: Waveform) -> None:
        self._waveform = waveform
        self._last: dict[str, Fit] = {}
        self._expected_s: dict[str, float] = {}
        """How late each of those was expected."""
        self._attempts: Counter[str] = Counter()
        self._meter = DistortionMeter()
        self._unmetered: dict[str, Fit] = {}

    def snr(self, sender: str) -> float | None:
        """Return the SNR in a block at which a sender was last heard."""
        return self._last[sender].snr if sender in self._last else None

    def fit(self, sender: str) -> Fit:
        """Return the last burst that was heard from a sender."""
        return self._last[sender]

    def distortions(self, window: Burst, senders: Sequence[str]) -> dict[str, Distortion]:
        """Return the distortion of those senders that were just heard in a window.

        It takes time, so it is apart from `hear`, on which a downlink waits.
        """
        fits = {name: self._unmetered[name] for name in senders if name in self._unmetered}
        self._unmetered = {}
        return self._meter.add(fits, undithered_rounding(self._waveform, window))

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
        patterns = np.array(
            [pilots(sender, slots[0].symbols, self._waveform.blocks) for sender in senders]
        )
        last = [self._last.get(sender, _NEVER) for sender in senders]
        moved_s = [expected_s - self._expected_s.get(sender, 0.0) for sender in senders]
        hints = np.array(
            [(f.delay_s + s, f.frequency_hz) for f, s in zip(last, moved_s, strict=True)]
        )

        fits, moved = self._fits(window, first, patterns, hints), False
        for index, (fit, slot, before) in enumerate(zip(fits, slots, last, strict=True)):
            if fit.found and fit.snr >= FADE * before.snr:
                continue
            attempt = self._attempts[senders[index]]
            if hint := self._search(
                window, slot.first, patterns[index], expected_s, reach, attempt
            ):
                hints[index], moved = hint, True
            else:
                self._attempts[senders[index]] += 1
        if moved:
            fits = self._fits(window, first, patterns, hints)

        for sender, fit in zip(senders, fits, strict=True):
            if fit.found:
                self._last[sender] = self._unmetered[sender] = fit
                self._expected_s[sender] = expected_s
        return [
            f.observation(slot) if f.found else None for f, slot in zip(fits, slots, strict=True)
        ]

    def _search(
        self,
        window: Burst,
        first: int,
        pattern: Complexes,
        late_s: float,
        reach: Reach,
        attempt: int,
    ) -> Pair | None:
        return search(self._waveform, window, first, pattern, late_s, reach, attempt)

    def _fits(self, window: Burst, first: Integers, patterns: Complexes, hints: Reals) -> list[Fit]:
        return with_profiles(refine(self._waveform, window, first, patterns, hints))
