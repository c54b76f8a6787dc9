import json
import shutil

import numpy as np
import pytest

from controller.run.replay import replay
from skynull import InputError, open_record
from tests.controller.record.runs import as_killed, cut, frames_of, write_frames


def samples_of(run, node):
    (path,) = (run / "captures").glob(f"*-{node}.sigmf-data")
    return np.memmap(path, np.complex64, "r+")


@pytest.mark.parametrize("name", ["eventful_run", "flown_run"])
def test_a_replay_gives_the_recorded_sinr_and_estimates(name, request):
    record = open_record(request.getfixturevalue(name))
    result, recorded = replay(record), record.summary().schemes
    assert result.matches
    assert result.schemes.keys() == recorded.keys()
    for scheme, match in result.schemes.items():
        assert match.frames == recorded[scheme].frames
        assert match.replayed_sinr_db == pytest.approx(recorded[scheme].measured_sinr_db, abs=0.01)
    assert len(result.stations) == 3
    for station in result.stations.values():
        assert max(station.beacon_deg, station.calibration_deg, station.downlink_deg) < 0.001
        assert (station.frames, station.unpaired) == (sum(f.frames for f in recorded.values()), 0)


def test_the_estimates_come_from_the_samples(flown):
    samples_of(flown, "east")[:] *= np.exp(1j * np.radians(30))
    stations = replay(open_record(flown)).stations
    assert stations["east"].beacon_deg == pytest.approx(30, abs=0.01)
    assert stations["west"].beacon_deg < 0.001


def test_the_command_fails_when_the_samples_give_another_sinr(flown, cli):
    samples_of(flown, "uav")[-6_000:-5_000] = 0
    done = cli("replay", flown, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["matches"]) == (1, False)
    assert "more than 0.01 dB" in done.stderr
    assert result["schemes"]["closed_loop"]["largest_difference_db"] > 0.01
    assert result["schemes"]["cb"]["largest_difference_db"] < 0.001


def test_the_command_prints_names_as_text(eventful_run, cli):
    done = cli("replay", eventful_run)
    assert done.returncode == 0
    assert "matches to 0.01 dB" in done.stdout
    assert '=HYPERLINK("x")' in done.stdout
    assert "\x1b" not in done.stdout


def test_a_killed_run_replays_and_gets_its_metadata(flown):
    sigmf = pytest.importorskip("sigmf")
    as_killed(flown)
    for path in (flown / "captures").glob("*.sigmf-meta"):
        path.unlink()
    cut(flown / "captures" / "00-uav.index", 20)
    (flown / "captures" / "09-late.index").write_text('{"node": "la')
    result = replay(open_record(flown))
    assert result.matches
    assert {name: s.frames for name, s in result.schemes.items()} == {"cb": 2, "closed_loop": 1}
    assert len(list((flown / "captures").glob("*.sigmf-meta"))) == 4
    sigmf.fromfile(flown / "captures" / "00-uav.sigmf-meta").validate()


def test_frames_without_samples_are_counted(flown):
    cut(flown / "captures" / "00-uav.sigmf-data", 8)
    result = replay(open_record(flown))
    assert (result.matches, result.uncaptured_frames) == (True, 1)


@pytest.mark.parametrize(
    "name", ["manifest.json", "frames.jsonl", "captures/00-uav.index", "captures/00-uav.sigmf-data"]
)
def test_a_file_that_git_lfs_has_not_fetched_is_named(flown, name):
    (flown / name).write_text("version https://git-lfs.github.com/spec/v1\noid sha256:7\nsize 9\n")
    with pytest.raises(InputError, match=f"{name}: a Git LFS pointer"):
        replay(open_record(flown))


def test_estimates_are_compared_only_where_every_station_was_captured(flown):
    (path,) = (flown / "captures").glob("*-east.sigmf-data")
    cut(path, 8)
    result = replay(open_record(flown))
    assert result.schemes["closed_loop"].frames == 2
    assert {(match.frames, match.unpaired) for match in result.stations.values()} == {(3, 0)}


def test_a_run_without_captures_is_told_how_to_get_them(flown, cli):
    shutil.rmtree(flown / "captures")
    with pytest.raises(InputError, match="was not copied"):
        replay(open_record(flown))
    manifest = flown / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"captures": true', '"captures": false'))
    done = cli("replay", flown)
    assert done.returncode == 2
    assert "--set run.captures=true" in done.stderr


def test_acquisition_alone_is_not_called_a_match(flown):
    write_frames(flown, frames_of(flown)[:2])
    with pytest.raises(InputError, match="no measured frame"):
        replay(open_record(flown))
