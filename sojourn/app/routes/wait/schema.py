"""The request and the answer of /wait."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from sojourn.app.routes.wait.announcement import Announcement
from sojourn.app.schema.answers import Confidence, Notice
from sojourn.app.schema.arrivals import Rate
from sojourn.app.schema.fields import TIME, Ages, Duration, Orders, Schema
from sojourn.app.schema.live import Answer, Promise, Questions, StationShare
from sojourn.app.schema.servers import Staffed
from sojourn.app.schema.service import Mean, Service
from sojourn.engine.calls import WaitMethod
from sojourn.engine.learning.correction.calibration import RECENT_WAITS


def _fixed_time(value: object) -> object:
    if type(value) in (int, float):
        return {"mean": value, "scv": 0} if value else None
    return value


WrapUp = Annotated[
    Service | None,
    BeforeValidator(_fixed_time, json_schema_input_type=Service | Duration | None),
    TIME,
]


class Patience(Schema):
    """How long the other callers wait before hanging up. The time is random (exponential)."""

    mean: Mean = Field(description="The mean time that a caller would wait before hanging up.")


class PriorityArrivals(Schema):
    """Later callers who go ahead of all those now waiting. They arrive at random (Poisson)."""

    rate: Rate = Field(description="Callers per time unit.")


class Announced(Schema):
    """What this caller last heard."""

    upper_minutes: float = Field(ge=0, le=1e15, description="That announcement's `upper_minutes`.")
    ago: Duration = Field(description="How long ago it was made, in the time unit.")


class WaitRequest(Staffed, Questions):
    """A call queue, as one caller finds it. The servers are the agents."""

    ahead: Orders = Field(0, description="Callers waiting before this one.")
    patience: Patience | None = Field(
        None, description="How soon other callers hang up. Default: nobody does."
    )
    priority_arrivals: PriorityArrivals | None = Field(
        None, description="Later callers who are answered first. Default: none."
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
    recent_waits: list[Duration] = Field(
        [],
        max_length=RECENT_WAITS,
        description="The waits of the last callers answered, zeros included. They sharpen a "
        "calibrated forecast.",
    )
    announced: Announced | None = Field(
        None,
        description="What this caller last heard, so the answer can say whether to speak again.",
    )
    confidence: Confidence = 0.8
    method: WaitMethod = Field("auto", description="`auto` is exact where the mathematics allows.")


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
