"""Reading an event log, whatever its format."""

import polars as pl

from sojourn.app.logs.events import (
    check_names,
    check_visits,
    keep_stations,
    number_names,
    to_events,
)
from sojourn.app.logs.formats.delimited import read_delimited
from sojourn.app.logs.formats.excel import read_workbook
from sojourn.app.logs.formats.parquet import read_parquet
from sojourn.app.logs.formats.parquet_size import PARQUET
from sojourn.app.logs.formats.text import Text
from sojourn.app.logs.formats.unpack import ZIP, unpack
from sojourn.app.logs.headers import check_roles
from sojourn.app.logs.layouts.asterisk import queue_log_delimiter, read_queue_log
from sojourn.app.logs.options import FILE_LIMITS, Limits, LogOptions
from sojourn.app.logs.reasons import refuse_if_mostly_unusable, tally
from sojourn.app.logs.result import Log, SetAside
from sojourn.app.logs.values.instants import find_zone, with_instants
from sojourn.engine.refusal import Caveat, Refusal

__all__ = ["Log", "SetAside", "read_log"]


def read_log(data: bytes, options: LogOptions, limits: Limits = FILE_LIMITS) -> Log:
    """Raises a Refusal for a log that cannot be read, and Problem 413 for one that is too large."""
    check_roles(options.columns)
    zone = find_zone(options.timezone)
    notes: list[Caveat] = []
    rows = check_names(_read_rows(data, options, limits, notes))
    del data  # each step lets go of what the next does not need
    rows, zone = with_instants(rows, options, zone, notes)
    rows, names = number_names(rows)
    rows = check_visits(rows, notes)
    # Only now, because a visit's arrival may be the end of one at another station.
    if options.stations:
        rows = keep_stations(rows, names["station"], options.stations)
    refuse_if_mostly_unusable(rows)
    events, ids = to_events(rows, names)
    return Log(events, ids, tally(rows), tuple(notes), len(rows), zone)


def _read_rows(
    data: bytes, options: LogOptions, limits: Limits, notes: list[Caveat]
) -> pl.DataFrame:
    """A row for each visit: its `line`, any `reason` to set it aside, and each role as text."""
    data = unpack(data, limits)
    if data.startswith(ZIP):
        return read_workbook(data, options, limits)
    if options.sheet is not None:
        raise Refusal("Only an xlsx file has sheets. Leave this out.", "sheet")
    if data.startswith(PARQUET):
        return read_parquet(data, options.columns, limits)
    text = Text(data, options.encoding, limits, notes)
    del data
    if not (delimiter := queue_log_delimiter(text.head)):
        return read_delimited(text, options.columns)
    if options.columns:
        raise Refusal("This is a queue_log, which has no headers. Leave this out.", "column")
    return read_queue_log(text, delimiter, notes)
