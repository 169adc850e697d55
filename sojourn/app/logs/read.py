"""The steps from a log's bytes to its events, in order."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from sojourn.app.logs.details import Details
from sojourn.app.logs.files import File, read_table
from sojourn.app.logs.layouts.daily_ids import split_daily_ids
from sojourn.app.logs.layouts.layout import Layout
from sojourn.app.logs.names import ONLY_STATION, in_natural_order, numbered, with_one_spelling
from sojourn.app.logs.options import FILE_LIMITS, Limits, LogOptions, check_roles
from sojourn.app.logs.reading import Reading
from sojourn.app.logs.reasons import LINES_SHOWN, USABLE, refuse_if_mostly_unusable, tally
from sojourn.app.logs.result import Log, SetAside
from sojourn.app.logs.values.instants import find_zone, with_instants
from sojourn.app.logs.values.times import MICROSECONDS
from sojourn.app.logs.visits import check_visits, keep_stations, to_events, with_duty
from sojourn.engine.refusal import Caveat

__all__ = ["Log", "SetAside", "read_files", "read_log", "read_rows"]


def read_log(data: bytes, options: LogOptions, limits: Limits = FILE_LIMITS) -> Log:
    return read_files([("", data)], options, limits)


def read_files(
    files: Iterable[File],
    options: LogOptions,
    limits: Limits = FILE_LIMITS,
    reading: Reading | None = None,
) -> Log:
    """Raises a Refusal for a log that cannot be read, and Problem 413 for one that is too large.

    Give the files as a generator, so that each one's bytes are let go once they are read.
    """
    check_roles(options.columns)
    find_zone(options.timezone)
    notes: list[Caveat] = []
    reading = reading or Reading()
    rows, layout = read_table(files, options, limits, reading, notes)
    held = [rows]
    del rows  # so that each step can free the columns of the one before
    return _log_of(held, layout, options, reading, notes)[0]


def read_rows(
    rows: pl.DataFrame,
    layout: Layout,
    options: LogOptions,
    reading: Reading,
    *,
    is_part: bool = False,
) -> tuple[Log, pl.DataFrame]:
    """The log in these tidied rows, and for each `line` its `order`, last `time` and `topic`.

    A part is read by the layout's habits, and is not refused for what only the whole can show.
    """
    log, lines = _log_of([rows.clone()], layout, options, reading, [], traced=True, is_part=is_part)
    assert lines is not None
    return log, lines


def _log_of(
    held: list[pl.DataFrame],
    layout: Layout,
    options: LogOptions,
    reading: Reading,
    notes: list[Caveat],
    *,
    traced: bool = False,
    is_part: bool = False,
) -> tuple[Log, pl.DataFrame | None]:
    rows = layout.check_names(_with_names(held.pop(), layout, notes))
    details = Details(layout)
    rows = details.take(rows, notes)
    numbers, ids = in_natural_order(rows["id"])
    rows = rows.with_columns(id=numbers)
    if is_part:
        options = replace(options, dates=layout.habits.usual("dates", options.dates))
    rows, zone, order = with_instants(rows, layout.shared_dates, options, notes)
    zone, order = layout.habits.usual("zone", zone), layout.habits.usual("dates", order)
    unread = rows.filter(reason="unreadable_time").select("line", "unreadable").sort("line")
    unreadable = dict(unread.head(LINES_SHOWN).iter_rows())
    rows = details.take_deadlines(
        rows.drop("unreadable"), replace(options, dates=order), zone, notes
    )
    rows, ids = split_daily_ids(rows, ids, layout, zone, notes)
    last_time = pl.max_horizontal(*layout.times) / MICROSECONDS
    lines = rows.select("line", "id", time=last_time, topic=layout.topic()) if traced else None

    duty = layout.duty(rows, notes)
    rows = layout.visits(rows, notes)
    places, stations = numbered(rows["station"])
    workers, servers = numbered(rows["server"])
    rows = rows.with_columns(station=places, server=workers)
    rows = check_visits(rows, notes)
    # Filter last, because a visit's arrival may be taken from the end of one at another station.
    if options.stations:
        rows = keep_stations(rows, stations, options.stations, all_must_show=not is_part)
    if not is_part:
        refuse_if_mostly_unusable(rows, unreadable)
    events, ids = to_events(rows, stations, servers, ids, details)
    if layout.names_delays_by_end:
        events = replace(events, named_by_end=events.delays)
    if duty is not None:
        events = with_duty(events, duty)
    if lines is not None:
        orders = rows.filter(USABLE).select(pl.col("id").unique().sort()).with_row_index("order")
        lines = lines.join(orders, on="id", how="left", maintain_order="left").drop("id")
    return Log(events, ids, tally(rows), tuple(notes), len(rows), zone, reading), lines


def _with_names(rows: pl.DataFrame, layout: Layout, notes: list[Caveat]) -> pl.DataFrame:
    """Spell each name one way, and fill in for the columns that a log may lack."""
    if "id" not in rows.columns:
        rows = rows.with_columns(id=pl.col("line").cast(pl.String))
    for key in layout.columns:
        if key.split()[0] in ("station", "server"):
            rows = rows.with_columns(with_one_spelling(rows[key], notes))
    if "station" not in rows.columns or not rows["station"].count():
        rows = rows.with_columns(station=pl.lit(ONLY_STATION))
    return rows if "server" in rows.columns else rows.with_columns(server=pl.lit(None, pl.String))
