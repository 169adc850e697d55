"""Who took which queue's calls, where a log records pauses, logins and the like."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.engine.arrays import Flags, Floats, Ints

# An agent is PRESUMED to take a queue if only their calls say so, or if the phone system has
# restarted since they came ON.
AWAY, PRESUMED, ON = range(3)
_WEEK = 7 * 86_400


@dataclass(frozen=True, eq=False)
class Duty:
    """From each row's `time` on, that `agent` has that `status` in that `queue`.

    Rows are in order of time. `seen` is when the agent last showed in that queue. `agents` and
    `queues` begin with the log's servers and stations, so that the codes are the same.
    """

    agents: tuple[str, ...]
    queues: tuple[str, ...]
    time: Floats
    agent: Ints
    queue: Ints
    status: Ints
    seen: Floats

    def __len__(self) -> int:
        return self.time.size

    def only(self, rows: Flags | Ints) -> "Duty":
        return replace(
            self,
            time=self.time[rows],
            agent=self.agent[rows],
            queue=self.queue[rows],
            status=self.status[rows],
            seen=self.seen[rows],
        )

    def at(self, now: float) -> "Duty":
        """Each agent's last row in each queue before then.

        Someone who leaves for good may never be logged out, so a week's silence drops them.
        """
        keys, firsts = self._index
        last = keys.searchsorted(firsts + self.time.searchsorted(now)) - 1
        rows = keys[last[last >= keys.searchsorted(firsts)]] % max(len(self), 1)
        return self.only(rows[(self.status[rows] == AWAY) | (self.seen[rows] > now - _WEEK)])

    @cached_property
    def _index(self) -> tuple[Ints, Ints]:
        """Sorted keys that order the rows by agent, queue and time, and each pair's lowest key."""
        firsts = (self.agent * len(self.queues) + self.queue) * len(self)
        return np.sort(firsts + np.arange(len(self))), np.unique(firsts)
