"""Delays and rotates bursts, and adds them up: the air's inner loop.

The receiver's time is cut into pieces. Within one, a path has a constant delay, and a gain whose
logarithm is linear. The delay is a windowed sinc. Where `kernels.c` is not compiled, BLAS does the
work: a piece is held as a matrix with a block of samples in each column, and the sinc as a real
Toeplitz matrix before it.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.arrays import Complexes, Integers, Reals, Samples
from sim_backend.physics import kernels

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
_MATRICES = sliding_window_view(np.pad(_SINCS, ((0, 0), (_BLOCK - 1, _BLOCK))), _BLOCK + TAPS, 1)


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
        self.length = len(samples) + 2 * self._margin
        self._padded = np.zeros(self.length, np.complex64)
        self.address = self._padded.ctypes.data
        self.samples = self._padded[self._margin : -self._margin]
        self.samples[:] = samples

    def columns(self, firsts: Integers) -> Samples:
        """Return a piece from each of `firsts` on, with the inputs of one block in each column."""
        cuts = _view(self._padded, (self.length - self._margin + 1, self._margin), (1, 1))
        cuts = cuts[np.minimum(np.maximum(firsts + self._margin, 0), len(cuts) - 1)]
        shape = (len(cuts), _BLOCK + TAPS, (self._margin - TAPS) // _BLOCK)
        return _view(cuts, shape, (self._margin, 1, _BLOCK)).copy()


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
    if not kernels.compiled:
        return _superpose_by_blas(spans, paths, pieces, piece)
    window = np.zeros(pieces * piece, np.complex64)
    table = np.array([(tape.address, tape.length, *rows) for tape, *rows in spans], np.int64)
    for path in paths:
        kernels.compiled.superpose(window, piece, table, len(spans), *path, _SINCS)
    return window


def _superpose_by_blas(
    spans: Sequence[Span], paths: Iterable[Path], pieces: int, piece: int
) -> Samples:
    window = np.zeros((pieces, _BLOCK, piece // _BLOCK), np.complex64)
    left = np.repeat(np.arange(len(spans)), [span.pieces for span in spans])
    left += np.arange(len(left))
    for path in paths:
        centred = (path.position[left] + path.position[left + 1] - piece) / 2 - (TAPS // 2 - 1)
        firsts, phases = np.divmod(np.rint(centred * _PHASES).astype(np.int64), _PHASES)
        down, across = _ramps(path, left, piece)
        row = 0
        for span in spans:
            rows = slice(row, row + span.pieces)
            columns = span.tape.columns(firsts[rows]).view(np.float32)
            delayed = (_MATRICES[phases[rows], ::-1] @ columns).view(np.complex64)
            delayed *= (down[rows] @ across[rows]).view(np.complex64)
            window[span.first : span.first + span.pieces] += delayed
            row += span.pieces
    return window.transpose(0, 2, 1).flatten()


def _ramps(
    path: Path, left: Integers, piece: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Return two real matrices for each piece, whose product is its gain at every sample.

    The gain is the outer product of a factor down the block and one across the blocks. BLAS takes
    that three times as fast as numpy, in the form (a + jb) z = [a b] [z; jz].
    """
    gain = path.gain + _SILENCE
    turn = 2j * np.pi * (path.cycles[left + 1] - path.cycles[left])
    slope = (np.log(gain[left + 1] / gain[left]) + turn) / piece
    begin = gain[left] * np.exp(2j * np.pi * (path.cycles[left] % 1.0))
    down = _powers(slope, _BLOCK)
    across = _powers(slope * _BLOCK, piece // _BLOCK) * begin.astype(np.complex64)[:, None]
    return (
        down[:, :, None].view(np.float32),
        np.stack([across, across * 1j], axis=1).view(np.float32),
    )


def _powers(slope: Complexes, count: int) -> Samples:
    """Return exp(slope · n) for n < count, from float32 functions, which numpy vectorizes."""
    steps = np.arange(count, dtype=np.float32)
    size = np.exp(slope.real.astype(np.float32)[:, None] * steps)
    angle = slope.imag.astype(np.float32)[:, None] * steps
    powers = np.empty(angle.shape, np.complex64)
    powers.real, powers.imag = size * np.cos(angle), size * np.sin(angle)
    return powers


def _view(samples: Samples, shape: tuple[int, ...], steps: tuple[int, ...]) -> Samples:
    """Like numpy's `as_strided`, but with its bounds checked, and several times as quick."""
    strides = [step * samples.itemsize for step in steps]
    return np.ndarray(shape, samples.dtype, samples, 0, strides)
