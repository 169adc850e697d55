"""Forecasts for past moments, each made as the routes would have made it from the live state."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.app.learning.state.floor import LiveFloor
from sojourn.app.models.file import StoredModel
from sojourn.app.models.overlay import Document, Merged
from sojourn.app.routes.floor.order_book import OrderBook
from sojourn.app.routes.floor.state import State
from sojourn.app.routes.promise.correction import corrected_forecast, correction_for
from sojourn.app.routes.promise.schema import PromiseRequest
from sojourn.app.schema.live import Questions
from sojourn.app.schema.operation import Request
from sojourn.app.schema.problems import Problem
from sojourn.app.schema.reading.validation import validated
from sojourn.engine.arrays import Ints
from sojourn.engine.floor.futures import Futures
from sojourn.engine.floor.methods import forecast
from sojourn.engine.floor.simulation import AllOrders
from sojourn.engine.forecast import Forecast
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.learning.outcomes import seed_at
from sojourn.engine.refusal import Refusal
from sojourn.engine.sampling.budget import NotQuick, in_a_hurry

if TYPE_CHECKING:
    from sojourn.app.logs.result import Log


@dataclass(frozen=True, eq=False)
class Backlog:
    """The orders that were open at a moment. `rows` are their first rows in the log."""

    state: State
    order_book: OrderBook
    rows: Ints
    futures: Futures


class Replay:
    """`model` is in seconds. A state that a route would refuse raises its Refusal."""

    def __init__(self, model: Document, log: "Log", *, for_learning: bool = False) -> None:
        stored = StoredModel("/promise", PromiseRequest, "seconds", model)
        self.live, self._events = LiveFloor(stored, log, for_learning=for_learning), log.events
        self._model = replace(stored, document=checked_once(model, self.live.request))
        self.has_queues = not all(each.unlimited for each in self.live.history.site.stations)
        self._alone: dict[tuple[Any, ...], Forecast] = {}

    def arrival(self, row: int, tolerance: float) -> State:
        now = float(self._events.arrived[row])
        return self._state(
            self.live.for_arrival(row) | {"tolerance": tolerance, "seed": seed_at(now)}
        )

    def uncorrected(self, state: State) -> Forecast:
        request = state.request
        return forecast(state.floor, tolerance=request.tolerance, seed=request.seed)

    def for_learning(self, state: State) -> Forecast:
        """With only delays, like orders share one forecast, which can then be a fine one."""
        if self.has_queues:
            return self.uncorrected(state)
        order = state.floor.order
        sized = any(station.per_unit for station in state.stations)
        key = order.station, order.order_class, sized and order.size and float(f"{order.size:.2g}")
        if key not in self._alone:
            self._alone[key] = forecast(state.floor, tolerance=0.02, seed=state.request.seed)
        return self._alone[key]

    def promises(self, state: State) -> tuple[Distribution, Distribution]:
        """On the clock: with the model's calibration, and without."""
        model = self.uncorrected(state)
        corrected, _ = corrected_forecast(state, model, correction_for(state))
        first, second = (state.timeline.on_the_clock(f.distribution) for f in (corrected, model))
        return first, second

    def backlog(self, now: float, tolerance: float) -> Backlog | None:
        """None if no order was open. The futures are not yet corrected."""
        rows = self._events.first_row[self.live.history.at(now).listed.rows]
        if not rows.size:
            return None
        state = self._state(self.live.at(now, with_held=False))
        sampler = AllOrders(state.snapshot, note_closures=True)
        futures = sampler.sampled(tolerance=tolerance, seed=seed_at(now))
        return Backlog(state, OrderBook(state), np.asarray(rows), futures)

    def _state(self, live: Document) -> State:
        return State(as_request(PromiseRequest, live, self._model))


def as_request(schema: type[Request], live: Document, model: StoredModel) -> Request:
    """A state laid over its model. What the route would refuse raises a Refusal."""
    try:
        return validated(schema, Merged.of(live, model).document)
    except Problem as problem:
        raise Refusal(problem.details.errors[0].detail) from None


@contextmanager
def only_if_quick() -> Iterator[None]:
    """Refuse a forecast that would take seconds: thousands of those would never end."""
    token = in_a_hurry.set(True)
    try:
        yield
    except NotQuick:
        raise Refusal("Each forecast of this floor takes over a second.") from None
    finally:
        in_a_hurry.reset(token)


def checked_once(model: Document, request: Questions) -> Document:
    """The model with its parts as checked objects, which later requests need not check again."""

    def fields(written: Document, checked: object) -> Document:
        return {name: getattr(checked, name) for name in written}

    document = fields(model, request)
    # A state is merged into these, so they must stay documents.
    for name in model.keys() & {"stations", "crews", "queues", "teams"}:
        document[name] = [*map(fields, model[name], document[name])]
    if model.get("arrivals"):
        document["arrivals"] = fields(model["arrivals"], document["arrivals"])
    return document
