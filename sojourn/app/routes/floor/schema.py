"""How a request describes a floor."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator, WithJsonSchema

from sojourn.app.routes.pickups.schema import Pickups
from sojourn.app.schema.calendar import Calendar
from sojourn.app.schema.fields import Deadline, Duration, Name, Orders, Probability, Schema, Servers
from sojourn.app.schema.laws import Arrivals, Staffed
from sojourn.app.schema.live import Questions
from sojourn.engine.limits import MAX_ORDERS, MAX_PACE_CV, MAX_STATIONS
from sojourn.engine.refusal import Refusal

MAX_CHANGES = 1_000


def _order_id(value: Any) -> str | int:
    if type(value) is int or (
        isinstance(value, str) and 0 < len(value) <= 100 and value.isprintable()
    ):
        return value
    raise Refusal("Give an id as a whole number, or as text of up to 100 printable characters.")


OrderId = Annotated[
    str | int,
    PlainValidator(_order_id),
    WithJsonSchema({"anyOf": [{"type": "string", "maxLength": 100}, {"type": "integer"}]}),
]


class Change(Schema):
    """From this time on, the station has so many servers. One who leaves first ends the order."""

    at: Deadline = Field(description="A timestamp, or a duration from now on the clock.")
    servers: Servers = Field(description="The new number, which may be 0.")


class StationState(Staffed):
    """A station with one first-come, first-served queue."""

    name: Name = Field(description="A name that no other station has.")
    queue: Orders = Field(0, description="Orders waiting, not counting those in service.")
    next: dict[Name, Probability] | None = Field(
        None,
        max_length=MAX_STATIONS,
        description="The chance of going on to each station. The remainder leaves, so `{}` is an "
        "exit. Default: the next station listed; the last one is an exit.",
    )
    roster: list[Change] = Field(
        [], max_length=MAX_CHANGES, description="Coming changes in the number of servers."
    )


class PartPlace(Schema):
    """Where an order or a part is. With `station` alone, it joins the back of that queue."""

    station: Name | None = Field(None, description="Its station. Default: the first.")
    ahead: Orders | None = Field(
        None, description="It is one of that station's `queue`, with this many before it."
    )
    elapsed: Duration | None = Field(
        None, description="It is one of those in service there, and has been for this long."
    )


class OrderPlace(PartPlace):
    """Where an order is: in one place, or in `parts`."""

    id: OrderId | None = Field(
        None, description="Its name. Alone in `order`, it picks from `orders`."
    )
    parts: list[PartPlace] | None = Field(
        None,
        min_length=1,
        max_length=MAX_STATIONS,
        description="For an order picked in several zones at once: where each part is.",
    )
    join: Name | None = Field(
        None,
        description="The station where the parts meet. The order joins its queue when the last "
        "arrives. Default: none, and the order is done when the last part leaves.",
    )


class ListedOrder(OrderPlace):
    """An order that is known by itself."""

    deadline: Deadline | None = Field(None, description="Its own: a timestamp or a duration.")


class FloorState(Questions):
    """What is on the floor now."""

    stations: list[StationState] = Field(
        min_length=1,
        max_length=MAX_STATIONS,
        description="The stations. Orders enter at the first.",
    )
    arrivals: Arrivals | None = Field(None, description="Later orders. Default: none.")
    orders: list[ListedOrder] = Field(
        [],
        max_length=MAX_ORDERS,
        fail_fast=True,
        description="Orders with an id, a deadline or parts. Those with a `station` alone join "
        "its queue in this order, behind its `queue`.",
    )
    order: OrderPlace | None = Field(
        None, description="The order in question. On /promise the default is a new one."
    )
    pace_cv: float | None = Field(
        None,
        ge=0,
        le=MAX_PACE_CV,
        description="Good days and bad days: working time is multiplied by a lognormal factor of "
        "mean 1 with this coefficient of variation.",
    )
    calendar: Calendar | None = Field(None, description="Working hours. Default: always open.")
    pickups: Pickups = Field([], description="Carriers' departures.")
