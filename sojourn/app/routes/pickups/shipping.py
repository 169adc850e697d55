"""The chance of making each departure, and the last moment to order for it."""

import operator
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import numpy as np
from pydantic import Field

from sojourn.app.routes.pickups.departures import Truck, departures
from sojourn.app.routes.pickups.schema import Pickup
from sojourn.app.schema.answers import Part
from sojourn.app.schema.calendar import Calendar
from sojourn.app.time.clock import Clock
from sojourn.app.time.timeline import Timeline
from sojourn.engine.laws.distribution import SAME_TIME, Distribution
from sojourn.engine.refusal import Caveat
from sojourn.engine.rounding import DIGITS, rounded_up


class OrderBy(Part):
    """The last moment at which an order still makes a departure."""

    duration: float = Field(ge=0, description="The time until then, rounded down.")
    at: datetime = Field(description="That moment, rounded down to the second.")
    text: str = Field(description="An English phrase, such as `order within 1 h 13 min`.")


class TruckChance(Truck):
    """One departure, and whether the order makes it."""

    probability: float = Field(ge=0, le=1, description="The chance of being done by then.")
    order_by: OrderBy | None = Field(
        description="The last moment at which an order makes it with the asked confidence, or null "
        "if that has passed. If a wave, a change of staff or a change of arrivals comes first, "
        "a later order is simulated. Otherwise it is taken to need the same working time."
    )


def shipping(
    pickups: Sequence[Pickup],
    clock: Clock,
    calendar: Calendar | None,
    timeline: Timeline,
    work: Distribution,
    confidence: float,
    cutoff: Callable[[float, float], float] = operator.sub,
    last_moment: Callable[[float], float] | None = None,
    takes: Callable[[Pickup], bool] = lambda pickup: True,
) -> tuple[list[TruckChance], TruckChance | None, list[Caveat]]:
    """Each departure, and the first made with this confidence. `work` is in working time.

    `takes` says whether a truck takes this order.

    `cutoff` gives the last working time to order, from the time available and the time needed now.
    `last_moment` puts that on the clock. By default it is the end of any closed hours that follow.
    """
    if not pickups:
        return [], None, []
    needed = work.quantile(confidence)
    leaving = departures(pickups, clock, calendar, float(timeline.elapsed(needed)))
    leaving = [departure for departure in leaving if takes(departure.pickup)]
    durations = [departure.duration for departure in leaving]
    available = timeline.worked(durations)
    # As in the CDF, work that ends as the truck leaves, up to rounding, makes it.
    spare = [cutoff(time * (1 + SAME_TIME), float(needed)) for time in available.tolist()]
    worked = np.minimum(spare, available)
    latest = list(map(last_moment, worked.tolist())) if last_moment else timeline.latest(worked)
    cutoffs = np.minimum(latest, durations)
    trucks = [
        TruckChance(
            **departure.truck_fields(),
            probability=round(chance, DIGITS - 1),
            order_by=_order_by(clock, cutoff) if cutoff >= 0 else None,
        )
        for departure, chance, cutoff in zip(
            leaving, work.cdf(available).tolist(), cutoffs.tolist(), strict=True
        )
    ]
    if first := next((truck for truck in trucks if truck.order_by), None):
        return trucks, first, []
    message = (
        f"No departure is made with {100 * confidence:.10g}% confidence, so 'shipment' is null. "
        "Add a later or a weekly pickup that takes this order."
    )
    return trucks, None, [Caveat("no_pickup_made", message)]


def _order_by(clock: Clock, cutoff: float) -> OrderBy:
    at = max((clock.now + timedelta(**{clock.unit: cutoff})).replace(microsecond=0), clock.now)
    hours, minutes = divmod((at - clock.now) // timedelta(minutes=1), 60)
    amounts = zip((*divmod(hours, 24), minutes), ("d", "h", "min"), strict=True)
    words = " ".join(f"{amount} {unit}" for amount, unit in amounts if amount)
    return OrderBy(
        duration=-rounded_up(-clock.until(at)),
        at=at,
        text=f"order within {words}" if words else "order now",
    )
