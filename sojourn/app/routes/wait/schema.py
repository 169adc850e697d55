"""The request and the answer of /wait."""

from typing import Any, Self

from pydantic import Field, model_validator

from sojourn.app.routes.wait.announcement import Announcement
from sojourn.app.routes.wait.centre_schema import OfClass, QueueState, QueueTrouble, TeamState
from sojourn.app.schema.answers import Confidence, Notice
from sojourn.app.schema.arrivals import Rate, WeeklyRates
from sojourn.app.schema.calendar import Zone
from sojourn.app.schema.calls import Patience, WrapUp
from sojourn.app.schema.fields import Ages, Duration, Name, Orders, Schema, Servers
from sojourn.app.schema.live import Answer, Promise, Questions, StationShare
from sojourn.app.schema.servers import Staffed
from sojourn.app.schema.service import Service
from sojourn.engine.calls import WaitMethod
from sojourn.engine.learning.correction.calibration import RECENT_WAITS
from sojourn.engine.limits import MAX_CREWS, MAX_STATIONS
from sojourn.engine.refusal import Refusal

_OF_ONE_QUEUE = {
    **dict.fromkeys(("servers", "busy", "in_service", "in_wrap_up"), "Give it in each of 'teams'."),
    **dict.fromkeys(("service", "patience", "wrap_up"), "Give it in each of 'queues'."),
    **dict.fromkeys(QueueTrouble.model_fields, "Give it in one of 'queues'."),
    "arrivals": "Give each of 'queues' an 'arrival_rate'.",
    "priority_arrivals": "Give a queue or a class a 'priority', and the queue an 'arrival_rate'.",
}
_OF_SEVERAL = ("teams", "queue", "class", "waited")


def _names_its_own_queue(document: dict[str, Any]) -> bool:
    """A model that was fitted to one queue knows its name, so one URL serves either kind."""
    known, name = document.get("from_log"), document.get("queue")
    stations = known.get("stations") if isinstance(known, dict) else None
    return isinstance(stations, dict) and [*stations] == [name]


class PriorityArrivals(Schema):
    """Later callers who go ahead of all those now waiting. They arrive at random (Poisson)."""

    rate: Rate = Field(description="Callers per time unit.")


class CallArrivals(Schema):
    """How many calls come, priority callers included."""

    rate: Rate | None = Field(None, description="Calls per time unit, on average while open.")
    weekly: WeeklyRates | None = Field(None, description="24 hourly rates for each day.")


class Announced(Schema):
    """What this caller last heard."""

    upper_minutes: float = Field(ge=0, le=1e15, description="That announcement's `upper_minutes`.")
    ago: Duration = Field(description="How long ago it was made, in the time unit.")


class WaitRequest(QueueTrouble, Staffed, OfClass, Questions):  # type: ignore[misc]
    """A call centre, as one caller finds it. The servers are the agents.

    For one queue, give `servers` and `service`. For several, give `queues`, `teams` and `queue`.
    """

    servers: Servers | None = Field(  # type: ignore[assignment]
        None, description="How many agents take calls. Required for one queue."
    )
    service: Service | None = Field(  # type: ignore[assignment]
        None,
        description='The talk time, such as `{"mean": 185, "scv": 1.5}`. Required for one queue.',
    )
    ahead: Orders | None = Field(
        None,
        description="Callers waiting before this one. Default: none. With `queues`, it counts "
        "those of the caller's own, and the default is what its `waiting` says.",
    )
    patience: Patience | None = Field(
        None, description="How soon other callers hang up. Default: nobody does."
    )
    priority_arrivals: PriorityArrivals | None = Field(
        None, description="Later callers who are answered first. Default: none."
    )
    arrivals: CallArrivals | None = Field(
        None,
        description="For /steady/calls to staff from a stored model. It does not affect a wait, "
        "since later callers join behind.",
    )
    wrap_up: WrapUp = Field(
        None,
        description="The time an agent needs after each call: a fixed duration, or an object like "
        "`service`.",
    )
    in_wrap_up: Ages | None = Field(
        None,
        description="For each agent now in wrap-up, how long it has lasted. If this is given, "
        "`busy` counts only the agents on calls.",
    )
    queues: list[QueueState] | None = Field(
        None,
        min_length=1,
        max_length=MAX_STATIONS,
        description="For a centre with several queues: each queue, and who is waiting in it.",
    )
    teams: list[TeamState] | None = Field(
        None,
        max_length=MAX_CREWS,
        description="With `queues`: the agents, grouped by the queues that they take.",
    )
    queue: Name | None = Field(None, description="With `queues`: the caller's.")
    waited: Duration | None = Field(
        None, description="With `queues`: how long the caller has waited so far. Default: 0."
    )
    must_wait: bool = Field(
        False,
        description="The phone system knows that no agent is free for this caller. Those of the "
        "caller's queue who are given as free are then left out. If none remain, one is busy.",
    )
    recent_waits: list[Duration] = Field(
        [],
        max_length=RECENT_WAITS,
        description="The waits of the last callers answered, zeros included. They sharpen a "
        "calibrated forecast.",
    )
    timezone: Zone | None = Field(
        None,
        description="The centre's IANA time zone, in which a calibration reads the hour and the "
        "weekday. Default: UTC.",
    )
    announced: Announced | None = Field(
        None,
        description="What this caller last heard, so the answer can say whether to speak again.",
    )
    confidence: Confidence = 0.8
    method: WaitMethod = Field("auto", description="`auto` is exact where the mathematics allows.")

    @model_validator(mode="before")
    @classmethod
    def _one_form(cls, document: object) -> object:
        if isinstance(document, dict):
            given = {name for name, value in document.items() if value is not None}
            if "queues" in given:
                for name in filter(given.__contains__, _OF_ONE_QUEUE):
                    message = f"'{name}' describes one queue, and this has 'queues'."
                    raise Refusal(f"{message} {_OF_ONE_QUEUE[name]}", name)
            elif given <= cls.model_fields.keys():  # or else 'queues' may be misspelt
                given -= {"queue"} if _names_its_own_queue(document) else set()
                for name in filter(given.__contains__, _OF_SEVERAL):
                    raise Refusal(f"'{name}' needs 'queues'. Give those, or drop it.", name)
        return document

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for name in ("teams",) if self.queues else ("servers", "service"):
            if getattr(self, name) is None:
                meaning = type(self).model_fields[name].description
                raise Refusal(f"This field is required. {meaning}", name)
        return self


class WaitAnswer(Answer):
    """The time until an agent answers a caller who stays.

    With `no_estimate`, the numbers are null and the lists are empty.
    """

    promise: Promise | None = Field(description="The wait that is met with the asked confidence.")  # type: ignore[assignment]
    mean: float | None = Field(description="The expected wait.")  # type: ignore[assignment]
    sd: float | None = Field(description="Its standard deviation.")  # type: ignore[assignment]
    stations: list[StationShare] = Field(
        description="One entry. Its `mean_service` is the call, which follows the wait."
    )
    announcement: Announcement | None = Field(description="What to tell the caller.")
    no_estimate: Notice | None = Field(
        None, description="Why there is no forecast. Null if there is one."
    )
