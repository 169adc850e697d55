"""The plain layout: one row for each visit, with a column for each of its times."""

from typing import Self

import polars as pl

from sojourn.app.logs.layouts import headers
from sojourn.app.logs.layouts.layout import Layout, as_visits, held
from sojourn.app.logs.layouts.roles import Table
from sojourn.app.logs.options import ROLES, TIME_ROLES
from sojourn.engine.refusal import Caveat


class VisitRows(Layout):
    name = "visits"
    description = "One row for each visit to a station."

    @classmethod
    def recognise(cls, table: Table) -> Self | None:
        """This is tried last, so it refuses a table that it cannot read."""
        table.find_station()
        table.find_arrival()
        table.find_server()
        roles = table.roles
        # A station with an arrival and an end, but no start, is a delay.
        is_delay = {"station", "arrived"} <= roles.keys() and not table.free_times
        needed = ["id"] * ("station" in roles or not table.has_header or not table.times)
        for role in (*needed, *["started"] * (not is_delay), "ended"):
            if role not in roles:
                raise table.missing(role)
        items = [each for each in table.free if each.says(headers.ITEM) and not each.is_time]
        if items and any(rows[1:] for rows in table.rows_by_id):
            roles.setdefault("item", max(items, key=lambda column: len(column.values)))
        return cls(held(table, *ROLES, "item"), TIME_ROLES)

    def visits(self, rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
        if "started" not in self.columns:
            return as_visits(rows, started=pl.col("arrived"), is_delay=pl.lit(True))
        if "item" not in self.columns:
            return as_visits(rows)
        return as_visits(rows).with_columns(rows["item"].hash())
