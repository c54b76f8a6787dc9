"""Reads a snapshot from a file or a script's values, and checks it."""

import math
import os
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from configs import limits
from configs.documents import convert, parse_json
from configs.errors import InputError
from configs.paths import PathArgument, as_path
from configs.text import read_text
from controller.model.snapshot import (
    Snapshot,
    antennas_of,
    by_role,
    check_antennas,
    not_among,
    own_power_w,
)
from dsp.schemes.phases import UAV_STREAM
from dsp.units import amplitude_from_db, power_from_db

Source = Snapshot | Mapping[str, Any] | PathArgument
"""A snapshot, its JSON document, or the path of one."""

_POWER_RANGE_W = (1e-100, 1e100)
_HIGHEST_SNR_DB = 200.0
"""Beyond this, the rounding of a weight leaves more interference than the optimum does."""


def read_snapshot(path: Path) -> Snapshot:
    """Read and check a JSON file: a snapshot, or a document with one under the key `snapshot`."""
    text = read_text(path, limits.DOCUMENT_BYTES)
    return _from_document(parse_json(text, path), path)


def as_snapshot(source: Source) -> Snapshot:
    """Return a checked snapshot. In a mapping, a channel may also be a complex number."""
    if isinstance(source, str | os.PathLike):
        return read_snapshot(as_path(source))
    return _from_document(_plain(source), "snapshot")


def _plain(value: object, depth: int = 0) -> object:
    """Return a script's values in the types of JSON. What is too deep is left for the checks."""
    if depth > limits.NESTING:
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    return (value.real, value.imag) if isinstance(value, complex) else value


def _from_document(document: object, source: object) -> Snapshot:
    if isinstance(document, dict) and "snapshot" in document:
        document = document["snapshot"]
        if document is None:
            raise InputError(
                f"{source}: snapshot is null; only simulated radios have true channels"
            )
    snapshot = convert(document, Snapshot, source)
    try:
        _check_names(snapshot)
        check_antennas(snapshot, antennas_of(snapshot) or 0)
        _check_levels(snapshot)
        _check_ground(snapshot)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return snapshot


def _check_names(snapshot: Snapshot) -> None:
    available, occupied, roles = snapshot.available, snapshot.occupied, by_role(snapshot)
    everyone = available | occupied | snapshot.foreign
    if (count := len(everyone)) > limits.SITES:
        raise InputError(f"{count} base stations, over the limit of {limits.SITES}")
    if UAV_STREAM in everyone:
        raise InputError(f"{UAV_STREAM!r} names the UAV and its stream; give the BS another name")
    for one, other in combinations(roles, 2):
        if both := [name for name in roles[one] if name in roles[other]]:
            raise InputError(f"{both[0]!r} is both {one} and {other}; a BS has one role")
    if strangers := [name for name in snapshot.powers_w if name not in everyone]:
        raise InputError(f"powers_w: {not_among('listed', strangers[0], everyone)}")
    for name, holders in snapshot.shares.items():
        if name not in occupied:
            raise InputError(f"shares: {not_among('occupied', name, occupied)}")
        if strangers := [holder for holder in holders if holder not in available]:
            raise InputError(f"shares.{name}: {not_among('available', strangers[0], available)}")


def _check_levels(snapshot: Snapshot) -> None:
    _check_power("power_w", snapshot.power_w)
    _check_power("noise_w", snapshot.noise_w)
    for name, power_w in snapshot.powers_w.items():
        _check_power(f"powers_w.{name}", power_w)
    strongest = amplitude_from_db(_HIGHEST_SNR_DB) * math.sqrt(snapshot.noise_w)
    for role, channels in by_role(snapshot).items():
        for name, channel in channels.items():
            size = math.hypot(*np.ravel(channel))
            if not size * math.sqrt(own_power_w(snapshot, name)) <= strongest:
                raise InputError(
                    f"{role}.{name}: {np.array(channel).tolist()} arrives more than "
                    f"{_HIGHEST_SNR_DB:g} dB over the noise; expected a linear amplitude, "
                    "with power_w and noise_w in watts"
                )


def _check_ground(snapshot: Snapshot) -> None:
    for cell, user in snapshot.ground.users.items() if snapshot.ground else ():
        key = f"ground.users.{cell}"
        if cell not in snapshot.occupied:
            raise InputError(f"ground.users: {not_among('occupied', cell, snapshot.occupied)}")
        _check_power(f"{key}.floor_w", user.floor_w)
        strongest = power_from_db(_HIGHEST_SNR_DB) * user.floor_w
        for name, gain in user.gains.items():
            if name not in snapshot.available:
                raise InputError(f"{key}.gains: {not_among('available', name, snapshot.available)}")
            if not 0 <= gain * own_power_w(snapshot, name) <= strongest:
                raise InputError(
                    f"{key}.gains.{name}: expected a linear power gain, from 0 to what arrives "
                    f"{_HIGHEST_SNR_DB:g} dB over floor_w; found {gain:g}"
                )


def _check_power(key: str, watts: float) -> None:
    lowest, highest = _POWER_RANGE_W
    if not lowest <= watts <= highest:
        raise InputError(
            f"{key}: expected a positive power in watts, from {lowest:g} to {highest:g}; "
            f"found {watts:g}"
        )
