"""What every layout does, and the tidying that they share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import polars as pl

from sojourn.app.logs.habits import Habits
from sojourn.app.logs.layouts.columns import (
    EMPTY,
    EMPTY_OR_A_NAME,
    SPACES,
    Column,
    with_date,
)
from sojourn.app.logs.layouts.missing_roles import missing_role
from sojourn.app.logs.layouts.table import Table
from sojourn.app.logs.options import DETAIL_ROLES, ROLES, Limits
from sojourn.app.logs.reasons import REASON, USABLE, set_aside
from sojourn.engine.refusal import Caveat

_FOOTER_LINES = 20
# The columns of a frame of visits. At a delay, `started` is `arrived`.
VISIT = ("line", "reason", *ROLES, "is_delay")


class Layout(ABC):
    """One way in which a table holds visits, and which of its `columns` are read.

    A column's key is its role, and a number after that if several have the role. `times` holds the
    keys of the times, in the order in which they happen.
    """

    name: ClassVar[str]
    description: ClassVar[str]
    ids_change: ClassVar[bool] = False  # so that an order's rows cannot all be told by their id
    names_delays_by_end: ClassVar[bool] = True  # and not as an order enters them

    def __init__(self, columns: Mapping[str, Column], times: Sequence[str]) -> None:
        self.columns = dict(columns)
        self.times = [key for key in times if key in columns]
        self.habits = Habits()

    @classmethod
    @abstractmethod
    def recognise(cls, table: Table) -> Self | None:
        """The layout, if the table has it. It changes the table's roles only if so."""

    @abstractmethod
    def visits(self, rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
        """From all the rows, with ids as numbers and times as instants, a frame of VISIT."""

    def duty(self, rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame | None:
        """From the same rows, the columns of a Duty, if the log says who was at work."""
        return None

    def topic(self) -> pl.Expr:
        """A number for each row that matters, however old, until a later one has its number."""
        return pl.lit(None, pl.UInt64)

    def tidy(self, cells: pl.DataFrame, places: Mapping[Column, int]) -> pl.DataFrame:
        """Name the columns, trim the cells, make empty ones null and drop repeated headers."""
        if "reason" not in cells.columns:
            cells = cells.with_columns(reason=pl.lit(None, REASON))
        cells = cells.with_columns(pl.exclude("line", "reason").str.strip_chars(SPACES))

        def text(column: Column, empty: str = EMPTY_OR_A_NAME) -> pl.Expr:
            cell = pl.col(str(places[column]))
            filled = pl.when(~cell.str.contains(f"(?i)^(?:{empty})$")).then(cell)
            return with_date(text(column.date), filled) if column.date else filled

        marks = [self.columns[key] for key in ("id", *self.times[-2:]) if key in self.columns]
        repeated = pl.all_horizontal(
            pl.col(str(places[column])) == (column.header or "\0").strip(SPACES) for column in marks
        )
        read = {
            key: text(column, EMPTY if key == "station" else EMPTY_OR_A_NAME)
            for key, column in self.columns.items()
        }
        return cells.filter(~repeated.fill_null(False)).select("line", "reason", **read)

    def without_footer(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Drop a footer such as "Total: 500", which has no times, and words for an id."""
        first = "id" if "id" in self.columns else self.times[0]
        label = pl.col(first).fill_null("")
        total = label.str.contains(r"(?i)^(grand )?(totals?|sum|summe|count|average)\b\D*$")
        cells = [key for key in self.columns if key.split()[0] not in (*DETAIL_ROLES, "attribute")]
        timeless = pl.all_horizontal(pl.col(*self.times).is_null()) | (
            pl.sum_horizontal(pl.col(*cells).is_not_null()) == 1
        )
        nowhere = pl.col("station").is_null() if "station" in self.columns else pl.lit(True)
        wordy = label.str.contains(r"^\D*$|[\s:]") & (nowhere | ~USABLE)
        wordy &= pl.col("reason").ne_missing("broken_json")
        tail = rows.filter(pl.col("line") > pl.col("line").max() - _FOOTER_LINES).sort("line")
        footers = tail.reverse().select("line", first, footer=total | (timeless & wordy))
        for line, name, is_footer in footers.iter_rows():
            # A known id with no times is an order that waits at its next station.
            if not is_footer or (name is not None and (rows[first] == name).sum() > 1):
                break
            rows = rows.filter(pl.col("line") != line)
        return rows

    @property
    def shared_dates(self) -> dict[str, int]:
        """For each time, in order, the place of the column that holds its date."""
        return {key: (self.columns[key].date or self.columns[key]).place for key in self.times}

    def check_size(self, rows: int, limits: Limits) -> None:
        """Refuse rows that would make too many visits."""
        limits.check_visits(rows)

    def check_names(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = set_aside(rows, "no_id", pl.col("id").is_null())
        return set_aside(rows, "no_station", pl.col("station").is_null())


def held(table: Table, *roles: str) -> dict[str, Column]:
    """The columns that have these roles. A role that two columns could have is refused."""
    for role in roles:
        if role in table.rivals:
            raise missing_role(table, role)
    return {role: table.roles[role] for role in roles if role in table.roles}


def as_visits(rows: pl.DataFrame, **columns: pl.Expr) -> pl.DataFrame:
    """A frame of VISIT. A time that is neither given nor in the rows is empty."""
    absent = dict.fromkeys(("arrived", "started", "ended"), pl.lit(None, pl.Int64))
    absent["is_delay"] = pl.lit(False)
    chosen = absent | {name: pl.col(name) for name in rows.columns} | columns
    return rows.select(chosen[name].alias(name) for name in VISIT)
