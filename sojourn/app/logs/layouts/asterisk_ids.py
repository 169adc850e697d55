"""Follows a call whose unique id changes while it is in a queue.

app_queue.c logs ENTERQUEUE, CONNECT and a hang-up under the id that the queued channel has at that
moment, which an attended transfer changes. It logs the end of the talk under the caller's id as it
last knew it, which changes when a Local channel is optimised away. But each of those later events
says how long the wait or the talk lasted, and that leads back to the event that began it.
"""

import polars as pl

from sojourn.app.logs.values.times import MICROSECONDS

_SLACK = 2 * MICROSECONDS  # the times and the durations are each cut to whole seconds


def rejoined(
    events: pl.DataFrame, opens: pl.Expr, closes: pl.Expr, keys: list[str], *, keep_first: bool
) -> pl.DataFrame:
    """Give one id to each opening event that nothing closes and the stray event that points at it.

    The two must agree on the `keys`. The id is the first one's or else the second's.
    """
    call = ("id", "station")
    surplus = (opens.cast(pl.Int32) - closes.cast(pl.Int32)).sum().over(call)
    loose = events.with_row_index("row").with_columns(surplus=surplus)
    loose = loose.filter((opens & (pl.col("surplus") > 0)) | (closes & (pl.col("surplus") < 0)))
    if loose.filter(closes).is_empty():
        return events
    time = pl.col("time")
    began = time - pl.col("seconds").cast(pl.Int64) * MICROSECONDS
    if "server" in keys:  # with no duration, it is the call that this agent last answered
        began = began.fill_null(pl.when(opens).then(time).forward_fill().over(keys))
    loose = loose.sort("time", opens).select(
        "row", "id", opens.alias("opens"), pl.struct(keys).rank("dense").alias("key"),
        began=pl.when(opens).then(time).otherwise(began),
    )  # fmt: skip
    firsts, seconds = (
        loose.filter(side)
        .drop_nulls()
        .sort("key", "began", "row")
        .select("key", "began", "row", "id")
        .iter_rows()
        for side in (pl.col("opens"), ~pl.col("opens"))
    )
    rows, ids = [], []
    first = next(firsts, None)
    for key, moment, row, name in seconds:
        while first and first[:2] < (key, moment - _SLACK):
            first = next(firsts, None)
        if first and first[:2] <= (key, moment + _SLACK):
            rows.append(row if keep_first else first[2])
            ids.append(first[3] if keep_first else name)
            first = next(firsts, None)
    return events.with_columns(events["id"].clone().scatter(rows, ids)) if rows else events
