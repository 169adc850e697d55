"""What a log says of an order besides its times: class, size, deadline, batch and attributes."""

from typing import Any

import polars as pl

from sojourn.app.logs.layouts.layout import Layout
from sojourn.app.logs.names import numbered, with_one_spelling
from sojourn.app.logs.options import DETAIL_ROLES, LogOptions
from sojourn.app.logs.values.amounts import numbers
from sojourn.app.logs.values.instants import with_instants
from sojourn.app.logs.values.times import DAY, MICROSECONDS
from sojourn.engine.arrays import Floats
from sojourn.engine.learning.log import Labels
from sojourn.engine.refusal import Caveat, Refusal


class Details:
    """Kept apart from the rows, as numbers, and looked up by line once the visits are known."""

    def __init__(self, layout: Layout) -> None:
        roles = (*DETAIL_ROLES, "attribute")
        self.columns = {
            key: each for key, each in layout.columns.items() if key.split()[0] in roles
        }
        self._values = pl.DataFrame()
        self._names: dict[str, pl.Series] = {}

    def take(self, rows: pl.DataFrame, options: LogOptions, notes: list[Caveat]) -> pl.DataFrame:
        """Read them, and give the rows without them. A cell that cannot be read counts as empty."""
        values = {"line": rows["line"]}
        for key, column in self.columns.items():
            text, amounts = rows[key], None
            if key == "deadline":
                amounts = _deadlines(rows, options, is_date=column.kind == "date")
            elif key == "size":
                amounts = numbers(text)
                amounts = amounts.set((amounts < 0).fill_null(False), None)
            elif key not in DETAIL_ROLES and numbers(text).count() >= 0.9 * text.count():
                amounts = numbers(text)
            if amounts is None:
                values[key], self._names[key] = numbered(
                    with_one_spelling(text, []) if key != "batch" else text
                )
                continue
            values[key] = amounts
            if unread := text.count() - amounts.count():
                kind = "times" if key == "deadline" else "amounts"
                message = f"{unread:,} cells of {column.label} are not {kind}, and count as empty."
                notes.append(Caveat("details_unreadable", message))
        self._values = pl.DataFrame(values if self.columns else None)
        return rows.drop(*self.columns)

    def of(self, visits: pl.DataFrame) -> dict[str, Any]:
        """The EventLog's fields. An order's detail may be written on only one of its rows."""
        found: dict[str, Floats | Labels] = {}
        if "lines" in visits.columns:
            found["size"] = visits["lines"].to_numpy()
        for key in self.columns:
            cells = visits.select("line", "id").join(
                self._values.select("line", key), on="line", how="left", maintain_order="left"
            )
            value = pl.col(key)
            if key != "batch" and cells[key].has_nulls():
                value = value.fill_null(value.forward_fill().over("id"))
            column = cells.select(value).to_series()
            if key in self._names:
                found[key] = Labels(
                    self._names[key], column.cast(pl.Int32).fill_null(-1).to_numpy()
                )
            else:
                found[key] = column.to_numpy()
        attributes = {
            (column.header or "").strip() or str(column.place + 1): found.pop(key)
            for key, column in self.columns.items()
            if key not in DETAIL_ROLES
        }
        fields = {"classes" if key == "class" else key: values for key, values in found.items()}
        return fields | {"attributes": attributes}


def _deadlines(rows: pl.DataFrame, options: LogOptions, *, is_date: bool) -> pl.Series:
    """In seconds. A date alone lasts until the end of that day."""
    try:
        cells = rows.select("line", "reason", "deadline")
        times = with_instants(cells, {"deadline": 0}, options, [])[0]["deadline"]
    except Refusal:
        if "deadline" in options.columns:
            raise
        return pl.Series(dtype=pl.Float64).clear(len(rows))
    return (times + DAY * is_date) / MICROSECONDS
