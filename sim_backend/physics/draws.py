"""Random numbers that depend on what they are for, and never on the order of asking."""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Draws:
    """A tree of independent random streams, named by labels such as (seed, drop, "bs01", "tx")."""

    labels: tuple[str | int, ...]

    def of(self, *labels: str | int) -> Self:
        """Return the branch with these further labels."""
        return type(self)((*self.labels, *labels))

    def bits(self) -> np.random.PCG64:
        """Return this branch's stream, from its beginning."""
        return np.random.PCG64(int.from_bytes(hashlib.sha256(ascii(self.labels).encode()).digest()))

    def generator(self) -> np.random.Generator:
        """Return a generator on this branch's stream."""
        return np.random.Generator(self.bits())
