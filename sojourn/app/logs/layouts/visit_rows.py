"""The plain layout: a header, then one row for each visit, with a column for each role."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from sojourn.app.logs.layouts.headers import REQUIRED, find_columns, likeness
from sojourn.app.logs.options import ROLES, TIME_ROLES
from sojourn.app.logs.reasons import REASON, USABLE
from sojourn.engine.refusal import Refusal

_FOOTER_LINES = 20
_SPACES = " \t\r\n\u00a0\u202f\u200b\ufeff"
_EMPTY = r"|null|\(null\)|#?n/a|<na>|\\N|nan|nat|[-–—]+|0000-00-00[ 0:.]*"
_OR_A_NAME = "na|none|nil"  # a queue may well be called NA


@dataclass(frozen=True)
class VisitRows:
    """A TableLayout. `chosen` holds the headings that the user gave, by role."""

    chosen: Mapping[str, str]

    def header_rank(self, cells: Sequence[str]) -> tuple[int, int]:
        """By the roles that it names. Failing that, the fullest row is the one that errors show."""
        roles = likeness(cells, self.chosen)
        return (roles, 0) if roles > 1 else (0, sum(bool(cell.strip()) for cell in cells))

    def is_likely_header(self, rank: tuple[int, int]) -> bool:
        return rank[0] >= len(REQUIRED)

    def columns(self, header: Sequence[str], line: int) -> dict[str, int]:
        return find_columns(header, line, self.chosen)

    def tidy(self, cells: pl.DataFrame, headers: Mapping[str, str]) -> pl.DataFrame:
        """Trim the cells, make the empty ones null, and drop repeated headers."""
        if "reason" not in cells.columns:
            cells = cells.with_columns(reason=pl.lit(None, REASON))
        cells = cells.with_columns(pl.col(*headers).str.strip_chars(_SPACES))
        repeated = pl.all_horizontal(
            pl.col(role) == headers[role].strip(_SPACES) for role in REQUIRED
        )
        roles = (
            _unless_empty(role) if role in headers else pl.lit(None, pl.String).alias(role)
            for role in ROLES
        )
        return cells.filter(~repeated.fill_null(False)).select("line", "reason", *roles)

    def visits(self, rows: pl.DataFrame) -> pl.DataFrame:
        return _without_footer(rows)


def _unless_empty(role: str) -> pl.Expr:
    pattern = _EMPTY if role == "station" else f"{_EMPTY}|{_OR_A_NAME}"
    return pl.when(~pl.col(role).str.contains(f"(?i)^(?:{pattern})$")).then(pl.col(role))


def _without_footer(rows: pl.DataFrame) -> pl.DataFrame:
    """Drop a footer such as "Total: 500", which has no times, and words where an id would be."""
    label = pl.col("id").fill_null("")
    total = label.str.contains(r"(?i)^(grand )?(totals?|sum|summe|count|average)\b\D*$")
    timeless = pl.all_horizontal(pl.col(*TIME_ROLES).is_null()) | (
        pl.sum_horizontal(pl.col(*ROLES).is_not_null()) == 1
    )
    wordy = label.str.contains(r"^\D*$|[\s:]") & (pl.col("station").is_null() | ~USABLE)
    tail = rows.filter(pl.col("line") > pl.col("line").max() - _FOOTER_LINES).sort("line")
    footers = tail.reverse().select("line", "id", footer=total | (timeless & wordy))
    for line, name, is_footer in footers.iter_rows():
        # A known id with no times is an order that waits at its next station.
        if not is_footer or (name is not None and (rows["id"] == name).sum() > 1):
            break
        rows = rows.filter(pl.col("line") != line)
    if rows.is_empty():
        raise Refusal("The log has a header but no rows.")
    return rows
