"""Which of a queue's callers still wait, and whether anyone is answering them.

A log may lack a hang-up, so a row with no end is not always a caller. Its age alone does not tell
which it is. What the agents have done since does.
"""

from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.hours import HOUR
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.queues import waiting_until
from sojourn.engine.learning.site.servers import Habits, Jobs

# So many callers in a row, each answered by an idle agent within a ring, show an empty queue.
_IN_A_ROW, _RING = 3, 15.0
# A stall is this many times the usual gap between the ends of the calls in hand, or else this long.
_STALL_GAPS, _SHORTEST_STALL = 10, 300.0
_LONGEST_STALL = 8 * HOUR  # no more is measured, so that a follower need not keep it all


class Trouble(NamedTuple):
    """`set_aside` callers are not in the queue, though they may still be waiting.

    `stalled_for` is how long callers have waited with no answer, or 0 if that is not unusual.
    """

    set_aside: int
    stalled_for: float

    @property
    def fields(self) -> dict[str, float]:
        """Those that are not 0, by the names that a request has for them."""
        return {name: value for name, value in self._asdict().items() if value}


class KeptWaiting:
    """The callers of one queue who waited for longer than an `allowance`."""

    def __init__(self, arrived: Floats, left: Floats, allowance: float) -> None:
        waited = left > (overdue := arrived + allowance)
        self._overdue, self._left = overdue[waited], np.maximum.accumulate(left[waited])
        self._allowance = allowance

    def until(self, now: float) -> float:
        """The last moment at which a caller is known to have found nobody free."""
        if not (count := self._overdue.searchsorted(now)):
            return -np.inf
        return now if (left := self._left[count - 1]) >= now else float(left - self._allowance)


class Callers:
    """One queue's `rows`. `left` is when each stopped counting as one who waits.

    `theirs` marks the jobs of the agents who take this queue. A caller may be passed by those of a
    higher `rank` for any length of time.
    """

    def __init__(
        self,
        log: EventLog,
        rows: Ints,
        jobs: Jobs,
        theirs: Flags,
        habits: Habits,
        longest_wait: float = np.inf,
        rank: Ints | None = None,
    ) -> None:
        self._came, closed = log.arrived[rows], log.left_queue[rows]
        usual = np.minimum(waiting_until(log, rows, habits.overtaking), self._came + longest_wait)
        doubtful = np.flatnonzero(usual < closed)
        passed, emptied = closed.copy(), np.empty(0)
        if doubtful.size:
            rank = np.zeros(rows.size, int) if rank is None else rank
            for own in np.unique(rank[doubtful]).tolist():
                peers = rank <= own
                passed[rank == own] = waiting_until(log, rows[peers], 0.0)[rank[peers] == own]
            ring = max(habits.longest_pick_up, _RING)
            emptied = _next_emptied(log, jobs, theirs, self._came[doubtful], ring)
        self.left: Floats = usual
        self.left[doubtful] = np.maximum(usual[doubtful], np.minimum(passed[doubtful], emptied))
        self._left_by = np.maximum.accumulate(self.left)
        self._doubtful = doubtful
        self._gone = np.maximum(self.left[doubtful], np.minimum(closed[doubtful], emptied))

    def trouble(self, now: float, answered: float, in_hand: int, mean_call: float) -> Trouble:
        """`answered` is when the queue's agents last took a call, and they have `in_hand` now."""
        set_aside = np.count_nonzero((self.left[self._doubtful] < now) & (self._gone >= now))
        limit = max(_STALL_GAPS * mean_call / in_hand if in_hand else 0.0, _SHORTEST_STALL)
        # Only the time during which someone waited counts, so a night or a lull is no stall.
        answered = max(answered, now - _LONGEST_STALL)
        rows = slice(self._left_by.searchsorted(answered), self._came.searchsorted(now))
        ends = np.minimum(self._left_by[rows], now)
        waited = float(np.sum(ends - np.maximum(self._came[rows], np.append(answered, ends[:-1]))))
        is_stalled = waited > limit and ends[-1] > now - limit
        return Trouble(int(set_aside), round(waited, 6) if is_stalled else 0.0)

    def needed_since(self, now: float, answered: float) -> float:
        """How far back the log must go, for this and later moments to be read alike."""
        answered = max(answered, now - _LONGEST_STALL)
        has_waited = self._left_by.searchsorted(answered) < self._came.searchsorted(now)
        came = self._came[self._doubtful[self._gone >= now]]
        return float(came.min(initial=answered if has_waited else now))


def _next_emptied(log: EventLog, jobs: Jobs, theirs: Flags, came: Floats, ring: float) -> Floats:
    """For each arrival, when later callers first showed that nobody was left in the queue."""
    started, arrived = jobs.started[theirs], log.arrived[jobs.rows[theirs]]
    is_at_once = (started - arrived <= ring) & ~jobs.waited_for_server[theirs]
    counts = np.append(0, np.cumsum(is_at_once))
    firsts = np.flatnonzero(counts[_IN_A_ROW:] - counts[:-_IN_A_ROW] == _IN_A_ROW)
    run = np.maximum.accumulate(arrived[firsts]).searchsorted(came, side="right")
    return np.asarray(np.append(started[firsts + _IN_A_ROW - 1], np.inf)[run])
