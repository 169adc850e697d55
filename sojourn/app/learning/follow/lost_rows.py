"""Tells a source that is being loaded again from one whose rows were deleted for good.

Both lose rows in bulk. They differ in what comes next: in a reload, old rows keep arriving.
"""

from math import inf

import polars as pl

from sojourn.app.learning.follow.sources.source import Incomplete
from sojourn.app.logs.values.times import rough_clocks

# Orders are cancelled all day, but seldom so many between two reads.
_BULK_SHARE, _FEWEST = 0.25, 10
_NEWEST = 200  # these rows are judged by themselves too, since promises depend most on them
_PATIENCE = 240  # seconds: under the default `max_age`, so that a purge brings no 503
_FIT_DELAY = 3600  # after a purge, in case it was a reload that had only paused


class LostRows:
    def __init__(self) -> None:
        self.no_fit_until = -inf
        self._grew_at: float | None = None  # None while there is no doubt
        self._seen = pl.Series(dtype=pl.UInt64)

    @property
    def is_in_doubt(self) -> bool:
        return self._grew_at is not None

    def doubt(self, now: float) -> None:
        """The source was found empty, so whatever comes next may be only a part."""
        self._grew_at, self._seen = now, self._seen.clear()

    def check(self, before: pl.DataFrame, after: pl.DataFrame, now: float) -> None:
        """Raises Incomplete until the rows are back, or have stopped coming. Each is of `marks`."""
        is_lost = ~before["key"].is_in(after["key"].implode())
        lost, share = int(is_lost.sum()), 0.0
        if lost >= (1 if self.is_in_doubt else _FEWEST):
            clocks = rough_clocks(before["time"]).fill_null(0)
            is_new = clocks.rank("ordinal", descending=True) <= _NEWEST
            share = max(lost / len(before), float(is_lost.filter(is_new).to_numpy().mean()))
            if self.is_in_doubt:
                came = after.filter(~pl.col("key").is_in(self._seen.implode()))
                is_old = rough_clocks(came["time"]) < clocks.filter(is_new).median()
                if (is_old | came["key"].is_in(before["key"].implode())).any():
                    self._grew_at = now
            elif share >= _BULK_SHARE:
                self._grew_at = now
        if self._grew_at is None:
            return
        self._seen = after["key"]
        # A reload may well leave out a few rows, and those are waited for less.
        if now - self._grew_at < _PATIENCE * min(share / _BULK_SHARE, 1):
            raise Incomplete(
                f"{lost:,} of {len(before):,} rows have gone from the source, as when it is loaded "
                f"again. If none come back for {_PATIENCE // 60} minutes, they count as deleted."
            )
        self._grew_at, self._seen = None, self._seen.clear()
        if share >= _BULK_SHARE:
            self.no_fit_until = now + _FIT_DELAY


def marks(rows: pl.DataFrame, first_time: str) -> pl.DataFrame:
    """A row is known by its order and its first time, which stay when it is updated."""
    cells = pl.struct(*rows.select(pl.col("^id$")).columns, first_time)
    return rows.select(key=cells.hash(), time=first_time).drop_nulls()
