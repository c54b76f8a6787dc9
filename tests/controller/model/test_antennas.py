"""`solve` on snapshots with several antennas."""

import json
from pathlib import Path

import numpy as np
import pytest

import skynull

REFERENCE = Path(__file__).parents[2] / "data/antenna-snapshots.jsonl"
CASES = [json.loads(line) for line in REFERENCE.read_text().splitlines()]
SMALL = {
    "power_w": 2.0,
    "noise_w": 0.01,
    "available": {"a": [1 + 1j, 2j], "b": [0.5j, 1 + 0j]},
    "occupied": {"j": [3 + 0j, 1j], "k": [1j, -2 + 0j]},
    "shares": {"j": ["a"], "k": ["a", "b"]},
}


def vector(channel):
    return np.array([complex(*f) if np.ndim(f) else f for f in channel])


def borne_out_db(snapshot, solution):
    """Return the SINR of a solution's weights and combiner, from first principles."""
    r, power_w = vector(solution.combiner), snapshot["power_w"]

    def heard(role, name):
        return np.vdot(r, vector(snapshot[role][name]))

    def sent(stream):
        return sum(heard("available", n) * w.get(stream, 0) for n, w in solution.weights.items())

    left = sum(
        abs(heard("occupied", j) * power_w**0.5 + sent(j)) ** 2 for j in snapshot["occupied"]
    )
    left += sum(power_w * abs(heard("foreign", name)) ** 2 for name in snapshot.get("foreign", ()))
    return 10 * np.log10(abs(sent("uav")) ** 2 / (left + snapshot["noise_w"] * np.vdot(r, r).real))


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_it_reaches_the_reference_and_its_weights_bear_that_out(case):
    solutions = skynull.solve(case["snapshot"])
    for scheme, best_db in case["sinr_db"].items():
        assert solutions[scheme].sinr_db == pytest.approx(best_db, abs=0.005)
    for solution in solutions.values():
        assert borne_out_db(case["snapshot"], solution) == pytest.approx(solution.sinr_db, abs=1e-6)


@pytest.mark.parametrize("case", CASES[2:6], ids=range(4))
def test_cvxpy_finds_the_same_weights_for_that_combiner(case):
    schemes = ["sharing_bound", "centralized"]
    exact, checked = (skynull.solve(case["snapshot"], s, schemes) for s in ("exact", "cvxpy"))
    for scheme in schemes:
        assert checked[scheme].combiner == exact[scheme].combiner
        assert checked[scheme].sinr_db == pytest.approx(exact[scheme].sinr_db, abs=0.01)


def test_every_combiner_rejects_a_foreign_bs():
    loud = SMALL | {"foreign": {"far": [300j, 400 + 0j]}}
    for solution in skynull.solve(loud).values():
        assert abs(np.vdot(vector(solution.combiner), loud["foreign"]["far"])) < 0.1
        assert borne_out_db(loud, solution) == pytest.approx(solution.sinr_db)


def test_a_list_of_one_antenna_is_a_plain_channel():
    def with_channels(form):
        return SMALL | {
            r: {n: form(f) for n, f in SMALL[r].items()} for r in ("available", "occupied")
        }

    listed, plain = (skynull.solve(with_channels(f)) for f in (lambda f: f[:1], lambda f: f[0]))
    assert listed == plain
    assert plain["cb"].combiner == ((1, 0),)


def test_the_budget_holds_behind_the_combiner():
    users = {"j": {"floor_w": 1.0, "gains": {"a": 5.0, "b": 0.1}}}
    budget = SMALL | {"ground": {"loss_db": 1.0, "users": users}}
    for solution in skynull.solve(budget, schemes=["cb", "centralized"]).values():
        assert solution.ground_loss_db["j"] == pytest.approx(1.0, abs=1e-3)
        assert borne_out_db(budget, solution) == pytest.approx(solution.sinr_db)


@pytest.mark.parametrize("other", [[1j], 1j, [1j] * 3, [], [[1, 0], 2.0]])
def test_channels_for_other_numbers_of_antennas_are_refused(other):
    with pytest.raises(skynull.InputError, match=r"occupied\.k: expected .*, as the first BS has"):
        skynull.solve(SMALL | {"occupied": SMALL["occupied"] | {"k": other}})


def test_five_antennas_are_refused():
    with pytest.raises(skynull.InputError, match=r"available\.a: .* up to 4 antennas"):
        skynull.solve(SMALL | {"available": {"a": [1j] * 5}, "occupied": {}, "shares": {}})


def test_a_snapshots_own_methods_need_a_combiner_first():
    snapshot = skynull.Snapshot(
        power_w=1.0, noise_w=1.0, available={"a": ((3.0, 0.0), (0.0, 4.0))}, occupied={}
    )
    with pytest.raises(skynull.InputError, match="call `combined` first"):
        snapshot.problem()
    assert snapshot.combined([6, 8j]).problem().available == pytest.approx([5])
    for wrong in ([1], [0, 0], [1, np.nan], "ab", [[1, 2, 3], [1, 2, 3]]):
        with pytest.raises(skynull.InputError, match="a finite number for each of 2 antennas"):
            snapshot.combined(wrong)
