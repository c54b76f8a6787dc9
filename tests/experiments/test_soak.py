"""A long run under random faults: it never hangs, loses no frame unmarked, and does not grow."""

import random
from collections import Counter

import psutil
import pytest

import skynull
from tests.experiments.runs import children

STATIONS = ["bs01", "bs02", "bs03", "bs04", "bs05"]
SETTINGS = {
    "bench.stations": STATIONS,
    "bench.default_loss_db": 63.0,
    "run.timeout_s": 1.0,
    "backhaul": {"loss": 0.01, "repeat": 0.02, "reorder": 0.01, "jitter_s": 1e-4},
}


def memory_mb():
    """The controller's, the air's and the UAV's: the processes that are never restarted."""
    lasting = [psutil.Process(), children()["air"], children()["uav"]]
    return sum(process.memory_info().rss for process in lasting) / 1e6


@pytest.mark.parametrize(
    ("count", "every"), [(140, 45), pytest.param(20_000, 300, marks=pytest.mark.long)]
)
def test_every_frame_is_measured_or_marked_lost_in_flat_memory(skynull_testbed, count, every):
    draw, frozen, harmed, sizes_mb = random.Random(1), None, 0, []
    testbed = skynull_testbed("bench", SETTINGS)
    for number, frame in enumerate(testbed.run(count // 7 + 1), start=1):
        if frozen and frame.missing:
            frozen = frozen.resume()
        if number % every == 0:
            sizes_mb.append(memory_mb())
        # At most two are away at once, as a run that has lost every BS ends.
        if number % every == 0 and len(frame.missing) < 2:
            victim, harmed = children()[draw.choice(frame.turns)], harmed + 1
            if draw.random() < 0.3:
                frozen = victim
                victim.suspend()
            else:
                victim.kill()

    statuses = Counter()
    for index, frame in enumerate(skynull.open_record(testbed.run_dir).frames()):
        assert frame.index == index
        assert frame.status == "acquisition" or bool(frame.measured) != bool(frame.faults)
        statuses[frame.status] += 1
    print(f"{dict(statuses)}, {harmed} faults, {sizes_mb[0]:.1f} MB to {sizes_mb[-1]:.1f} MB")
    assert statuses["measured"] + statuses["lost"] >= count
    assert 2 <= statuses["lost"] <= 2 * harmed
    assert sizes_mb[-1] < sizes_mb[0] + 10
