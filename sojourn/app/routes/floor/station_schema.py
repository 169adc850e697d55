"""How a request describes a station."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from sojourn.app.routes.floor.staff_schema import Roster, Shifts
from sojourn.app.schema.calendar import DAYS, Days, TimeOfDay
from sojourn.app.schema.fields import (
    FIRST,
    SECOND,
    Deadline,
    Duration,
    Name,
    Orders,
    Probability,
    Schema,
    Servers,
    Whole,
    second_if,
)
from sojourn.app.schema.servers import Staffed
from sojourn.app.schema.service import Mean, Service
from sojourn.engine.floor.station import Discipline
from sojourn.engine.limits import MAX_BATCH, MAX_CLASSES, MAX_STATIONS
from sojourn.engine.refusal import Refusal

MAX_WAVE_TIMES = 300


def _unlimited(text: str) -> str:
    if text != "unlimited":
        raise Refusal(f'Give a whole number, or "unlimited", not the text "{text[:40]}".')
    return text


# openapi-python-client cannot read a number where the other choice is a `const`.
Unlimited = Annotated[
    Literal["unlimited"],
    BeforeValidator(_unlimited),
    WithJsonSchema({"type": "string", "enum": ["unlimited"]}),
]
ServersOrUnlimited = Annotated[
    Annotated[Servers, FIRST] | Annotated[Unlimited, SECOND], second_if(str)
]
ByClass = Annotated[dict[Name, Orders], Field(max_length=MAX_CLASSES)]
Queue = Annotated[Annotated[Orders, FIRST] | Annotated[ByClass, SECOND], second_if(dict)]
Routes = Annotated[dict[Name, Probability], Field(max_length=MAX_STATIONS)]
BatchSize = Annotated[int, Field(ge=1, le=MAX_BATCH), Whole]


class BatchRule(Schema):
    """A free server takes several orders, by the discipline, and they end together."""

    most: BatchSize = Field(description="The most orders that a server takes at once.")
    least: BatchSize = Field(
        1,
        description="A server waits for this many, or until the oldest has waited `longest_wait`.",
    )
    longest_wait: Duration | None = Field(
        None, description="In working time. It goes with `least`."
    )

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        if self.longest_wait is not None and "least" not in self.model_fields_set:
            message = "Without 'least' a free server starts at once. Give it, or drop this."
            raise Refusal(message, "longest_wait")
        return self


class WaveRule(Schema):
    """Orders are held, and join the queue together. Give `every` and `next`, or `times`."""

    every: Mean | None = Field(None, description="The working time between waves.")
    next: Deadline | None = Field(
        None,
        description="The next wave: a duration from now, or a timestamp. A past one is carried "
        "forward by `every`.",
    )
    times: list[TimeOfDay] | None = Field(
        None,
        min_length=1,
        max_length=MAX_WAVE_TIMES,
        description='Times of day in the request\'s `timezone`, such as `["09:00", "13:30"]`.',
    )
    days: Days = Field(list(DAYS), description="The days that have those `times`.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        for name in ("every", "next"):
            if (getattr(self, name) is None) == (self.times is None):
                raise Refusal("Give 'every' and 'next', or else 'times'.", name)
        if not self.times and self.differs_from_default("days"):
            raise Refusal("'days' goes with 'times'. Give those, or drop this.", "days")
        return self


class ForClass(Schema):
    """What a station does differently for one class."""

    service: Service | None = Field(None, description="Default: the station's.")
    next: Routes | None = Field(None, description="Default: the station's.")


class StationState(Staffed):
    """A step of the work, with one queue."""

    model_config = ConfigDict(json_schema_extra=lambda schema: schema["required"].remove("servers"))

    name: Name = Field(description="A name that no other station has.")
    servers: ServersOrUnlimited | None = Field(  # type: ignore[assignment]
        description="How many of its own people or machines can work at once: 0 if only crews "
        "serve "
        'it, or "unlimited" for a delay with no queue, such as a conveyor. It is required unless '
        "there are `shifts`, and then holds until their next change.",
    )
    queue: Queue = Field(
        0,
        description="Orders waiting, not counting those in service: a number, or a number for each "
        "class, standing in random order.",
    )
    next: Routes | None = Field(
        None,
        description="Where orders go from here: each station's name, with the chance of going "
        "there. The remaining orders are done, so `{}` is an exit. Default: the next "
        "station listed; the last one is an exit.",
    )
    discipline: Discipline = Field(
        "priority",
        description="Who is next: the highest `priority` and then the first to come; the first to "
        "come (`fifo`); the earliest `deadline`, with none last; or anyone at `random`. Nobody's "
        "service is interrupted.",
    )
    per_unit: Duration = Field(
        0.0,
        description="The time that each unit of an order's size adds to the mean of `service`. A "
        "batch's size is the sum of its orders'.",
    )
    batch: BatchRule | None = Field(None, description="For carts, ovens and the like.")
    waves: WaveRule | None = Field(None, description="For orders that are released at set times.")
    by_class: dict[Name, ForClass] = Field(
        {}, max_length=MAX_CLASSES, description="Another `service` or `next` for some classes."
    )
    stalled_for: Duration | None = Field(
        None,
        description="For how long nothing has moved here, though work waited. The station is taken "
        "to resume after as long again on average, and an hour at least, or else at the next "
        "change in its `roster`. 0 says that it resumes now.",
    )
    roster: Roster = Field([])
    shifts: Shifts = Field([])

    @model_validator(mode="before")
    @classmethod
    def _shifts_may_give_the_servers(cls, given: object) -> object:
        return {"servers": None} | given if isinstance(given, dict) and "shifts" in given else given
