"""Tables of measured phase, as people save them."""

import gzip

import numpy as np
import pytest

from configs.errors import InputError
from configs.loader import load_config
from controller.field.localize import localize
from controller.fleet.air_scene import air_scene

PLAIN = "time_s,phase_deg\n0,10\n0.5,150.5\n0.75,290\n2,400\n"


@pytest.fixture
def read(tmp_path):
    def run(content, **keys):
        path = tmp_path / "trace.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return localize(load_config("bench", {"nodes.bs03.phase_trace": path, **keys}))

    return run


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(PLAIN.encode("utf-8-sig"), mtime=0),
        "Lab 3\n\n" + PLAIN.replace(",", ";").replace(".", ","),
        "Phase (°)\tTime (ms)\n10\t0\n150.5\t500\n290\t750\n400\t2000".encode("cp1252"),
        "t,phase\ns,rad\n0,0.174532925\n0.5,2.626720524\n0.75,5.061454831\n2,6.981317008",
        "time_s,phase_deg\n1700000000,730\n1700000000.5,870.5\n1700000000.75,1010\n1700000002,1120",
        "time_s,phase_deg\n0,10\n0.5,150.5\n0.75,-70\n2,40\n",
        "time_s,phase_deg\n0,10\n0.5,150.5\n0.75,290\n2,40\n",
        "time_s,phase_deg\n2,400\n0.75,290\n0.5,150.5\n0,10\n",
        "time_s,phase_deg\n0,10\n0,10\n0.2,NaN\n0.5,150.5\ntime_s,phase_deg\n0.75,290\n2,400\n",
    ],
)
def test_every_spelling_gives_the_same_trace(read, content):
    trace = read(content).config.nodes["bs03"].phase_trace
    assert trace.time_s == pytest.approx((0, 0.5, 0.75, 2))
    assert trace.phase_deg == pytest.approx((10, 150.5, 290, 400))


@pytest.mark.parametrize("phases", [(0, 500, 900, 910), (0, 270)])
def test_an_unwrapped_phase_keeps_its_large_steps(read, phases):
    text = "time_s,phase_deg\n" + "".join(f"{t},{p}\n" for t, p in enumerate(phases))
    assert read(text).config.nodes["bs03"].phase_trace.phase_deg == phases


def test_wraps_that_a_wild_row_hides_and_a_second_phase_are_remarked_on(read):
    rows = enumerate((100, 170, -175, -100, 200, -60))
    text = "time_s,phase_deg,unwrapped_phase_deg\n" + "".join(f"{t},{p},0\n" for t, p in rows)
    notes = "\n".join(read(text).notes)
    assert "from line 4 to line 6, so its steps of over 180° (3) are played as they are" in notes
    assert "'unwrapped_phase_deg' is not" in notes


def test_the_user_is_told_what_was_used_assumed_and_skipped(read):
    local = read("time_s,phase_deg\n0,170\n1,-170\n2,\n3,-160\n90,0\n")
    notes = "\n".join(local.notes)
    for part in ("87 s, before line 6", "wraps", "no phase", "line 4", "90 s", "2000 MHz"):
        assert part in notes
    assert localize(load_config(local.config)).config == local.config


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0,1\n1,2\n", "columns named time_s and phase_deg"),
        ("time_s,phase\n0,1\n1,2\n", "line 1: the phase has no known unit"),
        ("time_s,phase_deg\n0,1\n", "at least two rows"),
        ("time_s,phase_deg\n0,1\n1,x\n", "line 3: phase_deg: expected a plain number"),
        ("time_s,phase_deg\n0,1\n2,2\n1,3\n", "line 4: the time, 1 s, must be later"),
        ("time_s,phase_deg\n0,1\n0,5,2,5\n", "line 3: 4 values under 2 column names"),
        ("time_s,phase_deg\n0,0\n1,7.2e7\n", "100 ppm off"),
    ],
)
def test_an_error_names_the_key_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"nodes.bs03.phase_trace: .*trace.csv: .*{cause}"):
        read(content)


def test_a_path_is_relative_to_its_configuration(tmp_path):
    (tmp_path / "t.csv").write_text(PLAIN)
    (tmp_path / "lab.toml").write_text('[nodes.uav]\nphase_trace = "t.csv"')
    trace = air_scene(load_config(tmp_path / "lab.toml")).config.nodes["uav"].phase_trace
    assert (trace.file, trace.time_s[-1]) == (str(tmp_path / "t.csv"), 2)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"nodes.bs01.oscillator": "gpsdo-ocxo", "radio.device": "driver=uhd"}, "is real"),
        ({"nodes.bs01.phase_trace": "t.csv", "nodes.bs01.device": "driver=uhd"}, "is real"),
        ({"nodes.bs1.oscillator": "gpsdo-ocxo"}, "unknown node 'bs1'"),
        ({"nodes.bs01.phase_trace_hz": "2.4G"}, "needs nodes.bs01.phase_trace"),
        ({"nodes.uav.phase_trace": {"time_s": [0, 1, 2], "phase_deg": [0, 1]}}, "3 values"),
        ({"nodes.uav.phase_trace": {"time_s": [1, 1], "phase_deg": [0, 1]}}, "must be later"),
    ],
)
def test_keys_that_cannot_be_followed_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        air_scene(load_config("bench", keys))


def test_the_measured_pair_is_read_whole(read, samples):
    file = samples.parent / "measured/gpsdo-pair.csv"
    trace = read(file.read_bytes()).config.nodes["bs03"].phase_trace
    table = np.loadtxt(file, delimiter=",", skiprows=1)
    assert np.array_equal(np.transpose([trace.time_s, trace.phase_deg]), table)
