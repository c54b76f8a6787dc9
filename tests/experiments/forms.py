"""The two forms of a target's test: a long one on twenty seeds, and a quick one on the first.

`make check-long` runs the long ones, and prints the figures that docs/limits.md gives.

Beside each target stand the figures that the quick and the long form reach. One that moves either
way fails, as a better figure can be a fault too. If it is meant, correct it there and in the docs.
"""

import pytest

SEVEN_CELLS = {"network.grid_tiers": 1, "network.occupied": ["bs06"]}
"""The quick form's network."""
QUICK, LONG = range(1, 2), range(1, 21)
FRACTION_DRIFT, NULL_DRIFT_DB = 0.005, 0.5
both_forms = pytest.mark.parametrize(
    "seeds",
    [pytest.param(QUICK, id="quick"), pytest.param(LONG, id="long", marks=pytest.mark.long)],
)


def pinned(figures, seeds, within):
    """Return the quick or the long one of two figures, to compare with."""
    return pytest.approx(figures[seeds == LONG], abs=within)
