"""Who serves each station and when: its own people and any crews, each with their shifts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.hours import WEEK, Hours
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.crews import Members, find_crews
from sojourn.engine.learning.site.queues import waiting_until
from sojourn.engine.learning.site.servers import Habits, Jobs
from sojourn.engine.learning.site.shifts import SLOT, Observation, fit_shifts
from sojourn.engine.learning.site.spans import Spans

_WEEKS = 8
_NEGLIGIBLE = 0.02  # of a station's jobs: so few by others than its crews need no team


@dataclass(frozen=True, eq=False)
class TeamFit:
    """A crew, or a station's own team, with its head count in each slot of the week.

    Only a crew lists its `members`.
    """

    stations: tuple[int, ...]
    head_counts: Ints
    members: tuple[int, ...] = ()

    @property
    def has_shifts(self) -> bool:
        return bool(np.ptp(self.head_counts))


@dataclass(frozen=True, eq=False)
class Staff:
    """`unexplained` are the stations whose waits these teams do not account for."""

    own: dict[int, TeamFit]
    crews: list[TeamFit]
    unexplained: frozenset[int] = frozenset()


def fit_staff(jobs: EventLog, habits: Mapping[int, Habits], hours: Hours) -> Staff:
    """Find the crews and each station's own team, fit their shifts, and test them on the waits.

    `jobs` is on the clock, and `habits` has the stations that may be queues.
    """
    if not habits:
        return Staff({}, [])
    start, end = max(float(jobs.arrived[0]), jobs.latest - _WEEKS * WEEK), jobs.latest
    days, jobs = hours.days(np.nan_to_num(jobs.started, nan=end)), hours.in_working_time(jobs)
    seen = Observation(start, end, hours, jobs.started[np.isin(jobs.station, [*habits])])
    started, occupied = np.full((2, len(jobs)), np.nan)
    waiting: dict[int, Flags] = {}
    for code, habit in habits.items():
        visits = np.flatnonzero(jobs.station == code)
        begun = Jobs(jobs, visits, habit)
        # A job that takes no time still shows that someone was there.
        started[begun.rows] = begun.started
        occupied[begun.rows] = np.maximum(begun.occupied, begun.started + 1e-3)
        left = waiting_until(jobs, visits, habit.overtaking)
        # Before the first start, the servers may have been busy with orders that the log lacks.
        ready = np.maximum(jobs.arrived[visits] + habit.longest_pick_up, begun.started[0])
        waiting[code] = Spans.of(ready, left).at(seen.ticks) > 0
        is_idle = waiting[code] & (begun.occupations.at(seen.ticks) == 0)
        waiting[code] &= ~seen.stoppages(is_idle, begun.started)

    def team(rows: Flags, members: Members) -> tuple[TeamFit, Spans]:
        spans = Spans.of(started[rows], occupied[rows])
        has_work = np.any([waiting[code] for code in members.stations], axis=0)
        return TeamFit(members.stations, fit_shifts(seen, spans, has_work), members.servers), spans

    named = [code for code, habit in habits.items() if habit.named]
    teams, by_crews = [], np.zeros(len(jobs), bool)
    for crew in find_crews(jobs, named, days):
        rows = np.isin(jobs.server, crew.servers) & np.isin(jobs.station, crew.stations)
        teams.append(team(rows, crew))
        by_crews |= rows
    for code in habits:
        here = (jobs.station == code) & ~np.isnan(started)
        if np.mean(by_crews[here]) < 1 - _NEGLIGIBLE:
            teams.append(team(here & ~by_crews, Members((), (code,))))
    unexplained = (
        code
        for code in habits
        if not _explains(
            [each for each in teams if code in each[0].stations],
            seen,
            waiting[code],
            started[(jobs.station == code) & (started >= seen.start)],
        )
    )
    return Staff(
        {fit.stations[0]: fit for fit, _ in teams if not fit.members},
        [fit for fit, _ in teams if fit.members],
        frozenset(unexplained),
    )


def _explains(
    teams: list[tuple[TeamFit, Spans]], seen: Observation, waiting: Flags, starts: Floats
) -> bool:
    """Whether work starts within these shifts, and the people in them are busy while it waits."""
    planned, slots = sum(fit.head_counts for fit, _ in teams), WEEK // SLOT
    on_duty = np.asarray(planned)[seen.slots[waiting] % slots]
    at_work = sum(spans.at(seen.ticks[waiting]) for _, spans in teams)
    idle = np.maximum(on_duty - at_work, 0).sum() / max(on_duty.sum(), 20)
    off_duty = np.count_nonzero(np.asarray(planned)[seen.slot_of(starts) % slots] == 0)
    return bool(idle < 0.4 and off_duty <= 0.2 * starts.size)
