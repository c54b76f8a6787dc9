"""Delays and rotates bursts, and adds them up: the air's inner loop.

The receiver's time is cut into pieces. Within one, a path has a constant delay, and a gain whose
logarithm is linear. The delay is a windowed sinc, applied to blocks of samples as a Toeplitz
matrix so that BLAS does the work.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complexes, Reals, Samples

TAPS = 16
_BLOCK = 16
_PHASES = 4096
"""Delays are rounded to this fraction of a sample, an error near −80 dB."""
_KAISER_BETA = 7.0
"""Flat to within −66 dB up to 0.35 of the sample rate."""
_LONGEST_PIECE = 512
_SLIP = 1.2e-3
"""The samples by which a delay may change over a piece. The steps are then under −65 dB."""
_SILENCE = 1e-12
"""Keeps the logarithm of a gain finite, far below the finest converter's step."""


def _tap_table() -> NDArray[np.float32]:
    """Row p interpolates at p / _PHASES past its input 7. A last column of zeros fills matrices."""
    offsets = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
    grid = np.linspace(-TAPS / 2, TAPS / 2, 2049)
    taps = np.sinc(offsets) * np.interp(offsets, grid, np.kaiser(len(grid), _KAISER_BETA))
    return np.pad(taps, ((0, 0), (0, 1))).astype(np.float32)


_TABLE = _tap_table()
_LAGS = np.arange(_BLOCK + TAPS)[:, None] - np.arange(_BLOCK)
_TOEPLITZ = np.where((_LAGS >= 0) & (_LAGS < TAPS), _LAGS, TAPS)


def piece_length(drift: float) -> int:
    """Return the longest piece for delays that change by `drift` samples a sample."""
    length = _LONGEST_PIECE
    while length > _BLOCK and length * drift > _SLIP:
        length //= 2
    return length


class Tape:
    """A burst between stretches of silence, from which pieces are cut."""

    def __init__(self, samples: Samples, piece: int) -> None:
        self._margin = piece + TAPS
        padded = np.zeros(len(samples) + 2 * self._margin, np.complex64)
        self.samples = padded[self._margin : -self._margin]
        self.samples[:] = samples
        shape = (len(samples) + self._margin + 1, piece // _BLOCK, _BLOCK + TAPS)
        self._blocks = np.ndarray(shape, np.complex64, padded, 0, (8, 8 * _BLOCK, 8))

    def blocks(self, firsts: NDArray[np.int64]) -> Samples:
        index = np.minimum(np.maximum(firsts + self._margin, 0), len(self._blocks) - 1)
        return self._blocks[index]


class Span(NamedTuple):
    """The pieces of a window that a burst may reach."""

    tape: Tape
    first: int
    pieces: int


def superpose(
    window: Samples, spans: Sequence[Span], position: Reals, gain: Complexes, cycles: Reals
) -> None:
    """Add one path of each span to `window`, which has a row for each piece.

    The arrays describe the edges of the pieces, span after span, so each has `pieces + 1` entries.
    At an edge the window gets gain · exp(2πj cycles) times the burst's value at `position`.
    """
    piece = window.shape[1]
    left = np.repeat(np.arange(len(spans)), [span.pieces for span in spans])
    left += np.arange(len(left))
    right = left + 1
    centred = (position[left] + position[right] - piece) / 2
    firsts, phases = np.divmod(np.rint(centred * _PHASES).astype(np.int64), _PHASES)
    firsts -= TAPS // 2 - 1
    gain = gain + _SILENCE
    begin = np.log(gain[left]) + 2j * np.pi * (cycles[left] % 1.0)
    slope = (np.log(gain[right] / gain[left]) + 2j * np.pi * (cycles[right] - cycles[left])) / piece
    coarse = np.exp(begin[:, None] + slope[:, None] * np.arange(0, piece, _BLOCK)).astype(
        np.complex64
    )
    fine = np.exp(slope[:, None] * np.arange(_BLOCK)).astype(np.complex64)
    matrices = _TABLE[phases][:, _TOEPLITZ] * fine[:, None, :]
    row = 0
    for tape, first, pieces in spans:
        rows = slice(row, row + pieces)
        delayed = tape.blocks(firsts[rows]) @ matrices[rows]
        delayed *= coarse[rows, :, None]
        window[first : first + pieces] += delayed.reshape(pieces, piece)
        row += pieces
