"""A floor's live state, as the fields of a request to /promise, /backlog or /staffing."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache, partial
from math import isnan
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.app.learning.hours import SiteHours
from sojourn.app.learning.state.reading import in_seconds, in_unit, matched, timestamp
from sojourn.app.learning.state.rush import rush_at
from sojourn.app.learning.state.staff import LONGEST_COUNT, Plans, Staff
from sojourn.app.learning.words import model_name
from sojourn.app.models.file import StoredModel
from sojourn.app.models.overlay import Document
from sojourn.app.routes.floor.state import State
from sojourn.app.routes.floor.station_schema import WaveRule
from sojourn.app.routes.promise.schema import PromiseRequest
from sojourn.app.schema.calendar import DAYS, seconds_into_day
from sojourn.app.schema.calibration import OF_THE_MOMENT
from sojourn.app.schema.from_log import StationRows
from sojourn.app.schema.reading.validation import validated
from sojourn.app.time.zones import zone_named
from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.learning.correction.terms import ATTRIBUTE
from sojourn.engine.learning.hours import DAY, HOUR, WEEK
from sojourn.engine.learning.log import NO_SERVER, Labels
from sojourn.engine.learning.site.durations import short
from sojourn.engine.learning.state.floor import FloorHistory, OpenOrders
from sojourn.engine.learning.state.recent import RecentHistory
from sojourn.engine.learning.state.rows import UNKNOWN, FloorRows, RowRules, Source
from sojourn.engine.limits import MAX_SIZE
from sojourn.engine.refusal import Refusal

if TYPE_CHECKING:
    from sojourn.app.logs.result import Log

_LAST_DEADLINE = 2e11  # some logs write "never" as the year 9999, which no zone can show


class LiveFloor:
    """With `for_learning`, a state has all that a calibration might come to use.

    If the log is only a part, `whole` is a reader that has seen the rest.
    """

    def __init__(
        self,
        model: StoredModel,
        log: "Log",
        whole: "LiveFloor | None" = None,
        *,
        for_learning: bool = False,
    ) -> None:
        self._model, self._log, events = model, log, log.events
        self.request = request = validated(PromiseRequest, in_seconds(model))
        self._site = site = State(request).snapshot
        self.hours = SiteHours(
            events, zone_named(request.zone) if request.zone else log.zone, request.calendar
        )
        self._stamp = lru_cache(maxsize=4_096)(partial(timestamp, zone=self.hours.zone))
        self._sources = dict(self._find_sources())
        classes = np.full(len(events), UNKNOWN)
        if events.classes and site.classes:
            numbers = matched(events.classes.names, [each.name for each in site.classes])
            classes = np.array([*numbers, UNKNOWN])[events.classes.codes]
        self._table = table = FloorRows(events, self.hours, site, self._sources, classes)
        plans = Plans(request, model.document, table)
        usual = whole.history.stalls.usual(whole._log.events.latest) if whole else None
        self.history: FloorHistory = FloorHistory(table, plans.time_staffed, usual)
        self._recent, self._staff = RecentHistory(table), Staff(request, plans, self.history)
        used = request.calibration.inputs if request.calibration else set()
        self._needs_recent = for_learning or not used.isdisjoint(OF_THE_MOMENT)
        self._attributes = {
            model_name(name): column
            for name, column in events.attributes.items()
            if for_learning or ATTRIBUTE + model_name(name) in used
        }
        self._attributes.pop(request.size_attribute or "", None)

    def at(self, now: float, *, with_held: bool = True) -> Document:
        live = self._live(now, found := self.history.at(now))
        if with_held and found.held.rows.size:
            live["held_orders"] = self._held(found)
        return in_unit(live, self._model)

    def for_arrival(self, row: int) -> Document:
        """The state that this row's order met as it came, and that order.

        Where there are only delays the other orders make no difference, and are left out.
        """
        now, station = float(self._log.events.arrived[row]), int(self._table.open_at[row])
        is_alone = all(each.unlimited for each in self._site.stations)
        live = self._live(now, self.history.at(now, row), row, is_alone=is_alone)
        if station == UNKNOWN:
            station = 0
        elif (delay := self._sources[station].delay) in (0, *self._site.entries):
            station = delay or 0
        (order,) = self._described(np.array([row]), [{}])
        live["order"] = order | {"station": self._site.stations[station].name}
        return in_unit(live, self._model)

    def orders_needed(self, since: float) -> Ints:
        rows = self.history.rows_needed(since, since - LONGEST_COUNT)
        return np.unique(self._log.events.order[np.append(rows, self._recent.rows_needed(since))])

    def _find_sources(self) -> Iterator[tuple[int, Source]]:
        request, names = self.request, [station.name for station in self._site.stations]
        places = matched(self._log.events.stations, names)
        if max(places) < 0:
            theirs = ", ".join(f"'{name[:60]}'" for name in self._log.events.stations[:5])
            raise Refusal(f"The model has none of the log's stations: {theirs}.", "model")
        for code, index in enumerate(places):
            if index >= 0:
                known = request.from_log.stations if request.from_log else {}
                rows = known.get(names[index], StationRows())
                rules = RowRules(
                    rows.longest_job,
                    WEEK if rows.longest_wait is None else rows.longest_wait,
                    rows.overtaking,
                    rows.one_job_each,
                    tuple(rows.moves or (WEEK,)),
                    waits_in_delay=rows.delay in names,
                )
                delay = rows.delay or model_name(f"before {names[index]}")
                released = partial(self._next_waves, request.stations[index].waves)
                yield (
                    index,
                    Source(code, rules, names.index(delay) if delay in names else None, released),
                )

    def _live(
        self, now: float, found: OpenOrders, before_row: int = 0, *, is_alone: bool = False
    ) -> Document:
        live: Document = {"now": timestamp(now, self.hours.zone)}
        if not is_alone:
            live |= self._work(now, found) | self._rush(now, before_row)
        elif found.stalls:
            live["stations"] = [{"name": each.name, "busy": 0} for each in self._site.stations]
        for index, lost in found.stalls.items():
            live["stations"][index]["stalled_for"] = round(lost, 6)
        if self._needs_recent:
            numbers = self._recent.at(now, found.listed.rows)._asdict().items()
            live["recent"] = {"open_orders": found.listed.rows.size}
            live["recent"] |= {name: short(value) for name, value in numbers if value is not None}
        return live

    def _rush(self, now: float, before_row: int) -> Document:
        events, usual = self._log.events, self.request.arrivals
        first, last = events.arrived.searchsorted([now - HOUR, now])
        rows = slice(first, max(last, before_row))
        rush = usual and rush_at(
            now, events.arrived[rows][events.is_first[rows]], usual, self.hours
        )
        return {"arrivals": rush} if rush else {}

    def _held(self, found: OpenOrders) -> list[Document]:
        log, held, orders = self._log.events, found.held, []
        columns = (column.tolist() for column in (*held[:3], held.ages.round(6)))
        names = self._ids(found)[found.listed.rows.size :]
        for name, row, index, in_service, age in zip(names, *columns, strict=True):
            if index == UNKNOWN:
                station, reason = model_name(log.stations[log.station[row]]), "unknown_station"
            else:
                station = self._site.stations[index].name
                reason = "overdue" if in_service else "passed_over"
            orders.append({"id": name, "station": station, "waited": age, "reason": reason})
        return self._described(held.rows, orders)

    def _work(self, now: float, found: OpenOrders) -> Document:
        stations, teams = self._site.stations, self._site.teams
        in_hand, busy = self._in_hand(now, found.jobs)
        rows, places, serving, ages, came = found.listed
        orders = self._described(rows, [{"id": name} for name in self._ids(found)[: rows.size]])
        waits: dict[int, float] = {}
        for_wave = np.zeros(rows.size, bool)
        for index, waves in enumerate(each.waves for each in self.request.stations):
            if waves:
                for_wave[places == index] = self._next_waves(waves, came[places == index]) >= now
        columns = rows, places, serving, ages.round(6), for_wave
        for order, row, index, in_service, age, is_held in zip(
            orders, *(column.tolist() for column in columns), strict=True
        ):
            order["station"] = stations[index].name
            if in_service:
                order |= {"elapsed": age} | in_hand.get(row, {})
                # Nobody has worked on it during a stall.
                idle = 0.0 if stations[index].unlimited else found.stalls.get(index, 0.0)
                order["elapsed"] = min(
                    max(order["elapsed"] - idle, 0.0), self._longest(index, order)
                )
            elif is_held:
                order["held"] = True
            else:
                order["waited"] = age
                if not (stations[index].waves or stations[index].batch):
                    waits[index] = max(waits.get(index, 0.0), age)
        counts = self._staff.head_counts(now, busy, waits, found.stalls)
        fields = [{"name": team.name} | count for team, count in zip(teams, counts, strict=True)]
        for number, station in enumerate(fields[: len(stations)]):
            station |= {"queue": 0, "busy": busy[number]}
        live = {"stations": fields[: len(stations)], "orders": orders}
        return live | ({"crews": fields[len(stations) :]} if self._site.crews else {})

    def _ids(self, found: OpenOrders) -> list[str]:
        """Those of the listed orders, and then of the held ones.

        Ids may begin again each day. Of namesakes, all but the newest get their date added.
        """
        rows = np.append(found.listed.rows, found.held.rows)
        log, events = self._log, self._log.events
        names = log.ids.gather(events.order[rows]).to_list()
        came = events.arrived[events.first_row[rows]].tolist()
        newest = dict(sorted(zip(names, came, strict=True))) if len({*names}) < len(names) else {}
        return [
            _as_id(name if time == newest.get(name, time) else f"{name} ({log.moment(time)[:10]})")
            for name, time in zip(names, came, strict=True)
        ]

    def _in_hand(self, now: float, rows: Ints) -> tuple[dict[int, Document], Counter[int]]:
        """For each row in service, its batch and crew. For each team, how many are busy."""
        log, table, stations = self._log.events, self._table, self._site.stations
        jobs: list[list[int]] = []
        filling: dict[tuple[Any, ...], list[int]] = {}
        for row in rows[np.argsort(log.started[rows], kind="stable")].tolist():
            if (station := stations[table.station[row]]).unlimited:
                continue
            label = log.batch.codes[row] if log.batch else -1
            by_server = log.server[row] != NO_SERVER or label >= 0
            key = station.name, log.server[row], label, 0 if by_server else log.started[row]
            if not (station.batch and 0 < len(filling.get(key, ())) < station.batch.most):
                jobs.append(filling.setdefault(key, []) if key not in filling else [])
                filling[key] = jobs[-1]
            filling[key].append(row)
        holders = self._staff.holders(np.array([job[0] for job in jobs], int), now)
        fields, worked = dict[int, Document](), table.worked(now)
        for number, (job, team) in enumerate(zip(jobs, holders, strict=True), 1):
            shared: Document = {"elapsed": round(worked - float(table.work.started[job[0]]), 6)}
            shared |= {"batch": number} if job[1:] else {}
            shared |= {"crew": self._site.teams[team].name} if team >= len(stations) else {}
            fields |= dict.fromkeys(job, shared)
        return fields, Counter(holders)

    def _longest(self, index: int, order: Document) -> float:
        """A request refuses an age that the law cannot reach, as a fixed time's."""
        station = self._site.stations[index]
        law = station.service_for(order.get("class", ""))
        size = 0.0 if station.batch else float(order.get("size", 0.0))
        return law.longest * (1 + station.per_unit * size / law.mean)

    def _next_waves(self, rule: WaveRule | None, came: Floats) -> Floats:
        if rule is None:
            return came
        if rule.every:
            if not isinstance(rule.next, datetime):
                return came + rule.every
            return came + (rule.next.timestamp() - came) % rule.every
        days = np.array([DAYS.index(day) * DAY for day in rule.days])
        times = np.sort(np.add.outer(days, [*map(seconds_into_day, rule.times or ())]), None)
        walls = self.hours.walls(came) % WEEK
        return np.asarray(
            came + np.append(times, times[0] + WEEK)[times.searchsorted(walls)] - walls
        )

    def _described(self, rows: Ints, orders: list[Document]) -> list[Document]:
        """Add what was known of these rows' orders."""
        log, names = self._log.events, [each.name for each in self._site.classes]
        columns = {
            "class": [names[n] if n >= 0 else None for n in self._table.classes[rows].tolist()]
        }
        sizes = (
            log.attributes.get(self.request.size_attribute or "") if log.size is None else log.size
        )
        if isinstance(sizes, np.ndarray):
            columns["size"] = _values(sizes[rows].clip(0, MAX_SIZE))
        if log.deadline is not None:
            moments = _values(log.deadline[rows].clip(1.0, _LAST_DEADLINE))
            columns["deadline"] = [moment and self._stamp(moment) for moment in moments]
        for field, values in columns.items():
            for order, value in zip(orders, values, strict=True):
                if value is not None:
                    order[field] = value
        for name, column in self._attributes.items():
            for order, value in zip(orders, _values(column[rows]), strict=True):
                if value is not None:
                    order.setdefault("attributes", {})[name] = value
        return orders


def _values(column: Floats | Labels) -> list[Any]:
    if isinstance(column, Labels):
        return [column.names[code] if code >= 0 else None for code in column.codes.tolist()]
    return [None if isnan(value) else value for value in column.tolist()]


def _as_id(name: str) -> str:
    return model_name(name if name.isprintable() else ascii(name))
