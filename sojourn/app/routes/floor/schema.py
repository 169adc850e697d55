"""How a request describes a floor."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sojourn.app.routes.floor.order_schema import ClassOfOrders, HeldOrder, ListedOrder, OrderPlace
from sojourn.app.routes.floor.staff_schema import CrewState
from sojourn.app.routes.floor.station_schema import StationState
from sojourn.app.routes.pickups.schema import Pickup, Pickups
from sojourn.app.schema.arrivals import Arrivals
from sojourn.app.schema.calendar import Calendar, Zone
from sojourn.app.schema.fields import Duration, Name, Schema, Whole
from sojourn.app.schema.live import Questions
from sojourn.engine.learning.state.recent import RECENT_ORDERS
from sojourn.engine.limits import MAX_CLASSES, MAX_CREWS, MAX_ORDERS, MAX_PACE_CV, MAX_STATIONS


class Recent(Schema):
    """How the floor has been doing, as `sojourn state` gives it. Only a calibration reads it."""

    open_orders: Annotated[int, Field(ge=0), Whole] | None = Field(
        None, description="How many orders are on the floor."
    )
    typical_time: Duration | None = Field(
        None,
        description="An order's typical working time, over the span in which the last "
        f"{RECENT_ORDERS} left. It allows for those that are still open.",
    )
    pace: float | None = Field(
        None, ge=0, description="The time that the last jobs took, over what the model expects."
    )


class FloorState(Questions):
    """What is on the floor now."""

    stations: list[StationState] = Field(
        min_length=1,
        max_length=MAX_STATIONS,
        description="The stations. Orders enter at the first, unless `arrivals` has an `entry`.",
    )
    classes: list[ClassOfOrders] = Field(
        [], max_length=MAX_CLASSES, description="The kinds of order. Default: all are alike."
    )
    crews: list[CrewState] = Field(
        [], max_length=MAX_CREWS, description="People who serve several stations."
    )
    arrivals: Arrivals | None = Field(None, description="Orders still to come. Default: none.")
    orders: list[ListedOrder] = Field(
        [],
        max_length=MAX_ORDERS,
        fail_fast=True,
        description="Orders that need their own id, class, size, deadline or parts. Those that "
        "give a `station` but no place in it join the back of its `queue`, in the order listed.",
    )
    held_orders: list[HeldOrder] = Field(
        [],
        max_length=MAX_ORDERS,
        fail_fast=True,
        description="Open orders that delay no other, since they are in no queue. /backlog lists "
        "them as held.",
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
    recent: Recent | None = Field(None, description="Recent outcomes, for a calibration.")
    size_attribute: Name | None = Field(
        None, description="The attribute that stands for an order's `size` where that is left out."
    )
    timezone: Zone | None = Field(
        None,
        description="The site's IANA time zone, for shifts, times of waves, weekly arrivals and "
        "pickups. Default: the calendar's.",
    )
    calendar: Calendar | None = Field(None, description="Working hours. Default: always open.")
    pickups: Pickups = Field([], description="Carriers' departures.")

    @property
    def zone(self) -> str | None:
        return self.timezone or (self.calendar.timezone if self.calendar else None)

    def takes(self, pickup: Pickup, order_class: str | None) -> bool:
        """An order whose class is not known may be of any, so the truck must take them all."""
        possible = [order_class] if order_class else [each.name for each in self.classes]
        return pickup.classes is None or set(possible) <= set(pickup.classes)

    @model_validator(mode="after")
    def _zone_for_pickups(self) -> Self:
        if self.timezone:
            for index, pickup in enumerate(self.pickups):
                self.pickups[index] = pickup.model_copy(
                    update={"timezone": pickup.timezone or self.timezone}
                )
        return self
