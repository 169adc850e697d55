"""From what the log's clock showed to UTC."""

from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
import polars as pl

from sojourn.app.logs.options import TIME_ROLES, LogOptions, both_ways
from sojourn.app.logs.reasons import USABLE, set_aside
from sojourn.app.logs.values.times import MICROSECONDS, read_clocks
from sojourn.app.schema.problems import within
from sojourn.app.time.zones import zone_named
from sojourn.engine.refusal import Caveat


def find_zone(name: str | None) -> tzinfo:
    if name is None:
        return UTC
    with within("timezone"):
        return zone_named(name)


def with_instants(
    rows: pl.DataFrame, options: LogOptions, zone: tzinfo, notes: list[Caveat]
) -> tuple[pl.DataFrame, tzinfo]:
    """The rows with their times as microseconds in UTC, and the zone that the log keeps."""
    cells = rows.select("line", *TIME_ROLES)
    if rows["reason"].count():  # a broken row must not decide between day-first and month-first
        cells = rows.select("line", *(pl.when(USABLE).then(role) for role in TIME_ROLES))
    clocks = read_clocks(cells, options.dates, zone)
    rows = rows.drop(TIME_ROLES).with_columns(unreadable=pl.lit(None, pl.String))
    for role in TIME_ROLES:
        unread = clocks[role]["clock"].is_null() & cells[role].is_not_null()
        if unread.any():
            value = pl.when(unread).then(cells[role].str.head(60))
            rows = rows.with_columns(pl.col("unreadable").fill_null(value))
            rows = set_aside(rows, "unreadable_time", unread)

    early = pl.DataFrame({role: _in_utc(clocks[role], zone, "earliest") for role in TIME_ROLES})
    if options.timezone is None:
        return rows.hstack(early), _prevailing_offset(pl.concat(clocks.values()), notes)
    late = pl.DataFrame({role: _in_utc(clocks[role], zone, "latest") for role in TIME_ROLES})
    for role in TIME_ROLES:
        skipped = clocks[role]["clock"].is_not_null() & early[role].is_null()
        rows = set_aside(rows, "skipped_time", skipped)
    return rows.hstack(_settle_repeated_hour(early, late, notes)), zone


def _in_utc(clocks: pl.DataFrame, zone: tzinfo, ambiguous: str) -> pl.Series:
    clock = pl.col("clock")
    local = clock.cast(pl.Datetime("us")).dt.replace_time_zone(
        str(zone), ambiguous=pl.lit(ambiguous), non_existent="null"
    )
    stated = clock - pl.col("offset").cast(pl.Int64) * MICROSECONDS
    instant = pl.when("is_epoch").then(clock).otherwise(stated.fill_null(local.dt.epoch("us")))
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
    rows = early.select(pl.any_horizontal(pl.col(role) != late[role] for role in TIME_ROLES))
    doubtful = rows.to_series().arg_true()
    if doubtful.is_empty():
        return early
    first, second = (times[doubtful].cast(pl.Float64).to_numpy() for times in (early, late))
    # The clocks went back after all three times, or before the last, the last two or all three.
    readings = np.array([np.hstack([first[:, :kept], second[:, kept:]]) for kept in (3, 2, 1, 0)])
    so_far = np.fmax.accumulate(readings, axis=2)
    spans = so_far[:, :, -1] - np.fmin.reduce(readings, axis=2)
    spans[(readings < so_far).any(axis=2)] = np.inf
    best = readings[spans.argmin(axis=0), np.arange(len(doubtful))]
    notes.append(
        Caveat(
            "repeated_hour",
            f"{len(doubtful):,} rows have a time in the hour that came twice when the clocks went "
            "back. Each was read so as to make its visit shortest, and else as the first hour.",
        )
    )
    return pl.DataFrame(
        early[role].clone().scatter(doubtful, pl.Series(times, nan_to_null=True).cast(pl.Int64))
        for role, times in zip(TIME_ROLES, best.T, strict=True)
    )
