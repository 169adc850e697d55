"""Which waiting rows a station has passed over, and so are not really in its queue.

A row that was never closed, or an order on hold, looks just like one that waits. What tells them
apart is the station's recent starts. In a long queue, it starts orders that came before the row. If
it keeps starting orders that should have come after, the row is not being waited on.
"""

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.learning.site.batches import job_numbers
from sojourn.engine.learning.state.rows import FloorRows

RECENT_STARTS = 100
# Each start adds to the evidence against a row, or takes from it. So a few expedited orders prove
# nothing, and rows come back into the queue once the station turns to them again.
_PASSED, _PASSED_BY_FREE_SERVER, _IN_TURN = 1, 4, -5
LIKELY, SURE = 4, 12


class Turns:
    """One station's recent starts, with each batch as its oldest order."""

    def __init__(self, table: FloorRows, index: int, visits: Ints) -> None:
        self._table, self._index, log = table, index, table.log
        rules, station = table.sources[index].rules, table.site.stations[index]
        self._is_random, service = station.discipline == "random", station.service.mean
        rows = log.in_start_order(visits)
        jobs = job_numbers(log.server[rows], log.started[rows])
        rows = rows[np.sort(np.unique(jobs, return_index=True)[1])]
        self._started, self._ranks = log.started[rows], table.ranks(index, rows)
        ready = table.released(index, log.arrived[rows])
        ends = np.sort(log.ended[visits][~log.abandoned[visits]])
        # An end in the very second of the start may or may not have come first.
        nobody_finished = ends.searchsorted(ready) == ends.searchsorted(self._started, "right")
        self._was_free = nobody_finished & (self._started - ready <= service)
        # An order may have come this much later than another, and still go first without counting.
        leeway = rules.overtaking
        if leeway is None:
            leeway = rules.longest_wait if rules.waits_in_delay else service
        in_queue = rules.longest_wait if self._is_random else leeway
        self._came = self._places(log.arrived[rows])
        self._passes = self._came - np.where(self._was_free, leeway, in_queue)

    def evidence(self, now: float, rows: Ints, since: Floats) -> Ints:
        """That these rows, which came then, were passed over. It is the best recent run's total."""
        recent, came, ranks = (
            self._recent(now),
            self._places(since),
            self._table.ranks(self._index, rows),
        )
        theirs, passes, their_ranks, was_free = (
            each[recent] for each in (self._came, self._passes, self._ranks, self._was_free)
        )
        passed, totals = came < passes.max(initial=-np.inf), np.zeros(came.size, int)
        if not passed.any():
            return totals
        # Rows that compare alike with every start are judged once.
        places = (
            np.sort(np.append(theirs, passes)).searchsorted(came[passed], "right"),
            *(np.sort(their_ranks).searchsorted(ranks[passed], side) for side in ("left", "right")),
        )
        _, firsts, kinds = np.unique(job_numbers(*places), return_index=True, return_inverse=True)
        came, ranks = (each[passed][firsts, np.newaxis] for each in (came, ranks))
        went_first = (passes > came) & (their_ranks >= ranks)
        evidence = went_first * np.where(was_free, _PASSED_BY_FREE_SERVER, _PASSED)
        evidence += _IN_TURN * ((theirs <= came) & (their_ranks <= ranks))
        totals[passed] = evidence[:, ::-1].cumsum(axis=1).max(axis=1)[kinds]
        return totals

    def looked_at_from(self, now: float) -> float:
        return float(self._started[self._recent(now)].min(initial=now))

    def _places(self, came: Floats) -> Floats:
        """In working time. Where orders are taken at random, those of one wave are equals."""
        table = self._table
        return table.hours.worked(table.released(self._index, came) if self._is_random else came)

    def _recent(self, now: float) -> slice:
        count = int(self._started.searchsorted(now))
        return slice(max(count - RECENT_STARTS, 0), count)
