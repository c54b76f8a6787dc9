"""What a run warns of, in how many lines, and when it counts as having measured nothing."""

import pytest
from msgspec.structs import replace

from configs.loader import load_config
from controller.model.scenario import Scenario
from controller.output.notes import NODES
from controller.record.schema import Fault
from controller.run.check import RunCheck
from controller.run.recorder import Recorder
from tests.controller.frames import SOUND, frame, stations, without

DEAF = {"beacon": None, "beacon_snr_db": None, "lock": "none"}


@pytest.fixture
def recorder():
    config = load_config("bench")
    return Recorder(config, Scenario(config), None)


def warned(recorder, *frames):
    for each in frames:
        recorder.add(each, {})
    return recorder.manifest.warnings


def off_by(frequency_hz):
    return replace(SOUND.stations["west"].beacon, frequency_hz=frequency_hz)


def test_19_bss_that_miss_the_beacon_in_every_frame_make_one_line(recorder, caplog):
    names = [f"bs{number:02}" for number in range(19)]
    deaf = frame(stations=dict.fromkeys(names, replace(SOUND.stations["west"], **DEAF)))
    (line,) = warned(recorder, deaf, deaf)
    recorder.close(None)
    assert line.startswith(f"{', '.join(names)}: the beacon is not heard; ")
    assert caplog.messages == [line]


def test_trouble_that_spreads_is_logged_at_first_and_once_more_at_the_end(recorder, caplog):
    frames = (frame(stations=stations(name, **DEAF)) for name in ("west", "south", "east"))
    (line,) = warned(recorder, *frames)
    recorder.close(None)
    assert [text.partition(":")[0] for text in caplog.messages] == ["west", "east, south, west"]
    assert caplog.messages[-1] == line


def test_faults_fold_by_their_kind_and_remedy(recorder):
    causes = {"a": "3 ms late; raise it", "b": "5 ms late; raise it", "c": "late; shorten it"}
    faults = tuple(Fault(node=name, kind="late", cause=cause) for name, cause in causes.items())
    assert warned(recorder, frame(index=4, faults=faults)) == (
        "a, b: frames were lost, first frame 4: 3 ms late; raise it",
        "c: frames were lost, first frame 4: late; shorten it",
    )


def test_notes_hold_remarks_and_warnings_and_names_stay_text(recorder):
    recorder.note(f"a file called {NODES}")
    for name in (NODES, "{0}"):
        recorder.warn(f"lost {NODES}: killed", [name])
    assert recorder.manifest.warnings == ("lost {0}, {nodes}: killed",)
    assert recorder.manifest.notes == ("a file called {nodes}", *recorder.manifest.warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"beacon": off_by(-95e3)}, "frequency offset of more than the 60 kHz"),
        ({"beacon_snr_db": -6.0}, "the beacon is weak"),
        ({"calibration": None}, "raise sync.turn_power_dbm"),
    ],
)
def test_each_cause_gets_its_own_remedy(recorder, changes, words):
    (line,) = warned(recorder, frame(stations=stations("west", **changes)))
    assert line.startswith("west: ")
    assert words in line


def test_an_unheard_turn_is_laid_to_the_offset_between_two_bss_that_each_hear_the_beacon(recorder):
    apart = stations("west", calibration=None, beacon=off_by(55e3))
    apart["east"] = replace(apart["east"], beacon=off_by(-55e3))
    (line,) = warned(recorder, frame(stations=apart, reference="east"))
    assert "most likely as its frequency offset" in line


def test_a_missing_interferer_is_warned_of_and_a_missing_helper_flatters_nothing(recorder):
    assert warned(recorder, frame(), frame(**without("east"))) == ()
    (line,) = warned(recorder, frame(**without("south")))
    assert line.startswith("the interference of south is missing")


def failure(*frames):
    check = RunCheck()
    for each in frames:
        check.add(each)
    return str(check.failure() or "")


def test_a_run_fails_if_no_bs_that_cancelling_needs_ever_locked():
    no_helper, no_source = stations("east", "west", **DEAF), stations("south", **DEAF)
    assert failure(frame(stations=no_helper)).startswith("no available base station ever locked")
    assert failure(frame("gossip", stations=no_source)).startswith("no occupied base station")
    assert failure(frame(status="lost")).startswith("every frame was lost")

    assert not failure(frame(stations=no_helper), frame(stations=stations("east", **DEAF)))
    assert not failure(frame("cb", stations=no_source))


def test_a_drop_with_no_available_bs_is_a_result():
    estimates = replace(SOUND.estimates, available={})
    assert not failure(frame("gossip", stations={}, estimates=estimates))
