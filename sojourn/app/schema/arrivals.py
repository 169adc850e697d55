"""How a request describes the orders that are still to come."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sojourn.app.schema.calendar import DAYS
from sojourn.app.schema.fields import MAX_CHANGES, PER_TIME, Deadline, Name, Probability, Schema
from sojourn.app.schema.service import Scv
from sojourn.engine import limits
from sojourn.engine.laws.build import service_law
from sojourn.engine.laws.law import Law
from sojourn.engine.refusal import Refusal

Rate = Annotated[float, Field(ge=0, le=1 / limits.MIN_MEAN), PER_TIME]


DayRates = Annotated[
    list[Rate],
    Field(
        min_length=24, max_length=24, description="Orders per time unit in each hour, from 00:00."
    ),
]


class RateChange(Schema):
    """A change in the rate at which orders come."""

    at: Deadline = Field(
        description="When: a timestamp, or a duration from now that includes closed hours."
    )
    rate: Rate = Field(description="Orders per time unit from then on.")


class WeeklyRates(Schema):
    """The rate in each hour of the week. A day left out has no orders."""

    mon: DayRates = Field([])
    tue: DayRates = Field([])
    wed: DayRates = Field([])
    thu: DayRates = Field([])
    fri: DayRates = Field([])
    sat: DayRates = Field([])
    sun: DayRates = Field([])

    def steps(self) -> list[tuple[int, float]]:
        """Each hour's rate, with its start in seconds from Monday midnight."""
        rates = [rate for day in DAYS for rate in getattr(self, day) or [0.0] * 24]
        return [(3600 * hour, rate) for hour, rate in enumerate(rates)]


class Arrivals(Schema):
    """Orders still to come. The gap before the next starts now."""

    rate: Rate | None = Field(
        None,
        description="Orders per time unit, now. 0 says that none come. It is required unless "
        "there is `weekly`, and then holds until the next hour.",
    )
    scv: Scv = Field(
        1.0,
        description="How much the gaps between orders vary: (sd / mean)² of a gamma distribution. "
        "0 is evenly spaced, 1 is at random (Poisson), and more is in bursts.",
    )
    changes: list[RateChange] = Field(
        [],
        max_length=MAX_CHANGES,
        description="Coming changes in the rate. From the first to the last, they override "
        "`weekly`.",
    )
    weekly: WeeklyRates | None = Field(
        None, description="24 hourly rates for each day, in the request's `timezone`."
    )
    while_closed: bool = Field(
        False,
        description="Whether the `weekly` rates go on while the `calendar` is closed. Those orders "
        "are there when it next opens.",
    )
    entry: dict[Name, Probability] | None = Field(
        None,
        max_length=limits.MAX_STATIONS,
        description="The share that enters at each station. Default: all at the first.",
    )

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if self.rate is None and self.weekly is None:
            raise Refusal("This field is required: give 'rate', or 'weekly' rates.", "rate")
        if self.while_closed and not self.weekly:
            raise Refusal("This goes with 'weekly' rates. Give those, or drop it.", "while_closed")
        return self

    def gaps(self) -> Law | None:
        """None if no order will come. Where the rate is 0 for now, only their shape counts."""
        if not self.rate:
            return service_law(1.0, self.scv) if self.weekly or self.changes else None
        if self.rate < 1 / limits.MAX_MEAN:
            raise Refusal(f"Give 0, or a rate of {1 / limits.MAX_MEAN:g} or more.", "rate")
        return service_law(min(max(1 / self.rate, limits.MIN_MEAN), limits.MAX_MEAN), self.scv)
