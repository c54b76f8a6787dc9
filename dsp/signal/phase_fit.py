"""Weighted least squares in which some measurements are phases, known only modulo a turn.

A phase is taken in only once the other measurements predict it to well within a turn. Each one that
is taken in sharpens the prediction of the rest. So the fit never guesses a number of turns, and
where it cannot tell, its covariance says so.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Mask, Reals
from dsp.signal.channel import wrap

_CLEAR = 0.8**2
"""In rad². Predicted this well, a phase is half a turn out once in 10,000 times."""
_OUTLIER = 25.0
"""In variances."""
_MEDIAN_SQUARE = 0.455
"""Of a normal variable of unit variance."""
_PASSES = 6


class Estimate(NamedTuple):
    """x, and its covariance."""

    value: Reals
    covariance: Reals

    def part(self, chosen: Mask | slice) -> "Estimate":
        """Return some of x."""
        return Estimate(self.value[chosen], self.covariance[chosen][:, chosen])

    def information(self, design: Reals) -> "Information":
        """Return what this says of another x, if it is an estimate of design @ x."""
        weighted = design.T.dot(np.linalg.inv(self.covariance))
        return Information(weighted.dot(design), weighted.dot(self.value))


class Information(NamedTuple):
    """The normal equations, matrix @ x = vector. Those of independent measurements add up."""

    matrix: Reals
    vector: Reals

    def plus(self, other: "Information") -> "Information":
        """Return what both say together. The other may be of the first part of x alone."""
        matrix, vector, size = self.matrix.copy(), self.vector.copy(), len(other.vector)
        matrix[:size, :size] += other.matrix
        vector[:size] += other.vector
        return Information(matrix, vector)

    def solve(self) -> Estimate:
        """Return the best x. Raises LinAlgError if it is left open."""
        covariance = np.asarray(np.linalg.inv(self.matrix), np.float64)
        return Estimate(covariance.dot(self.vector), covariance)


class Equations(NamedTuple):
    """design @ x = seen, with each row's variance."""

    design: Reals
    seen: Reals
    variance: Reals

    def rows(self, chosen: Mask) -> "Equations":
        """Return some of the equations."""
        return Equations(self.design.compress(chosen, 0), self.seen[chosen], self.variance[chosen])

    def information(self) -> Information:
        """Return what they say of x."""
        weighted = self.design.T / self.variance
        return Information(weighted.dot(self.design), weighted.dot(self.seen))


def stack(*parts: Equations) -> Equations:
    """Return several sets of equations as one."""
    return Equations(*map(np.concatenate, zip(*parts, strict=True)))


def misfit(equations: Equations, value: Reals) -> float:
    """Return the factor, at least 1, by which a fit's residuals show variances to be too small."""
    residuals = equations.seen - equations.design.dot(value)
    freedom = len(residuals) - len(value)
    squares = float(residuals.dot(residuals / equations.variance))
    return max(1.0, squares / (freedom + math.sqrt(2 * freedom) + 1))


def unwrap(known: Information, phases: Equations) -> Equations:
    """Return the phases whose whole turns are sure, with those turns added, less any outliers.

    What is `known` must fix x by itself, however poorly.
    """
    left, together = np.ones(len(phases.seen), np.bool_), known
    for _ in range(_PASSES):
        value, covariance = together.solve()
        predicted = phases.design.dot(value)
        errors = wrap(phases.seen - predicted)
        variance = np.vecdot(phases.design.dot(covariance), phases.design) + phases.variance
        phases = phases._replace(seen=predicted + errors)
        clear = variance < _CLEAR
        if not np.count_nonzero(clear & left):
            break
        # A walking oscillator makes all errors larger than noise does. A jump makes a few so.
        surprise = errors * errors / variance
        usual = max(1.0, _median(surprise[clear]) / _MEDIAN_SQUARE)
        new = (usual * variance < _CLEAR) & (surprise < _OUTLIER * usual) & left
        left ^= new
        if not (np.count_nonzero(new) and np.count_nonzero(left)):
            break
        together = known.plus(phases.rows(~left).information())
    return phases.rows(~left)


def _median(values: Reals) -> float:
    """`np.median` takes ten times as long over so few."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
