"""Finds the weights that an available BS sends, from its portions and what it knows of them.

Weights are arrays with a row for each resource block and a column for each stream. The first
column is x_u's. They are fractions of √P.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Pair, Reals
from dsp.schemes import divide, phases
from dsp.schemes.phases import UAV_STREAM
from dsp.schemes.shrinking import USELESS_VARIANCE, shrink
from dsp.signal.channel import Channel
from dsp.signal.revisions import correlation, difference_variance
from dsp.signal.ripple import block_powers
from nodes.roles.streams import Stream

NOT_ARRIVED = "its symbols did not arrive"
_CAUSES = ("", "over the power limit", "no lock", NOT_ARRIVED, "phase too uncertain")
_SENT, _TOO_STRONG, _NO_LOCK, _MISSING, _UNCERTAIN = range(len(_CAUSES))


class Weights(NamedTuple):
    """A BS's weights, and the stream of each column."""

    names: Sequence[str]
    values: Complexes

    def by_name(self) -> list[dict[str, Pair]]:
        """Return those of each block that are not zero."""
        return [
            {name: (w.real, w.imag) for name, w in zip(self.names, row, strict=True) if w}
            for row in self.values.tolist()
        ]


class Sending(NamedTuple):
    """What a BS makes of the weights that it has decided on."""

    sent: Weights
    meant: Weights
    """As they would be, were every phase certain."""
    left_out: list[dict[str, str]]
    """For each block, why each of the other streams is not sent."""

    def scaled(self, factors: Reals) -> "Sending":
        """Return it with each block's weights times a factor."""
        sent, meant = (w._replace(values=w.values * factors[:, None]) for w in self[:2])
        return Sending(sent, meant, self.left_out)

    def shaped(self, factors: Mapping[str, Complexes], streams: Mapping[str, Stream]) -> "Sending":
        """Return it at no more power than it has, with some streams' symbols times factors.

        x_u gives way first, since that leaves the null as it is.
        """
        if not factors:
            return self
        names, weights = self.sent
        powers, costs = np.abs(weights) ** 2, np.ones(weights.shape)
        for name, each in factors.items():
            costs[streams[name].blocks, names.index(name)] = block_powers(each)
        whole, copies = powers.sum(axis=1) + 1e-30, np.vecdot(powers[:, 1:], costs[:, 1:])
        kept = np.repeat((whole / np.maximum(copies, whole))[:, None], len(names), axis=1)
        kept[:, 0] = np.clip((whole - copies) / (powers[:, 0] + 1e-30), 0, 1)
        return self._replace(sent=Weights(names, weights * np.sqrt(kept)))


def conquer(
    gains: Complexes, portions: Mapping[str, Reals], targets: Mapping[str, Complexes]
) -> Weights:
    """Cancel each block's portions as well as the power allows, on this very frame's f_n."""
    sizes = np.array([*portions.values()], np.float64).reshape(-1, len(gains)).T
    occupied = np.array([targets[n] for n in portions], np.complex128).reshape(-1, len(gains)).T
    split = divide.conquer(np.abs(gains)[:, None], sizes[:, None])
    uav, cancel = phases.weights(split, gains[:, None], occupied)
    return Weights((UAV_STREAM, *portions), np.concatenate([uav, cancel[:, 0]], axis=1))


def fit_to_send(
    decided: Weights,
    streams: Mapping[str, Stream],
    own: Channel,
    gains: Complexes,
    revisions: Sequence[float],
    *,
    shrinking: bool,
) -> Sending:
    """Leave out the streams that cannot be sent, and shrink the others if that is wanted."""
    names, weights = decided
    variances, causes = np.zeros(len(names)), np.full(weights.shape, _MISSING)
    for column, name in enumerate(names):
        if stream := streams.get(name):
            if column:
                shared = correlation(revisions, stream.revisions)
                theirs = stream.target.phase_variance
                variances[column] = difference_variance(own.phase_variance, theirs, shared)
            is_useless = not shrinking and variances[column] > USELESS_VARIANCE
            causes[stream.blocks, column] = _UNCERTAIN if is_useless else _SENT
    if not own.amplitude:
        causes[:] = _NO_LOCK
    causes[~(np.vecdot(weights, weights).real <= 1 + 1e-6)] = _TOO_STRONG

    left_out: list[dict[str, str]] = [{} for _ in weights]
    sent, meant = weights.copy(), weights
    if np.count_nonzero(causes):
        for block, column in np.argwhere(causes * (weights != 0)).tolist():
            left_out[block][names[column]] = _CAUSES[causes[block, column]]
        sent[causes != _SENT] = 0
        meant = np.where(causes == _UNCERTAIN, weights, sent)
    if shrinking:
        uav, sent[:, 1:] = shrink(np.abs(sent[:, 0]), sent[:, 1:], variances[1:])
        sent[:, 0] = uav * np.exp(-1j * np.angle(gains)) * (UAV_STREAM in streams)
    return Sending(Weights(names, sent), Weights(names, meant), left_out)


def shapes(streams: Mapping[str, Stream], equalizer: Complexes | None) -> dict[str, Complexes]:
    """Return the factors on the symbols of each stream that has any, for the blocks that it has.

    The equalizer undoes this BS's own ripple, and a copy takes on that of its original.
    """
    found = {} if equalizer is None else {n: equalizer[:, s.blocks] for n, s in streams.items()}
    for name, stream in streams.items():
        if stream.shape:
            found[name] = stream.shape.factors * found.get(name, 1.0)
    return found
