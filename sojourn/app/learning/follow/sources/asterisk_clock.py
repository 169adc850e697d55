"""Asterisk writes local time to its table, with no offset. A call's id tells the true time."""

from datetime import tzinfo

import polars as pl

from sojourn.app.logs.values.instants import in_utc
from sojourn.app.logs.values.times import MICROSECONDS, read_clocks
from sojourn.engine.learning.hours import HOUR
from sojourn.engine.refusal import Refusal

_CALLS = 200
_ZONE_STEP, _WIDEST = HOUR // 4, 26 * HOUR  # of the difference between two zones
_MENU_SECONDS = 300  # most calls reach a queue this soon after they begin


def check_zone(rows: pl.DataFrame, zone: tzinfo) -> None:
    """Refuse a zone in which the last calls all join a queue hours before or after they began."""
    began = pl.col("id").str.extract(r"(?:^|\D)(\d{10})\.\d+$").cast(pl.Int64)
    calls = rows.filter(pl.col("kind") == "ENTERQUEUE").tail(_CALLS)
    calls = calls.select("line", "time", began=began).drop_nulls()
    try:
        times = read_clocks(calls.drop("began"), None, zone)[0]["time"]
    except Refusal:
        return  # reading the log proper will settle such dates, or report them
    early, late = (in_utc(times, zone, late=each) for each in (False, True))
    has_no_zone = times["offset"].is_null() & ~times["is_epoch"].fill_null(False)
    delays = (early / MICROSECONDS - calls["began"]).filter(has_no_zone & (early == late))
    error = round((delays.quantile(0.25) or 0) / _ZONE_STEP) * _ZONE_STEP
    agree = int(((delays - error).abs() <= _MENU_SECONDS).sum())
    if _ZONE_STEP < abs(error) <= _WIDEST and agree > len(delays) / 2:
        raise Refusal(
            f"Read in {zone}, the table's times are {abs(error) / HOUR:g} h "
            f"{'behind' if error < 0 else 'ahead of'} the times in its calls' ids. Asterisk writes "
            "its machine's local time there, or UTC with queue_log_realtime_use_gmt. Give that "
            "zone as 'timezone'."
        )
