"""What the UAV received with and without cancelling: which two frames, and their numbers."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from configs.schema import band_of
from controller.output.plotting import Style
from controller.record.blocks import per_block
from controller.record.schema import Frame, Manifest
from controller.record.stretches import same_settings
from controller.record.tables import spectrum_offsets_hz
from controller.report.aggregate import Aggregate
from controller.report.blocks import numbered
from controller.report.curves import joined
from dsp.arrays import Reals
from dsp.schemes.catalogue import BASELINE
from dsp.signal.grid import BLOCK_HZ
from dsp.units import db_from_power

WITHOUT, WITH = "without cancelling", "with cancelling"
SENT = np.sqrt(0.5) * np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
"""QPSK's four points, (2, 4)."""
_BESIDE = 0.2
"""Beside several blocks, this part of their width is drawn, so that each has room."""


class Picture(NamedTuple):
    """One frame at the UAV."""

    title: str
    color: str
    frame: Frame
    symbols: Reals
    """Equalized, (2, symbols)."""
    offsets_khz: Reals
    spectrum_dbfs: Reals
    disturbance: Reals
    """A bar across each block, at its interference plus noise in one bin: kHz and dBFS."""


def before_and_after(
    manifest: Manifest, aggregate: Aggregate, scheme: str | None, styles: Mapping[str, Style]
) -> list[Picture]:
    """Set a scheme, if it cancelled anything, beside the baseline under the same settings."""
    baseline, cancelled = aggregate.pictures.get(BASELINE, (None, None))[0], None
    if scheme and scheme != BASELINE and scheme in aggregate.pictures:
        cancelled, just_before = aggregate.pictures[scheme]
        others = filter(None, (just_before, baseline))
        baseline = next((each for each in others if same_settings(each, cancelled)), None)
    return [
        _picture(manifest, title, styles[frame.scheme].color, frame)
        for title, frame in {WITHOUT: baseline, WITH: cancelled}.items()
        if frame
    ]


def reach(pictures: Sequence[Picture]) -> float:
    """Return how far from the origin one scale must reach, to hold nearly all their symbols."""
    parts = np.abs(np.hstack([picture.symbols for picture in pictures]))
    return max(1.25, 1.15 * float(np.percentile(parts, 99)))


def edges_khz(manifest: Manifest) -> Reals:
    """Return the resource blocks' edges, from the carrier."""
    band = band_of(manifest.config)
    return np.linspace(*band.offsets_hz, band.blocks + 1) / 1e3


def numbers_khz(manifest: Manifest) -> dict[str, float]:
    """Return where to write the blocks' numbers on a spectrum, if there are several."""
    centres_khz = band_of(manifest.config).block_offsets_hz / 1e3
    count = len(centres_khz)
    return {str(index): float(centres_khz[index]) for index in numbered(count) if count > 1}


def _picture(manifest: Manifest, title: str, color: str, frame: Frame) -> Picture:
    assert frame.receiver
    bins = len(frame.receiver.spectrum_dbfs)
    bin_hz = manifest.config.radio.sample_rate_hz / max(bins, 1)
    powers = [block.measured.disturbance if block.measured else 0.0 for block in per_block(frame)]
    edges = edges_khz(manifest)
    bars = zip(pairwise(edges), powers, strict=False)
    offsets_khz = np.array(spectrum_offsets_hz(manifest, bins)) / 1e3
    beside_khz = _BESIDE * np.ptp(edges) if frame.blocks else np.inf
    shown = (offsets_khz > edges[0] - beside_khz) & (offsets_khz < edges[-1] + beside_khz)
    return Picture(
        title,
        color,
        frame,
        np.array(frame.receiver.constellation).T,
        offsets_khz[shown],
        np.array(frame.receiver.spectrum_dbfs)[shown],
        joined(np.array([ends, [db_from_power(p * bin_hz / BLOCK_HZ)] * 2]) for ends, p in bars),
    )
