"""Measures the known bursts in the nodes' raw windows: the beacon, and every calibration turn."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from configs.schema import UAV
from controller.record.schema import Frame, Manifest, frame_layout
from dsp.arrays import Complexes
from dsp.signal.channel import Observation
from dsp.signal.layout import Slot
from dsp.signal.listener import Listener
from dsp.signal.profile import values_of
from dsp.signal.search import NEARBY, Reach
from dsp.signal.waveform import Burst, Waveform

_ASTRAY = Reach(time_s=2.5e-3, frequency_hz=400e3)
"""How far a beacon is looked for, to tell a wrong clock or oscillator from a weak link."""


class Hearing(NamedTuple):
    """One burst as it arrived."""

    frame: int
    seen: Observation
    errors: Complexes
    """Each received point over the one that was sent, less the link: (symbols, subcarriers)."""


class HeardLink(list[Hearing]):
    """The bursts of one sender that one node heard, frame after frame."""

    @property
    def snr(self) -> float:
        """Signal over all else in the block."""
        return 1 / float(np.median([np.mean(np.abs(burst.errors) ** 2) for burst in self]))


class HeardLinks:
    """What every node heard, by receiver and then by sender."""

    def __init__(self, waveform: Waveform, manifest: Manifest) -> None:
        self.heard: dict[str, dict[str, HeardLink]] = defaultdict(lambda: defaultdict(HeardLink))
        self._waveform, self._manifest = waveform, manifest
        self._listeners: dict[str, Listener] = defaultdict(lambda: Listener(waveform))

    def add(self, frame: Frame, windows: dict[str, list[Burst]]) -> None:
        """Take in a frame."""
        layout = frame_layout(self._waveform, self._manifest, frame)
        turns = dict(zip(frame.turns, layout.turns, strict=True))
        for name in frame.turns:
            for window in windows.get(name, [])[:1]:
                # A BS that follows the beacon runs its whole frame this late, even its own turn.
                late_s = (window.start - layout.start) / self._waveform.sample_rate_hz
                # The wide search is slow, and a listener remembers what it has found.
                reach = NEARBY if name in self._listeners else _ASTRAY
                self._hear(name, frame.index, window, {UAV: layout.beacon}, late_s, reach)
                self._hear(name, frame.index, window, turns, late_s, NEARBY)
        for window in windows.get(UAV, []):
            if window.start < layout.turns[0].first:
                self._hear(UAV, frame.index, window, turns, 0.0, NEARBY)

    def link(self, sender: str, receiver: str) -> HeardLink:
        """Return a link, which is empty if nothing was heard."""
        return self.heard[receiver].get(sender, HeardLink())

    def best(self, sender: str) -> HeardLink:
        """Return a sender's bursts, as the BS that hears them best does.

        Its own receiver is the last resort, since what leaks into that may not pass the amplifier.
        """
        links = [self.link(sender, name) for name in self.heard if name not in (sender, UAV)]
        best = max(filter(None, links), key=lambda link: link.snr, default=None)
        return best or self.link(sender, sender)

    def _hear(
        self,
        name: str,
        frame: int,
        window: Burst,
        slots: dict[str, Slot],
        late_s: float,
        reach: Reach,
    ) -> None:
        waveform = self._waveform
        heard = self._listeners[name].hear(window, [*slots], [*slots.values()], late_s, reach)
        for sender, seen in zip(slots, heard, strict=True):
            if seen:
                fit = self._listeners[name].fit(sender)
                seen = seen._replace(delay_s=seen.delay_s - late_s * (sender == name))
                errors = fit.points / fit.points.mean() - 1
                if fit.profile:
                    errors -= values_of(fit.profile.terms, waveform.blocks) - 1
                self.heard[name][sender].append(Hearing(frame, seen, errors))
