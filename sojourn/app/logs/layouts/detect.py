"""Recognises a log's format and layout from its content, and reads it with those."""

import polars as pl

from sojourn.app.logs.formats.delimited import read_delimited
from sojourn.app.logs.formats.excel import read_workbook
from sojourn.app.logs.formats.parquet import read_parquet
from sojourn.app.logs.formats.parquet_size import PARQUET
from sojourn.app.logs.formats.text import Text
from sojourn.app.logs.formats.unpack import ZIP, unpack
from sojourn.app.logs.layouts.asterisk import queue_log_delimiter, read_queue_log
from sojourn.app.logs.layouts.visit_rows import VisitRows
from sojourn.app.logs.options import Limits, LogOptions
from sojourn.engine.refusal import Caveat, Refusal


def read_visits(
    data: bytes, options: LogOptions, limits: Limits, notes: list[Caveat]
) -> pl.DataFrame:
    """A row for each visit: its `line`, any `reason` to set it aside, and each role as text."""
    data, table_layout = unpack(data, limits), VisitRows(options.columns)
    if data.startswith(ZIP):
        return read_workbook(data, table_layout, options.sheet, limits)
    if options.sheet is not None:
        raise Refusal("Only an xlsx file has sheets. Leave this out.", "sheet")
    if data.startswith(PARQUET):
        return read_parquet(data, table_layout, limits)
    text = Text(data, options.encoding, limits, notes)
    del data
    if not (delimiter := queue_log_delimiter(text.head)):
        return read_delimited(text, table_layout)
    if options.columns:
        raise Refusal("This is a queue_log, which has no headers. Leave this out.", "column")
    return read_queue_log(text, delimiter, notes)
