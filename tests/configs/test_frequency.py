"""A frequency or rate is read exactly as it was meant, or refused with its key and the fix."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from configs.errors import InputError
from configs.loader import load_config, parse_setting, parse_values
from configs.node_file import load_node_file
from controller.studies.spec import make_spec


def radio(key, value):
    return getattr(load_config("paper", {f"radio.{key}": value}).radio, key)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "lab.toml").write_text(text, "utf-8")
        return tmp_path / "lab.toml"

    return write


@pytest.mark.parametrize(
    ("key", "expected", "spellings"),
    [
        ("carrier_hz", 915e6, ["915M", "915 MHz", "915mhz", "915 Mhz", "915MHZ", " 915 M Hz "]),
        ("carrier_hz", 915e6, ["915e6", "915E6 Hz", "915_000 kHz", "915000K", ".915G", "+915.M"]),
        ("carrier_hz", 2.45e9, ["2.45G", "2.45g", "2.45\u00a0GHz", "2.45\u202fghz", "2.45e3 MHz"]),
        ("sample_rate_hz", 1920000.0, ["1.92 MS/s", "1.92Msps", "1.92 msps", "1.92 MSa/s"]),
        ("sample_rate_hz", 1920000.0, ["1920 kS/s", "1.92 MHz", "1920000 S/s", "1.92 MSPS"]),
        ("master_clock_hz", 30.72e6, ["30.72M", "30.72 MS/s"]),
        ("if_hz", -367500.0, ["-367.5k", "\u2212367.5 kHz"]),
    ],
)
def test_the_usual_spellings_give_the_exact_value(key, expected, spellings):
    assert {text: radio(key, text) for text in spellings} == dict.fromkeys(spellings, expected)


@given(st.integers(10**3, 10**8))
def test_no_value_is_rounded_on_the_way(khz):
    assert radio("carrier_hz", f"{khz // 10**6}.{khz % 10**6:06} GHz") == khz * 1000


@pytest.mark.parametrize(
    ("key", "value", "fix"),
    [
        ("carrier_hz", "915m", "m means milli, so for mega write '915M'"),
        ("carrier_hz", "915 mHz", "write '915 MHz'"),
        ("sample_rate_hz", "1.92 mS/s", "write '1.92 MS/s'"),
        ("carrier_hz", "2,4 GHz", "without any, like '2.4 GHz'"),
        ("sample_rate_hz", "1,920 kHz", "without any, like '1.92 MS/s'"),
        ("carrier_hz", "915 MS/s", "a unit of sample rate, so write '915 MHz'"),
        ("carrier_hz", "915 dBm", "then Hz, like '2.4 GHz'"),
        ("sample_rate_hz", "1.92 Mbps", "then Hz or S/s"),
        ("sample_rate_hz", "1.92 ms", "then Hz or S/s"),
        ("carrier_hz", "2G4", "write a number"),
        ("carrier_hz", "10² MHz", "write a number"),
        ("carrier_hz", "nan", "write a number"),
        ("carrier_hz", "", "write a number"),
        ("carrier_hz", "915 GHz", "check the number and its unit"),
        ("carrier_hz", "1e999 GHz", "check the number and its unit"),
        ("carrier_hz", 915, "a number alone is in Hz"),
    ],
)
def test_what_is_unclear_is_refused_with_the_key_the_value_and_the_fix(key, value, fix):
    message = rf"radio\.{key}: .*{re.escape(repr(value))}.*; .*{re.escape(fix)}"
    with pytest.raises(InputError, match=message):
        radio(key, value)


def test_a_range_is_given_with_units():
    with pytest.raises(InputError, match=r"bands_hz\[0\]\[1\]: expected 1 MHz to 100 GHz, found"):
        load_config("paper", {"safety.bands_hz": [["902M", "928k"]]})


@pytest.mark.parametrize(
    "overrides",
    [
        {"channel.noise_dbm_per_hz": "-164"},
        {"network.cell_radius_m": "1k"},
        {"bench.stations": ["a_hz"], "bench.path_loss_db.a_hz": "50"},
        {"radio.carrier_hz": True},
    ],
)
def test_no_other_key_or_type_is_read_as_a_frequency(overrides):
    with pytest.raises(InputError, match="expected float, got"):
        load_config("paper", overrides)


BANDS = '[safety]\nbands_hz = [["902M", 928e6], ["2.4 GHz", "2483.5 MHz"]]\n'
BANDS_HZ = ((902e6, 928e6), (2.4e9, 2.4835e9))


def test_a_configuration_and_a_node_file_take_units(file):
    config = load_config(file(f'{BANDS}[radio]\nCarrier_Hz = "915M"'))
    assert (config.radio.carrier_hz, config.safety.bands_hz) == (915e6, BANDS_HZ)
    node = 'name = "a"\nlisten = "tcp://*:1"\ndevice = "driver=sim"\nkey_file = "k"\n'
    assert load_node_file(file(f'{node}controllers = ["c"]\n{BANDS}')).safety.bands_hz == BANDS_HZ


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[radio]\ncarrier_hz = 2.4 GHz  # ISM", 'needs quotes: carrier_hz = "2.4 GHz"'),
        ("safety.bands_hz = [\n  [902e6, 928M],\n]", 'needs quotes: [902e6, "928M"],'),
        ("radio.carrier_hz = 2,4 GHz", "'radio.carrier_hz = 2,4 GHz', write decimals with a point"),
    ],
)
def test_a_unit_without_quotes_in_a_file_gets_the_line_to_write(file, text, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        load_config(file(text))


def test_the_command_line_needs_no_quotes_even_in_an_array():
    settings = ["radio.carrier_hz=2.4 GHz", 'safety.bands_hz=[[902M,928e6], [2.4 GHz, "2.4835G"]]']
    config = load_config("paper", dict(map(parse_setting, settings)))
    assert (config.radio.carrier_hz, config.safety.bands_hz) == (2.4e9, BANDS_HZ)


def test_quoted_text_that_looks_like_a_frequency_is_left_alone():
    assert parse_values("k", '"a=5G,b", 5G') == ["a=5G,b", "5G"]


def varied(key, text):
    spec = make_spec("bench", {}, {key: parse_values(key, text)}, 1, "link", False)
    return [point.vary[key] for point in spec.points]


def test_the_rows_of_a_sweep_hold_numbers():
    assert varied("radio.carrier_hz", "915M, 2.4 GHz,3e9") == [915e6, 2.4e9, 3e9]
    assert varied("safety.bands_hz", "[[1G, 2G]], [[3G, 4e9]]") == [((1e9, 2e9),), ((3e9, 4e9),)]


def test_a_sweep_refuses_two_spellings_of_one_value_and_a_decimal_comma():
    with pytest.raises(InputError, match="listed twice"):
        varied("radio.carrier_hz", "915M,0.915 GHz")
    with pytest.raises(InputError, match=r"found 2; .*like '2\.4 GHz'"):
        varied("radio.carrier_hz", "2,4 GHz")
