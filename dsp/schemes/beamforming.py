"""The paper's two baselines, which cancel nothing."""

import numpy as np

from dsp.arrays import Mask
from dsp.schemes.problem import Problem, Split


def strongest_alone(problem: Problem) -> Split:
    """Serve the UAV from the strongest available BS. A tie goes to the lower index."""
    strongest = problem.available == problem.available.max(axis=-1, keepdims=True, initial=0.0)
    return _serve_from(problem, strongest & (strongest.cumsum(axis=-1) == 1))


def all_in_phase(problem: Problem) -> Split:
    """Serve the UAV from every available BS at full power: cooperative beamforming."""
    return _serve_from(problem, np.ones(problem.available.shape, dtype=bool))


def _serve_from(problem: Problem, serving: Mask) -> Split:
    return Split(
        np.where(serving & (problem.available > 0), 1.0, 0.0), np.zeros(problem.shares.shape)
    )
