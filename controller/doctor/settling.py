"""Measures how long each transmitter takes to settle, from the pilots that another radio hears.

A B2xx switches its transmitter on with each burst, so the first symbols may have another gain than
the rest. Their gains are averaged over the frames, and compared with a line through those of the
burst's second half. The line takes up the frequency offset, which the fit of a whole burst gets
wrong where its start is spoiled.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from configs.schema import LONGEST_PAD_S, UAV
from controller.doctor.bursts import HeardLink
from controller.doctor.findings import Finding, Verdict
from controller.doctor.trial import Evidence
from controller.model.slots import guard_symbols
from dsp.arrays import Reals
from dsp.signal.waveform import SYMBOL_S

_SETTLED = 0.01
"""A gain that errs by less leaves a null of 40 dB."""
_MISLEADING = 0.03
"""A first symbol that errs by more would pass for distortion, and for an unsteady phase."""
_SIGNIFICANT = 4.0
"""Standard errors by which a symbol's error must stand out of the noise."""
_COARSEST = 0.1
"""Where noise would hide an error of this size, nothing is claimed."""
_FEWEST_SYMBOLS, _FEWEST_BURSTS = 6, 4
_PAD_STEP_S = 10e-6


class Start(NamedTuple):
    """How a sender's bursts begin."""

    unsettled: int
    """The symbols before the first whose gain is right."""
    is_bound: bool
    """Whether those reach the middle. The line is then bent too, and the true time is longer."""
    error: float
    tolerance: float
    """The error of the first symbol's gain, and the smallest that would have shown."""


def start_of(link: HeardLink) -> Start | None:
    """Return how a link's bursts begin, or None if they are too short, few or faint to tell."""
    if len(link) < _FEWEST_BURSTS or len(link[0].errors) < _FEWEST_SYMBOLS:
        return None
    gains = np.array([1 + burst.errors.mean(axis=1) for burst in link])
    mean, half = gains.mean(axis=0), gains.shape[1] // 2
    log_gain = np.log(np.abs(mean)) + 1j * np.unwrap(np.angle(mean))
    line = _line_through_second_half(len(mean))
    errors = np.abs(np.expm1(log_gain - line @ log_gain))

    # An amplifier's distortion is the same in every frame, so only the scatter shows it.
    scatter = float(np.sum(errors[half:] ** 2)) / (len(mean) - half - 2)
    from_scatter = scatter * (1 + np.sum(line**2, axis=1))
    # Fading and phase noise bend each burst another way, and most where it is far from the line.
    from_bursts = np.var(gains - gains @ line.T, axis=0, ddof=1) / len(link)
    variances = np.maximum(from_scatter, from_bursts)[:half]
    tolerances = np.maximum(_SIGNIFICANT * np.sqrt(variances), _SETTLED)
    unsettled = int(np.cumprod(errors[:half] > tolerances).sum())
    if not unsettled and tolerances[0] > _COARSEST:
        return None
    return Start(unsettled, unsettled >= half - 1, float(errors[0]), float(tolerances[0]))


def _line_through_second_half(symbols: int) -> Reals:
    """Return the matrix that turns a burst's gains into that line, by least squares."""
    powers, half = np.vander(np.arange(symbols, dtype=float), 2), symbols // 2
    return np.hstack([np.zeros((symbols, half)), powers @ np.linalg.pinv(powers[half:])])


def settling(evidence: Evidence) -> Iterator[Finding]:
    """Each transmitter must have settled within the zeros before its bursts."""
    pad_s = evidence.manifest.config.radio.pad_s
    links = {name: evidence.links.best(name) for name in (UAV, *evidence.stations)}
    starts = {name: start_of(link) for name, link in links.items() if link}
    slowest = max((start.unsettled for start in starts.values() if start), default=0)
    remedy = _remedy(pad_s + slowest * SYMBOL_S)
    for name, start in starts.items():
        if len(links[name][0].errors) < _FEWEST_SYMBOLS:
            found = "its turns are too short to show how it settles"
            yield Finding("settling", "skipped", (name,), found, "raise frame.calibration_s")
        elif not start:
            yield Finding(
                "settling", "skipped", (name,), "noise, fading or distortion hides how it settles"
            )
        elif not start.unsettled:
            found = f"settles to {start.tolerance:.0%} within the {pad_s * 1e6:g} µs of radio.pad_s"
            yield Finding("settling", "ok", (name,), found)
        else:
            how = "over" if start.is_bound else "about"
            time_us = (pad_s + start.unsettled * SYMBOL_S) * 1e6
            found = f"takes {how} {time_us:.0f} µs from a burst's start to settle"
            verdict: Verdict = "failed" if start.error > _MISLEADING else "warning"
            yield Finding("settling", verdict, (name,), found, remedy)


def _remedy(settling_s: float) -> str:
    """The pad is common to all radios, so the slowest decides."""
    if settling_s > LONGEST_PAD_S:
        return (
            f"use a radio that settles within {LONGEST_PAD_S * 1e3:g} ms, the longest radio.pad_s"
        )
    pad_s = math.ceil(settling_s / _PAD_STEP_S) * _PAD_STEP_S
    return (
        f"set radio.pad_s = {pad_s * 1e6:.0f}e-6 and frame.guard_symbols = {guard_symbols(pad_s)}, "
        "and run the doctor again"
    )
