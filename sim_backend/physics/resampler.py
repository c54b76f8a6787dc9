"""Delays and rotates bursts, and adds them up: the air's inner loop.

The receiver's time is cut into pieces. Within one, a path has a constant delay, and a gain whose
logarithm is linear. The delay is a windowed sinc.

So a jump in phase is no step, but is spread over one piece.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

import skynull_kernels as kernels
from dsp.arrays import Complexes, Reals, Samples
from dsp.signal.waveform import sliding

TAPS = 16
_BLOCK = 16
_PHASES = 4096
"""Delays are rounded to this fraction of a sample, an error near −80 dB."""
_KAISER_BETA = 7.0
"""Flat to within −65 dB up to 0.35 of the sample rate."""
_LONGEST_PIECE = 512
_SLIP = 1.2e-3
"""The samples by which a delay may change over a piece. The steps are then under −65 dB."""
_SILENCE = 1e-12
"""Keeps the logarithm of a gain finite, far below the finest converter's step."""


def _sincs() -> NDArray[np.float32]:
    """Row p takes TAPS inputs to their value p / _PHASES past input 7."""
    offsets = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
    grid = np.linspace(-TAPS / 2, TAPS / 2, 2049)
    taps = np.sinc(offsets) * np.interp(offsets, grid, np.kaiser(len(grid), _KAISER_BETA))
    return np.asarray(taps, np.float32)


_SINCS = _sincs()
_TOEPLITZ = sliding_window_view(np.pad(_SINCS, ((0, 0), (_BLOCK - 1, _BLOCK))), _BLOCK + TAPS, 1)


def piece_length(drift: float, most: float = _LONGEST_PIECE) -> int:
    """Return the longest piece up to `most`, for delays that `drift` in samples a sample."""
    length = _LONGEST_PIECE
    while length > _BLOCK and (length * drift > _SLIP or length > most):
        length //= 2
    return length


class Tape:
    """A burst between stretches of silence, from which pieces are cut."""

    def __init__(self, samples: Samples, piece: int) -> None:
        margin = piece + TAPS
        self.length = len(samples) + 2 * margin
        self.padded = np.zeros(self.length, np.complex64)
        self.address = kernels.address(self.padded)
        self.samples = self.padded[margin:-margin]
        self.samples[:] = samples


class Span(NamedTuple):
    """The pieces of a window that a burst may reach."""

    tape: Tape
    first: int
    pieces: int


class Path(NamedTuple):
    """One path of each span, at the edges of its pieces: `pieces + 1` entries, span after span.

    At an edge, the window gets gain · exp(2πj cycles) times the burst's value at `position`.
    """

    position: Reals
    gain: Complexes
    cycles: Reals


def superpose(spans: Sequence[Span], paths: Iterable[Path], pieces: int, piece: int) -> Samples:
    """Return the sum over all spans and paths, in a window of `pieces` · `piece` samples."""
    window = np.zeros((pieces, piece), np.complex64)
    table = np.array([(tape.address, tape.length, *rows) for tape, *rows in spans], np.int64)
    for path in paths:
        if kernels.compiled:
            kernels.compiled.superpose(window, piece, table, len(spans), *path, _SINCS)
        else:
            _add_path(window, spans, path)
    return window.ravel()


def _add_path(window: Samples, spans: Sequence[Span], path: Path) -> None:
    """Add one path in numpy. So that BLAS does the work, the sinc filters a block at a time."""
    piece, counts = window.shape[1], [span.pieces for span in spans]
    left = np.repeat(np.arange(len(spans)), counts) + np.arange(sum(counts))
    centred = (path.position[left] + path.position[left + 1] - piece) / 2 - (TAPS // 2 - 1)
    firsts, phases = np.divmod(np.rint(centred * _PHASES).astype(np.int64), _PHASES)
    gain = path.gain + _SILENCE
    slope = (np.log(gain[left + 1] / gain[left]) + 2j * np.pi * np.diff(path.cycles)[left]) / piece
    begin = gain[left] * np.exp(2j * np.pi * (path.cycles[left] % 1.0))
    blocks = np.arange(0, piece, _BLOCK)
    at_block = (begin[:, None] * np.exp(np.outer(slope, blocks))).astype(np.complex64)
    in_block = np.exp(np.outer(slope, np.arange(_BLOCK))).astype(np.complex64)
    for (tape, first, count), end in zip(spans, accumulate(counts), strict=True):
        rows, inputs = slice(end - count, end), sliding(tape.padded, _BLOCK + TAPS)
        starts = np.minimum(
            np.maximum(firsts[rows, None] + piece + TAPS + blocks, 0), len(inputs) - 1
        )
        delayed = inputs[starts] @ (_TOEPLITZ[phases[rows], ::-1] * in_block[rows, :, None]).mT
        window[first : first + count] += (delayed * at_block[rows, :, None]).reshape(count, piece)
