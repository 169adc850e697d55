"""Bounds on the mean time of a job: the trivial ones, and those of Baccelli and Makowski (1985)."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sojourn.engine.steady.fork_join.branch import Branch, grid_for
from sojourn.engine.steady.fork_join.model import ForkJoin

_POINTS = 64  # in each octave, which integrates to 1e-7 or better


@dataclass(frozen=True)
class Bounds:
    """The best bounds, and the two that are known only for phase-type service."""

    lower: float
    upper: float
    even_arrivals: float | None = None  # Baccelli and Makowski's lower bound
    independent: float | None = None  # their upper bound

    def clip(self, mean: float) -> float:
        return min(max(mean, self.lower), self.upper)


def bounds_of(system: ForkJoin) -> Bounds:
    """The bounds. Baccelli and Makowski's are each the mean of the slowest of independent queues.

    The queues have evenly spaced arrivals for the lower bound, and Poisson arrivals for the upper.
    """
    slowest, total = max(system.means), sum(system.means)
    if not system.is_phase_type:
        return Bounds(slowest, total)
    copies = Counter(system.branches)
    poisson = [Branch.with_poisson_arrivals(law, system.arrival_rate) for law in copies]
    even = [Branch.with_even_arrivals(law, system.arrival_rate) for law in copies]
    grid = grid_for(poisson, _POINTS)
    low, high = (
        grid.integral(1 - np.prod([each.cdf(grid) ** copies[each.service] for each in branches], 0))
        for branches in (even, poisson)
    )
    # Where the bounds meet, rounding must not cross them.
    upper = min(max(high, slowest), total)
    return Bounds(min(max(low, slowest), upper), upper, low, high)
