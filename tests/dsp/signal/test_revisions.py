"""The correlation of two BSs' errors, from their revisions."""

import math

import numpy as np
import pytest

from dsp.signal.channel import Channel, wrap
from dsp.signal.revisions import Revisions, correlation


@pytest.mark.parametrize("true", [-0.5, 0.0, 0.5, 0.9, 0.999])
def test_the_correlation_of_normal_errors_is_found(true):
    errors = np.random.default_rng(0).multivariate_normal([0, 0], [[1, true], [true, 1]], 200_000)
    assert 1 - correlation(*errors.T.tolist()) == pytest.approx(1 - max(true, 0), rel=0.05)


def test_one_common_jump_or_a_short_history_counts_for_little():
    assert correlation([3.0, 0.1, 0.1, 0.1, 0, 0, 0, 0], [3.0, -0.1, 0, 0, 0.1, 0, 0, 0]) < 0.01
    assert correlation([0.1] * 8, ()) == 0


def test_a_link_that_keeps_its_course_is_not_revised():
    def link(time_s, off_rad=0.0):
        phase_rad = wrap(math.tau * (133 * time_s + 10 * time_s**2) + off_rad)
        return Channel(time_s, 1.0, phase_rad, 0.0, 133 + 20 * time_s, 20.0)

    revisions = Revisions()
    for predicted in (link(0.0), link(0.02), link(0.07, 0.3), None, link(0.2)):
        revisions.update(predicted)
    assert revisions.recent[-4:] == pytest.approx((0, 0.3, 0, 0), abs=1e-9)
