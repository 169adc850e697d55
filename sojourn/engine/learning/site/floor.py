"""The slow-changing part of a floor, put together from what the other modules find in its log.

A station is a queue if its people account for its waits. At any other, nobody is counted: its work
is a delay, and so is the wait before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.arrays import Ints
from sojourn.engine.floor.station import Batch, Discipline
from sojourn.engine.learning.hours import ALWAYS_OPEN, Hours
from sojourn.engine.learning.log import NO_ROW, EventLog
from sojourn.engine.learning.site.arrivals import WeeklyPattern, fit_arrivals, fit_weekly_rates
from sojourn.engine.learning.site.batches import as_jobs, find_leaders
from sojourn.engine.learning.site.classes import ClassFit, fit_classes
from sojourn.engine.learning.site.delays import (
    DelayFit,
    fit_delay,
    is_material,
    nobody_waits,
    staffed_stations,
    stages_as_delays,
)
from sojourn.engine.learning.site.durations import FEW, short
from sojourn.engine.learning.site.gates import Gate, fit_gate
from sojourn.engine.learning.site.pace import fit_pace
from sojourn.engine.learning.site.queues import fit_overtaking
from sojourn.engine.learning.site.routing import Routes, Shares, chances_left, fit_entry, fit_routes
from sojourn.engine.learning.site.station import StationFit, doubts, fit_station, stations_in_order
from sojourn.engine.learning.site.teams import Staff, TeamFit, fit_staff
from sojourn.engine.learning.site.turns import Choices, fit_discipline, fit_priorities
from sojourn.engine.learning.site.waves import WaveFit
from sojourn.engine.learning.site.work import Services, Work, fit_means
from sojourn.engine.learning.state.rows import MOVE_LEVELS, RowRules
from sojourn.engine.limits import MAX_LAWS, MAX_STATIONS
from sojourn.engine.refusal import Caveat

_MATERIAL = 0.1  # of all the waiting


@dataclass(frozen=True, eq=False)
class Step:
    """One of the log's stations. With no `people`, it is a delay."""

    code: int
    name: str
    work: Work
    routes: Routes
    rules: RowRules
    lost: int  # rows that were never closed
    before: DelayFit | None = None
    enters_by_delay: bool = False  # new orders go through `before` too
    people: StationFit | None = None
    team: TeamFit | None = None  # None if only crews serve it
    discipline: Discipline = "priority"
    batch: Batch | None = None
    waves: WaveFit | None = None


@dataclass(frozen=True, eq=False)
class FloorFit:
    """A whole floor. `entry` has the share of new orders that start at each station."""

    steps: tuple[Step, ...]
    classes: tuple[ClassFit, ...]
    crews: tuple[TeamFit, ...]
    entry: Shares
    arrival_rate: float
    arrival_scv: float
    weekly: WeeklyPattern | None
    pace_cv: float | None
    caveats: tuple[Caveat, ...] = ()

    @property
    def unexplained(self) -> list[Step]:
        """The stations whose waits are not a queue's."""
        return [step for step in self.steps if step.before and not step.people]

    @property
    def has_queues(self) -> bool:
        return any(step.people for step in self.steps)


def fit_floor(
    log: EventLog, until: float, hours: Hours = ALWAYS_OPEN, *, with_queues: bool = True
) -> FloorFit:
    """Fit the log as it stood at `until`, which must not be before its last entry."""
    fitter = _Fitter(log, until, hours)
    if with_queues:
        fitter.find_queues()
    floor = fitter.floor()
    return replace(floor, caveats=tuple(_doubts(log, floor)))


class _Fitter:
    def __init__(self, log: EventLog, until: float, hours: Hours) -> None:
        self._log, self._work, self._hours = log, hours.in_working_time(log), hours
        self._until, self._ended = until, float(hours.worked(np.array([until]))[0])
        self._codes = stations_in_order(log)
        self._visits = {code: np.flatnonzero(log.station == code) for code in self._codes}
        self._classes, self._class_of = fit_classes(log)
        spare_laws = (MAX_LAWS - len(self._classes)) // (2 * len(self._codes)) - 1
        self._most_laws = max(min(spare_laws, 8), 0)
        self._gates: dict[int, Gate] = {}
        self._people: dict[int, StationFit] = {}
        self._staff = Staff({}, [])
        self._ready = log.arrived
        self._pace_cv: float | None = None

    def find_queues(self) -> None:
        """Take each station with people for a queue, and drop those that do not bear that out."""
        log = self._log
        quiet = {code for code in self._codes if nobody_waits(log, self._visits[code])}
        staffed = staffed_stations(log)
        codes = [code for code in self._codes if code in staffed]
        # A rare station is too small to call quiet by itself, so the whole floor is asked too.
        if quiet.issuperset(codes) or nobody_waits(
            log, np.flatnonzero(np.isin(log.station, codes))
        ):
            return
        leaders = find_leaders(log, codes)
        gates = {code: fit_gate(log, self._work, code, leaders, self._hours) for code in codes}
        self._ready = log.arrived.copy()
        for code, gate in gates.items():
            self._ready[self._visits[code]] = gate.ready
        # Classes ride along as an attribute, so that they follow the rows into their new order.
        labelled = replace(log, attributes={"class": self._class_of.astype(float)})
        jobs = as_jobs(labelled, leaders, self._ready)
        people, pace_cv = self._fit_people(jobs, gates)
        waits = np.bincount(log.station, np.nan_to_num(self._work.started - self._work.arrived))
        # Beside long delays, a few short queues are not worth a model of the people.
        while (
            not quiet.issuperset(people)
            and waits[[*people]].sum() >= _MATERIAL * waits[codes].sum()
        ):
            habits = {code: fit.habits for code, fit in people.items()}
            if not (staff := fit_staff(jobs, habits, self._hours)).unexplained:
                self._people, self._staff, self._pace_cv = people, staff, pace_cv
                self._gates = {code: gates[code] for code in people}
                return
            people = {
                code: fit
                for code, fit in people.items()
                if code not in staff.unexplained and fit.service.finished >= 3 * FEW
            }

    def floor(self) -> FloorFit:
        log, work = self._log, self._work
        disciplines, priorities = self._turns()
        routes, befores = fit_routes(work, self._codes, self._class_of), self._delays_before()
        steps = tuple(
            self._step(code, routes[code], befores.get(code, (None, False)), disciplines.get(code))
            for code in self._codes
        )
        slowest = max(step.work.service.mean for step in steps)
        rate, scv = fit_arrivals(work, work.arrived[log.is_first], slowest)
        weekly = None
        if self._people and (
            weekly := fit_weekly_rates(log.arrived[log.is_first], self._until, self._hours)
        ):
            scv = weekly.scv
        classes = tuple(
            replace(each, priority=int(priority))
            for each, priority in zip(self._classes, priorities, strict=True)
        )
        entry, crews = fit_entry(log, self._codes), tuple(self._staff.crews)
        return FloorFit(steps, classes, crews, entry, rate, scv, weekly, self._pace_cv)

    def _fit_people(
        self, jobs: EventLog, gates: dict[int, Gate]
    ) -> tuple[dict[int, StationFit], float | None]:
        days = self._hours.days(np.nan_to_num(jobs.started, nan=self._until))
        classes, jobs = np.asarray(jobs.attributes["class"], int), self._hours.in_working_time(jobs)
        most_laws = {code: 0 if gate.batch else self._most_laws for code, gate in gates.items()}
        usual = np.zeros(len(jobs))
        for code in gates:
            rows = np.flatnonzero((jobs.station == code) & ~np.isnan(jobs.ended - jobs.started))
            taken, sizes = (jobs.ended - jobs.started)[rows], jobs.size
            done = Services(taken, taken < 0, None if sizes is None else sizes[rows], classes[rows])
            means = fit_means(done, jobs.grain, most_laws[code])
            usual[rows] = means.expected * (means.believed & (means.expected > 1e-6))
        pace_cv, paces = fit_pace(jobs, days, usual)
        people = {
            code: fit_station(
                jobs,
                code,
                self._ended,
                has_wrap_up=False,
                paces=paces,
                classes=classes,
                most_laws=most_laws[code],
            )
            for code in gates
        }
        return people, pace_cv

    def _turns(self) -> tuple[dict[int, Discipline], Ints]:
        """Each queue's discipline, and each class's priority."""
        log, ready = self._log, self._ready
        choices = {code: Choices.among(log, self._visits[code], ready) for code in self._people}
        came = log.arrived.copy()
        for code, gate in self._gates.items():
            if gate.delayed is not None:
                came[self._visits[code]] = gate.ready
        priorities = fit_priorities([*choices.values()], self._class_of, len(self._classes), came)
        ranks = np.append(priorities, 0.0)[self._class_of] if priorities.any() else None
        found = {
            code: fit_discipline(each, came, ranks, log.deadline) for code, each in choices.items()
        }
        if "priority" not in found.values():
            priorities[:] = 0
        # With no priorities, the default is first come, first served.
        default = None if priorities.any() else "fifo"
        disciplines = {code: rule for code, rule in found.items() if rule and rule != default}
        return disciplines, priorities

    def _delays_before(self) -> dict[int, tuple[DelayFit, bool]]:
        """The delay before each station, and whether new orders go through it too.

        Each becomes a station, so if they would pass the limit on stations, the longest are kept.
        """
        work, found = self._work, {}
        for code, visits in self._visits.items():
            rows, ended = visits[~work.abandoned[visits]], work.started
            if code in self._gates and (delayed := self._gates[code].delayed) is not None:
                rows = delayed
            elif code in self._gates:
                ended = work.arrived
            spans = ended - work.came_from
            firsts = rows[work.is_first[rows]]
            for_all = is_material(spans[firsts], work, visits)
            rows = rows if for_all else rows[~work.is_first[rows]]
            if is_material(spans[rows], work, visits):
                span = work.came_from, ended
                delay = fit_delay(work, rows, span, self._class_of, self._ended, self._most_laws)
                found[code] = delay, for_all
        total = {code: self._visits[code].size * found[code][0].work.service.mean for code in found}
        longest = sorted(found, key=lambda code: -total[code])[: MAX_STATIONS - len(self._codes)]
        return {code: found[code] for code in longest}

    def _step(
        self,
        code: int,
        routes: Routes,
        delay_before: tuple[DelayFit | None, bool],
        discipline: Discipline | None,
    ) -> Step:
        work, visits, name = self._work, self._visits[code], self._log.stations[code]
        before, enters_by_delay = delay_before
        moved = visits[(work.next_row[visits] != NO_ROW) & ~np.isnan(work.ended[visits])]
        lags = np.maximum(work.written[work.next_row[moved]] - work.ended[moved], 0.0)
        moves = tuple(map(short, np.quantile(lags, MOVE_LEVELS))) if lags.any() else (0.0,)
        waits = (work.left_queue - work.came_from)[visits]
        longest_wait = 2 * float(waits[np.isfinite(waits)].max()) + work.grain
        if not (people := self._people.get(code)):
            rows, span = work.in_start_order(visits), (work.started, work.ended)
            delay = fit_delay(work, rows, span, self._class_of, self._ended, self._most_laws)
            longest_wait = before.longest if before else longest_wait
            rules = RowRules(delay.longest, longest_wait, moves=moves, waits_in_delay=bool(before))
            return Step(code, name, delay.work, routes, rules, delay.lost, before, enters_by_delay)
        gate, overtaking = self._gates[code], None
        if discipline not in ("deadline", "random") and gate.delayed is None:
            # Priorities let one class pass another, so only an order's own class is counted.
            kinds = self._class_of[visits] * (discipline != "fifo")
            groups = (visits[kinds == kind] for kind in np.unique(kinds))
            served = [rows for rows in groups if work.in_start_order(rows).size >= FEW]
            overtaking = max(fit_overtaking(work, rows) for rows in served or [visits])
        rules = RowRules(
            people.habits.longest_job,
            max(longest_wait, people.habits.longest_job),
            overtaking,
            people.habits.named,
            moves,
            waits_in_delay=gate.delayed is not None,
        )
        return Step(
            code,
            name,
            people.work,
            routes,
            rules,
            lost=people.lost_services + people.lost_waits,
            before=before,
            enters_by_delay=enters_by_delay,
            people=people,
            team=self._staff.own.get(code),
            discipline=discipline or "priority",
            batch=gate.batch,
            waves=gate.waves,
        )


def _doubts(log: EventLog, floor: FloorFit) -> Iterator[Caveat]:
    if stages := [step.name for step in floor.steps if step.code in log.delays]:
        yield stages_as_delays(stages)
    for step in floor.steps:
        if step.people:
            yield from doubts(step.name, step.people)
        if step.people and step.people.gap:
            message = f"At '{step.name}', a server takes {step.people.gap.mean:.3g} s between jobs"
            yield Caveat("gap_in_service", f"{message}. That is counted in the service time.")
        if step.routes.exit_assumed:
            message = f"No order has yet left the loop through '{step.name}'"
            yield Caveat(
                "exit_assumed", f"{message}, so the next one there is taken to. Log for longer."
            )
    if names := [f"'{step.name}'" for step in floor.unexplained]:
        yield Caveat(
            "delays_learned",
            f"Orders wait far longer than the queues explain, before {', '.join(names[:5])}"
            f"{', …' * (len(names) > 5)}. Each such wait was learned as a delay, named 'before' "
            "its station, so queues and staff do not change it.",
        )
    unfitted = ~np.isin(log.station, [step.code for step in floor.steps])
    for code, rows, what in (
        ("station_unfitted", unfitted, "are at stations that finish nothing"),
        ("abandoned_orders", log.abandoned, "leave a queue unserved"),
    ):
        if count := np.count_nonzero(rows):
            yield Caveat(code, f"{count:,} rows {what}. The model leaves that out.")
    last = (log.next_row == NO_ROW) & ~np.isnan(log.ended - log.started)
    if count := np.count_nonzero(last & (chances_left(log) < 0.5)):
        message = f"{count:,} orders may still be on their way to, or waiting at, another station"
        yield Caveat("orders_in_progress", f"{message}. They are not counted as having left.")
