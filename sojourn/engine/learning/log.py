"""An event log as arrays, and the same log as it stood at an earlier moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.duty import Duty

NO_SERVER = -1
NO_ROW = -1


class Names(Protocol):
    """A tuple of strings, or a more compact column of them: there may be one for each order."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> str: ...


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of names. Each row has an index into the sorted `names`, or −1 where it is empty."""

    names: Names
    codes: Ints

    def __getitem__(self, rows: slice | Flags | Ints) -> "Labels":
        return Labels(self.names, self.codes[rows])


@dataclass(frozen=True, eq=False)
class EventLog:
    """One row for each visit of an order to a station. Times are seconds since 1970, in UTC.

    Rows are sorted by `arrived`, then by order, then by the order's own sequence: never by what
    happened to them afterwards. `started` and `ended` are NaN where they are empty, and otherwise
    arrived ≤ started ≤ ended. An `ended` with no `started` is an abandonment.

    At the stations in `delays` the log shows no work, only how long orders stayed, and `started` is
    `arrived`. The fields after that are None where the log lacks them, and NaN where a row does.

    An arrival that was not written is taken from the order's previous end. Such a row appeared in
    the log only later, and `appeared` says when.

    The delays in `named_by_end` are known only by their completions. Until one of those rows ends,
    a live reading can only guess its station, or that there is such a row at all.
    """

    stations: tuple[str, ...]
    order: Ints  # a number for each id
    station: Ints  # an index into `stations`
    server: Ints  # a number for each server's name, or NO_SERVER
    arrived: Floats
    started: Floats
    ended: Floats
    delays: frozenset[int] = frozenset()
    classes: Labels | None = None
    size: Floats | None = None
    deadline: Floats | None = None
    batch: Labels | None = None
    attributes: Mapping[str, Floats | Labels] = field(default_factory=dict)
    appeared: Floats | None = None
    server_names: Names = ()
    duty: Duty | None = None
    named_by_end: frozenset[int] = frozenset()

    def __len__(self) -> int:
        return self.arrived.size

    def before(self, moment: float) -> "EventLog":
        """What had been written by then."""
        rows: slice | Flags = slice(np.searchsorted(self.arrived, moment))
        if self.appeared is not None:
            rows = self.appeared < moment
        begun = self.started[rows] < moment
        known = replace(
            self.only(rows),
            server=np.where(begun, self.server[rows], NO_SERVER),
            started=np.where(begun, self.started[rows], np.nan),
            ended=np.where(self.ended[rows] < moment, self.ended[rows], np.nan),
            duty=self.duty and self.duty.only(self.duty.time < moment),
        )
        return known._guessed_again() if self.named_by_end else known

    def at_station(self, code: int) -> "EventLog":
        """That station's rows alone."""
        return self.only(self.station == code)

    def only(self, rows: slice | Flags | Ints) -> "EventLog":
        names = ("order", "station", "server", "arrived", "started", "ended")
        columns: dict[str, Any] = {
            name: column[rows]
            for name in (*names, "classes", "size", "deadline", "batch", "appeared")
            if (column := getattr(self, name)) is not None
        }
        attributes = {name: column[rows] for name, column in self.attributes.items()}
        return replace(self, **columns, attributes=attributes)

    def in_start_order(self, rows: Ints) -> Ints:
        """Those of these rows that have started."""
        rows = rows[~np.isnan(self.started[rows])]
        return rows[np.argsort(self.started[rows], kind="stable")]

    @cached_property
    def is_named_by_end(self) -> Flags:
        return np.isin(self.station, [*self.named_by_end])

    def _guessed_again(self) -> "EventLog":
        """Put each order under way where orders have most often gone next, by the ended rows."""
        log = self.only(~(self.is_named_by_end & np.isnan(self.ended)) | self.is_first)
        station, is_open = log.station.copy(), np.isnan(log.ended)
        for usual in commonest(station[log.is_first & ~is_open])[:1]:
            station[log.is_named_by_end & is_open] = usual
        rows, has_next, guesses = [np.arange(len(log))], log.next_row != NO_ROW, [station]
        for code in np.unique(log.station[has_next]).tolist():
            here = (log.station == code) & ~is_open
            moved = np.flatnonzero(here & has_next)
            lasts = np.flatnonzero(here & ~has_next & ~log.abandoned)
            following, onward = log.next_row[moved], moved.size / max(here.sum(), 1)
            if (
                onward > 0.5
                and (usual := commonest(log.station[following])[0]) in self.named_by_end
            ):
                longest = np.nan_to_num(log.ended - log.arrived)[following].max()
                is_recent = log.ended[lasts] >= log.ended[moved].max() - longest
                rows.append(lasts[is_recent | (onward > 0.9)])
                guesses.append(np.full(rows[-1].size, usual))
        every = np.concatenate(rows)
        is_new, whole = np.arange(every.size) >= len(log), log.only(every)
        began = np.where(is_new, whole.ended, whole.arrived)
        return replace(
            whole,
            station=np.concatenate(guesses),
            server=np.where(is_new, NO_SERVER, whole.server),
            arrived=began,
            started=np.where(is_new, began, whole.started),
            ended=np.where(is_new, np.nan, whole.ended),
            appeared=None if whole.appeared is None else np.maximum(whole.appeared, began),
        ).only(np.lexsort((whole.order, began)))

    @property
    def written(self) -> Floats:
        """When each row first stood in the log."""
        return self.arrived if self.appeared is None else self.appeared

    @cached_property
    def size_attributes(self) -> list[str]:
        """The attributes that only repeat the size."""
        return [
            name
            for name, column in self.attributes.items()
            if self.size is not None
            and isinstance(column, np.ndarray)
            and np.array_equal(column, self.size, equal_nan=True)
        ]

    @cached_property
    def latest(self) -> float:
        """The last moment written."""
        last = np.fmax(np.fmax(self.arrived, self.started), self.ended).max()
        return float(max(last, self.duty.time[-1]) if self.duty else last)

    @cached_property
    def left_queue(self) -> Floats:
        """When each wait ended, by service or by abandonment. Infinite if it has not."""
        left = np.where(np.isnan(self.started), self.ended, self.started)
        return np.where(np.isnan(left), np.inf, left)

    @cached_property
    def abandoned(self) -> Flags:
        return np.isnan(self.started) & ~np.isnan(self.ended)

    @cached_property
    def next_row(self) -> Ints:
        """The row of the same order's next visit, or NO_ROW."""
        rows = np.argsort(self.order, kind="stable")
        same = self.order[rows[1:]] == self.order[rows[:-1]]
        following = np.full(len(self), NO_ROW)
        following[rows[:-1][same]] = rows[1:][same]
        return following

    @cached_property
    def is_first(self) -> Flags:
        """Whether the row is its order's first visit."""
        first = np.ones(len(self), bool)
        first[self.next_row[self.next_row != NO_ROW]] = False
        return first

    @cached_property
    def first_row(self) -> Ints:
        """The row of the same order's first visit."""
        _, firsts, orders = np.unique(self.order, return_index=True, return_inverse=True)
        return np.asarray(firsts[orders])

    @cached_property
    def came_from(self) -> Floats:
        """When the order ended its previous visit, or else when it arrived."""
        left, moved = self.arrived.copy(), np.flatnonzero(self.next_row != NO_ROW)
        left[self.next_row[moved]] = np.fmin(self.ended[moved], self.arrived[self.next_row[moved]])
        return left

    @cached_property
    def server_previous(self) -> Ints:
        """The row that the same server started before this one, at any station, or NO_ROW."""
        rows = np.flatnonzero((self.server != NO_SERVER) & ~np.isnan(self.started))
        # Of the jobs that a server starts together, those that took no time came first.
        lasted = self.ended[rows] != self.started[rows]
        rows = rows[np.lexsort((lasted, self.started[rows], self.server[rows]))]
        same = self.server[rows[1:]] == self.server[rows[:-1]]
        previous = np.full(len(self), NO_ROW)
        previous[rows[1:][same]] = rows[:-1][same]
        return previous

    @cached_property
    def server_resumed(self) -> Floats:
        """When the row's server next started on anything. Infinite if never, or if unknown."""
        follows = self.server_previous != NO_ROW
        resumed = np.full(len(self), np.inf)
        resumed[self.server_previous[follows]] = self.started[follows]
        return resumed

    @cached_property
    def grain(self) -> float:
        """The step to which the log's times were rounded: a minute, a second, or none."""
        times = np.concatenate((self.arrived, self.ended[~np.isnan(self.ended)]))
        return next((step for step in (60.0, 1.0) if not np.any(times % step)), 0.0)


def commonest(codes: Ints) -> Ints:
    """The distinct codes, the commonest first. A code of −1 is an empty cell, and is left out."""
    distinct, counts = np.unique(codes[codes >= 0], return_counts=True)
    return distinct[np.argsort(-counts, kind="stable")]
