"""What a centre with several queues held at a moment, from what had been written by then.

Most logs show calls, and not who is logged in. An agent between calls is taken to be free, unless a
caller whom they could have taken has been kept waiting since. Then they are still in wrap-up or on
a break, or have gone. Where a log does say that an agent has paused or left, they are not counted.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Flags, Floats, Ints, last_before
from sojourn.engine.calls import Agents, Centre
from sojourn.engine.learning.correction.calibration import RECENT_WAITS
from sojourn.engine.learning.duty import ON, Duty
from sojourn.engine.learning.hours import DAY, HOUR
from sojourn.engine.learning.log import NO_SERVER, EventLog
from sojourn.engine.learning.site.queues import SHORTEST_WAIT, waiting_until
from sojourn.engine.learning.site.servers import Habits, Jobs
from sojourn.engine.learning.state.agents import (
    SHIFT,
    UNKNOWN,
    Attendance,
    Lineup,
    left_as_call_ended,
    lineup,
)
from sojourn.engine.learning.state.callers import Callers, KeptWaiting, Trouble
from sojourn.engine.learning.state.calls import QueueHistory

# A live rate counts the last half hour's arrivals, plus ten minutes' worth at the model's rate.
_COUNTED, _USUAL = HOUR / 2, HOUR / 6
_SKILLS_SHOWN = 2 * HOUR  # how far back a new agent's calls are read
_FREE = 0.8  # an agent counts as free once the wrap-up is this likely to be over


@dataclass(frozen=True)
class QueueRules:
    """How to read one queue's rows. All of it is learned from the past."""

    longest_job: float = DAY  # a row open for longer was never closed
    longest_wait: float = DAY  # after this, any sign that the row has left is believed
    overtaking: float = DAY  # a row overtaken by an arrival this much later has left the queue
    pick_up: float = SHORTEST_WAIT  # a wait up to this may be ringing, with agents free
    rest: float = 0.0  # an agent who is not back this long after a call has gone
    longest_idle: float = HOUR  # and so has one who seemed free, but has had no call for this long


@dataclass
class TeamSeen:
    """One team's agents at a moment.

    Calls and wrap-ups are (row, age). An `unseen` agent is only assumed to be there, and busy.
    """

    calls: list[tuple[int, float]] = field(default_factory=list)
    wrap_ups: list[tuple[int, float]] = field(default_factory=list)
    free: int = 0
    unseen: int = 0

    @property
    def servers(self) -> int:
        return len(self.calls) + len(self.wrap_ups) + self.free + self.unseen


class CentreSeen(NamedTuple):
    """`spare` is, for each queue, its free agents less the callers who are waiting for them."""

    waiting: Ints  # rows
    teams: list[TeamSeen]
    spare: Ints
    lineup: Lineup


class Numbers(NamedTuple):
    """The centre's number, or UNKNOWN, for each of a log's queues and for each agent's team."""

    queues: list[int]
    teams: list[int]


def waits_end(log: EventLog, rows: Ints, rules: QueueRules) -> Floats:
    """When each of one queue's rows left it, or must have."""
    left = waiting_until(log, rows, rules.overtaking)
    return np.asarray(np.minimum(left, log.arrived[rows] + rules.longest_wait))


class CentreHistory:
    """A log, indexed so that any moment can be looked up quickly.

    Callers of a higher `rank` may pass the others of their queue. With `named`, each name in the
    log is one agent.
    """

    def __init__(
        self,
        log: EventLog,
        centre: Centre,
        rules: Sequence[QueueRules],
        numbers: Numbers,
        rank: Ints,
        *,
        named: bool,
    ) -> None:
        self.log, self._centre, self._logged = log, centre, numbers
        self.queue = queue = np.array(numbers.queues)[log.station]
        self._team = team = np.array([*numbers.teams, UNKNOWN])[log.server]
        self._takes, count = self._takes_of(centre.teams), len(centre.queues)
        self._rules = rules = [*rules, replace(rules[0], rest=0.0)]  # last: for UNKNOWN queues
        self._rows = [np.flatnonzero(queue == number) for number in range(count)]
        self._came = [log.arrived[rows] for rows in self._rows]
        longest_job, rest = (
            max(getattr(r, name) for r in rules) for name in ("longest_job", "rest")
        )
        habits = Habits(named, longest_job, rest, SHORTEST_WAIT, DAY)
        self._jobs = jobs = Jobs(log, np.arange(len(log)), habits)
        # A call by an agent of no known team counts for the first team that takes its queue.
        takers = np.vstack((self._takes, np.ones(count, bool)))
        first_taker = np.append(takers.argmax(axis=0), UNKNOWN)[queue[jobs.rows]]
        job_team = np.where(team[jobs.rows] == UNKNOWN, first_taker, team[jobs.rows])
        self._team_answers = [jobs.started[job_team == n] for n in range(len(centre.teams))]
        self._left, self._callers, self._kept = np.full(len(log), -np.inf), [], []
        for number, (rows, own) in enumerate(zip(self._rows, rules, strict=False)):
            theirs = np.append(self._takes[:, number], False)[job_team]
            theirs |= queue[jobs.rows] == number
            its = replace(habits, longest_pick_up=own.pick_up, overtaking=own.overtaking)
            callers = Callers(log, rows, jobs, theirs, its, own.longest_wait, rank[rows])
            self._left[rows] = callers.left
            self._callers.append(callers)
            self._kept.append(KeptWaiting(log.arrived[rows], callers.left, own.pick_up))
        self._left_by = np.maximum.accumulate(self._left)
        self._answered = [jobs.rows, *map(log.in_start_order, self._rows)]
        self._answered_at = [log.started[rows] for rows in self._answered]
        # An agent is remembered by their latest call, until they start another or must have gone.
        linger = np.array([max(each.rest, each.longest_idle) for each in rules])[queue[jobs.rows]]
        lingers = np.minimum(jobs.ended + linger, log.server_resumed[jobs.rows])
        self._named = named & (log.server != NO_SERVER)
        self._last = np.where(self._named[jobs.rows], lingers, jobs.ended)
        self._last_by = np.maximum.accumulate(self._last)
        self._pools = {} if self._named.any() else self._pooled(habits)
        self._attendance = Attendance(log, log.duty, jobs, jobs.occupied) if log.duty else None

    def at(self, now: float, row: int | None = None) -> CentreSeen:
        """The state then. With `row`, it is as that caller found it if they had to wait."""
        came = max(self.log.arrived.searchsorted(now), row or 0)
        first = self._left_by.searchsorted(now)
        waiting = first + np.flatnonzero(self._left[first:came] >= now)
        members = self._attendance.duty.at(now) if self._attendance else None
        crew = Lineup([*self._centre.teams], {}, set())
        if members:
            crew = lineup(self._centre, members, self._logged.queues, self._logged.teams)
        takes = self._takes if len(crew.teams) == len(self._takes) else self._takes_of(crew.teams)
        kept_until = np.array([each.until(now) for each in self._kept])
        blocked = np.where(takes, kept_until, -np.inf).max(axis=1)
        is_full = takes[:, self.queue[row or 0]] & (row is not None)
        teams, free = self._agents(now, blocked.tolist(), is_full, crew, members)
        staffed = np.array([team.servers for team in teams], int) + free > 0
        # Nobody is seen after a lull, so one agent is assumed, but not for a deserted queue.
        may_assume = crew.may_assume
        for queue in np.flatnonzero(takes[may_assume].any(axis=0)).tolist():
            if not np.any(staffed & takes[:, queue]):
                team = int(np.argmax(takes[:, queue] & may_assume))
                last = last_before(self._answered_at[queue + 1], now)
                free[team] = kept_until[queue] <= last and blocked[team] < now
                teams[team].unseen, staffed[team] = int(is_full[team] or not free[team]), True
        for seen, count in zip(teams, (free * ~is_full).tolist(), strict=True):
            seen.free = count
        shared = takes.T @ (takes & staffed[:, np.newaxis])
        rivals = shared @ np.bincount(self.queue[waiting], minlength=len(self._rows))
        return CentreSeen(waiting, teams, free @ takes - rivals, crew)

    def trouble(self, now: float, seen: CentreSeen) -> Iterator[Trouble]:
        """Each queue's. With every agent away, nobody is expected to answer: that is no stall."""
        crew, answers = seen.lineup, self._last_answers(now)
        in_hand = [len(team.calls) for team in seen.teams] @ self._takes_of(crew.teams)
        for number, queue in enumerate(self._centre.queues):
            answered = now if queue.name in crew.deserted else answers[number]
            yield self._callers[number].trouble(now, answered, in_hand[number], queue.service.mean)

    def rates(self, now: float) -> list[float]:
        """Each queue's recent arrivals, drawn a little towards its usual rate."""
        counts = (np.diff(came.searchsorted((now - _COUNTED, now)))[0] for came in self._came)
        usual = (each.arrival_rate * _USUAL for each in self._centre.queues)
        return [
            float(n + more) / (_COUNTED + _USUAL) for n, more in zip(counts, usual, strict=True)
        ]

    def recent_waits(self, now: float, queue: int = UNKNOWN) -> Floats:
        """The waits of the last callers answered, in one queue or in all."""
        known = int(self._answered_at[queue + 1].searchsorted(now))
        rows = self._answered[queue + 1][max(known - RECENT_WAITS, 0) : known]
        return np.asarray(self.log.started[rows] - self.log.arrived[rows])

    def rows_needed(self, now: float) -> Ints:
        """The rows that a state reads at this moment or later."""
        log, jobs = self.log, self._jobs
        since = float(jobs.started[self._last >= now].min(initial=now)) - _SKILLS_SHOWN
        since = min(since, now - SHIFT) if self._attendance else since
        # A row in doubt is told from a caller by the calls after it, so those are needed too.
        callers = zip(self._callers, self._last_answers(now), strict=True)
        since = min(since, *(each.needed_since(since, answered) for each, answered in callers))
        rows = [
            np.flatnonzero(np.fmax(self._left, log.ended) >= since),
            jobs.rows[self._last >= since],
        ]
        for answered, moments in zip(self._answered, self._answered_at, strict=True):
            rows.append(answered[max(moments.searchsorted(now) - RECENT_WAITS, 0) :])
        for team, pool in self._pools.items():
            rows.append(self._pool_rows(team)[pool.rows_needed(now, RECENT_WAITS)])
        return np.unique(np.concatenate(rows))

    def _agents(
        self, now: float, blocked: list[float], is_full: Flags, crew: Lineup, members: Duty | None
    ) -> tuple[list[TeamSeen], Ints]:
        """Each team's calls and wrap-ups, and how many of it seem free.

        `blocked` is when each last kept a caller waiting. One that `is_full` has nobody free,
        whatever it seems.
        """
        jobs, teams, free = self._jobs, [TeamSeen() for _ in blocked], np.zeros(len(blocked), int)
        others = dict(crew.team_of)  # those on duty whom no recent call accounts for
        first, begun = self._last_by.searchsorted(now), jobs.started.searchsorted(now)
        for job in (first + np.flatnonzero(self._last[first:begun] >= now)).tolist():
            row, ended = int(jobs.rows[job]), float(jobs.ended[job])
            agent = int(self.log.server[row])
            team = crew.team_of[agent] if agent in crew.team_of else self._team_of(row, job)
            may_rest = now - ended <= self._rules[self.queue[row]].rest
            if team == UNKNOWN:
                if members and may_rest and left_as_call_ended(members, agent, ended):
                    usual = self._team_of(row, job)
                    if usual != UNKNOWN and crew.may_assume[usual]:
                        teams[usual].wrap_ups.append((row, now - ended))
                continue
            if ended >= now:
                others.pop(agent, None)
                teams[team].calls.append((row, now - float(jobs.started[job])))
                continue
            free[team] += (is_free := self._is_free(row, ended, blocked[team], now))
            if may_rest and (is_full[team] or not is_free):
                teams[team].wrap_ups.append((row, now - ended))
            if may_rest or is_free:
                others.pop(agent, None)
        if self._attendance and members:
            idle = self._attendance.idle_since(members, now)
            # Without a login, an idle agent is remembered only by their last call, as above.
            logged_in = members.agent[(members.status == ON) | bool(self._pools)]
            for agent in others.keys() & logged_in.tolist():
                if (team := others[agent]) != UNKNOWN and blocked[team] < now:
                    free[team] += idle[agent] >= max(blocked[team], now - SHIFT)
            return teams, free
        for team, pool in self._pools.items():
            if blocked[team] < now:
                free[team] = max(pool.at(now).servers_last_seen - len(teams[team].calls), 0)
        return teams, free

    def _last_answers(self, now: float) -> list[float]:
        """For each queue, when it was last answered, or its teams last took any call."""
        by_team = np.array([last_before(each, now) for each in self._team_answers])
        return [
            float(by_team[takers].max(initial=last_before(own, now)))
            for takers, own in zip(self._takes.T, self._answered_at[1:], strict=True)
        ]

    def _takes_of(self, teams: Sequence[Agents]) -> Flags:
        """Whether each team takes each queue: a row for each team."""
        names = [each.name for each in self._centre.queues]
        takes = np.array([[name in team.queues for name in names] for team in teams], bool)
        return takes.reshape(-1, len(names))

    def _is_free(self, row: int, ended: float, blocked: float, now: float) -> bool:
        rules, number = self._rules[self.queue[row]], self.queue[row]
        wrap_up = self._centre.queues[number].wrap_up if number != UNKNOWN else None
        if now - ended > rules.longest_idle or blocked >= now or blocked - ended > rules.rest:
            return False
        if not wrap_up or now - ended > rules.rest:
            return True
        before, still = wrap_up.survival(np.array([max(blocked - ended, 0.0), now - ended]))
        return bool(still <= (1 - _FREE) * before)

    def _team_of(self, row: int, job: int) -> int:
        """A new agent is in the first team that takes the most of the calls they have just had."""
        if self._team[row] != UNKNOWN or not self._takes.size:
            return int(self._team[row])
        rows, jobs = np.array([row]), self._jobs
        if self._named[row]:
            first = jobs.started.searchsorted(jobs.started[job] - _SKILLS_SHOWN)
            rows = jobs.rows[first : job + 1]
            rows = rows[self.log.server[rows] == self.log.server[row]]
        queues = self.queue[rows]
        taken = self._takes[:, queues[queues != UNKNOWN]].sum(axis=1)
        # Of those, one that takes few other queues.
        best = np.argmax(taken - self._takes.mean(axis=1) / 2 * self._named[row])
        return int(best) if taken[best] else UNKNOWN

    def _pooled(self, habits: Habits) -> dict[int, QueueHistory]:
        """With no names, each team is counted as one queue's agents are."""
        pools = {}
        for number, team in enumerate(self._centre.teams):
            if (rows := self._pool_rows(number)).size:
                pick_up = max(self._rules[n].pick_up for n in np.flatnonzero(self._takes[number]))
                own = replace(habits, longest_pick_up=pick_up)
                pools[number] = QueueHistory(
                    replace(self.log.only(rows), duty=None), own, team.servers, has_queued=True
                )
        return pools

    def _pool_rows(self, team: int) -> Ints:
        own = self._takes[team] & (self._takes.argmax(axis=0) == team)
        return np.flatnonzero(np.append(own, False)[self.queue])
