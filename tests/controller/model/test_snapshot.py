"""Reading and checking snapshots, and weights on them."""

import json
import math

import msgspec
import numpy as np
import pytest

from configs import limits
from configs.errors import InputError
from controller.model.snapshot import Snapshot
from controller.model.snapshot_file import as_snapshot, read_snapshot

DOCUMENT = {
    "power_w": 4.0,
    "noise_w": 0.25,
    "rounds": 3,
    "available": {"b": [3, 4], "a": [0, -1]},
    "occupied": {"o": [0, 2], "p": [1, 0]},
    "shares": {"o": ["a"]},
}
SNAPSHOT = as_snapshot(DOCUMENT)


def test_the_problem_is_in_units_of_noise_and_in_the_order_listed():
    problem = SNAPSHOT.problem()
    assert problem.available.tolist() == [20, 4]
    assert problem.occupied.tolist() == [8, 4]
    assert problem.shares.tolist() == [[False, False], [True, False]]


def test_a_file_may_hold_the_snapshot_among_other_things(tmp_path):
    path = tmp_path / "run.json"
    path.write_bytes(msgspec.json.encode({"format": 1, "snapshot": SNAPSHOT, "schemes": {}}))
    assert as_snapshot(path) == as_snapshot(str(path)) == SNAPSHOT


def test_a_script_may_give_complex_numbers_and_numpy_values():
    available = {"b": np.complex64(3 + 4j), "a": np.array([0.0, -1.0])}
    assert as_snapshot(DOCUMENT | {"available": available, "power_w": np.float64(4)}) == SNAPSHOT


def test_a_struct_is_checked_like_a_file():
    with pytest.raises(InputError, match=r"available\.a.*finite"):
        as_snapshot(Snapshot(power_w=1, noise_w=1, available={"a": (math.nan, 0)}, occupied={}))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"power_w": 0}, "power_w: expected a positive power"),
        ({"power_w": 1e300}, "power_w: expected a positive power"),
        ({"power_w": 10**400}, "power_w: .*range"),
        ({"power_w": math.inf}, "power_w: expected a finite number"),
        ({"power_w": True}, "power_w: expected"),
        ({"noise_w": 5e-324}, "noise_w: expected a positive power"),
        ({"rounds": 0}, "rounds: expected"),
        ({"rounds": limits.ROUNDS + 1}, "rounds: expected"),
        ({"share": {}}, "did you mean 'shares'"),
        ({"available": {"a": [math.nan, 0]}}, r"available\.a.*finite"),
        ({"available": {"a": [1, 2, 3]}}, r"available\.a: expected \[re, im\]"),
        ({"available": {"a": ["1", 2]}}, r"available\.a.*expected"),
        ({"available": {"a": [1.7e308, 1.7e308]}}, r"available\.a: .* 200 dB over the noise"),
        ({"occupied": {"o": [1e10, 0]}}, r"occupied\.o: .* 200 dB over the noise"),
        ({"available": {"uav": [1, 0]}}, "'uav' names the UAV"),
        ({"occupied": {"uav": [1, 0]}}, "'uav' names the UAV"),
        ({"occupied": {"a": [1, 0]}}, "'a' is both available and occupied"),
        ({"shares": {"a": ["o"]}}, r"shares: 'a' is not among the occupied BSs \(o, p\)"),
        ({"shares": {"o": ["c"]}}, r"shares\.o: 'c' is not among the available BSs \(b, a\)"),
        ({"shares": {"o": "a"}}, r"shares\.o: expected"),
        ({"occupied": {f"o{i}": [0, 0] for i in range(limits.SITES)}}, "over the limit of"),
        ({"snapshot": None}, "snapshot is null"),
    ],
)
def test_a_bad_value_is_refused_with_its_file_key_and_cause(tmp_path, change, cause):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(DOCUMENT | change))
    with pytest.raises(InputError, match=rf"bad\.json: .*{cause}"):
        read_snapshot(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"power_w": 1', "not valid JSON"), ("[]", "expected object"), ("{}", "power_w")],
)
def test_a_broken_file_is_refused(tmp_path, text, cause):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_snapshot(tmp_path / "bad.json")


def test_any_weights_are_evaluated_as_the_uav_would_receive_them():
    # x_u arrives as (3 + 4i) − i·2i, and x_o as 2·2i − i·1. x_p arrives uncancelled, as 2.
    weights = {"b": {"uav": 1}, "a": {"uav": 2j, "o": 1}}
    assert SNAPSHOT.powers(weights) == pytest.approx((41 / 0.25, 1 + (9 + 4) / 0.25))


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ({"o": {"uav": 1}}, "'o' is not among the available BSs"),
        ({"a": {"uva": 1}}, "weights of a: unknown stream 'uva'"),
        ({"a": {"uav": "1"}}, "weights of a: expected a finite number for uav"),
        ({"a": {"uav": complex(1, math.nan)}}, "weights of a: expected a finite number for uav"),
        ({"a": {"uav": 2, "o": 0.01j}}, r"weights of a: .* 4\.0001 W, over the limit of 4 W"),
        ({"a": {"uav": 1e200}}, "over the limit"),
        ({"a": 1.0}, "weights of a: expected a mapping"),
        (None, "weights: expected a mapping"),
    ],
)
def test_weights_that_cannot_be_sent_are_refused(weights, cause):
    SNAPSHOT.check_weights({"a": {"uav": math.sqrt(2), "o": math.sqrt(2) * 1j}})
    with pytest.raises(InputError, match=cause):
        SNAPSHOT.check_weights(weights)
