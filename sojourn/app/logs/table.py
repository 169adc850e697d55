"""From a table's cells to a frame with a text column for each role, and only rows of data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from sojourn.app.logs.headers import REQUIRED, likeness
from sojourn.app.logs.options import MAX_LINE_BYTES, ROLES, TIME_ROLES
from sojourn.app.logs.reasons import REASON, USABLE
from sojourn.engine.refusal import Refusal

HEADER_SEARCH_ROWS = 100
_FOOTER_LINES = 20
_BATCH_ROWS, _BATCH_BYTES = 2000, 2**22
_SPACES = " \t\r\n\u00a0\u202f\u200b\ufeff"
_EMPTY = r"|null|\(null\)|#?n/a|<na>|\\N|nan|nat|[-–—]+|0000-00-00[ 0:.]*"
_OR_A_NAME = "na|none|nil"  # a queue may well be called NA


def header_rank(cells: Sequence[str], chosen: Mapping[str, str]) -> tuple[int, int]:
    """The header is the first row to rank highest. If none is known, errors show the fullest."""
    roles = likeness(cells, chosen)
    return (roles, 0) if roles > 1 else (0, sum(bool(cell.strip()) for cell in cells))


def frames_of(
    records: Iterable[Sequence[Any]], schema: Mapping[str, Any]
) -> Iterator[pl.DataFrame]:
    """One batch or more, so that few cells are Python objects at once."""
    batch, size = [], 0
    for record in records:
        batch.append(record)
        size += sum(len(cell) for cell in record if isinstance(cell, str))
        if len(batch) == _BATCH_ROWS or size > _BATCH_BYTES:
            yield pl.DataFrame(list(zip(*batch, strict=True)), schema, orient="col")
            batch, size = [], 0
    yield pl.DataFrame(list(zip(*batch, strict=True)) or None, schema, orient="col")


def slices_of(text: pl.Series) -> Iterator[pl.Series]:
    """Runs of a few MiB, for work whose temporary copies are several times the text."""
    ends = (text.str.len_bytes().fill_null(0).cast(pl.Int64) + 16).cum_sum()
    start = 0
    for count in (ends // _BATCH_BYTES).rle().struct.field("len"):
        yield text.slice(start, count)
        start += count


def check_cell_size(size: int) -> None:
    if size > MAX_LINE_BYTES:
        raise Refusal("A cell is over 1 MiB long. It should hold one id, name or time.")


def tidy(cells: pl.DataFrame, headers: Mapping[str, str]) -> pl.DataFrame:
    """Trim the cells, make the empty ones null, and drop repeated headers.

    `cells` has a `line`, the roles in `headers`, and perhaps a `reason`.
    """
    if "reason" not in cells.columns:
        cells = cells.with_columns(reason=pl.lit(None, REASON))
    cells = cells.with_columns(pl.col(*headers).str.strip_chars(_SPACES))
    repeated = pl.all_horizontal(pl.col(role) == headers[role].strip(_SPACES) for role in REQUIRED)
    roles = (
        _unless_empty(role) if role in headers else pl.lit(None, pl.String).alias(role)
        for role in ROLES
    )
    return cells.filter(~repeated.fill_null(False)).select("line", "reason", *roles)


def _unless_empty(role: str) -> pl.Expr:
    pattern = _EMPTY if role == "station" else f"{_EMPTY}|{_OR_A_NAME}"
    return pl.when(~pl.col(role).str.contains(f"(?i)^(?:{pattern})$")).then(pl.col(role))


def without_footer(rows: pl.DataFrame) -> pl.DataFrame:
    """A footer, such as "Total: 500", has no times, and words where an id would be."""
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
