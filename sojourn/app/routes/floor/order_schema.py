"""How a request describes orders: their classes, and where each listed one is."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from sojourn.app.schema.fields import (
    FIRST,
    NOT_TIME,
    SECOND,
    Deadline,
    Duration,
    Name,
    Orders,
    Probability,
    Schema,
    second_if,
    with_keyword,
)
from sojourn.app.schema.service import Service
from sojourn.engine.limits import MAX_SIZE, MAX_STATIONS
from sojourn.engine.refusal import Refusal

MAX_ATTRIBUTES = 100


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
Attribute = Annotated[
    Annotated[float, FIRST] | Annotated[str | bool | None, SECOND], second_if(str, bool, type(None))
]
Size = Annotated[float, Field(ge=0, le=MAX_SIZE)]
Sizes = Annotated[
    Annotated[Size, FIRST] | Annotated[Service, SECOND], second_if(dict, Service), NOT_TIME
]


class ClassOfOrders(Schema):
    """A kind of order, such as express."""

    name: Name = Field(description="A name that no other class has.")
    share: Probability | None = Field(
        None,
        description="Its share of later orders, and of those whose class is not given. The shares "
        "sum to 1. A class that stands alone needs none.",
    )
    priority: float = Field(0.0, description="Higher goes first.")
    size: Sizes = Field(
        1.0,
        description="For orders whose size is not given, in lines, units or kilos: a number, or a "
        'spread in the form of a service time, such as `{"samples": [1, 1, 2, 5]}`.',
    )
    due: Duration | None = Field(
        None,
        description="An order with no deadline of its own is due this long after it arrives, "
        "closed hours included. For one that is here already, that counts from now.",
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
    held: bool | None = Field(
        None,
        description="Whether it waits for the station's next wave. Default: false in `orders`, and "
        "true for an `order` that comes to a station with `waves` now.",
    )
    waited: Duration | None = Field(
        None,
        description="How long it has been in the queue, in working time. Of those that join the "
        "back, the longest waiting stand first. Default: 0.",
    )
    batch: OrderId | None = Field(
        None, description="With `elapsed`: orders that share this label are with one server."
    )
    crew: Name | None = Field(
        None,
        description="With `elapsed`: one of this crew has it, so it is not among the station's "
        "`busy`.",
    )


_Classed: Any = with_keyword(
    "class",
    Name | None,
    Field(None, description="One of `classes`. Default: any of them, by their shares."),
)


class OrderDetails(_Classed):  # type: ignore[misc]
    """What is known of an order, wherever it is."""

    size: Size | None = Field(None, description="Its lines, units or kilos. Default: its class's.")
    deadline: Deadline | None = Field(
        None,
        description="This order's deadline: a timestamp, or a duration from now. On /promise, that "
        "of `order` is added to the end of `on_time`.",
    )
    attributes: dict[Name, Attribute] | None = Field(
        None,
        max_length=MAX_ATTRIBUTES,
        description='Other facts about it, such as `{"km": 2.4}`, for a calibration that uses '
        "them.",
    )


class OrderPlace(OrderDetails, PartPlace):
    """An order, and where it is: in one place, or in `parts`."""

    id: OrderId | None = Field(
        None,
        description="The order's id. In `order`, an id by itself selects that one of `orders` or "
        "`held_orders`.",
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


class HeldOrder(OrderDetails):
    """An open order that is in no queue: it is on hold, or its row was never closed."""

    id: OrderId = Field(description="The order's id.")
    station: Name = Field(description="Where it was last seen.")
    waited: Duration = Field(0.0, description="How long it has been there, in working time.")
    reason: Literal["passed_over", "overdue", "unknown_station"] | None = Field(
        None,
        description="Why it is taken to be held: later orders were started before it, its work "
        "has lasted far longer than any should, or its station is none of `stations`.",
    )
