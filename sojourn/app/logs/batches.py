"""Works through large tables a few MiB at a time, to keep the peak of memory low."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

_BATCH_ROWS, _BATCH_BYTES = 2000, 2**22


def frames_of(
    records: Iterable[Sequence[Any]], schema: Mapping[str, Any]
) -> Iterator[pl.DataFrame]:
    """The records as one frame or more, so that few cells are Python objects at once."""
    batch, size = [], 0
    for record in records:
        batch.append(record)
        size += sum(len(cell) for cell in record if isinstance(cell, str))
        if len(batch) == _BATCH_ROWS or size > _BATCH_BYTES:
            yield pl.DataFrame(list(zip(*batch, strict=True)), schema, orient="col")
            batch, size = [], 0
    yield pl.DataFrame(list(zip(*batch, strict=True)) or None, schema, orient="col")


def slices_of(text: pl.Series) -> Iterator[pl.Series]:
    """The text in slices of a few MiB, for work whose temporary copies are several times as big."""
    ends = (text.str.len_bytes().fill_null(0).cast(pl.Int64) + 16).cum_sum()
    start = 0
    for count in (ends // _BATCH_BYTES).rle().struct.field("len").to_list() or [0]:
        yield text.slice(start, count)
        start += count
