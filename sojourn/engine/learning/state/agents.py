"""The agents whom a log's pauses and logins show to be at work."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Flags, Floats
from sojourn.engine.calls import Agents, Centre
from sojourn.engine.learning.duty import AWAY, ON, Duty
from sojourn.engine.learning.hours import HOUR
from sojourn.engine.learning.log import NO_SERVER, EventLog
from sojourn.engine.learning.site.servers import Jobs
from sojourn.engine.limits import MAX_CREWS

UNKNOWN = -1
# An agent who has shown no sign for this long went home without logging out.
SHIFT = 8 * HOUR
_AT_ONCE = 2.0  # seconds


class Attendance:
    """`ready` is when each job's agent could have taken another call."""

    def __init__(self, log: EventLog, duty: Duty, jobs: Jobs, ready: Floats) -> None:
        named = log.server[jobs.rows] != NO_SERVER
        self.duty, self._agent = duty, log.server[jobs.rows][named]
        self._started, self._ready = jobs.started[named], ready[named]
        self._ready_by = np.maximum.accumulate(self._ready)

    def idle_since(self, members: Duty, now: float) -> Floats:
        """For each agent who is not on a call: when they ended their last or came on duty."""
        jobs = slice(self._ready_by.searchsorted(now - SHIFT), self._started.searchsorted(now))
        since, is_on = np.full(len(members.agents), -np.inf), members.status == ON
        np.maximum.at(since, self._agent[jobs], np.minimum(self._ready[jobs], now))
        np.maximum.at(since, members.agent[is_on], members.seen[is_on])
        return since


def left_as_call_ended(members: Duty, agent: int, ended: float) -> bool:
    """Many centres pause an agent for each wrap-up, so such a pause may be no more than that."""
    left = members.seen[(members.agent == agent) & (members.status == AWAY)]
    return bool(np.any((left >= ended) & (left <= ended + _AT_ONCE)))


class Lineup(NamedTuple):
    """A centre's `teams` at a moment, which are the model's and then any that it lacks.

    `team_of` has a number for each agent in the log's events, and UNKNOWN for one who is away.
    Every agent of the `deserted` queues is away.
    """

    teams: list[Agents]
    team_of: dict[int, int]
    deserted: set[str]

    @property
    def may_assume(self) -> Flags:
        """For each team, whether it takes no deserted queue, and so may have an agent in doubt."""
        return np.array([self.deserted.isdisjoint(team.all_queues) for team in self.teams], bool)


def lineup(centre: Centre, members: Duty, queue_of: list[int], usual_team: list[int]) -> Lineup:
    """Put each agent in a team that takes just the queues that they take now.

    `queue_of` and `usual_team` give the centre's number for each of the log's queues and agents.
    """
    statuses: dict[int, dict[str, int]] = {}
    columns = members.agent.tolist(), members.queue.tolist(), members.status.tolist()
    for agent, queue, status in zip(*columns, strict=True):
        if queue_of[queue] != UNKNOWN:
            statuses.setdefault(agent, {})[centre.queues[queue_of[queue]].name] = status
    teams, team_of, taken = list(centre.teams), dict.fromkeys(statuses, UNKNOWN), set[str]()
    # In order of name, since the codes differ from one part of a log to another.
    for agent in sorted(statuses, key=members.agents.__getitem__):
        own, number = statuses[agent], usual_team[agent]
        if not (present := [name for name, status in own.items() if status != AWAY]):
            continue
        taken.update(present)
        team = _as_logged(centre.teams[number], own) if number != UNKNOWN else None
        team = team or Agents(0, tuple(sorted(present)))
        is_usual = number != UNKNOWN and _is_like(team, teams[number])
        team_of[agent] = number if is_usual else _place_of(team, teams)
    left = {name for own in statuses.values() for name in own}
    if statuses and not taken:
        left = {queue.name for queue in centre.queues}
    return Lineup(teams, team_of, left - taken)


def _as_logged(team: Agents, statuses: dict[str, int]) -> Agents | None:
    """The team less the queues that this agent has left, and with those that they have joined."""
    joined = sorted(
        n for n, status in statuses.items() if status == ON and n not in team.all_queues
    )
    queues = tuple(name for name in (*team.queues, *joined) if statuses.get(name) != AWAY)
    overflow = {name: after for name, after in team.overflow.items() if statuses.get(name) != AWAY}
    return Agents(0, queues, overflow=overflow) if queues or overflow else None


def _is_like(one: Agents, other: Agents) -> bool:
    return {*one.queues} == {*other.queues} and one.overflow == other.overflow


def _place_of(team: Agents, teams: list[Agents]) -> int:
    """Add the team if it is new. With no room, take the one that shares the most queues with it."""
    for number, other in enumerate(teams):
        if _is_like(team, other):
            return number
    if len(teams) < MAX_CREWS:
        teams.append(replace(team, name=f"logged team {len(teams) + 1}"))
        return len(teams) - 1
    return int(np.argmin([len({*team.all_queues} ^ {*each.all_queues}) for each in teams]))
