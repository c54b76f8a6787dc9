"""Corrects a ground user's price by its measured loss, where the soundings are wrong."""

import math
from collections import deque
from itertools import islice

import numpy as np

from dsp.signal.user_receiver import UserSinr
from nodes.wire.control import BudgetOrder

_SPANS = (1, 4, 16, 64)
"""One frame shows a large error, and many a small one."""
_SIGNIFICANT = 3.0
_MOST_LUCK = 2.0
"""Two BSs that happen to arrive in phase add twice their mean. The budget is for that mean."""


class Markup:
    """The last frames' losses at one user, beside what the soundings led its BS to expect."""

    def __init__(self) -> None:
        self._frames: deque[tuple[float, float, float]] = deque(maxlen=max(_SPANS))

    def add(self, sinr: UserSinr, expected_rise: float) -> None:
        """Take in a frame, and by what part of itself the floor should have risen in it."""
        self._frames.appendleft((sinr.unserved / sinr.served, sinr.variance, expected_rise))

    def factor(self, budget: BudgetOrder) -> float:
        """Return by how much the user surely loses more than the soundings and luck account for.

        It is never under 1: a user who loses less than was expected frees no budget.
        """
        # Luck evens out over the users, so the fewer there are, the less of it is allowed for.
        factor, luck = 1.0, min(math.sqrt(len(budget.cells)), _MOST_LUCK)
        for span in _SPANS if self._frames else ():
            frames = np.array([*islice(self._frames, span)])
            ratio, variance, expected = frames.mean(axis=0).tolist()
            rise = ratio * math.exp(-_SIGNIFICANT * math.sqrt(variance / len(frames))) - 1
            if rise > budget.rise / 2 and expected > 0:
                factor = max(factor, rise / (luck * expected))
        return factor
