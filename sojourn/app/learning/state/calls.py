"""A call queue's live state, as the fields of a request to /wait."""

from typing import TYPE_CHECKING

import numpy as np

from sojourn.app.learning.state.reading import in_seconds, in_unit, matched, timestamp
from sojourn.app.logs.options import both_ways
from sojourn.app.models.file import StoredModel
from sojourn.app.models.overlay import Document
from sojourn.app.routes.wait.queue import queue_of
from sojourn.app.routes.wait.schema import WaitRequest
from sojourn.app.schema.from_log import StationRows
from sojourn.app.schema.reading.validation import validated
from sojourn.engine.arrays import Ints
from sojourn.engine.learning.correction.calibration import RECENT_WAITS
from sojourn.engine.learning.hours import DAY
from sojourn.engine.learning.outcomes import Outcomes
from sojourn.engine.learning.site.queues import SHORTEST_WAIT
from sojourn.engine.learning.site.servers import Habits
from sojourn.engine.learning.state.calls import QueueHistory
from sojourn.engine.refusal import Refusal

if TYPE_CHECKING:
    from sojourn.app.logs.result import Log


class LiveCalls:
    def __init__(self, model: StoredModel, log: "Log") -> None:
        self._model, self._zone, events = model, log.zone, log.events
        self._request = request = validated(WaitRequest, in_seconds(model))
        self._queue = queue = queue_of(request)
        known = request.from_log.stations if request.from_log else {}
        codes = [code for code, at in enumerate(matched(events.stations, [*known])) if at >= 0]
        if not codes and len(events.stations) > 1:
            choice = both_ways("station", events.stations[0])
            raise Refusal(f"This model has one queue, and the log has more. Pick one: {choice}.")
        self._log = events.at_station(codes[0]) if codes else events
        usual_rest = 3 * queue.wrap_up.mean if queue.wrap_up else 0.0
        usual = StationRows(one_job_each=True, wrap_up=usual_rest, pick_up=SHORTEST_WAIT)
        rules = next(iter(known.values()), usual)
        habits = Habits(
            named=rules.one_job_each,
            longest_job=rules.longest_job or DAY,
            rest=rules.wrap_up or 0.0,
            longest_pick_up=rules.pick_up or SHORTEST_WAIT,
            overtaking=rules.overtaking or DAY,
        )
        servers, has_queued = int(model.document.get("servers", 1)), rules.pick_up is not None
        self._history = QueueHistory(self._log, habits, servers, has_queued=has_queued)
        self._outcomes = Outcomes.of_calls(self._log)

    def at(self, now: float) -> Document:
        seen, usual, calibration = self._history.at(now), self._queue, self._request.calibration
        queue = seen.for_one_who_waits(usual.service, usual.wrap_up, usual.patience)
        # While anyone waits, no agent is free.
        servers = queue.servers if seen.queue else max(queue.servers, seen.servers_last_seen)
        live: Document = {
            "now": timestamp(now, self._zone),
            "servers": servers,
            "ahead": seen.queue,
        }
        # If callers wait though the log shows no call in hand, some agent must be busy.
        live |= {"busy": 1} if queue.busy and seen.queue else {"in_service": [*queue.in_service]}
        if queue.in_wrap_up is not None:
            live["in_wrap_up"] = [*queue.in_wrap_up]
        live |= self._history.trouble(now, seen, usual.service.mean).fields
        if calibration and calibration.with_recent_waits:
            live["recent_waits"] = self._outcomes.latest(now, RECENT_WAITS).tolist()
        return in_unit(live, self._model)

    def orders_needed(self, since: float) -> Ints:
        return np.unique(self._log.order[self._history.rows_needed(since, RECENT_WAITS)])
