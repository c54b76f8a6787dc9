"""The baselines of the decoder's benchmark. It runs under any Python that has some of them.

Usage: decoder_peers.py K N ITERATIONS. For each peer that is installed, it prints a name and the
seconds that one core takes for a code block of K bits sent as N, with every iteration used.
"""

import sys
import timeit
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

_LIFTING, _WORD_BITS = 384, 66 * 384
_Case = tuple[str, Callable[[], object], int]
"""A name, the work, and how many code blocks that is."""


def _ratios(blocks: int, sent: int, length: int) -> np.typing.NDArray[np.float32]:
    """Return noise, on which no decoder can stop early, and zeros for the bits not sent."""
    ratios = np.zeros((blocks, length), np.float32)
    ratios[:, :sent] = np.random.default_rng(1).normal(0, 4, (blocks, sent))
    return ratios


def _sionna(bits: int, sent: int, iterations: int) -> Iterator[_Case]:
    import torch
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    for rule in ("boxplus-phi", "offset-minsum"):
        decoder = LDPC5GDecoder(LDPC5GEncoder(bits, sent), cn_update=rule, num_iter=iterations)
        for blocks in (3, 32):
            ratios = torch.from_numpy(_ratios(blocks, sent, sent))
            yield "Sionna", partial(decoder, ratios), blocks


def _neoradium(_bits: int, sent: int, iterations: int) -> Iterator[_Case]:
    from neoradium import LdpcDecoder

    decoder = LdpcDecoder(1)
    decoder.initialize(22 * _LIFTING)
    yield "NeoRadium", partial(decoder.decode, _ratios(3, sent, _WORD_BITS), iterations), 3


def _py3gpp(_bits: int, sent: int, iterations: int) -> Iterator[_Case]:
    from py3gpp import nrLDPCDecode

    yield "py3gpp", partial(nrLDPCDecode, _ratios(1, sent, _WORD_BITS).T, 1, iterations), 1


def main() -> None:
    """Time each peer in each of the ways in which it can be asked."""
    for peer in (_sionna, _neoradium, _py3gpp):
        with suppress(ImportError):
            for name, work, blocks in peer(*map(int, sys.argv[1:])):
                print(name, min(timeit.repeat(work, number=1, repeat=3)) / blocks)


if __name__ == "__main__":
    main()
