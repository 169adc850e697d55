"""The request and the answer of /backlog."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from sojourn.app.routes.floor.schema import FloorState
from sojourn.app.routes.pickups.departures import Truck
from sojourn.app.schema.answers import Curve, Notice, Part, ProbabilityError, Span
from sojourn.app.schema.live import At, DatedOnTime, DatedPercentile, Promise, StateAge
from sojourn.app.time.clock import TimeUnit


class BacklogRequest(FloorState):
    """What is on the floor now. No new order is added unless `order` is given."""

    method: Literal["auto", "simulation"] = Field(
        "auto", description="Both choices simulate the floor."
    )


class OrderForecast(Part):
    """One order's forecast. Orders that have no `id` are told apart by `station` and `ahead`."""

    model_config = ConfigDict(serialize_by_alias=True)

    id: str | int | None = Field(description="As in `orders`, or null.")
    station: str = Field(
        description="Where it is. For a split order, where the part with the most orders ahead of "
        "it is."
    )
    ahead: int | None = Field(
        description="How many wait before it, by time of coming. Null if it is in service or "
        "held. For an unlisted order in a queue that is counted by class, only its own class "
        "is counted."
    )
    order_class: str | None = Field(
        None,
        alias="class",
        exclude_if=lambda name: name is None,
        description="Its class, if known.",
    )
    promise: Promise | None = Field(
        description="The time that is met with the asked confidence. Null if the order may never "
        "be done, because a roster ends at 0 or other orders starve it."
    )
    on_time: DatedOnTime | None = Field(
        description="The chance of meeting its own deadline, or else its class's `due`, the first "
        "of `deadlines`, or the next pickup. Null if it has none of these."
    )
    at_risk: bool = Field(description="Whether that chance is below the asked confidence.")
    held: bool = Field(
        False,
        exclude_if=lambda held: not held,
        description="Only for one of `held_orders`. It has no `promise`, and counts as late.",
    )


class Count(Part):
    expected_orders: float = Field(
        description="How many of these orders are expected to be done by then."
    )
    expected_orders_error: float = Field(
        description="How far sampling may have put that number off, at 95% confidence."
    )


class DeadlineCount(Count):
    duration: Span
    at: At


class TruckCount(Count, Truck):
    """A departure, and the orders that are ready for it."""


class AllDone(Part):
    """When the last of these orders is done."""

    promise: Promise = Field(description="The time that is met with the asked confidence.")
    mean: float = Field(description="The expected duration.")
    sd: float = Field(description="Its standard deviation.")
    percentiles: list[DatedPercentile] = Field(description="In the request's order.")
    on_time: list[DatedOnTime] = Field(description="One for each of `deadlines`.")
    curve: Curve = None


class BacklogAnswer(Part):
    """Every order now in the building. Later arrivals compete with them, and are not counted."""

    time_unit: TimeUnit = Field(description="The unit of every duration.")
    now: datetime = Field(description="The moment from which durations run.")
    order_count: int = Field(description="How many orders there are.")
    at_risk_count: int = Field(description="How many of them are at risk.")
    held_count: int = Field(0, description="How many are held. `all_done` leaves those out.")
    deadlines: list[DeadlineCount] = Field(
        description="The orders done by each of the request's `deadlines`."
    )
    pickups: list[TruckCount] = Field(
        description="The orders ready for each departure, until all are done."
    )
    all_done: AllDone | None = Field(
        description="When the last order is done. Null if some may never be, because a roster ends "
        "at 0 or other orders starve them."
    )
    method: str = Field("simulation", description="The method that gave the answer.")
    calibrated: bool = Field(description="Whether a calibration was applied.")
    probability_error: ProbabilityError
    warnings: list[Notice] = Field(description="Assumptions made, and reasons for doubt.")
    orders: list[OrderForecast] = Field(description="The least likely to be on time come first.")
    state_age_seconds: StateAge = None
