"""Finds the weights that an available BS sends, from its portions and what it knows of them."""

import cmath
import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, mean_square
from dsp.schemes import divide, phases
from dsp.schemes.phases import UAV_STREAM
from dsp.schemes.shrinking import USELESS_VARIANCE, shrink
from dsp.signal.channel import Channel
from dsp.signal.revisions import correlation, difference_variance
from nodes.roles.streams import Stream
from nodes.wire.backhaul import Original, Portion

NOT_ARRIVED = "its symbols did not arrive"
_UNCERTAIN = "phase too uncertain"


class Decision(NamedTuple):
    """An available BS's weights over √P, by stream, and the x_j that reached it."""

    weights: dict[str, complex]
    originals: dict[str, Original]


class Sending(NamedTuple):
    """What a BS makes of its decision, by stream."""

    weights: dict[str, complex]
    left_out: dict[str, str]
    """Why each of the other streams is not sent."""
    meant: dict[str, complex]
    """The weights as they would be, were every phase certain."""
    is_shaped: bool = False

    def scaled(self, factor: float) -> "Sending":
        """Return it with every weight times a factor."""
        weights, meant = (
            {name: weight * factor for name, weight in each.items() if factor}
            for each in (self.weights, self.meant)
        )
        return self._replace(weights=weights, meant=meant)

    def shaped(self, factors: Mapping[str, Complexes]) -> "Sending":
        """Return it at no more power than it has, with some streams' symbols times factors.

        x_u gives way first, since that leaves the null as it is.
        """
        if not factors:
            return self
        powers = {name: abs(weight) ** 2 for name, weight in self.weights.items()}
        costs = {name: mean_square(each) for name, each in factors.items()}
        whole, uav = sum(powers.values()), powers.pop(UAV_STREAM, 0.0)
        copies = sum(power * costs.get(name, 1.0) for name, power in powers.items())
        kept = dict.fromkeys(powers, whole / max(copies, whole))
        if uav and whole > copies:
            kept[UAV_STREAM] = min(1.0, (whole - copies) / uav)
        weights = {name: self.weights[name] * math.sqrt(part) for name, part in kept.items()}
        return self._replace(weights=weights, is_shaped=True)


def conquer(
    gain: complex, portions: Mapping[str, Portion], ratios: Mapping[str, float]
) -> Decision:
    """Cancel the portions as well as the power allows, on the channel f_n of this very frame."""
    originals = {name: portion.original for name, portion in portions.items() if portion.original}
    sizes = [portions[name].value * ratios.get(name, 0.0) for name in originals]
    split = divide.conquer(np.array([abs(gain)]), np.array([sizes]))
    occupied = np.array([original.channel.gain for original in originals.values()], np.complex128)
    weights = np.append(*phases.weights(split, np.array([gain]), occupied)).tolist()
    streams = zip((UAV_STREAM, *originals), weights, strict=True)
    return Decision({name: weight for name, weight in streams if weight}, originals)


def fit_to_send(
    decided: Mapping[str, complex],
    streams: Mapping[str, Stream],
    own: Channel,
    revisions: Sequence[float],
    *,
    shrinking: bool,
) -> Sending:
    """Leave out the streams that cannot be sent, and shrink the others if that is wanted."""
    variances = {
        name: difference_variance(
            own.phase_variance,
            stream.target.phase_variance,
            correlation(revisions, stream.revisions),
        )
        for name, stream in streams.items()
        if name != UAV_STREAM
    }
    too_strong = not sum(abs(weight) ** 2 for weight in decided.values()) <= 1 + 1e-6
    left_out = {}
    for name in decided:
        if too_strong:
            left_out[name] = "over the power limit"
        elif not own.amplitude:
            left_out[name] = "no lock"
        elif name not in streams:
            left_out[name] = NOT_ARRIVED
        elif not shrinking and variances.get(name, 0.0) > USELESS_VARIANCE:
            left_out[name] = _UNCERTAIN
    weights = {name: weight for name, weight in decided.items() if name not in left_out}
    meant = weights | {n: w for n, w in decided.items() if left_out.get(n) == _UNCERTAIN}
    if shrinking:
        weights = {n: w for n, w in _shrunk(weights, variances, own).items() if n in streams}
    return Sending(weights, left_out, meant)


def shapes(
    streams: Mapping[str, Stream], sent: Collection[str], equalizer: Complexes | None
) -> dict[str, Complexes]:
    """Return the factors on each sent stream's symbols, for those that several rays call for.

    The equalizer undoes this BS's own ripple, and a copy takes on that of its original.
    """
    found = {} if equalizer is None else dict.fromkeys(sent, equalizer)
    for name in sent:
        if (ripple := streams[name].ripple) is not None:
            found[name] = ripple * found.get(name, 1.0)
    return found


def _shrunk(
    weights: Mapping[str, complex], variances: Mapping[str, float], own: Channel
) -> dict[str, complex]:
    """Return weights whose copies are weakened by their uncertainty, in favour of x_u."""
    copies = {name: weight for name, weight in weights.items() if name != UAV_STREAM}
    variance = np.array([variances[name] for name in copies])
    uav, cancel = shrink(abs(weights.get(UAV_STREAM, 0)), np.abs([*copies.values()]), variance)
    sizes = {UAV_STREAM: uav, **dict(zip(copies, cancel.tolist(), strict=True))}
    directions = {UAV_STREAM: own.gain.conjugate(), **weights}
    return {n: cmath.rect(size, cmath.phase(directions[n])) for n, size in sizes.items() if size}
