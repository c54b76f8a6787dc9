"""The tables that name a user's own schemes."""

import pytest

import skynull
from configs.errors import InputError
from configs.loader import load_config
from tests.own import write

TABLE = '[own.mine]\nprotocol = "mine.py:mine"\n'


def test_a_file_is_found_beside_its_configuration_and_joins_the_default_schemes(tmp_path):
    (tmp_path / "lab.toml").write_text(TABLE)
    config = load_config(tmp_path / "lab.toml")
    assert config.own["mine"].protocol == f"{tmp_path}/mine.py:mine"
    assert config.run.schemes == (*skynull.SCHEMES, "mine")
    assert load_config(config) == config
    assert load_config(tmp_path / "lab.toml", {"run.schemes": ["CB"]}).run.schemes == ("cb",)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"own.mine.hops": 2}, "own.mine needs either protocol or rule"),
        ({"own.mine": {"protocol": "a.py:f", "rule": "a.py:f"}}, "either protocol or rule"),
        ({"own.mine.protocol": "mine.py"}, "expected FILE:FUNCTION"),
        ({"own.mine.protocol": "mine.py:f()"}, "expected FILE:FUNCTION"),
        ({"own.mine": {"protocol": "a.py:f", "hops": 101}}, "own.mine.hops"),
        ({"own.mine": {"rule": "a.py:f", "hops": 2}}, "hops is for a protocol"),
        ({"own.Gossip.rule": "a.py:f"}, "a name that is not taken"),
        ({"own.mine.rule": "a.py:f", "run.schemes": ["mien"]}, "did you mean 'mine'"),
        ({"timeline": [{"time_s": 1, "schemes": ["mine"]}]}, r"timeline\[0\].schemes: unknown"),
    ],
)
def test_a_bad_table_is_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        load_config("bench", overrides)


def test_a_testbed_refuses_a_file_that_is_missing_or_broken_or_has_changed(tmp_path):
    overrides = {"own.mine.protocol": f"{tmp_path}/mine.py:mine", "run.schemes": ["mine"]}
    with pytest.raises(InputError, match=r"own\.mine: cannot read .*mine\.py"):
        skynull.Testbed("bench", overrides)
    write(tmp_path, "def mien(me): pass")
    with pytest.raises(InputError, match="unknown function 'mine'; did you mean 'mien'"):
        skynull.Testbed("bench", overrides)
    config = skynull.Testbed("bench", overrides | {"run.schemes": ["cb"]}).config
    write(tmp_path, "def mine(me): pass")
    with pytest.raises(InputError, match="SHA-256 differs"):
        skynull.Testbed(config)
