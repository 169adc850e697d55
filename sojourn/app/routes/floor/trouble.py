"""Stalled stations and held orders: what a forecast assumes of them, and the warnings that say so.

Nobody knows when a stoppage or a hold will end. One that has lasted long tends to last longer, so
its remaining time is taken as exponential, with a mean of its age.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from sojourn.app.routes.floor.order_schema import HeldOrder, OrderDetails, OrderPlace
from sojourn.app.routes.floor.schema import FloorState
from sojourn.app.time.clock import SECONDS_IN, TimeUnit, span
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.refusal import Caveat

_LEAST_MEAN_SECONDS = 3600  # a stoppage that has only just shown is seldom mended in minutes
_LEVELS = (np.arange(256) + 0.5) / 256
_UNLESS_TOLD = "A forecast allows for that going on, unless its request says when work resumes."
_REASONS = {
    "passed_over": "passed over by later orders",
    "overdue": "begun long ago and not closed",
    None: "on hold",
}


def mean_still_to_go(so_far: float, unit: TimeUnit) -> float:
    return max(so_far, _LEAST_MEAN_SECONDS / SECONDS_IN[unit])


def stall_warning(station: str, seconds: float, assumed: str = _UNLESS_TOLD) -> Caveat:
    fact = f"'{station}' has stood still for {span(seconds)} of working time, though work waits."
    return Caveat("station_stalled", f"{fact} {assumed}")


def held_warnings(orders: Iterable[tuple[str, str | None]]) -> Iterator[Caveat]:
    """`orders` gives each held order's station and reason."""
    counts = Counter(orders).most_common()
    if unplaced := sum(count for (_, reason), count in counts if reason == "unknown_station"):
        message = f"{_orders_are(unplaced)} at stations that the model lacks."
        yield Caveat("unknown_stations", f"{message} /backlog lists them as held.")
    if groups := [(place, count) for place, count in counts if place[1] in _REASONS]:
        parts = [f"{count:,} at '{name}', {_REASONS[why]}" for (name, why), count in groups[:5]]
        total = sum(count for _, count in groups)
        yield Caveat(
            "orders_set_aside",
            f"{_orders_are(total)} not counted in a queue: "
            f"{'; '.join(parts)}{'; …' * (len(groups) > 5)}. /backlog lists them as held. Close "
            "the rows of any that are done or cancelled.",
        )


def _orders_are(count: int) -> str:
    return "1 open order is" if count == 1 else f"{count:,} open orders are"


def held_order(request: FloorState) -> HeldOrder | None:
    """The one of `held_orders` that `order` names by its id alone."""
    order = request.order
    if not (order and request.held_orders and order == OrderPlace(id=order.id)):
        return None
    return next((each for each in request.held_orders if each.id == order.id), None)


def as_if_released(order: HeldOrder, request: FloorState) -> OrderPlace:
    """It joins its station's queue now, or the first station's if the floor lacks its own."""
    is_known = any(station.name == order.station for station in request.stations)
    details = {name: getattr(order, name) for name in OrderDetails.model_fields}
    place = {"station": order.station if is_known else None, "waited": 0.0}
    return OrderPlace().model_copy(update=details | place)


def after_hold(work: Distribution, order: HeldOrder, unit: TimeUnit) -> tuple[Distribution, Caveat]:
    """The order's time once it is released, with the rest of its hold added."""
    mean = mean_still_to_go(order.waited, unit)
    times = np.add.outer(work.quantile(_LEVELS), -mean * np.log1p(-_LEVELS)).ravel()
    error = None if work.error is None else work.error + 1 / _LEVELS.size
    so_far, more = (span(time * SECONDS_IN[unit]) for time in (order.waited, mean))
    return (
        replace(Distribution.from_samples(times), error=error, resolution=1 / _LEVELS.size),
        Caveat(
            "order_held",
            f"This order has been held at '{order.station}' for {so_far}. Its release is not "
            f"known, and is taken to be {more} away on average. To ask about a release now, give "
            "an 'order' with its 'station' and no 'id'.",
        ),
    )
