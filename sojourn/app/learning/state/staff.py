"""Whose hands each job is in, and how many people seem to be there beside those on the plan."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sojourn.app.learning.state.reading import matched
from sojourn.app.models.overlay import Document
from sojourn.app.routes.floor.schema import FloorState
from sojourn.app.routes.floor.staff_schema import CrewState, weekly_head_count
from sojourn.app.routes.floor.station_schema import StationState
from sojourn.engine.arrays import Ints
from sojourn.engine.learning.hours import HOUR, WEEK
from sojourn.engine.learning.state.floor import FloorHistory
from sojourn.engine.learning.state.rows import FloorRows

# People are counted over the last hour or few services, and that count holds for so many hours.
_COUNTED_SERVICES, _HOURS_HELD = 3, 4
LONGEST_COUNT = 8 * HOUR
_MOST_STEPS = 2_000


@dataclass(frozen=True)
class _Plan:
    """A team's head count from each second of the week. It is None if the model gives none."""

    steps: list[tuple[int, float]] | None

    def at(self, wall: float) -> tuple[int | None, float]:
        """The count, and for how long it has held."""
        if self.steps is None:
            return None, WEEK
        start, count = self.steps[bisect_right(self.steps, (wall % WEEK, np.inf)) - 1]
        return int(count), (wall - start) % WEEK if self.steps[1:] else WEEK


class Plans:
    """How many people each team is meant to have, by the model."""

    def __init__(self, request: FloorState, document: Document, table: FloorRows) -> None:
        """`document` is the model as written, which may leave head counts out."""
        self._site, self._hours = table.site, table.hours
        self.teams: list[StationState | CrewState] = [*request.stations, *request.crews]
        written = [*document["stations"], *document.get("crews", ())]
        self.weekly = [
            _Plan(
                weekly_head_count(team.shifts)
                if team.shifts
                else [(0, given["servers"])]
                if isinstance(given.get("servers"), int | float)
                else None
            )
            for team, given in zip(self.teams, written, strict=True)
        ]

    def time_staffed(self, station: int, start: float, end: float) -> float:
        """The working time in this span in which anyone was meant to be at the station."""
        edges = np.linspace(start, end, min(int((end - start) / 60), _MOST_STEPS) + 2)
        middles = (edges[:-1] + edges[1:]) / 2
        walls, staffed = self._hours.walls(middles).tolist(), np.zeros(middles.size, bool)
        for team, plan, posts in zip(self.teams, self.weekly, self._site.posts, strict=True):
            if station in posts:
                there = np.array([plan.at(wall)[0] != 0 for wall in walls])
                dated = [
                    (c.at.timestamp(), c.servers) for c in team.roster if isinstance(c.at, datetime)
                ]
                for at, servers in sorted(dated):
                    there[middles >= at] = servers > 0
                staffed |= there
        return float(np.diff(self._hours.worked(edges)) @ staffed)


class Staff:
    def __init__(self, request: FloorState, plans: Plans, history: FloorHistory) -> None:
        self._history, self._site, log = history, history.site, history.log
        self._teams, self._plans, stations = plans.teams, plans.weekly, history.table.station
        members = request.from_log.members if request.from_log else {}
        self._are_named = all(crew.name in members for crew in request.crews)
        self._team = stations.copy()
        for team in range(len(request.stations), len(self._teams)):
            names = matched(log.server_names, members.get(self._teams[team].name, []))
            is_member = (np.array([*names, -1]) >= 0)[log.server]
            self._team[is_member & np.isin(stations, self._site.posts[team])] = team

    def holders(self, jobs: Ints, now: float) -> list[int]:
        """The team that has each of these jobs.

        Where its server is in no crew, that is the first of the station's teams with anyone free.
        """
        teams, taken = self._team[jobs].tolist(), Counter[int]()
        if not self._site.crews:
            return list(teams)
        wall, stations = self._wall(now), len(self._site.stations)
        taken.update(team for team in teams if team >= stations)
        for index, station in enumerate(teams):
            if station >= stations or (self._are_named and self._site.teams[station].most_servers):
                continue
            able = [team for team, posts in enumerate(self._site.posts) if station in posts]
            free = (team for team in able if taken[team] < (self._plans[team].at(wall)[0] or 0))
            staffed = (team for team in able if taken[team] < self._site.teams[team].most_servers)
            teams[index] = next(free, next(staffed, able[-1]))
            taken[teams[index]] += 1
        return list(teams)

    def head_counts(
        self, now: float, busy: Counter[int], waits: dict[int, float], stalled: Collection[int]
    ) -> list[Document]:
        """For each team, the fields that say where the log differs from the plan.

        `waits` has the longest wait at each station. A count from the log gives way to the plan
        after a few hours, so one odd moment cannot decide the whole future.
        """
        history, wall = self._history, self._wall(now)
        rows = history.open_between(now - LONGEST_COUNT, now)
        rows, counts = rows[history.log.started[rows] < now], list[Document]()
        for number, (team, plan) in enumerate(zip(self._teams, self._plans, strict=True)):
            counts.append({})
            if team.servers == "unlimited":
                continue
            planned, held = plan.at(wall)
            posts = self._site.posts[number]
            service = max(self._site.stations[post].service.mean for post in posts)
            few_services = min(_COUNTED_SERVICES * service, LONGEST_COUNT)
            span, own = max(HOUR, few_services), rows[self._team[rows] == number]
            seen = history.most_at_once(own, now - min(span, held), now)
            if planned is None:
                counts[-1]["servers"] = max(seen, busy[number], 1)
                continue
            waited = min(held, max(waits.get(post, 0.0) for post in posts))
            if not self._are_named or team.roster or number in stalled:
                count = planned
            elif seen > planned:
                # Whoever only finished a job after the shift, or now leaves work waiting, has gone.
                since = now - (few_services if waited >= few_services else span)
                begun = own[history.log.started[own] >= now - held]
                count = max(history.most_at_once(begun, since, now), planned)
            else:
                # Fewer at work shows that fewer are there only if work waited all the while.
                count = seen if seen and waited >= span else planned
            if busy[number] > (self._site.teams[number].most_servers if team.shifts else count):
                count = busy[number]
            if count != planned:
                counts[-1]["servers"] = count
                # At a stalled station, a roster would say when it resumes.
                if not (team.roster or number in stalled):
                    later, _ = plan.at(wall + _HOURS_HELD * HOUR)
                    counts[-1]["roster"] = [{"at": _HOURS_HELD * HOUR, "servers": later}]
        return counts

    def _wall(self, now: float) -> float:
        return float(self._history.table.hours.walls(np.array([now]))[0])
