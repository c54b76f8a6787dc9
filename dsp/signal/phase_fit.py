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


class Equations(NamedTuple):
    """design @ x = seen, with each row's variance."""

    design: Reals
    seen: Reals
    variance: Reals

    def rows(self, chosen: Mask) -> "Equations":
        """Return some of the equations."""
        return Equations(self.design[chosen], self.seen[chosen], self.variance[chosen])


class Estimate(NamedTuple):
    """x, and its covariance."""

    value: Reals
    covariance: Reals

    def part(self, chosen: Mask) -> "Estimate":
        """Return some of x."""
        return Estimate(self.value[chosen], self.covariance[np.ix_(chosen, chosen)])


def stack(*parts: Equations) -> Equations:
    """Return several sets of equations as one."""
    return Equations(*map(np.concatenate, zip(*parts, strict=True)))


def decorrelated(design: Reals, known: Estimate) -> Equations:
    """Return what is known of design @ x, as equations whose errors are independent."""
    variance, axes = np.linalg.eigh(known.covariance)
    return Equations(axes.T @ design, axes.T @ known.value, variance)


def solve(equations: Equations) -> Estimate:
    """Fit plain linear equations. Raises LinAlgError if they leave x open."""
    weighted = equations.design.T / equations.variance
    covariance = np.asarray(np.linalg.inv(weighted @ equations.design), np.float64)
    return Estimate(covariance @ (weighted @ equations.seen), covariance)


def misfit(equations: Equations) -> float:
    """Return the factor, at least 1, by which the residuals show the variances to be too small."""
    value = solve(equations).value
    residuals = equations.seen - equations.design @ value
    freedom = len(residuals) - len(value)
    squares = float(residuals**2 @ (1 / equations.variance))
    return max(1.0, squares / (freedom + math.sqrt(2 * freedom) + 1))


def unwrap(plain: Equations, phases: Equations) -> Equations:
    """Return the phases whose whole turns are sure, with those turns added, less any outliers.

    `plain` must fix x by itself, however poorly.
    """
    taken = np.zeros(len(phases.seen), np.bool_)
    for _ in range(_PASSES):
        value, covariance = solve(stack(plain, phases.rows(taken)))
        predicted = phases.design @ value
        errors = wrap(phases.seen - predicted)
        variance = np.vecdot(phases.design @ covariance, phases.design) + phases.variance
        phases = phases._replace(seen=predicted + errors)
        clear = variance < _CLEAR
        if not (clear & ~taken).any():
            break
        # A walking oscillator makes all errors larger than noise does. A jump makes a few so.
        surprise = errors**2 / variance
        usual = max(1.0, float(np.median(surprise[clear])) / _MEDIAN_SQUARE)
        new = (usual * variance < _CLEAR) & (surprise < _OUTLIER * usual) & ~taken
        taken |= new
        if not new.any() or taken.all():
            break
    return phases.rows(taken)
