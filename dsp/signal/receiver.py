"""The UAV's receiver. It knows x_u's pilots, its data once that has decoded, and nothing of x_j.

It fits one delay and frequency to x_u, combines its antennas, and fits a gain in each block. All
the rest in a block is interference plus noise. Powers are mean squares of the samples, so 1 is
full scale.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Reals
from dsp.signal import shared_channel
from dsp.signal.combiner import adapt, combine, spread
from dsp.signal.estimation import refine
from dsp.signal.grid import SUBCARRIERS, ResourceGrid, by_block, resource_grid
from dsp.signal.layout import Layout, uav_symbols
from dsp.signal.noise import block_noise
from dsp.signal.ripple import basis
from dsp.signal.search import Reach, search
from dsp.signal.waveform import Burst, Waveform, symbol_times_s, turn

_GAIN_TERMS = 3
"""Over several blocks, the UAV's own chains and the reference's bend x_u's gain within each."""
_SIDE_PEAK = 0.5
"""A fit with a higher SINR than this is to x_u itself, and not to a repeat of it in delay."""
_SIGNIFICANT = 4.0
"""Standard errors by which a wander must stand out of the rest."""
_REFIT = 4.0
"""If the combiner gains this much on its plan, the delay and frequency are fitted again."""
_UNANCHORED = Reach(time_s=200e-6)


class Reception(NamedTuple):
    """What one block of a downlink brought."""

    signal: float
    disturbance: float
    """Interference plus noise."""
    noise: float
    found: bool
    """Whether x_u stood out enough for its delay and frequency to be fitted."""
    delay_s: float
    frequency_hz: float
    bits: int
    bit_errors: int
    rounded: bool = False
    """Whether the radio's own noise is under a step, so that `noise` is the converter's."""
    wander: float = 0.0
    """The part of the disturbance that is x_u's own gain, moving from symbol to symbol."""
    foreign: float = 0.0
    """The part of `noise` that is in the block alone, and so is another's transmission."""


class Downlink(NamedTuple):
    """Each block's figures and any data, and the pilots as they were equalized."""

    receptions: list[Reception]
    constellation: Complexes
    """(pilots, blocks)."""
    readings: list[shared_channel.Reading]
    combiner: Complexes


class _Gains(NamedTuple):
    """The fit of x_u where it is known."""

    gains: Complexes
    """(blocks, 12)."""
    errors: Complexes
    """(symbols, blocks, 12): what is left, over the symbols that were sent."""
    signal: Reals
    disturbance: Reals


def receive(
    waveform: Waveform,
    window: Burst,
    layout: Layout,
    frame: int,
    *,
    acquiring: bool,
    has_data: bool = False,
    planned: Complexes | None = None,
) -> Downlink:
    """Measure and decode a frame's downlink.

    While `acquiring`, x_u may be far from its slot, and is searched for. Several antennas need the
    combiner that is `planned` for each block, as (blocks, antennas).
    """
    window = Burst(window.start, np.atleast_2d(window.samples))
    aimed = spread(np.ones((waveform.blocks, 1), np.complex128) if planned is None else planned)
    grid = resource_grid(layout.downlink.symbols, has_data=has_data)
    pattern = uav_symbols(frame, grid.symbols, waveform.blocks)[grid.inner]
    known = pilots = pattern
    if has_data:
        known = pilots = pattern * np.tile(grid.pilots, waveform.blocks)
    first = layout.downlink.first + waveform.symbol_size
    combiner = aimed
    for _ in range(2):
        heard, (found, delay_s, frequency_hz) = _points(
            waveform, window, first, pilots, combiner, frame if acquiring else None
        )
        points, combiner, gain = adapt(heard, pilots, aimed)
        if gain < _REFIT:
            break
    readings = shared_channel.read(points, frame, grid) if has_data else []
    if any(reading.block for reading in readings):
        known = _with_data(pilots, readings, frame, grid)
    fit = _fit_gains(points, known)
    wanders = [reading.wander for reading in readings] or _wander(fit.errors).tolist()
    noises, rounded, foreign = block_noise(waveform, window, layout, combiner)

    equalized = (by_block(points) * (1 / (fit.gains + 1e-30))).swapaxes(1, 2)
    equalized, sent = equalized[grid.pilots], by_block(pattern).swapaxes(1, 2)[grid.pilots]
    wrong = np.signbit(equalized.view(np.float64)) != np.signbit(sent.view(np.float64))
    errors, bits = wrong.reshape(len(sent), -1, 2).sum(axis=(0, 2)).tolist(), 2 * len(sent)
    powers = zip(fit.signal.tolist(), fit.disturbance.tolist(), noises, strict=True)
    receptions = [
        Reception(*own, found, delay_s, frequency_hz, bits, wrong_bits, rounded, wander, other)
        for own, wrong_bits, wander, other in zip(powers, errors, wanders, foreign, strict=True)
    ]
    return Downlink(receptions, equalized, readings, combiner)


def _points(
    waveform: Waveform,
    window: Burst,
    first: int,
    pilots: Complexes,
    combiner: Complexes,
    attempt: int | None,
) -> tuple[Complexes, tuple[bool, float, float]]:
    """Return the antennas' points less x_u's delay and frequency, if it was found, and those two.

    With an `attempt`, x_u is searched for unless it is in its slot.
    """
    firsts, zero = np.array([first]), np.zeros(1)
    fit_from = partial(
        refine, waveform, window, firsts, pilots[None], levelled=True, combiner=combiner
    )
    (fit,) = fit_from(np.zeros((1, 2)))
    if attempt is not None and fit.snr < _SIDE_PEAK:
        middle = combiner[:, combiner.shape[1] // 2].astype(np.complex64) @ window.samples
        hint = search(
            waveform, Burst(window.start, middle), first, pilots, 0.0, _UNANCHORED, attempt
        )
        (fit,) = fit_from(np.array([hint])) if hint else (fit,)
    # The best cell of a search that found nothing is noise, and would flatter the signal.
    delay_s, frequency_hz = (fit.delay_s, fit.frequency_hz) if fit.found else (0.0, 0.0)
    points = waveform.demodulate(window, firsts, len(pilots), zero + delay_s, zero + frequency_hz)[
        :, 0
    ]
    if fit.found and waveform.blocks > 1:
        step_hz = _frequency_step_hz(_fit_gains(combine(points, combiner), pilots), pilots)
        points *= turn(-step_hz * symbol_times_s(len(pilots)))[:, None]
        frequency_hz += step_hz
    return points, (fit.found, delay_s, frequency_hz)


def _frequency_step_hz(fit: _Gains, pilots: Complexes) -> float:
    """Return what is left of the frequency, with each block trusted as far as its SINR allows."""
    times_s, weights = symbol_times_s(len(pilots)), 1 / (fit.disturbance + 1e-30)
    slope = times_s @ np.vecdot(fit.gains, fit.errors).imag @ weights
    spread = np.vdot(times_s**2 @ np.abs(pilots), np.abs(fit.gains) ** 2 * weights[:, None])
    return float(slope / (math.tau * spread + 1e-30))


def _with_data(
    pilots: Complexes, readings: list[shared_channel.Reading], frame: int, grid: ResourceGrid
) -> Complexes:
    """Return x_u in the blocks that have decoded, and the pilots in the others."""
    coded = [
        reading.block and shared_channel.code(reading.block, frame, place, grid)
        for place, reading in enumerate(readings)
    ]
    decoded = np.repeat([block is not None for block in coded], SUBCARRIERS)
    return np.where(decoded, shared_channel.modulate(coded, frame, grid)[grid.inner], pilots)


def _fit_gains(points: Complexes, known: Complexes) -> _Gains:
    """Fit each block's gain by least squares, to the points at which `known` is not zero."""
    points, known = by_block(points), by_block(known)
    terms = basis(SUBCARRIERS, _GAIN_TERMS if points.shape[1] > 1 else 1)
    matched, powers = points * known.conj(), known.real**2 + known.imag**2
    normal, sums = (terms.T * powers.sum(axis=0)[:, None]) @ terms, matched.sum(axis=0) @ terms
    sizes = np.linalg.solve(normal, sums[..., None])[..., 0] if len(sums) > 1 else sums / normal[0]
    gains = np.asarray(sizes @ terms.T, np.complex128)
    errors = (matched - gains * powers) * (powers + 1e-30) ** -0.5
    counts = np.sign(powers).sum(axis=(0, 2))
    disturbance = np.vecdot(errors, errors).real.sum(axis=0) / (counts - terms.shape[1])
    # Each fitted term's own error adds disturbance / count to the gain's square.
    signal = np.vecdot(gains, gains).real / SUBCARRIERS - terms.shape[1] * disturbance / counts
    return _Gains(gains, errors, np.maximum(signal, 0.0), disturbance)


def _wander(errors: Complexes) -> Reals:
    """Return the power by which whole symbols err, beyond what their points do on their own."""
    symbols, common = len(errors), errors.sum(axis=2) / SUBCARRIERS
    shared = np.vecdot(common.T, common.T).real
    own = np.vecdot(errors, errors).real.sum(axis=0) - SUBCARRIERS * shared
    by_chance = own / (symbols * (SUBCARRIERS - 1)) / SUBCARRIERS
    excess = shared / (symbols - 1) - by_chance
    return np.where(excess > _SIGNIFICANT * by_chance / math.sqrt(symbols - 1), excess, 0.0)
