"""What the UAV received with and without cancelling: which two frames, and their numbers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from configs.schema import band_of
from controller.output.plotting import Style
from controller.record.schema import Frame, Manifest
from controller.record.stretches import same_settings
from controller.record.tables import spectrum_offsets_hz
from controller.report.aggregate import Aggregate
from dsp.arrays import Reals
from dsp.schemes.catalogue import BASELINE
from dsp.signal.grid import BLOCK_HZ
from dsp.units import db_from_power

WITHOUT, WITH = "without cancelling", "with cancelling"
SENT = np.sqrt(0.5) * np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
"""QPSK's four points, (2, 4)."""


class Picture(NamedTuple):
    """One frame at the UAV."""

    title: str
    color: str
    frame: Frame
    symbols: Reals
    """Equalized, (2, symbols)."""
    offsets_khz: Reals
    spectrum_dbfs: Reals
    disturbance_dbfs: float
    """Interference plus noise in one bin of the resource block."""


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


def block_khz(manifest: Manifest) -> tuple[float, float]:
    """Return the resource block's edges, from the carrier."""
    low_hz, high_hz = band_of(manifest.config).offsets_hz
    return low_hz / 1e3, high_hz / 1e3


def _picture(manifest: Manifest, title: str, color: str, frame: Frame) -> Picture:
    assert frame.receiver
    assert frame.measured
    bins = len(frame.receiver.spectrum_dbfs)
    bin_hz = manifest.config.radio.sample_rate_hz / max(bins, 1)
    return Picture(
        title,
        color,
        frame,
        np.array(frame.receiver.constellation).T,
        np.array(spectrum_offsets_hz(manifest, bins)) / 1e3,
        np.array(frame.receiver.spectrum_dbfs),
        db_from_power(frame.measured.disturbance * bin_hz / BLOCK_HZ),
    )
