"""Checks each order's visits and builds the EventLog, whatever the order of the rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from sojourn.app.logs.details import Details
from sojourn.app.logs.layouts.picked_lines import merge_lines
from sojourn.app.logs.names import folded
from sojourn.app.logs.options import TIME_ROLES, both_ways
from sojourn.app.logs.reasons import USABLE, set_aside
from sojourn.app.logs.values.times import MICROSECONDS
from sojourn.app.logs.versions import without_old_versions
from sojourn.engine.learning.duty import Duty
from sojourn.engine.learning.log import NO_SERVER, EventLog
from sojourn.engine.refusal import Caveat, Refusal, suggestion

_ARRIVED, _STARTED, _ENDED = map(pl.col, TIME_ROLES)


def check_visits(rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
    """Put each order's visits in sequence, and fill in the arrivals that are not written."""
    backwards = (_STARTED < _ARRIVED) | (_ENDED < _STARTED) | (_ENDED < _ARRIVED)
    rows = set_aside(rows, "out_of_order", backwards)
    rows = rows.sort(
        ~USABLE,
        "id",
        pl.coalesce(TIME_ROLES).alias("first written"),
        *("ended", "started", "arrived"),
        *(pl.when(~pl.col("is_delay")).then(name) for name in ("station", "server", "line")),
        nulls_last=True,
        maintain_order=True,
    )
    rows = merge_lines(without_old_versions(rows), notes)
    if rows.filter(USABLE & _ARRIVED.is_null()).is_empty():
        return rows
    rows = rows.with_columns(appeared=pl.coalesce(TIME_ROLES))
    return pl.concat([_with_arrivals(rows.filter(USABLE), notes), rows.filter(~USABLE)])


def _with_arrivals(rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
    is_later = (pl.col("id") == pl.col("id").shift()).fill_null(False)
    previous_end = pl.when(is_later).then(_ENDED.shift())
    in_time = (previous_end <= pl.coalesce(_STARTED, _ENDED, previous_end)).fill_null(False)
    assumed = _ARRIVED.is_null() & ~in_time & _STARTED.is_not_null()
    firsts, overlaps = rows.select(
        firsts=(assumed & ~is_later).sum(), overlaps=(assumed & is_later).sum()
    ).row(0)
    if firsts:
        notes.append(
            Caveat(
                "arrival_assumed",
                f"{firsts:,} orders have no arrival time, so each is taken to arrive when it first "
                "started, with no wait. If a column holds arrivals, name it with "
                f"{both_ways('column', 'arrived=HEADER')}.",
            )
        )
    if overlaps:
        notes.append(
            Caveat(
                "visits_overlap",
                f"{overlaps:,} visits with no arrival time started before the order's previous "
                "visit ended. Each is taken to arrive when it started.",
            )
        )
    rows = rows.with_columns(pl.coalesce(_ARRIVED, pl.when(in_time).then(previous_end), _STARTED))
    return set_aside(rows, "no_arrival", _ARRIVED.is_null())


def keep_stations(
    rows: pl.DataFrame, known: pl.Series, wanted: tuple[str, ...], *, all_must_show: bool
) -> pl.DataFrame:
    """Set aside the rows of other stations. That reason replaces any other that they had."""
    keys, wanted_keys = folded(known), folded(pl.Series(wanted))
    for name, key in zip(wanted, wanted_keys, strict=True):
        if all_must_show and key not in keys:
            advice = suggestion(name, known.head(1000))
            raise Refusal(f"The log has no station '{name}'. {advice}", "station")
    other = ~pl.col("station").is_in(keys.is_in(wanted_keys.implode()).arg_true().to_list())
    rows = rows.with_columns(pl.when(~other.fill_null(False)).then("reason"))
    return set_aside(rows, "other_station", other)


def to_events(
    rows: pl.DataFrame, stations: pl.Series, servers: pl.Series, ids: pl.Series, details: Details
) -> tuple[EventLog, pl.Series]:
    """The usable rows, and the ids of their orders."""
    rows = rows.filter(USABLE).drop("reason")
    if rows.is_empty():
        raise Refusal("No row of the log shows a visit. Each order needs at least two times.")
    # Of an order's visits that arrive together, those that took no time came first. Delays keep
    # the sequence that their layout gave them.
    place = pl.when(~pl.col("is_delay")).then("station")
    rows = rows.sort("arrived", "id", _ENDED.ne_missing(_ARRIVED), place, maintain_order=True)
    stations, servers, ids = (
        names.gather(rows[role].drop_nulls().unique().sort())
        for names, role in ((stations, "station"), (servers, "server"), (ids, "id"))
    )
    order, station, server = (
        (rows[role].rank("dense").cast(pl.Int64) - 1).fill_null(NO_SERVER).to_numpy(writable=True)
        for role in ("id", "station", "server")
    )
    arrived, started, ended = (rows[role].to_numpy() / MICROSECONDS for role in TIME_ROLES)
    delays = frozenset(np.unique(station[rows["is_delay"].to_numpy()]).tolist())
    columns = order, station, server, arrived, started, ended
    more: dict[str, Any] = details.of(rows) | {"server_names": servers}
    if "appeared" in rows.columns:
        more["appeared"] = rows["appeared"].fill_null(rows["arrived"]).to_numpy() / MICROSECONDS
    return EventLog(tuple(stations), *columns, delays, **more), ids


def with_duty(events: EventLog, rows: pl.DataFrame) -> EventLog:
    """Agents and queues that have had no call are numbered after those that have."""
    servers = [events.server_names[code] for code in range(len(events.server_names))]
    agents, queues = (
        tuple(dict.fromkeys((*known, *rows[role].unique().sort())))
        for known, role in ((servers, "server"), (events.stations, "station"))
    )
    agent, queue = (
        rows[role].cast(pl.Enum(names)).to_physical().cast(pl.Int64).to_numpy()
        for names, role in ((agents, "server"), (queues, "station"))
    )
    time, seen = (rows[name].to_numpy() / MICROSECONDS for name in ("time", "seen"))
    duty = Duty(agents, queues, time, agent, queue, rows["status"].to_numpy(), seen)
    return replace(events, duty=duty)
