"""The exact method's limit on work. It counts operations and not seconds, so an answer repeats.

How much refinement an answer needs shows only as it is computed. So work is charged as it goes,
and refinement stops when the budget runs low. In `paper.limits`, all costs are known beforehand.
"""

import numpy as np

from sojourn.engine.arrays import Flags, Floats
from sojourn.engine.refusal import TooMuchWork

# Costs are rough nanoseconds on one core. Refinement stops at the first limit, and work that an
# answer cannot do without may run on to the second.
_REFINING = 1.2e9
_NEEDED = 2e9

MAX_ARRAY = 4_000_000  # elements of one table
CHUNK = 250_000  # elements of one temporary array


class Budget:
    """The work done so far for one answer, which may take this share of the limits."""

    def __init__(self, share: float = 1.0) -> None:
        self.spent = 0.0
        self._refining, self._needed = share * _REFINING, share * _NEEDED

    def affords(self, cost: float) -> bool:
        """Whether there is room for work that only makes the answer more accurate."""
        return self.spent + cost <= self._refining

    def ration(self, wanted: Flags, gains: Floats, cost: float) -> Flags:
        """The most useful of the wanted refinements, as far as half the remaining budget goes."""
        allowed = max(int((self._refining - self.spent) / 2 / max(cost, 1.0)), 0)
        if allowed >= np.count_nonzero(wanted):
            return wanted
        chosen = np.zeros_like(wanted)
        chosen[np.argsort(-gains * wanted)[:allowed]] = True
        return chosen

    def begin_last_step(self) -> None:
        """Make sure that the last step has some budget, however much the earlier ones took."""
        self.spent = min(self.spent, 0.7 * self._refining)

    def spend(self, cost: float) -> None:
        """Account for work that is about to start, or refuse it."""
        self.spent += cost
        if self.spent > self._needed:
            raise too_much_work()


def chunks(times: Floats, size: int) -> list[Floats]:
    """The times in runs of this size, to keep temporary arrays small."""
    size = max(size, 1)
    return [times[first : first + size] for first in range(0, times.size, size)]


def too_much_work() -> TooMuchWork:
    return TooMuchWork(
        "The 'exact' method would need too much work for this service law with this many orders "
        "ahead. Use 'simulation' or 'auto'.",
        "method",
    )
