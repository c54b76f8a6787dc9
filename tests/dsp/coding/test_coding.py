"""The shared channel's coding against tests/data/nr.

Those are the tables of TS 38.212 and TS 38.214, vectors on which Sionna 2.2.0 and py3gpp 0.6.0
agree, and the SNRs at which Sionna's belief propagation fails 10% of its blocks.
"""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import skynull_kernels as kernels
from dsp.coding import block_bits, decode, encode, ldpc, mcs
from dsp.coding.scrambling import gold

DATA = Path(__file__).parents[2] / "data/nr"
VECTORS = [json.loads(line) for line in (DATA / "vectors.jsonl").read_text().splitlines()]


def table(name):
    return [*csv.reader((DATA / name).read_text().splitlines())][1:]


THRESHOLDS = [(int(m), int(n_re), float(snr_db)) for m, n_re, _, snr_db in table("bler10.csv")]


def noise(draw, count, variance):
    return draw.normal(0, np.sqrt(variance / 2), 2 * count).view(complex)


def by_the_standard(bits, order):
    """The nested form in which TS 38.211 gives each constellation."""
    signs = 1 - 2 * bits.reshape(-1, order).astype(float)
    parts = signs[:, -2:]
    for depth in range(1, order // 2):
        parts = signs[:, order - 2 * depth - 2 :][:, :2] * (2**depth - parts)
    return parts @ [1, 1j] / np.sqrt({2: 2, 4: 10, 6: 42, 8: 170}[order])


@pytest.mark.parametrize("vector", VECTORS, ids=lambda v: f"{v['n_re']}-{v['mcs']}")
def test_the_vectors_are_met_to_the_bit(vector):
    n_re, index, c_init = vector["n_re"], vector["mcs"], vector["c_init"]
    payload, order = bytes.fromhex(vector["payload_hex"]), mcs.TABLE[index].bits
    coded = np.unpackbits(np.frombuffer(bytes.fromhex(vector["coded_hex"]), np.uint8))
    expected = by_the_standard(coded[: n_re * order], order)
    assert np.allclose(expected[:4], np.array(vector["first_symbols"]) @ [1, 1j], atol=1e-6)
    assert block_bits(n_re, index) == vector["tbs"]
    assert np.allclose(encode(payload, n_re, index, c_init), expected)
    assert decode(expected, 1e-3, index, c_init) == payload


def test_the_tables_are_the_standards():
    for graph in (1, 2):
        edges = [[r, *e] for r, row in enumerate(ldpc.base_graph(graph)) for e in row.tolist()]
        assert edges == [[*map(int, row)] for row in table(f"base-graph-{graph}.csv")]
    rows = [(int(bits), float(rate) / 1024) for _, bits, rate in table("mcs-table-2.csv")]
    assert rows == [*mcs.TABLE]
    sizes = {block_bits(n_re, 0) for n_re in range(1, 16_316)}
    assert sizes == {*map(int, (DATA / "small-tbs.txt").read_text().split())}


@pytest.mark.parametrize("c_init", [0, 1, 2**31 - 1, 1_705_401_314])
def test_the_scrambling_is_that_of_two_shift_registers(c_init):
    one, two = [1] + [0] * 30, [c_init >> place & 1 for place in range(31)]
    for n in range(6_600):
        one.append(one[n + 3] ^ one[n])
        two.append(two[n + 3] ^ two[n + 2] ^ two[n + 1] ^ two[n])
    assert gold(c_init, 5_000).tolist() == [one[n] ^ two[n] for n in range(1_600, 6_600)]


@pytest.mark.parametrize("graph", [1, 2])
def test_every_check_of_every_lifting_holds(graph):
    draw, rows = np.random.default_rng(graph), ldpc.base_graph(graph)
    for lifting, shifts in ldpc.LIFTING_SETS.items():
        data = draw.integers(0, 2, (1, ldpc.DATA_COLUMNS[graph], lifting), np.uint8)
        (word,) = ldpc.code(graph, lifting, len(rows)).encode(data)
        for row in rows:
            assert not (sum(np.roll(word[e[0]], -e[1 + shifts]) for e in row) % 2).any()


@pytest.mark.parametrize("index", range(28))
def test_any_size_comes_back(index):
    draw = np.random.default_rng(index)
    for n_re in (120, 131, *draw.integers(132, 20_000, 4).tolist()):
        payload = draw.bytes(block_bits(n_re, index) // 8)
        assert decode(encode(payload, n_re, index, 7), 0.0, index, 7) == payload


def failures(index, n_re, snr_db, blocks):
    draw, variance = np.random.default_rng(index), 10 ** (-snr_db / 10)
    payload = draw.bytes(block_bits(n_re, index) // 8)
    sent = encode(payload, n_re, index, 3)
    got = [decode(sent + noise(draw, n_re, variance), variance, index, 3) for _ in range(blocks)]
    assert {*got} <= {payload, None}
    return got.count(None) / blocks


@pytest.mark.parametrize(("index", "n_re", "snr_db"), THRESHOLDS)
def test_a_tenth_of_the_blocks_fail_within_0_4_db_of_the_reference(index, n_re, snr_db):
    assert failures(index, n_re, snr_db + 0.4, 100) < 0.1 < failures(index, n_re, snr_db - 0.4, 50)


@pytest.mark.parametrize("index", [0, 4, 10, 19, 27])
@pytest.mark.parametrize("n_re", [120, 2_522])
def test_erased_input_and_noise_give_nothing(index, n_re):
    draw = np.random.default_rng(n_re)
    for erased in (0.0, np.nan, np.inf):
        assert decode(np.full(n_re, erased, complex), 0.1, index, 0) is None
    for variance in (1e-6, 1e-2, 1.0, 1e9, np.inf) * 4:
        assert decode(noise(draw, n_re, 1.0), variance, index, 0) is None


def test_a_block_with_one_code_block_erased_is_refused():
    payload = np.random.default_rng(1).bytes(block_bits(3_600, 27) // 8)
    variances = np.where(np.arange(3_600) < 900, np.inf, 1e-3)
    assert decode(encode(payload, 3_600, 27, 1), variances, 27, 1) is None


def test_the_numpy_decoder_ends_with_the_kernels_very_beliefs(monkeypatch):
    if not kernels.compiled:
        pytest.skip("the kernels are not compiled; install a C compiler, and then skynull again")
    draw, outcomes = np.random.default_rng(1), set()
    for graph, lifting, rows in [(1, 384, 4), (1, 15, 46), (2, 2, 42), (2, 208, 9), (1, 36, 20)]:
        code = ldpc.code(graph, lifting, rows)
        data = draw.integers(0, 2, (1, code.data_columns, lifting), np.uint8)
        signs = 1 - 2 * code.encode(data)[0].astype(int)
        for size in (10, 40, 120, 4_000):
            heard = size * signs + draw.normal(0, np.sqrt(2 * size * ldpc.STEPS), signs.shape)
            fast = heard.clip(-ldpc.SUREST, ldpc.SUREST).astype(np.int16)
            fast[2] = ldpc.KNOWN * signs[2]
            plain, holds = fast.copy(), code.decode(fast)
            with monkeypatch.context() as patch:
                patch.setattr(kernels, "compiled", None)
                assert code.decode(plain) == holds
            assert (plain == fast).all()
            outcomes.add(holds)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: block_bits(600, 28), "MCS from 0 to 27, found 28"),
        (lambda: block_bits(600, -1), "MCS from 0 to 27"),
        (lambda: block_bits(0, 1), "at least one resource element"),
        (lambda: encode(b"short", 600, 0, 1), "17 bytes, found 5"),
        (lambda: encode(bytes(17), 600, 0, 2**31), "c_init"),
    ],
)
def test_a_wrong_argument_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
