"""The LDPC codes of TS 38.212, clause 5.3.2, and a layered min-sum decoder for them.

A word is an array of (columns, Z). An edge of the base graph stands for Z checks: check i of its
row takes bit (i + shift) mod Z of its column.
"""

from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

import skynull_kernels as kernels
from dsp.arrays import Bits
from dsp.coding.base_graphs import GRAPH_1, GRAPH_2

Beliefs = NDArray[np.int16]
"""ln P(0) / P(1), in steps of 1 / STEPS."""

STEPS = 16
SUREST = 400
"""The most that the channel may say of a bit. A check may say more, and so overrule it."""
KNOWN = 8000
"""What is said of a filler bit. With all its checks, that still fits 16 bits."""
LIFTING_SETS = {
    base << power: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= 384
}
"""The set that each lifting size Z belongs to."""
DATA_COLUMNS = {1: 22, 2: 10}
CORE_ROWS = 4
"""The first rows, which share their parity columns. Each later row has one to itself."""
ITERATIONS = 25
_STRONGEST = 511
_CORRECTION = 12
"""About STEPS ln 2. `skynull_kernels/ldpc.c` has both of these too."""


@cache
def base_graph(graph: int) -> list[NDArray[np.int32]]:
    """Return each row's edges, as a column and its eight shifts."""
    rows = (GRAPH_1, GRAPH_2)[graph - 1].replace(":", ",").split("\n\n")
    return [np.array([edge.split(",") for edge in row.split()], np.int32) for row in rows]


class Code:
    """The first `rows` of a base graph, lifted by Z. The rest check bits that are not sent."""

    def __init__(self, graph: int, lifting: int, rows: int) -> None:
        self.lifting, self.data_columns = lifting, DATA_COLUMNS[graph]
        self.columns = self.data_columns + rows
        edges = [row[:, [0, 1 + LIFTING_SETS[lifting]]] for row in base_graph(graph)[:rows]]
        self._starts = np.cumsum([0, *map(len, edges)], dtype=np.int32)
        self._columns, shifts = np.ascontiguousarray(np.concatenate(edges).T)
        self._shifts = shifts % lifting
        self._rows = [slice(*ends) for ends in pairwise(self._starts.tolist())]

    def encode(self, data: Bits) -> Bits:
        """Return the words (N, columns, Z) that begin with data of (N, data columns, Z)."""
        first = self.data_columns
        words = np.zeros((len(data), self.columns, self.lifting), np.uint8)
        words[:, :first] = data
        # In the sum of the core's rows, all parity cancels but one edge of its first column.
        core = slice(self._starts[CORE_ROWS])
        shift = int(np.bitwise_xor.reduce(self._shifts[core][self._columns[core] == first]))
        total = np.bitwise_xor.reduce(self._checks(words, CORE_ROWS), axis=1)
        words[:, first] = np.roll(total, shift, axis=-1)
        sums = np.bitwise_xor.accumulate(self._checks(words, CORE_ROWS - 1), axis=1)
        words[:, first + 1 : first + CORE_ROWS] = sums
        words[:, first + CORE_ROWS :] = self._checks(words, len(self._rows))[:, CORE_ROWS:]
        return words

    def decode(self, beliefs: Beliefs) -> bool:
        """Revise the beliefs of one word in place. Return whether every check holds."""
        if not kernels.compiled:
            return self._decode(beliefs.reshape(-1))
        graph = self._starts, self._columns, self._shifts, len(self._rows), self.lifting
        messages = np.zeros((len(self._columns), kernels.padded(self.lifting)), np.int16)
        return bool(kernels.compiled.decode_ldpc(beliefs, messages, *graph, ITERATIONS))

    def _checks(self, words: Bits, rows: int) -> Bits:
        """Return the sums of the first rows' checks, as (N, rows, Z)."""
        twice = np.concatenate([words, words], axis=-1)
        shape, strides = (*words.shape, self.lifting), (*twice.strides, 1)
        edges = slice(self._starts[rows])
        shifted: Bits = np.ndarray(shape, np.uint8, twice, 0, strides)
        bits = shifted[:, self._columns[edges], self._shifts[edges]]
        return np.stack(
            [np.bitwise_xor.reduce(bits[:, row], axis=1) for row in self._rows[:rows]], 1
        )

    def _decode(self, beliefs: Beliefs) -> bool:
        """The kernel's twin. It is all in integers, so the two agree to the bit."""
        turned = (np.arange(self.lifting) + self._shifts[:, None]) % self.lifting
        places = self._columns[:, None] * self.lifting + turned
        messages = np.zeros(places.shape, np.int16)
        for _ in range(ITERATIONS):
            for row in self._rows:
                told = beliefs[places[row]] - messages[row]
                messages[row] = _answers(told)
                beliefs[places[row]] = told + messages[row]
            signs = beliefs[places]
            if all((np.bitwise_xor.reduce(signs[row]) >= 0).all() for row in self._rows):
                return True
        return False


@lru_cache(maxsize=64)
def code(graph: int, lifting: int, rows: int) -> Code:
    """Return a code, which is kept for its next use."""
    return Code(graph, lifting, rows)


def _answers(told: Beliefs) -> Beliefs:
    """Return what each check of a row tells each of its bits, given what they told it.

    The least sure bit hears the sum of all the others. They all hear the sum of every bit, which
    that one rules. A fixed offset would be a poor match for the sparse rows of the low rates.
    """
    sizes = np.minimum(np.abs(told), _STRONGEST)
    least, rest = np.minimum(sizes[0], sizes[1]), np.maximum(sizes[0], sizes[1])
    for size in sizes[2:]:
        least, rest = np.minimum(least, size), _parity(rest, np.maximum(least, size))
    answers = np.where(sizes == least, rest, _parity(least, rest))
    return np.where(np.bitwise_xor.reduce(told) ^ told < 0, -answers, answers)


def _parity(one: Beliefs, other: Beliefs) -> Beliefs:
    """Return how sure the sum of two bits is: the lesser, offset by ln(1 + e^−x) as a line."""
    near = np.maximum(_CORRECTION - (np.abs(one - other) >> 2), 0)
    weak = np.maximum(_CORRECTION - ((one + other) >> 2), 0)
    return np.asarray(np.maximum(np.minimum(one, other) - near + weak, 0))
