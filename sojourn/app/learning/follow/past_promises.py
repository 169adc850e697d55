"""What a model would have promised to past orders or callers, beside what then happened."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sojourn.app.learning.replay import Replay
from sojourn.app.learning.state import LiveState
from sojourn.app.logs.result import Log
from sojourn.app.models.file import StoredModel
from sojourn.app.models.overlay import Merged
from sojourn.app.models.units import rescaled
from sojourn.app.routes.wait.route import WAIT
from sojourn.app.schema.problems import Problem
from sojourn.app.time.clock import SECONDS_IN
from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.learning.backtest.scores import TOLERANCE
from sojourn.engine.learning.outcomes import Outcomes, evenly, seed_at
from sojourn.engine.refusal import Refusal


@dataclass(frozen=True, eq=False)
class PastPromises:
    """Seconds, for each of `rows`. `promised` has a column for each level, and is NaN if refused.

    `actual` is infinite for an order that is still open.
    """

    rows: Ints
    promised: Floats
    actual: Floats

    @classmethod
    def replayed(
        cls, model: StoredModel, log: Log, start: float, levels: Floats, most: int
    ) -> Self:
        """For so many arrivals at most, spread evenly from `start` to the end of the log."""
        in_seconds = rescaled(model.document, model.schema, SECONDS_IN[model.time_unit])
        model = replace(model, time_unit="seconds", document=in_seconds | {"time_unit": "seconds"})
        site = _Floor(model, log) if model.station_names else _Calls(model, log)
        rows = evenly(np.flatnonzero(~np.isnan(site.actual) & (log.events.arrived >= start)), most)
        promised = np.full((rows.size, levels.size), np.nan)
        for index, row in enumerate(rows.tolist()):
            with suppress(Refusal, Problem):
                promised[index] = site.promised(row, levels)
        return cls(rows, promised, site.actual[rows])


class _Floor:
    def __init__(self, model: StoredModel, log: Log) -> None:
        self._replay, events = Replay(model.document, log), log.events
        self.actual = Outcomes.of_orders(events).by_row(len(events))
        still_open = self._replay.live.history.at(events.latest + 1).listed
        self.actual[events.first_row[still_open.rows]] = np.inf

    def promised(self, row: int, levels: Floats) -> Floats:
        calibrated, _ = self._replay.promises(self._replay.arrival(row, TOLERANCE))
        return calibrated.quantile(levels)


class _Calls:
    def __init__(self, model: StoredModel, log: Log) -> None:
        self._model, self._live, self._events = model, LiveState(model, log), log.events
        self.actual = Outcomes.of_calls(log.events).by_row(len(log.events))

    def promised(self, row: int, levels: Floats) -> Floats:
        events, now = self._events, float(self._events.arrived[row])
        asked = {
            "percentiles": (100 * levels).tolist(),
            "tolerance": TOLERANCE,
            "seed": seed_at(now),
        }
        if queues := self._model.document.get("queues"):
            asked["queue"] = events.stations[events.station[row]]
            code = events.classes.codes[row] if events.classes else -1
            known = [each["name"] for each in queues[0].get("classes", ())]
            if events.classes and code >= 0 and events.classes.names[code] in known:
                asked["class"] = events.classes.names[code]
        answer = WAIT(Merged.of(self._live.at(now) | asked, self._model).document)
        if answer.no_estimate:
            raise Refusal(answer.no_estimate.message)
        return np.array([each.duration for each in answer.percentiles])
