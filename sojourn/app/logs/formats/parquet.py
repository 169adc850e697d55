"""Parquet files."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from uuid import UUID

import polars as pl

from sojourn.app.logs.formats.parquet_size import check_footer, check_pages
from sojourn.app.logs.formats.table import (
    SAMPLE_CHARACTERS,
    Row,
    TableReader,
    check_cell_size,
    sample_runs,
)
from sojourn.app.logs.options import MAX_COLUMNS, Limits
from sojourn.app.schema.problems import Problem
from sojourn.engine.refusal import Refusal

_BATCH_ROWS = 2**17
_OFFSET = re.compile(r"([+-])(\d\d):?(\d\d)")

# Arrow allows a zone such as +05:30. polars knows zones only by name, and would panic.
os.environ["POLARS_IGNORE_TIMEZONE_PARSE_ERROR"] = "1"


def read_parquet(data: bytes, reader: TableReader, limits: Limits) -> pl.DataFrame:
    """A row's line is its number, from 1."""
    with _damage_refused():
        count = check_footer(data, limits)
        schema = pl.read_parquet_schema(data)
    header = list(schema)
    places = reader.columns(header, _sample(data, schema, count, limits), 1)
    for place in places:
        _check_type(header[place], schema[header[place]])
    frames, size = [], 0
    with _damage_refused():
        check_pages(data, [header[place] for place in places], limits)
        columns = pl.scan_parquet(data).select(pl.nth(place).alias(str(place)) for place in places)
        for start in range(0, max(count, 1), _BATCH_ROWS):
            batch = columns.slice(start, _BATCH_ROWS).collect()
            # A value that repeats is stored once, but is worked on in every row.
            for lengths in map(_text_lengths, batch):
                check_cell_size(lengths.to_frame().max().item() or 0)
                size += int(lengths.cast(pl.Int64).sum())
            limits.check_bytes(size)
            cells = pl.DataFrame(map(_as_text, batch))
            rows = cells.with_columns(line=start + pl.int_range(1, pl.len() + 1))
            filled = pl.any_horizontal(pl.exclude("line").is_not_null())
            frames.append(reader.tidy(rows.filter(filled)))
    return pl.concat(frames)


def _sample(
    data: bytes, schema: Mapping[str, pl.DataType], count: int, limits: Limits
) -> list[Row]:
    """No rows, if any column is unsafe to read. That is refused later only if it is in use."""
    names = list(schema)[:MAX_COLUMNS]
    flat = [name for name in names if not schema[name].is_nested()]
    if flat:
        with suppress(Refusal, Problem), _damage_refused():
            check_pages(data, flat, limits)
            columns = pl.scan_parquet(data).select(pl.nth([names.index(name) for name in flat]))
            rows = pl.concat(columns.slice(*run).collect() for run in sample_runs(count))
            limits.check_bytes(sum(int(_text_lengths(each).cast(pl.Int64).sum()) for each in rows))
            cells = {each.name: _as_text(each).str.head(SAMPLE_CHARACTERS) for each in rows}
            return list(zip(*(cells.get(name, [None] * len(rows)) for name in names), strict=True))
    return []


def _check_type(name: str, dtype: pl.DataType) -> None:
    if dtype.is_nested():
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
    if column.dtype == pl.Duration:
        return (column.dt.total_microseconds() / 1e6).cast(pl.String) + " s"
    if column.dtype == pl.Time:
        return column.dt.to_string("%T%.f")
    if column.dtype == pl.Binary:
        return _bytes_as_text(column)
    zone = column.dtype.time_zone if isinstance(column.dtype, pl.Datetime) else None
    if offset := _OFFSET.fullmatch(zone or ""):
        sign, hours, minutes = offset.groups()
        shift = int(f"{sign}1") * (60 * int(hours) + int(minutes)) * 60 * 10**6
        clocks = (column.dt.epoch("us") + shift).cast(pl.Datetime("us"))
        return clocks.cast(pl.String) + f"{sign}{hours}:{minutes}"
    text = column.cast(pl.String)
    # pandas turns whole numbers into floats when one is missing.
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text


def _bytes_as_text(column: pl.Series) -> pl.Series:
    """Some writers store text as bytes. Other bytes are spelled in hex, and 16 as a UUID."""

    def spelled(cell: bytes) -> str:
        with suppress(UnicodeDecodeError):
            if b"\0" not in cell:
                return cell.decode()
        return str(UUID(bytes=cell)) if len(cell) == 16 else cell.hex()

    with suppress(pl.exceptions.PolarsError):
        if not column.bin.contains(b"\0").any():
            return column.cast(pl.String)
    return pl.Series(column.name, [spelled(cell) if cell else None for cell in column], pl.String)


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
