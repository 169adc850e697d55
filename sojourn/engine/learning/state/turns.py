"""Which waiting rows a station has passed over, and so are not really in its queue.

A row that was never closed, or an order on hold, looks just like one that waits. What tells them
apart is the station's recent starts. In a long queue, it starts orders that came before the row. If
it keeps starting orders that should have come after, the row is not being waited on.
"""

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.batches import job_numbers

RECENT_STARTS = 100
# Each start adds to the evidence against a row, or takes from it. So a few expedited orders prove
# nothing, and rows come back into the queue once the station turns to them again.
_PASSED, _PASSED_BY_FREE_SERVER, _IN_TURN = 1, 4, -5
LIKELY, SURE = 4, 12


class Turns:
    """One station's starts, with each batch as its oldest order. Times are in working time.

    `ranks` has a number for each of its `visits`, and the lowest should go first.
    """

    def __init__(
        self, log: EventLog, work: EventLog, visits: Ints, ranks: Floats, service: float
    ) -> None:
        rows = log.in_start_order(visits)
        jobs = job_numbers(log.server[rows], log.started[rows])
        rows = rows[np.sort(np.unique(jobs, return_index=True)[1])]
        self._started, self._came, self._ranks = (
            log.started[rows],
            work.arrived[rows],
            ranks[visits.searchsorted(rows)],
        )
        ends = np.sort(log.ended[visits][~log.abandoned[visits]])
        # An end in the very second of the start may or may not have come first.
        nobody_finished = ends.searchsorted(log.arrived[rows]) == ends.searchsorted(
            self._started, "right"
        )
        self._was_free = nobody_finished & (work.started[rows] - self._came <= service)

    def evidence(
        self, now: float, came: Floats, ranks: Floats, leeway: tuple[float, float]
    ) -> Ints:
        """That rows which came at these times were passed over. It is the best run's total.

        `leeway` is how much later an order may have come and still go first without counting: if
        it had to queue, and if it found a server free.
        """
        recent = self._recent(now)
        theirs, their_ranks, was_free = (
            each[recent] for each in (self._came, self._ranks, self._was_free)
        )
        theirs = theirs - np.where(was_free, leeway[1], leeway[0])
        passed, totals = came < theirs.max(initial=-np.inf), np.zeros(came.size, int)
        if not passed.any():
            return totals
        # Rows that compare alike with every start are judged once.
        places = (
            np.sort(theirs).searchsorted(came[passed], "right"),
            *(np.sort(their_ranks).searchsorted(ranks[passed], side) for side in ("left", "right")),
        )
        _, firsts, kinds = np.unique(job_numbers(*places), return_index=True, return_inverse=True)
        came, ranks = (each[passed][firsts, np.newaxis] for each in (came, ranks))
        went_first = (theirs > came) & (their_ranks >= ranks)
        evidence = went_first * np.where(was_free, _PASSED_BY_FREE_SERVER, _PASSED)
        evidence += _IN_TURN * ((theirs <= came) & (their_ranks <= ranks))
        totals[passed] = evidence[:, ::-1].cumsum(axis=1).max(axis=1)[kinds]
        return totals

    def looked_at_from(self, now: float) -> float:
        return float(self._started[self._recent(now)].min(initial=now))

    def _recent(self, now: float) -> slice:
        count = int(self._started.searchsorted(now))
        return slice(max(count - RECENT_STARTS, 0), count)
