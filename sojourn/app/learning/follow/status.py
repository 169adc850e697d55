"""What GET /models/NAME says of a followed site, under `following`."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from sojourn.app.schema.answers import Notice, Part

Condition = Literal["starting", "live", "doubtful", "stale"]


class ClassScore(Part):
    model_config = ConfigDict(serialize_by_alias=True)

    order_class: str | None = Field(alias="class", description="Null for all classes together.")
    promises: int = Field(description="How many were replayed, and have fallen due.")
    kept: float = Field(description="The share of them that was kept.")
    margin: float = Field(description="Two standard errors of that share.")


class Scoreboard(Part):
    """The promises of recent days, replayed with a model that had not seen those days."""

    start: datetime = Field(description="The first moment replayed.")
    end: datetime = Field(description="The last.")
    confidence: float = Field(description="The share that should have been kept.")
    all: ClassScore = Field(description="All classes together.")
    classes: list[ClassScore] = Field(description="The commonest first.")


class Queue(Part):
    name: str = Field(description="The station, or the call queue.")
    waiting: int = Field(description="The orders or callers that wait there.")
    in_service: int | None = Field(description="Those being served. Null where it is not known.")
    held: int = Field(0, description="The open orders there that are not counted in its queue.")
    stalled: bool = Field(False, description="Whether work waits there and nothing starts.")


class Following(Part):
    """How a followed site and its source are doing."""

    status: Condition = Field(
        description="`starting`: it cannot answer yet. `live`: all is well. `doubtful`: answers "
        "carry a warning of the source, or of a stalled station. `stale`: questions about the "
        "present get 503."
    )
    source: str = Field(description="`file` or `database`.")
    state_age_seconds: float | None = Field(description="The time since the source was last read.")
    newest_event: datetime | None = Field(description="The last event that is known.")
    quiet_seconds: float | None = Field(description="The working time since that event.")
    source_error: str | None = Field(description="Why the last read failed. Null if it did not.")
    source_notes: list[Notice] = Field(
        description="What the operator should mend, though answers are not in doubt."
    )
    model_error: str | None = Field(description="Why the last fit or the model's file is not used.")
    rows_held: int = Field(description="The source's rows that are in memory.")
    rows_set_aside: int = Field(description="Recent rows, and any lines, that could not be used.")
    warnings: list[Notice] = Field(description="Those that an answer would carry now.")
    queues: list[Queue] = Field(description="What each station or queue holds now.")
    scoreboard: Scoreboard | None = Field(description="Null until the first replay has ended.")
    scoreboard_error: str | None = Field(description="Why the last replay gave no scoreboard.")
