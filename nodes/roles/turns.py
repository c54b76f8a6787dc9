"""What the UAV makes of the BSs' calibration turns."""

import numpy as np

from dsp.arrays import Complexes, to_bytes
from dsp.signal.channel import Observation
from dsp.signal.distortion import Distortion
from dsp.signal.grid import by_block
from dsp.signal.layout import Layout, pilots
from dsp.signal.listener import Listener
from dsp.signal.waveform import Burst, Waveform
from nodes.roles.sounding import correction_message
from nodes.wire.backhaul import Correction


class TurnListener:
    """Fits the turns on one antenna, for as long as that one works."""

    def __init__(self, waveform: Waveform) -> None:
        self._waveform, self._listener = waveform, Listener(waveform)
        self.antenna = 0
        self._seen: dict[str, Observation | None] = {}

    def hear(
        self, window: Burst | None, names: tuple[str, ...], layout: Layout, planned: Complexes
    ) -> None:
        """Take in a frame's turns. An antenna that no `planned` combiner uses is taken for dead."""
        self._seen = dict.fromkeys(names)
        if not window:
            return
        working = np.flatnonzero(planned.any(axis=0)).tolist()
        for antenna in sorted(working, key=lambda each: each != self.antenna):
            heard = self._listener.hear(window.antenna(antenna), names, layout.turns)
            if any(heard):
                self.antenna, self._seen = antenna, dict(zip(names, heard, strict=True))
                return

    def feedback(self) -> dict[str, Correction]:
        """Return the message that tells each BS how its turn arrived."""
        return {
            name: correction_message(seen, seen and self._listener.fit(name).profile, self.antenna)
            for name, seen in self._seen.items()
        }

    def distortions(self, window: Burst) -> dict[str, Distortion]:
        """Return how each BS distorts."""
        return self._listener.distortions(window.antenna(self.antenna), [*self._seen])

    def gains(self, window: Burst, layout: Layout) -> dict[str, bytes]:
        """Return the gains (blocks, antennas) of each turn that was heard."""
        slots = dict(zip(self._seen, layout.turns, strict=True))
        if not (heard := {name: seen for name, seen in self._seen.items() if seen}):
            return {}
        symbols, blocks = layout.turns[0].symbols, self._waveform.blocks
        first = np.array([slots[name].first for name in heard])
        delay_s, frequency_hz = np.array([(s.delay_s, s.frequency_hz) for s in heard.values()]).T
        points = self._waveform.demodulate(window, first, symbols, delay_s, frequency_hz)
        points *= np.conj([pilots(name, symbols, blocks) for name in heard])
        gains = by_block(points).mean(axis=(2, 4)).transpose(1, 2, 0)
        return dict(zip(heard, map(to_bytes, gains), strict=True))
