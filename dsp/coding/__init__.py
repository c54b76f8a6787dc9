"""The coding of 5G NR's shared channel, with one layer and redundancy version 0.

    payload → CRC → code blocks → LDPC → rate matching → scrambling → QAM

TS 38.212 has the first four steps, TS 38.211 the last two, and TS 38.214 the block's size.
"""

from dsp.coding.mcs import block_bits
from dsp.coding.transport import decode, encode

__all__ = ["block_bits", "decode", "encode"]
