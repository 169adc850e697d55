"""Times whose spacing doubles with each octave, and matrix exponentials on them.

A queue's time scales may lie a million times apart. Here each octave costs two matrix products.
"""

from dataclasses import dataclass
from math import ceil, log2
from typing import Self

import numpy as np
from scipy.linalg import expm

from sojourn.engine.arrays import Floats


@dataclass(frozen=True)
class Grid:
    """`points` even steps from 0 to `first`, then as many per octave. `points` is a power of 2."""

    first: float
    octaves: int
    points: int

    @classmethod
    def between(cls, first: float, last: float, points: int) -> Self:
        return cls(first, ceil(log2(last / first)), points)

    @property
    def times(self) -> Floats:
        shares = np.arange(self.points) / self.points
        return self.first * np.append(shares, np.outer(2.0 ** np.arange(self.octaves), 1 + shares))

    def exponentials(self, start: Floats, generator: Floats) -> Floats:
        """A row for each time t: start × exp(generator × t)."""
        rows, jump = start[np.newaxis], expm(generator * (self.first / self.points))
        while len(rows) < self.points:
            rows, jump = np.concatenate((rows, rows @ jump)), jump @ jump
        # Computed anew, since each squaring doubles the rounding error.
        blocks, jump = [rows], expm(generator * self.first)
        for _ in range(self.octaves):
            blocks.append(rows @ jump)
            rows, jump = np.concatenate((rows[::2], blocks[-1][::2])), jump @ jump
        return np.concatenate(blocks)

    def integral(self, values: Floats) -> float:
        """By Boole's rule, for a function that has died out by the last time."""
        panels = np.append(values, 0.0)
        inner = panels[:-1].reshape(-1, 4) @ np.array([7.0, 32.0, 12.0, 32.0])
        sums = (inner + 7 * panels[4::4]).reshape(self.octaves + 1, -1).sum(axis=1)
        steps = self.first / self.points * np.append(1.0, 2.0 ** np.arange(self.octaves))
        return float(steps @ sums * 2 / 45)
