"""The link's targets. docs/link.md gives the figures of the long forms, which they print."""

import numpy as np
import pytest

import skynull
from dsp.coding import block_bits
from dsp.coding.mcs import TABLE
from dsp.signal.grid import resource_grid
from tests.dsp.coding.test_coding import THRESHOLDS
from tests.experiments.forms import LONG, QUICK, SEVEN_CELLS
from tests.experiments.runs import play

N_RE = len(resource_grid(240, has_data=True).data)
CONTROL = {"link.traffic": "control", "frame.downlink_s": 0.02, "run.baseline": False}


def reference_bits(frame):
    """Return the largest block whose reference threshold a frame's measured SINR reaches."""
    known = [(TABLE[mcs].efficiency, snr_db) for mcs, n_re, snr_db in THRESHOLDS if n_re == 3_600]
    thresholds_db = np.interp([row.efficiency for row in TABLE], *np.transpose(known))
    sinr_db = frame.measured and frame.measured.sinr_db
    reached = 0 if sinr_db is None else np.count_nonzero(thresholds_db <= sinr_db)
    return block_bits(N_RE, reached - 1) if reached else 0


@pytest.mark.parametrize(
    ("seeds", "schemes", "frames", "reached"),
    [
        pytest.param(QUICK, ["closed_loop"], 15, 0.995, id="quick"),
        pytest.param(LONG, ["closed_loop"], 30, 0.881, id="two", marks=pytest.mark.long),
        pytest.param(LONG, skynull.SCHEMES, 10, 0.820, id="seven", marks=pytest.mark.long),
    ],
)
def test_the_rate_follows_a_flight(seeds, schemes, frames, reached):
    size = {} if seeds == LONG else SEVEN_CELLS
    played = [f for s in seeds for f in play("link", size | {"run.seed": s}, frames, schemes)]
    found = {}
    for scheme in dict.fromkeys(["cb", *schemes]):
        own = [frame for frame in played if frame.scheme == scheme]
        link = skynull.summarize(own).schemes[scheme].link
        fraction = sum(8 * f.link.delivered_bytes for f in own) / sum(map(reference_bits, own))
        found[scheme] = fraction, link.block_error_rate
        print(
            f"\n{scheme}: {link.goodput_bps / 1e3:.0f} kbit/s, {fraction:.1%} of the reference; "
            f"{link.block_error_rate:.1%} of the blocks fail, {link.held_fraction:.0%} are held"
        )
    fraction, failed = found["closed_loop"]
    assert fraction >= 0.75
    assert failed <= 0.1
    assert fraction == pytest.approx(reached, abs=0.01)


@pytest.mark.parametrize("packets", [15, pytest.param(3_000, marks=pytest.mark.long)])
def test_control_packets_arrive_in_time_on_the_bench(skynull_testbed, packets):
    testbed = skynull_testbed("bench", CONTROL | {"require.delivered": 0.999})
    for _ in testbed.run(round(packets * 0.1 / 0.036), ["closed_loop"]):
        pass
    summary = testbed.summary()
    link = summary.schemes["closed_loop"].link
    print(f"\n{summary.verdict.reason} The worst took {link.worst_latency_s} s.")
    assert link.judged_packets == packets
    assert summary.verdict.met
    assert link.worst_latency_s < 2 * 0.036
