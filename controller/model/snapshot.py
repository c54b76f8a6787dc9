"""A snapshot: named base stations' channels at one instant, and the weights that go with them."""

import cmath
import math
import numbers
from collections.abc import Collection, ItemsView, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from configs import limits
from configs.errors import InputError, unknown
from configs.schema import BudgetDb, Name, ProtocolConfig, Rounds
from dsp.arrays import Complexes, Pair, Reals, from_pairs, pairs
from dsp.schemes import phases
from dsp.schemes.combining import combined
from dsp.schemes.phases import UAV_STREAM
from dsp.schemes.problem import Problem, Split
from dsp.units import amplitude_from_db

Weights = dict[str, dict[str, complex]]
"""In √W, by available BS and then by stream: "uav", or the name of an occupied BS."""

if TYPE_CHECKING:
    Gain = tuple[Any, ...]
else:
    Gain = tuple[float | Pair, ...]
    """A channel: [re, im], or one such for each antenna. msgspec has no union of two arrays."""

_FAINTEST = amplitude_from_db(-500.0)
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
    """Downlink channels f by BS name. Where two available BSs tie, the one listed first wins.

    With several antennas, the other methods are for the snapshot that `combined` gives.
    """

    power_w: float
    noise_w: float
    rounds: Rounds = ProtocolConfig().rounds
    available: dict[Name, Gain]
    occupied: dict[Name, Gain]
    shares: dict[Name, tuple[Name, ...]] = {}
    """For each occupied BS, the available ones that may hold its symbols."""
    ground: GroundBudget | None = None
    """`solve` keeps to it. The methods here do not."""
    foreign: dict[Name, Gain] = {}
    """BSs that send all their power and share no symbols. The schemes count them as noise."""
    powers_w: dict[Name, float] = {}
    """By BS, where it is not `power_w`."""

    def combined(self, combiner: Sequence[Pair | complex]) -> "Snapshot":
        """Return the channels r^H f of one antenna, for a combiner r that is scaled to length 1."""
        antennas = antennas_of(self) or 1
        try:
            r = from_pairs(combiner) if np.ndim(combiner) == 2 else np.array(combiner, complex)
        except (TypeError, ValueError):
            r = np.zeros(0)
        if r.shape != (antennas,) or not 0 < (length := np.linalg.norm(r)) < math.inf:
            raise InputError(
                f"combiner: expected a finite number for each of {antennas} antennas, and not "
                f"all zero; found {combiner!r:.60}"
            )

        def heard(channels: Mapping[str, Gain]) -> dict[str, Pair]:
            found = combined(vectors(self, channels), r / length)
            return pairs(dict(zip(channels, found.tolist(), strict=True)))

        roles = {role: heard(channels) for role, channels in by_role(self).items()}
        return msgspec.structs.replace(self, **roles)

    def problem(self) -> Problem:
        """Return the magnitudes over the noise and the foreign BSs, in the order listed."""
        sizes = np.abs(np.concatenate(self._channels())).tolist()
        shares = {name: self.shares.get(name, ()) for name in self.occupied}
        named = dict(zip((*self.available, *self.occupied), sizes, strict=True))
        return named_problem(named, self.available, shares)

    def weights(self, split: Split) -> Weights:
        """Return a split's complex weights by Proposition 1, leaving out those of zero."""
        rows = self._root_powers() * np.column_stack(phases.weights(split, *self._channels()))
        streams = (UAV_STREAM, *self.occupied)
        return {
            name: {stream: weight for stream, weight in zip(streams, row, strict=True) if weight}
            for name, row in zip(self.available, rows.tolist(), strict=True)
        }

    def powers(self, weights: Mapping[str, Mapping[str, complex]]) -> tuple[float, float]:
        """Return the signal, and interference plus noise, under any weights, in units of noise."""
        rows = self._rows(weights) / self._root_powers()
        signal, disturbance = phases.received_powers(*self._channels(), rows[:, 0], rows[:, 1:])
        rise = floor_w(self) / self.noise_w
        return float(signal) * rise, float(disturbance) * rise

    def check_weights(self, weights: Mapping[str, Mapping[str, complex]]) -> None:
        """Raise InputError unless the weights are finite, for known names, and within the power."""
        for name, row in zip(self.available, self._rows(weights), strict=True):
            amplitude = math.hypot(*row.real, *row.imag)
            total_w, limit_w = amplitude * amplitude, own_power_w(self, name)
            if total_w > limit_w * (1.0 + _POWER_TOLERANCE):
                raise InputError(
                    f"weights of {name}: their squares sum to {total_w:.7g} W, "
                    f"over the limit of {limit_w:.7g} W"
                )

    def _channels(self) -> tuple[Complexes, Complexes]:
        """Return √P_n f / σ for the available BSs and the occupied. σ holds the foreign ones."""
        if antennas_of(self) is not None:
            raise InputError("this snapshot has a channel for each antenna; call `combined` first")
        floor, named = floor_w(self), (*self.available.items(), *self.occupied.items())
        found = (complex(*f) * math.sqrt(own_power_w(self, name) / floor) for name, f in named)
        channels = np.array([0j if abs(f) < _FAINTEST else f for f in found], np.complex128)
        return channels[: len(self.available)], channels[len(self.available) :]

    def _root_powers(self) -> Reals:
        """Return √P_n, as (N, 1)."""
        return np.sqrt([own_power_w(self, name) for name in self.available]).reshape(-1, 1)

    def _rows(self, weights: Mapping[str, Mapping[str, complex]]) -> Complexes:
        """Return weights as an array (N, 1 + K), with the UAV's stream first."""
        row = {name: index for index, name in enumerate(self.available)}
        column = {name: index for index, name in enumerate((UAV_STREAM, *self.occupied))}
        rows = np.zeros((len(row), len(column)), dtype=complex)
        for name, streams in _entries(weights, "weights"):
            if name not in row:
                raise InputError(f"weights: {not_among('available', str(name), row)}")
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


def by_role(snapshot: Snapshot) -> dict[str, dict[str, Gain]]:
    """Return every channel, under the name of its field."""
    return {role: getattr(snapshot, role) for role in ("available", "occupied", "foreign")}


def antennas_of(snapshot: Snapshot) -> int | None:
    """Return how many antennas the channels list, or None if each is a plain [re, im]."""
    first = next(iter((snapshot.available or snapshot.occupied or snapshot.foreign).values()), ())
    return len(first) if len(first) and np.iterable(first[0]) else None


def check_antennas(snapshot: Snapshot, antennas: int) -> None:
    """Raise InputError unless each channel lists so many antennas, or for 0 is a plain [re, im]."""
    kinds = (tuple,) * min(antennas, limits.ANTENNAS) or (float, float)
    expected = f"a list of {antennas} pairs [re, im]" if antennas else "[re, im]"
    expected += ", as the first BS has"
    if antennas > limits.ANTENNAS:
        expected = f"a pair [re, im] for each of up to {limits.ANTENNAS} antennas"
    for role, channels in by_role(snapshot).items():
        for name, channel in channels.items():
            if tuple(map(type, channel)) != kinds:
                raise InputError(
                    f"{role}.{name}: expected {expected}; "
                    f"found {msgspec.json.encode(channel).decode():.60}"
                )


def vectors(snapshot: Snapshot, channels: Mapping[str, Gain]) -> Complexes:
    """Return some of a snapshot's channels, as (BSs, antennas)."""
    shape = len(channels), antennas_of(snapshot) or 1, 2
    return from_pairs(np.reshape([*channels.values()], shape))


def is_outside_shares(snapshot: Snapshot, streams: Mapping[str, Collection[str]]) -> bool:
    """Return whether any BS, with these streams, sends an x_j that it may not hold."""
    return any(
        stream != UAV_STREAM and name not in snapshot.shares.get(stream, ())
        for name, own in streams.items()
        for stream in own
    )


def own_power_w(snapshot: Snapshot, name: str) -> float:
    """Return P_n."""
    return snapshot.powers_w.get(name, snapshot.power_w)


def floor_w(snapshot: Snapshot) -> float:
    """Return what no weights can cancel: σ² + Σ P_i |f_i|² over the foreign BSs."""
    foreign = snapshot.foreign.items()
    return snapshot.noise_w + sum(
        own_power_w(snapshot, n) * (x * x + y * y) for n, (x, y) in foreign
    )


def at_common_power(snapshot: Snapshot) -> Snapshot:
    """Return the paper's form of a snapshot: f_n √(P_n / P), with the foreign BSs in the noise."""

    def scaled(channels: Mapping[str, Gain]) -> dict[str, Pair]:
        strengths = {n: math.sqrt(own_power_w(snapshot, n) / snapshot.power_w) for n in channels}
        return pairs({name: complex(*f) * strengths[name] for name, f in channels.items()})

    return msgspec.structs.replace(
        snapshot,
        noise_w=floor_w(snapshot),
        available=scaled(snapshot.available),
        occupied=scaled(snapshot.occupied),
        foreign={},
        powers_w={},
    )


def named_problem(
    sizes: Mapping[str, float], available: Collection[str], shares: Mapping[str, Collection[str]]
) -> Problem:
    """Return the problem of some BSs' h and g. `shares` names every occupied one."""
    holders = [set(names) for names in shares.values()]
    mask = np.array([[name in each for each in holders] for name in available], bool)
    h, g = (np.array([sizes[name] for name in names], float) for names in (available, shares))
    return Problem(h, g, mask.reshape(len(available), len(shares)))


def _entries(value: object, what: str) -> ItemsView[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{what}: expected a mapping by name, found {value!r:.60}")
    return value.items()


def not_among(role: str, name: str, known: Mapping[str, object]) -> str:
    """Say that a name is not in a role. A nearest match would mislead: most differ by a digit."""
    listed = ", ".join(list(known)[:20]) + (", ..." if len(known) > 20 else "")
    return f"{name!r} is not among the {role} BSs ({listed or 'there are none'})"
