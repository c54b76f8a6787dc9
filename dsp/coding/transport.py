"""A transport block to symbols and back: its code blocks, and which of their bits are sent."""

import math
from functools import lru_cache

import numpy as np

from dsp.arrays import Bits, Complexes, Integers, Reals
from dsp.coding import ldpc, qam
from dsp.coding.crc import CRC16, CRC24A, CRC24B
from dsp.coding.mcs import LARGEST_SMALL, block_bits, scheme
from dsp.coding.scrambling import gold

_LARGEST_CODE_BLOCK = {1: 8448, 2: 3840}
_PUNCTURED_COLUMNS = 2
_LEAST_VARIANCE = 1e-9


def encode(payload: bytes, n_re: int, mcs: int, c_init: int) -> Complexes:
    """Return the `n_re` symbols of a payload of `block_bits(n_re, mcs)` bits."""
    return qam.modulate(coded_bits(payload, n_re, mcs, c_init), scheme(mcs).bits)


def coded_bits(payload: bytes, n_re: int, mcs: int, c_init: int) -> Bits:
    """Return the scrambled bits that those symbols stand for."""
    form = _form(n_re, mcs)
    if 8 * len(payload) != form.size:
        raise ValueError(f"expected a payload of {form.size // 8} bytes, found {len(payload)}")
    blocks = form.crc.attach(np.unpackbits(np.frombuffer(payload, np.uint8))).reshape(
        form.count, -1
    )
    data = np.zeros((form.count, form.code.data_columns, form.code.lifting), np.uint8)
    data.reshape(form.count, -1)[:, : form.filled] = (
        CRC24B.attach(blocks) if form.count > 1 else blocks
    )
    sent = form.code.encode(data).take(form.places)
    return sent ^ gold(c_init, len(sent))


def decode(
    symbols: Complexes, noise_variance: float | Reals, mcs: int, c_init: int
) -> bytes | None:
    """Return the payload of some equalized symbols, or None. Each may have its own variance.

    A payload of zeros is refused, since erased input decodes to that, and it passes every CRC.
    """
    points = np.ascontiguousarray(symbols, np.complex128).reshape(-1)
    form, weights = (
        _form(len(points), mcs),
        ldpc.STEPS / np.maximum(noise_variance, _LEAST_VARIANCE),
    )
    if not (np.isfinite(points.sum()) and np.isfinite(weights.sum())):
        usable = np.isfinite(points) & np.isfinite(weights)
        points, weights = np.where(usable, points, 0), np.where(usable, weights, 0)
    ratios = qam.demodulate(points, weights, form.order).reshape(-1)
    ratios *= 1 - 2 * gold(c_init, len(ratios)).take(form.by_axis).view(np.int8)

    code, words = form.code, form.count * form.code.columns * form.code.lifting
    combined = np.bincount(form.places_by_axis, ratios, words).reshape(form.count, -1)
    beliefs = combined.clip(-ldpc.SUREST, ldpc.SUREST).round().astype(np.int16)
    beliefs[:, form.filled : code.data_columns * code.lifting] = ldpc.KNOWN
    if not all(map(code.decode, beliefs)):
        return None

    blocks = (beliefs[:, : form.filled] < 0).view(np.uint8)
    if form.count > 1 and not CRC24B.holds(blocks):
        return None
    bits = blocks[:, : (form.size + form.crc.size) // form.count].reshape(-1)
    return np.packbits(bits[: form.size]).tobytes() if bits.any() and form.crc.holds(bits) else None


class _Form:
    """How the blocks of one size and MCS are coded, by TS 38.212's clauses 7.2 and 5.2.2."""

    def __init__(self, n_re: int, mcs: int) -> None:
        self.size = size = block_bits(n_re, mcs)
        self.order, rate = scheme(mcs)
        self.crc = CRC24A if size > LARGEST_SMALL else CRC16
        graph = 2 if size <= 292 or (size <= LARGEST_SMALL and rate <= 0.67) or rate <= 0.25 else 1
        total, largest = size + self.crc.size, _LARGEST_CODE_BLOCK[graph]
        self.count = 1 if total <= largest else math.ceil(total / (largest - CRC24B.size))
        """Of its code blocks."""
        self.filled = total // self.count + CRC24B.size * (self.count > 1)
        """The bits of each that come before the filler bits."""
        least = self.filled / _used_columns(graph, total)
        lifting = min(each for each in ldpc.LIFTING_SETS if each >= least)

        sent = self._rate_matched(n_re, graph, lifting)
        columns = max(int(each.max(initial=0)) for each in sent) // lifting + 1
        self.code = ldpc.code(
            graph, lifting, max(columns - ldpc.DATA_COLUMNS[graph], ldpc.CORE_ROWS)
        )
        word = self.code.columns * lifting
        self.places = np.concatenate([index * word + each for index, each in enumerate(sent)])
        """Where in the code words each bit that is sent comes from."""
        self.by_axis = np.arange(len(self.places)).reshape(n_re, -1, 2).swapaxes(1, 2).reshape(-1)
        """The bits that are sent, in the order in which the demapper gives them."""
        self.places_by_axis = self.places[self.by_axis]

    def _rate_matched(self, n_re: int, graph: int, lifting: int) -> list[Integers]:
        """Return the places that each word sends, interleaved, by clause 5.4.2."""
        data = ldpc.DATA_COLUMNS[graph] * lifting
        end = data + len(ldpc.base_graph(graph)) * lifting
        ring = np.r_[_PUNCTURED_COLUMNS * lifting : self.filled, data:end]
        elements = [(n_re + index) // self.count for index in range(self.count)]
        return [np.resize(ring, (self.order, count)).T.reshape(-1) for count in elements]


@lru_cache(maxsize=32)
def _form(n_re: int, mcs: int) -> _Form:
    return _Form(n_re, mcs)


def _used_columns(graph: int, bits: int) -> int:
    """Return K_b, from which the lifting size follows."""
    if graph == 1 or bits > 640:
        return ldpc.DATA_COLUMNS[graph]
    return 9 if bits > 560 else 8 if bits > 192 else 6
