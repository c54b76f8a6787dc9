"""Packets over the simulated air, on real processes."""

import csv
import json
import random
import socket

import numpy as np
import pytest

import skynull
from controller.record.delivery import lacked_data, without_data
from tests.experiments.runs import children
from tests.hosts.labs import PATIENCE_S, options, until

LONG_DOWNLINK = {"frame.downlink_s": 0.02, "run.schemes": ["closed_loop"]}
FULL, USER = ({**LONG_DOWNLINK, "link.traffic": traffic} for traffic in ("full", "user"))
CUT = {"bench.path_loss_db": {"bs01": 300.0, "bs02": 300.0, "bs03": 60.0}}


def packets(count, seed=1):
    draw = random.Random(seed)
    return [draw.randbytes(size) for size in (0, 1_500, *draw.choices(range(1_500), k=count - 2))]


def carry(testbed, sent):
    """Send packets, and return the frames that it took for all to arrive."""
    for packet in sent:
        testbed.send(packet)
    frames, received = [], []
    while len(received) < len(sent):
        frames += testbed.run(1)
        received += testbed.received()
        assert len(frames) < 300
    assert received == sent
    return frames


def udp_port():
    port = socket.socket(type=socket.SOCK_DGRAM)
    port.bind(("127.0.0.1", 0))
    port.settimeout(PATIENCE_S)
    return port


def free_port():
    with udp_port() as probe:
        return probe.getsockname()[1]


def test_a_run_shows_exports_and_replays_what_it_carried(cli, tmp_path):
    done = cli("run", "bench", *options(FULL | {"run.captures": True, "require.delivered": 1}))
    assert done.returncode == 0, done.stderr
    record = skynull.open_record(tmp_path / "runs")
    plain, cancelling = (record.summary().schemes[name] for name in ("cb", "closed_loop"))
    assert 450e3 < cancelling.link.goodput_bps < 590e3
    assert 0.7 < plain.link.goodput_bps / (2_522 * 2.73 / 0.036) < 1  # MCS 11, at 9.3 dB
    assert f"delivered {cancelling.link.packets_sent} of" in " ".join(done.stdout.split())
    assert f" {cancelling.link.goodput_bps / 1e3:.1f} " in done.stdout

    assert cli("export", "runs").returncode == 0
    with (record.directory / "export/blocks.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["scheme"] == "closed_loop"]
    bits = 8 * sum(int(row["delivered_bytes"]) for row in rows)
    assert bits / (10 * 0.036) == pytest.approx(cancelling.link.goodput_bps)

    assert cli("report", "runs").returncode == 0
    page = (record.directory / "report.html").read_text()
    assert "Goodput over time" in page
    assert f">{cancelling.link.goodput_bps / 1e3:.1f}<" in page

    delivered = plain.link.packets_delivered + cancelling.link.packets_delivered
    replayed = json.loads(cli("replay", "runs", "--json").stdout)
    assert replayed["matches"]
    assert replayed["link"] == {"blocks": 20, "decoded": 20, "packets": delivered, "differing": 0}

    (samples,) = record.directory.glob("captures/*uav.sigmf-data")
    recorded = np.fromfile(samples, np.complex64)
    recorded[-20_000:-4_000] *= 1j ** np.arange(16_000)
    recorded.tofile(samples)
    spoiled = cli("replay", "runs")
    assert spoiled.returncode == 1
    assert "1 of 20 blocks decode differently" in " ".join(spoiled.stderr.split())


def test_a_link_leaves_the_sinr_as_it_was(skynull_testbed):
    def sinrs_db(overrides):
        frames = skynull_testbed("bench", overrides).run(5)
        return {name: f.median_sinr_db for name, f in skynull.summarize(frames).schemes.items()}

    assert sinrs_db(FULL) == pytest.approx(sinrs_db(LONG_DOWNLINK), abs=0.4)


def test_packets_outlast_failed_blocks_a_change_of_scheme_and_a_lost_bs(skynull_testbed):
    stations = {"bench.stations": ["bs01", "bs02", "bs03", "bs04"], "run.timeout_s": 1.5}
    testbed = skynull_testbed("bench", USER | stations | {"link.mcs": 22})
    frames = carry(testbed, packets(8, 1))
    assert {(f.scheme, f.link.checksum is None) for f in frames} == {
        ("cb", True),
        ("closed_loop", False),
    }
    testbed.set(schemes=["gossip"])
    carry(testbed, packets(8, 2))
    children()["bs01"].kill()
    assert carry(testbed, packets(8, 3))[0].status == "lost"
    links = [figures.link for figures in testbed.summary().schemes.values()]
    assert sum(link.packets_sent for link in links) == 24
    assert sum(link.packets_delivered for link in links) == 24


def test_packets_outlast_a_lossy_backhaul_and_a_slow_uav(skynull_testbed):
    faults = {"backhaul.loss": 0.25, "backhaul.repeat": 0.2, "backhaul.control_delay_s": 0.05}
    testbed = skynull_testbed("bench", USER | faults | {"run.baseline": False})
    frames = carry(testbed, packets(12))
    assert {frame.scheme for frame in frames} == {"closed_loop"}
    lacking = [
        (frame.stations[name], frame) for frame in frames for name in without_data(frame.stations)
    ]
    assert not any("uav" in station.weights for station, _ in lacking)
    assert any("bs03" in station.weights for station, _ in lacking)
    assert any(frame.link.checksum is not None for _, frame in lacking)
    assert all(frame.link.checksum is None for frame in frames if lacked_data(frame.stations))
    warnings = skynull.open_record(testbed.run_dir).manifest.warnings
    assert any("data was lost or late" in text for text in warnings)


def test_nothing_arrives_with_the_air_cut(skynull_testbed):
    testbed = skynull_testbed("bench", USER | CUT | {"link.mcs": 0, "require.delivered": 0.01})
    for packet in packets(5):
        testbed.send(packet)
    assert not any(frame.link.checksum is not None for frame in testbed.run(4))
    assert testbed.received() == []
    summary = testbed.summary()
    links = [figures.link for figures in summary.schemes.values()]
    assert {(k.goodput_bps, k.block_error_rate, k.packets_delivered) for k in links} == {(0, 1, 0)}
    assert sum(link.packets_sent for link in links) == 5
    assert not summary.verdict.met
    assert "delivered 0 of 5 packets" in summary.verdict.reason


def test_a_users_packets_are_judged_whichever_scheme_dropped_them(skynull_testbed):
    testbed = skynull_testbed("bench", USER | {"link.queue_packets": 6, "require.delivered": 0.9})
    for _ in range(20):
        testbed.send(bytes(1_500))
    frames = list(testbed.run(4))
    summary = testbed.summary()
    assert not summary.verdict.met
    assert "delivered 6 of 20 packets, with the schemes that share" in summary.verdict.reason
    for name, figures in summary.schemes.items():
        carried = sum(f.link.carried_bytes for f in frames if f.scheme == name)
        assert figures.link.goodput_bps == pytest.approx(8 * carried / (4 * 0.036), rel=0.002)


def test_control_packets_fall_due_during_a_recalibration_but_not_during_a_wait(skynull_testbed):
    testbed = skynull_testbed("bench", FULL | {"link.traffic": "control", "run.baseline": False})

    def missed_after(step):
        step()
        return sum(frame.link.late + frame.link.dropped for frame in testbed.run(4))

    assert missed_after(testbed.set) == missed_after(lambda: testbed.wait_until(5.0)) == 0
    assert missed_after(testbed.recalibrate) == 3  # in ten frames of acquisition, or 0.36 s


def test_a_link_that_dies_meets_nothing(skynull_testbed):
    testbed = skynull_testbed("bench", FULL | {"require.delivered": 0.5, "run.baseline": False})
    list(testbed.run(3))
    assert testbed.summary().verdict.met
    testbed.set(power_dbm=-70)
    list(testbed.run(30))
    summary = testbed.summary()
    assert summary.schemes["closed_loop"].link.delivered_fraction > 0.5
    assert summary.schemes["closed_loop"].link.worst_latency_s == pytest.approx(1.08, abs=0.001)
    assert not summary.verdict.met
    assert "stalled for 1.08 s" in summary.verdict.reason


def test_late_packets_fail_the_verdict(cli):
    tight = {"link.traffic": "control", "link.deadline_s": 0.05, "require.delivered": 0.9}
    done = cli("run", "bench", "--json", *options(LONG_DOWNLINK | tight | {"run.baseline": False}))
    result = json.loads(done.stdout)
    link = result["schemes"]["closed_loop"]["link"]
    assert (done.returncode, [*result["schemes"]]) == (3, ["closed_loop"])
    # They come at 0, 100, 200 and 300 ms. Frames begin every 36 ms, so they take 36 to 60.
    assert (link["packets_sent"], link["packets_delivered"], link["packets_late"]) == (4, 4, 2)
    assert "delivered 2 of 4 packets within 0.05 s, short of the 90%" in result["verdict"]["reason"]


@pytest.mark.parametrize("clock", ["virtual", "wall"])
def test_datagrams_go_in_and_come_out(skynull_testbed, clock):
    sent, port, received = packets(6), free_port(), []

    def taken():
        received.extend(testbed.received())
        return received

    with udp_port() as ours:
        ports = {"link.udp_in": port, "link.udp_out": ":{1}".format(*ours.getsockname())}
        testbed = skynull_testbed("bench", USER | ports | {"sim.clock": clock})
        for datagram in (bytes(1_501), bytes(9_000), *sent):
            ours.sendto(datagram, ("127.0.0.1", port))
        until(lambda: list(testbed.run(3)) and len(taken()) == len(sent))
        assert [ours.recv(2_000) for _ in sent] == received == sent
    list(testbed.run(1))
    assert sum(each.link.packets_refused for each in testbed.summary().schemes.values()) == 2
    warnings = skynull.open_record(testbed.run_dir).manifest.warnings
    assert any("over 1500 bytes" in text for text in warnings)


def test_a_port_that_is_taken_is_named(skynull_testbed):
    with udp_port() as ours, pytest.raises(skynull.RunError, match="cannot listen at link"):
        skynull_testbed("bench", USER | {"link.udp_in": ours.getsockname()[1]})


def test_the_same_link_works_through_soapysdr(soapy, skynull_testbed):
    testbed = skynull_testbed("bench-soapy", USER | {"run.baseline": False})
    assert max(frame.link.mcs for frame in carry(testbed, packets(12))) == 27


def test_a_script_is_told_what_it_did_wrong(skynull_testbed):
    with pytest.raises(
        skynull.InputError, match=r'send needs link\.traffic = "user", found "full"'
    ):
        skynull.Testbed("bench", FULL).send(b"")
    testbed = skynull.Testbed("bench", USER)
    with pytest.raises(skynull.InputError, match="may have 1500 bytes, and this has 1501"):
        testbed.send(bytes(1_501))
    with pytest.raises(skynull.InputError, match="must be bytes, found int"):
        testbed.send(5)
    with pytest.raises(skynull.RunError, match="not running"):
        testbed.send(b"early")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"link.udp_in": 5000}, 'link.udp_in needs link.traffic = "user"'),
        (USER | {"link.udp_in": "localhost"}, "must be a port from 1 to 65535"),
        (USER | {"link.udp_out": 70_000}, "must be a port"),
        (USER | {"link.udp_out": "tcp://host:5000"}, "must be a port"),
        (USER | {"link.udp_in": 5000, "link.udp_out": "udp://127.0.0.1:5000"}, "for ever"),
        (USER | {"link.udp_in": "0.0.0.0:5000", "link.udp_out": "localhost:5000"}, "for ever"),
        ({"link.mcs": 28}, "link.mcs"),
        ({"link.packet_bytes": 1_501}, "link.packet_bytes"),
        (FULL | {"link.mcs": 0, "frame.downlink_s": 0.002}, "no more than a block's header"),
        ({"require.delivered": 0.9}, "require.delivered needs packets"),
        (LONG_DOWNLINK | {"run.baseline": False, "require.suppression_db": 9}, "run.baseline"),
    ],
)
def test_settings_that_cannot_work_are_refused(overrides, words):
    with pytest.raises(skynull.InputError, match=words):
        skynull.Testbed("bench", overrides)
