"""What a call queue held at a moment, and the state that a caller who came then would meet."""

from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Flags, Floats, Ints, last_before
from sojourn.engine.calls import CallQueue
from sojourn.engine.laws.law import Law
from sojourn.engine.learning.duty import AWAY
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.servers import Habits, Jobs
from sojourn.engine.learning.state.agents import SHIFT, Attendance, left_as_call_ended
from sojourn.engine.learning.state.callers import Callers, KeptWaiting, Trouble
from sojourn.engine.limits import MAX_SERVERS

_MOST_CALLS = 5_000
_SEVERAL_RINGS = 60.0  # in a wait this long, any free agent would have been tried


class Seen(NamedTuple):
    """One queue at a moment: how many wait, and the ages of the calls in hand.

    `resting` are the times since the last calls of agents who may still be in wrap-up.
    `servers_last_seen` is 0 only if the log says that every agent has paused or left.
    """

    queue: int
    in_service: Floats
    resting: Floats
    servers_last_seen: int

    def for_one_who_waits(
        self, service: Law, wrap_up: Law | None, patience: float | None
    ) -> CallQueue:
        """No agent is free if the caller must wait, so only those at work count."""
        calls = _possible(self.in_service, service)
        wrapping = _possible(self.resting, wrap_up)[: MAX_SERVERS - len(calls)] if wrap_up else ()
        at_work = len(calls) + len(wrapping)
        assumed = int(not at_work and self.servers_last_seen > 0)
        return CallQueue(
            servers=at_work + assumed,
            service=service,
            ahead=self.queue,
            busy=assumed,
            in_service=calls,
            patience=patience,
            wrap_up=wrap_up,
            in_wrap_up=wrapping if wrap_up else None,
        )


class QueueHistory:
    """A log of one queue, indexed so that any moment can be looked up quickly."""

    def __init__(self, log: EventLog, habits: Habits, servers: int, *, has_queued: bool) -> None:
        """Until callers have been seen to queue, a long wait is more likely a slow pick-up."""
        self._log, rows = log, np.arange(len(log))
        self._jobs = jobs = Jobs(log, rows, habits)
        self._callers = Callers(log, rows, jobs, np.ones(jobs.rows.size, bool), habits)
        self._left = self._callers.left
        self._left_by = np.maximum.accumulate(self._left)
        self._freed_by = np.maximum.accumulate(jobs.occupied)
        self._saturated = jobs.saturated & has_queued
        self._servers = jobs.servers(servers, self._saturated)
        self._attendance = None
        if duty := log.duty and log.duty.only(np.isin(log.duty.queue, log.station[:1])):
            self._attendance = Attendance(log, duty, jobs, jobs.occupied)
            self._kept = KeptWaiting(log.arrived, self._left, _SEVERAL_RINGS)
            full = np.where(self._saturated, jobs.started - habits.longest_pick_up, -np.inf)
            self._last_full = np.maximum.accumulate(np.append(-np.inf, full))

    def at(self, now: float, before_row: int = 0) -> Seen:
        """The state then. Callers who came at that very moment count only up to `before_row`."""
        jobs = self._jobs
        begun, came = jobs.started.searchsorted(now), self._log.arrived.searchsorted(now)
        earlier = slice(self._left_by.searchsorted(now), max(came, before_row))
        recent = slice(self._freed_by.searchsorted(now), begun)
        ended = jobs.ended[recent]
        working = ended >= now
        resting = ~working & (jobs.occupied[recent] >= now)
        servers = max(int(self._servers[begun]), 1)
        if self._attendance and (members := self._attendance.duty.at(now)):
            agent = self._log.server[jobs.rows[recent]]
            stays = ~np.isin(agent, members.agent[members.status == AWAY])
            present = members.agent[members.status != AWAY]
            for job in np.flatnonzero(resting & ~stays).tolist() if present.size else ():
                stays[job] = left_as_call_ended(members, agent[job], ended[job])
            working, resting = working & stays, resting & stays
            idle = self._attendance.idle_since(members, now)[present]
            # One who was idle while a caller was kept waiting has gone, whatever the log says.
            blocked = max(self._last_full[begun], self._kept.until(now), now - SHIFT)
            is_free = (idle >= blocked) & ~np.isin(present, agent[working | resting])
            servers = max(int(np.sum(working | resting) + is_free.sum()), min(present.size, 1))
        return Seen(
            queue=int(np.count_nonzero(self._left[earlier] >= now)),
            in_service=now - jobs.started[recent][working][-MAX_SERVERS:],
            resting=now - ended[resting],
            servers_last_seen=min(servers, MAX_SERVERS),
        )

    def trouble(self, now: float, seen: Seen, mean_call: float) -> Trouble:
        """With every agent away, nobody is expected to answer, and that is no stall."""
        answered = last_before(self._jobs.started, now) if seen.servers_last_seen else now
        return self._callers.trouble(now, answered, seen.in_service.size, mean_call)

    def rows_needed(self, now: float, calls: int) -> Ints:
        """The rows that a state reads at this moment or later, with at least so many past calls.

        The agents are counted from the last start at which all were busy.
        """
        jobs, begun = self._jobs, int(self._jobs.started.searchsorted(now))
        counted_from = np.flatnonzero(self._saturated[:begun]).max(initial=0)
        first = max(min(counted_from, begun - calls), begun - _MOST_CALLS, 0)
        since = float(self._log.arrived[jobs.rows[first:]].min(initial=now))
        since = min(since, self._callers.needed_since(now, last_before(jobs.started, now)))
        since = min(since, now - SHIFT) if self._attendance else since
        return np.union1d(jobs.rows[jobs.occupied >= since], np.flatnonzero(self._left >= since))

    def spare(self, rows: Ints) -> Ints:
        """For each arrival: the servers last seen, less the occupied ones and those who wait."""
        now, jobs = self._log.arrived[rows], self._jobs
        begun = jobs.started.searchsorted(now)
        waiting = rows - np.sort(self._left).searchsorted(now)
        occupied = begun - np.sort(jobs.occupied).searchsorted(now)
        return np.asarray(self._servers[begun] - occupied - waiting)

    def unqueued(self, rows: Ints) -> Flags:
        """With hindsight: which of these started rows plainly found a server free."""
        jobs = self._jobs
        free = ~jobs.long_wait & (~jobs.waited_for_server | (self.spare(jobs.rows) > 0))
        return np.isin(rows, jobs.rows[free])


def _possible(ages: Floats, law: Law) -> tuple[float, ...]:
    return tuple(np.minimum(ages, law.longest).tolist())
