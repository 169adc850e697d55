"""Expands pickups into departures, each with its ship date and delivery date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import partial
from itertools import count, islice, takewhile
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from sojourn.app.routes.pickups.schema import Pickup
from sojourn.app.schema.answers import Part
from sojourn.app.schema.calendar import DAYS, Calendar, seconds_into_day
from sojourn.app.schema.problems import within
from sojourn.app.time.clock import DAY, SECONDS_IN, Clock
from sojourn.app.time.timeline import HORIZON_DAYS, HORIZON_YEARS, instant_now, instant_of
from sojourn.app.time.zones import zone_named
from sojourn.engine.refusal import Caveat, Refusal
from sojourn.engine.rounding import rounded

MAX_DEPARTURES = 30  # listed for one weekly pickup


class Truck(Part):
    """One departure."""

    carrier: str = Field(description="The pickup's carrier.")
    at: datetime = Field(description="When it leaves.")
    duration: float = Field(description="The time until then. Negative if it has left.")
    ship_date: date = Field(description="The date on which it leaves, in the pickup's zone.")
    delivery_date: date = Field(description="The ship date plus the transit days.")


@dataclass(frozen=True)
class Departure:
    carrier: str
    at: datetime
    duration: float
    ship_date: date
    delivery_date: date
    pickup: Pickup = field(compare=False)

    def truck_fields(self) -> dict[str, Any]:
        """The fields of Truck, for a route to extend."""
        fields = {name: getattr(self, name) for name in Truck.model_fields}
        return fields | {"duration": rounded(self.duration, 12)}


class _Leaving(NamedTuple):
    at: datetime
    duration: float
    ship_date: date


def departures(
    pickups: Sequence[Pickup], clock: Clock, calendar: Calendar | None, until: float
) -> list[Departure]:
    """Every one-off, and each weekly pickup from now to its first at or after `until`.

    They are in time order, and of two that leave together the earlier delivery is first.
    """
    found: list[Departure] = []
    for index, pickup in enumerate(pickups):
        with within("pickups", index):
            try:
                found += _of_pickup(pickup, clock, calendar, until)
            except OverflowError:
                raise Refusal(
                    "This pickup's dates fall outside the years 1 to 9999. Check 'now', "
                    "'time_unit' and the pickup."
                ) from None
    return sorted(found, key=lambda departure: (departure.duration, departure.delivery_date))


def zoneless(pickups: Sequence[Pickup], site_zone: str | None, clock: Clock) -> Iterator[Caveat]:
    """Warn of weekly pickups with no time zone.

    They use the offset of `now`, which may not be the site's and ignores daylight saving.
    """
    carriers = [f"'{pickup.carrier}'" for pickup in pickups if pickup.time and not pickup.timezone]
    if carriers and not site_zone:
        yield Caveat(
            "pickup_no_zone",
            f"The weekly pickup {', '.join(dict.fromkeys(carriers))} has no time zone, so its time "
            f"is read as {clock.now:%Z} all year. Give a 'timezone'.",
        )


def _of_pickup(
    pickup: Pickup, clock: Clock, calendar: Calendar | None, until: float
) -> Iterator[Departure]:
    name = pickup.timezone or (calendar.timezone if calendar else None)
    zone = zone_named(name) if name else None
    if pickup.at is not None:
        leaving = [_one_off(pickup.at, clock, zone)]
    else:
        _check_horizon(until, clock)
        holidays = {*pickup.holidays, *(calendar.closed_dates if calendar else ())}
        weekly = partial(_weekly, pickup, clock, zone or clock.now.tzinfo or UTC, holidays)
        earlier = takewhile(lambda each: each.duration < until, weekly(0.0))
        leaving = [*islice(earlier, MAX_DEPARTURES - 1), next(weekly(max(until, 0.0)))]
        _check_horizon(leaving[-1].duration, clock)
    moving = np.busdaycalendar([day in pickup.moves_on for day in DAYS], pickup.holidays)
    for at, duration, shipped in leaving:
        delivered = _delivery(shipped, pickup.transit_days, moving)
        yield Departure(pickup.carrier, at, duration, shipped, delivered, pickup)


def _one_off(due: float | datetime, clock: Clock, zone: tzinfo | None) -> _Leaving:
    duration = clock.until(due) if isinstance(due, datetime) else due
    _check_horizon(duration, clock, "at")
    at = due if isinstance(due, datetime) else clock.now + timedelta(**{clock.unit: due})
    return _Leaving(at, duration, (at.astimezone(zone) if zone else at).date())


def _weekly(
    pickup: Pickup, clock: Clock, zone: tzinfo, holidays: set[date], start: float
) -> Iterator[_Leaving]:
    """The departures at or after the duration `start`, without end."""
    assert pickup.days
    assert pickup.time
    now, time = instant_now(clock), seconds_into_day(pickup.time)
    # A day early, to allow for the zone's offset.
    for day in count(max(int(now + start * SECONDS_IN[clock.unit]) // DAY - 1, 0)):
        if DAYS[day % 7] in pickup.days and (shipped := date.min + timedelta(day)) not in holidays:
            seconds = instant_of(day * DAY + time, zone) - now
            at = clock.now.replace(microsecond=0) + timedelta(seconds=seconds)
            if (duration := clock.until(at)) >= start:
                yield _Leaving(at, duration, shipped)


def _delivery(shipped: date, transit_days: int, moving: np.busdaycalendar) -> date:
    if not transit_days:
        return shipped
    # Rolling back makes Monday the first transit day after a Saturday, as after a Friday.
    delivered = np.busday_offset(shipped, transit_days, "backward", busdaycal=moving)
    return shipped + timedelta(int((delivered - np.datetime64(shipped)).astype(int)))


def _check_horizon(duration: float, clock: Clock, *location: str) -> None:
    if duration > HORIZON_DAYS * DAY / SECONDS_IN[clock.unit]:
        raise Refusal(
            f"The departure is over {HORIZON_YEARS} years from now: that is the limit. Check "
            "'time_unit', or leave this pickup out.",
            *location,
        )
