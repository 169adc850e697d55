"""POST /backlog and GET /backlog."""

from collections.abc import Iterator
from datetime import datetime
from functools import cache, partial
from math import isfinite
from typing import Any

import numpy as np

from sojourn.app.routes.backlog.schema import (
    AllDone,
    BacklogAnswer,
    BacklogRequest,
    DeadlineCount,
    OrderForecast,
    TruckCount,
)
from sojourn.app.routes.floor.assumptions import STARVED, assumptions, of_trucks
from sojourn.app.routes.floor.order_book import OrderBook
from sojourn.app.routes.floor.parameters import OF_THE_FLOOR
from sojourn.app.routes.floor.state import State
from sojourn.app.routes.pickups.departures import Departure, departures
from sojourn.app.schema.calibration import fading
from sojourn.app.schema.live import answer_fields
from sojourn.app.schema.operation import Operation
from sojourn.app.schema.reading.query import QUESTIONS
from sojourn.engine.floor import futures
from sojourn.engine.floor.methods import state_caveats
from sojourn.engine.floor.simulation import AllOrders
from sojourn.engine.laws.distribution import Distribution, sampling_error
from sojourn.engine.refusal import Caveat, Refusal
from sojourn.engine.rounding import rounded, rounded_up
from sojourn.engine.sampling.budget import wide_error

MAX_FORECASTS = 220_000  # waiting and in service. Each takes about 4 kB while it is answered
_DIGITS = 6  # the simulated end times are float32
_NEVER_DONE = Caveat(
    "never_done", "A roster ends with no servers, so some orders may never be done."
)


def backlog(request: BacklogRequest) -> BacklogAnswer:
    """Forecast every order in the building in one pass, with those at risk first."""
    state = State(request)
    snapshot = state.snapshot
    count = len(snapshot.orders) + sum(left.queue + left.at_work for left in snapshot.unlisted)
    if (count := count + len(request.held_orders)) > MAX_FORECASTS:
        message = f"The floor holds {count:,} orders; /backlog lists {MAX_FORECASTS:,} at most."
        raise Refusal(message, "stations")
    order_book = OrderBook(state)
    snapshot.check_staffed(snapshot.routing.reachable_from(p.station for p in snapshot.all_places))
    ends, faded, has_starved = np.zeros((2, 0)), 0, False
    corrections = order_book.corrections()
    if order_book.places:
        sampler = AllOrders(snapshot, note_closures=bool(corrections))
        sampled = sampler.sampled(tolerance=request.tolerance, seed=request.seed or 0)
        ends, faded = sampled.ends, corrections(sampled)
        has_starved = sampler.has_starved
    error = sampling_error(len(ends)) if order_book.places else 0.0
    caveats = [
        *assumptions(
            state,
            can_be_overtaken=snapshot.can_be_overtaken,
            waiting=len(order_book.places),
            is_corrected=bool(corrections) and faded <= len(order_book.places) / 2,
        ),
        *of_trucks(request, order_book.classes),
        *state_caveats(snapshot),
        *wide_error(error, request.tolerance),
        *fading(faded, len(order_book.places)),
        *corrections.caveats(),
    ]
    last = [_shortest_within_rounding(end) for end in ends.max(axis=1, initial=0.0).tolist()]
    if np.isfinite(last).all():
        work = Distribution.from_samples(last) if order_book.places else Distribution.certain(0.0)
        cleared = state.timeline.on_the_clock(work)
        fields = answer_fields(request, state.clock, cleared, "simulation", caveats)
        all_done, warnings = AllDone.model_validate(fields), fields["warnings"]
    else:
        caveats.append(STARVED if has_starved else _NEVER_DONE)
        all_done, warnings = None, [vars(caveat) for caveat in caveats]

    longest = np.max(ends, initial=0.0, where=np.isfinite(ends), keepdims=True).ravel()
    until = float(state.timeline.elapsed(longest.astype(float) / futures.SLACK)[0])
    trucks = departures(request.pickups, state.clock, request.calendar, until)
    orders = [*_held(state, order_book), *_orders(state, order_book, ends)]
    orders.sort(key=lambda order: order.on_time is None)
    return BacklogAnswer(
        time_unit=request.time_unit,
        now=state.clock.now,
        order_count=len(orders),
        at_risk_count=sum(order.at_risk for order in orders),
        held_count=len(request.held_orders),
        deadlines=[DeadlineCount(**count) for count in _counts(state, ends, request.deadlines)],
        pickups=_loads(state, order_book, ends, trucks),
        all_done=all_done,
        method="simulation",
        calibrated=request.calibration is not None,
        probability_error=rounded_up(error, 2),
        warnings=warnings,
        orders=orders,
    )


def _shortest_within_rounding(end: float) -> float:
    """The round number that this float32 stands for, or else a time just before it.

    Rounding up could carry an end at closing time into the next working day.
    """
    plain = rounded(end, _DIGITS)
    return plain if abs(plain - end) <= end * (futures.SLACK - 1) else end / futures.SLACK


def _counts(
    state: State, ends: np.ndarray, moments: list[float | datetime]
) -> list[dict[str, Any]]:
    worked = state.timeline.worked([state.clock.duration(moment) for moment in moments])
    means, errors = futures.mean_counts_done(ends, worked)
    return [
        state.clock.point(moment)
        | {"expected_orders": rounded(mean, _DIGITS), "expected_orders_error": rounded_up(error, 2)}
        for moment, mean, error in zip(moments, means.tolist(), errors.tolist(), strict=True)
    ]


def _loads(
    state: State, order_book: OrderBook, ends: np.ndarray, trucks: list[Departure]
) -> list[TruckCount]:
    """Each truck, with how many orders of the classes that it takes are done by then."""
    kinds, loads = [tuple(truck.pickup.classes or ()) for truck in trucks], {}
    for kind in set(kinds):
        alike = {n: truck for n, truck in enumerate(trucks) if kinds[n] == kind}
        takes = cache(partial(state.request.takes, trucks[min(alike)].pickup))
        theirs = ends[:, np.fromiter(map(takes, order_book.classes), bool)] if kind else ends
        counts = _counts(state, theirs, [truck.at for truck in alike.values()])
        for (number, truck), count in zip(alike.items(), counts, strict=True):
            loads[number] = TruckCount(**(truck.truck_fields() | count))
    return [loads[number] for number in range(len(trucks))]


def _held(state: State, order_book: OrderBook) -> Iterator[OrderForecast]:
    """Unless it is released, a held order misses any deadline."""
    for order in state.request.held_orders:
        due = order_book.deadline_of(order.deadline, kind := getattr(order, "class"))
        yield OrderForecast.model_validate(
            {"id": order.id, "station": order.station, "class": kind, "held": True}
            | {"ahead": None, "promise": None, "at_risk": due is not None}
            | {"on_time": None if due is None else state.clock.point(due) | {"probability": 0.0}}
        )


def _orders(state: State, order_book: OrderBook, ends: np.ndarray) -> list[OrderForecast]:
    confidence, clock = state.request.confidence, state.clock
    promises = state.timeline.elapsed(futures.quantiles(ends, confidence))
    chances = futures.on_time(ends, order_book.work_allowed).mean(axis=0)
    points = {due: clock.point(due) for due in set(order_book.deadlines) if due is not None}
    # An order with no deadline is at no risk. Among equals, the latest comes first.
    ranking = np.lexsort((-promises, np.where(np.isnan(order_book.work_allowed), 2.0, chances)))
    orders = []
    for number in ranking.tolist():
        place, due, chance = (
            order_book.places[number],
            order_book.deadlines[number],
            float(chances[number]),
        )
        promise = None
        if isfinite(duration := float(promises[number])):
            promise = {
                "confidence": confidence,
                "duration": rounded_up(duration, _DIGITS),
                "at": clock.second_after(duration),
            }
        forecast = {
            "id": order_book.ids[number],
            "station": state.request.stations[place.station].name,
            "ahead": place.ahead,
            "class": order_book.classes[number],
            "promise": promise,
            "on_time": None if due is None else points[due] | {"probability": round(chance, 6)},
            "at_risk": due is not None and chance < confidence,
        }
        orders.append(OrderForecast.model_validate(forecast))
    return orders


BACKLOG = Operation(
    path="/backlog",
    summary="Which orders are at risk?",
    request=BacklogRequest,
    answer=BacklogAnswer,
    compute=backlog,
    parameters=(*OF_THE_FLOOR, *QUESTIONS),
    example={
        "time_unit": "minutes",
        "now": "2026-03-02T16:30:00-05:00",
        "stations": [
            {"name": "pick", "servers": 2, "queue": 3, "service": {"mean": 5, "scv": 0.8}},
            {"name": "pack", "servers": 1, "queue": 2, "service": {"mean": 2, "scv": 0.8}},
        ],
        "arrivals": {"rate": 0.3},
        "orders": [{"id": "A17", "station": "pick", "ahead": 2, "deadline": 20}],
        "pickups": [{"carrier": "parcel", "at": "2026-03-02T17:00:00-05:00", "transit_days": 2}],
    },
)
