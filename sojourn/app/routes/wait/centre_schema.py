"""How a request describes call queues, and the teams of agents who take them."""

from typing import Annotated, Any

from pydantic import Field

from sojourn.app.schema.arrivals import Rate
from sojourn.app.schema.calls import Patience, WrapUp
from sojourn.app.schema.fields import (
    FIRST,
    SECOND,
    Duration,
    Name,
    Orders,
    Probability,
    Schema,
    Servers,
    second_if,
    with_keyword,
)
from sojourn.app.schema.servers import BusyOrInService
from sojourn.app.schema.service import Service
from sojourn.engine.learning.correction.calibration import RECENT_WAITS
from sojourn.engine.limits import MAX_ORDERS, MAX_SERVERS, MAX_STATIONS

Priority = Annotated[float, Field(ge=-1e9, le=1e9)]


OfClass: Any = with_keyword(
    "class",
    Name | None,
    Field(None, description="One of its queue's `classes`. Default: any of them, by their shares."),
)


class WaitingCaller(OfClass):  # type: ignore[misc]
    """One who waits in a queue."""

    waited: Duration | None = Field(
        None, description="For how long so far. Default: as long as the caller in question."
    )


class CallInHand(OfClass):  # type: ignore[misc]
    """The call that an agent is on, or is wrapping up."""

    elapsed: Duration | None = Field(None, description="For how long so far. Default: unknown.")
    queue: Name | None = Field(
        None, description="The queue that it came from. Default: any of the team's `queues`."
    )


class ClassOfCallers(Schema):
    """A kind of customer within a queue."""

    name: Name = Field(description="A name that no other class of this queue has.")
    share: Probability | None = Field(
        None,
        description="Its share of the queue's later callers, and of those whose class is not "
        "given. The shares sum to 1. A class that stands alone needs none.",
    )
    priority: Priority = Field(0.0, description="Added to the queue's. Higher goes first.")
    head_start: Duration = Field(0.0, description="Added to the queue's.")
    service: Service | None = Field(None, description="Its talk time. Default: the queue's.")
    patience: Patience | None = Field(None, description="Default: the queue's.")


_Callers = Annotated[
    list[
        Annotated[
            Annotated[Duration, FIRST] | Annotated[WaitingCaller, SECOND],
            second_if(dict, WaitingCaller),
        ]
    ],
    Field(max_length=MAX_ORDERS, fail_fast=True),
]
_ByClass = Annotated[dict[Name, Orders], Field(max_length=MAX_STATIONS)]
_InDetail = Annotated[Annotated[_Callers, FIRST] | Annotated[_ByClass, SECOND], second_if(dict)]
Waiting = Annotated[Annotated[Orders, FIRST] | Annotated[_InDetail, SECOND], second_if(list, dict)]
Calls = Annotated[
    list[
        Annotated[
            Annotated[Duration, FIRST] | Annotated[CallInHand, SECOND], second_if(dict, CallInHand)
        ]
    ],
    Field(max_length=MAX_SERVERS, fail_fast=True),
]
_ByQueue = Annotated[dict[Name, Servers], Field(max_length=MAX_STATIONS)]
Busy = Annotated[Annotated[Servers, FIRST] | Annotated[_ByQueue, SECOND], second_if(dict)]
QueueNames = Annotated[list[Name], Field(max_length=MAX_STATIONS)]
_Delays = Annotated[dict[Name, Duration], Field(max_length=MAX_STATIONS)]
Overflow = Annotated[Annotated[QueueNames, FIRST] | Annotated[_Delays, SECOND], second_if(dict)]


class QueueTrouble(Schema):
    """What a log shows to be wrong with a queue. Each brings a warning, and changes no number."""

    stalled_for: Duration | None = Field(
        None,
        description="How long callers have waited with no agent answering, if that is far longer "
        "than usual. The wait is then not `worth_announcing`.",
    )
    set_aside: Orders | None = Field(
        None, description="Callers who may still be waiting, and are not counted."
    )


class QueueState(QueueTrouble):
    """One of several call queues."""

    name: Name = Field(description="A name that no other queue has.")
    service: Service = Field(description='The talk time, such as `{"mean": 185, "scv": 1.5}`.')
    waiting: Waiting = Field(
        0,
        description="Who is waiting, not counting the caller in question: a list of how long each "
        'has waited, such as `[95, {"waited": 40, "class": "gold"}]`, or a count, or a count for '
        "each class. Those who are only counted are taken to have come just before that caller.",
    )
    patience: Patience | None = Field(
        None, description="How soon its callers hang up. Default: nobody does."
    )
    arrival_rate: Rate = Field(
        0.0, description="Later callers per time unit. They arrive at random (Poisson)."
    )
    priority: Priority = Field(
        0.0,
        description="A free agent takes the highest, and then the caller who has waited longest.",
    )
    head_start: Duration = Field(
        0.0,
        description="Among callers of one priority, this queue's count as having waited this much "
        "longer.",
    )
    wrap_up: WrapUp = Field(
        None,
        description="The time an agent needs after each of its calls: a fixed duration, or an "
        "object like `service`.",
    )
    classes: list[ClassOfCallers] = Field(
        [], max_length=MAX_STATIONS, description="Its kinds of customer. Default: all are alike."
    )
    recent_waits: list[Duration] = Field(
        [],
        max_length=RECENT_WAITS,
        description="The waits of its last callers answered, zeros included, for a calibration.",
    )


class TeamState(BusyOrInService):
    """Agents who take the same queues."""

    name: Name | None = Field(
        None, description="A name that no other team has. A stored model's teams are found by it."
    )
    servers: Servers = Field(description="How many of its agents are taking calls, busy or free.")
    queues: QueueNames = Field(
        [],
        description="The queues that it takes, in any order. A caller who finds several teams free "
        "goes to the first of `teams`.",
    )
    overflow: Overflow = Field(
        [],
        description="More queues, which it takes only while no team that has them in `queues` has "
        "anyone free. Give their names, or how long a caller must first have waited in each, such "
        'as `{"sales": 30}`.',
    )
    busy: Busy | None = Field(
        None,
        description="How many are at work now, if you do not know since when: a count, or a count "
        "for each queue. Default: all of them.",
    )
    in_service: Calls | None = Field(
        None,
        description="Instead of `busy`, its calls in hand: how long each has lasted, such as "
        '`[12, {"elapsed": 40, "queue": "sales"}]`.',
    )
    in_wrap_up: Calls | None = Field(
        None,
        description="Likewise, each wrap-up in hand. If this is given, `busy` counts only the "
        "agents on calls.",
    )
