"""From what the log's clock showed to UTC."""

from collections.abc import Mapping
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
import polars as pl

from sojourn.app.logs.options import DateOrder, LogOptions, both_ways
from sojourn.app.logs.reasons import USABLE, set_aside
from sojourn.app.logs.values.local_time import offsets_at
from sojourn.app.logs.values.times import DAY, MICROSECONDS, NEVER, read_clocks
from sojourn.app.schema.problems import within
from sojourn.app.time.zones import zone_named
from sojourn.engine.refusal import Caveat

_CLOCK = pl.col("clock")
_START_OF_1900 = -25_567 * DAY


def find_zone(name: str | None) -> tzinfo:
    if name is None:
        return UTC
    with within("timezone"):
        return zone_named(name)


def with_instants(
    rows: pl.DataFrame,
    times: Mapping[str, int],
    options: LogOptions,
    notes: list[Caveat],
    usual_zone: tzinfo = UTC,
) -> tuple[pl.DataFrame, tzinfo, DateOrder | None]:
    """The rows with their times as microseconds in UTC, the log's zone, and its order of dates.

    The frame that is given loses those columns.

    `times` names the columns in the order in which their events happen. Beside each is a
    number, which is the same for those that took their date from the same column. `usual_zone` is
    that of times with no offset, unless the options name one.
    """
    zone = usual_zone if options.timezone is None else find_zone(options.timezone)
    cells = rows.select("line", *times)
    if rows["reason"].count():  # a broken row must not decide between day-first and month-first
        cells = rows.select("line", *(pl.when(USABLE).then(name) for name in times))
    clocks, order = read_clocks(cells, options.dates, zone)
    for name in times:
        rows.drop_in_place(name)  # from the caller's frame too, so that the text is freed
    rows = rows.with_columns(unreadable=pl.lit(None, pl.String))
    for name in times:
        unread = clocks[name]["clock"].is_null() & cells[name].is_not_null()
        if unread.any() and (unread := unread & ~cells[name].str.contains(NEVER)).any():
            value = pl.when(unread).then(cells[name].str.head(60))
            rows = rows.with_columns(pl.col("unreadable").fill_null(value))
            rows = set_aside(rows, "unreadable_time", unread)
    del cells
    _drop_placeholders(clocks)
    _cross_midnight(clocks, times)

    early = pl.DataFrame({name: in_utc(clocks[name], zone, late=False) for name in times})
    if options.timezone is None:
        return rows.hstack(early), _prevailing_offset(pl.concat(clocks.values()), notes), order
    late = pl.DataFrame({name: in_utc(clocks[name], zone, late=True) for name in times})
    for name in times:
        skipped = clocks[name]["clock"].is_not_null() & early[name].is_null()
        rows = set_aside(rows, "skipped_time", skipped)
    return rows.hstack(_settle_repeated_hour(early, late, notes)), zone, order


def _drop_placeholders(clocks: dict[str, pl.DataFrame]) -> None:
    """The first day of 1900 or 1970, in any zone, means "never" in a log of later years."""
    if not any((each["clock"] > 365 * DAY).any() for each in clocks.values()):
        return
    is_real = (_CLOCK.abs() >= DAY) & (_CLOCK >= _START_OF_1900 + DAY)
    for name, each in clocks.items():
        if not each.select(is_real.all()).item():
            clocks[name] = each.select(pl.when(is_real).then(pl.all()))


def _cross_midnight(clocks: dict[str, pl.DataFrame], times: Mapping[str, int]) -> None:
    """Of times that share one date, one that is hours before the last belongs to the next day."""
    latest: dict[int, pl.Series] = {}
    for name, date in times.items():
        if date in latest:
            behind = pl.lit(latest[date]) - _CLOCK
            # 00:00:00 stands for "never", unless midnight was near.
            never = (_CLOCK % DAY == 0) & behind.is_between(1, DAY * 23 // 24)
            moved = _CLOCK + DAY * (behind > DAY // 4).fill_null(False).cast(pl.Int64)
            clocks[name] = clocks[name].with_columns(
                clock=pl.when(~never.fill_null(False)).then(moved)
            )
        clock = clocks[name]["clock"]
        latest[date] = clock.fill_null(latest.get(date, clock))


def in_utc(clocks: pl.DataFrame, zone: tzinfo, *, late: bool) -> pl.Series:
    """`late` takes the second reading of an hour that came twice."""
    local = _CLOCK if zone is UTC else _CLOCK - offsets_at(clocks["clock"], zone, late=late)
    stated = _CLOCK - pl.col("offset").cast(pl.Int64) * MICROSECONDS
    instant = pl.when("is_epoch").then(_CLOCK).otherwise(stated.fill_null(local))
    return clocks.select(instant).to_series()


def _prevailing_offset(clocks: pl.DataFrame, notes: list[Caveat]) -> tzinfo:
    offsets = clocks["offset"].drop_nulls()
    if offsets.is_empty():
        return UTC
    if bare := clocks["clock"].count() - len(offsets) - int(clocks["is_epoch"].sum()):
        notes.append(
            Caveat(
                "offsets_missing",
                f"{bare:,} times have no offset, unlike the rest, and were read as UTC. "
                f"If they are local, give {both_ways('timezone', 'NAME')}.",
            )
        )
    return timezone(timedelta(seconds=offsets.mode().sort()[0]))


def _settle_repeated_hour(
    early: pl.DataFrame, late: pl.DataFrame, notes: list[Caveat]
) -> pl.DataFrame:
    """When clocks go back, an hour comes twice. Take the reading that makes a visit shortest."""
    rows = early.select(pl.any_horizontal(pl.col(role) != late[role] for role in early.columns))
    doubtful = rows.to_series().arg_true()
    if doubtful.is_empty():
        return early
    first, second = (times[doubtful].cast(pl.Float64).to_numpy() for times in (early, late))
    best, shortest = first.copy(), np.full(len(first), np.inf)
    # The clocks went back after all of a row's times, or before the last, the last two, and so on.
    for kept in range(early.width, -1, -1):
        reading = np.hstack([first[:, :kept], second[:, kept:]])
        so_far = np.fmax.accumulate(reading, axis=1)
        spans = so_far[:, -1] - np.fmin.reduce(reading, axis=1)
        better = (spans < shortest) & ~(reading < so_far).any(axis=1)
        best[better], shortest[better] = reading[better], spans[better]
    notes.append(
        Caveat(
            "repeated_hour",
            f"{len(doubtful):,} rows have a time in the hour that came twice when the clocks went "
            "back. Each was read so as to make its visit shortest, and else as the first hour.",
        )
    )
    return pl.DataFrame(
        early[role].clone().scatter(doubtful, pl.Series(times, nan_to_null=True).cast(pl.Int64))
        for role, times in zip(early.columns, best.T, strict=True)
    )
