"""A centre's live state, as the fields of a request to /wait."""

from dataclasses import fields, replace
from itertools import chain, repeat
from typing import TYPE_CHECKING

import numpy as np

from sojourn.app.learning.state.reading import in_seconds, in_unit, matched, timestamp
from sojourn.app.learning.words import model_name
from sojourn.app.models.file import StoredModel, with_a_caller
from sojourn.app.models.overlay import Document
from sojourn.app.routes.wait.centre import centre_of
from sojourn.app.routes.wait.schema import WaitRequest
from sojourn.app.schema.calibration import OF_RECENT_WAITS
from sojourn.app.schema.from_log import FromLog, StationRows
from sojourn.app.schema.reading.validation import validated
from sojourn.engine.arrays import Ints
from sojourn.engine.calls import Agents, Queue
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.durations import short
from sojourn.engine.learning.site.servers import names_are_servers
from sojourn.engine.learning.state.agents import UNKNOWN
from sojourn.engine.learning.state.centre import (
    CentreHistory,
    CentreSeen,
    Numbers,
    QueueRules,
    TeamSeen,
)
from sojourn.engine.refusal import Refusal

if TYPE_CHECKING:
    from sojourn.app.logs.result import Log


class LiveCentre:
    """With `for_learning`, a state has all that a calibration might come to use."""

    def __init__(self, model: StoredModel, log: "Log", *, for_learning: bool = False) -> None:
        self._model, self._zone, events = model, log.zone, log.events
        self.request = request = validated(WaitRequest, in_seconds(model))
        self._centre = centre = centre_of(with_a_caller(request))
        duty = events.duty
        stations, agents = (
            (duty.queues, duty.agents) if duty else (events.stations, events.server_names)
        )
        places = matched(stations, [queue.name for queue in centre.queues])
        if max(places[: len(events.stations)]) < 0:
            theirs = ", ".join(f"'{name[:60]}'" for name in events.stations[:5])
            raise Refusal(f"The model has none of the log's queues: {theirs}.", "model")
        known, teams = request.from_log or FromLog(), np.full(len(agents), UNKNOWN)
        for number, team in enumerate(centre.teams):
            members = [*map(model_name, known.members.get(team.name or "", []))]
            teams[np.array(matched(agents, members), int) >= 0] = number
        rules = [_rules(known.stations.get(queue.name), queue) for queue in centre.queues]
        named = any(each.one_job_each for each in known.stations.values())
        if not known.stations:
            named = names_are_servers(events, np.arange(len(events)))
        # For each queue, the model's name for each of the log's classes, and last for none.
        self._classes: list[list[str | None]] = []
        for queue in centre.queues:
            names = [*(each.name for each in queue.classes), None]
            found = matched(events.classes.names if events.classes else (), names[:-1])  # type: ignore[arg-type]
            self._classes.append([names[index] for index in (*found, UNKNOWN)])
        numbers = Numbers(places, teams.tolist())
        rank = self._ranks(np.array(places)[events.station], events)
        self.history = CentreHistory(events, centre, rules, numbers, rank, named=named)
        used = request.calibration.inputs if request.calibration else set()
        self._inputs = {*OF_RECENT_WAITS} if for_learning else used

    def at(self, now: float) -> Document:
        live = self._live(now, self.history.at(now), range(len(self._centre.queues)))
        log = self.history.log
        rows = slice(*log.arrived.searchsorted((now - QueueRules.longest_wait, now)))
        if lacking := np.sum((self.history.queue[rows] == UNKNOWN) & (log.left_queue[rows] >= now)):
            live["description"] = (
                f"{lacking:,} callers wait in queues that the model lacks, and are left out."
            )
        return in_unit(live, self._model)

    def for_arrival(self, row: int) -> tuple[Document, int]:
        """The state that this row's caller met if they had to wait, and the spare agents.

        Where no agent seemed free for them, it is the state that `at` gives.
        """
        log, queue = self.history.log, int(self.history.queue[row])
        if queue == UNKNOWN:
            raise Refusal(f"The model has no queue '{log.stations[log.station[row]][:60]}'.")
        now = float(log.arrived[row])
        seen = self.history.at(now, row)
        live = self._live(now, seen, [queue]) | self._described(row)
        return in_unit(live, self._model), int(seen.spare[queue])

    def orders_needed(self, since: float) -> Ints:
        return np.unique(self.history.log.order[self.history.rows_needed(since)])

    def _live(self, now: float, seen: CentreSeen, asked: range | list[int]) -> Document:
        history, written = self.history, self._model.document["teams"]
        queues: list[Document] = [
            {"name": queue.name, "waiting": [], "arrival_rate": short(rate)}
            for queue, rate in zip(self._centre.queues, history.rates(now), strict=True)
        ]
        for queue, trouble in zip(queues, history.trouble(now, seen), strict=True):
            queue |= trouble.fields
        for row in seen.waiting.tolist():
            waited, kind = round(now - float(history.log.arrived[row]), 6), self._class_of(row)
            caller = waited if kind is None else {"waited": waited, "class": kind}
            queues[history.queue[row]]["waiting"].append(caller)
        for number in asked if "queue_waits" in self._inputs else ():
            queues[number]["recent_waits"] = history.recent_waits(now, number).round(6).tolist()
        live = {
            "now": timestamp(now, self._zone),
            "queues": queues,
            "teams": [
                *map(self._team, chain(written, repeat(None)), seen.lineup.teams, seen.teams)
            ],
        }
        if "recent_waits" in self._inputs:
            return live | {"recent_waits": history.recent_waits(now).round(6).tolist()}
        return live

    def _team(self, written: Document | None, agents: Agents, seen: TeamSeen) -> Document:
        """A team that the model lacks is given whole. So are all, unless all have names."""
        team: Document = {"name": agents.name} if agents.name else {}
        if written is None:
            team |= {"queues": [*agents.queues], "overflow": dict(agents.overflow)}
        elif not all(each.name for each in self._centre.teams):
            team |= {field: written[field] for field in ("queues", "overflow") if field in written}
        calls = [self._call(row, age, is_over=False) for row, age in seen.calls]
        return team | {
            "servers": seen.servers,
            "in_service": calls + [{}] * seen.unseen,
            "in_wrap_up": [self._call(row, age, is_over=True) for row, age in seen.wrap_ups],
        }

    def _call(self, row: int, age: float, *, is_over: bool) -> Document:
        """A request refuses an age that the law cannot reach, as a table's."""
        if (number := self.history.queue[row]) == UNKNOWN:
            return {}
        queue, call = self._centre.queues[number], self._described(row)
        if is_over and queue.wrap_up:
            return {"elapsed": min(round(age, 6), queue.wrap_up.longest), "queue": queue.name}
        longest = max(line.service.longest for line in queue.lines_of(call.get("class")))
        return {"elapsed": min(round(age, 6), longest)} | call

    def _described(self, row: int) -> Document:
        queue, kind = self._centre.queues[self.history.queue[row]], self._class_of(row)
        return {"queue": queue.name} | ({} if kind is None else {"class": kind})

    def _ranks(self, queues: Ints, events: EventLog) -> Ints:
        """Each row's place in its queue's order of classes. One of no class counts as first."""
        ranks = np.zeros(len(events), int)
        for number, queue in enumerate(self._centre.queues):
            if events.classes and queue.classes:
                rights = {each.name: (each.priority, each.head_start) for each in queue.classes}
                order, rows = sorted({*rights.values()}), queues == number
                names = self._classes[number]
                places = [order.index(rights[name]) if name else len(order) for name in names]
                ranks[rows] = np.array(places)[events.classes.codes[rows]]
        return ranks

    def _class_of(self, row: int) -> str | None:
        classes = self.history.log.classes
        names = self._classes[int(self.history.queue[row])]
        return names[int(classes.codes[row]) if classes else UNKNOWN]


def _rules(rows: StationRows | None, queue: Queue) -> QueueRules:
    """A model that was written by hand has none, and gets the usual ones."""
    given: Document = dict(rows or ())
    given["rest"] = given.get("wrap_up")
    names = (each.name for each in fields(QueueRules))
    rules = QueueRules(**{name: given[name] for name in names if given.get(name) is not None})
    if not queue.wrap_up:
        return replace(rules, rest=0.0)
    return replace(rules, rest=rules.rest or 3 * queue.wrap_up.mean)
