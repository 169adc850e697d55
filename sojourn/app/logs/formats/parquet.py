"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from sojourn.app.logs.formats.parquet_size import check_footer, check_pages
from sojourn.app.logs.formats.table import TableLayout, check_cell_size
from sojourn.app.logs.options import Limits
from sojourn.engine.refusal import Refusal

_BATCH_ROWS = 2**17


def read_parquet(data: bytes, layout: TableLayout, limits: Limits) -> pl.DataFrame:
    """A row's line is its number, from 1."""
    with _damage_refused():
        count = check_footer(data, limits)
        schema = pl.read_parquet_schema(data)
    header = list(schema)
    headers = {role: header[at] for role, at in layout.columns(header, 1).items()}
    for name in headers.values():
        _check_type(name, schema[name])
    frames, size = [], 0
    with _damage_refused():
        check_pages(data, headers.values(), limits)
        columns = pl.scan_parquet(data).select(
            pl.nth(header.index(name)).alias(role) for role, name in headers.items()
        )
        for start in range(0, max(count, 1), _BATCH_ROWS):
            batch = columns.slice(start, _BATCH_ROWS).collect()
            # A value that repeats is stored once, but is worked on in every row.
            for lengths in map(_text_lengths, batch):
                check_cell_size(lengths.to_frame().max().item() or 0)
                size += int(lengths.cast(pl.Int64).sum())
            limits.check_bytes(size)
            cells = pl.DataFrame(map(_as_text, batch))
            rows = cells.with_columns(line=start + pl.int_range(1, pl.len() + 1))
            filled = pl.any_horizontal(pl.col(*headers).is_not_null())
            frames.append(layout.tidy(rows.filter(filled), headers))
    return layout.visits(pl.concat(frames))


def _check_type(name: str, dtype: pl.DataType) -> None:
    if dtype.is_nested() or dtype in (pl.Duration, pl.Time):
        raise Refusal(
            f"The column '{name}' holds {dtype.base_type()} values. "
            "It must hold text, numbers or timestamps.",
            "column",
        )


def _text_lengths(column: pl.Series) -> pl.Series:
    """In bytes. Categories are measured as they are, since making text of them copies each."""
    if column.dtype in (pl.Categorical, pl.Enum):
        return column.cat.len_bytes()
    if column.dtype == pl.Binary:
        return column.bin.size().cast(pl.Int64)
    return _as_text(column).str.len_bytes()


def _as_text(column: pl.Series) -> pl.Series:
    """Typed columns become text too, so that one set of rules reads every format."""
    text = column.cast(pl.String)
    # pandas turns whole numbers into floats when one is missing.
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except (
        *(LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError),
        *(pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError),
    ):
        raise Refusal(
            "This Parquet file is damaged, cut short or encrypted. Export it again."
        ) from None
