"""A status history: one row for each event, with an order, a status and one time.

Such a log shows when each stage ended, and not when work on it began. So the span up to each status
is a delay, which is named after that status.
"""

from typing import Self

import polars as pl

from sojourn.app.logs.habits import Habits
from sojourn.app.logs.layouts import headers
from sojourn.app.logs.layouts.columns import Column
from sojourn.app.logs.layouts.layout import Layout, as_visits, held
from sojourn.app.logs.layouts.missing_roles import missing_role
from sojourn.app.logs.layouts.roles import find_id
from sojourn.app.logs.layouts.table import Table
from sojourn.app.logs.options import TIME_ROLES
from sojourn.app.logs.reasons import USABLE, set_aside
from sojourn.engine.limits import MAX_STATIONS
from sojourn.engine.refusal import Caveat

_ID, _STATUS, _TIME = pl.col("id"), pl.col("station"), pl.col("time")
_FORMER = r"\b(old|from|prev\w*|prior|before|alt\w*)\b|^(old|from|prev)"


class StatusHistory(Layout):
    name = "statuses"
    description = "One row for each change of status, with one time."

    @classmethod
    def recognise(cls, table: Table) -> Self | None:
        if not (time := only_time(table)) or not find_events(table, time):
            return None
        return cls(held(table, "id", "station", "time"), ["time"])

    def visits(self, rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
        return spans_between(set_aside(rows, "no_span", _TIME.is_null()), self.habits)


def only_time(table: Table) -> Column | None:
    """The column of a table whose rows are events."""
    if "time" in table.roles:
        return table.roles["time"]
    times = table.times or [
        each for each in table.free if each.is_time and each.says("updat|modif")
    ]
    if len(times) == 2 and not table.roles.keys() & {"started", "ended"}:
        # A history may repeat the order's own date on each of its rows.
        times = [each for each in times if not table.is_fixed_for_orders(each)]
    is_lone = len(times) == 1 and times[0].is_time and not table.rivals.keys() & {*TIME_ROLES}
    return times[0] if is_lone and not table.chosen & {"wait", "talk", "duration"} else None


def find_events(table: Table, time: Column) -> bool:
    """Give the table an id, a status and a time, if it has them."""
    before = dict(table.roles), list(table.notes)
    table.roles = {role: each for role, each in table.roles.items() if role not in TIME_ROLES}
    table.roles["time"] = time
    find_id(table, repeating=True)
    names = [
        each
        for each in table.free
        if each.kind in ("text", "number")
        and len(each.values) <= 2 * MAX_STATIONS
        and not each.says(f"{_FORMER}|{headers.SERVER}")
    ]
    changing = [each for each in names if table.changes_within_orders(each)]
    table.take("station", changing + names, f"{headers.STATUS}|{headers.STATION}")
    if "station" not in table.roles and (few := [each for each in changing if each.repeats]):
        table.guess("station", min(few, key=lambda column: len(column.values)))
    found = {"id", "station"} <= {*table.roles, *table.rivals}
    if not found and "time" in table.chosen:
        raise missing_role(table, "station" if "id" in table.roles else "id")
    if not found:
        table.roles, table.notes = before
    return found


def spans_between(rows: pl.DataFrame, habits: Habits) -> pl.DataFrame:
    """A delay from each of an order's events to its next, and one for each order under way."""
    rows = rows.with_columns(server=pl.lit(None, pl.String))
    faults, events = rows.filter(~USABLE), rows.filter(USABLE)
    # Events of one moment go in the order that their statuses usually have.
    ages = events.select("station", usual=_TIME - _TIME.min().over("id")).group_by("station").mean()
    events = events.join(habits.by_station("ages", ages), on="station", maintain_order="left")
    events = events.sort("id", "time", "usual", "line")
    follows = (_ID.shift() == _ID).fill_null(False)
    events = set_aside(
        events, "duplicate", follows & (_TIME.shift() == _TIME) & (_STATUS.shift() == _STATUS)
    )
    faults = pl.concat([as_visits(faults), as_visits(events.filter(~USABLE))])
    events = events.filter(USABLE).with_columns(
        began=pl.when(follows).then(_TIME.shift()),
        then=pl.when(_ID.shift(-1) == _ID).then(_STATUS.shift(-1)),
        span=pl.when(_ID.shift(-1) == _ID).then(_TIME.shift(-1) - _TIME),
    )
    # An order is under way if its status nearly always leads on, or often does and is recent.
    sequels = events.group_by("station").agg(
        onward=pl.col("then").is_not_null().mean(),
        likeliest=pl.col("then").drop_nulls().mode().min(),
        longest=pl.col("span").max(),
    )
    # In a stoppage all are old, so an age counts only up to the newest order that has gone on.
    newest = _TIME.filter(pl.col("then").is_not_null()).max().over("station")
    lasts = events.with_columns(age=(newest - _TIME).fill_null(0)).filter(pl.col("then").is_null())
    lasts = lasts.join(habits.by_station("sequels", sequels), on="station")
    onward, recent = pl.col("onward"), pl.col("age") <= pl.col("longest")
    under_way = (onward > 0.9) | ((onward > 0.5) & recent)
    alone = lasts.filter(~under_way & pl.col("began").is_null())
    began, delay = pl.col("began"), pl.lit(True)
    return pl.concat(
        [
            faults,
            as_visits(set_aside(alone, "no_span", pl.lit(True))),
            as_visits(
                events.drop_nulls("began"),
                arrived=began,
                started=began,
                ended=_TIME,
                is_delay=delay,
            ),
            as_visits(
                lasts.filter(under_way),
                station=pl.col("likeliest"),
                arrived=_TIME,
                started=_TIME,
                is_delay=delay,
            ),
        ]
    )
