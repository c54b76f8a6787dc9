"""What users run around skynull: the examples, the pytest plugin, a live vehicle and a wheel."""

import socket
import subprocess
import sys
import threading
import venv
from pathlib import Path

import pytest
from pymavlink.dialects.v20 import common as mavlink

import skynull
from tests.controller.watch.pages import ask, serving

ROOT = Path(__file__).parents[2]


def python(folder, *arguments, executable=sys.executable):
    done = subprocess.run([executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def example(folder, name, *arguments):
    """Return the words of each row of an example's table."""
    lines = python(folder, ROOT / "examples" / f"{name}.py", *arguments).splitlines()
    return [line.split() for line in lines[1:] if "/runs/" not in line]


@pytest.mark.usefixtures("soapy")
def test_one_power_sweep_runs_unchanged_on_simulated_radios_and_on_soapysdr(tmp_path):
    plain, soapy = (example(tmp_path, "power_sweep", name) for name in ("bench", "bench-soapy"))
    nulls_db = [float(row[2]) for row in plain]
    assert len(nulls_db) == 3
    assert 25 < nulls_db[0] < nulls_db[1] < nulls_db[2]
    assert [float(row[2]) for row in soapy] == pytest.approx(nulls_db, abs=2)


@pytest.mark.long
def test_the_rehearsal_covers_the_whole_flight(tmp_path):
    rows = example(tmp_path, "rehearsal")
    assert [int(row[0]) for row in rows] == list(range(30, 600, 60))
    assert sum(float(row[3]) for row in rows) > 2 * sum(float(row[2]) for row in rows)


def test_the_own_rule_lies_between_beamforming_and_the_optimum(tmp_path):
    ideal = {row[0]: float(row[2]) for row in example(tmp_path, "own_rule")}
    assert ideal["cb"] < ideal["strongest_cancels"] < ideal["centralized"]


@pytest.mark.long
def test_at_the_q_tier_rules_loss_the_budget_gives_the_uav_more(tmp_path):
    rows = {
        tuple(row[:3]): [*map(float, row[3:5])] for row in example(tmp_path, "ground_budget", "40")
    }
    (ours_db, ours), (papers_db, papers) = (
        rows["7", "ground_loss_db", "0.5"],
        rows["7", "reuse_tiers", "1"],
    )
    assert ours_db < papers_db
    assert ours > 1.4 * papers
    assert (tmp_path / "ground-budget.png").exists()


def test_the_plugin_offers_its_fixture_and_loads_nothing_until_it_is_used(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "import sys\n"
        "def test_unrelated():\n"
        "    assert '_skynull_pytest' in sys.modules\n"
        "    assert not {'numpy', 'zmq', 'msgspec', 'skynull'} & set(sys.modules)\n"
        "def test_null(skynull_testbed):\n"
        "    *_, frame = skynull_testbed('bench').run(1, ['closed_loop'])\n"
        "    assert frame.measured.sinr_db > 40\n"
    )
    assert "2 passed" in python(tmp_path, "-m", "pytest", "-p", "no:hypothesispytest")


def test_a_live_vehicle_stamps_the_frames_and_flies_the_simulated_uav(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    state, landed = {"lat": 35.0, "height_m": 50}, threading.Event()

    def vehicle():
        link = mavlink.MAVLink(None, srcSystem=1, srcComponent=1)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            while not landed.wait(0.02):
                lat, height_mm = round(state["lat"] * 1e7), state["height_m"] * 1000
                message = link.global_position_int_encode(
                    0, lat, -780000000, 0, height_mm, 0, 0, 0, 0
                )
                sender.sendto(message.pack(link), ("127.0.0.1", port))

    thread = threading.Thread(target=vehicle)
    thread.start()
    overrides = {"uav.mavlink": f"udpin:127.0.0.1:{port}", "network.grid_tiers": 1}
    try:
        with skynull.Testbed(
            "paper", {**overrides, "network.occupied": ["bs02"]}, out=tmp_path
        ) as bed:
            first = next(bed.run(1, ["cb"]))
            state = {"lat": 35.001, "height_m": 120}
            moved = next(frame for frame in bed.run(2_000) if frame.fix.height_m == 120)
    finally:
        landed.set()
        thread.join()
    assert (first.fix.lat, moved.fix.lat) == pytest.approx((35.0, 35.001))
    assert first.position_m == pytest.approx((150, 420, 50))
    assert moved.position_m == pytest.approx((150, 420 + 110.94, 120), abs=0.1)
    assert moved.truth.available != first.truth.available


@pytest.mark.long
@pytest.mark.usefixtures("soapy")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_elsewhere_runs_solves_reports_and_serves(tmp_path, source):
    venv.create(tmp_path / "venv", with_pip=True)
    there = {"executable": tmp_path / "venv" / "bin" / "python"}
    url = f"git+file://localhost{ROOT}"  # Older pips want a host in the URL.
    if source == "wheel":
        python(tmp_path, "-m", "pip", "wheel", "--no-deps", ROOT, **there)
        url = next(tmp_path.glob("*.whl")).as_uri()
    install = ("-m", "pip", "install", "-c", ROOT / "constraints.txt")
    python(tmp_path, *install, f"skynull @ {url}", **there)
    result = python(tmp_path, "-m", "skynull", "run", "bench-soapy", "--json", **there)
    (tmp_path / "run.json").write_text(result)
    solved = python(tmp_path, "-m", "skynull", "solve", "run.json", "--solver", "cvxpy", **there)
    assert "centralized" in solved
    python(tmp_path, "-m", "skynull", "report", "runs", **there)
    assert list(tmp_path.glob("runs/*/report.html"))

    python(tmp_path, *install, f"skynull[watch] @ {url}", **there)
    command = tmp_path / "venv" / "bin" / "skynull"
    with serving("watch", "runs", "--port=0", command=command, cwd=tmp_path) as (_, address):
        assert {ask(address, path).status for path in ("/", "/watch.js", "/state.json")} == {200}
