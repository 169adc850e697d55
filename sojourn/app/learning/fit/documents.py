"""Writes what the engine has learned as the fields of a request, in seconds."""

from dataclasses import asdict
from itertools import groupby
from typing import Any

import numpy as np

from sojourn.app.learning.hours import SiteHours
from sojourn.app.learning.state.reading import timestamp
from sojourn.app.learning.words import model_name
from sojourn.app.models.overlay import Document
from sojourn.app.schema.calendar import DAYS, MAX_INTERVALS
from sojourn.app.schema.live import MODEL_FORMAT
from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.hours import DAY, HOUR
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.call_queue import QueueFit
from sojourn.engine.learning.site.classes import ClassFit
from sojourn.engine.learning.site.durations import LawFit, short
from sojourn.engine.learning.site.floor import FloorFit, Step
from sojourn.engine.learning.site.routing import Shares
from sojourn.engine.learning.site.shifts import SLOT
from sojourn.engine.learning.site.teams import TeamFit
from sojourn.engine.learning.site.waves import WaveFit
from sojourn.engine.learning.site.work import Work
from sojourn.engine.limits import MAX_SERVERS, MIN_MEAN

HEADER: Document = {"format": MODEL_FORMAT, "time_unit": "seconds"}
ONLY_CLASS = "all"


def as_json(learned: Any) -> Document:
    """A dataclass without its empty fields."""
    return dict(_plain(asdict(learned, dict_factory=lambda pairs: given(**dict(pairs)))))


def given(**fields: Any) -> Document:
    """A document of these fields, without those that are None or empty."""
    return {name: v for name, v in fields.items() if v is not None and v not in ((), [], {})}


def service(fit: LawFit, least: float) -> Document:
    """A law as a request gives it. `least` is the shortest mean allowed, and stands in for zero."""
    if fit.mean < 2 * least:
        return {"mean": max(fit.mean, least), "scv": fit.scv, "distribution": "gamma"}
    if fit.family is None:
        return {"quantiles": [{"percent": p, "duration": time} for p, time in fit.quantiles]}
    return {"mean": fit.mean, "scv": fit.scv, "distribution": fit.family}


def call_queue(queue: QueueFit, least: float) -> Document:
    agents, habits = queue.agents, queue.agents.habits
    rows = given(
        longest_job=habits.longest_job,
        overtaking=habits.overtaking,
        one_job_each=habits.named,
        wrap_up=habits.rest or None,
        pick_up=habits.longest_pick_up if agents.has_queued else None,
    )
    return given(
        servers=agents.servers,
        service=service(agents.service, least),
        wrap_up=agents.gap and service(agents.gap, least),
        patience=queue.patience and {"mean": max(queue.patience, least)},
        from_log={"stations": {model_name(queue.name): rows}},
    )


def weekly_rates(rates: Floats) -> Document:
    """The `weekly` field of arrivals, from the rate in each hour of the week."""
    days = zip(DAYS, rates.reshape(7, 24).tolist(), strict=True)
    return {day: [float(f"{r:.4g}") for r in hourly] for day, hourly in days if any(hourly)}


def calendar(is_open: Flags, zone: str) -> Document:
    """A `calendar`, from whether each slot of the week is open."""
    hours: dict[str, list[list[str]]] = {}
    for day, start, end, _ in _runs(is_open.astype(int), SLOT):
        hours.setdefault(day, []).append([start, end])
    for intervals in hours.values():
        if intervals[MAX_INTERVALS:]:  # the day's last intervals run together
            intervals[MAX_INTERVALS - 1 :] = [[intervals[MAX_INTERVALS - 1][0], intervals[-1][1]]]
    return {"timezone": zone, "hours": hours}


class FloorWriter:
    """Writes a floor as a request. A delay before a station becomes a station of its own."""

    def __init__(self, floor: FloorFit, log: EventLog, hours: SiteHours, least: float) -> None:
        self._floor, self._log, self._hours, self._least = floor, log, hours, least
        self._names = {step.code: model_name(step.name) for step in floor.steps}
        self._taken = set(self._names.values())
        self._delays = {s.code: self._unused(f"before {s.name}") for s in floor.steps if s.before}
        self._classes = [model_name(each.name or ONLY_CLASS) for each in floor.classes]

    def document(self) -> Document:
        floor, log = self._floor, self._log
        stations = [each for step in floor.steps for each in self._stations(step)]
        if floor.steps[0].before and not floor.steps[0].enters_by_delay:
            stations[:2] = stations[1::-1]  # new orders enter at the first
        members = [[log.server_names[code] for code in crew.members] for crew in floor.crews]
        crews = [self._unused(_crew_name(names)) for names in members]
        rules = {self._names[step.code]: self._rules(step) for step in floor.steps}
        return given(
            timezone=None if self._hours.calendar else self._hours.zone_name,
            classes=[*map(self._class, self._classes, floor.classes)],
            stations=stations,
            crews=[
                {
                    "name": name,
                    "stations": [self._names[c] for c in crew.stations],
                    **self._team(crew),
                }
                for name, crew in zip(crews, floor.crews, strict=True)
            ],
            arrivals=self._arrivals(),
            pace_cv=floor.pace_cv,
            size_attribute=next(map(model_name, log.size_attributes), None),
            from_log=given(stations=rules, members=dict(zip(crews, members, strict=True))),
        )

    def _stations(self, step: Step) -> list[Document]:
        name, routes = self._names[step.code], step.routes
        people = self._team(step.team) if step.people else {"servers": "unlimited"}
        station = {
            "name": name,
            **people,
            **self._work(step.work),
            "next": self._next(routes.usual),
        }
        for number, shares in routes.by_class.items():
            own = station.setdefault("by_class", {}).setdefault(self._classes[number], {})
            own["next"] = self._next(shares)
        station |= given(
            discipline=None if step.discipline == "priority" else step.discipline,
            batch=step.batch
            and (as_json(step.batch) if step.batch.least > 1 else {"most": step.batch.most}),
            waves=step.waves and self._waves(step.waves),
        )
        if not step.before:
            return [station]
        delay = {"name": self._delays[step.code], "servers": "unlimited"}
        return [delay | self._work(step.before.work) | {"next": {name: 1.0}}, station]

    def _team(self, team: TeamFit | None) -> Document:
        if not (team and team.has_shifts):
            return {"servers": min(int(team.head_counts[0]), MAX_SERVERS) if team else 0}
        days: dict[tuple[str, str, int], list[str]] = {}
        for day, start, end, servers in _runs(team.head_counts * self._hours.open_slots, SLOT):
            days.setdefault((start, end, min(servers, MAX_SERVERS)), []).append(day)
        shifts = [{"days": on, "from": a, "to": b, "servers": n} for (a, b, n), on in days.items()]
        return {"shifts": shifts}

    def _work(self, work: Work) -> Document:
        own = {
            self._classes[n]: {"service": service(law, self._least)}
            for n, law in work.by_class.items()
        }
        usual = service(work.service, self._least)
        return given(service=usual, per_unit=work.per_unit or None, by_class=own)

    def _next(self, shares: Shares) -> dict[str, float]:
        return {self._delays.get(code, self._names[code]): share for code, share in shares.items()}

    def _waves(self, waves: WaveFit) -> Document:
        if DAY % waves.period:
            latest = np.array([self._log.latest // 1])
            coming = float((latest + waves.held_for(self._hours.walls(latest)))[0])
            return {"every": waves.period, "next": timestamp(coming, self._hours.zone)}
        starts = range(0, DAY, waves.period)
        return {"times": [_time_of_day(start + time) for start in starts for time in waves.times]}

    def _class(self, name: str, fit: ClassFit) -> Document:
        sizes: Any = {"samples": [*fit.sizes]} if fit.sizes[1:] else next(iter(fit.sizes), None)
        if fit.sizes[1:] and sum(fit.sizes) / len(fit.sizes) < MIN_MEAN:
            sizes = 0.0
        return given(
            name=name, share=fit.share, priority=fit.priority or None, size=sizes, due=fit.due
        )

    def _arrivals(self) -> Document:
        floor, pattern = self._floor, self._floor.weekly
        entry = {
            self._delays[step.code] if step.enters_by_delay else self._names[step.code]: share
            for step in floor.steps
            if (share := floor.entry.get(step.code))
        }
        weekly = weekly_rates(pattern.rates) if pattern else {}
        return given(
            rate=None if weekly else floor.arrival_rate,
            scv=floor.arrival_scv,
            weekly=weekly,
            while_closed=(pattern and pattern.while_closed) or None,
            entry=entry if len(entry) > 1 else None,
        )

    def _rules(self, step: Step) -> Document:
        rules = step.rules
        return given(
            longest_job=rules.longest_job and short(rules.longest_job),
            longest_wait=short(rules.longest_wait),
            overtaking=rules.overtaking and short(rules.overtaking),
            one_job_each=rules.one_job_each or None,
            moves=[*rules.moves],
            delay=self._delays.get(step.code) if rules.waits_in_delay else None,
        )

    def _unused(self, name: str) -> str:
        numbered = (model_name(f"{name} {n}" if n > 1 else name) for n in range(1, 1_000))
        self._taken.add(free := next(each for each in numbered if each not in self._taken))
        return free


def _runs(week: Ints, step: int) -> list[tuple[str, str, str, int]]:
    """Each day's runs of one value above 0, as (day, from, to, value)."""
    runs: list[tuple[str, str, str, int]] = []
    for day, values in zip(DAYS, week.reshape(7, -1).tolist(), strict=True):
        start = 0
        for value, run in groupby(values):
            end = start + step * len([*run])
            runs += [(day, _time_of_day(start), _time_of_day(end), value)] * (value > 0)
            start = end
    return runs


def _time_of_day(seconds: int) -> str:
    return f"{seconds // HOUR:02}:{seconds % HOUR // 60:02}"


def _crew_name(members: list[str]) -> str:
    """What its members' names share, such as "floaters" for floaters-1 and floaters-2."""
    stem, *others = {name.rstrip("0123456789 -_#.") for name in members}
    return "crew" if others or len(stem) < 3 else stem


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return [*map(_plain, value)] if isinstance(value, tuple | list) else value
