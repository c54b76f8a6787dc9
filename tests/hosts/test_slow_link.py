"""A UAV behind a TCP link with a real delay of 0.1 s each way, on the wall clock."""

from itertools import pairwise

import pytest

import skynull
from tests.experiments.forms import SEVEN_CELLS
from tests.experiments.runs import of_ideal
from tests.hosts.labs import Lab
from tests.hosts.proxy import delayed


def play(folder, preset, overrides, frames):
    with Lab(folder, ["uav"]) as lab, delayed(lab.addresses["uav"], 0.1) as address:
        lab.start("uav")
        overrides = overrides | {
            "sim.clock": "wall",
            "hosts.key_file": folder / "controller.key",
            "nodes.uav": {"address": address, "key": lab.keys["uav"].public},
        }
        with skynull.Testbed(preset, overrides, out=folder / "runs") as testbed:
            return list(testbed.run(frames, ["closed_loop", "centralized"]))


def steps_ms(frames):
    return [round(1e3 * (later.time_s - earlier.time_s)) for earlier, later in pairwise(frames)]


def test_frames_are_ordered_for_more_than_the_round_trip_ahead(tmp_path):
    frames = play(tmp_path, "bench", {"frame.gap_s": 0.022}, 4)
    assert [frame.scheme for frame in frames] == ["cb", "closed_loop", "centralized"] * 4
    # Frames that are ordered during acquisition have no reserve, so a busy host may delay those.
    # The next five, which outlast a round trip, are ordered together, even if later superseded.
    recorded = skynull.open_record(tmp_path / "runs").frames()
    played = [frame for frame in recorded if frame.superseded or frame.status != "acquisition"]
    steps = steps_ms(played)
    assert [50] * 4 in [steps[first : first + 4] for first in range(len(steps))]


@pytest.mark.long
def test_a_flight_keeps_its_rate_with_frames_back_to_back(tmp_path):
    # Five daemons, the air and the relay share this computer, so frames take 60 ms.
    keys = SEVEN_CELLS | {"frame.gap_s": 0.027, "frame.idle_s": 0.02}
    frames = play(tmp_path, "flight", keys, 100)
    fractions = [
        of_ideal([skynull.summarize(frames).schemes], s) for s in ("closed_loop", "centralized")
    ]
    late = sum(step_ms != 60 for step_ms in steps_ms(frames))
    print(f"over TCP with 0.1 s of delay: {fractions}, {late} of {len(frames)} begun late")
    assert min(fractions) >= 0.9
    assert late < 0.01 * len(frames)
