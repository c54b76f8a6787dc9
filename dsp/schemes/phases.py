"""Complex weights: the phases of Proposition 1, and what any weights achieve by (P1)."""

import numpy as np

from dsp.arrays import Complexes, Reals
from dsp.schemes.problem import Split

UAV_STREAM = "uav"
"""The name of x_u among a BS's weights. Each x_j goes by the name of its BS."""


def weights(split: Split, available: Complexes, occupied: Complexes) -> tuple[Complexes, Complexes]:
    """Return w_nu (..., N) and w_nj (..., N, K), as fractions of √P, for channels f_n and f_j.

    ∠w_nu = −∠f_n makes the copies of x_u add up. ∠w_nj = ∠f_j − ∠f_n + π opposes the interferer.
    """
    undo = np.exp(-1j * np.angle(available))
    oppose = -np.exp(1j * np.angle(occupied))
    return split.uav * undo, split.cancel * undo[..., None] * oppose[..., None, :]


def received_powers(
    available: Complexes, occupied: Complexes, uav: Complexes, cancel: Complexes
) -> tuple[Reals, Reals]:
    """Return the signal |Σ f_n w_nu|², and interference plus noise 1 + Σ_j |f_j + Σ f_n w_nj|².

    The channels are scaled by √P / σ, and the weights are fractions of √P.
    """
    signal = (available * uav).sum(axis=-1)
    residual = occupied + (available[..., None] * cancel).sum(axis=-2)
    return np.abs(signal) ** 2, 1.0 + (np.abs(residual) ** 2).sum(axis=-1)
