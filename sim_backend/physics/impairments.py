"""What converters, mixers and amplifiers do to samples. Each works in place."""

import numpy as np

import skynull_kernels as kernels
from dsp.arrays import Samples
from dsp.units import power_from_db


def quantize(samples: Samples, bits: int) -> None:
    """Round I and Q to `bits` bits in two's complement, which clips them to [−1, 1)."""
    steps = 2.0 ** (bits - 1)
    if kernels.compiled:
        kernels.compiled.quantize(samples, len(samples), steps)
        return
    parts = samples.view(np.float32)
    parts *= steps
    np.rint(parts, out=parts)
    parts.clip(-steps, steps - 1, out=parts)
    parts *= 1 / steps


def mix(samples: Samples, image: complex, dc: complex) -> None:
    """Unbalance I and Q, y = x + image · x*, and then leak the oscillator, z = y + dc · rms(y)."""
    if kernels.compiled:
        kernels.compiled.mix(samples, len(samples), image.real, image.imag, dc.real, dc.imag)
        return
    samples += image * samples.conj()
    parts = samples.view(np.float32)
    samples += dc * (float(parts @ parts) / len(samples)) ** 0.5


def compress(samples: Samples, one_db_power: float) -> None:
    """Apply Rapp's amplifier, y = x / √(1 + a |x|²), which loses 1 dB at |x|² = `one_db_power`."""
    a = (power_from_db(1.0) - 1.0) / one_db_power
    samples *= 1 / np.sqrt(1 + a * (samples.real**2 + samples.imag**2))
