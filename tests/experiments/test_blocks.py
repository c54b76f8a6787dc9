"""Several resource blocks, with every other mechanism on, and with roles that differ by block."""

import json

import numpy as np
import pytest
from msgspec.structs import asdict

import skynull
from controller.record.blocks import per_block
from controller.run.replay import replay
from tests import own, rays
from tests.experiments.forms import SEVEN_CELLS
from tests.experiments.runs import figures, play, wide_bench

ROTATING = wide_bench(3) | {"network.occupied_by_block": [["bs03"], ["bs01"], ["bs02"]]}
"""Each BS serves its own user on one block, and cancels on the other two."""
ALL = ["bs01", "bs02", "bs03"]
ONE_DEAD = wide_bench(4) | {"network.occupied_by_block": [["bs03"], ["bs03"], ["bs03"], ALL]}


def nulls_db(scheme):
    return [block.median_suppression_db for block in scheme.blocks]


def test_every_scheme_works_where_each_block_has_another_interferer(tmp_path):
    keys = {"own.mine.protocol": own.ALGORITHM_1, "own.mine.hops": 4}
    keys |= {"own.rule.rule": own.like(tmp_path, "centralized")}
    frames = play("bench", ROTATING | keys, 3, [*skynull.SCHEMES, "mine", "rule"])
    schemes = skynull.summarize(frames).schemes
    for name, scheme in schemes.items():
        assert not scheme.lost_frames
        if name in ("no_cb", "cb"):
            for block in scheme.blocks:
                assert block.measured_sinr_db == pytest.approx(block.ideal_sinr_db, abs=0.5)
        else:
            assert min(nulls_db(scheme)) > 38, name
    assert schemes["mine"].ideal_rate_bps_hz == pytest.approx(
        schemes["closed_loop"].ideal_rate_bps_hz, abs=1e-3
    )
    for block, interferer in zip(frames[-1].blocks, ("bs03", "bs01", "bs02"), strict=True):
        assert [*block.estimates.occupied] == [interferer]
        for name, duty in block.stations.items():
            assert {*duty.weights} == (set() if name == interferer else {"uav", interferer})
            assert duty.power == pytest.approx(1, abs=0.1)


def test_a_users_protocol_has_a_memory_for_each_block(tmp_path):
    code = """
        roles = set()

        def mine(me):
            roles.add(me.role)
            assert len(roles) == 1
            yield {}
    """
    keys = ROTATING | {"own.mine.protocol": own.write(tmp_path, code)}
    mine = figures("bench", keys, 2, ["mine"])["mine"]
    assert (mine.lost_frames, mine.ideal_sinr_db is None) == (0, False)


@pytest.mark.parametrize("fault", ["raise ValueError", "__import__('os')._exit(1)"])
def test_a_fault_on_one_block_costs_its_frame_and_no_more(tmp_path, fault):
    code = f"""
        import pathlib

        def mine(me):
            flag = pathlib.Path({str(tmp_path / "failed")!r})
            yield {{}}
            if (me.name, me.role) == ("bs01", "occupied") and not flag.exists():
                flag.touch()
                {fault}  # here
            yield {{}}
    """
    keys = {"own.mine.protocol": (reference := own.write(tmp_path, code)), "own.mine.hops": 2}
    first, *later = (f for f in play("bench", ROTATING | keys, 3, ["mine"]) if f.scheme == "mine")
    assert {fault.kind for fault in first.faults} == {"protocol"}
    assert first.faults[0].cause.startswith(reference.rpartition(":")[0])
    assert all(frame.measured.sinr_db > 40 for frame in later)


def test_messages_travel_together_and_may_be_lost():
    one, six = (play("bench", wide_bench(blocks), 1)[-1].traffic for blocks in (1, 6))
    assert six.hops == one.hops
    assert one.scheme_bytes < six.scheme_bytes < 4 * one.scheme_bytes
    lossy = {"backhaul.loss": 0.1, "backhaul.repeat": 0.1, "backhaul.reorder": 0.05}
    frames = play("bench", ROTATING | lossy, 8, ["closed_loop", "gossip", "centralized"])
    assert sum(frame.traffic.lost for frame in frames) > 10
    assert all(frame.measured for frame in frames)
    assert max(frame.measured.sinr_db for frame in frames) > 45


@pytest.mark.parametrize(
    ("keys", "least_db"),
    [
        ({"sync.calibration": "uav-feedback"}, 38),
        ({"sim.oscillator_ppm": 0.01}, 38),
        ({"sim.oscillator_ppm": 5.0}, 35),
        ({"radio.if_hz": -772.5e3, "sim.clock_offset_s": 1e-3}, 38),
        ({"sync.align": False, "sim.latency_s": 20e-9, "sim.clock_offset_s": 20e-9}, 28),
    ],
    ids=str,
)
def test_the_null_holds_off_the_defaults(keys, least_db):
    assert min(nulls_db(figures("bench", wide_bench(6) | keys, 4)["closed_loop"])) > least_db


def test_a_block_with_no_available_bs_carries_nothing_and_its_interferers_leak():
    keys = ONE_DEAD | {"link.traffic": "full", "require.suppression_db": 38.0}
    with skynull.Testbed("bench", keys, record=False) as testbed:
        frames = [f for f in testbed.run(8, ["closed_loop"]) if f.scheme == "closed_loop"]
        summary = testbed.summary()
    *served, dead = summary.schemes["closed_loop"].blocks
    assert (dead.measured_rate_bps_hz, dead.ideal_rate_bps_hz) == (0, 0)
    assert not any(frame.link.blocks[3].carried_bytes for frame in frames)
    carried = [sum(f.link.blocks[place].carried_bytes for f in frames) for place in range(3)]
    assert carried[0] > carried[2] > 0
    assert [block.limited_by for block in served] == ["leakage"] * 3
    for block in per_block(frames[-1])[:3]:
        assert block.parts.leakage == pytest.approx(block.measured.disturbance, rel=0.5)
    assert not summary.verdict.met
    assert "on block 2, the shallowest of the 3 with an interferer" in summary.verdict.reason


def test_the_released_figures_sum_the_blocks_up():
    with skynull.Testbed("bench", ONE_DEAD | {"require.sinr_db": 5.0}, record=False) as testbed:
        frame = [*testbed.run(2, ["closed_loop"])][-1]
        summary = testbed.summary()
    whole = summary.schemes["closed_loop"]
    for rate in ("measured_rate_bps_hz", "ideal_rate_bps_hz"):
        assert getattr(whole, rate) == pytest.approx(
            np.mean([getattr(b, rate) for b in whole.blocks])
        )
    mean_bps_hz = np.mean([block.measured.rate_bps_hz for block in frame.blocks])
    assert frame.measured.sinr_db == pytest.approx(10 * np.log10(2**mean_bps_hz - 1))
    assert "5 dB, as the effective SINR of its 4 blocks," in summary.verdict.reason
    one = figures("bench")["closed_loop"]
    assert asdict(one.blocks[0]).items() <= asdict(one).items()


def test_all_blocks_together_are_sent_at_the_level_of_one(tmp_path):
    """So the samples keep their room for peaks, and a radio its limit."""
    bursts_db = []
    for blocks in (1, 25):
        keys = {"network.blocks": blocks, "radio.rx_gain_db": 10.0}
        frame = play("bench", keys, 1, ["cb"])[-1]
        assert all(bs.power == pytest.approx(1, abs=0.05) for bs in frame.stations.values())
        bursts_db.append(10 * np.log10(frame.measured.signal))
    # A simulated radio is built for its power, so each block still arrives as strong.
    assert bursts_db[1] == pytest.approx(bursts_db[0], abs=0.5)
    with pytest.raises(skynull.InputError, match="on all blocks together, leaves no room"):
        skynull.Testbed("bench", {"network.blocks": 6, "nodes.bs01.full_scale_dbm": 20.0})


def test_a_change_of_the_occupied_cells_is_for_every_block():
    with skynull.Testbed("bench", ROTATING, record=False) as testbed:
        list(testbed.run(1, ["closed_loop"]))
        testbed.set(occupied=["bs02"])
        frames = list(testbed.run(2, ["closed_loop"]))
    assert [[*block.estimates.occupied] for block in frames[-1].blocks] == [["bs02"]] * 3
    assert min(nulls_db(skynull.summarize(frames).schemes["closed_loop"])) > 38


def test_a_foreign_bs_is_measured_on_each_block():
    keys = {"bench.stations": [*ALL, "other"], "bench.path_loss_db.other": 85.0}
    scheme = figures("bench", wide_bench(6) | keys | {"network.foreign": ["other"]})["closed_loop"]
    for block in scheme.blocks:
        assert block.limited_by == "foreign"
        assert block.measured_sinr_db == pytest.approx(block.ideal_sinr_db, abs=1)


def test_echoes_that_fade_are_followed_over_the_band(tmp_path):
    keys = rays.on_a_bench(rays.write(tmp_path / "rays.csv")) | {"network.blocks": 6}
    frames = play("bench", keys | {"radio.rx_gain_db": 20.0}, 6)
    assert frames[-1].stations["bs03"].multipath
    assert min(nulls_db(skynull.summarize(frames).schemes["closed_loop"])) > 20


@pytest.mark.parametrize("cells", [[["bs06"]] * 2, [["bs06"], ["bs03"]]], ids=["alike", "apart"])
def test_the_budget_holds_on_each_block_and_for_what_leaks(cells):
    keys = {"network.grid_tiers": 1, "network.blocks": 2, "network.occupied_by_block": cells}
    scheme = figures("crowded", keys, 10)["closed_loop"]
    for block in scheme.blocks:
        assert 0.1 < block.measured_ground_loss_db < 0.65
        assert block.median_suppression_db > 3


def test_a_user_is_spared_the_leakage_before_its_price_is_known(tmp_path):
    keys = wide_bench(2) | {"network.occupied_by_block": [["bs03"], []]}
    with skynull.Testbed("bench", keys | {"network.ground_loss_db": 0.5}, out=tmp_path) as testbed:
        list(testbed.run(2, ["closed_loop"]))
        testbed.recalibrate()
        list(testbed.run(2, ["closed_loop"]))
    record = skynull.open_record(tmp_path)
    assert max(frame.blocks[0].users["bs03"].loss_db or 0 for frame in record.frames()) < 2
    assert record.summary().schemes["closed_loop"].median_sinr_db > 45


def test_a_copy_moves_its_edges_with_a_still_echo(tmp_path):
    """The interferer is out of step, so factors on the subcarriers alone leave 33 dB."""
    (path := tmp_path / "echo.csv").write_text(
        "station,delay_s,re,im\nbs01,1e-6,1e-3,0\nbs02,1.2e-6,1e-3,0\n"
        "bs03,1.1e-6,8e-4,0\nbs03,1.9e-6,2.4e-4,0\n"
    )
    keys = {"network.blocks": 6, "radio.rx_gain_db": 17.0, "channel.paths": path}
    assert min(nulls_db(figures("bench", keys, 3)["closed_loop"])) > 38


def test_blocks_with_no_interferer_or_no_available_bs(caplog):
    def rule(snapshot):
        return {max(snapshot.available): {"uav": snapshot.power_w**0.5}}

    keys = wide_bench(3) | {"network.occupied_by_block": [ALL, ["bs03"], []]}
    with skynull.Testbed("bench", keys | {"link.traffic": "full"}, record=False) as testbed:
        testbed.add_scheme("mine", rule)
        list(testbed.run(2, ["closed_loop", "mine"]))
        schemes = testbed.summary().schemes
    assert (schemes["mine"].lost_frames, schemes["mine"].blocks[0].ideal_rate_bps_hz) == (0, 0)
    free = schemes["closed_loop"].blocks[2]
    assert (free.median_suppression_db, free.limited_by) == (None, "leakage")
    (shortfall,) = (text for text in caplog.messages if "under the predicted" in text)
    assert shortfall.startswith("closed_loop, mine: ")


def test_captures_of_several_blocks_replay(tmp_path):
    keys = ROTATING | {"run.captures": True, "link.traffic": "full", "ground.radios": True}
    with skynull.Testbed("bench", keys, out=tmp_path) as testbed:
        list(testbed.run(2, ["closed_loop"]))
    record = skynull.open_record(tmp_path)
    found = replay(record)
    assert found.matches
    assert (found.link.blocks, found.users) == (12, dict.fromkeys(ALL, 0.0))
    assert max(station.downlink_deg for station in found.stations.values()) < 1e-6
    meta = json.loads(next(record.directory.glob("captures/*uav.sigmf-meta")).read_text())
    slot = meta["annotations"][0]
    assert slot["core:freq_upper_edge"] - slot["core:freq_lower_edge"] == 3 * 180e3


def test_drawn_blocks_differ_and_the_first_is_the_drop_of_one_block():
    keys = {"network.grid_tiers": 1, "network.occupied_count": 1}
    one = play("paper", keys, 1)[-1]
    drawn = {"network.blocks": 4, "network.occupied_by_block": "drawn"}
    cells = [(*block.truth.occupied,) for block in play("paper", keys | drawn, 1)[-1].blocks]
    assert cells[0] == (*one.truth.occupied,)
    assert len({*cells}) > 1


@pytest.mark.usefixtures("soapy")
def test_a_band_that_the_radio_cannot_hold_is_refused_with_one_that_it_can():
    keys = {"radio.master_clock_hz": 7.68e6, "radio.rx_gain_db": 10.0}
    with pytest.raises(skynull.SkynullError, match=r"it holds network\.blocks = 13"):
        play("bench-soapy", keys | {"network.blocks": 14}, 1)
    assert play("bench-soapy", keys | {"network.blocks": 13}, 1)[-1].measured.sinr_db > 40


def test_a_sweep_of_samples_sums_the_blocks_as_the_formulas_do(cli):
    def rates(*level):
        words = ["sweep", "paper", "--scheme=cb", "--drops=1", "--json", "--set=network.blocks=2"]
        words += [f"--set={key}={json.dumps(value)}" for key, value in SEVEN_CELLS.items()]
        done = cli(*words, "--set=sim.chain_gain_db=0", *level)
        found = json.loads(done.stdout)["rows"][0]["figures"]
        return [found[name]["cb"]["mean"] for name in ("rate_bps_hz", "sum_rate_bps_hz")]

    mean, total = rates()
    assert total == pytest.approx(2 * mean)
    assert rates("--level", "samples") == pytest.approx([mean, total], rel=0.05)
