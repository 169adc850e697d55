"""A row for each line picked: an order's rows in a run at one station are one visit.

Rework can also bring an order straight back, but then it arrives anew and may meet another server.
"""

import polars as pl

from sojourn.app.logs.options import TIME_ROLES
from sojourn.app.logs.reasons import USABLE
from sojourn.engine.refusal import Caveat

_FEWEST_REPEATS = 10
_ARRIVED, _STARTED, _ENDED = map(pl.col, TIME_ROLES)


def merge_lines(rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
    """The rows are in each order's sequence. If any are merged, `lines` counts those in each."""
    again = USABLE & _same("id") & _same("station") & ~pl.col("is_delay")
    if not rows.select(again.any()).item():
        return rows
    faults, visits = rows.filter(~USABLE), rows.filter(USABLE)
    again = again & _STARTED.is_not_null() & _STARTED.shift().is_not_null()
    one_hand = again & _same("server")
    no_break = one_hand & (_STARTED - _ENDED.shift() <= (_ENDED - _STARTED).median())
    # With no arrivals to tell by, it must be the rule at the station, and not the exception.
    is_habit = (pl.col("no_break").sum() >= 0.9 * pl.col("again").sum()) & (
        pl.col("again").mean() > 0.3
    )
    is_habit &= pl.col("again").sum() >= _FEWEST_REPEATS
    marks = visits.select(
        "station",
        again=again,
        no_break=(
            no_break & (_ARRIVED.is_null() | (_ARRIVED == _STARTED) & (_ENDED.shift() != _ARRIVED))
        ).fill_null(False),
        sure=(again & (_ARRIVED.shift() == _ARRIVED) & (_ENDED > _ARRIVED).shift()).fill_null(
            False
        ),
    )
    if "item" in visits.columns:
        marks = marks.with_columns(
            pl.col("sure") | visits.select(one_hand & ~_same("item")).to_series()
        )
    # Where every visit has the order's one arrival, a return after a break is still a return.
    is_rule = pl.col("sure").sum() > pl.col("again").sum() / 2
    joins = marks.select(
        (pl.col("sure") & is_rule.over("station")) | (pl.col("no_break") & is_habit.over("station"))
    ).to_series()
    if not joins.any():
        return rows
    visits = visits.with_columns(visit=(~joins).cum_sum())
    merged = visits.group_by("visit", maintain_order=True).agg(
        pl.exclude("ended").first(),
        ended=pl.when(_ENDED.null_count() == 0).then(_ENDED.max()),
        lines=pl.len().cast(pl.Float64),
    )
    at_lines = pl.col("station").is_in(visits["station"].filter(joins).unique().implode())
    lines = pl.when(at_lines).then("lines").sum().over("id")
    merged = merged.drop("visit").with_columns(lines=pl.when(lines > 0).then(lines))
    message = (
        f"{joins.sum():,} rows are further lines of one visit. They were merged into it, and an "
        "order's size is its count of lines unless a column gives it."
    )
    notes.append(Caveat("lines_merged", message))
    return pl.concat([merged, faults], how="diagonal")


def _same(name: str) -> pl.Expr:
    return pl.col(name).eq_missing(pl.col(name).shift())
