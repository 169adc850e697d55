"""Reads as much of a database's history as a fit needs, in pieces that each take a moment."""

import time
from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import Any

import polars as pl
import sqlalchemy as sa

from sojourn.app.learning.follow.sources.connection import Fetched, Rows
from sojourn.app.learning.follow.sources.queries import Condition, Shape, value
from sojourn.app.logs.formats.query_rows import as_text
from sojourn.app.logs.options import FILE_LIMITS
from sojourn.app.logs.values.times import MICROSECONDS, rough_clocks
from sojourn.engine.learning.hours import DAY, WEEK
from sojourn.engine.learning.window import WINDOW_ORDERS, WINDOW_WEEKS

_PIECE_ROWS = 20_000
_SLACK = 3 * DAY  # a fit's window ends at the last midnight, and a column's zone is unknown

Fetch = Callable[[sa.Executable], Fetched]


def read_history(shape: Shape, fetch: Fetch) -> Rows:
    """Every row of each order that has a time in the window.

    The pieces are read at different moments, but each has all that came before the first of them.
    """
    columns, start = shape.events.c, _window_start(shape, fetch)
    key, count = columns[shape.key], 0

    def rows_where(*conditions: Condition) -> Rows:
        nonlocal count
        rows = fetch(shape.where(*conditions).limit(FILE_LIMITS.rows + 1)).rows
        FILE_LIMITS.check_rows(count := count + len(rows))
        return rows

    inside = key.is_not(None) if start is None else shape.after(shape.key, start)
    outside = key.is_(None) if start is None else key.is_(None) | ~inside
    reaches_in = outside if start is None else outside & shape.any_after(start)
    pieces = [*_pieces(key, inside, fetch)]
    found = [row for piece in pieces for row in rows_where(piece)]
    if start is None or not shape.id:
        return [*found, *rows_where(reaches_in)]
    place, earlier = shape.header.index(shape.id), dict[Any, list[Sequence[Any]]]()
    for piece in (*pieces, reaches_in):
        ids = sa.select(columns[shape.id]).where(piece).correlate(None)
        rows = rows_where(outside, columns[shape.id].in_(ids))
        new = [row for row in rows if row[place] not in earlier]
        count -= len(rows) - len(new)
        for row in new:
            earlier.setdefault(row[place], []).append(row)
    return [*(row for rows in earlier.values() for row in rows), *found]


def _pieces(key: sa.ColumnElement[Any], inside: Condition, fetch: Fetch) -> Iterator[Condition]:
    """Conditions that share out these rows. Any order will do, so the key need not sort by time."""
    rest, last = inside, None
    while True:
        nth = sa.select(key).where(rest).order_by(key).offset(_PIECE_ROWS).limit(1)
        cut = next((row[0] for row in fetch(nth).rows), last)
        if cut == last:
            yield rest
            return
        yield rest & (key <= value(cut))
        rest, last = key > value(cut), cut


def _window_start(shape: Shape, fetch: Fetch) -> float | None:
    """Of the last weeks, or of as many more as hold enough orders. None if all rows are needed."""
    if not shape.times:
        return None
    key, bound = shape.events.c[shape.key], shape.times[shape.key]
    latest = as_text(fetch(sa.select(sa.func.max(key).label("latest"))).rows[0][0])
    clock = rough_clocks(pl.Series("time", [latest], pl.String)).fill_null(inf).item()
    end, span = min(clock / MICROSECONDS, time.time()) - _SLACK, WINDOW_WEEKS * WEEK
    orders = sa.select(shape.events.c[shape.order]).distinct() if shape.order else sa.select(key)
    while (start := end - span) > 0:
        came = key.between(value(bound(start)), value(bound(end)))
        if len(fetch(orders.where(came).limit(WINDOW_ORDERS)).rows) == WINDOW_ORDERS:
            return start
        span *= 2
    return None
