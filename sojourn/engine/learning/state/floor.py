"""Where each open order was at a moment.

An order that has not left is in a queue, in service, or held. Age alone never takes it out of a
queue, since on a bad day every order is old. That takes evidence that its station has gone on
without it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from sojourn.engine.arrays import Flags, Floats, Ints, last_before
from sojourn.engine.learning.site.batches import job_numbers
from sojourn.engine.learning.site.spans import Spans
from sojourn.engine.learning.state.rows import UNKNOWN, FloorRows
from sojourn.engine.learning.state.stalls import (
    SHORTEST_STALL,
    Flow,
    Stalls,
    TimeStaffed,
    UsualPauses,
)
from sojourn.engine.learning.state.turns import LIKELY, RECENT_STARTS, SURE, Turns

_FEWEST_STUCK = 3  # orders, for a delay to be stalled. Fewer are more likely on hold
_SERVICES_MISSED = 3  # for a stall, where the log is too short to show what is usual
_BRIEF = 0.99  # the share of rows that the index finds by bisection


class Whereabouts(NamedTuple):
    """Rows of the log that were open at a moment, in order of arrival.

    `stations` are indices into the site's. An age is the working time in service, or else in the
    queue. `since` is when the order came there, on the clock.
    """

    rows: Ints
    stations: Ints
    in_service: Flags
    ages: Floats
    since: Floats

    def only(self, chosen: Flags | Ints) -> "Whereabouts":
        columns: list[Any] = [column[chosen] for column in self]
        return Whereabouts(*columns)


@dataclass(frozen=True, eq=False)
class OpenOrders:
    """Each order has one row, in `listed` or in `held`.

    `jobs` are all the rows in service, of which an order may have several. `stalls` has the
    working time that each stalled station has lost.
    """

    listed: Whereabouts
    held: Whereabouts
    jobs: Ints
    stalls: dict[int, float]


class FloorHistory:
    """A log, indexed so that any moment can be looked up quickly."""

    def __init__(
        self,
        table: FloorRows,
        time_staffed: TimeStaffed,
        usual: Mapping[int, UsualPauses | None] | None = None,
    ) -> None:
        self.table, self.log, self.site = table, table.log, table.site
        self._is_delay = np.array([*(each.unlimited for each in self.site.stations), False])
        self._visits = {index: np.flatnonzero(table.station == index) for index in table.sources}
        self._turns = {
            index: Turns(table, index, rows)
            for index, rows in self._visits.items()
            if not self._is_delay[index]
        }
        self._flows = self._find_flows()
        self.stalls: Stalls = Stalls(self._flows, table.hours, time_staffed, usual)
        self._open_until = self._last_moments()
        # One row that stays open for weeks would make every later look-up start from it.
        spans = self._open_until - table.work.arrived
        is_brief = spans <= np.quantile(np.append(spans[spans < inf], 0.0), _BRIEF)
        self._lingering = np.flatnonzero(~is_brief)
        self._any_open_until = np.maximum.accumulate(np.where(is_brief, self._open_until, -inf))

    def open_between(self, start: float, end: float) -> Ints:
        """The rows that were written before the end, and may have been open since the start."""
        worked, last = self.table.worked(start), self.log.arrived.searchsorted(end)
        first = min(self._any_open_until.searchsorted(worked), last)
        rows = np.append(
            self._lingering[: self._lingering.searchsorted(first)], np.arange(first, last)
        )
        return np.asarray(rows[(self._open_until[rows] >= worked) & (self.table.shown[rows] < end)])

    def at(self, now: float, before_row: int = 0) -> OpenOrders:
        """The open orders then. New ones at that very moment count only up to `before_row`."""
        log, table, last = self.log, self.table, self.log.arrived.searchsorted(now)
        rows = self.open_between(now, now)
        rows = np.append(rows, last + np.flatnonzero(log.is_first[last:before_row]))
        moving = log.ended[rows] < now
        is_open = ~moving | ((table.onward[rows] != UNKNOWN) & (table.next_shown[rows] >= now))
        rows, moving = rows[is_open], moving[is_open]
        serving = ~moving & (log.started[rows] < now)
        found = self._whereabouts(rows, serving, moving, now)
        due = np.select(
            [serving, moving],
            [table.last_service[rows], table.last_move[rows]],
            table.last_wait[rows],
        )
        lapsed, overdue = self._left_behind(found, moving, due, now), due < table.worked(now)
        stalls = self._stalls(found.only(~lapsed), overdue[~lapsed], now)
        # A delay has no queue to be taken out of, so there it is enough to be overdue.
        lapsed |= overdue & self._is_delay[found.stations] & ~np.isin(found.stations, [*stalls])
        # An order with visits that overlap is listed once, where it is furthest on.
        listed = self._one_each(rows, np.select([lapsed, serving, moving], [0, 3, 1], 2))
        has_gone = (moving & table.may_leave[rows]) | (table.superseded[rows] < now)
        held = lapsed & ~has_gone & ~np.isin(log.order[rows], log.order[rows[listed]])
        return OpenOrders(
            found.only(listed),
            found.only(self._one_each(rows, held)),
            rows[serving & ~lapsed],
            stalls,
        )

    def rows_needed(self, now: float, counted_from: float) -> Ints:
        """The rows that a state reads at this moment or later, if it counts people from then."""
        log, found = self.log, self.at(now)
        latest = np.fmax(np.fmax(log.arrived, log.started), log.ended)
        open_rows, places, *_, came = map(np.append, found.listed, found.held)
        needed = [open_rows, np.flatnonzero(latest >= counted_from)]
        for index, rows in self._visits.items():
            since = self._last_move(index, now)
            if index in self._turns:
                # Only starts since an open order came can have passed it over.
                oldest = came[np.isin(places, self._ways_into(index))].min(initial=now)
                since = min(since, max(oldest, self._turns[index].looked_at_from(now)))
            needed.append(rows[latest[rows] >= since - self._mean(index)])
        return np.concatenate(needed)

    def most_at_once(self, rows: Ints, since: float, now: float) -> int:
        """The most of these rows' jobs that were under way as one of them started in this span."""
        log, table = self.log, self.table
        rows = rows[log.started[rows] < now]
        in_batches = np.array([bool(each.batch) for each in self.site.stations])[
            table.station[rows]
        ]
        jobs = job_numbers(log.server[rows], log.started[rows], np.where(in_batches, -1, rows))
        rows = rows[np.unique(jobs, return_index=True)[1]]
        started, ended = log.started[rows], np.minimum(table.ended[rows], now)
        believed = table.hours.worked(ended) <= table.last_service[rows]
        at_once = Spans.of(started[believed], ended[believed]).at(started[started >= since])
        return int(at_once.max(initial=0))

    def _whereabouts(self, rows: Ints, serving: Flags, moving: Flags, now: float) -> Whereabouts:
        log, table, work, worked = self.log, self.table, self.table.work, self.table.worked(now)
        stations = np.where(moving, table.onward[rows], table.open_at[rows])
        began = np.select(
            [serving, moving], [work.started[rows], work.ended[rows]], work.arrived[rows]
        )
        # Where the log does not show a delay's end, go by how long that delay usually takes.
        for index, source in table.sources.items():
            if source.delay is None or not source.rules.waits_in_delay:
                continue
            here = np.flatnonzero(~serving & ((stations == index) | (stations == source.delay)))
            left = np.where(moving[here], began[here], work.came_from[rows[here]])
            stations[here], began[here] = source.delay, left
            if here.size and not self._is_delay[index]:
                law = self.site.stations[source.delay].service
                over = here[law.survival(np.maximum(worked - left, 0.0)) < 0.5]
                stations[over], began[over] = index, began[over] + law.mean
        since = np.where(moving, log.ended[rows], log.arrived[rows])
        in_service = serving | self._is_delay[stations]
        return Whereabouts(rows, stations, in_service, np.maximum(worked - began, 0.0), since)

    def _left_behind(self, found: Whereabouts, moving: Flags, due: Floats, now: float) -> Flags:
        """Which of these rows the floor has gone on without. `due` is when each is overdue."""
        table, rows = self.table, found.rows
        overdue, may_have_left = due < table.worked(now), moving & table.may_leave[rows]
        lapsed = (found.stations == UNKNOWN) | (~moving & (table.ended[rows] < now))
        lapsed |= overdue & (table.superseded[rows] < now)
        if self.log.appeared is None:  # had such an order joined a queue, the log would show that
            lapsed |= overdue & may_have_left & ~found.in_service
        for index in np.unique(found.stations[~lapsed]).tolist():
            here = (found.stations == index) & ~lapsed
            if (late := here & found.in_service & overdue).any():
                lapsed[late] = due[late] < table.worked(self._last_move(index, now))
            if index in self._turns and (queued := here & ~found.in_service).any():
                evidence = self._turns[index].evidence(now, rows[queued], found.since[queued])
                lapsed[queued] = np.where(
                    may_have_left[queued], overdue[queued] & (evidence >= LIKELY), evidence >= SURE
                )
        return np.asarray(lapsed)

    def _stalls(self, found: Whereabouts, overdue: Flags, now: float) -> dict[int, float]:
        stalls, with_queues = {}, found.stations[~found.in_service]
        for index in np.unique(found.stations).tolist():
            if now - (last_move := self._last_move(index, now)) < SHORTEST_STALL:
                continue
            here, mean = found.stations == index, self._mean(index)
            if self._is_delay[index]:
                stuck, ready = here & (found.ages > mean), found.since[here].min() + mean
                is_idle = index in self._flows and int(stuck.sum()) >= _FEWEST_STUCK
            else:
                oldest = found.since[here & ~found.in_service].min(initial=now)
                ready = float(self.table.released(index, np.array([oldest]))[0])
                is_at_work = np.any(here & found.in_service & ~overdue)
                is_idle = not (is_at_work or np.isin(with_queues, self._served_first[index]).any())
            since, otherwise = max(last_move, ready), _SERVICES_MISSED * mean
            if is_idle and (lost := self.stalls.stalled_for(index, since, now, otherwise)):
                stalls[index] = lost
        return stalls

    def _last_move(self, index: int, now: float) -> float:
        return last_before(self._flows[index].moved, now) if index in self._flows else -inf

    @cached_property
    def _served_first(self) -> list[list[int]]:
        """For a station that only crews serve, the stations that they prefer to it."""
        crews = self.site.posts[len(self.site.stations) :]
        return [
            [first for posts in crews if index in posts for first in posts[: posts.index(index)]]
            * (not station.most_servers)
            for index, station in enumerate(self.site.stations)
        ]

    def _find_flows(self) -> dict[int, Flow]:
        log, flows = self.log, {}
        for index, rows in self._visits.items():
            source, done = self.table.sources[index], rows[~log.abandoned[rows]]
            started, ended = log.started[done], log.ended[done]
            if self._is_delay[index]:
                flows[index] = Flow.of(ended, started)
            else:
                flows[index] = Flow.of(
                    np.append(started, ended), np.append(source.released(log.arrived[done]), ended)
                )
            if source.delay is not None and not source.rules.waits_in_delay:
                flows[source.delay] = Flow.of(log.written[rows], log.came_from[rows])
            elif source.delay is not None and self._is_delay[index]:
                flows[source.delay] = Flow.of(started, log.came_from[done])
        return flows

    def _last_moments(self) -> Floats:
        """For each row, a working time after which no state lists it."""
        log, table, worked = self.log, self.table, self.table.hours.worked
        overdue = np.fmax(table.last_wait, table.last_service)
        unclosed = np.fmin(table.work.ended, np.maximum(overdue, worked(table.superseded)))
        moving = np.where(table.onward == UNKNOWN, -inf, worked(table.next_shown))
        for index, flow in self._flows.items():
            # An order that may have left has done so once a long run of later ones has gone on.
            ways = [way for way in self._ways_into(index) if way == index or way not in self._flows]
            rows = np.flatnonzero(table.may_leave & np.isin(table.onward, ways))
            if rows.size and flow.moved.size:
                oldest = minimum_filter1d(
                    flow.came, RECENT_STARTS, mode="nearest", origin=(RECENT_STARTS - 1) // 2
                )
                passed = np.maximum.accumulate(oldest).searchsorted(log.ended[rows], "right")
                gone = worked(np.append(flow.moved, inf)[passed])
                moving[rows] = np.minimum(moving[rows], np.fmax(gone, table.last_move[rows]))
        return np.asarray(np.maximum(unclosed, np.where(np.isnan(log.ended), -inf, moving)))

    def _one_each(self, rows: Ints, merits: Ints | Flags) -> Ints:
        """For each order, the index of its latest row of the highest merit, if that is above 0."""
        ranked = np.lexsort((-rows, -merits.astype(int)))[: np.count_nonzero(merits)]
        return np.sort(ranked[np.unique(self.log.order[rows[ranked]], return_index=True)[1]])

    def _ways_into(self, index: int) -> list[int]:
        """The station, and any delay that stands before it."""
        source = self.table.sources.get(index)
        return [index] if not source or source.delay is None else [index, source.delay]

    def _mean(self, index: int) -> float:
        return self.site.stations[index].service.mean
