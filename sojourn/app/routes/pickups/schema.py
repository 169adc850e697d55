"""Pickups, as a request gives them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sojourn.app.schema.calendar import (
    DAYS,
    Days,
    Holidays,
    TimeOfDay,
    Zone,
)
from sojourn.app.schema.fields import Deadline, Name, Schema, Whole
from sojourn.engine.limits import MAX_CLASSES
from sojourn.engine.refusal import Refusal

MAX_PICKUPS = 50
MAX_TRANSIT_DAYS = 365


class Pickup(Schema):
    """A carrier's departure: once, with `at`, or weekly, with `days` and `time`."""

    carrier: Name = Field(description="The carrier or service, as the answer should name it.")
    classes: list[Name] | None = Field(
        None,
        min_length=1,
        max_length=MAX_CLASSES,
        description="The only classes that it takes. Default: all.",
    )
    at: Deadline | None = Field(
        None, description="A one-off departure: a timestamp, or a duration from now."
    )
    days: Days | None = Field(
        None, description="A weekly departure's days, `mon` to `sun`. Holidays have none."
    )
    time: TimeOfDay | None = Field(None, description="A weekly departure's time, such as `17:30`.")
    timezone: Zone | None = Field(
        None,
        description="The IANA zone of `time` and of the dates. Default: the calendar's, or else "
        "the offset of `at` or of `now`.",
    )
    transit_days: Annotated[int, Field(ge=0, le=MAX_TRANSIT_DAYS), Whole] = Field(
        description="Business days from the ship date to delivery, whatever the `time_unit`. 0 is "
        "the same day."
    )
    moves_on: Days = Field(
        list(DAYS[:5]),
        description="The days that count as transit days. Default: `mon` to `fri`. List all seven "
        "for calendar days.",
    )
    holidays: Holidays = Field(
        [], description="The carrier's own holidays: no weekly departure, and no transit day."
    )

    @model_validator(mode="after")
    def _once_or_weekly(self) -> Self:
        advice = "Give 'at' for one departure, or 'days' and 'time' for a weekly one"
        weekly = {"days": self.days, "time": self.time}
        for name, value in weekly.items():
            if self.at is not None and value is not None:
                raise Refusal(f"{advice}, not both.", name)
            if self.at is None and value is None:
                raise Refusal(f"{advice}.", name if any(weekly.values()) else "at")
        return self


Pickups = Annotated[
    list[Pickup],
    Field(max_length=MAX_PICKUPS, description="Carriers' departures, one-off or weekly."),
]
