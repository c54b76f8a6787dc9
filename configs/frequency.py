"""Frequencies and rates as people type them, such as `915M`, `2.4 GHz` or `1.92 MS/s`."""

import re

from configs.errors import InputError

_NUMBER = r"[+\-−]?(?:[0-9]++(?:_[0-9]++)*+(?:\.[0-9]*+)?+|\.[0-9]++)"
_EXPONENT = r"[+-]?[0-9]{1,3}"
_RATE_UNITS = ("s/s", "sa/s", "sps")
_RATE_KEYS = ("sample_rate_hz", "master_clock_hz")
_POWERS = {"": 0, "k": 3, "m": 6, "g": 9}
_TYPED = re.compile(
    rf"(?P<number>{_NUMBER})(?:e(?P<exponent>{_EXPONENT}))?\s*+"
    rf"(?P<prefix>(?a:[kmg]?))\s*+(?P<unit>(?a:hz|{'|'.join(_RATE_UNITS)}|))",
    re.IGNORECASE,
)
_UNQUOTED = re.compile(
    rf"""("[^"]*+"|'[^']*+')|(?<=[\[,=])(\s*+)"""
    rf"({_NUMBER}(?:[eE]{_EXPONENT})?+\s*+[A-Za-z/]++)(?=\s*+(?:[,\]}}#]|$))"
)
"""A quoted string, or else a value that is a number with letters after it."""


def is_in_hz(key: str) -> bool:
    """Return whether a key's name says that its unit is Hz."""
    return key.lower().endswith("_hz") and not key.lower().endswith(("_per_hz", "_bps_hz"))


def read_hz(value: str | float, key: str, lowest_hz: float, highest_hz: float) -> float:
    """Return the value of `key` in Hz, or raise InputError if it is unclear or out of range."""
    value_hz = _parse(value, key) if isinstance(value, str) else value
    if not lowest_hz <= value_hz <= highest_hz:
        has_unit = isinstance(value, str) and value.rstrip()[-1].isalpha()
        advice = "check the number and its unit" if has_unit else "a number alone is in Hz"
        raise InputError(
            f"{key}: expected {_spell(lowest_hz)} to {_spell(highest_hz)}, found {value!r:.60}; "
            f"{advice}, so write it like {_example(key)}"
        )
    return value_hz


def quote_units(toml: str) -> str:
    """Put quotes around each number with a unit in a line of TOML, which has no such values."""
    return _UNQUOTED.sub(lambda found: found[1] or f'{found[2] and " "}"{found[3]}"', toml)


def unquoted_advice(line: str) -> str | None:
    """Say how to mend a line that is not TOML because a frequency in it lacks quotes."""
    line = " ".join(line.partition("#")[0].split())
    is_key_or_band = re.search(r"_hz ?=|^\[+ ?\d", line, re.IGNORECASE)
    if not is_key_or_band or (quoted := quote_units(line)) == line:
        return None
    if re.search(r"\d,\d", line):
        return f'in {line!r:.200}, write decimals with a point and units in quotes: "2.4 GHz"'
    return f"a value with a unit needs quotes: {quoted:.200}"


def _parse(text: str, key: str) -> float:
    def refusal(advice: str) -> InputError:
        return InputError(f"{key}: cannot read {text!r:.60} as a frequency; {advice}")

    if "," in text:
        raise refusal(
            "a comma can mark decimals or thousands, so write one number without any, "
            f"like {_example(key)}"
        )
    typed = _TYPED.fullmatch(text.strip())
    if not typed:
        units = "Hz or S/s" if key.endswith(_RATE_KEYS) else "Hz"
        raise refusal(f"write a number, then k, M or G, then {units}, like {_example(key)}")
    number, exponent, prefix, unit = typed.groups("")
    written = f"{number}e{exponent}" if exponent else number
    if unit.lower() in _RATE_UNITS and not key.endswith(_RATE_KEYS):
        meant = f"{written} {prefix.upper().replace('K', 'k')}Hz"
        raise refusal(f"{prefix}{unit} is a unit of sample rate, so write {meant!r:.60}")
    # In `mhz` the letter case says nothing. In `mHz`, or alone, m is the SI prefix for milli.
    if prefix == "m" and not unit.islower():
        raise refusal(f"m means milli, so for mega write {text.strip().replace('m', 'M')!r:.60}")
    # Scaled as text, since 2.01 * 1e9 is not 2.01e9 in floating point.
    return float(f"{number.replace('−', '-')}e{int(exponent or 0) + _POWERS[prefix.lower()]}")


def _example(key: str) -> str:
    if key.endswith(_RATE_KEYS):
        return "'1.92 MS/s'" if key.endswith("sample_rate_hz") else "'30.72 MHz'"
    return "'367.5 kHz'" if key.endswith("if_hz") else "'2.4 GHz'"


def _spell(limit_hz: float) -> str:
    return f"{limit_hz / 1e9:g} GHz" if abs(limit_hz) >= 1e9 else f"{limit_hz / 1e6:g} MHz"
