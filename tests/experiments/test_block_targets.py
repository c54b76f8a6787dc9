"""What the testbed must reach over several resource blocks."""

import numpy as np
import pytest

import skynull
from controller.model.slots import waveform_of
from controller.record.captures import open_recordings
from controller.record.schema import frame_layout
from dsp.signal.layout import uav_symbols
from tests.experiments.forms import (
    FRACTION_DRIFT,
    LONG,
    NULL_DRIFT_DB,
    SEVEN_CELLS,
    both_forms,
    pinned,
)
from tests.experiments.runs import figures, of_ideal, wide_bench

FULL = {"link.traffic": "full", "frame.downlink_s": 0.02}


def on_each_seed(preset, keys, seeds, frames=10):
    return [figures(preset, keys | {"run.seed": seed}, frames)["closed_loop"] for seed in seeds]


def shallowest_db(runs):
    return min(block.median_suppression_db for run in runs for block in run.blocks)


@both_forms
def test_wide_measures_85_percent_of_its_ideal_rate(seeds):
    network = {} if seeds == LONG else SEVEN_CELLS
    runs = [figures("wide", network | {"run.seed": seed}, 10) for seed in seeds]
    print(f"wide: {(fraction := of_ideal(runs, 'closed_loop')):.1%} of the ideal rate")
    assert fraction >= 0.85
    assert fraction == pinned((0.924, 0.917), seeds, FRACTION_DRIFT)


@both_forms
@pytest.mark.parametrize(
    ("preset", "blocks", "least_db", "reached_db"),
    [
        ("bench", 6, 38, (44.4, 42.4)),
        ("bench-soapy", 6, 38, (44.3, 42.5)),
        ("bench", 25, 35, (39.9, 39.9)),
    ],
)
def test_the_bench_has_a_deep_null_on_every_block(
    preset, blocks, least_db, reached_db, seeds, request
):
    if preset == "bench-soapy":
        request.getfixturevalue("soapy")
    null_db = shallowest_db(on_each_seed(preset, wide_bench(blocks), seeds))
    print(f"{preset}, {blocks} blocks: {null_db:.1f} dB on the shallowest of any seed")
    assert null_db >= least_db
    assert null_db == pinned(reached_db, seeds, NULL_DRIFT_DB)


@both_forms
def test_one_weight_for_the_whole_band_misses_that_null(seeds):
    runs = on_each_seed("bench", wide_bench(6) | {"sync.per_block": False}, seeds)
    nulls_db = [shallowest_db([run]) for run in runs]
    print(f"one weight: {np.median(nulls_db):.1f} dB in the median, {max(nulls_db):.1f} at best")
    assert max(nulls_db) < 35


def test_one_weight_serves_a_flat_band_but_not_a_delay_spread():
    def null_db(**keys):
        still = {"uav.speed_mps": 0.0, "uav.gust_mps": 0.0, "sim.oscillator": "shared"}
        flat = {"sim.chain_ripple_db": 0, "sim.chain_ripple_deg": 0, "channel.ground_reflection": 0}
        keys = SEVEN_CELLS | still | flat | {k.replace("__", "."): v for k, v in keys.items()}
        keys |= {"network.blocks": 25, "radio.rx_gain_db": 20.0}
        return shallowest_db([figures("wide", keys)["closed_loop"]])

    by_block_db = null_db()
    assert null_db(sync__per_block=False, channel__delay_spread_s=0.0) > by_block_db - 3
    assert null_db(sync__per_block=False) < by_block_db - 8


@both_forms
@pytest.mark.parametrize(("blocks", "least_bps"), [(6, 2.7e6), (25, 10e6)])
def test_the_bench_carries_megabits(blocks, least_bps, seeds):
    runs = on_each_seed("bench", wide_bench(blocks) | FULL, seeds, 10 if seeds == LONG else 5)
    lowest_bps = min(run.link.goodput_bps for run in runs)
    print(f"{blocks} blocks: {lowest_bps / 1e6:.2f} Mbit/s on the worst seed")
    assert lowest_bps >= least_bps


@pytest.mark.parametrize("packets", [12, pytest.param(3_000, marks=pytest.mark.long)])
def test_control_packets_arrive_within_50_ms(packets):
    keys = wide_bench(6) | {"link.traffic": "control", "link.deadline_s": 0.05}
    link = figures("bench", keys | {"run.baseline": False}, 5 * packets)["closed_loop"].link
    print(f"{link.delivered_fraction:.2%} of {link.judged_packets} packets were in time")
    print(f"the latest took {link.worst_latency_s * 1e3:.1f} ms")
    assert link.judged_packets == packets
    assert link.delivered_fraction >= 0.999


@both_forms
def test_what_is_left_on_one_block_leaks_most_into_the_nearest_subcarrier(seeds, tmp_path):
    """On the last block every BS is occupied, so nothing there is cancelled."""
    cells = [*[["bs03"]] * 5, ["bs01", "bs02", "bs03"]]
    keys = wide_bench(6) | {"network.occupied_by_block": cells, "run.captures": True}
    under_db = [leaked_db(keys | {"run.seed": seed}, tmp_path / f"{seed}") for seed in seeds]
    by_tone_db = np.median(under_db, axis=0)
    by_block_db = -10 * np.log10(np.mean(10 ** (-by_tone_db.reshape(5, 12) / 10), axis=1))
    print(f"under the block that leaks: {by_block_db.round()} dB, its edge {by_tone_db[-1]:.0f} dB")
    assert by_tone_db[-1] < by_block_db[-1] - 3 < by_block_db[-2] - 9
    assert by_block_db[-1] == pinned((18.4, 20.0), seeds, NULL_DRIFT_DB)


def leaked_db(keys, out):
    """Return how far each served subcarrier's disturbance lies under the last block's."""
    with skynull.Testbed("bench", keys, out=out) as testbed:
        (frame,) = (f for f in testbed.run(1, ["closed_loop"]) if f.scheme == "closed_loop")
    record = skynull.open_record(out)
    waveform = waveform_of(record.manifest.config)
    first = frame_layout(waveform, record.manifest, frame).downlink.first + waveform.symbol_size
    window = open_recordings(record.directory)["uav"].take(frame.index)[-1]
    link = np.array([[frame.receiver.delay_s], [frame.receiver.frequency_hz]])
    (points,) = waveform.demodulate(window, np.array([first]), 46, *link)
    powers = np.var(points * uav_symbols(frame.index, 48, 6)[1:-1].conj(), axis=0)
    return 10 * np.log10(powers[60:].mean() / powers[:60])


@pytest.mark.long
@pytest.mark.parametrize(("preset", "blocks"), [("wide", 6), ("crowded", 3)])
def test_where_each_block_has_its_own_cells(preset, blocks):
    keys = {"network.blocks": blocks, "network.occupied_by_block": "drawn"}
    runs = [figures(preset, keys | {"run.seed": seed}, 10) for seed in range(1, 6)]
    ours, plain = (
        np.mean([r[n].measured_rate_bps_hz for r in runs]) for n in ("closed_loop", "cb")
    )
    fraction = of_ideal(runs, "closed_loop")
    print(f"{preset}: {ours:.1f} bps/Hz, {fraction:.0%} of the ideal; cb {plain:.1f}")
    assert ours > 1.5 * plain
    if preset == "crowded":
        loss_db = max(run["closed_loop"].measured_ground_loss_db for run in runs)
        print(f"the ground users lose {loss_db:.2f} dB in the worst drop")
        assert loss_db < 0.5
