"""How a floor has been doing lately, in a few numbers that a correction can learn from."""

from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Ints
from sojourn.engine.learning.state.rows import UNKNOWN, FloorRows

RECENT_ORDERS = 50
_JOBS = 100


class Recent(NamedTuple):
    """How long orders have lately taken, and services' times as a multiple of their means.

    Each is None until the log has enough to tell.
    """

    typical_time: float | None
    pace: float | None


class RecentHistory:
    """A floor's finished orders and jobs, sorted so that any moment can be looked up quickly."""

    def __init__(self, table: FloorRows) -> None:
        self._table, log, work, known = table, table.log, table.work, table.last_move
        goes_on = np.where(
            known > work.ended,
            table.hours.worked(table.next_shown) <= known,
            table.next_shown <= log.ended,
        )
        is_done = ~np.isnan(log.ended - log.started) & (table.station != UNKNOWN)
        rows = np.flatnonzero(is_done & ~goes_on)
        self._exits = rows = rows[np.lexsort((log.ended[rows], known[rows]))]
        self._exits_known, self._exits_ended = known[rows], np.maximum.accumulate(log.ended[rows])
        # A batch's time depends on all of its orders, so only single jobs show the pace.
        is_single = np.array([not (each.unlimited or each.batch) for each in table.site.stations])
        rows = np.flatnonzero(is_done & is_single[table.station])
        rows = rows[work.ended[rows] <= table.last_service[rows]]
        self._jobs = rows = rows[np.argsort(log.ended[rows], kind="stable")]
        self._jobs_ended, self._expected = (
            log.ended[rows],
            table.mean_services(rows, table.station[rows]),
        )

    def at(self, now: float, open_rows: Ints) -> Recent:
        exits, jobs = self._counts(now)
        typical = self._typical_time(now, exits, open_rows)
        if jobs < _JOBS:
            return Recent(typical, None)
        rows, work = self._jobs[jobs - _JOBS : jobs], self._table.work
        expected = self._expected[jobs - _JOBS : jobs]
        taken = np.minimum(work.ended[rows] - work.started[rows], 6 * expected)
        return Recent(typical, float(taken.sum() / expected.sum()))

    def rows_needed(self, now: float) -> Ints:
        """The ended rows that these numbers read, at this moment or a later one."""
        exits, jobs = self._counts(now)
        return np.append(
            self._exits[max(exits - RECENT_ORDERS - 1, 0) :], self._jobs[max(jobs - _JOBS, 0) :]
        )

    def _counts(self, now: float) -> tuple[int, int]:
        known = self._exits_known.searchsorted(self._table.worked(now), side="right")
        exits = min(known, self._exits_ended.searchsorted(now))
        return int(exits), int(self._jobs_ended.searchsorted(now))

    def _typical_time(self, now: float, exits: int, open_rows: Ints) -> float | None:
        """The geometric mean time of an order, if orders always left as they have done lately.

        This is a period life table, over the time in which the last RECENT_ORDERS left. The orders
        that are still open count too, or it would see only the fast ones.
        """
        count = RECENT_ORDERS
        if exits <= count:
            return None
        log, work = self._table.log, self._table.work
        left = self._exits[exits - count : exits]
        came = work.arrived[log.first_row[np.append(left, open_rows)]]
        ended = np.append(work.ended[left], np.full(open_rows.size, self._table.worked(now)))
        watched_from = np.minimum(self._exits_known[exits - count - 1], ended) - came
        times, stays = np.sort((ended - came)[:count]), np.sort(ended - came)
        at_risk = np.sort(watched_from).searchsorted(times, side="right") - stays.searchsorted(
            times
        )
        staying = np.exp(-np.cumsum(1 / np.maximum(at_risk, 3)))
        masses = -np.diff(staying, prepend=1.0, append=0.0)
        times = np.maximum(np.append(times, stays[-1]), max(np.median(times) / 20, 1e-6))
        return float(np.exp(masses @ np.log(times)))
