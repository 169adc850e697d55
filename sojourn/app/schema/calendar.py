"""When the site is open, as a request gives it."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from sojourn.app.schema.fields import Name, Schema
from sojourn.app.time.clock import DAY
from sojourn.app.time.zones import zone_name
from sojourn.engine.refusal import Refusal, suggestion

MAX_INTERVALS = 12  # on one day
MAX_HOLIDAYS = 1_000

DayName = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[DayName, ...] = get_args(DayName)

_TIME = r"^(([01]?[0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?|24:00(:00)?)$"


def seconds_into_day(time: str) -> int:
    return sum(int(part) * unit for part, unit in zip(time.split(":"), (3600, 60, 1), strict=False))


def _time(value: object) -> object:
    if not isinstance(value, str) or not re.fullmatch(_TIME, value):
        raise Refusal('Give a time on the 24-hour clock as "HH:MM", such as "8:00" or "17:30:00".')
    return value


def not_end_of_day(time: str) -> str:
    if seconds_into_day(time) == DAY:
        raise Refusal('"24:00" only ends an interval. Write "00:00", on the next day.')
    return time


def _pair(value: object) -> object:
    if not isinstance(value, list) or len(value) != 2:
        raise Refusal('Give each interval as a start and an end: a day is [["08:00", "17:00"]].')
    return value


def checked_interval(ends: list[str]) -> list[str]:
    if seconds_into_day(not_end_of_day(ends[0])) == seconds_into_day(ends[1]):
        raise Refusal(
            'This interval ends when it starts. For a whole day write ["00:00", "24:00"]; for a '
            "closed day, leave it out."
        )
    return ends


def _day(value: object) -> object:
    if value not in DAYS:
        raise Refusal(f"This is not a day's name. {suggestion(str(value)[:3], DAYS)}")
    return value


def _date(value: object) -> date:
    if not isinstance(value, str) or not re.fullmatch(r"\d{4}-\d\d-\d\d", value, re.ASCII):
        raise Refusal('Give a date as "YYYY-MM-DD", such as "2026-12-25".')
    try:
        return date.fromisoformat(value)
    except ValueError as error:
        raise Refusal(f"There is no such date: {error}.") from None


Zone = Annotated[Name, AfterValidator(zone_name)]
Day = Annotated[DayName, BeforeValidator(_day)]
Time = Annotated[str, BeforeValidator(_time), WithJsonSchema({"type": "string", "pattern": _TIME})]
Date = Annotated[date, BeforeValidator(_date)]
Holidays = Annotated[list[Date], Field(max_length=MAX_HOLIDAYS, fail_fast=True)]
Days = Annotated[list[Day], Field(min_length=1, max_length=len(DAYS))]
TimeOfDay = Annotated[Time, AfterValidator(not_end_of_day)]
Interval = Annotated[
    list[Time],
    Field(min_length=2, max_length=2),
    BeforeValidator(_pair),
    AfterValidator(checked_interval),
]
Intervals = Annotated[
    list[Interval],
    Field(
        max_length=MAX_INTERVALS,
        description="The [start, end] intervals that start on this day. One that ends before it "
        "starts runs past midnight.",
    ),
]


def in_seconds(intervals: list[list[str]]) -> list[tuple[int, int]]:
    """The intervals in order, as seconds from the midnight before they start."""
    spans = (map(seconds_into_day, ends) for ends in intervals)
    return sorted((start, end + DAY * (end < start)) for start, end in spans)


class Hours(Schema):
    """The week's working hours. A day left out is closed."""

    mon: Intervals = Field([])
    tue: Intervals = Field([])
    wed: Intervals = Field([])
    thu: Intervals = Field([])
    fri: Intervals = Field([])
    sat: Intervals = Field([])
    sun: Intervals = Field([])

    @model_validator(mode="after")
    def _opens(self) -> Self:
        if not any(getattr(self, day) for day in DAYS):
            raise Refusal(
                'This calendar never opens. Give some hours, such as "mon": [["08:00", "17:00"]], '
                "or leave 'calendar' out for a site that never closes."
            )
        return self


class Calendar(Schema):
    """While the site is closed, work and arrivals pause. They resume where they stopped."""

    timezone: Zone = Field(description="The site's IANA time zone, such as `America/Chicago`.")
    hours: Hours = Field(description="The working hours of each day, `mon` to `sun`.")
    holidays: Holidays = Field(
        [],
        description="Dates on which no interval starts. A night shift from the day before still "
        "runs to its end.",
    )
    special_hours: dict[Date, Intervals] = Field(
        {},
        max_length=MAX_HOLIDAYS,
        description="Dates with their own intervals in place of the week's, such as "
        '`{"2026-12-24": [["09:00", "12:00"]]}`.',
    )

    @model_validator(mode="after")
    def _one_rule_for_each_date(self) -> Self:
        for day in self.holidays:
            if self.special_hours.get(day):
                message = "This date is also among the 'holidays'. Keep it in one of the two."
                raise Refusal(message, "special_hours", day.isoformat())
        return self

    @property
    def closed_dates(self) -> list[date]:
        return [*self.holidays, *(day for day, hours in self.special_hours.items() if not hours)]

    def intervals(self, days: range) -> Iterator[tuple[int, int]]:
        """The open intervals that start on these days, in order.

        Days, and the intervals' seconds of local time, both count from the start of the year 1.
        """
        week = [in_seconds(getattr(self.hours, day)) for day in DAYS]
        special = {
            day.toordinal() - 1: in_seconds(self.special_hours.get(day, []))
            for day in (*self.holidays, *self.special_hours)
        }
        for day in days:
            for start, end in special.get(day, week[day % 7]):
                yield day * DAY + start, day * DAY + end
