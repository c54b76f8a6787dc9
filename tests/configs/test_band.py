"""The sample rate and the IF follow from the number of blocks, unless they are set."""

import re

import pytest

from configs.cautions import cautions
from configs.errors import InputError
from configs.loader import load_config
from configs.schema import Config, NetworkConfig, band_of


@pytest.mark.parametrize("blocks", range(1, 26))
def test_every_count_gets_a_band_on_one_side_that_the_rate_holds(blocks):
    config = load_config("bench", {"network.blocks": blocks})
    low_hz, high_hz = band_of(config).offsets_hz
    assert 200e3 < low_hz < high_hz < 0.35 * config.radio.sample_rate_hz
    assert high_hz - low_hz == blocks * 180e3
    assert not [*cautions(config)]
    expected_hz = {1: 1.92e6, 6: 3.84e6, 25: 15.36e6}.get(blocks, config.radio.sample_rate_hz)
    assert config.radio.sample_rate_hz == expected_hz


def test_a_file_or_a_loaded_configuration_follows_an_override(tmp_path):
    (tmp_path / "a.toml").write_text("[radio]\nrx_gain_db = 10\n")
    six = load_config(tmp_path / "a.toml", {"network.blocks": 6})
    assert (six.radio.sample_rate_hz, six.radio.if_hz) == (3.84e6, 772.5e3)
    assert load_config(six) == six
    assert load_config(six, {"network.blocks": 1}) == load_config(tmp_path / "a.toml")
    assert load_config(Config(network=NetworkConfig(blocks=6))).radio.if_hz == 772.5e3


def test_what_is_set_stays():
    keys = {"radio.sample_rate_hz": 7.68e6, "radio.if_hz": -997.5e3}
    radio = load_config(load_config("bench", keys), {"network.blocks": 6}).radio
    assert (radio.sample_rate_hz, radio.if_hz) == (7.68e6, -997.5e3)


@pytest.mark.parametrize("blocks", [4, 6, 25])
@pytest.mark.parametrize("key", ["radio.sample_rate_hz = 1.92e6", "radio.if_hz = 367500"])
def test_a_band_that_does_not_fit_is_refused_with_settings_that_work(tmp_path, key, blocks):
    (path := tmp_path / "a.toml").write_text(f"network.blocks = {blocks}\n{key}\n")
    with pytest.raises(InputError) as refusal:
        load_config(path)
    remedies = re.findall(r"([a-z_.]+) = ([\d.e]+)", str(refusal.value))
    assert remedies
    for name, value in remedies:
        load_config(path, {name: int(value) if value.isdigit() else float(value)})


def test_the_full_scale_must_hold_all_blocks_together():
    keys = {"radio.full_scale_dbm": 20.0}
    load_config("bench", keys | {"network.blocks": 3})
    with pytest.raises(InputError, match=r"6\.021 dBm, on all 4 blocks together, leaves no room"):
        load_config("bench", keys | {"network.blocks": 4})


def test_each_block_needs_its_list():
    with pytest.raises(InputError, match=r"has 2 lists, and network\.blocks is 3"):
        load_config("bench", {"network.blocks": 3, "network.occupied_by_block": [["bs01"], []]})


@pytest.mark.parametrize(
    "keys",
    [
        {"network.blocks": 3, "radio.sample_rate_hz": 1.92e6},
        {"network.blocks": 2, "radio.if_hz": 367.5e3},
        {"network.blocks": 6, "radio.if_hz": 607.5e3},
    ],
    ids=str,
)
def test_a_band_that_was_set_survives_another_loading(keys):
    config = load_config("bench", keys)
    assert load_config(config) == config


def test_advice_keeps_the_side_of_the_carrier():
    with pytest.raises(InputError, match=r"set radio\.if_hz = -772500"):
        load_config("bench", {"network.blocks": 6, "radio.if_hz": -817.5e3})


@pytest.mark.parametrize(
    ("keys", "words", "remedy"),
    [
        ({"sim.chain_ripple_deg": 2.0}, "taken as flat", {"network.blocks": 2}),
        (
            {"network.blocks": 2, "network.occupied_by_block": "drawn", "ground.radios": True},
            "leaks to its own user",
            {"network.ground_loss_db": 0.5},
        ),
    ],
)
def test_a_caution_goes_with_its_remedy(keys, words, remedy):
    (text,) = cautions(load_config("paper", keys))
    assert words in text
    assert not [*cautions(load_config("paper", keys | remedy))]


def test_a_band_is_kept_in_whatever_case_its_keys_are_written(tmp_path):
    (path := tmp_path / "a.toml").write_text("[Radio]\nSample_Rate_Hz = 7.68e6\nIF_HZ = 457500\n")
    radio = load_config(path).radio
    assert (radio.sample_rate_hz, radio.if_hz) == (7.68e6, 457.5e3)
