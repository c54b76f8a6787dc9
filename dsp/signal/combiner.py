"""Combines the UAV's antennas in a downlink, as any modem does: by least squares on the pilots.

The BSs aim at a combiner that was planned some frames ago. The fit makes up for all that has moved
since then, and for what was unknown of the UAV's own chains. A combiner is an array of conj(r), as
(antennas, subcarriers), whose mean square over a block sums to 1.
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Reals
from dsp.signal.grid import SUBCARRIERS, by_block
from dsp.signal.ripple import basis

_SLOPED = 2
"""The terms of a combiner within one of several blocks, as the antennas' chains ripple apart."""
_RIDGE = 1e-12


class Adapted(NamedTuple):
    """A downlink's points behind the combiner that suits them."""

    points: Complexes
    combiner: Complexes
    gain: float
    """The best block's SINR with the fit, over the best one's with the planned combiner."""


def spread(combiners: Complexes) -> Complexes:
    """Return the combiner that has one r for each block, from (blocks, antennas)."""
    return np.repeat(combiners.conj().T, SUBCARRIERS, axis=1)


def combine(points: Complexes, combiner: Complexes) -> Complexes:
    """Return one antenna's points, from (antennas, ..., subcarriers)."""
    if len(points) == 1:
        return np.asarray(points[0])
    return np.asarray(np.einsum("m...k,mk->...k", points, combiner))


def adapt(points: Complexes, pilots: Complexes, planned: Complexes) -> Adapted:
    """Combine each antenna's points. `pilots` is zero where x_u is not known.

    A fit flatters the points that it was made to. So each pilot is combined by the fit to all the
    others, and then fares as the data does. A block keeps the `planned` combiner if that is better,
    as it is where x_u is too weak for a fit.
    """
    as_planned, antennas = combine(points, planned), len(points)
    if antennas == 1:
        return Adapted(as_planned, planned, 1.0)
    pilots = by_block(pilots)
    rows, tones = np.nonzero(pilots[:, 0])
    terms = basis(SUBCARRIERS, _SLOPED if pilots.shape[1] > 1 else 1)
    sent, heard = pilots[rows, :, tones].T, by_block(points)[:, rows, :, tones]
    design = (heard.transpose(2, 0, 1)[..., None] * terms[tones, None]).reshape(*sent.shape, -1)
    sizes, left_out = _least_squares(design, sent)
    combiner = sizes.reshape(len(sent), antennas, -1) @ terms.T
    lengths = np.sqrt(np.vecdot(sizes, sizes).real + 1e-300)
    combiner = (combiner / lengths[:, None, None]).swapaxes(0, 1).reshape(antennas, -1)
    fitted = combine(points, combiner)
    by_block(fitted)[rows, :, tones] = left_out.T / lengths

    now, before = (_sinr(by_block(each)[rows, :, tones].T, sent) for each in (fitted, as_planned))
    better = np.repeat(now > before, SUBCARRIERS)
    points, combiner = np.where(better, fitted, as_planned), np.where(better, combiner, planned)
    return Adapted(points, combiner, float(now.max() / before.max()))


def _least_squares(design: Complexes, sent: Complexes) -> tuple[Complexes, Complexes]:
    """Return each block's fit, and what the fit without each pilot gives for that pilot."""
    normal = design.conj().mT @ design
    ridge = _RIDGE * np.trace(normal, axis1=1, axis2=2).real + 1e-100
    solver = np.linalg.solve(
        normal + ridge[:, None, None] * np.eye(len(normal[0])), design.conj().mT
    )
    sizes, leverage = solver @ sent[..., None], np.vecdot(design.conj(), solver.mT).real
    errors = sent - (design @ sizes)[..., 0]
    return sizes[..., 0], sent - errors / np.maximum(1 - leverage, 1e-6)


def _sinr(heard: Complexes, sent: Complexes) -> Reals:
    """Return each block's, from its pilots."""
    signal, power = (
        np.abs(np.vecdot(sent, heard)) ** 2 / sent.shape[1],
        np.vecdot(heard, heard).real,
    )
    return np.asarray((signal + 1e-100) / (np.maximum(power - signal, 1e-12 * power) + 1e-90))
