"""Loads a configuration from a preset or a file, with overrides."""

import os
import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from importlib import resources
from itertools import product
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from configs.band import default_if_hz, default_rate_hz, if_range_hz
from configs.consistency import check_consistency
from configs.device import split_devices
from configs.documents import convert, read_toml, too_deep
from configs.errors import InputError, unknown
from configs.frequency import quote_units
from configs.own import REFERENCE_KEYS, check_own, with_known_schemes
from configs.paths import PathArgument, as_path
from configs.schema import Config, RadioConfig
from configs.text import decode

ConfigSource = Config | PathArgument
"""A loaded configuration, a preset's name or a TOML file."""

_PATH_KEYS = (("network", "sites"), ("uav", "path"), ("channel", "paths"), ("hosts", "key_file"))
_TRACE_KEY = "phase_trace"
_BAND_KEYS = ("sample_rate_hz", "if_hz")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
"""What Python makes of a byte on the command line that the locale has no letter for."""
_ALTERNATIVES = (
    ("network.occupied", "network.occupied_count"),
    ("network.occupied", "network.occupied_by_block"),
    ("uav.path", "uav.waypoints", "uav.orbit_radius_m"),
)
"""Keys that say one thing in different ways. An override of one clears the others."""


def presets() -> dict[str, str]:
    """Return each preset's commented TOML, by name."""
    files = resources.files("configs").joinpath("presets").iterdir()
    return {
        file.name.removesuffix(".toml"): file.read_text("utf-8")
        for file in sorted(files, key=lambda file: file.name)
        if file.name.endswith(".toml")
    }


def load_config(
    source: ConfigSource = "paper", overrides: Mapping[str, object] | None = None
) -> Config:
    """Return the checked configuration of a preset or TOML file.

    `overrides` maps dotted keys, such as `network.power_dbm`, to values. Paths in a file are
    relative to that file, and paths in overrides to the working directory.
    """
    source = source if isinstance(source, Config | str) else as_path(source)
    document = _read(source)
    for key, value in (overrides or {}).items():
        _override(document, _as_text(key), value)
    _anchor_paths(document, Path.cwd())
    label = "configuration" if isinstance(source, Config) else str(source)
    config = _with_band(convert(document, Config, label), _radio_keys(document))
    try:
        check_own(config.own)
        adds_own = not isinstance(source, Config) and "run.schemes" not in (overrides or {})
        config = with_known_schemes(config, adds_own=adds_own)
        check_consistency(config)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return config


def parse_setting(setting: str) -> tuple[str, object]:
    """Split `KEY=VALUE` from a command line."""
    key, equals, value = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"expected KEY=VALUE, such as network.power_dbm=20, found {setting!r}")
    return key.strip(), parse_value(value)


def parse_value(text: str) -> object:
    """Read a value as TOML would, or else as a bare string.

    A shell takes quotes away, so a frequency needs none in an array either: `[[902M, 928M]]`.
    """
    for toml in (text, quote_units(text)):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {toml}")["value"]
    return text.strip()


def parse_values(key: str, text: str) -> list[object]:
    """Read several values for `key`, with commas between them."""
    # As a TOML array first, so that a value may itself hold commas.
    values = parse_value(f"[{text}]")
    if isinstance(values, list):
        return values
    is_device = key.lower().endswith(".device")
    return list(map(parse_value, split_devices(text) if is_device else text.split(",")))


def anchored(name: str, base: Path) -> str:
    """Return a path as written in a file, made absolute against that file's folder."""
    # Path.expanduser would raise on a name such as ~draft.csv.
    return str(as_path(os.path.expanduser(name), base))  # noqa: PTH111


def anchored_reference(reference: str, base: Path) -> str:
    """Return `FILE:FUNCTION` with its file made absolute. What has another form is left alone."""
    file, _, function = reference.rpartition(":")
    return f"{anchored(file, base)}:{function}" if file else reference


def _read(source: str | Path | Config) -> dict[str, Any]:
    if isinstance(source, Config):
        return _without(plain(source), _chosen_for_band(source))
    if isinstance(source, str) and source in presets():
        return tomllib.loads(presets()[source])
    path = as_path(source)
    if isinstance(source, str) and source.replace("-", "_").isidentifier() and not _exists(path):
        raise unknown("preset or file", source, presets())
    written = read_toml(path)
    document: dict[str, Any] = plain(convert(written, Config, path))
    _anchor_paths(document, path.absolute().parent)
    return _without(document, [key for key in _BAND_KEYS if key not in _radio_keys(written)])


def _radio_keys(document: Mapping[str, Any]) -> set[str]:
    """Return those that a sound document sets, in whatever case it spells them."""
    tables = (table for name, table in document.items() if name.lower() == "radio")
    return {key.lower() for table in tables for key in table}


def _with_band(config: Config, given: Collection[str]) -> Config:
    """Choose the sample rate and the IF for the number of blocks, unless they are `given`."""
    radio, blocks = config.radio, config.network.blocks
    if "sample_rate_hz" not in given:
        radio = replace(radio, sample_rate_hz=default_rate_hz(blocks))
    if "if_hz" not in given:
        radio = replace(radio, if_hz=default_if_hz(blocks, radio.sample_rate_hz))
    return replace(config, radio=radio)


def _chosen_for_band(config: Config) -> list[str]:
    """A loaded configuration does not say what was set. What has a default value was not."""
    radio, blocks, bare = config.radio, config.network.blocks, RadioConfig()
    # One that a script has built holds one block's band, whether or not its blocks fit there.
    if (radio.sample_rate_hz, radio.if_hz) == (bare.sample_rate_hz, bare.if_hz):
        lowest_hz, highest_hz = if_range_hz(blocks, radio.sample_rate_hz)
        if not lowest_hz <= radio.if_hz <= highest_hz:
            return [*_BAND_KEYS]
    defaults = default_rate_hz(blocks), default_if_hz(blocks, radio.sample_rate_hz)
    return [k for k, each in zip(_BAND_KEYS, defaults, strict=True) if getattr(radio, k) == each]


def _without(document: dict[str, Any], radio_keys: Collection[str]) -> dict[str, Any]:
    return document | {"radio": {k: v for k, v in document["radio"].items() if k not in radio_keys}}


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _override(document: dict[str, Any], key: str, value: object) -> None:
    *tables, leaf = key.split(".")
    table = document
    for name in tables:
        if table.get(name) is None:
            table[name] = {}
        table = table[name]
        if not isinstance(table, dict):
            raise InputError(f"cannot set {key}: {name} is not a table")
    for group in _ALTERNATIVES:
        if key in group:
            for other in group:
                table.pop(other.partition(".")[2], None)
    try:
        table[leaf] = _as_text(plain(value), leaf)
    except InputError as error:
        raise InputError(f"cannot set {key}: {error}") from None
    except RecursionError:
        raise too_deep(key) from None


def _as_text(value: Any, key: str = "") -> Any:
    """Read stray bytes as those of a file are read. A path keeps them, or it would not open."""
    if isinstance(value, dict):
        return {_as_text(name): _as_text(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_as_text, value))
    is_path = key in (_TRACE_KEY, *REFERENCE_KEYS) or any(key == leaf for _, leaf in _PATH_KEYS)
    if isinstance(value, str) and _STRAY_BYTE.search(value) and not is_path:
        return decode(value.encode(errors="surrogateescape"), ascii(value)).text
    return value


def plain(value: object) -> Any:
    """Return a script's value in the types of a document. It may hold paths and numpy values."""
    try:
        return msgspec.to_builtins(value, enc_hook=_builtin)
    except TypeError as error:
        raise InputError(str(error)) from None


def _builtin(value: Any) -> object:
    if isinstance(value, os.PathLike):
        return str(as_path(value))
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not a value that a configuration can hold")


def _anchor_paths(document: dict[str, Any], base: Path) -> None:
    places = [(document.get(section), key) for section, key in _PATH_KEYS]
    for section, keys in (("nodes", (_TRACE_KEY,)), ("own", REFERENCE_KEYS)):
        if isinstance(tables := document.get(section), dict):
            places += product(tables.values(), keys)
    for table, key in places:
        if isinstance(table, dict) and isinstance(table.get(key), str):
            anchor = anchored_reference if key in REFERENCE_KEYS else anchored
            table[key] = anchor(table[key], base)
