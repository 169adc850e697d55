"""The plain layout: one row for each visit, with a column for each of its times."""

from typing import Self

import polars as pl

from sojourn.app.logs.layouts import headers
from sojourn.app.logs.layouts.layout import Layout, as_visits, held
from sojourn.app.logs.layouts.missing_roles import missing_role
from sojourn.app.logs.layouts.roles import find_server, find_station
from sojourn.app.logs.layouts.table import Table
from sojourn.app.logs.layouts.time_roles import find_arrival
from sojourn.app.logs.options import ROLES, TIME_ROLES
from sojourn.engine.refusal import Caveat


class VisitRows(Layout):
    name = "visits"
    description = "One row for each visit to a station."
    names_delays_by_end = False

    @classmethod
    def recognise(cls, table: Table) -> Self | None:
        """This is tried last, so it refuses a table that it cannot read."""
        find_station(table)
        find_arrival(table)
        find_server(table)
        roles = table.roles
        # A station with an arrival and an end, but no start, is a delay.
        is_delay = {"station", "arrived"} <= roles.keys() and not table.free_times
        needed = ["id"] * ("station" in roles or not table.has_header or not table.times)
        for role in (*needed, *["started"] * (not is_delay), "ended"):
            if role not in roles:
                raise missing_role(table, role)
        items = [each for each in table.free if each.says(headers.ITEM) and not each.is_time]
        if items and table.repeated_ids:
            roles.setdefault("item", max(items, key=lambda column: len(column.values)))
        return cls(held(table, *ROLES, "item"), TIME_ROLES)

    def visits(self, rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
        if "started" not in self.columns:
            return as_visits(rows, started=pl.col("arrived"), is_delay=pl.lit(True))
        if "item" not in self.columns:
            return as_visits(rows)
        return as_visits(rows).with_columns(rows["item"].hash())
