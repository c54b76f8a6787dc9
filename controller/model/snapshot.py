"""A snapshot: named base stations' channels at one instant, and the weights that go with them."""

import cmath
import math
import numbers
import os
from collections.abc import Collection, ItemsView, Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from configs import limits
from configs.documents import convert, parse_json
from configs.errors import InputError, unknown
from configs.paths import PathArgument, as_path
from configs.schema import BudgetDb, Name, ProtocolConfig, Rounds
from configs.text import read_text
from dsp.arrays import Complexes, Pair
from dsp.schemes import phases
from dsp.schemes.phases import UAV_STREAM
from dsp.schemes.problem import Problem, Split
from dsp.units import amplitude_from_db, power_from_db

Weights = dict[str, dict[str, complex]]
"""In √W, by available BS and then by stream: "uav", or the name of an occupied BS."""

_POWER_RANGE_W = (1e-100, 1e100)
_HIGHEST_SNR_DB = 200.0
"""Beyond this, the rounding of a weight leaves more interference than the optimum does."""
_LOWEST_SNR_DB = -500.0
"""A weaker channel counts as zero, so that no product of magnitudes underflows."""
_POWER_TOLERANCE = 1e-6
"""Lets through weights that were scaled to the limit in single precision."""


class GroundUser(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What one ground user hears."""

    floor_w: float
    """I_k: noise plus the other occupied BSs."""
    gains: dict[Name, float]
    """β_nk: the power gain |f|² from each available BS. One that is left out is zero."""


class GroundBudget(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """δ, and the users that it holds for, each by the name of its occupied BS."""

    loss_db: BudgetDb
    users: dict[Name, GroundUser]


class Snapshot(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Downlink channels f by BS name. Where two available BSs tie, the one listed first wins."""

    power_w: float
    noise_w: float
    rounds: Rounds = ProtocolConfig().rounds
    available: dict[Name, Pair]
    occupied: dict[Name, Pair]
    shares: dict[Name, tuple[Name, ...]] = {}
    """For each occupied BS, the available ones that may hold its symbols."""
    ground: GroundBudget | None = None
    """`solve` keeps to it. The methods here do not."""

    def problem(self) -> Problem:
        """Return the magnitudes in units of the noise, in the order in which the BSs are listed."""
        sizes = np.abs(np.concatenate(self._channels())).tolist()
        shares = {name: self.shares.get(name, ()) for name in self.occupied}
        named = dict(zip((*self.available, *self.occupied), sizes, strict=True))
        return named_problem(named, self.available, shares)

    def weights(self, split: Split) -> Weights:
        """Return a split's complex weights by Proposition 1, leaving out those of zero."""
        rows = math.sqrt(self.power_w) * np.column_stack(phases.weights(split, *self._channels()))
        streams = (UAV_STREAM, *self.occupied)
        return {
            name: {stream: weight for stream, weight in zip(streams, row, strict=True) if weight}
            for name, row in zip(self.available, rows.tolist(), strict=True)
        }

    def powers(self, weights: Mapping[str, Mapping[str, complex]]) -> tuple[float, float]:
        """Return the signal, and interference plus noise, under any weights, in units of noise."""
        rows = self._rows(weights) / math.sqrt(self.power_w)
        signal, disturbance = phases.received_powers(*self._channels(), rows[:, 0], rows[:, 1:])
        return float(signal), float(disturbance)

    def check_weights(self, weights: Mapping[str, Mapping[str, complex]]) -> None:
        """Raise InputError unless the weights are finite, for known names, and within the power."""
        for name, row in zip(self.available, self._rows(weights), strict=True):
            amplitude = math.hypot(*row.real, *row.imag)
            total_w = amplitude * amplitude
            if total_w > self.power_w * (1.0 + _POWER_TOLERANCE):
                raise InputError(
                    f"weights of {name}: their squares sum to {total_w:.7g} W, "
                    f"over the limit of {self.power_w:.7g} W"
                )

    def _channels(self) -> tuple[Complexes, Complexes]:
        """Return √P f / σ for the available BSs, and for the occupied ones."""
        listed = [complex(*pair) for pair in (*self.available.values(), *self.occupied.values())]
        channels = np.array(listed, dtype=complex) * math.sqrt(self.power_w / self.noise_w)
        channels[np.abs(channels) < amplitude_from_db(_LOWEST_SNR_DB)] = 0.0
        return channels[: len(self.available)], channels[len(self.available) :]

    def _rows(self, weights: Mapping[str, Mapping[str, complex]]) -> Complexes:
        """Return weights as an array (N, 1 + K), with the UAV's stream first."""
        row = {name: index for index, name in enumerate(self.available)}
        column = {name: index for index, name in enumerate((UAV_STREAM, *self.occupied))}
        rows = np.zeros((len(row), len(column)), dtype=complex)
        for name, streams in _entries(weights, "weights"):
            if name not in row:
                raise InputError(f"weights: {_not_among('available', str(name), row)}")
            for stream, weight in _entries(streams, f"weights of {name}"):
                if stream not in column:
                    raise InputError(f"weights of {name}: {unknown('stream', str(stream), column)}")
                if not (isinstance(weight, numbers.Complex) and cmath.isfinite(weight)):
                    raise InputError(
                        f"weights of {name}: expected a finite number for {stream}, "
                        f"found {weight!r:.60}"
                    )
                rows[row[name], column[stream]] = weight
        return rows


Source = Snapshot | Mapping[str, Any] | PathArgument
"""A snapshot, its JSON document, or the path of one."""


def named_problem(
    sizes: Mapping[str, float], available: Collection[str], shares: Mapping[str, Collection[str]]
) -> Problem:
    """Return the problem of some BSs' h and g. `shares` names every occupied one."""
    holders = [set(names) for names in shares.values()]
    mask = np.array([[name in each for each in holders] for name in available], bool)
    h, g = (np.array([sizes[name] for name in names], float) for names in (available, shares))
    return Problem(h, g, mask.reshape(len(available), len(shares)))


def pairs(values: Mapping[str, complex]) -> dict[str, Pair]:
    """Return named complex numbers as JSON holds them."""
    return {name: _pair(value) for name, value in values.items()}


def read_snapshot(path: Path) -> Snapshot:
    """Read and check a JSON file: a snapshot, or a document with one under the key `snapshot`."""
    text = read_text(path, limits.DOCUMENT_BYTES)
    return _from_document(parse_json(text, path), path)


def as_snapshot(source: Source) -> Snapshot:
    """Return a checked snapshot. In a mapping, a channel may also be a complex number."""
    if isinstance(source, str | os.PathLike):
        return read_snapshot(as_path(source))
    return _from_document(_plain(source), "snapshot")


def _pair(value: complex) -> Pair:
    return float(value.real), float(value.imag)


def _entries(value: object, what: str) -> ItemsView[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{what}: expected a mapping by name, found {value!r:.60}")
    return value.items()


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
    return _pair(value) if isinstance(value, complex) else value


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
        _check_levels(snapshot)
        _check_ground(snapshot)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return snapshot


def _check_names(snapshot: Snapshot) -> None:
    available, occupied = snapshot.available, snapshot.occupied
    if (count := len(available) + len(occupied)) > limits.SITES:
        raise InputError(f"{count} base stations, over the limit of {limits.SITES}")
    if UAV_STREAM in available or UAV_STREAM in occupied:
        raise InputError(f"{UAV_STREAM!r} names the UAV and its stream; give the BS another name")
    if both := [name for name in available if name in occupied]:
        raise InputError(f"{both[0]!r} is both available and occupied; a BS has one role")
    for name, holders in snapshot.shares.items():
        if name not in occupied:
            raise InputError(f"shares: {_not_among('occupied', name, occupied)}")
        if strangers := [holder for holder in holders if holder not in available]:
            raise InputError(f"shares.{name}: {_not_among('available', strangers[0], available)}")


def _check_levels(snapshot: Snapshot) -> None:
    _check_power("power_w", snapshot.power_w)
    _check_power("noise_w", snapshot.noise_w)
    strongest = amplitude_from_db(_HIGHEST_SNR_DB) * math.sqrt(snapshot.noise_w / snapshot.power_w)
    for role, channels in (("available", snapshot.available), ("occupied", snapshot.occupied)):
        for name, pair in channels.items():
            if not math.hypot(*pair) <= strongest:
                raise InputError(
                    f"{role}.{name}: {list(pair)} arrives more than {_HIGHEST_SNR_DB:g} dB over "
                    "the noise; expected a linear amplitude, with power_w and noise_w in watts"
                )


def _check_ground(snapshot: Snapshot) -> None:
    for cell, user in snapshot.ground.users.items() if snapshot.ground else ():
        key = f"ground.users.{cell}"
        if cell not in snapshot.occupied:
            raise InputError(f"ground.users: {_not_among('occupied', cell, snapshot.occupied)}")
        _check_power(f"{key}.floor_w", user.floor_w)
        strongest = power_from_db(_HIGHEST_SNR_DB) * user.floor_w / snapshot.power_w
        for name, gain in user.gains.items():
            if name not in snapshot.available:
                raise InputError(
                    f"{key}.gains: {_not_among('available', name, snapshot.available)}"
                )
            if not 0 <= gain <= strongest:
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


def _not_among(role: str, name: str, known: Mapping[str, object]) -> str:
    """Say that a name is not in a role. A nearest match would mislead: most differ by a digit."""
    listed = ", ".join(list(known)[:20]) + (", ..." if len(known) > 20 else "")
    return f"{name!r} is not among the {role} BSs ({listed or 'there are none'})"
