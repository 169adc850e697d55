"""How a request describes the people on a floor: rosters, shifts and crews."""

from collections import Counter
from itertools import accumulate
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from sojourn.app.schema.calendar import DAYS, Days, Time, TimeOfDay, checked_interval, in_seconds
from sojourn.app.schema.fields import MAX_CHANGES, Deadline, Name, Schema, Servers, with_keyword
from sojourn.app.time.clock import DAY
from sojourn.app.time.weekly import WEEK
from sojourn.engine.limits import MAX_STATIONS
from sojourn.engine.refusal import Refusal

MAX_SHIFTS = 200

_Starting: Any = with_keyword(
    "from", TimeOfDay, Field(description="When it starts, such as `07:00`.")
)


class Change(Schema):
    """A change in the number of servers.

    A worker whose shift ends finishes the order in hand first.
    """

    at: Deadline = Field(
        description="When: a timestamp, or a duration from now that includes closed hours."
    )
    servers: Servers = Field(description="The new number, which may be 0.")


class Shift(_Starting):  # type: ignore[misc]
    """People who work every week at these times. Shifts that overlap add up."""

    days: Days = Field(description="The days on which it starts, `mon` to `sun`.")
    to: Time = Field(description="When it ends. Before `from`, that is on the next day.")
    servers: Servers = Field(description="How many work in it.")

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        try:
            checked_interval([getattr(self, "from"), self.to])
        except Refusal:
            message = 'This shift ends when it starts. A whole day is from "00:00" to "24:00".'
            raise Refusal(message, "to") from None
        return self


Roster = Annotated[
    list[Change],
    Field(
        max_length=MAX_CHANGES,
        description="Coming changes in the number of servers. From the first to the last, they "
        "override any `shifts`.",
    ),
]
Shifts = Annotated[
    list[Shift],
    Field(
        max_length=MAX_SHIFTS,
        description="Who works when, each week, in the request's `timezone`. Between shifts orders "
        "keep coming and delays keep running.",
    ),
]


class CrewState(Schema):
    """People who serve several stations. Those with no listed order in hand are free."""

    name: Name = Field(description="A name that no station and no other crew has.")
    servers: Servers | None = Field(
        None, description="How many are at work now. With `shifts`, the default is what they say."
    )
    stations: list[Name] = Field(
        min_length=1,
        max_length=MAX_STATIONS,
        description="A free member takes work from the first of these that has some ready. Each "
        "station's own servers go first, and then the crews as listed.",
    )
    roster: Roster = Field([])
    shifts: Shifts = Field([])


def weekly_head_count(shifts: list[Shift]) -> list[tuple[int, float]]:
    """From each second of the week at which a shift starts or ends, the number at work."""
    steps: Counter[int] = Counter()
    from_last_week = 0
    for shift in shifts:
        ((start, end),) = in_seconds([[getattr(shift, "from"), shift.to]])
        for midnight in {DAYS.index(day) * DAY for day in shift.days}:
            steps[midnight + start] += shift.servers
            steps[(midnight + end) % WEEK] -= shift.servers
            from_last_week += shift.servers * (midnight + end >= WEEK)
    times = sorted(steps)
    return list(
        zip(
            times,
            list(accumulate(map(steps.__getitem__, times), initial=from_last_week))[1:],
            strict=True,
        )
    )
