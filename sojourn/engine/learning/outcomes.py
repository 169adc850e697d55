"""What really happened to each caller or order: the times that forecasts are judged by."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.log import NO_ROW, EventLog
from sojourn.engine.learning.site.queues import SHORTEST_WAIT
from sojourn.engine.learning.site.routing import settled


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Outcomes, in the order in which they became known.

    `rows` holds each one's arrival in the log. `judged` marks those long enough to need a forecast.
    """

    rows: Ints
    durations: Floats
    known_at: Floats
    judged: Flags

    @classmethod
    def of(cls, log: EventLog, *, is_call_queue: bool) -> Self:
        """The waits of answered callers, or the sojourns of finished orders."""
        if is_call_queue:
            rows, known_at = np.arange(len(log)), log.started
        else:
            rows, last = np.flatnonzero(log.is_first), np.flatnonzero(log.next_row == NO_ROW)
            rows, last = rows[np.argsort(log.order[rows])], last[np.argsort(log.order[last])]
            known_at = np.where(settled(log)[last], log.ended[last], np.nan)
        sequence = np.lexsort((rows, known_at))[: np.count_nonzero(~np.isnan(known_at))]
        rows, known_at = rows[sequence], known_at[sequence]
        durations = known_at - log.arrived[rows]
        return cls(rows, durations, known_at, durations > (SHORTEST_WAIT if is_call_queue else 0))

    def known_before(self, moments: Floats | float) -> Ints:
        """How many outcomes were known by each moment."""
        return np.asarray(np.searchsorted(self.known_at, moments))

    def latest(self, moment: float, count: int) -> Floats:
        """The last outcomes known by then, oldest first."""
        known = int(self.known_before(moment))
        return self.durations[max(known - count, 0) : known]

    @cached_property
    def moving_average(self) -> Floats:
        """Asterisk's hold time, after each number of outcomes: ¾ of the old and ¼ of the newest."""
        # The weights are below rounding after 128 outcomes.
        weights = 0.25 * 0.75 ** np.arange(128)
        return np.convolve(np.append(0.0, self.durations), weights)[: self.durations.size + 1]
