"""Turns a BS's weights and streams into the samples of its downlink."""

import math
from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np

from dsp.arrays import Complexes, Mask, energy
from dsp.schemes.phases import UAV_STREAM
from dsp.signal.channel import Channel
from dsp.signal.grid import SPACING_HZ, SUBCARRIERS, by_block, centres_hz, tones_hz
from dsp.signal.layout import Layout
from dsp.signal.waveform import Burst, Waveform, qpsk, superposed, symbol_times_s, turn
from nodes.roles.copies import Weights
from nodes.roles.streams import Stream
from nodes.wire.control import SignalChain

_HIGHEST_PEAK = 0.98
_HALF_APART_S = 0.1e-6


class Downlink:
    """One frame's. `level` stands for √P, and the BS runs its frames `offset_s` late."""

    def __init__(
        self, chain: SignalChain, waveform: Waveform, layout: Layout, level: float, offset_s: float
    ) -> None:
        self._chain, self._waveform, self._layout = chain, waveform, layout
        self._level, self._offset_s = level, offset_s
        self._bursts: list[Burst] = []
        self.powers = [0.0] * chain.blocks
        """Each block's mean power over P.

        The weights never exceed P. One burst may, by a few percent, as its streams correlate by
        chance.
        """

    def add_own(self, bits: bytes, more: bytes, blocks: Mask) -> None:
        """Add x_j. Any unserved slot goes in the same burst, as radios need time between two."""
        layout, symbols = self._layout, qpsk(bits, len(blocks))
        count = len(symbols)
        if layout.unserved:
            apart = (layout.unserved.first - layout.downlink.first) // self._waveform.symbol_size
            guard = np.zeros((apart - count, symbols.shape[1]))
            symbols, count = np.concatenate([symbols, guard, qpsk(more, len(blocks))]), 2 * count
        by_block(symbols)[:, ~blocks] = 0
        channel = Channel(amplitude=self._level, delay_s=self._offset_s)
        self._add([(symbols, channel)], blocks.tolist(), count)

    def add_weighted(
        self,
        weights: Weights,
        streams: Mapping[str, Stream],
        factors: Mapping[str, Complexes],
        own: Channel,
    ) -> None:
        """Add x_u and the copies, each so that it lands on its target."""
        count, blocks = self._layout.downlink.symbols, self._chain.blocks
        aimed = []
        columns = zip(weights.names, weights.values.T, strict=True)
        for name, column in compress(columns, map(any, weights.values.T.tolist())):
            stream = streams[name]
            path = self._aim(own, stream.target)
            gains = (column * self._block_shifts(path))[..., stream.blocks, None]
            taps: list[tuple[Complexes | float, Channel]] = [(factors.get(name, 1.0), path)]
            if blocks > 1 and name in factors and name != UAV_STREAM:
                taps = [*_two_taps(factors[name], path, stream.blocks)]
            for shape, tap in taps:
                symbols = held = stream.symbols * (gains * shape)
                if held.shape[1] < blocks:
                    symbols = np.zeros((count, blocks, SUBCARRIERS), np.complex128)
                    symbols[:, stream.blocks] = held
                aimed.append((symbols.reshape(count, -1), tap))
        if not aimed:
            return
        self._add(aimed, np.vecdot(weights.values, weights.values).real.tolist(), count)
        if any(len(each) > 1 for each in factors.values()):
            # To make up for a fade raises a few peaks. Cutting those costs less than the frame.
            parts = self._bursts[-1].samples.view(np.float32)
            np.clip(parts, -_HIGHEST_PEAK, _HIGHEST_PEAK, out=parts)

    @property
    def burst(self) -> Burst | None:
        """All that was added."""
        return superposed(self._bursts) if self._bursts else None

    def _add(
        self, streams: list[tuple[Complexes, Channel]], shares: list[float], symbols: int
    ) -> None:
        self._bursts.append(
            burst := self._waveform.synthesize(self._layout.downlink.first, streams)
        )
        power = energy(burst.samples) / (symbols * self._waveform.symbol_size) / self._level**2
        per_share = power / (sum(shares) + 1e-30)
        self.powers = [old + per_share * new for old, new in zip(self.powers, shares, strict=True)]

    def _aim(self, own: Channel, target: Channel) -> Channel:
        """Return how to send a stream with a weight of 1, so that it lands on its target."""
        if not self._chain.align:
            return Channel(amplitude=self._level, delay_s=self._offset_s)
        frequency_hz = target.frequency_hz - own.frequency_hz
        # The weight holds for the middle of the slot, and the original's middle arrives later.
        return Channel(
            amplitude=self._level,
            phase_rad=math.tau * frequency_hz * target.delay_s,
            delay_s=target.delay_s - own.delay_s,
            frequency_hz=frequency_hz,
            rate_hz_per_s=target.rate_hz_per_s - own.rate_hz_per_s,
        )

    def _block_shifts(self, path: Channel) -> Complexes | float:
        """Return what gives each block a frequency shift in proportion to its radio frequency.

        That follows the drift of the sample clocks through the burst. Within a block it is not
        followed, which limits the null.
        """
        if self._chain.blocks == 1:
            return 1.0
        shifts_hz = path.frequency_hz / self._chain.band.centre_hz * centres_hz(self._chain.blocks)
        return turn(np.outer(symbol_times_s(self._layout.downlink.symbols), shifts_hz))


def _two_taps(
    factors: Complexes, path: Channel, blocks: Mask
) -> Iterator[tuple[Complexes, Channel]]:
    """Split a stream on some `blocks` in two, so that its factors act as a filter would.

    A factor on a subcarrier leaves the symbols' edges where they are, but an echo delays them too.
    An interferer is seldom in step, so its edges fall within the UAV's FFT. Two copies that are a
    little apart move each subcarrier's edges by its group delay. One block's is the path's delay.
    """
    moved = 1j * np.gradient(factors, math.tau * SPACING_HZ, axis=-1, edge_order=2)
    for step_s in (-_HALF_APART_S, _HALF_APART_S):
        advance = turn((by_block(tones_hz(len(blocks)))[blocks] + path.frequency_hz) * step_s)
        tap = path._replace(delay_s=path.delay_s + step_s)
        yield (factors + moved / step_s) * advance / 2, tap
