"""`solve` against a separate implementation of the paper, from Python and from the command line."""

import json
import math
from pathlib import Path

import pytest

from configs.errors import InputError
from configs.schema import SCHEMES
from controller.model.solve import solve

LINES = (Path(__file__).parents[2] / "data" / "snapshots.jsonl").read_text().splitlines()
REFERENCE = [json.loads(line) for line in LINES]
SMALL = {
    "power_w": 2.0,
    "noise_w": 0.5,
    "available": {"a": [3, 4]},
    "occupied": {"o": [0, 1]},
    "shares": {"o": ["a"]},
}


def sinr_db_of(snapshot, weights):
    """Evaluate the objective of (P1) on weights as JSON holds them."""

    def arriving(stream):
        return sum(
            complex(*channel) * complex(*weights[name].get(stream, (0, 0)))
            for name, channel in snapshot["available"].items()
        )

    interference = sum(
        abs(math.sqrt(snapshot["power_w"]) * complex(*channel) + arriving(name)) ** 2
        for name, channel in snapshot["occupied"].items()
    )
    return 10 * math.log10(abs(arriving("uav")) ** 2 / (snapshot["noise_w"] + interference))


@pytest.mark.parametrize("solver", ["exact", "cvxpy"])
@pytest.mark.parametrize("line", range(len(REFERENCE)))
def test_it_matches_the_reference(line, solver):
    expected = REFERENCE[line]["sinr_db"]
    found = solve(REFERENCE[line]["snapshot"], solver, expected)
    assert {name: found[name].sinr_db for name in found} == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("solver", ["exact", "cvxpy"])
@pytest.mark.parametrize(
    ("change", "sinr"),
    [
        ({"available": {}, "shares": {}}, 0),
        ({"available": {}, "occupied": {}, "shares": {}}, 0),
        ({"available": {"a": [0, 0]}}, 0),
        ({"available": {"a": [1e-320, 0]}}, 0),
        ({"occupied": {}, "shares": {}}, 100),
        ({"occupied": {"o": [0, 0]}}, 100),
        ({"occupied": {"o": [1e-200, 0]}}, 100),
    ],
)
@pytest.mark.filterwarnings("error")
def test_missing_stations_and_channels_have_ordinary_results(change, sinr, solver):
    for solution in solve(SMALL | change, solver).values():
        assert solution.sinr_db == (pytest.approx(10 * math.log10(sinr)) if sinr else None)
        assert solution.rate_bps_hz == pytest.approx(math.log2(1 + sinr))


def test_only_the_centralized_optimum_cancels_without_shares():
    found = solve(SMALL | {"shares": {}})
    assert [name for name in found if "o" in found[name].weights["a"]] == ["centralized"]
    assert found["sharing_bound"].sinr_db == pytest.approx(10 * math.log10(100 / 5))


NEIGHBOURS = ("open_loop", "closed_loop", "gossip", "sharing_bound")
NO_SHARES = "nobody may cancel anything, as `shares` lists no BS for o"
TWO = {"occupied": {"o": [0, 1], "p": [2, 0]}}
NO_GAINS = {"loss_db": 1, "users": {"o": {"floor_w": 1, "gains": {}}}}


@pytest.mark.parametrize(
    ("change", "schemes", "words"),
    [
        ({}, (), ""),
        ({"occupied": {"o": [0, 1], "silent": [0, 0]}}, (), ""),
        ({"ground": NO_GAINS | {"users": {"o": {"floor_w": 1, "gains": {"a": 1}}}}}, (), ""),
        ({"shares": {}}, NEIGHBOURS, NO_SHARES),
        ({"shares": {"o": []}}, NEIGHBOURS, NO_SHARES),
        (TWO, NEIGHBOURS, "80.0% of the interference, as `shares` lists no BS for p"),
        ({"available": {"a": [0, 0], "b": [1, 0]}}, NEIGHBOURS, "no BS that reaches the UAV for o"),
        ({"occupied": {f"o{n}": [1, 0] for n in range(12)}, "shares": {}}, NEIGHBOURS, "o9 and 2"),
        ({"occupied": {}, "shares": {}}, (*NEIGHBOURS, "centralized"), "nothing to cancel"),
        ({"available": {}, "shares": {}}, SCHEMES, "gets no signal"),
        ({"ground": NO_GAINS}, SCHEMES, "protects no user of o"),
        ({"ground": NO_GAINS | {"users": {}}}, SCHEMES, "protects no user of o"),
    ],
)
def test_a_scheme_says_what_the_snapshot_keeps_it_from(change, schemes, words):
    for name, found in solve(SMALL | change).items():
        assert [words in text for text in found.warnings] == [True] * (name in schemes)


def test_a_snapshot_without_shares_gets_a_warning_in_the_terminal_and_the_json(cli, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps({k: SMALL[k] for k in SMALL if k != "shares"}))
    done = cli("solve", "s.json")
    assert (done.returncode, done.stderr) == (
        0,
        f"warning: {NO_SHARES}; this affects {', '.join(NEIGHBOURS)}\n",
    )
    schemes = json.loads(cli("solve", "s.json", "--json").stdout)["schemes"]
    assert (schemes["closed_loop"]["warnings"], schemes["cb"]["warnings"]) == ([NO_SHARES], [])


def test_an_unknown_solver_or_scheme_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'cvxpy'"):
        solve(SMALL, "cvx")
    with pytest.raises(InputError, match="did you mean 'centralized'"):
        solve(SMALL, schemes=["centralised"])


def test_the_json_holds_weights_that_achieve_its_figures(cli, tmp_path):
    (tmp_path / "line.json").write_text(LINES[1])
    snapshot = REFERENCE[1]["snapshot"]
    done = cli("solve", "line.json", "--json")
    assert (done.returncode, done.stderr) == (0, "")
    schemes = json.loads(done.stdout)["schemes"]
    assert tuple(schemes) == SCHEMES
    for found in schemes.values():
        assert sinr_db_of(snapshot, found["weights"]) == pytest.approx(found["sinr_db"])
        assert 2 ** found["rate_bps_hz"] - 1 == pytest.approx(10 ** (found["sinr_db"] / 10))
        for streams in found["weights"].values():
            power_w = sum(re**2 + im**2 for re, im in streams.values())
            assert power_w <= snapshot["power_w"] * (1 + 1e-12)


def test_the_table_gives_figures_and_weights_and_names_stay_text(cli, tmp_path):
    name = "[red]\x1b[2J"
    (tmp_path / "s.json").write_text(
        json.dumps(SMALL | {"available": {name: [3, 4]}, "shares": {}})
    )
    done = cli("solve", "s.json", "--scheme", "cb")
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["cb", "13.01", "4.39", "20.00", "6.99"] in rows
    assert [r"[red]\x1b[2J", "uav", "100.00%", "1.414", "-53.1"] in rows


def test_a_bad_file_gets_status_2_and_its_cause(cli, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(SMALL | {"noise_w": -164}))
    done = cli("solve", "s.json", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: s.json: noise_w: expected a positive power in watts")
