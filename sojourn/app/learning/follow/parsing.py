"""Reads held rows as a log, and tells which of them a fit or a state still needs."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from sojourn.app.learning.follow.sources.source import Source
from sojourn.app.learning.state import LiveState
from sojourn.app.logs.habits import Habits
from sojourn.app.logs.layouts.layout import Layout
from sojourn.app.logs.options import LogOptions
from sojourn.app.logs.read import Log, read_rows
from sojourn.app.logs.reading import Reading
from sojourn.engine.arrays import Ints
from sojourn.engine.learning.hours import DAY, WEEK
from sojourn.engine.learning.window import WINDOW_ORDERS, WINDOW_WEEKS

_FEWEST_VISITS = 100  # so that a site where nothing has happened lately still has a log


@dataclass(frozen=True, eq=False)
class Parsed:
    """A log, and for each `line` that it came from, its `order`, `time` and `topic`."""

    log: Log
    lines: pl.DataFrame
    ids_change: bool

    def newest(self, now: float) -> float:
        """The time of the last event. One that is dated in the future counts as now."""
        return min(self.log.events.latest, now)

    def needed_by_states(self, live: LiveState, since: float) -> pl.Series:
        """The lines on which any state from this moment on depends."""
        last = self.log.events.order[-_FEWEST_VISITS:]
        return self._lines_of(np.union1d(live.orders_needed(since), last), since)

    def needed_by_fits(self, now: float) -> pl.Series:
        """The lines of a fit's window and two days more, since a fit stops at the last midnight."""
        events, end = self.log.events, self.newest(now) - 2 * DAY
        came = events.arrived[events.is_first & (events.arrived < end)]
        start = min(end - WINDOW_WEEKS * WEEK, came[-WINDOW_ORDERS:].min(initial=end))
        is_late = np.fmax(events.arrived, events.ended) >= start
        return self._lines_of(np.unique(events.order[is_late]), start)

    def _lines_of(self, orders: Ints, since: float) -> pl.Series:
        """The lines of these orders, and any later lines that belong to no order yet.

        Of the other lines, the last on each topic is kept too, such as an agent's pause.
        """
        order, time, events = pl.col("order"), pl.col("time"), self.log.events
        is_kept = order.is_in(pl.Series(orders, dtype=pl.UInt32).implode())
        if self.ids_change:
            is_kept = time >= events.arrived[np.isin(events.order, orders)].min(initial=since)
        is_kept = (is_kept | (order.is_null() & (time >= since))).fill_null(False)
        older = self.lines.filter(~is_kept).drop_nulls("topic").sort("time", "line")
        return pl.concat([self.lines.filter(is_kept), older.unique("topic", keep="last")])["line"]


@dataclass(frozen=True, eq=False)
class Parser:
    """The first rows that it reads are taken for the whole log, and later ones for parts of it."""

    layout: Layout
    options: LogOptions
    reading: Reading

    @classmethod
    def for_source(cls, source: Source) -> Self:
        assert source.reader.layout
        layout = copy(source.reader.layout)
        layout.habits = Habits()
        return cls(layout, source.options, source.reading)

    def whole(self, rows: pl.DataFrame) -> Parsed:
        return Parsed(
            *read_rows(rows, self.layout, self.options, self.reading), self.layout.ids_change
        )

    def part(self, rows: pl.DataFrame) -> Parsed:
        read = read_rows(rows, self.layout, self.options, self.reading, is_part=True)
        return Parsed(*read, self.layout.ids_change)
