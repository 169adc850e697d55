"""The rows of a source that are kept in memory, in two parts.

A refresh reads only the `current` rows: those that the present state depends on. The `past` ones
wait for the next fit, unless a late row calls their order back.
"""

from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np
import polars as pl

from sojourn.app.learning.follow.sources.source import Change

_BOOKKEEPING = ("key", "needed_until")


@dataclass(frozen=True, eq=False)
class HeldRows:
    """`past` is sorted by `key`, its id. A state before a row's `needed_until` may depend on it."""

    current: pl.DataFrame
    past: pl.DataFrame
    recalled: frozenset[str] = frozenset()  # ids whose rows in `past` are void
    lines: int = 0

    @classmethod
    def of(cls, rows: pl.DataFrame) -> Self:
        return cls(rows, _as_past(rows.clear(), -inf), lines=_last_line(rows))

    def __len__(self) -> int:
        return len(self.current) + len(self.past)

    def changed(self, change: Change) -> Self:
        """Add the new rows, and make the past rows of their orders current again."""
        new = change.rows.with_columns(pl.col("line") + self.lines)
        lines, current, recalled = max(self.lines, _last_line(new)), self.current, self.recalled
        if "id" not in new.columns:
            return replace(self, current=pl.concat([current, new]), lines=lines)
        if len(self.past):
            names = sorted(({*new["id"].drop_nulls()} | change.replaced) - recalled)
            old = self._past_rows(names)
            current, recalled = pl.concat([old, current]), recalled | {*old["id"]}
            if new["id"].has_nulls():  # a database gives these again, and no id can replace them
                same = new.drop("line").columns
                nameless = self._past_rows([""])
                new = new.join(nameless, same, "anti", nulls_equal=True, maintain_order="left")
        if change.replaced:
            current = current.filter(~pl.col("id").is_in([*change.replaced]).fill_null(False))
        cells = pl.exclude("line")
        current = pl.concat([current, new]).unique(cells, keep="last", maintain_order=True)
        return replace(self, current=current, recalled=recalled, lines=lines)

    def since(self, moment: float) -> pl.DataFrame:
        """All the rows that a state from this moment on may depend on."""
        old = self._standing().filter(pl.col("needed_until") >= moment).drop(_BOOKKEEPING)
        return pl.concat([old, self.current]).sort("line")

    def retired(self, needed: pl.Series, moment: float) -> Self:
        """Keep only these lines current. No state from this moment on needs the others."""
        is_needed = pl.col("line").is_in(needed.implode())
        past = pl.concat([self._standing(), _as_past(self.current.filter(~is_needed), moment)])
        past = past.sort("key").rechunk()
        return type(self)(self.current.filter(is_needed).rechunk(), past, lines=self.lines)

    def _standing(self) -> pl.DataFrame:
        return (
            self.past.filter(~pl.col("key").is_in([*self.recalled])) if self.recalled else self.past
        )

    def _past_rows(self, names: list[str]) -> pl.DataFrame:
        """By bisection, so that the cost does not grow with the history."""
        wanted, keys = pl.Series(names, dtype=pl.String), self.past["key"]
        spans = zip(
            keys.search_sorted(wanted, "left"), keys.search_sorted(wanted, "right"), strict=True
        )
        places = np.array([place for span in spans for place in range(*span)], np.uint32)
        return self.past[places].drop(_BOOKKEEPING)


def _as_past(rows: pl.DataFrame, needed_until: float) -> pl.DataFrame:
    key = pl.col("id").fill_null("") if "id" in rows.columns else pl.lit("")
    return rows.with_columns(key=key, needed_until=pl.lit(needed_until, pl.Float64))


def _last_line(rows: pl.DataFrame) -> int:
    return int(rows.select(pl.col("line").max()).item() or 0)
