"""A model's `from_log`: how to read the live state from the site's events."""

from pydantic import Field

from sojourn.app.schema.fields import Duration, Name, Schema
from sojourn.engine.limits import MAX_CREWS, MAX_STATIONS


class StationRows(Schema):
    """What is usual for one station's rows. Times are in working time."""

    longest_job: Duration | None = Field(
        None, description="A row that has been in service for longer is overdue."
    )
    longest_wait: Duration | None = Field(
        None, description="A row that has waited for longer is overdue."
    )
    overtaking: Duration | None = Field(
        None,
        description="An order that came this much later than a row should not start before it.",
    )
    one_job_each: bool = Field(
        False, description="Whether a row has ended once its server has started another."
    )
    moves: list[Duration] | None = Field(
        None,
        min_length=1,
        max_length=100,
        description="Quantiles of the time from an order's end here until its next row shows. "
        "Until then it is on its way, and after that gone. Default: a week.",
    )
    delay: Name | None = Field(
        None, description="The delay in which a wait here begins, where the log does not show it."
    )
    wrap_up: Duration | None = Field(
        None, description="For calls: how long after one its agent still counts as occupied."
    )
    pick_up: Duration | None = Field(
        None, description="For calls: a longer wait shows that all the agents were busy."
    )
    longest_idle: Duration | None = Field(
        None, description="For a centre: an agent who has had no call for longer has gone."
    )


class FromLog(Schema):
    """How to read the live state from the site's events. `fit` writes it."""

    stations: dict[Name, StationRows] = Field(
        {}, max_length=MAX_STATIONS, description="By the name of the station or queue."
    )
    members: dict[Name, list[str]] = Field(
        {},
        max_length=MAX_CREWS,
        description="For each crew or team, its servers' names in the log.",
    )
