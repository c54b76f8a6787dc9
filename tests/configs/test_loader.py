"""Configurations load however they were saved, and a wrong one names its key and cause."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from configs import limits
from configs.documents import parse_json
from configs.errors import InputError
from configs.loader import load_config, parse_setting, presets
from configs.schema import Config


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "trial.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "trial.toml")

    return load


@pytest.mark.parametrize("name", presets())
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_preset_saved_on_windows_is_the_same_configuration(load, name, encoding):
    assert load(presets()[name].replace("\n", "\r\n"), encoding) == load_config(name)


def test_keys_and_choices_may_be_in_any_letter_case(load):
    assert load('[Channel]\nMODEL = "RMa"').channel.model == "rma"


def test_a_legacy_code_page_is_read_where_it_can_be_told_or_does_not_matter(load):
    assert load('network.occupied = ["Münster"]', "cp1252").network.occupied == ("Münster",)
    assert load("run.seed = 5  # Москва", "cp1251").run.seed == 5
    with pytest.raises(InputError, match=r"network\.occupied\[0\].*save the file as UTF-8"):
        load('network.occupied = ["Москва"]', "cp1251")


def test_names_match_however_their_accents_are_stored(load):
    config = load('[bench]\nstations = ["e\u0301"]\npath_loss_db = {"\u00e9" = 50}')
    assert config.bench.stations == tuple(config.bench.path_loss_db)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "network.power_dBW = 1",
            "unknown key 'network.power_dBW'; did you mean 'network.power_dbm'",
        ),
        ("[netwrok]", "unknown key 'netwrok'; did you mean 'network'"),
        ("[[timeline]]\ntime = 1", "unknown key 'timeline[0].time'"),
        ('channel.model = "rural"', "channel.model: unknown value 'rural'"),
        ("format = 2", "format: invalid enum value 2"),
        ('format = "1"', "format: expected int, got str"),
        ("run.seed = 1\nrun.Seed = 2", "run.seed is given twice"),
        ("run.frames = 0", "run.frames: expected int >= 1, found 0"),
        ('run.frames = "ten"', "run.frames: expected int, got str, found 'ten'"),
        ("network.power_dbm = 300", "network.power_dbm: expected float <= 80"),
        ("network.power_dbm = nan", "network.power_dbm: expected a finite number"),
        ("safety.bands_hz = [[1e9, inf]]", "expected a finite number"),
        (
            "nodes.a.tx_gain_db = 1\nnodes.b.tx_gain_db = 999",
            "nodes.b.tx_gain_db: expected float <=",
        ),
        ("protocol.cooperation_size = 1", "(M = 1) must exceed network.reuse_tiers (q = 1)"),
        ("[[timeline]]\ntime_s = 1\ncooperation_size = 1", "(M = 1) must exceed"),
        ("[[timeline]]\nrounds = 1", "needs either time_s or waypoint"),
        ('network = {occupied = ["a"], occupied_count = 1}', "not both"),
        ('network.occupied = ["a", "a"]', "'a' is listed 2 times"),
        ('uav = {path = "a", orbit_radius_m = 9}', "give uav.path or uav.orbit_radius_m"),
        ("", "the file is empty"),
        ("[run]\nseed", "line 2"),
        ("[run]\nseed = 1\nseed = 2\n", "not valid TOML"),
        ('uav.path = "a; b"\nuav.path = "a; b"', "a key is given twice"),
        ("[run]\nseed = 1\n[run]\nframes = 2", "a table is given twice"),
        ("run.captures = True", "true and false in lower case"),
        ("run = {captures = FALSE, seed = 1}", "true and false in lower case"),
        ("run.captures = yes", "write true or false"),
        ("uav.path = None", "leave its line out"),
        ("uav.path =  # later", "leave its line out"),
        ("radio.device = driver=uhd,type=b200", "put text in double quotes"),
        ("uav.path = 1.plan", "put text in double quotes"),
        ("power dbm = 20", "join a key's words"),
        ("run.seed = 1,", "end no line with a comma"),
        ("uav.path = ../a.plan", "put text in double quotes"),
        ("uav.mavlink = tcp://host:5760  # it's ours", "put text in double quotes"),
        ('run.schemes = ["cb", centralized, ]', "put text in double quotes"),
        ('run.schemes = "cb", "centralized"', "put a list in square brackets"),
        ('run.schemes = ["cb" "centralized"]', "commas between its items"),
        ('run.schemes = ["cb",', "is the file cut off?"),
        ('uav.path = "a.plan', "a quote is not closed"),
        ("[run]\nseed: 1", "write key = value"),
        ("run.seed = 1 // fixed", "start a comment with #"),
        ("uav.altitude_m = 100 m", "leave out the unit"),
        ("uav.altitude_m = .5", "write numbers like 0.5"),
        ("network.power_dbm = −10", "minus sign"),
        (r'uav.path = "my plans\a.plan"', "write / in paths"),
        ("uav.altitude_m = 12,5", "write decimals with a point"),
        ("channel.model = “rma”", "use straight quotes"),
        ("run.seed\u00a0= 1", "invisible space"),
        (r'uav.path = "C:\plans\a.plan"', "write / in paths"),
        (f"run.frames = {limits.FRAMES + 1}", f"run.frames: expected int <= {limits.FRAMES}"),
        ("a = " + "[" * 40 + "]" * 40, "nested deeper than 32"),
        ("a = " + "[" * 9000, "nested deeper than 32"),
        ("a" + ".a" * 500_000 + " = 1", "nested deeper than 32"),
        ("run.seed = 0x" + "f" * 9000, "run.seed"),
        ("#" * (limits.DOCUMENT_BYTES + 1), "larger than the limit of 4 MiB"),
        ('[[network.sites]]\nname = "a"\n' * (limits.SITES + 1), f"length <= {limits.SITES}"),
    ],
    ids=lambda text: ascii(text[:40]),
)
def test_a_wrong_file_is_refused_with_its_name_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=f"trial.toml: .*{re.escape(message)}"):
        load(text)


def test_paths_are_relative_to_the_file_and_overrides_to_the_working_directory(
    tmp_path, monkeypatch
):
    folder = tmp_path.joinpath(*["Essais d’été (2) " + "x" * 100] * 4)
    folder.mkdir(parents=True)
    (folder / "trial.toml").write_text('uav.path = "vol é.plan"\nnetwork.sites = "a"', "utf-8")
    monkeypatch.chdir(tmp_path)
    config = load_config(folder.relative_to(tmp_path) / "trial.toml", {"network.sites": Path("b")})
    assert config.uav.path == str(folder / "vol é.plan")
    assert config.network.sites == str(tmp_path / "b")


def test_an_override_takes_numpy_values_and_clears_its_alternative():
    config = load_config("paper", {"network.occupied": ["bs02"], "protocol.rounds": np.int64(2)})
    assert (config.network.occupied_count, config.protocol.rounds) == (None, 2)


@pytest.mark.parametrize(
    ("setting", "value"),
    [("k=3", 3), ("k = false", False), ("k=uav-feedback", "uav-feedback"), ('k=["a"]', ["a"])],
)
def test_a_setting_is_toml_or_else_a_bare_string(setting, value):
    assert parse_setting(setting) == ("k", value)


def test_an_unknown_preset_names_the_nearest():
    with pytest.raises(InputError, match="did you mean 'flight'"):
        load_config("fligth")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"a": 1, "a": 2}', "'a' is given twice"),
        ('{"a": 1,5}', "write decimals with a point"),
        ('{"a": True}', "true and false in lower case"),
        ("{'a': 1}", "use double quotes"),
        ('"\\ud800"', "surrogates not allowed"),
        ("[" * 33 + "]" * 33, "nested deeper"),
        ("[" * 100_000, "nested deeper"),
    ],
    ids=["repeat", "comma", "Python", "single quotes", "half a character", "deep", "very deep"],
)
def test_wrong_json_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=f"here: .*{cause}"):
        parse_json(text, "here")


def test_json_that_is_cut_off_anywhere_is_refused_as_that():
    text = '{"a": [true, -1.5e-3, {"b": null}],\n "c": "x\\"] \\u00e9"}'
    for end in range(1, len(text)):
        with pytest.raises(InputError, match="the file is cut off"):
            parse_json(text[:end], "here")


@pytest.mark.parametrize("text", ["hello", '{"a": 1} x', '{"a": tru}', '{"a": 1 "b": 2}'])
def test_json_that_is_broken_otherwise_is_not_called_cut_off(text):
    with pytest.raises(InputError, match=r"not valid JSON[^;]*$"):
        parse_json(text, "here")


KEYS = [
    *Config.__struct_fields__,
    *("nodes.a.device", "nodes.a.b.rx_gain_db", "bench.stations", "bench.path_loss_db"),
    *("run.seed", "run.schemes", "network.sites", "uav.path", "uav.waypoints", "radio.device"),
]
VALUES = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=5)),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["name", "a.b", "", "time_s", "key"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(max_examples=150)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_any_values_give_a_configuration_or_an_input_error(overrides):
    try:
        config = load_config("paper", overrides)
    except InputError:
        return
    assert load_config(config) == config


def test_an_override_that_is_nested_without_end_is_refused():
    key, value = parse_setting("nodes={" + "a." * 700 + "a=1}")
    with pytest.raises(InputError, match="nested deeper"):
        load_config("paper", {key: value})
