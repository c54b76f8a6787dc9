"""A timeline costs in proportion to its length."""

import cProfile

from configs.loader import load_config
from controller.model.scenario import Scenario
from controller.record.writer import RecordWriter
from controller.run.recorder import Recorder
from controller.testbed import Testbed
from tests.hosts.labs import ALONE


def calls(changes):
    """Count the calls in a run's own logic, which unlike those that wait for nodes are certain."""
    timeline = [{"time_s": 0, "power_dbm": -(i % 7), "schemes": ["cb"]} for i in range(changes)]
    overrides = ALONE | {"timeline": timeline, "run.acquisition_frames": 1}
    with cProfile.Profile() as profile, Testbed("bench", overrides, record=False) as testbed:
        for _ in range(changes // 100):
            testbed.run(1)
        list(testbed.run(1))
    folders = "/configs/", "/controller/run/", "/controller/model/"
    return sum(
        entry.callcount
        for entry in profile.getstats()
        if any(folder in getattr(entry.code, "co_filename", "") for folder in folders)
    )


def test_ten_times_the_changes_take_at_most_ten_times_the_calls():
    assert 5 < calls(1000) / calls(100) <= 10


def test_the_manifest_and_its_timeline_are_written_again_only_if_it_changes(tmp_path, monkeypatch):
    config, written = load_config("bench"), []
    recorder = Recorder(config, Scenario(config), tmp_path)
    monkeypatch.setattr(RecordWriter, "describe", lambda _, manifest: written.append(manifest))
    for radio in ("soapy", "soapy", "sim"):
        recorder.describe(radio=radio)
    recorder.close(None)
    assert [manifest.radio for manifest in written] == ["soapy", "sim", "sim"]
