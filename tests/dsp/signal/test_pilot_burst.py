"""The pilots that a node keeps from frame to frame."""

import numpy as np
import pytest

from dsp.signal.channel import Channel
from dsp.signal.layout import pilots
from dsp.signal.pilot_burst import pilot_burst
from dsp.signal.waveform import Waveform


@pytest.mark.parametrize("first", [0, 12_345, 10**15 + 7])
@pytest.mark.parametrize("waveform", [Waveform(1.92e6, 301e3), Waveform(7.68e6, -1.5e6, 13)])
def test_a_kept_burst_is_the_one_that_would_be_synthesized(waveform, first):
    stream = pilots("bs01", 7, waveform.blocks), Channel(amplitude=0.1)
    kept, fresh = pilot_burst(waveform, "bs01", first, 7, 0.1), waveform.synthesize(first, [stream])
    assert (kept.start, kept.samples.dtype) == (fresh.start, fresh.samples.dtype)
    np.testing.assert_allclose(kept.samples, fresh.samples, atol=1e-6)
