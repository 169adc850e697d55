"""How a request describes a floor."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator, WithJsonSchema

from sojourn.app.routes.pickups.schema import Pickups
from sojourn.app.schema.arrivals import Arrivals
from sojourn.app.schema.calendar import Calendar
from sojourn.app.schema.fields import Deadline, Duration, Name, Orders, Probability, Schema, Servers
from sojourn.app.schema.live import Questions
from sojourn.app.schema.servers import Staffed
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
    """A change in a station's number of servers.

    A worker whose shift ends finishes the order in hand first.
    """

    at: Deadline = Field(
        description="When: a timestamp, or a duration from now that includes closed hours."
    )
    servers: Servers = Field(description="The new number, which may be 0.")


class StationState(Staffed):
    """A station with one first-come, first-served queue."""

    name: Name = Field(description="A name that no other station has.")
    queue: Orders = Field(0, description="Orders waiting, not counting those in service.")
    next: dict[Name, Probability] | None = Field(
        None,
        max_length=MAX_STATIONS,
        description="Where orders go from here: each station's name, with the chance of going "
        "there. The remaining orders are done, so `{}` is an exit. Default: the next "
        "station listed; the last one is an exit.",
    )
    roster: list[Change] = Field(
        [], max_length=MAX_CHANGES, description="Coming changes in the number of servers."
    )


class PartPlace(Schema):
    """Where an order or a part is. With `station` alone, it joins the back of that queue."""

    station: Name | None = Field(None, description="Its station. Default: the first.")
    ahead: Orders | None = Field(
        None,
        description="If it is waiting: how many are ahead of it. The station's `queue` must count "
        "it too.",
    )
    elapsed: Duration | None = Field(
        None,
        description="If it is being worked on: for how long so far. It counts as one of those in "
        "service there.",
    )


class OrderPlace(PartPlace):
    """Where an order is: in one place, or in `parts`."""

    id: OrderId | None = Field(
        None,
        description="The order's id. In `order`, an id by itself selects that one of `orders`.",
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
    """An order that is listed individually, and not just counted in a `queue`."""

    deadline: Deadline | None = Field(
        None, description="This order's deadline: a timestamp, or a duration from now."
    )


class FloorState(Questions):
    """What is on the floor now."""

    stations: list[StationState] = Field(
        min_length=1,
        max_length=MAX_STATIONS,
        description="The stations. Orders enter at the first.",
    )
    arrivals: Arrivals | None = Field(None, description="Orders still to come. Default: none.")
    orders: list[ListedOrder] = Field(
        [],
        max_length=MAX_ORDERS,
        fail_fast=True,
        description="Orders that need their own id, deadline or parts. Those that give a `station` "
        "but no place in it join the back of its `queue`, in the order listed.",
    )
    order: OrderPlace | None = Field(
        None, description="The order in question. On /promise the default is a new one."
    )
    pace_cv: float | None = Field(
        None,
        ge=0,
        le=MAX_PACE_CV,
        description="How much the whole floor's pace varies from day to day: 0.1 is about 10%. "
        "Working time is multiplied by a lognormal factor with mean 1 and this "
        "standard deviation.",
    )
    calendar: Calendar | None = Field(None, description="Working hours. Default: always open.")
    pickups: Pickups = Field([], description="Carriers' departures.")
