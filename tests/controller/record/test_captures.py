import json
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from controller.record.captures import CaptureWriter, open_recordings
from dsp.signal.layout import Layout, pilots
from dsp.signal.waveform import Burst, Waveform
from skynull import InputError, RunError, open_record
from tests.controller.record.runs import HOSTILE, full_disk

sigmf = pytest.importorskip("sigmf")

NOISE = np.random.default_rng(1).standard_normal(2_000).astype(np.float32).view(np.complex64)


def recordings(run):
    """Open each recording with the sigmf package, which checks its SHA-512."""
    opened = [sigmf.fromfile(path) for path in (run / "captures").glob("*.sigmf-meta")]
    return {recording.get_global_field("skynull:node"): recording for recording in opened}


@pytest.fixture
def first(flown_run):
    record = open_record(flown_run)
    return record.manifest, next(record.frames())


@pytest.mark.filterwarnings("error:Found undeclared")
def test_every_node_has_a_recording_that_passes_the_validator(eventful_run):
    opened = recordings(eventful_run)
    assert set(opened) == {"uav", *HOSTILE}
    for node, recording in opened.items():
        recording.validate()
        labels = {annotation["core:label"] for annotation in recording.get_annotations()}
        assert labels >= ({"downlink", "quiet"} if node == "uav" else {"beacon", "calibration"})
        assert "simulated" in recording.get_global_field("core:hw")


def test_the_extensions_document_defines_its_version_and_every_key(flown_run):
    document = (Path(__file__).parents[3] / "docs/skynull.sigmf-ext.md").read_text("utf-8")
    text = next((flown_run / "captures").glob("*.sigmf-meta")).read_text("utf-8")
    (extension,) = recordings(flown_run)["uav"].get_global_field("core:extensions")
    assert f"Namespace v{extension['version']}\n" in document
    defined = set(re.findall(r"^\| `(skynull:\w+)`", document, re.MULTILINE))
    assert set(re.findall(r'"(skynull:\w+)"', text)) == defined


def test_an_annotation_marks_the_samples_of_its_senders_pilots(flown_run):
    recording = recordings(flown_run)["uav"]
    turns = [a for a in recording.get_annotations() if a["core:label"] == "calibration"][-3:]
    *_, last = open_record(flown_run).frames()
    assert tuple(turn["core:comment"] for turn in turns) == last.turns
    assert sorted(last.turns) == ["east", "north", "west"]
    waveform = Waveform(1.92e6, 367.5e3)
    for turn in turns:
        samples = recording.read_samples(turn["core:sample_start"], turn["core:sample_count"])
        symbols, zero = len(samples) // waveform.symbol_size, np.zeros(1)
        points = waveform.demodulate(Burst(0, samples), np.array([0]), symbols, zero, zero)[0]

        def likeness(sender, points=points):
            by_tone = np.abs((points * pilots(sender, len(points)).conj()).sum(axis=0))
            return by_tone.sum() / np.abs(points).sum()

        assert likeness(turn["core:comment"]) > 0.8 > 0.5 > likeness("another")


def test_annotations_move_with_a_station_that_runs_late(first, tmp_path):
    manifest, frame = first
    layout = Layout(Waveform(1.92e6, 367.5e3), manifest.lengths, frame.start, len(frame.turns))
    samples = np.zeros(layout.listen_end - layout.start, np.complex64)
    writer = CaptureWriter(tmp_path)
    writer.add(manifest, frame, {"west": [Burst(layout.start + 700, samples)]})
    writer.close()
    recording = recordings(tmp_path)["west"]
    assert recording.get_captures()[0]["core:global_index"] == layout.start + 700
    assert recording.get_annotations()[0]["core:sample_start"] == layout.beacon.first - layout.start


def test_any_name_gets_a_file_of_its_own_inside_the_folder(first, tmp_path):
    names = ["a", "A", "../a", "/", "\0", "CON", "基" * 100, "a.b"]
    writer = CaptureWriter(tmp_path)
    writer.add(*first, {name: [Burst(i, NOISE * i)] for i, name in enumerate(names)})
    writer.close()
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {path.parent for path in files} == {tmp_path / "captures"}
    assert len({path.name.lower() for path in files}) == 3 * len(names)
    opened = open_recordings(tmp_path)
    for index, name in enumerate(names):
        (burst,) = opened[name].take(0)
        assert burst.start == index
        np.testing.assert_array_equal(burst.samples, NOISE * index)


def test_the_writer_holds_nothing_of_earlier_frames(first, tmp_path):
    writer = CaptureWriter(tmp_path)
    writer.add(*first, {"uav": [Burst(0, NOISE)]})
    tracemalloc.start()
    try:
        for _ in range(500):
            writer.add(*first, {"uav": [Burst(0, NOISE)]})
        held_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held_bytes < 2 * NOISE.nbytes


def test_a_full_disk_is_named_and_leaves_earlier_windows_whole(first, tmp_path):
    writer, windows = CaptureWriter(tmp_path), {"uav": [Burst(0, NOISE)]}
    writer.add(*first, windows)
    refusal = pytest.raises(RunError, match=r"cannot write to .*captures: File too large")
    with refusal, full_disk(NOISE.nbytes + 1_001):
        writer.add(*first, windows)
    writer.close()
    np.testing.assert_array_equal(recordings(tmp_path)["uav"].read_samples(), NOISE)


def test_samples_that_are_not_numbers_are_refused(first, tmp_path):
    CaptureWriter(tmp_path).add(*first, {"uav": [Burst(0, NOISE * np.float32("nan"))]})
    with pytest.raises(InputError, match="frame 0 holds samples that are not numbers"):
        open_recordings(tmp_path)["uav"].take(0)


def test_an_index_cannot_ask_for_more_than_the_file_holds(flown):
    index = flown / "captures" / "00-uav.index"
    heading, window, *_ = index.read_text().splitlines()
    index.write_text(f"{heading}\n{json.dumps(json.loads(window) | {'sample_count': 2**50})}\n")
    assert open_recordings(flown)["uav"].take(0) == []
