"""When the clocks go back, an hour comes twice. A follower can tell which: it saw the row arrive.

Each time of that hour is given its offset when it is first seen, and keeps it when read again.
"""

from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from math import inf
from typing import NamedTuple, get_args

import polars as pl

from sojourn.app.logs.options import DateOrder, LogOptions
from sojourn.app.logs.values.instants import find_zone, in_utc
from sojourn.app.logs.values.times import MICROSECONDS, read_clocks
from sojourn.app.time.zones import offset_at
from sojourn.engine.learning.hours import DAY, HOUR
from sojourn.engine.learning.state.rhythm import CLOCK_SKEW
from sojourn.engine.refusal import Refusal

_NEAR = 4 * HOUR  # after the change, so long may a row of that hour still be new
_GRACE = 10  # a time is seldom further in the future than this


class _Cell(NamedTuple):
    """The two readings of a time. They are equal if only one is possible."""

    name: str
    early: float
    late: float
    is_repeated: bool

    def read(self, turn: float) -> float:
        """Times that the clock shows before `turn` are taken to be from the second hour."""
        return self.late if self.early < turn else self.early


class RepeatedHour:
    def __init__(self) -> None:
        self._settled: dict[str, str] = {}  # by the order's id and the time as it was written
        self._forget_at = -inf

    def settled(
        self, rows: pl.DataFrame, times: list[str], options: LogOptions, now: float, is_fresh: bool
    ) -> pl.DataFrame:
        """`is_fresh` if the source was read a moment ago, so that any new time has just passed."""
        zone, order = find_zone(options.timezone), pl.col("id") if "id" in rows else pl.lit("")
        names = {key: pl.format("{} {}", order.fill_null(""), key) for key in times}
        if offset_at(now - _NEAR, zone) > offset_at(now + HOUR, zone):
            self._forget_at = now + 2 * DAY
            for order_rows in _orders(rows, names, options, now):
                turn = inf if is_fresh else _likeliest_turn(order_rows, now)
                for cell in (cell for row in order_rows for cell in row if cell.is_repeated):
                    moment = datetime.fromtimestamp(cell.read(turn), zone)
                    self._settled.setdefault(cell.name, moment.isoformat(" "))
        elif now > self._forget_at:
            self._settled = {}
        if not self._settled:
            return rows
        return rows.with_columns(
            name.replace_strict(self._settled, default=pl.col(key)).alias(key)
            for key, name in names.items()
        )


def _orders(
    rows: pl.DataFrame, names: dict[str, pl.Expr], options: LogOptions, now: float
) -> list[list[list[_Cell]]]:
    """The cells of each row of each order that has a time in the repeated hour."""
    zone, own = find_zone(options.timezone), pl.format("\0{}", "line")
    order = pl.col("id").fill_null(own) if "id" in rows else own
    cells = pl.concat(
        rows.select("line", order=order, name=name, text=key) for key, name in names.items()
    ).drop_nulls("text")
    # A few rows cannot show whether days or months come first, but only one way gives today.
    for dates in [options.dates] if options.dates else get_args(DateOrder):
        with suppress(Refusal):
            clocks = read_clocks(cells.select("line", "text"), dates, zone)[0]["text"]
            early, late = (in_utc(clocks, zone, late=each) / MICROSECONDS for each in (False, True))
            found = cells.with_columns(
                early=early,
                late=late.zip_with((late <= now + CLOCK_SKEW).fill_null(False), early),
                is_repeated=(early != late) & ((early - now).abs() < _NEAR + HOUR),
            ).filter(pl.col("early").is_not_null(), pl.col("is_repeated").any().over("order"))
            orders: dict[str, dict[int, list[_Cell]]] = defaultdict(lambda: defaultdict(list))
            for name, line, *cell in found.select("order", "line", *_Cell._fields).iter_rows():
                orders[name][line].append(_Cell(*cell))
            if orders:
                return [[*each.values()] for each in orders.values()]
    return []


def _likeliest_turn(rows: list[list[_Cell]], now: float) -> float:
    """Of the readings that are in order and in the past, the shortest, and else the latest."""

    def oddness(turn: float) -> tuple[int, float, float]:
        read = [[cell.read(turn) for cell in row] for row in rows]
        backward = sum(after < before for row in read for before, after in pairwise(row))
        first, last = min(map(min, read)), max(map(max, read))
        return backward + (last > now + _GRACE), round(last - first, 3), -turn

    return min(
        {inf, *(cell.early for row in rows for cell in row if cell.is_repeated)}, key=oddness
    )
