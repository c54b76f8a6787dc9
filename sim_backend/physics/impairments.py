"""What converters, filters, mixers and amplifiers do to samples. The functions work in place."""

import math

import numpy as np

import skynull_kernels as kernels
from dsp.arrays import Complexes, Reals, Samples
from dsp.units import power_from_db

_RIPPLE_LAGS = (3, 4, 5)
"""In samples. The ripple then repeats every third to fifth of the sample rate."""
_RIPPLE_POINTS, _RIPPLE_ERROR = 32, 1e-5


class ChainRipple:
    """A chain's gain and phase, each a sinusoid in frequency, as an echo within a radio makes them.

        H(f) = exp(a cos(2π m f / fs + α) + j b cos(2π m f / fs + β))

    a and b are the peaks, and m, α and β are drawn.
    """

    def __init__(self, peak_db: float, peak_deg: float, generator: np.random.Generator) -> None:
        self._peaks = np.array([peak_db * math.log(10) / 20, 1j * math.radians(peak_deg)])
        self._lag, self._turns = int(generator.choice(_RIPPLE_LAGS)), generator.random(2)
        one_period = self.response(np.arange(_RIPPLE_POINTS) / _RIPPLE_POINTS / self._lag)
        taps, places = np.fft.ifft(one_period), np.fft.fftfreq(_RIPPLE_POINTS, 1 / _RIPPLE_POINTS)
        kept = np.abs(taps) > _RIPPLE_ERROR
        self._taps = taps[kept].astype(np.complex64)
        self._delays = (places[kept] * self._lag).astype(np.int64)
        self.reach = int(np.abs(self._delays).max())
        """The samples on each side that one of its outputs depends on."""

    def response(self, cycles_per_sample: Reals) -> Complexes:
        """Return H at some f / fs."""
        angles = math.tau * (self._lag * cycles_per_sample[:, None] + self._turns)
        return np.asarray(np.exp(np.cos(angles) @ self._peaks))

    def filter(self, samples: Samples) -> Samples:
        """Return the outputs of all but the first and the last `reach` samples."""
        if not (reach := self.reach):
            return samples
        count = len(samples) - 2 * reach
        total = np.zeros(count, np.complex64)
        for tap, delay in zip(self._taps, self._delays.tolist(), strict=True):
            total += tap * samples[reach - delay :][:count]
        return total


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
