"""How a request describes a floor."""

from typing import Self

from pydantic import Field, model_validator

from sojourn.app.routes.floor.order_schema import ClassOfOrders, ListedOrder, OrderPlace
from sojourn.app.routes.floor.staff_schema import CrewState
from sojourn.app.routes.floor.station_schema import StationState
from sojourn.app.routes.pickups.schema import Pickups
from sojourn.app.schema.arrivals import Arrivals
from sojourn.app.schema.calendar import Calendar, Zone
from sojourn.app.schema.live import Questions
from sojourn.engine.limits import MAX_CLASSES, MAX_CREWS, MAX_ORDERS, MAX_PACE_CV, MAX_STATIONS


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

    @model_validator(mode="after")
    def _zone_for_pickups(self) -> Self:
        if self.timezone:
            for index, pickup in enumerate(self.pickups):
                self.pickups[index] = pickup.model_copy(
                    update={"timezone": pickup.timezone or self.timezone}
                )
        return self
