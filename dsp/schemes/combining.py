"""The combiner r of a UAV with several antennas, which turns each channel f into r^H f.

Given r, the BSs have the paper's problem. With H = Σ_n |r^H f_n| and G² = Σ_j |r^H f_j|², for an r
that passes a noise of 1, the SINR is

    η = H² / (1 + β G²)

Without cancelling, β = 1. At the centralized optimum, β = 1 / (1 + η), by `dsp.schemes.optimum`.
In white noise, each of these steps raises η. The first turns the BSs' phases to suit r, and the
second maximizes |r^H a|² / (1 + β G²) at the β that holds so far:

    a = Σ_n f_n exp(−j arg(r^H f_n))
    r ∝ (I + β Σ_j f_j f_j^H)⁻¹ a

That ends at a local maximum, so it begins from many places. It all takes place in a basis in which
the noise is white and the interferers' covariance diagonal, where the inverse is a division.
"""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from dsp.arrays import Complexes, Reals
from dsp.network.draws import IndexedDraws
from dsp.schemes.budget import best_allowances
from dsp.schemes.optimum import sinr_at_optimum

Aim = Literal["one", "all", "cancelling"]
"""What a combiner is the best for: one BS alone, all in phase, or all with ITC."""

STARTS, _FIRST_STEPS = 64, 8
_FINALISTS, _LAST_STEPS = 8, 32
_TINY = 1e-150


class ArrayProblem(NamedTuple):
    """One drop, or a batch of them. Each channel is a row over the M antennas, in one unit."""

    available: Complexes
    """√P f_n, (..., N, M)."""
    occupied: Complexes
    """√P f_j, (..., K, M)."""
    noise: Complexes
    """(..., J, M): sources that no BS can cancel. Together they must reach every direction."""


def with_white_noise(foreign: Complexes) -> Complexes:
    """Return some foreign BSs' rows, and after them those of a noise of 1 on each antenna."""
    *batch, _, antennas = foreign.shape
    white = np.broadcast_to(np.eye(antennas), (*batch, antennas, antennas))
    return np.concatenate([foreign, white], axis=-2)


def combined(channels: Complexes, combiner: Complexes) -> Complexes:
    """Return r^H f of some channels (..., N, M), as (..., N)."""
    return np.asarray(np.vecdot(combiner[..., None, :], channels))


def best_combiner(
    problem: ArrayProblem, aim: Aim, *, coupling: Reals | None = None, alike: bool = False
) -> Complexes:
    """Return the best r that is found, (..., M). Its length is 1, and its largest entry is real.

    Under a budget's `coupling`, r and the allowances depend on each other. So r is found for the
    allowances that the channels' lengths would get, and the caller finds them anew for that r.

    With `alike`, a batch (B,) of similar problems keeps to the maximum that is best for them all.
    """
    *batch, _, antennas = problem.noise.shape
    if antennas == 1:
        return np.ones((*batch, 1), np.complex128)
    basis, costs = _diagonal_form(problem)
    available = problem.available
    if coupling is not None:
        lengths = np.linalg.norm(available, axis=-1)
        available = available * best_allowances(lengths, coupling)[..., None]
    signals = available @ basis
    if aim == "one":
        columns = np.concatenate([signals.mT, np.full(costs.shape, _TINY)], axis=-1)
        combiners = columns / (1 + costs)
        sinrs = np.vecdot(columns.mT, combiners.mT).real
    else:
        # Half of the starts lie where the interferers are weak.
        starts = _starts(antennas) / (1 + costs) ** (np.arange(STARTS) % 2 / 2)
        if alike:
            starts = np.linalg.solve(basis, basis[0]).conj() @ starts[0]
        first = _climb(signals, costs, starts, aim, _FIRST_STEPS)
        finalists = _best(*first, _FINALISTS, alike=alike)
        sinrs, combiners = _climb(signals, costs, finalists, aim, _LAST_STEPS)
    found = (basis.conj() @ _best(sinrs, combiners, 1, alike=alike))[..., 0]
    largest = np.take_along_axis(found, np.abs(found).argmax(axis=-1)[..., None], axis=-1)
    found = found / largest
    return np.asarray(found / np.linalg.norm(found, axis=-1, keepdims=True))


def left_in_air(problem: ArrayProblem, combiner: Complexes, aim: Aim) -> Complexes:
    """Return how each x_j reaches the antennas together with its copies, (..., K, M).

    The copies all come along a. They take 1 − β of x_j from behind the combiner, and only there.
    """
    if aim != "cancelling":
        return problem.occupied
    h, g, noise = (combined(each, combiner) for each in problem)
    total, noise_power = np.abs(h).sum(axis=-1) + _TINY, np.vecdot(noise, noise).real
    sinr = sinr_at_optimum(total / np.sqrt(noise_power), np.vecdot(g, g).real / noise_power)
    in_phase = np.exp(-1j * np.angle(h))[..., None, :] @ problem.available
    copies = g * (sinr / (1 + sinr) / total)[..., None]
    return np.asarray(problem.occupied - copies[..., None] * in_phase)


def _diagonal_form(problem: ArrayProblem) -> tuple[Complexes, Reals]:
    """Return the basis (..., M, M), and the interferers' power along each axis, (..., M, 1).

    To form the covariances would lose a noise that is 160 dB under an interferer.
    """
    whitening = np.linalg.inv(np.linalg.qr(problem.noise, mode="r"))
    rows = np.concatenate([problem.occupied @ whitening, np.zeros(whitening.shape)], axis=-2)
    _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
    return whitening @ axes.conj().mT, sizes[..., None] ** 2


def _climb(
    signals: Complexes, costs: Reals, combiners: Complexes, aim: Aim, steps: int
) -> tuple[Reals, Complexes]:
    """Take some steps from each of S combiners (..., M, S). Return their SINRs, and them."""
    conjugates, columns = signals.conj(), signals.mT
    while True:
        shares = combiners.real**2 + combiners.imag**2
        gains, squares = conjugates @ combiners, shares.sum(axis=-2)
        sizes = np.abs(gains)
        total = sizes.sum(axis=-2) / np.sqrt(squares)
        left = (costs * shares).sum(axis=-2) / squares
        sinrs = sinr_at_optimum(total, left) if aim == "cancelling" else total**2 / (1 + left)
        if not steps:
            return sinrs, combiners
        worth = costs / (1 + sinrs[..., None, :]) if aim == "cancelling" else costs
        combiners, steps = columns @ (gains / (sizes + _TINY)) / (1 + worth) + _TINY, steps - 1


def _best(sinrs: Reals, combiners: Complexes, count: int, *, alike: bool) -> Complexes:
    merits = np.log1p(sinrs).sum(axis=0, keepdims=True) if alike else sinrs
    places = (-merits).argsort(axis=-1, kind="stable")[..., None, :count]
    return np.take_along_axis(combiners, places, axis=-1)


@cache
def _starts(antennas: int) -> Complexes:
    """Return the same random directions every time, as (M, STARTS)."""
    return IndexedDraws.of(0, np.arange(antennas)).complex_normal(STARTS)
